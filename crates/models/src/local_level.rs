//! A random walk seen in noise.

use corpuscle_core::{Parametric, Range, Result, Step, parametric};

use crate::macros::Scalars;
use crate::starts::{StartFromData, differences, lagged_product};

/// xₜ = xₜ₋₁ + N(0, level_var) and yₜ = xₜ + N(0, obs_var), from x₀ ~ N(initial_mean, initial_var).
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct LocalLevel {
    level_var: f64,
    obs_var: f64,
    initial_mean: f64,
    initial_var: f64,
}

parametric!(LocalLevel {
    level_var: Range::NON_NEGATIVE,
    obs_var: Range::POSITIVE,
    initial_mean: Range::REAL,
    initial_var: Range::NON_NEGATIVE,
});
scalar_linear_model!(LocalLevel, has_fixed_maps: true);

impl LocalLevel {
    /// Checks the parameters.
    pub fn new(level_var: f64, obs_var: f64, initial_mean: f64, initial_var: f64) -> Result<Self> {
        Self { level_var, obs_var, initial_mean, initial_var }.checked()
    }

    #[inline(always)]
    fn scalars(&self, _: Step) -> Scalars {
        Scalars {
            initial_mean: self.initial_mean,
            initial_sd: self.initial_var.sqrt(),
            slope: 1.0,
            step_sd: self.level_var.sqrt(),
            noise_sd: self.obs_var.sqrt(),
        }
    }
}

impl Default for LocalLevel {
    fn default() -> Self {
        Self { level_var: 1.0, obs_var: 1.0, initial_mean: 0.0, initial_var: 1.0 }
    }
}

impl StartFromData for LocalLevel {
    /// A change has variance level_var + 2 obs_var, and neighbouring changes covariance −obs_var.
    /// The start is the first value, give or take three times a change.
    fn guesses(&self, series: &[Option<f64>]) -> Vec<Vec<f64>> {
        let changes = differences(series);
        let total = lagged_product(&changes, 0);
        let noise_share = (-2.0 * lagged_product(&changes, 1) / total).clamp(0.05, 0.98);
        let first = series.iter().flatten().next().copied().unwrap_or(f64::NAN);
        let guess =
            |share: f64| vec![(1.0 - share) * total, share * total / 2.0, first, 10.0 * total];
        [noise_share, 0.5, 0.95, 0.998].map(guess).into()
    }
}
