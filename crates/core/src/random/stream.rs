//! Keyed random streams.

use std::f64::consts::FRAC_PI_2;

use super::chacha::{BATCH_BYTES, Bookmark, ChaCha8};
use super::marks::Marks;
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
    /// Scrambling quasi-random points.
    Scramble = 10,
    /// An ensemble's perturbations and rotations.
    Ensemble = 11,
}

/// A ChaCha8 generator keyed by (seed, purpose, step, block).
///
/// Nothing is carried from one key to the next. That gives the same bits on any number of
/// threads, common random numbers across parameter values, and checkpoints without a generator.
#[derive(Clone, Debug)]
pub struct Stream {
    generator: ChaCha8,
    pub(super) marks: Marks,
    /// What every angle is replaced by; NaN for nothing.
    pub(super) forced_angle: f64,
}

/// The normal draw that each word of a stream's present batch would give. It serves one stream only.
#[derive(Debug)]
pub struct NormalsAhead {
    batch: u64,
    normals: [f64; BATCH_BYTES / 8],
}

impl Default for NormalsAhead {
    fn default() -> Self {
        Self { batch: 0, normals: [0.0; _] }
    }
}

impl NormalsAhead {
    /// What [`Stream::normal`] gives. Where most words become normals, it takes a fifth of the time.
    #[inline(always)]
    pub fn normal(&mut self, stream: &mut Stream) -> f64 {
        let (bytes, batch, used) = stream.generator.batch();
        if used == BATCH_BYTES || !used.is_multiple_of(8) {
            return stream.normal();
        }
        if batch != self.batch {
            self.refill(bytes, batch);
        }
        stream.word();
        self.normals[used / 8]
    }

    fn refill(&mut self, bytes: &[u8; BATCH_BYTES], batch: u64) {
        self.batch = batch;
        let (words, _) = bytes.as_chunks();
        let normals = &mut self.normals[..];
        vectorise!(normals => {
            map_twice(normals, words, #[inline(always)] |&word| squared_radius(u64::from_le_bytes(word)));
            for (normal, &word) in normals.iter_mut().zip(words) {
                (*normal, _) = on_circle(normal.sqrt(), u64::from_le_bytes(word));
            }
        });
    }
}

impl Stream {
    /// The stream for a key.
    #[inline]
    pub fn new(seed: u64, purpose: Purpose, step: usize, block: usize) -> Self {
        Self {
            generator: ChaCha8::new([seed, purpose as u64, step as u64, block as u64]),
            marks: Marks::default(),
            forced_angle: f64::NAN,
        }
    }

    /// How far it has come, for another process to go on from.
    #[doc(hidden)]
    pub fn bookmark(&self) -> Bookmark {
        self.generator.bookmark()
    }

    /// The stream that goes on from there.
    #[doc(hidden)]
    pub fn at(bookmark: Bookmark) -> Self {
        Self { generator: ChaCha8::at(bookmark), marks: Marks::default(), forced_angle: f64::NAN }
    }

    pub(crate) fn with_angles_at(self, forced_angle: f64) -> Self {
        Self { forced_angle, ..self }
    }

    /// A seed for an independent run.
    pub fn seed(&mut self) -> u64 {
        self.word()
    }

    #[inline]
    fn word(&mut self) -> u64 {
        u64::from_le_bytes(self.generator.next())
    }

    /// A uniform draw strictly between 0 and 1.
    #[inline]
    pub fn uniform(&mut self) -> f64 {
        between_0_and_1(self.word())
    }

    /// One standard normal draw.
    #[inline]
    pub fn normal(&mut self) -> f64 {
        let word = self.word();
        on_circle(squared_radius(word).sqrt(), word).0
    }

    /// Fills `out` with standard normal draws, by a vectorised Box-Muller transform.
    ///
    /// A pair takes 64 bits, 40 of them for the radius, so the tails end at 7.5 standard
    /// deviations, where less than 10⁻¹³ of the mass remains.
    pub fn fill_normal(&mut self, out: &mut [f64]) {
        let mut words = [[0; 8]; 256];
        for chunk in out.chunks_mut(2 * words.len()) {
            let pairs = chunk.len() / 2;
            let words = &mut words[..pairs];
            self.generator.fill(words.as_flattened_mut());
            vectorise!(chunk => {
                let (first, second) = chunk.split_at_mut(pairs);
                // Two short loops overlap better in the processor than one long one.
                map_twice(first, words, #[inline(always)] |&word| squared_radius(u64::from_le_bytes(word)));
                for ((a, b), &word) in first.iter_mut().zip(second).zip(&*words) {
                    (*a, *b) = on_circle(a.sqrt(), u64::from_le_bytes(word));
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
        let mut words = [[0; 4]; 512];
        for chunk in out.chunks_mut(words.len()) {
            let words = &mut words[..chunk.len()];
            self.generator.fill(words.as_flattened_mut());
            vectorise!(chunk => {
                for (value, &word) in chunk.iter_mut().zip(&*words) {
                    *value = (small_to_float(u32::from_le_bytes(word).into()) + 0.5) * (1.0 / (1u64 << 32) as f64);
                }
            });
        }
    }

    /// Fills `out` with what [`uniform`](Self::uniform) would give one by one, which has 52 bits.
    #[doc(hidden)]
    pub fn fill_fine_uniform(&mut self, out: &mut [f64]) {
        let mut words = [[0; 8]; 128];
        for chunk in out.chunks_mut(words.len()) {
            let words = &mut words[..chunk.len()];
            self.generator.fill(words.as_flattened_mut());
            vectorise!(chunk => {
                for (value, &word) in chunk.iter_mut().zip(&*words) {
                    *value = between_0_and_1(u64::from_le_bytes(word));
                }
            });
        }
    }

    pub(crate) fn fill_half_words(&mut self, halves: &mut [[u8; 2]]) {
        self.generator.fill(halves.as_flattened_mut());
    }

    /// Fills two slices of one length with uniform draws, from 64 bits a pair.
    ///
    /// The second takes the bytes in reverse. So each has 52 bits, for the far tails, and the
    /// pairs still cover the square as evenly as 2⁶⁴ points can.
    pub(crate) fn fill_uniform_pairs(&mut self, first: &mut [f64], second: &mut [f64]) {
        let mut words = [[0; 8]; 128];
        for (first, second) in first.chunks_mut(words.len()).zip(second.chunks_mut(words.len())) {
            let words = &mut words[..first.len()];
            self.generator.fill(words.as_flattened_mut());
            vectorise!(first => {
                for ((a, b), &word) in first.iter_mut().zip(second).zip(&*words) {
                    *a = between_0_and_1(u64::from_le_bytes(word));
                    *b = between_0_and_1(u64::from_be_bytes(word));
                }
            });
        }
    }

    /// What the draws since the last call have said of themselves.
    #[doc(hidden)]
    pub fn take_marks(&mut self) -> Marks {
        std::mem::take(&mut self.marks)
    }

    /// Whether any draw since the marks were taken was invalid or discarded.
    #[doc(hidden)]
    #[inline]
    pub fn has_rejections(&self) -> bool {
        self.marks.any_rejected() || self.marks.any_discarded()
    }

    /// Takes the marks, and forgets which draws were invalid or discarded, for those that were only
    /// tried or have been dealt with.
    #[doc(hidden)]
    pub fn take_rejections(&mut self) -> Marks {
        let marks = self.take_marks();
        self.marks = marks.without_rejections();
        marks
    }

    /// Whether anything has been drawn from it.
    #[doc(hidden)]
    pub fn is_used(&self) -> bool {
        self.generator.is_used()
    }
}

#[inline(always)]
fn between_0_and_1(word: u64) -> f64 {
    (small_to_float(word >> 12) + 0.5) * (1.0 / TWO_52)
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

impl rand::TryRng for Stream {
    type Error = std::convert::Infallible;

    #[inline]
    fn try_next_u32(&mut self) -> Result<u32, Self::Error> {
        Ok(u32::from_le_bytes(self.generator.next()))
    }

    #[inline]
    fn try_next_u64(&mut self) -> Result<u64, Self::Error> {
        Ok(self.word())
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Self::Error> {
        self.generator.fill(bytes);
        Ok(())
    }
}
