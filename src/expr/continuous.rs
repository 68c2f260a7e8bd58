//! Rewrites an expression of whole counts as one of real amounts.

use super::{Binary, Expr, Unary};

impl Expr {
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
}
