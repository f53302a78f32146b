//! The commands that answer row by row, in constant memory, and can be saved and resumed.

mod feed;
mod replicates;
mod saved;

pub(crate) use feed::{Answers, Streaming};
pub(crate) use replicates::{Elsewhere, check_count, replicate};
pub(crate) use saved::{Saved, SavedRun, SavedWork, load, load_any, of_another_kind};
