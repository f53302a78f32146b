//! From one iteration's values to the next position.

use corpuscle_core::internal::product;
use corpuscle_core::math::{exp, ln};
use nalgebra::{DMatrix, DVector};

use super::design::{Bend, Design};
use super::{Gradient, PATIENCE, Search};
use crate::shape::map_eigenvalues;

/// First-order iterations with which the second-order method learns the size of its Hessian.
const CALIBRATION: usize = 8;
/// The most that automatic steps lengthen by while the gradients agree.
const MOST_BOOST: f64 = 30.0;
/// The boost is multiplied by the first plus the second times the gradients' cosine. So it fades
/// under pure noise, and grows by a sixth a step on a steady slope.
const BOOST_FADE: f64 = 0.97;
const BOOST_GROWTH: f64 = 0.2;
/// A direction with no curvature at all would otherwise stretch without end. This is its limit, in
/// first steps.
const LONGEST_DIRECTION: f64 = 1e3;
/// A new measurement of the Hessian counts this many times what it would in a plain mean, since
/// the old ones were taken elsewhere.
const HESSIAN_RECENCY: f64 = 8.0;
/// The most that one measurement multiplies or divides a curvature by.
const MOST_CHANGE: f64 = 2.0;

impl Search {
    /// The gradient that these finite differences show along the directions, without taking a step.
    pub(crate) fn read(&self, only: Option<&[usize]>, values: &[f64]) -> DVector<f64> {
        self.design_along(Gradient::Fdsa, only).read(values).0
    }

    /// Takes the step, and returns the gradient along the directions if the values were usable.
    pub(super) fn update(&mut self, design: &Design, values: &[f64]) -> Option<DVector<f64>> {
        let (gradient, bends) = design.read(values);
        let usable =
            values.iter().all(|value| value.is_finite()) && gradient.norm_squared().is_finite();
        if usable {
            self.bad_streak = 0;
            self.usable += 1;
            let mean_square = gradient.norm_squared() / gradient.len() as f64;
            self.mean_square += (mean_square - self.mean_square) / self.usable as f64;
            self.adapt_boost(&gradient);
            self.lately.add(&gradient);
            match values.last_chunk() {
                Some([now, before]) if design.guarded && now - before > self.promised => {
                    self.retreat()
                }
                _ => self.descend(&gradient),
            }
            for bend in bends.iter() {
                self.learn(bend);
            }
        } else {
            self.escape(design, values);
        }
        self.iteration += 1;
        if self.iteration.is_multiple_of(PATIENCE) {
            self.thaw();
        }
        self.evaluations += values.len();
        self.average.add(self.iteration, &self.position);
        usable.then_some(gradient)
    }

    /// Forgets the sizes that the steps are scaled by, if gradients long past have frozen them.
    fn thaw(&mut self) {
        let measured_its_scale = self.curvature.is_none() || self.bend_square > 0.0;
        if self.lately.look(self.mean_square) && measured_its_scale {
            self.usable = 0;
            self.mean_square = 0.0;
            self.bend_square = 0.0;
            self.curvature = None;
            self.boost = self.least_boost;
        }
    }

    /// Gradients that keep agreeing mean that the minimum is far, so automatic steps lengthen.
    /// They shorten again once noise or overshooting takes over.
    fn adapt_boost(&mut self, gradient: &DVector<f64>) {
        let Some(direction) = gradient.try_normalize(0.0) else { return };
        let agreement: f64 = direction.iter().zip(&self.heading).map(|(a, b)| a * b).sum();
        self.boost = (self.boost * (BOOST_FADE + BOOST_GROWTH * agreement))
            .min(MOST_BOOST)
            .max(self.least_boost);
        self.heading = direction.data.into();
    }

    fn descend(&mut self, gradient: &DVector<f64>) {
        let scales_itself =
            self.options.step.is_automatic() || self.options.gradient == Gradient::SecondOrder;
        let step = match self.curvature {
            Some(curvature) => self.newton_step(gradient, curvature),
            None if scales_itself => self.normalised_step(gradient),
            None => self.plain_step(gradient),
        };
        if step.iter().any(|step| !step.is_finite()) {
            return;
        }
        self.previous = Some(self.position.clone());
        for (i, axis) in self.axes.iter().enumerate() {
            self.position[i] = axis.confine(self.position[i] - step[i]);
        }
    }

    /// Each coordinate's gain as it was given, or else `otherwise`.
    fn gain_sizes(&self, otherwise: f64) -> DVector<f64> {
        DVector::from_fn(self.axes.len(), |i, _| self.options.step.size(i).unwrap_or(otherwise))
    }

    /// It also records the improvement that the step promises.
    fn newton_step(&mut self, gradient: &DVector<f64>, curvature: f64) -> DVector<f64> {
        let factor = self.options.step.factor(self.iteration);
        let sizes = self.gain_sizes(self.newton_gain);
        let largest = sizes.max();
        let newton = (gradient * (largest * factor / curvature)).cap_magnitude(self.longest_step);
        self.promised = 0.5 * newton.dot(gradient);
        (self.directions() * newton).component_mul(&(sizes / largest))
    }

    /// Dividing by the gradient's typical size makes the steps free of the objective's units.
    fn normalised_step(&self, gradient: &DVector<f64>) -> DVector<f64> {
        let gain = &self.options.step;
        let typical = self.mean_square.sqrt().max(f64::MIN_POSITIVE);
        let relative = self.boost * gain.factor(self.iteration) / gain.factor(0) / typical;
        self.directions() * (gradient * relative).cap_magnitude(self.longest_step)
    }

    /// The textbook's: the gain times the gradient.
    fn plain_step(&self, gradient: &DVector<f64>) -> DVector<f64> {
        let along_the_axes = gradient.component_div(&self.directions().diagonal());
        along_the_axes.component_mul(&self.gain_sizes(0.0))
            * self.options.step.factor(self.iteration)
    }

    pub(crate) fn retreat(&mut self) {
        if let Some(previous) = self.previous.take() {
            self.position = previous;
        }
    }

    /// Some value was not finite: goes to the best point that was, or else back.
    fn escape(&mut self, design: &Design, values: &[f64]) {
        let finite = values.iter().zip(&design.points).filter(|(value, _)| value.is_finite());
        match finite.min_by(|a, b| a.0.total_cmp(b.0)) {
            Some((_, (point, _))) => {
                self.position = point.as_slice().to_vec();
                self.previous = None;
                self.bad_streak = 0;
            }
            None => {
                self.bad_streak += 1;
                self.retreat();
            }
        }
    }

    /// Moves the running Hessian, `curvature × I` along the directions, towards one measurement.
    ///
    /// Only the part that it did not predict is averaged in (Spall's feedback), and then the
    /// directions are bent until it is a multiple of I again. Perturbing along them keeps the
    /// noise of steep directions out of flat ones. Limiting each change keeps it definite.
    fn learn(&mut self, Bend { first, second, value }: &Bend) {
        let Some(curvature) = self.curvature else {
            self.bend_square += value * value / (CALIBRATION * self.options.perturbations) as f64;
            let size = self.bend_square.sqrt();
            self.curvature = (self.usable >= CALIBRATION && size.is_normal()).then_some(size);
            return;
        };
        let dimension = first.len();
        let inertia = self.hessian_inertia * (dimension * dimension) as f64;
        let weight = 1.0 / (inertia + self.usable as f64 / HESSIAN_RECENCY);
        let surprise = weight * (value / curvature - first.dot(second));
        let outer = first * second.transpose();
        let change = DMatrix::identity(dimension, dimension)
            + (&outer + outer.transpose()) * (surprise / 2.0);
        let limited = |ratio: f64| 1.0 / ratio.clamp(1.0 / MOST_CHANGE, MOST_CHANGE).sqrt();
        let Some(stretch) = map_eigenvalues(&change, &limited) else { return };
        // The directions keep their volume, and the curvature takes the mean stretch instead.
        let growth = exp(ln(stretch.determinant()) / dimension as f64);
        let directions = product(&self.directions(), &stretch) / growth;
        let curvature = curvature / (growth * growth);
        let bounded = directions
            .row_iter()
            .zip(&self.axes)
            .all(|(row, axis)| row.norm() < LONGEST_DIRECTION * axis.first_step());
        if bounded && curvature.is_normal() {
            self.directions = directions.data.into();
            self.curvature = Some(curvature);
        }
    }
}
