//! A digital channel with echoes (Clapp and Godsill, *Fixed-lag smoothing using sequential
//! importance sampling*): yₜ = Σ hᵢ bₜ₋ᵢ + N(0, σ²), for equally likely symbols b.
//!
//! The state holds the last symbols' indices as digits, the newest lowest.

mod blind;
mod known;
mod trellis;

pub use blind::BlindChannel;
pub use known::Channel;
