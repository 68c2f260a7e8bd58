//! Takes expressions apart, for code that is faster or simpler on the usual shapes.

use std::ops::RangeInclusive;

use super::{Binary, Expr, Unary, VariableId};

impl Expr {
    /// Terms that add up to this expression.
    pub fn terms(&self) -> Vec<Self> {
        self.split(&|operator, right| match operator {
            Binary::Add => Some(right.terms()),
            Binary::Subtract => right.constant().map(|_| vec![right.clone().unary(Unary::Negate)]),
            _ => None,
        })
    }

    /// `parts` gives those of a step that may be taken off the end of a chain.
    fn split(&self, parts: &dyn Fn(Binary, &Self) -> Option<Vec<Self>>) -> Vec<Self> {
        let Self::Chain(first, rest) = self else { return vec![self.clone()] };
        let taken = Vec::from_iter(rest.iter().rev().map_while(|(operator, right)| parts(*operator, right)));
        let head = &rest[..rest.len() - taken.len()];
        let head = if head.is_empty() { first.split(parts) } else { vec![Self::Chain(first.clone(), head.to_vec())] };
        head.into_iter().chain(taken.into_iter().rev().flatten()).collect()
    }

    /// The variable and the value, if this is the test that the one has the other.
    pub fn as_equality(&self) -> Option<(VariableId, f64)> {
        let Self::Chain(first, rest) = self else { return None };
        match (&**first, &rest[..]) {
            (Self::Variable(variable), [(Binary::Equal, Self::Number(value))]) => Some((*variable, *value)),
            _ => None,
        }
    }

    /// The operands, in order, of a run of one associative operator.
    pub fn operands(&self, operator: Binary) -> Vec<Self> {
        self.split(&|other, right| (other == operator).then(|| right.operands(operator)))
    }

    /// The variable and its values, if this is the test that the one lies among the others.
    pub fn as_range(&self) -> Option<(VariableId, RangeInclusive<f64>)> {
        let Self::Chain(first, rest) = self else { return None };
        let (Self::Variable(variable), &[(operator, Self::Number(value))]) = (&**first, &rest[..]) else { return None };
        let range = match operator {
            _ if value.is_nan() => return None,
            Binary::Equal => value.ceil()..=value.floor(),
            Binary::AtLeast => value.ceil()..=f64::INFINITY,
            Binary::Greater => value.floor() + 1.0..=f64::INFINITY,
            Binary::AtMost => f64::NEG_INFINITY..=value.floor(),
            Binary::Less => f64::NEG_INFINITY..=value.ceil() - 1.0,
            _ => return None,
        };
        Some((*variable, range))
    }

    /// 1 where the value is not zero.
    pub fn as_condition(&self) -> Self {
        if self.is_condition() { self.clone() } else { self.clone().binary(Binary::Unequal, 0.0) }
    }
}
