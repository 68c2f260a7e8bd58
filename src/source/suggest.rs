//! The near name for a misspelt one.

use super::Diagnostic;

/// "unknown `kind` `name`", with the nearest of the `known` names as advice.
pub fn unknown<S: AsRef<str>>(kind: &str, name: &str, known: impl IntoIterator<Item = S>) -> Diagnostic {
    let known: Vec<S> = known.into_iter().collect();
    let diagnostic = Diagnostic::new(format!("unknown {kind} `{name}`"));
    let lower = name.to_lowercase();
    let tolerated = (name.chars().count() / 3).max(1);
    let nearest = known
        .iter()
        .map(AsRef::as_ref)
        .filter(|other| other.len().abs_diff(name.len()) <= 2 * tolerated && other.len() < 200)
        .map(|other| (strsim::osa_distance(&lower, &other.to_lowercase()), other))
        .filter(|&(distance, _)| distance <= tolerated)
        .min();
    match nearest {
        Some((_, other)) => diagnostic.help(format!("did you mean `{other}`?")),
        None if known.is_empty() => diagnostic,
        None => diagnostic.help(format!("the known names are {}", list(known))),
    }
}

/// Names in backquotes, cut short if there are many.
pub fn list<S: AsRef<str>>(names: impl IntoIterator<Item = S>) -> String {
    const SHOWN: usize = 12;
    let mut names = names.into_iter();
    let shown: Vec<String> = names.by_ref().take(SHOWN).map(|name| format!("`{}`", name.as_ref())).collect();
    match names.count() {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}
