//! The normal distribution that each particle's noise is drawn from.

use super::lanes::{Factors, Lanes, add_product, add_scaled};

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
}

/// Adds `factor` times each particle's squared length of `vectors` to its one entry of `sums`.
pub(super) fn add_squares(sums: &mut Lanes, factor: f64, vectors: &Lanes) {
    for k in 0..vectors.rows() {
        add_product(sums.all_mut(), factor, vectors.row(k), vectors.row(k));
    }
}
