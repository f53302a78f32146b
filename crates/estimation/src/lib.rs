//! Finding a model's parameters, and a filter's.
//!
//! | to | use |
//! |---|---|
//! | maximise the likelihood of a series | [`Fit`] |
//! | do so from a poor start, or among several peaks | [`Fit::iterated`], [`Fit::scatter`] |
//! | find an interval from the profile likelihood | [`Fit::profile`] |
//! | see whether the fitted model suits the data | [`Check`] |
//! | maximise it on an endless stream | [`RecursiveFit`] |
//! | sample the posterior | [`Pmmh`] |
//! | sample it with the hidden path | [`ParticleGibbs`] |
//! | follow it row by row, and find the evidence | [`Smc2`] |
//! | tune a proposal or the resampling | [`Tuner`] |
//! | minimise any noisy function | [`Search`] |
//!
//! ```
//! use corpuscle_estimation::distributions::{Density, Normal};
//! use corpuscle_estimation::{Fit, Model, Range, Step, parametric, simulate};
//!
//! #[derive(Clone)]
//! struct Decay { phi: f64 }
//! parametric!(Decay { phi: Range::CORRELATION });
//!
//! impl Model for Decay {
//!     type State = f64;
//!     type Observation = f64;
//!     type Input = ();
//!     fn initial(&self, _: Step) -> impl Density<f64> { Normal::new(0.0, 1.0) }
//!     fn transition(&self, _: Step, x: &f64) -> impl Density<f64> { Normal::new(self.phi * x, 1.0) }
//!     fn observation(&self, _: Step, x: &f64) -> impl Density<f64> { Normal::new(*x, 1.0) }
//! }
//!
//! let data = simulate(&Decay { phi: 0.8 }, 300, 1)?.observations;
//! let fitted = Fit::new(Decay { phi: 0.1 }).run(&data)?;
//! let error = fitted.parameters[0].standard_error.expect("an interior maximum");
//! assert!(fitted.converged && (fitted.model.phi - 0.8).abs() < 4.0 * error);
//! # Ok::<(), corpuscle_estimation::Error>(())
//! ```

mod axis;
mod check;
mod correlations;
#[doc(hidden)]
pub mod crew;
mod em;
mod fit;
mod foresight;
mod free;
mod iterated;
mod journal;
mod likelihood;
mod lookout;
mod objective;
mod online;
mod posterior;
mod search;
mod shape;
mod words;

pub use axis::Axis;
pub use check::{
    Check, Checked, CheckedComponent, Comparer, Comparison, Fault, Origins, Prediction, Residuals,
};
pub use corpuscle_smoothers::*;
pub use em::em_step;
pub use fit::{
    End, Fate, Fit, FitMethod, Fitted, FittedParameter, Iterate, Profile, ProfileOptions,
    ProfilePoint, Scatter,
};
pub use iterated::IteratedOptions;
pub use journal::Journal;
pub use likelihood::Likelihood;
pub use lookout::Lookout;
pub use online::{Cost, RecursiveFit, RecursiveOptions, SavedRecursiveFit, Tuner};
pub use posterior::{
    DensityPoint, Diagnostics, JointPosterior, ParticleGibbs, Pmmh, Posterior, PosteriorSoFar,
    SMC2_FIRST_PARTICLES, SequentialPosterior, Smc2, sample_bytes,
};
pub use search::{Gain, Gradient, Outcome, Probe, Search, SearchOptions, StopReason};
pub use words::five_digits;
