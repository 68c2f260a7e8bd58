//! The distribution of a time, which may have mass at zero and at infinity, and its numerical evaluation.
//!
//! Values come from a closed form where that is small and keeps its digits, and otherwise from tabulated densities.

use std::{
    cell::{Cell, OnceCell},
    rc::Rc,
};

use super::{chain::FirstPassage, diagram::Diagram};
use crate::{
    limits,
    numeric::{Estimate, exponomial::Exponomial, panels::Panels},
    source::{Diagnostic, Result},
};

#[derive(Clone)]
pub struct Law(pub(super) Rc<Parts>);

pub(super) struct Parts {
    pub shape: Shape,
    pub at_zero: Estimate,
    /// The probability that the time is finite.
    pub finite: Estimate,
    /// About the shortest and the longest time in which anything happens.
    scales: [f64; 2],
    depth: usize,
    pub closed: OnceCell<Option<Exponomial>>,
    density: OnceCell<Result<Panels>>,
    moments: OnceCell<Result<[Estimate; 2]>>,
    /// A part that many others share is asked about each time only once.
    latest: Cell<Option<(f64, Point)>>,
}

pub(super) enum Shape {
    /// All its mass is at zero and at infinity.
    Constant,
    /// `1 - exp(-rate t^power)`.
    Weibull {
        rate: f64,
        power: f64,
    },
    /// What is left of a closed form without its limit, and the derivative.
    Given {
        decaying: Exponomial,
        density: Exponomial,
    },
    Chain(Box<FirstPassage>),
    /// When a function of independent parts comes to hold.
    Structure(Rc<Diagram>, Vec<Law>),
    Mixture(Vec<(f64, Law)>),
    Sum([Law; 2]),
    /// The first time, where it comes before the second.
    Race([Law; 2]),
    Stretched(Law, f64),
}

#[derive(Clone, Copy, Default)]
pub struct Point {
    pub cdf: Estimate,
    /// What the cdf has still to gain.
    pub to_come: Estimate,
    pub density: Estimate,
}

/// Given that the time is finite.
#[derive(Clone, Copy)]
pub struct Moments {
    pub mean: Estimate,
    pub variance: Estimate,
}

const ONE: Estimate = Estimate::exact(1.0);

pub(super) fn is_sharp(figure: &Estimate) -> bool {
    figure.error <= 1e-10 * figure.value.abs()
}

impl Law {
    pub(super) fn new(shape: Shape, at_zero: Estimate, finite: Estimate, scales: [f64; 2], depth: usize) -> Self {
        let finite = if (finite.value - 1.0).abs() <= 1e-14 { ONE } else { finite };
        let (closed, density, moments, latest) = Default::default();
        Self(Rc::new(Parts { shape, at_zero, finite, scales, depth, closed, density, moments, latest }))
    }

    fn of_parts(shape: Shape, parts: &[Self], [at_zero, finite]: [Estimate; 2]) -> Result<Self> {
        let depth = 1 + parts.iter().map(|part| part.0.depth).max().unwrap_or(0);
        if depth > limits::HIERARCHY {
            return Err(Diagnostic::new(format!("distributions are nested past the limit of {}", limits::HIERARCHY))
                .no_answer());
        }
        let quick = parts.iter().map(|part| part.0.scales[0]).fold(f64::INFINITY, f64::min);
        let slow = parts.iter().map(|part| part.0.scales[1]);
        let scales = match shape {
            _ if quick.is_infinite() => return Ok(Self::constant(at_zero)),
            Shape::Sum(_) => [quick, slow.sum()],
            Shape::Stretched(_, factor) => [quick * factor, slow.sum::<f64>() * factor],
            _ => [quick, slow.fold(0.0, f64::max)],
        };
        Ok(Self::new(shape, at_zero, finite, scales, depth))
    }

    /// Zero with this probability, and otherwise infinite.
    pub fn constant(probability: Estimate) -> Self {
        Self::new(Shape::Constant, probability, probability, [f64::INFINITY, 0.0], 0)
    }

    pub fn zero() -> Self {
        Self::constant(ONE)
    }

    /// With a power of 1, the exponential distribution.
    pub fn weibull(rate: f64, power: f64) -> Self {
        let none = Estimate::exact(0.0);
        if rate == 0.0 {
            Self::constant(none)
        } else {
            Self::new(Shape::Weibull { rate, power }, none, ONE, [rate.powf(-1.0 / power); 2], 0)
        }
    }

    /// Its terms must die away, but for a constant.
    pub fn given(cdf: Exponomial) -> Self {
        let ((finite, decaying), at_zero) = (cdf.split_limit(), cdf.at(0.0));
        let terms = || decaying.terms().iter();
        let quick = terms().map(|term| 1.0 / term.exponent.norm()).fold(f64::INFINITY, f64::min);
        let slow = terms().map(|term| f64::from(term.power + 1) / -term.exponent.re).fold(0.0, f64::max);
        let at_zero = if at_zero.value.abs() <= at_zero.error { Estimate::exact(0.0) } else { at_zero };
        let law = Self::new(Shape::Given { density: cdf.derivative(), decaying }, at_zero, finite, [quick, slow], 0);
        law.0.closed.get_or_init(|| Some(cdf));
        law
    }

    pub(super) fn structure(diagram: &Rc<Diagram>, parts: Vec<Self>) -> Result<Self> {
        let holds = |chance: fn(&Self) -> Estimate| {
            combine(
                diagram,
                &Vec::from_iter(parts.iter().map(chance).map(|it| [it, complement(it), Estimate::default()])),
            )[0]
        };
        let at_zero = holds(Self::at_zero);
        let finite = if parts.iter().all(|it| it.0.scales[0].is_infinite()) { at_zero } else { holds(Self::finite) };
        Self::of_parts(Shape::Structure(Rc::clone(diagram), parts.clone()), &parts, [at_zero, finite])
    }

    /// The time by which so many of the parts are over.
    pub fn order_statistic(count: usize, parts: Vec<Self>) -> Result<Self> {
        Self::structure(&Rc::new(Diagram::threshold(count, parts.len())?), parts)
    }

    /// The weighted sum of the cdfs.
    pub fn mixture(mut parts: Vec<(f64, Self)>) -> Result<Self> {
        parts.retain(|(weight, _)| *weight != 0.0);
        if let [(1.0, only)] = &parts[..] {
            return Ok(only.clone());
        }
        let masses =
            [Self::at_zero, Self::finite].map(|mass| parts.iter().map(|(weight, part)| mass(part) * *weight).sum());
        Self::of_parts(Shape::Mixture(parts.clone()), &Vec::from_iter(parts.into_iter().map(|it| it.1)), masses)
    }

    /// Of independent times.
    pub fn sum(parts: &[Self]) -> Result<Self> {
        let (early, late) = parts.split_at(parts.len() / 2);
        let pair = match parts {
            [] => return Ok(Self::zero()),
            [only] => return Ok(only.clone()),
            _ => [Self::sum(early)?, Self::sum(late)?],
        };
        if let Some(constant) = pair.iter().position(|it| matches!(it.0.shape, Shape::Constant)) {
            return Self::mixture(vec![(pair[constant].finite().value, pair[1 - constant].clone())]);
        }
        Self::of_parts(
            Shape::Sum(pair.clone()),
            &pair,
            [Self::at_zero, Self::finite].map(|mass| mass(&pair[0]) * mass(&pair[1])),
        )
    }

    /// This time where it comes before the rival's, and otherwise infinite. The two must not both be able to be zero.
    pub fn before(&self, rival: &Self) -> Result<Self> {
        let pair = [self.clone(), rival.clone()];
        let at_zero = self.at_zero() * complement(rival.at_zero());
        let mut law = Self::of_parts(Shape::Race(pair.clone()), &pair, [at_zero, self.finite()])?;
        let closed = law.closed().map(|cdf| cdf.split_limit().0).filter(is_sharp);
        let finite = closed.map_or_else(|| law.density().map(|it| at_zero + it.integral(0.0, f64::INFINITY, 0)), Ok)?;
        Rc::get_mut(&mut law.0).expect("it is new").finite = finite;
        Ok(law)
    }

    /// This time multiplied by a factor.
    pub fn stretched(&self, factor: f64) -> Result<Self> {
        let masses = [self.at_zero(), self.finite()];
        if factor == 0.0 {
            Ok(Self::constant(self.finite()))
        } else {
            Self::of_parts(Shape::Stretched(self.clone(), factor), std::slice::from_ref(self), masses)
        }
    }

    /// `None` if it is never finite.
    pub fn given_finite(&self) -> Result<Option<Self>> {
        (self.finite().value > 0.0).then(|| Self::mixture(vec![(1.0 / self.finite().value, self.clone())])).transpose()
    }

    pub fn at_zero(&self) -> Estimate {
        self.0.at_zero
    }

    pub fn finite(&self) -> Estimate {
        self.0.finite
    }

    pub fn infinite(&self) -> Estimate {
        complement(self.finite())
    }

    pub fn cdf(&self, time: f64) -> Result<Estimate> {
        Ok(if time == 0.0 { self.at_zero() } else { self.point(time)?.cdf })
    }

    /// The integral of the cdf up to a time.
    pub fn accrued(&self, time: f64) -> Result<Estimate> {
        Ok(Panels::new(self.0.scales[0], time, time, |time| self.cdf(time))?.integral(0.0, time, 0))
    }

    pub(super) fn point(&self, time: f64) -> Result<Point> {
        if let Some((_, point)) = self.0.latest.get().filter(|(latest, _)| *latest == time) {
            return Ok(point);
        }
        let point = match &self.0.shape {
            Shape::Constant => Point { cdf: self.finite(), ..Point::default() },
            Shape::Weibull { rate, power } => {
                let hazard = rate * time.powf(*power);
                let rounded = |value: f64| Estimate::relative(value, f64::EPSILON * (2.0 + hazard.min(1e3)));
                let density = if hazard < 1e3 { power * hazard / time * (-hazard).exp() } else { 0.0 };
                Point {
                    cdf: rounded(-(-hazard).exp_m1()),
                    to_come: rounded((-hazard).exp()),
                    density: rounded(density),
                }
            }
            Shape::Given { decaying, density } => {
                let rest = decaying.at(time);
                Point { cdf: self.finite() + rest, to_come: rest * -1.0, density: density.at(time) }
            }
            Shape::Chain(passage) => passage.point(time, self.finite())?,
            Shape::Structure(diagram, parts) => {
                let chances =
                    |part: &Self| part.point(time).map(|it| [it.cdf, it.to_come + part.infinite(), it.density]);
                let [cdf, survival, density] =
                    combine(diagram, &parts.iter().map(chances).collect::<Result<Vec<_>>>()?);
                Point { cdf, to_come: survival - self.infinite(), density }
            }
            Shape::Mixture(parts) => parts.iter().try_fold(Point::default(), |sum, (weight, part)| {
                let Point { cdf, to_come, density } = part.point(time)?;
                Ok::<_, crate::source::Error>(Point {
                    cdf: sum.cdf + cdf * *weight,
                    to_come: sum.to_come + to_come * *weight,
                    density: sum.density + density * *weight,
                })
            })?,
            Shape::Stretched(law, factor) => {
                law.point(time / factor).map(|it| Point { density: it.density * (1.0 / factor), ..it })?
            }
            Shape::Sum(_) | Shape::Race(_) => self.integrated_point(time)?,
        };
        self.0.latest.set(Some((time, point)));
        Ok(point)
    }

    fn integrated_point(&self, time: f64) -> Result<Point> {
        let closed = self.closed().filter(|cdf| cdf.terms().len() <= 500).map(|cdf| Point::of_closed_form(cdf, time));
        if let Some(point) = closed.filter(Point::is_sharp) {
            return Ok(point);
        }
        let density = self.density()?;
        let [cdf, to_come] = [density.integral(0.0, time, 0), density.integral(time, f64::INFINITY, 0)];
        // What the table misses of the mass that it should have shows the errors that it inherits.
        let mass = (self.finite() - self.at_zero()).value;
        let inherited = ((cdf + to_come).value / mass - 1.0).abs().min(1.0);
        let widened = |figure: Estimate| figure.widened(inherited * figure.value.abs() + 1e-29);
        Ok(Point { cdf: self.at_zero() + widened(cdf), to_come: widened(to_come), density: density.at(time) })
    }

    fn density(&self) -> Result<&Panels> {
        let at = |time: f64| match &self.0.shape {
            Shape::Sum([first, second]) => {
                let (a, b) = (first.density()?, second.density()?);
                let atoms = b.at(time) * first.at_zero().value + a.at(time) * second.at_zero().value;
                Ok(atoms + Estimate::relative(a.convolved(b, time), 1e-13))
            }
            Shape::Race([own, rival]) => Ok(own.point(time)?.density * (rival.point(time)?.to_come + rival.infinite())),
            _ => Ok(self.point(time)?.density),
        };
        let [quick, slow] = self.0.scales;
        let tabulate =
            || if quick.is_finite() { Panels::new(quick, slow, f64::INFINITY, at) } else { Ok(Panels::default()) };
        self.0.density.get_or_init(tabulate).as_ref().map_err(Clone::clone)
    }

    /// Infinite if the time is never finite.
    pub fn moments(&self) -> Result<Moments> {
        if self.finite().value <= 0.0 {
            return Ok(Moments { mean: Estimate::exact(f64::INFINITY), variance: Estimate::exact(f64::INFINITY) });
        }
        let [mean, square] = self.raw_moments()?.map(|moment| moment / self.finite());
        Ok(Moments { mean, variance: square - mean * mean })
    }

    /// The first two, with an infinite time counted as zero.
    fn raw_moments(&self) -> Result<[Estimate; 2]> {
        let find = || match &self.0.shape {
            Shape::Weibull { rate, power: 1.0 } => {
                Ok([1.0 / rate, 2.0 / (rate * rate)].map(|it| Estimate::relative(it, f64::EPSILON)))
            }
            Shape::Chain(passage) => Ok(passage.raw_moments),
            Shape::Stretched(law, factor) => {
                law.raw_moments().map(|[mean, square]| [mean * *factor, square * (factor * factor)])
            }
            Shape::Mixture(parts) => {
                parts.iter().try_fold([Estimate::default(); 2], |[mean, square], (weight, part)| {
                    part.raw_moments().map(|own| [mean + own[0] * *weight, square + own[1] * *weight])
                })
            }
            Shape::Sum([first, second]) => {
                let (a, b, masses) = (first.raw_moments()?, second.raw_moments()?, [first.finite(), second.finite()]);
                Ok([a[0] * masses[1] + b[0] * masses[0], a[1] * masses[1] + a[0] * b[0] * 2.0 + b[1] * masses[0]])
            }
            _ => self.density().map(|density| [1, 2].map(|power| density.integral(0.0, f64::INFINITY, power))),
        };
        self.0.moments.get_or_init(find).clone()
    }
}

impl Point {
    pub(super) fn of_closed_form(cdf: &Exponomial, time: f64) -> Self {
        let (limit, decaying) = cdf.split_limit();
        let rest = decaying.at(time);
        Self { cdf: limit + rest, to_come: rest * -1.0, density: decaying.derivative().at(time) }
    }

    pub(super) fn is_sharp(&self) -> bool {
        [self.cdf, self.to_come, self.density].iter().all(|figure| is_sharp(figure) || figure.error < 1e-30)
    }
}

fn complement(chance: Estimate) -> Estimate {
    Estimate::new(1.0 - chance.value, chance.error)
}

/// From the probabilities that each variable holds and does not, and the slope of the first, to those of a function.
fn combine(diagram: &Diagram, parts: &[[Estimate; 3]]) -> [Estimate; 3] {
    let decide = |variable: usize, then: &[f64; 3], otherwise: &[f64; 3]| {
        let [holds, fails, slope] = parts[variable].map(|it| it.value);
        // The same difference either way, but the smaller pair cancels less.
        let gain = if then[0] < otherwise[1] { then[0] - otherwise[0] } else { otherwise[1] - then[1] };
        let [cdf, survival, density] = [0, 1, 2].map(|side| holds * then[side] + fails * otherwise[side]);
        Some([cdf, survival, density + slope * gain])
    };
    let values = diagram.fold([[0.0, 1.0, 0.0], [1.0, 0.0, 0.0]], decide).expect("every decision has a value");
    // Each variable is a factor of a term once at most, so both the relative errors and the absolute ones add up.
    let share = |figure: &Estimate| if figure.error > 0.0 { figure.error / figure.value.abs() } else { 0.0 };
    let total = |of: &dyn Fn(&[Estimate; 3]) -> f64| parts.iter().map(of).sum::<f64>();
    let (rounding, absolute) = (4.0 * f64::EPSILON * parts.len() as f64, total(&|it| it[0].error.max(it[1].error)));
    let error = |side: usize| {
        (total(&|it| share(&it[side])) * values[side].abs()).min(absolute) + rounding * values[side].abs()
    };
    let slack = total(&|it| it[2].error) * values[1].abs().clamp(1e-3, 1.0)
        + total(&|it| it[2].value.abs()) * error(0).min(error(1));
    let relative = total(&|it| it.iter().map(share).sum()) + rounding;
    [
        Estimate::new(values[0], error(0)),
        Estimate::new(values[1], error(1)),
        Estimate::new(values[2], (relative * values[2].abs()).min(slack)),
    ]
}
