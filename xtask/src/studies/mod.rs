//! Long statistical studies of our own methods. The tests hold small versions.

mod filters;
mod fits;
mod searches;
mod sums;

use crate::suite::Suite;

pub const SUITE: Suite = Suite {
    name: "study",
    title: "Studies of Corpuscle's own methods",
    record: "xtask/src/studies/verdicts.md",
    experiments: &[
        filters::EXPERIMENT,
        sums::EXPERIMENT,
        searches::EXPERIMENT,
        fits::SIMULATED,
        fits::REAL,
    ],
};
