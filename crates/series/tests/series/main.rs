//! The reader's tests, in one program.

mod gaps;
mod long_files;
mod reading;
mod support;
mod tables;
mod times;
