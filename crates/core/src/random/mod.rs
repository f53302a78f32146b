//! Randomness: streams, the noise drawn from them, and what the draws report back.

mod chacha;
#[cfg(target_arch = "x86_64")]
mod chacha_avx2;
mod marks;
mod noise;
mod sobol;
mod stream;

pub use noise::{BlockNoise, Noise, for_each_noise};
pub use sobol::SobolPoints;
pub use stream::{NormalsAhead, Purpose, Stream};
