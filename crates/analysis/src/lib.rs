//! Corpuscle's commands as a library, for any front end.
//!
//! A [`Request`] names a model, the data and the options. Running it gives an [`Outcome`]: a
//! summary, warnings, a table and a figure. Both are serde data, so they can travel between
//! machines. The defaults, the guesses and the warnings are those of the `corpuscle` command, and
//! messages name each option by its flag there.
//!
//! ```
//! use corpuscle_analysis::{Command, Data, FilterMethod, FilterOptions, Parameters, Request};
//!
//! let mut options = FilterOptions::default();
//! options.method = Some(FilterMethod::Kalman);
//!
//! let mut request = Request::new("local-level", Command::Filter(options));
//! request.data = Some(Data::Columns(vec![("y".into(), vec![Some(1.0), None, Some(2.0)])]));
//! let values = "level_var=1,obs_var=1,initial_mean=0,initial_var=1";
//! request.parameters.push(Parameters::Text(values.into()));
//!
//! let outcome = corpuscle_analysis::run(&request)?;
//! assert!((outcome.summary.log_likelihood.unwrap() - -3.382261).abs() < 1e-6);
//! assert!((outcome.table.unwrap().column("mean").unwrap()[2] - 1.571429).abs() < 1e-6);
//! # Ok::<(), corpuscle_analysis::Failure>(())
//! ```
//!
//! [`Analysis`] adds what is not data: a [`Monitor`] for progress and cancellation, a
//! [`Destination`] that takes a long table row by row, a live stream to read, and a [`Crew`] of other processes
//! that share the work.

mod analysis;
mod by;
mod charts;
mod choices;
mod commands;
mod context;
mod crew;
mod data_warnings;
mod destination;
mod failure;
mod file_listing;
mod helping;
mod input;
mod input_table;
mod listing;
mod memory;
mod methods;
mod models;
mod monitor;
mod names;
mod options;
mod outcome;
mod parameters;
mod planning;
mod predictions;
mod preparation;
mod report;
mod request;
mod rows;
mod source;
mod streaming;
mod text;

pub use analysis::{Analysis, run};
pub use crew::Crew;
pub use destination::{Destination, Table};
pub use failure::{Failure, Result};
pub use file_listing::{FileListing, Lack};
pub use listing::{ModelListing, ParameterListing, list_models};
pub use monitor::{Message, Monitor, Progress, Stage};
pub use names::{
    DateOrderName, DecimalName, DelimiterName, FilterMethod, FitMethod, GradientName, Named,
    PeriodName, PolishName, ProposalName, RandomNumbersName, ResamplingName, SampleMethod,
    SmoothMethod, TableName, TransformName, UpdateName,
};
pub use options::{
    CheckOptions, FilterOptions, FitOptions, ParticleOptions, ProfileOptions, ReadingOptions,
    SampleOptions, SimulateOptions, SmoothOptions,
};
pub use outcome::{EndSummary, Outcome, PosteriorSummary, ResidualSummary, SeriesSummary, Summary};
pub use request::{Command, Data, ModelChoice, Outputs, Parameters, Request};
pub use source::Source;

/// What our own front ends need beside that. It is not for users, and may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use corpuscle_catalogue::{Call, FunctionModel, Functions};
    pub use corpuscle_plot::Figure;

    pub use crate::destination::Collected;
    pub use crate::listing::list_functions;
}
