//! Takes expressions apart, for code that is faster or simpler on the usual shapes.

use std::ops::RangeInclusive;

use super::{Binary, Expr, Unary, VariableId};

impl Expr {
    /// Terms that add up to this expression.
    pub fn terms(&self) -> Vec<Self> {
        let Self::Chain(first, rest) = self else { return vec![self.clone()] };
        let is_term = |(operator, right): &(Binary, Self)| {
            *operator == Binary::Add || *operator == Binary::Subtract && right.constant().is_some()
        };
        let (head, added) = rest.split_at(rest.iter().rposition(|step| !is_term(step)).map_or(0, |it| it + 1));
        let head = if head.is_empty() { first.terms() } else { vec![Self::Chain(first.clone(), head.to_vec())] };
        let signed = |(operator, term): &(Binary, Self)| {
            if *operator == Binary::Add { term.terms() } else { vec![term.clone().unary(Unary::Negate)] }
        };
        head.into_iter().chain(added.iter().flat_map(signed)).collect()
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
        let Self::Chain(first, rest) = self else { return vec![self.clone()] };
        let (head, run) = rest.split_at(rest.iter().rposition(|(other, _)| *other != operator).map_or(0, |it| it + 1));
        let head =
            if head.is_empty() { first.operands(operator) } else { vec![Self::Chain(first.clone(), head.to_vec())] };
        head.into_iter().chain(run.iter().flat_map(|(_, operand)| operand.operands(operator))).collect()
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

    /// With each test of the state turned into a ramp, whose width is a function of what it is compared with.
    ///
    /// Under a width of 1 the value stays the same on whole numbers.
    pub fn softened(&self, width: &dyn Fn(&Self) -> Self) -> Self {
        let ramp = |height: Self| height.binary(Binary::Max, 0.0).binary(Binary::Min, 1.0);
        let not = |truth: Self| Self::TRUE - truth;
        match self {
            _ if self.variables().is_empty() => self.clone(),
            Self::Unary(Unary::Not, operand) => not(operand.as_condition().softened(width)),
            Self::Unary(operator, operand) => operand.softened(width).unary(*operator),
            Self::Chain(first, rest) => rest.iter().fold(first.softened(width), |left, (operator, right)| {
                let right = right.softened(width);
                let excess = |left: Self| (left - right.clone()) / width(&right);
                match operator {
                    Binary::Greater => ramp(excess(left)),
                    Binary::AtLeast => ramp(excess(left) + 1.0),
                    Binary::AtMost => not(ramp(excess(left))),
                    Binary::Less => not(ramp(excess(left) + 1.0)),
                    Binary::Unequal => ramp(excess(left).unary(Unary::Abs)),
                    Binary::Equal => not(ramp(excess(left).unary(Unary::Abs))),
                    Binary::And => ramp(left.binary(Binary::Min, right)),
                    Binary::Or => ramp(left.binary(Binary::Max, right)),
                    _ => left.binary(*operator, right),
                }
            }),
            Self::If(parts) => {
                let truth = parts[0].as_condition().softened(width);
                truth.clone() * parts[1].softened(width) + not(truth) * parts[2].softened(width)
            }
            _ => self.clone(),
        }
    }

    /// With nothing rounded down to a whole number.
    pub fn unrounded(&self) -> Self {
        match self {
            Self::Unary(Unary::Floor, operand) => operand.unrounded(),
            Self::Unary(operator, operand) => operand.unrounded().unary(*operator),
            Self::Chain(first, rest) => rest.iter().fold(first.unrounded(), |left, (operator, right)| {
                left.binary(if *operator == Binary::Quotient { Binary::Divide } else { *operator }, right.unrounded())
            }),
            Self::If(parts) => Self::choose(parts[0].clone(), parts[1].unrounded(), parts[2].unrounded()),
            _ => self.clone(),
        }
    }

    /// 1 where the value is not zero.
    pub fn as_condition(&self) -> Self {
        if self.is_condition() { self.clone() } else { self.clone().binary(Binary::Unequal, 0.0) }
    }
}
