//! A bell with heavy tails, fitted to a cloud of points in order to propose more.

use std::f64::consts::PI;

use nalgebra::DMatrix;

use crate::Stream;
use crate::covariance::cholesky;
use crate::math::{ln, ln_gamma};

/// Few enough for tails that outlast most targets', and even, so that a draw needs only logarithms.
const FREEDOM: usize = 4;

/// Student's distribution about zero. Its log-densities lack their constant.
#[derive(Clone, Debug)]
pub struct Student {
    /// The scale's lower Cholesky factor, by rows.
    factor: Vec<f64>,
    size: usize,
}

impl Student {
    /// `None` unless the scale has some spread in every direction.
    pub fn new(scale: &DMatrix<f64>) -> Option<Self> {
        let size = scale.nrows();
        let mut factor = scale.as_slice().to_vec();
        cholesky(&mut factor, size);
        let has_spread = factor.iter().step_by(size + 1).all(|pivot| pivot.is_normal());
        has_spread.then_some(Self { factor, size })
    }

    /// Turns standard normals into normal draws with the scale as their covariance.
    pub fn colour(&self, values: &mut [f64]) {
        for row in (0..self.size).rev() {
            let entries = &self.factor[row * self.size..][..=row];
            values[row] = entries.iter().zip(&*values).map(|(entry, value)| entry * value).sum();
        }
    }

    /// The way back.
    pub fn whiten(&self, values: &mut [f64]) {
        for row in 0..self.size {
            let entries = &self.factor[row * self.size..];
            let known: f64 = entries.iter().zip(&values[..row]).map(|(a, b)| a * b).sum();
            values[row] = (values[row] - known) / entries[row];
        }
    }

    /// Turns standard normals into a draw, and returns its log-density.
    pub fn draw(&self, normals: &mut [f64], stream: &mut Stream) -> f64 {
        let chi_squared = -2.0 * ln((0..FREEDOM / 2).map(|_| stream.uniform()).product());
        let stretch = (FREEDOM as f64 / chi_squared).sqrt();
        for value in normals.iter_mut() {
            *value *= stretch;
        }
        let log_density = self.log_density_of_white(normals);
        self.colour(normals);
        log_density
    }

    /// It leaves the point [whitened](Self::whiten).
    pub fn log_density(&self, point: &mut [f64]) -> f64 {
        self.whiten(point);
        self.log_density_of_white(point)
    }

    /// What its log-densities lack.
    pub fn log_constant(&self) -> f64 {
        let freedom = FREEDOM as f64;
        let size = self.size as f64;
        let log_volume: f64 = self.factor.iter().step_by(self.size + 1).map(|&own| ln(own)).sum();
        let gammas = ln_gamma(freedom.midpoint(size)) - ln_gamma(freedom / 2.0);
        gammas - 0.5 * size * ln(freedom * PI) - log_volume
    }

    fn log_density_of_white(&self, white: &[f64]) -> f64 {
        let squares: f64 = white.iter().map(|value| value * value).sum();
        -0.5 * (FREEDOM + self.size) as f64 * ln(1.0 + squares / FREEDOM as f64)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::exp;

    #[test]
    fn with_its_constant_it_has_a_total_of_one() {
        let student = Student::new(&DMatrix::from_row_slice(2, 2, &[4.0, 1.0, 1.0, 0.5])).unwrap();
        let mut total = 0.0;
        for row in -400..400 {
            for column in -400..400 {
                let mut point = [f64::from(row) / 5.0, f64::from(column) / 10.0];
                total += exp(student.log_density(&mut point) + student.log_constant()) / 50.0;
            }
        }
        assert!((total - 1.0).abs() < 1e-4, "{total}");
    }
}
