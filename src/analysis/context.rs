//! What the exact methods work with.

use super::exact::Exact;
use crate::{
    expr::Expr,
    lts::{Budget, explore, explore_unless_growing},
    numeric::Tolerance,
    probe::Observed,
    progress::Monitor,
    source::Result,
    system::Halting,
};

#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub observed: &'a Observed,
    pub tolerance: Tolerance,
    pub budget: Budget,
    pub monitor: &'a Monitor,
}

impl<'a> Context<'a> {
    /// The state space, up to the states that meet any of the `halts`.
    pub fn explore(self, halts: &[Expr]) -> Result<Exact<'a>> {
        Ok(Exact::new(explore(&Halting::new(self.observed, halts), self.budget, self.monitor)?, self))
    }

    /// Likewise, but `None` if it looks infinite.
    pub fn explore_unless_growing(self, halts: &[Expr]) -> Result<Option<Exact<'a>>> {
        let lts = explore_unless_growing(&Halting::new(self.observed, halts), self.budget, self.monitor)?;
        Ok(lts.map(|lts| Exact::new(lts, self)))
    }
}
