//! What to run, with every choice made, in terms that suit any model.

use std::sync::Arc;

use corpuscle::crew::Role;
use corpuscle::{
    Ais, FitMethod, IteratedOptions, Journal, Pmc, ProfileOptions, Range, Resampling, Scatter,
    Settings,
};

/// Says whether the caller wants the work to end.
pub(crate) type Stop<'a> = dyn Fn() -> bool + Sync + 'a;

/// A proposal that needs the model's own type.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Steering {
    /// The optimal proposal of a linear or a finite model.
    Optimal,
    /// [`corpuscle::Linearised`].
    Linearised,
    /// [`corpuscle::Unscented`].
    Unscented,
}

/// Where new particles are drawn from.
#[derive(Clone, Copy, Debug)]
pub enum ProposalPlan {
    /// The transition.
    Prior,
    /// [`corpuscle::Laplace`].
    Laplace,
    /// One that needs the model's own type.
    Steered(Steering),
    /// Population Monte Carlo.
    Pmc(Pmc),
    /// Adaptive importance sampling.
    Ais(Ais),
}

/// A particle filter.
#[derive(Clone, Copy, Debug)]
pub struct FilterPlan {
    /// The particles, seed and resampling.
    pub settings: Settings,
    /// The proposal.
    pub proposal: ProposalPlan,
    /// Whether it looks ahead: as the proposal does if it can, and else by a point prediction.
    pub auxiliary: bool,
    /// The bandwidth of a jitter after resampling.
    pub jitter: Option<f64>,
    /// Whether a scalar state is sorted before resampling, for a smooth likelihood.
    pub sorted: bool,
    /// Whether it is sequential quasi-Monte Carlo.
    pub quasi_random: bool,
}

impl FilterPlan {
    /// About how many bytes a particle needs beyond those of the plainest filter, if its state takes so many.
    pub fn extra_bytes(&self, state_bytes: usize) -> f64 {
        let state = state_bytes as f64;
        let adapts = matches!(self.proposal, ProposalPlan::Pmc(_) | ProposalPlan::Ais(_));
        let extras = [
            // Counts, ancestors, and a family's label for each particle.
            (self.settings.resampling != Resampling::Systematic, 24.0),
            // Keys, buckets, an order and the weights in it.
            (self.sorted, 24.0),
            // The same, a cell of the curve for each component, and three labels.
            (self.quasi_random, 40.0 + state / 2.0),
            // A second set of weights to resample on.
            (self.auxiliary || self.settings.exponent != 1.0, 24.0),
            // The parents, a copy of the states, and their columns for the covariance.
            (self.jitter.is_some(), 3.0 * state + 16.0),
            // All the particles are moved at once.
            (adapts, 3.0 * state + 56.0),
        ];
        extras.iter().filter(|(applies, _)| *applies).map(|(_, bytes)| bytes).sum()
    }
}

/// A mixture Kalman filter.
#[derive(Clone, Copy, Debug)]
pub(crate) struct MixturePlan {
    pub settings: Settings,
    /// How many rows later each row's regime is judged.
    pub delay: usize,
    pub measures_error: bool,
}

/// A particle smoother that needs the whole series.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ParticleSmoother {
    /// Backward simulation.
    Backward,
    /// Backward reweighting.
    Reweight,
    /// The ancestry tree.
    Ancestry,
    /// The two-filter smoother.
    TwoFilter,
}

/// How an estimator computes the likelihood.
#[derive(Clone, Copy, Debug)]
pub enum LikelihoodPlan {
    /// By the model's exact filter.
    Exact,
    /// By the mixture Kalman filter.
    Mixture {
        /// `None` to have them chosen.
        particles: Option<usize>,
    },
    /// By a particle filter.
    Filter {
        /// The filter. Its number of particles and its seed are replaced.
        plan: FilterPlan,
        /// `None` to have them chosen.
        particles: Option<usize>,
        /// Whether Laplace's proposal may replace the plan's, if it does better.
        may_use_laplace: bool,
        /// The same for quasi-random draws.
        may_be_quasi_random: bool,
    },
}

/// A search for the maximum likelihood.
#[derive(Clone, Debug)]
pub struct FitPlan {
    /// The values of starts other than the model itself.
    pub other_starts: Vec<Vec<f64>>,
    /// Those of starts that count only if they lead higher.
    pub fallbacks: Vec<Vec<f64>>,
    /// The parameters to leave alone.
    pub fixed: Vec<String>,
    /// The likelihood.
    pub likelihood: LikelihoodPlan,
    /// The most particles that memory allows.
    pub affordable: usize,
    /// Where more starts are drawn.
    pub scatter: Option<Scatter>,
    /// Any iterated filtering that comes first.
    pub iterated: Option<IteratedOptions>,
    /// A profile to follow the fit.
    pub profile: Option<ProfileOptions>,
    /// Where its runs are recorded.
    pub journal: Option<Journal>,
    /// Its part in work that several processes share.
    pub role: Role,
    /// What moves the parameters, unless EM does; `None` to have it chosen.
    pub method: Option<FitMethod>,
    /// Whether EM moves them.
    pub em: bool,
    /// The seed.
    pub seed: u64,
}

/// A prior's log-density.
pub type LogPrior = Arc<dyn Fn(f64) -> f64 + Send + Sync>;

/// How the posterior is sampled.
#[derive(Clone, Copy, Debug)]
pub enum Sampler {
    /// By PMMH.
    Pmmh,
    /// By particle Gibbs.
    Gibbs {
        /// `None` for the default.
        particles: Option<usize>,
        /// Whether each draw's path is kept.
        keeps_paths: bool,
    },
    /// By SMC², whose filters start as this one.
    Smc2(FilterPlan),
}

/// Chains on the posterior.
#[allow(missing_debug_implementations, reason = "the priors are closures")]
pub struct SamplePlan {
    /// The method.
    pub sampler: Sampler,
    /// In bytes, for its particles and paths.
    pub memory_limit: u64,
    /// The parameters to leave alone.
    pub fixed: Vec<String>,
    /// The chains' likelihood. SMC² has none, but filters of its own.
    pub likelihood: Option<LikelihoodPlan>,
    /// The most particles that memory allows.
    pub affordable: usize,
    /// A fit to start from.
    pub first_fit: Option<FitPlan>,
    /// Where its runs are recorded.
    pub journal: Option<Journal>,
    /// Its part in work that several processes share.
    pub role: Role,
    /// Priors by name.
    pub priors: Vec<(String, LogPrior)>,
    /// Narrower ranges for some parameters, outside which their priors are zero.
    pub ranges: Vec<(String, Range)>,
    /// The values and the scale that the other priors are placed by.
    pub typical: Option<(Vec<f64>, f64)>,
    /// Whether the random numbers are correlated, where that helps.
    pub may_correlate: bool,
    /// Whether the chains step on several scales, and leap.
    pub has_every_move: bool,
    /// The draws kept from each chain.
    pub iterations: usize,
    /// The iterations before those.
    pub warm_up: usize,
    /// The number of chains.
    pub chains: usize,
    /// The seed.
    pub seed: u64,
}
