//! The algorithms against exact answers. Seeds are fixed, and tolerances come from the Monte
//! Carlo error over replicates.

mod angles;
mod checkpoints;
mod checks;
mod defences;
mod doubts;
mod earned;
mod engine;
mod ensemble;
mod exact_filters;
mod fitting;
mod global;
mod invalid_draws;
mod iterated;
mod journals;
mod mixture;
mod online;
mod pitfalls;
mod posterior;
mod profiles;
mod proposals;
mod quasi;
mod reference;
mod rounding;
mod samplers;
mod search;
mod shortcuts;
mod smoothers;
mod sums;
mod support;
mod tuner;
mod two_filter;
mod unknown;
