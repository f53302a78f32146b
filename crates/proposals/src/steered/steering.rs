//! The normal distribution that each particle's noise is drawn from.

use super::lanes::{Factors, Lanes, add_product, add_scaled, map};
use crate::defence::{Defence, trial_stream};

/// Each particle's q: with C the Cholesky factor of its precision, u = base + C⁻ᵀ (pull + z).
pub(super) struct Steering {
    pub base: Option<Lanes>,
    pub pull: Lanes,
    pub precision: Factors,
}

impl Steering {
    /// Returns u for standard normals z, or for `None` its mean, and ln N(u; 0, I) − ln q(u).
    pub fn steer(self, normals: Option<&Lanes>) -> (Lanes, Lanes) {
        let mut steered = self.pull;
        let mut log_ratio = self.precision.log_spread(steered.particles());
        if let Some(normals) = normals {
            add_squares(&mut log_ratio, 0.5, normals);
            add_scaled(steered.all_mut(), 1.0, normals.all());
        }
        self.precision.solve_transposed(&mut steered);
        if let Some(base) = self.base {
            add_scaled(steered.all_mut(), 1.0, base.all());
        }
        add_squares(&mut log_ratio, -0.5, &steered);
        (steered, log_ratio)
    }

    /// ln N(u; 0, I) − ln q(u), for any u.
    fn log_ratio_at(&self, noise: &Lanes) -> Lanes {
        let mut normals = noise.duplicate();
        if let Some(base) = &self.base {
            add_scaled(normals.all_mut(), -1.0, base.all());
        }
        self.precision.multiply_transposed(&mut normals);
        add_scaled(normals.all_mut(), -1.0, self.pull.all());
        let mut log_ratio = self.precision.log_spread(noise.particles());
        add_squares(&mut log_ratio, 0.5, &normals);
        add_squares(&mut log_ratio, -0.5, noise);
        log_ratio
    }

    /// As [`steer`](Self::steer), but some particles keep their normals as they are.
    pub fn steer_defended(self, normals: &Lanes, defence: Defence) -> (Lanes, Lanes) {
        let unsteered_ratio = self.log_ratio_at(normals);
        let (mut steered, mut log_ratio) = self.steer(Some(normals));
        for particle in defence.members(normals.particles()) {
            for k in 0..normals.rows() {
                steered.row_mut(k)[particle] = normals.row(k)[particle];
            }
            log_ratio.all_mut()[particle] = unsteered_ratio.all()[particle];
        }
        map(
            log_ratio.all_mut(),
            #[inline(always)]
            |log_ratio| -defence.log_density(0.0, -log_ratio),
        );
        (steered, log_ratio)
    }

    /// Tries it out, with the log-likelihoods of the children at any noise.
    pub fn needs_defence(self, row: usize, log_likelihoods: &dyn Fn(&Lanes, &mut [f64])) -> bool {
        let log_weights = |noise: &Lanes, log_ratio: Lanes| {
            let mut log_weights = Lanes::unset(1, noise.particles());
            log_likelihoods(noise, log_weights.all_mut());
            add_scaled(log_weights.all_mut(), 1.0, log_ratio.all());
            log_weights
        };
        let mut normals = Lanes::unset(self.pull.rows(), self.pull.particles());
        trial_stream(row).fill_normal(normals.all_mut());
        let of_prior = log_weights(&normals, self.log_ratio_at(&normals));
        let (steered, log_ratio) = self.steer(Some(&normals));
        Defence::is_needed(of_prior.all(), log_weights(&steered, log_ratio).all())
    }
}

/// Adds `factor` times each particle's squared length of `vectors` to its one entry of `sums`.
pub(super) fn add_squares(sums: &mut Lanes, factor: f64, vectors: &Lanes) {
    for k in 0..vectors.rows() {
        add_product(sums.all_mut(), factor, vectors.row(k), vectors.row(k));
    }
}
