//! The reader's tests, in one program.

mod gaps;
mod reading;
mod support;
mod tables;
mod times;
