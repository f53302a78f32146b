//! The multivariate normal distribution.

use super::{Density, Gaussian, Normal};
use crate::Scratch;
use crate::covariance::cholesky;
use crate::math::{LN_SQRT_2PI, ln};
use crate::{Covariance, Noise, Vector};

/// The multivariate normal distribution, whose covariance may be singular.
///
/// NaN components of a value are missing: the density is that of the others. With a singular
/// covariance it is the density of the components that the earlier ones do not determine, and
/// zero off the support.
#[derive(Clone, Copy, Debug)]
pub struct MultivariateNormal<'a, X> {
    mean: X,
    covariance: &'a Covariance,
}

impl<'a, X: Vector> MultivariateNormal<'a, X> {
    /// From the mean, and a covariance that the model has factorised once.
    #[inline(always)]
    pub fn new(mean: X, covariance: &'a Covariance) -> Self {
        Self { mean, covariance }
    }
}

/// The density of the components that are there, by factorising their own covariance.
#[inline(never)]
fn general_log_density(value: &[f64], mean: &[f64], covariance: &Covariance) -> f64 {
    let size = covariance.dimension();
    if value.len() != size || mean.len() != size {
        return f64::NAN;
    }
    if let Some(sds) = covariance.independent(size) {
        return independent_log_density(value, mean, sds);
    }
    let mut buffer = Scratch::new(size * (size + 2), &0.0);
    let (whitened, rest) = buffer.split_at_mut(size);
    // How far rounding may have moved each whitened value.
    let (blurs, factor) = rest.split_at_mut(size);
    let present = |k: usize| !value[k].is_nan();
    if (0..size).all(present) {
        factor.copy_from_slice(covariance.factor());
    } else {
        for (i, j) in (0..size).flat_map(|i| (0..size).map(move |j| (i, j))) {
            let seen = present(i) && present(j);
            factor[i * size + j] = if seen { covariance.matrix()[(i, j)] } else { 0.0 };
        }
        cholesky(factor, size);
    }
    whitened.fill(0.0);
    blurs.fill(0.0);
    let mut total = 0.0;
    for i in (0..size).filter(|&i| present(i)) {
        let row = &factor[i * size..][..=i];
        let explained: f64 = row.iter().zip(&whitened[..i]).map(|(l, z)| l * z).sum();
        let residual = value[i] - mean[i] - explained;
        let inherited: f64 = row.iter().zip(&blurs[..i]).map(|(l, blur)| l.abs() * blur).sum();
        let blur = rounding(value[i], mean[i]) + inherited;
        if row[i] > 0.0 || residual.is_nan() {
            whitened[i] = residual / row[i];
            blurs[i] = blur / row[i];
            total -= 0.5 * whitened[i] * whitened[i] + ln(row[i]) + LN_SQRT_2PI;
        } else if residual.abs() > blur + OFF_SUPPORT * covariance.matrix()[(i, i)].sqrt() {
            return f64::NEG_INFINITY;
        }
    }
    total
}

/// How far a component that the others determine may lie from its place, in its own standard
/// deviations. Its size is no measure of that, since it may have a large offset.
const OFF_SUPPORT: f64 = 1e-7;

/// The most that rounding makes of the difference between two numbers that should be equal.
fn rounding(a: f64, b: f64) -> f64 {
    2.0 * f64::EPSILON * (a.abs() + b.abs())
}

fn independent_log_density(values: &[f64], means: &[f64], sds: &[f64]) -> f64 {
    let mut total = 0.0;
    for ((&value, &mean), &sd) in values.iter().zip(means).zip(sds) {
        let as_known = sd == 0.0 && (value - mean).abs() <= rounding(value, mean);
        if !value.is_nan() && !as_known {
            total += Normal::new(mean, sd).log_density(&value);
        }
    }
    total
}

impl<X: Vector> Density<X> for MultivariateNormal<'_, X> {
    #[inline(always)]
    fn draw(&self, noise: &mut Noise<'_>) -> X {
        let mut drawn = self.mean.clone();
        let values = drawn.components_mut();
        let size = values.len();
        let factor = self.covariance.factor();
        if factor.len() != size * size {
            values.fill(f64::NAN);
            noise.require(false);
            return drawn;
        }
        noise.require(!values.iter().fold(false, |any, mean| any | mean.is_nan()));
        if let Some(sds) = self.covariance.independent(size) {
            for (value, sd) in values.iter_mut().zip(sds) {
                *value += sd * noise.normal();
            }
            return drawn;
        }
        for column in 0..size {
            let normal = noise.normal();
            // Whole rows with a test inside, because only loops of a fixed length are unrolled.
            for row in 0..size {
                if row >= column {
                    values[row] += factor[row * size + column] * normal;
                }
            }
        }
        drawn
    }

    #[inline(always)]
    fn log_density(&self, value: &X) -> f64 {
        let values = value.components();
        let mean = self.mean.components();
        let size = mean.len();
        let whitener = self.covariance.whitener();
        let gaps = values.iter().fold(false, |gaps, value| gaps | value.is_nan());
        if gaps | (values.len() != size) | (whitener.len() != size * size) {
            // The copy lets the mean stay in registers on the usual path.
            return general_log_density(values, self.mean.clone().components(), self.covariance);
        }
        let mut squares = 0.0;
        if let Some(sds) = self.covariance.independent(size) {
            for ((value, mean), sd) in values.iter().zip(mean).zip(sds) {
                let whitened = (value - mean) / sd;
                squares += whitened * whitened;
            }
            return -0.5 * squares - self.covariance.log_normaliser();
        }
        for row in 0..size {
            let mut whitened = 0.0;
            for column in 0..size {
                if column <= row {
                    whitened += whitener[row * size + column] * (values[column] - mean[column]);
                }
            }
            squares += whitened * whitened;
        }
        -0.5 * squares - self.covariance.log_normaliser()
    }

    #[inline(always)]
    fn normals(&self) -> usize {
        self.mean.components().len()
    }

    fn is_singular(&self) -> bool {
        self.covariance.is_singular()
    }

    fn dimension_at(&self, _: &X) -> usize {
        let pivots = self.covariance.factor().iter().step_by(self.covariance.dimension() + 1);
        pivots.filter(|pivot| **pivot > 0.0).count()
    }

    fn wrong_size(&self, value: &X) -> Option<(usize, usize)> {
        let found = value.components().len();
        let wanted = self.covariance.dimension();
        (found != wanted).then_some((found, wanted))
    }
}

impl<X: Vector> Gaussian<X> for MultivariateNormal<'_, X> {
    #[inline(always)]
    fn mean(&self) -> X {
        self.mean.clone()
    }

    fn covariance(&self, row: usize, column: usize) -> f64 {
        self.covariance.matrix().get((row, column)).copied().unwrap_or(f64::NAN)
    }

    fn is_independent(&self) -> bool {
        self.covariance.independent(self.covariance.dimension()).is_some()
    }

    #[inline(always)]
    fn residual(&self, value: &X) -> X {
        let mut residual = value.clone();
        for (residual, mean) in residual.components_mut().iter_mut().zip(self.mean.components()) {
            *residual -= mean;
        }
        residual
    }
}
