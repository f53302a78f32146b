//! The figures, gathered row by row in constant memory.

mod state;
mod timeline;
mod traces;

pub(crate) use state::StateChart;
pub(crate) use timeline::Timeline;
pub(crate) use traces::Traces;
