//! The figures. Those of a series are gathered row by row, in constant memory.

mod check;
mod ends;
mod learning;
mod posterior;
mod profile;
mod state;
mod timeline;
mod traces;

pub(crate) use check::check_figure;
pub(crate) use ends::ends_figure;
pub(crate) use learning::learning_figure;
pub(crate) use posterior::{PANELS_OF_A_PARAMETER, posterior_figure};
pub(crate) use profile::profile_figure;
pub(crate) use state::StateChart;
pub(crate) use timeline::Timeline;
pub(crate) use traces::Traces;
