//! A model written as PEPA, with places left for local probes.

pub struct PepaText {
    pub definitions: String,
    pub system: Vec<Piece>,
}

pub enum Piece {
    Text(String),
    /// Where the local probe with this witness bit joins its component.
    LocalProbe(u32),
}

/// In quotes if it needs them.
pub fn pepa_name(name: &str) -> String {
    let is_plain =
        name.starts_with(char::is_alphabetic) && name.chars().all(|c| c.is_alphanumeric() || "_':".contains(c));
    let is_reserved = ["if", "then", "else"].contains(&name) || name.ends_with(':');
    if is_plain && !is_reserved || name.starts_with('\'') { name.to_owned() } else { format!("\"{name}\"") }
}
