//! Keyed random streams, and the noise that distributions turn into draws.

use std::convert::Infallible;
use std::f64::consts::FRAC_PI_2;

use rand::{Rng, RngExt, SeedableRng, TryRng};
use rand_chacha::ChaCha8Rng;

use crate::math::{TWO_52, ln_shifted, small_to_float};
use crate::simd::map_twice;
use crate::{Scratch, vectorise};

/// What a stream is for. Streams with different purposes are independent.
///
/// The numbers are part of every seeded result, so they never change.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Purpose {
    /// Moving particles.
    Move = 0,
    /// Choosing ancestors.
    Resample = 1,
    /// An auxiliary filter's first stage.
    LookAhead = 2,
    /// The move after resampling.
    Rejuvenate = 3,
    /// Simulating a series.
    Simulate = 4,
    /// Drawing backwards in a smoother.
    Smooth = 5,
    /// Seeds of replicate runs.
    Replicate = 6,
    /// Perturbations and seeds of a search.
    Search = 7,
    /// Markov chains.
    Chain = 8,
    /// Left to users: no algorithm here draws from it.
    User = 9,
}

/// A ChaCha8 generator keyed by (seed, purpose, step, block).
///
/// Nothing is carried from one key to the next. That gives the same bits on any number of
/// threads, common random numbers across parameter values, and checkpoints without a generator.
#[derive(Clone, Debug)]
pub struct Stream(ChaCha8Rng);

impl Stream {
    /// The stream for a key.
    pub fn new(seed: u64, purpose: Purpose, step: usize, block: usize) -> Self {
        let mut key = [0; 32];
        let words = [seed, purpose as u64, step as u64, block as u64];
        for (bytes, word) in key.chunks_exact_mut(8).zip(words) {
            bytes.copy_from_slice(&word.to_le_bytes());
        }
        Self(ChaCha8Rng::from_seed(key))
    }

    /// A seed for an independent run.
    pub fn seed(&mut self) -> u64 {
        self.0.next_u64()
    }

    /// A uniform draw strictly between 0 and 1.
    #[inline]
    pub fn uniform(&mut self) -> f64 {
        (small_to_float(self.0.next_u64() >> 12) + 0.5) * (1.0 / TWO_52)
    }

    /// One standard normal draw.
    #[inline]
    pub fn normal(&mut self) -> f64 {
        let word = self.0.next_u64();
        on_circle(squared_radius(word).sqrt(), word).0
    }

    /// Fills `out` with standard normal draws, by a vectorised Box-Muller transform.
    ///
    /// A pair takes 64 bits, 40 of them for the radius, so the tails end at 7.5 standard
    /// deviations, where less than 10⁻¹³ of the mass remains.
    pub fn fill_normal(&mut self, out: &mut [f64]) {
        let mut words = [0u64; 256];
        for chunk in out.chunks_mut(2 * words.len()) {
            let pairs = chunk.len() / 2;
            let words = &mut words[..pairs];
            self.0.fill(words);
            vectorise!(chunk => {
                let (first, second) = chunk.split_at_mut(pairs);
                // Two short loops overlap better in the processor than one long one.
                map_twice(first, words, #[inline(always)] |&word| squared_radius(word));
                for ((a, b), &word) in first.iter_mut().zip(second).zip(&*words) {
                    (*a, *b) = on_circle(a.sqrt(), word);
                }
            });
            if let Some(odd) = chunk.get_mut(2 * pairs) {
                *odd = self.normal();
            }
        }
    }

    /// `count` standard normal draws, in a buffer from the thread's pool.
    pub fn normals(&mut self, count: usize) -> Scratch<f64> {
        let mut normals = Scratch::new(count, &0.0);
        self.fill_normal(&mut normals);
        normals
    }

    /// Fills `out` with uniform draws of 32 bits, strictly between 0 and 1.
    pub fn fill_uniform(&mut self, out: &mut [f64]) {
        let mut words = [0u32; 512];
        for chunk in out.chunks_mut(words.len()) {
            let words = &mut words[..chunk.len()];
            self.0.fill(words);
            vectorise!(chunk => {
                for (value, &word) in chunk.iter_mut().zip(&*words) {
                    *value = (small_to_float(word.into()) + 0.5) * (1.0 / (1u64 << 32) as f64);
                }
            });
        }
    }

    /// Noise for single draws from distributions.
    pub fn noise(&mut self) -> Noise<'_> {
        Noise { normals: &[], next: 0, stride: 0, left: 0, stream: self }
    }
}

/// Box-Muller's squared radius, from a word's high 40 bits.
#[inline(always)]
fn squared_radius(word: u64) -> f64 {
    -2.0 * ln_shifted(small_to_float(word >> 24) + 0.5, 40.0)
}

/// A point on a circle, from a word's low 24 bits: 22 for the angle within a quarter turn, and two
/// to pick the quarter.
#[inline(always)]
fn on_circle(radius: f64, word: u64) -> (f64, f64) {
    let tick = small_to_float(word & ((1 << 22) - 1)) - (f64::from(1 << 21) - 0.5);
    let angle = tick * (FRAC_PI_2 / f64::from(1 << 22));
    let z = angle * angle;
    // Chebyshev fits for |angle| ≤ π/4, with errors under 10⁻¹¹: far below the angle's grid.
    let sin = -0.000_198_392_022_122_311 + z * 2.717_345_684_108_995_3e-6;
    let sin = -0.166_666_666_315_911_65 + z * (0.008_333_328_782_458_88 + z * sin);
    let sin = angle * (0.999_999_999_995_673_1 + z * sin);
    let cos = 2.479_892_875_532_366_7e-5 - z * 2.717_342_984_102_282e-7;
    let cos = 0.041_666_666_543_911_19 + z * (-0.001_388_888_039_377_642_4 + z * cos);
    let cos = 0.999_999_999_999_944_4 + z * (-0.499_999_999_993_511_13 + z * cos);
    let cos = f64::from_bits(cos.to_bits() ^ (word >> 23 << 63));
    let (a, b) = if word & (1 << 22) == 0 { (cos, sin) } else { (sin, cos) };
    (radius * a, radius * b)
}

/// The randomness for one draw: normals drawn ahead for a whole block, then a stream.
///
/// It is a [`rand::Rng`], so any `rand_distr` or `statrs` distribution can sample from it.
#[derive(Debug)]
pub struct Noise<'a> {
    normals: &'a [f64],
    next: usize,
    stride: usize,
    left: usize,
    stream: &'a mut Stream,
}

impl Noise<'_> {
    /// A standard normal draw.
    #[inline(always)]
    pub fn normal(&mut self) -> f64 {
        if self.left == 0 {
            return self.stream.normal();
        }
        let value = self.normals[self.next];
        self.left -= 1;
        self.next += self.stride;
        value
    }

    /// A uniform draw strictly between 0 and 1.
    #[inline]
    pub fn uniform(&mut self) -> f64 {
        self.stream.uniform()
    }
}

/// The randomness for a block of particles.
#[derive(Debug)]
pub struct BlockNoise<'a> {
    normals: &'a [f64],
    particles: usize,
    stream: &'a mut Stream,
}

impl<'a> BlockNoise<'a> {
    /// Wraps `normals`, which holds every particle's first normal, then every second, and so on.
    pub fn new(normals: &'a [f64], particles: usize, stream: &'a mut Stream) -> Self {
        Self { normals, particles, stream }
    }

    /// Every particle's `k`-th normal. Empty past the number that the model asked for.
    #[inline(always)]
    pub fn normals(&self, k: usize) -> &'a [f64] {
        self.normals.get(k * self.particles..(k + 1) * self.particles).unwrap_or_default()
    }

    /// The block's stream, for any other draws.
    pub fn stream(&mut self) -> &mut Stream {
        self.stream
    }
}

/// Calls `draw` on each state with its own noise, of which `count` normals were drawn ahead. A
/// `count` known at compile time leaves no branch in the loop.
#[inline(always)]
pub fn for_each_noise<X>(
    states: &mut [X],
    noise: BlockNoise<'_>,
    count: usize,
    draw: impl Fn(&mut X, &mut Noise<'_>),
) {
    let stride = states.len();
    let stream = noise.stream;
    let spare;
    let normals = match noise.normals.get(..stride * count) {
        Some(normals) => normals,
        // The caller drew fewer than the model asks for.
        None => {
            spare = stream.normals(stride * count);
            &spare[..stride * count]
        }
    };
    for (next, state) in states.iter_mut().enumerate() {
        draw(state, &mut Noise { normals, next, stride, left: count, stream });
    }
}

macro_rules! rng_through {
    ($type:ty, $field:tt) => {
        impl TryRng for $type {
            type Error = Infallible;

            #[inline]
            fn try_next_u32(&mut self) -> Result<u32, Infallible> {
                self.$field.try_next_u32()
            }

            #[inline]
            fn try_next_u64(&mut self) -> Result<u64, Infallible> {
                self.$field.try_next_u64()
            }

            fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
                self.$field.try_fill_bytes(bytes)
            }
        }
    };
}

rng_through!(Stream, 0);
rng_through!(Noise<'_>, stream);
