//! Some states of a system as the rows of a matrix.

use crate::lts::{Lts, StateId};

pub struct Rows {
    pub states: Vec<StateId>,
    row_of: Vec<u32>,
}

impl Rows {
    const ABSENT: u32 = u32::MAX;

    /// They are put in the order that suits the kernel.
    pub fn new(lts: &Lts, states: impl IntoIterator<Item = StateId>) -> Self {
        let mut rows = Self { states: Vec::new(), row_of: vec![Self::ABSENT; lts.len()] };
        rows.replace(lts, Vec::from_iter(states));
        rows
    }

    /// Takes time in proportion to the rows, not to the whole system.
    pub fn replace(&mut self, lts: &Lts, mut states: Vec<StateId>) {
        self.states.iter().for_each(|state| self.row_of[state.index()] = Self::ABSENT);
        lts.sort(&mut states);
        states.iter().zip(0..).for_each(|(state, row)| self.row_of[state.index()] = row);
        self.states = states;
    }

    pub fn len(&self) -> usize {
        self.states.len()
    }

    #[inline]
    pub fn row(&self, state: StateId) -> Option<usize> {
        Some(self.row_of[state.index()]).filter(|&row| row != Self::ABSENT).map(|row| row as usize)
    }

    /// From a value for each state to a value for each row.
    pub fn select(&self, values: &[f64]) -> Vec<f64> {
        self.states.iter().map(|state| values[state.index()]).collect()
    }
}
