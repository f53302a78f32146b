//! The algorithms against exact answers. Seeds are fixed, and tolerances come from the Monte
//! Carlo error over replicates.

mod checkpoints;
mod engine;
mod exact_filters;
mod fitting;
mod mixture;
mod online;
mod pitfalls;
mod posterior;
mod proposals;
mod reference;
mod search;
mod smoothers;
mod sums;
mod support;
mod tuner;
mod unknown;
