//! Models whose parts are distributions, and whose answer is a distribution that a larger model can take as a part.

mod chain;
mod closed_form;
mod diagram;
mod law;
mod semi_markov;
mod structure;
mod tasks;
mod values;

pub use chain::{Chain, RewardCurve};
pub use law::Law;
pub use semi_markov::SemiMarkov;
pub use structure::{Gate, Link, Node, Structure};
pub use tasks::{Exit, Path, Plan, Task, TaskGraph};
