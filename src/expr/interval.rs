//! Interval arithmetic over a stretch of time: bounds for a rate that varies, and the moments at which it jumps.

use super::{Binary, Expr, Unary};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Interval {
    pub least: f64,
    pub most: f64,
}

impl Interval {
    const ALL: Self = Self::new(f64::NEG_INFINITY, f64::INFINITY);
    const UNDECIDED: Self = Self::new(0.0, 1.0);

    pub const fn new(least: f64, most: f64) -> Self {
        Self { least, most }
    }

    fn hull(values: impl IntoIterator<Item = f64>) -> Self {
        let widen = |hull: Self, value: f64| {
            if value.is_nan() { Self::ALL } else { Self::new(hull.least.min(value), hull.most.max(value)) }
        };
        values.into_iter().fold(Self::new(f64::INFINITY, f64::NEG_INFINITY), widen)
    }

    fn is_point(self) -> bool {
        self.least == self.most
    }

    fn holds_zero(self) -> bool {
        self.least <= 0.0 && self.most >= 0.0
    }

    /// Its ends, and zero if that lies between them.
    fn turning_points(self) -> [f64; 3] {
        [self.least, self.most, 0.0_f64.clamp(self.least, self.most)]
    }

    fn truth(self) -> Self {
        Self::hull(self.turning_points().map(|value| f64::from(value != 0.0)))
    }

    fn unary(self, operator: Unary) -> Self {
        let (ends, radius) = ([self.least, self.most].map(|end| operator.apply(end)), (self.most - self.least) / 2.0);
        match operator {
            _ if self.is_point() => Self::hull(ends),
            Unary::Sin | Unary::Cos if radius < 2.0 => {
                let middle = operator.apply(self.least + radius);
                Self::new((middle - radius).max(-1.0), (middle + radius).min(1.0))
            }
            Unary::Sin | Unary::Cos => Self::new(-1.0, 1.0),
            Unary::Tan if radius > 0.5 || ends[0] > ends[1] => Self::ALL,
            _ => Self::hull(self.turning_points().map(|value| operator.apply(value))),
        }
    }

    fn binary(self, operator: Binary, right: Self) -> Self {
        let corners = |left: Self, right: Self| {
            let product = |x: f64, y: f64| operator == Binary::Multiply && (x == 0.0 || y == 0.0);
            let apply = move |x: f64, y: f64| if product(x, y) { 0.0 } else { operator.apply(x, y) };
            Self::hull(left.turning_points().into_iter().flat_map(|x| [apply(x, right.least), apply(x, right.most)]))
        };
        let overlap = self.least <= right.most && right.least <= self.most;
        match operator {
            _ if self.is_point() && right.is_point() => corners(self, right),
            Binary::And | Binary::Or => corners(self.truth(), right.truth()),
            Binary::Equal | Binary::Unequal if overlap => Self::UNDECIDED,
            Binary::Divide | Binary::Ratio | Binary::Quotient | Binary::Remainder if right.holds_zero() => Self::ALL,
            Binary::Remainder if !self.binary(Binary::Quotient, right).is_point() => {
                let modulus = right.least.abs().max(right.most.abs());
                Self::new(if self.least < 0.0 { -modulus } else { 0.0 }, modulus)
            }
            Binary::Power if self.least < 0.0 && (!right.is_point() || self.holds_zero() && right.least < 0.0) => {
                Self::ALL
            }
            _ => corners(self, right),
        }
    }
}

impl Expr {
    /// Holds every value that the expression takes in this state during `time`.
    pub fn over(&self, state: &[i32], time: Interval) -> Interval {
        match self {
            Self::Time => time,
            Self::Number(value) => Interval::hull([*value]),
            Self::Variable(variable) => Interval::hull([state[variable.index()].into()]),
            Self::Lookup(variable, table) => Interval::hull([table[state[variable.index()] as usize]]),
            Self::Unary(operator, operand) => operand.over(state, time).unary(*operator),
            Self::Chain(first, rest) => rest.iter().fold(first.over(state, time), |left, (operator, right)| {
                left.binary(*operator, right.over(state, time))
            }),
            Self::If(parts) => {
                let [truth, then, otherwise] = parts.each_ref().map(|part| part.over(state, time));
                match truth.truth() {
                    Interval::UNDECIDED => Interval::hull([then.least, then.most, otherwise.least, otherwise.most]),
                    decided if decided.least == 1.0 => then,
                    _ => otherwise,
                }
            }
        }
    }

    /// The parts that depend on time alone, and that change only in jumps.
    pub fn switches(&self) -> Vec<Self> {
        let mut switches = Vec::new();
        self.walk(0, &mut |node, _| match node {
            Self::Unary(Unary::Not | Unary::Floor | Unary::Ceil | Unary::Truncate | Unary::Round, _) => {
                switches.push(node.clone());
            }
            Self::Chain(first, rest) => {
                for (place, (operator, right)) in rest.iter().enumerate() {
                    let operator = if *operator == Binary::Remainder { Binary::Quotient } else { *operator };
                    if operator.gives_truth() || operator == Binary::Quotient {
                        switches
                            .push(Self::Chain(first.clone(), [&rest[..place], &[(operator, right.clone())]].concat()));
                    }
                }
            }
            _ => {}
        });
        switches.retain(|switch| switch.depends_on_time() && switch.variables().is_empty());
        switches
    }

    /// All the parts that depend on time alone.
    pub fn functions_of_time(&self) -> Vec<Self> {
        let mut parts = Vec::new();
        self.walk(0, &mut |node, _| match node {
            Self::Chain(first, rest) if node.depends_on_time() => {
                parts.extend((1..=rest.len()).map(|length| Self::Chain(first.clone(), rest[..length].to_vec())));
            }
            _ => parts.extend(node.depends_on_time().then(|| node.clone())),
        });
        parts.retain(|part| part.depends_on_time() && part.variables().is_empty());
        parts
    }

    /// Whether a function of time may have a peak or a trough during `time` that its values at both ends do not show.
    pub fn may_hide_a_pulse(&self, time: Interval) -> bool {
        let [first, last] = [time.least, time.most].map(|at| self.over(&[], Interval::new(at, at)).most);
        let (between, slack) = (self.over(&[], time), first.abs().max(last.abs()) / 2.0);
        between.most > first.max(last) + slack || between.least < first.min(last) - slack
    }

    /// A very short stretch that holds the first jump of a switch during `time`, by bisection.
    pub fn first_jump(&self, time: Interval) -> Option<Interval> {
        /// Bounds may stay undecided where nothing jumps, as for `time - time > 0`. After so many, only ends count.
        const MOST_LOOKS: usize = 10_000;
        let (resolution, mut open, mut looks) = (4.0 * f64::EPSILON * time.most, vec![time], 0);
        while let Some(part) = open.pop() {
            looks += 1;
            let [first, last] = [part.least, part.most].map(|at| self.over(&[], Interval::new(at, at)));
            let is_last_look = looks > MOST_LOOKS || part.most - part.least <= resolution;
            if self.over(&[], part).is_point() || is_last_look && first == last {
                continue;
            } else if part.most - part.least <= resolution {
                return Some(part);
            }
            let middle = part.least.midpoint(part.most);
            open.extend([Interval::new(middle, part.most), Interval::new(part.least, middle)]);
        }
        None
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::expr::Program;

    fn of_time() -> impl Strategy<Value = Expr> {
        use Binary::*;
        let leaf = prop_oneof![(-2..4).prop_map(|n| Expr::Number(f64::from(n))), Just(Expr::Time)];
        leaf.prop_recursive(4, 20, 3, |inner| {
            let binary = vec![Add, Subtract, Multiply, Divide, Remainder, Power, Max, Less, Equal, And, Or];
            let unary = Vec::from_iter(Unary::FUNCTIONS.map(|(_, operator)| operator));
            prop_oneof![
                (inner.clone(), proptest::sample::select(binary), inner.clone()).prop_map(|(x, op, y)| x.binary(op, y)),
                (inner.clone(), proptest::sample::select(unary)).prop_map(|(x, operator)| x.unary(operator)),
                [inner.clone(), inner.clone(), inner].prop_map(|[c, x, y]| Expr::choose(c, x, y)),
            ]
        })
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(2000))]
        #[test]
        fn the_bounds_hold_every_value(expr in of_time(), start in 0.0..4.0, length in 0.0..3.0, share in 0.0..1.0) {
            let Interval { least, most } = expr.over(&[], Interval::new(start, start + length));
            let value = Program::new(&expr).evaluate_at::<i32>(&[], start + share * length);
            prop_assert!(!value.is_finite() || (least - 1e-9..=most + 1e-9).contains(&value), "{least} {value} {most}");
        }
    }

    #[test]
    fn a_narrow_pulse_is_found() {
        let pulse = (Expr::Time - 7.0).unary(Unary::Abs).binary(Binary::Less, 1e-6) * 5.0;
        let jump = pulse.switches()[0].first_jump(Interval::new(0.0, 100.0)).unwrap();
        assert!((jump.most - (7.0 - 1e-6)).abs() < 1e-12);
    }
}
