pub mod pepa;
use crate::{expr::Overrides, source::*};
pub trait FrontEnd {
    fn lower(&self, s: &Settings<'_>) -> Result<Lowered>;
}
pub struct Settings<'a> {
    pub overrides: &'a Overrides,
    pub aggregate: bool,
    pub watched: &'a [Name],
}
impl Settings<'_> {
    pub fn check_overrides<'b>(&self, _: impl Iterator<Item = &'b String>) -> Result<()> {
        Ok(())
    }
}
pub struct Lowered;
impl Lowered {
    pub fn new(_: impl crate::system::TransitionSystem, _: Vec<Diagnostic>) -> Self {
        Self
    }
}
