//! Sequential Monte Carlo for state-space models: the hidden state, its past, the likelihood and
//! the parameters, with the same bits on any number of threads.
//!
//! State a [`Model`] once, or take one from [`models`]. Then:
//!
//! | for | use |
//! |---|---|
//! | the state now, and the likelihood | [`ParticleFilter`], [`KalmanFilter`], [`MixtureKalmanFilter`] |
//! | the state in the past | [`backward_simulation`], [`FixedLag`], [`rts`] |
//! | the parameters | [`Fit`], [`RecursiveFit`], [`Pmmh`] |
//! | stopping and resuming | [`Checkpoint`] |
//!
//! ```
//! use corpuscle::models::StochasticVolatility;
//! use corpuscle::prelude::*;
//!
//! let model = StochasticVolatility::new(0.98, 0.17, 0.64)?;
//! let returns = simulate(&model, 200, 1)?.observations;
//!
//! let mut filter = ParticleFilter::new(model, 1000)?;
//! let history = filter.record(&returns)?;
//! let paths = backward_simulation(&model, &history, 1000, Backward::default())?;
//!
//! let (then, in_hindsight) = (history.particles(100)?, paths.marginal(100)?);
//! assert!(in_hindsight.variance_of(|x| *x)? < then.variance_of(|x| *x)?);
//! # Ok::<(), Error>(())
//! ```

pub use corpuscle_estimation::*;

/// Ready-made models.
pub mod models {
    pub use corpuscle_models::{
        Ar1, BearingsOnly, BinomialLogit, BlindChannel, ChangePoint, Channel, Growth,
        LinearGaussian, LocalLevel, ManoeuvringTarget, PulsatedAr1, Ricker, Segment, SensorWalk,
        StartFromData, StochasticVolatility, SwitchingAr,
    };
}

/// What most programs need: `use corpuscle::prelude::*;`.
pub mod prelude {
    pub use crate::distributions::{
        Beta, Binomial, Categorical, Density, Fixed, Gamma, LogNormal, Mixture, MultivariateNormal,
        NegativeBinomial, Normal, Poisson, StudentT, Uniform, WrappedNormal,
    };
    pub use crate::{
        Backward, Covariance, Error, Filter, FilterBuilder, FiniteState, Fit, FixedLag,
        KalmanFilter, Laplace, Likelihood, Model, Noise, Parametric, ParticleFilter, Particles,
        Pmmh, Range, Resampling, Result, Simulator, Step, Summary, Trigger, backward_simulation,
        math, parametric, simulate, simulate_with,
    };
}
