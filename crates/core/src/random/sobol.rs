//! Normal draws that are spread evenly, from Sobol's points under Owen's scrambling (Burley,
//! *Practical hash-based Owen scrambling*).

use std::sync::OnceLock;

use rand::RngExt;
use sobol_burley::NUM_DIMENSIONS;
use sobol_burley::parts::{owen_scramble_rev, sobol_rev};

use super::stream::{Purpose, Stream};
use crate::math::{normal_quantiles, small_to_float};
use crate::{BLOCK, vectorise};

/// The sequence has this many points. Each further stretch of particles takes them under another scrambling.
const POINTS: usize = 1 << 16;
const DIMENSIONS: usize = NUM_DIMENSIONS as usize;

/// One row's points, from some particle on. A particle's `k`-th normal comes from its point's `k`-th coordinate.
#[derive(Clone, Copy, Debug)]
pub struct SobolPoints {
    /// The filter's seed.
    pub seed: u64,
    /// The row.
    pub step: usize,
    /// The block that the particles start with.
    pub block: usize,
}

impl SobolPoints {
    /// Writes every particle's first normal, then every second, and so on. Each particle's are independent
    /// standard normals. Those past the sequence's dimensions come from `stream`.
    pub fn fill_normal(self, out: &mut [f64], particles: usize, stream: &mut Stream) {
        let (even, others) = out.split_at_mut(out.len().min(DIMENSIONS * particles));
        for offset in (0..particles).step_by(BLOCK) {
            let first = self.block * BLOCK + offset;
            let mut scrambles =
                Stream::new(self.seed, Purpose::Scramble, self.step, first / POINTS);
            for (dimension, column) in even.chunks_mut(particles).enumerate() {
                let out = &mut column[offset..particles.min(offset + BLOCK)];
                fill_block(out, first % POINTS, dimension, scrambles.random());
            }
        }
        stream.fill_normal(others);
    }
}

/// The coordinate's bits, in reverse.
fn coordinate(point: usize, dimension: usize) -> u32 {
    sobol_rev((point as u32).reverse_bits(), dimension as u32)
}

fn fill_block(out: &mut [f64], first: usize, dimension: usize, [scramble, shift]: [u32; 2]) {
    // A coordinate is linear in the bits of its point's number, so every block is the first one, shifted.
    static FIRST_BLOCK: [OnceLock<Vec<u32>>; DIMENSIONS] = [const { OnceLock::new() }; _];
    let offsets = FIRST_BLOCK[dimension]
        .get_or_init(|| (0..BLOCK).map(|point| coordinate(point, dimension)).collect());
    let origin = coordinate(first, dimension);
    vectorise!(out => {
        for (out, offset) in out.iter_mut().zip(offsets) {
            // The hash is only nearly uniform, and the shift makes it exactly so.
            let bits = owen_scramble_rev(origin ^ offset, scramble).reverse_bits() ^ shift;
            *out = (small_to_float(bits.into()) + 0.5) * (1.0 / (1u64 << 32) as f64);
        }
        normal_quantiles(out);
    });
}

#[cfg(test)]
mod tests {
    use statrs::distribution::{ContinuousCDF, Normal};

    use super::*;
    use crate::math::normal_cdf;

    #[test]
    fn the_quantile_is_good_to_nine_digits_over_all_32_bit_uniforms() {
        for step in 1..=3200 {
            let low = 0.5 * (-f64::from(step) / 100.0).exp2();
            for level in [low, 1.0 - low] {
                let mut found = [level];
                normal_quantiles(&mut found);
                let ratio = found[0] / Normal::standard().inverse_cdf(level);
                assert!((ratio - 1.0).abs() < 2e-9, "{level}: {ratio}");
            }
        }
    }

    #[test]
    fn each_cell_of_the_square_gets_one_point_however_the_blocks_are_asked_for() {
        const COUNT: usize = 4 * BLOCK;
        let normals = |block, particles| {
            let mut out = vec![0.0; 2 * particles];
            let stream = &mut Stream::new(0, Purpose::User, 0, 0);
            SobolPoints { seed: 3, step: 1, block }.fill_normal(&mut out, particles, stream);
            out
        };
        let all = normals(0, COUNT);
        let (first, second) = all.split_at(COUNT);
        let cell = |(a, b): (&f64, &f64)| {
            (normal_cdf(*a) * 64.0) as usize * 32 + (normal_cdf(*b) * 32.0) as usize
        };
        let mut cells: Vec<usize> = first.iter().zip(second).map(cell).collect();
        cells.sort_unstable();
        assert!(cells.into_iter().eq(0..COUNT));
        assert_eq!(normals(3, BLOCK), [&first[3 * BLOCK..], &second[3 * BLOCK..]].concat());
    }
}
