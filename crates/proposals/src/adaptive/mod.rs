//! Proposals that learn one normal distribution from their own draws (Kozierski, *Population
//! Monte Carlo and adaptive importance sampling in particle filter*).
//!
//! A draw's distribution depends only on earlier draws, so every weight is exact and the
//! likelihood stays unbiased.

mod ais;
mod cloud;
mod mixture;
mod pmc;
mod sampler;
mod turns;

pub use ais::Ais;
pub use pmc::Pmc;
