//! The built-in models, model files and models of functions behind one run-time type, [`AnyModel`].
//!
//! This is the part of `corpuscle-analysis` that is compiled for each model. It is a crate of its
//! own so that changing a command does not compile the models again. **It is not an API for
//! users**, and may change in any release: use `corpuscle-analysis`, or `corpuscle` for typed code.
//!
//! A model's type is taken out in two steps:
//!
//! | type | knows | compiled | holds |
//! |---|---|---|---|
//! | `Typed<M>` | the model | for each model | the loops over a block, and the exact filters |
//! | `Erased<X>` | only the state's type | for each kind of state | filters, smoothers and estimators |
//! | [`AnyModel`] | neither | once | what the commands call |

// Hidden, so that nothing here is taken for a promise by the API check or by a reader of the docs.
#![doc(hidden)]

mod accuracy;
mod any_model;
mod builtin;
mod erased;
mod facts;
mod files;
mod functions;
mod methods;
mod plans;
mod prediction;
mod rows;
mod sampling;
mod shape;
mod smoothing;
mod state;
mod streaming;
mod typed;

pub use accuracy::Support;
pub use any_model::AnyModel;
pub use builtin::{BUILTINS, Builtin, StructuralValues};
pub use facts::{Abilities, ExactKind, Facts, Structure};
pub use functions::{Call, FunctionModel, Functions};
pub use plans::{
    FilterPlan, FitPlan, LikelihoodPlan, LogPrior, ParticleSmoother, ProposalPlan, SamplePlan,
    Sampler, Steering,
};
pub use prediction::Forecast;
pub use rows::{Input, Row, RowFormat, SimulatedRow, Simulation, Simulations, input_of, row_of};
pub use sampling::Sampled;
pub use shape::{STATISTICS, Shape};
pub use smoothing::{SmoothedRow, SmoothedRows, SmoothingObserver, SmoothingPlan};
pub use streaming::{EnsembleHealth, Estimates, Footprint, StepHealth, StreamingRun, inconsistent};
