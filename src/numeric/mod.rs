//! Vectors and matrices. Nothing here knows of states, labels or models.

mod balance;
mod estimate;
mod evolution;
pub mod exponomial;
mod generator;
pub mod hold;
pub mod ode;
pub mod panels;
pub mod roots;
#[cfg(test)]
pub mod tests;
mod vector;

pub use balance::{Balance, Solution, Solver};
pub use estimate::{Estimate, Tolerance};
pub use evolution::{Evolution, Integrator, Observables, Problem, Reading, Tracker};
pub use generator::{Collector, Exit, Generator};
pub use vector::sum;

/// The plain sparse matrix that passes between stages.
pub type Sparse = sprs::CsMatI<f64, u32, usize>;
