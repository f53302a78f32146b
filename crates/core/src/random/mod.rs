//! Randomness: streams, the noise drawn from them, and what the draws report back.

mod chacha;
mod marks;
mod noise;
mod stream;

pub use noise::{BlockNoise, Noise, for_each_noise};
pub use stream::{NormalsAhead, Purpose, Stream};
