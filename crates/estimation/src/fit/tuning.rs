//! The numbers that a climb goes by, for a likelihood with noise and for one without.
//!
//! Lengths are in a frame's directions, each about one standard error.

/// The settings that depend on whether the likelihood is exact.
pub(crate) struct Tuning {
    /// Runs that a start is ranked by.
    pub ranking_runs: usize,
    /// How many of the best starts are climbed.
    pub starts_followed: usize,
    /// The finite differences' width on the way up.
    pub rough_reach: f64,
    /// Their width near the top.
    pub precise_reach: f64,
    /// The fewest seeds that a careful measurement averages over.
    pub fewest_seeds: usize,
    /// The most measurements near the top.
    pub precise_rounds: usize,
    /// The perturbations' size in stochastic approximation.
    pub probe_size: f64,
    /// A smaller curvature is not believed, and Newton's step uses this instead.
    pub curvature_floor: f64,
    /// A parameter is on a bound if moving it there loses less log-likelihood than this.
    pub bound_slack: f64,
}

/// Runs are cheap and differences keep their digits, so steps can be many and short.
pub(crate) const EXACT: Tuning = Tuning {
    ranking_runs: 1,
    starts_followed: 4,
    rough_reach: 0.1,
    // Short enough for the differences to be derivatives, so that Newton's method converges fully.
    precise_reach: 0.01,
    fewest_seeds: 1,
    // Towards a bound, each round only closes a share of the gap.
    precise_rounds: 60,
    probe_size: 0.05,
    // It only has to stand above rounding.
    curvature_floor: 1e-6,
    bound_slack: 1e-4,
};

/// Runs are dear, and a difference must be wide to stand above their noise.
pub(crate) const NOISY: Tuning = Tuning {
    ranking_runs: 4,
    starts_followed: 2,
    rough_reach: 1.0,
    // The wider it is, the more the likelihood's skew shifts the estimate, so it starts short.
    precise_reach: 0.6,
    // The fewest that give a usable spread.
    fewest_seeds: 4,
    precise_rounds: 10,
    probe_size: 0.6,
    // About the noise in a measured curvature.
    curvature_floor: 0.1,
    // About the noise in a difference under common random numbers.
    bound_slack: 0.1,
};

pub(crate) fn tuning(exact: bool) -> &'static Tuning {
    if exact { &EXACT } else { &NOISY }
}
