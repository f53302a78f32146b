//! The rows' times: how they are spelt, which way they run, and how far apart they are.

mod calendar;
mod clock;
mod date;
mod filling;
mod order;
mod packed;
mod spacing;
mod stamp;
mod streak;
mod timeline;
mod words;

pub use calendar::Instant;
pub(crate) use date::Date;
pub(crate) use filling::Hole;
pub(crate) use spacing::Spacing;
pub(crate) use stamp::{Moment, Stamp, without_mark};
pub(crate) use streak::Streak;
pub(crate) use timeline::{Holes, JUDGED_ROWS, Timeline};
pub(crate) use words::is_zone;
