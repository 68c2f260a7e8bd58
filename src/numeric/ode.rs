//! Ordinary differential equations with adaptive steps, by whichever of two methods is getting on faster.
//!
//! Dormand and Prince's explicit pair of orders 5 and 4 suits most problems. For stiff ones there is RODAS, the
//! L-stable Rosenbrock pair of orders 4 and 3 by Hairer and Wanner.

use nalgebra::{DMatrix, DVector};

/// Writes the slope at a point. The last entry of a point is its time.
pub type Field<'a> = dyn Fn(&[f64], &mut [f64]) + 'a;

const DORMAND_PRINCE: [&[f64]; 6] = [
    &[1.0 / 5.0],
    &[3.0 / 40.0, 9.0 / 40.0],
    &[44.0 / 45.0, -56.0 / 15.0, 32.0 / 9.0],
    &[19372.0 / 6561.0, -25360.0 / 2187.0, 64448.0 / 6561.0, -212.0 / 729.0],
    &[9017.0 / 3168.0, -355.0 / 33.0, 46732.0 / 5247.0, 49.0 / 176.0, -5103.0 / 18656.0],
    &[35.0 / 384.0, 0.0, 500.0 / 1113.0, 125.0 / 192.0, -2187.0 / 6784.0, 11.0 / 84.0],
];
const DORMAND_PRINCE_ERROR: [f64; 7] =
    [71.0 / 57600.0, 0.0, -71.0 / 16695.0, 71.0 / 1920.0, -17253.0 / 339200.0, 22.0 / 525.0, -1.0 / 40.0];

const RODAS_GAMMA: f64 = 0.25;
/// For each stage, the weights of the earlier ones in its point and in its right-hand side.
const RODAS: [(&[f64], &[f64]); 6] = [
    (&[], &[]),
    (&[1.544], &[-5.6688]),
    (&[0.9466785280815826, 0.2557011698983284], &[-2.430093356833875, -0.2063599157091915]),
    (
        &[3.314825187068521, 2.896124015972201, 0.9986419139977817],
        &[-0.1073529058151375, -9.594562251023355, -20.47028614809616],
    ),
    (
        &[1.221224509226641, 6.019134481288629, 12.53708332932087, -0.687886036105895],
        &[7.496443313967647, -10.24680431464352, -33.99990352819905, 11.7089089320616],
    ),
    (
        &[1.221224509226641, 6.019134481288629, 12.53708332932087, -0.687886036105895, 1.0],
        &[8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136, -6.058818238834054],
    ),
];

type Vector = DVector<f64>;

pub struct Trajectory<'a> {
    field: &'a Field<'a>,
    point: Vector,
    /// On the local error of each entry, as a share of it.
    tolerance: f64,
    /// The largest magnitude of each entry so far.
    peaks: Vector,
    step: f64,
    is_implicit: bool,
    /// While the other method is on trial, the step that the first had reached.
    rival_step: Option<f64>,
    next_review: usize,
    /// Rejected ones included.
    pub attempts: usize,
}

/// The steps have become too many or too short.
#[derive(Debug)]
pub struct Stuck;

impl<'a> Trajectory<'a> {
    pub fn new(field: &'a Field<'a>, initial: &[f64], tolerance: f64) -> Self {
        let point = Vector::from_vec([initial, &[0.0]].concat());
        let (peaks, next_review) = (point.abs(), 200 + 10 * point.len());
        Self {
            field,
            point,
            tolerance,
            peaks,
            step: f64::INFINITY,
            is_implicit: false,
            rival_step: None,
            next_review,
            attempts: 0,
        }
    }

    pub fn time(&self) -> f64 {
        self.point[self.point.len() - 1]
    }

    pub fn values(&self) -> &[f64] {
        &self.point.as_slice()[..self.point.len() - 1]
    }

    /// Moves the time alone, across a jump of the field that takes next to none.
    pub fn skip_to(&mut self, time: f64) {
        let last = self.point.len() - 1;
        self.point[last] = time;
    }

    /// Fails once [`Self::attempts`] is past `most_attempts`.
    pub fn advance_to(&mut self, until: f64, most_attempts: usize) -> Result<(), Stuck> {
        while self.time() < until {
            let (time, step) = (self.time(), self.step.min(until - self.time()));
            let (next, error) = if self.is_implicit { self.rodas(step) } else { self.dormand_prince(step) };
            let excess = self.excess(&next, &error);
            // A jump in the field is crossed when the step is as short as the time can tell.
            let is_shortest = step <= 16.0 * f64::EPSILON * time || step < 1e-200;
            self.attempts += 1;
            if self.attempts > most_attempts || is_shortest && excess.is_infinite() {
                return Err(Stuck);
            }
            let factor = (0.9 * excess.powf(if self.is_implicit { -0.25 } else { -0.2 })).clamp(0.1, 5.0);
            if excess <= 1.0 || is_shortest {
                self.peaks = self.peaks.sup(&next.abs());
                self.point = next;
                self.skip_to(if step < self.step { until } else { time + step });
                self.step = if step < self.step && self.step.is_finite() { self.step } else { step * factor.max(0.5) };
                self.step = self.step.max(8.0 * f64::EPSILON * time);
            } else {
                self.step = step * factor;
            }
            if self.attempts >= self.next_review {
                self.review();
            }
        }
        Ok(())
    }

    /// Now and then the other method gets a short trial, and stays if it covers more time for its cost.
    fn review(&mut self) {
        let size = self.point.len() as f64;
        let pace =
            |step: f64, is_implicit: bool| step / if is_implicit { 10.0 + size + size * size / 200.0 } else { 7.0 };
        match self.rival_step.take() {
            None => (self.rival_step, self.is_implicit) = (Some(self.step), !self.is_implicit),
            Some(rival) if pace(rival, !self.is_implicit) > pace(self.step, self.is_implicit) => {
                (self.step, self.is_implicit) = (rival, !self.is_implicit);
            }
            Some(_) => {}
        }
        self.next_review =
            self.attempts + if self.rival_step.is_some() { 30 } else { 200 + (self.attempts / 8).min(5000) };
    }

    /// What counts as a small value of an entry: a little of its peak, or a trace of the largest of all, unless that is huge.
    fn floors(&self, next: &Vector) -> Vector {
        let entries = self.point.len() - 1;
        let largest = self
            .peaks
            .rows(0, entries)
            .iter()
            .chain(&next.rows(0, entries))
            .fold(1e-100, |most, it| it.abs().max(most));
        self.peaks.map(|peak| (1e-4 * peak).max(1e-9 * largest.min(1e3)))
    }

    /// The largest error, in units of what is allowed.
    fn excess(&self, next: &Vector, error: &Vector) -> f64 {
        if !next.iter().chain(error).all(|value| value.is_finite()) {
            return f64::INFINITY;
        }
        let scales = self.point.abs().sup(&next.abs()).sup(&self.floors(next));
        error.component_div(&scales).rows(0, next.len() - 1).amax() / self.tolerance
    }

    fn slope(&self, point: &Vector) -> Vector {
        let mut slope = Vector::zeros(point.len());
        (self.field)(point.as_slice(), slope.as_mut_slice());
        slope[point.len() - 1] = 1.0;
        slope
    }

    fn dormand_prince(&self, step: f64) -> (Vector, Vector) {
        let (mut stages, mut next) = (vec![self.slope(&self.point)], self.point.clone());
        for weights in DORMAND_PRINCE {
            next = plus(self.point.clone(), step, weights, &stages);
            stages.push(self.slope(&next));
        }
        (next, plus(Vector::zeros(self.point.len()), step, &DORMAND_PRINCE_ERROR, &stages))
    }

    fn rodas(&self, step: f64) -> (Vector, Vector) {
        let size = self.point.len();
        let factors = (DMatrix::identity(size, size) / (RODAS_GAMMA * step) - self.jacobian(step)).lu();
        let (mut stages, mut point) = (Vec::new(), self.point.clone());
        for (in_point, in_right) in RODAS {
            point = plus(self.point.clone(), 1.0, in_point, &stages);
            let right = plus(self.slope(&point), 1.0 / step, in_right, &stages);
            stages.push(factors.solve(&right).unwrap_or_else(|| Vector::repeat(size, f64::NAN)));
        }
        let last = stages.swap_remove(RODAS.len() - 1);
        (point + &last, last)
    }

    /// By forward differences. An entry that is zero takes its scale from how far the step will move it.
    fn jacobian(&self, step: f64) -> DMatrix<f64> {
        let (slope, floors, mut moved) = (self.slope(&self.point), self.floors(&self.point), self.point.clone());
        let mut jacobian = DMatrix::zeros(slope.len(), slope.len());
        for (entry, &value) in self.point.iter().enumerate() {
            moved[entry] =
                value + 1e-8 * value.abs().max(floors[entry]).max((step * slope[entry]).abs().min(self.peaks.max()));
            jacobian.set_column(entry, &((self.slope(&moved) - &slope) / (moved[entry] - value)));
            moved[entry] = value;
        }
        jacobian
    }
}

fn plus(mut sum: Vector, factor: f64, weights: &[f64], stages: &[Vector]) -> Vector {
    weights.iter().zip(stages).for_each(|(weight, stage)| sum.axpy(factor * weight, stage, 1.0));
    sum
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_method_has_its_order() {
        // y' = y² + t has no closed form, so a step is compared with many small ones.
        let field = |point: &[f64], slope: &mut [f64]| slope[0] = point[0] * point[0] + point[1];
        let error = |step: f64, is_implicit: bool| {
            let mut fine = Trajectory::new(&field, &[1.0], 1e-14);
            let (coarse, _) = if is_implicit { fine.rodas(step) } else { fine.dormand_prince(step) };
            fine.advance_to(step, 1000).unwrap();
            (coarse[0] - fine.values()[0]).abs()
        };
        assert!(error(0.2, false) / error(0.1, false) > 48.0);
        assert!(error(0.05, true) / error(0.025, true) > 24.0);
    }

    #[test]
    fn a_stiff_problem_takes_few_steps() {
        let field = |point: &[f64], slope: &mut [f64]| slope[0] = -1e9 * (point[0] - point[1].cos()) - point[1].sin();
        let mut trajectory = Trajectory::new(&field, &[0.0], 1e-8);
        trajectory.advance_to(10.0, 20_000).unwrap();
        assert!((trajectory.values()[0] - 10_f64.cos()).abs() < 1e-7);
    }
}
