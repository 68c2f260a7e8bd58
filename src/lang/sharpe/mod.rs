//! SHARPE. A file is a script that defines models and asks about them, so it is run rather than lowered.

mod lines;
mod models;
mod statements;
mod syntax;
mod terms;

pub use statements::parse;
pub use syntax::*;
