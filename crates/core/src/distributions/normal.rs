//! The normal distribution, and those that are drawn from it.

use std::f64::consts::{PI, TAU};

use rand_distr::Distribution;

use super::{Density, Gaussian};
use crate::Noise;
use crate::math::{LN_SQRT_2PI, exp, exp_flushed, ln, ln_1p, ln_gamma_ratio, wrap_angle};

/// The normal distribution. A standard deviation of 0 gives a point mass.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Normal {
    mean: f64,
    // Kept as given and converted on use. The model's method then stays small enough to inline,
    // after which `is_log` is a constant and the unused conversion disappears.
    spread: f64,
    is_log: bool,
}

impl Normal {
    /// From the mean and the standard deviation.
    #[inline(always)]
    pub fn new(mean: f64, sd: f64) -> Self {
        Self { mean, spread: sd, is_log: false }
    }

    /// From the mean and the logarithm of the standard deviation, which saves a logarithm and a
    /// division when the spread depends on the state.
    #[inline(always)]
    pub fn with_log_sd(mean: f64, log_sd: f64) -> Self {
        Self { mean, spread: log_sd, is_log: true }
    }

    #[inline(always)]
    fn sd(&self) -> f64 {
        if self.is_log {
            exp(self.spread)
        } else if self.spread >= 0.0 {
            self.spread
        } else {
            f64::NAN
        }
    }

    #[inline(always)]
    fn log_density_at(&self, residual: f64) -> f64 {
        if self.is_log {
            // The cap keeps an exact zero residual from meeting an infinite factor.
            let log_precision = -self.spread;
            let z =
                residual * exp_flushed(if log_precision > 709.0 { 709.0 } else { log_precision });
            return -0.5 * z * z - self.spread - LN_SQRT_2PI;
        }
        // A point mass is the limit with a huge precision and no constant.
        let point = self.spread == 0.0;
        let precision =
            if self.spread.abs() < f64::MIN_POSITIVE { f64::MAX } else { 1.0 / self.spread };
        let constant = if point { 0.0 } else { ln(self.spread) + LN_SQRT_2PI };
        let z = residual * precision;
        -0.5 * z * z - constant
    }
}

impl Density<f64> for Normal {
    #[inline(always)]
    fn draw(&self, noise: &mut Noise<'_>) -> f64 {
        let value = self.mean + self.sd() * noise.normal();
        noise.checked(value)
    }

    #[inline(always)]
    fn log_density(&self, value: &f64) -> f64 {
        self.log_density_at(value - self.mean)
    }

    #[inline(always)]
    fn normals(&self) -> usize {
        1
    }

    #[inline]
    fn is_singular(&self) -> bool {
        // The first test spares the exponential.
        (!self.is_log || self.spread < -700.0) && self.sd() == 0.0
    }

    #[inline(always)]
    fn dimension_at(&self, _: &f64) -> usize {
        usize::from(self.is_log | (self.spread != 0.0))
    }
}

impl Gaussian<f64> for Normal {
    #[inline(always)]
    fn mean(&self) -> f64 {
        self.mean
    }

    fn covariance(&self, _: usize, _: usize) -> f64 {
        self.sd() * self.sd()
    }

    #[inline(always)]
    fn residual(&self, value: &f64) -> f64 {
        value - self.mean
    }
}

/// A normal distribution wrapped round the circle, for angles in radians. Draws lie in [−π, π].
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct WrappedNormal(Normal);

impl WrappedNormal {
    /// From the mean angle and the standard deviation before wrapping.
    #[inline(always)]
    pub fn new(mean: f64, sd: f64) -> Self {
        Self(Normal::new(mean, sd))
    }

    /// The other ways round the circle, relative to the shortest.
    #[inline(never)]
    fn other_turns(residual: f64, sd: f64) -> f64 {
        let turns = (1.4 * sd).ceil().min(16.0) as i32;
        let relative = |turn: i32| {
            let further = residual + TAU * f64::from(turn);
            exp((residual * residual - further * further) / (2.0 * sd * sd))
        };
        (1..=turns).map(|turn| relative(turn) + relative(-turn)).sum()
    }
}

impl Density<f64> for WrappedNormal {
    #[inline(always)]
    fn draw(&self, noise: &mut Noise<'_>) -> f64 {
        let unwrapped = self.0.draw(noise);
        noise.angle(unwrapped)
    }

    #[inline(always)]
    fn log_density(&self, value: &f64) -> f64 {
        let residual = self.residual(value);
        let sd = self.0.sd();
        let nearest = self.0.log_density_at(residual);
        if sd > 9.0 {
            // Uniform, to the last bit.
            -ln(TAU) + 0.0 * residual
        } else if TAU * (PI - residual.abs()) >= 37.0 * sd * sd {
            // The long way round is less than e⁻³⁷ as likely.
            nearest
        } else {
            nearest + ln_1p(Self::other_turns(residual, sd))
        }
    }

    #[inline(always)]
    fn normals(&self) -> usize {
        1
    }

    fn is_singular(&self) -> bool {
        self.0.is_singular()
    }

    #[inline(always)]
    fn dimension_at(&self, value: &f64) -> usize {
        self.0.dimension_at(value)
    }

    fn is_unwrapped(&self, value: &f64) -> bool {
        value.abs() > PI
    }
}

impl Gaussian<f64> for WrappedNormal {
    #[inline(always)]
    fn mean(&self) -> f64 {
        self.0.mean
    }

    fn covariance(&self, row: usize, column: usize) -> f64 {
        self.0.covariance(row, column)
    }

    #[inline(always)]
    fn residual(&self, value: &f64) -> f64 {
        wrap_angle(value - self.0.mean)
    }
}

/// A positive number whose logarithm is normal.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct LogNormal(Normal);

impl LogNormal {
    /// From the mean and the standard deviation of the logarithm.
    #[inline(always)]
    pub fn new(log_mean: f64, log_sd: f64) -> Self {
        Self(Normal::new(log_mean, log_sd))
    }
}

impl Density<f64> for LogNormal {
    #[inline(always)]
    fn draw(&self, noise: &mut Noise<'_>) -> f64 {
        let value = exp(self.0.draw(noise));
        noise.checked(value)
    }

    #[inline(always)]
    fn log_density(&self, value: &f64) -> f64 {
        let log = ln(*value);
        let residual = log - self.0.mean;
        // The logarithm undoes a draw's exponential only up to rounding, and a point mass must
        // accept its own draw.
        let rounding = 4.0 * f64::EPSILON * (1.0 + log.abs());
        let residual = if residual.abs() < rounding { 0.0 } else { residual };
        // A point mass is not stretched by the exponential, as a density is.
        let stretch = if self.0.spread == 0.0 { 0.0 } else { log };
        let density = self.0.log_density_at(residual) - stretch;
        if *value <= 0.0 { f64::NEG_INFINITY } else { density }
    }

    #[inline(always)]
    fn normals(&self) -> usize {
        1
    }

    fn is_singular(&self) -> bool {
        self.0.is_singular()
    }

    #[inline(always)]
    fn dimension_at(&self, value: &f64) -> usize {
        self.0.dimension_at(value)
    }
}

/// Student's t distribution, for noise with outliers. A scale of 0 gives a point mass, and infinite
/// degrees of freedom the normal distribution.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct StudentT {
    location: f64,
    scale: f64,
    freedom: f64,
}

impl StudentT {
    /// From the centre, the scale and the degrees of freedom.
    #[inline(always)]
    pub fn new(location: f64, scale: f64, freedom: f64) -> Self {
        Self { location, scale, freedom }
    }
}

impl Density<f64> for StudentT {
    #[inline]
    fn draw(&self, noise: &mut Noise<'_>) -> f64 {
        let stretch = match rand_distr::ChiSquared::new(self.freedom) {
            _ if self.freedom == f64::INFINITY => 1.0,
            Ok(chi_squared) => (self.freedom / chi_squared.sample(noise)).sqrt(),
            Err(_) => f64::NAN,
        };
        Normal::new(self.location, self.scale * stretch).draw(noise)
    }

    #[inline(always)]
    fn log_density(&self, value: &f64) -> f64 {
        // Past this it differs from the normal distribution by less than rounding does.
        let freedom = if self.freedom > 1e100 { 1e100 } else { self.freedom };
        let half = 0.5 * freedom;
        let constant = ln_gamma_ratio(half, 0.5) - 0.5 * ln(PI * freedom);
        let residual = value - self.location;
        let z = residual / self.scale;
        // Far out the square would overflow, and its logarithm is twice the root's.
        let square = z * z / freedom;
        let (power, base) =
            if square > 1e200 { (2.0, z.abs() / freedom.sqrt()) } else { (1.0, square) };
        let density = constant - ln(self.scale) - (half + 0.5) * power * ln_1p(base);
        let as_a_point = Normal::new(0.0, 0.0).log_density_at(residual) + 0.0 * constant;
        if self.scale == 0.0 { as_a_point } else { density }
    }

    #[inline(always)]
    fn normals(&self) -> usize {
        1
    }

    fn is_singular(&self) -> bool {
        self.scale == 0.0
    }

    #[inline(always)]
    fn dimension_at(&self, _: &f64) -> usize {
        usize::from(self.scale != 0.0)
    }
}
