//! Long statistical studies of our own methods. The tests hold small versions.

mod chains;
mod ensemble;
mod filters;
mod fits;
mod global;
mod large_chains;
mod polishes;
mod profiles;
mod published;
mod quasi;
mod samplers;
mod searches;
mod single_run;
mod smoothers;
mod streams;
mod sums;
mod sweep;

use crate::suite::Suite;

pub const SUITE: Suite = Suite {
    name: "study",
    title: "Studies of Corpuscle's own methods",
    record: "xtask/src/studies/verdicts.md",
    experiments: &[
        filters::EXPERIMENT,
        quasi::EXPERIMENT,
        ensemble::EXPERIMENT,
        smoothers::EXPERIMENT,
        sums::EXPERIMENT,
        searches::EXPERIMENT,
        fits::SIMULATED,
        fits::REAL,
        global::SMALL,
        global::DACCA,
        global::LONDON,
        polishes::EXPERIMENT,
        chains::PUBLISHED,
        chains::CORRELATED,
        large_chains::DACCA,
        samplers::EXPERIMENT,
        profiles::EXPERIMENT,
        single_run::EXPERIMENT,
        streams::EXPERIMENT,
        sweep::EXPERIMENT,
    ],
};
