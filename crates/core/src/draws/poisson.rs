//! Poisson draws.

use super::columns::by_blocks;
use super::counts::{Count, Hat, draw_counts, ln_near_one, stirling_remainder};
use super::inversion::{Recurrence, Summable};
use crate::Stream;
use crate::math::{LN_SQRT_2PI, exp_flushed, ln_shifted};

/// Poisson counts with these means, which are finite and may be 0.
pub fn poisson(stream: &mut Stream, means: &[f64], out: &mut [f64]) {
    by_blocks([means], out, |means, out| draw_counts::<Poisson, 1>(stream, means, out));
}

struct Poisson;

impl Summable<1> for Poisson {
    const HAS_SLOPE: bool = false;

    #[inline(always)]
    fn mean([mean]: [f64; 1]) -> f64 {
        // Infinity times 0 is NaN too.
        if mean < 0.0 { f64::NAN } else { mean + 0.0 * mean }
    }

    fn recurrence([mean]: [f64; 1]) -> Recurrence<f64> {
        Recurrence { first: exp_flushed(-mean), base: mean, slope: 0.0 }
    }

    #[inline(always)]
    fn rough_chance(_: [f64; 1]) -> f32 {
        0.0
    }

    #[inline(always)]
    fn rough_recurrence(mean: f32, _: f32) -> Recurrence<f32> {
        Recurrence { first: -mean, base: mean, slope: 0.0 }
    }
}

impl Count<1> for Poisson {
    /// With the usual 1.1328 for 1.21, and 3.6224 for 3.8, the hat and the squeeze cross the
    /// probabilities by up to 0.5% at small means.
    #[inline(always)]
    fn hat([mean]: [f64; 1]) -> Hat {
        let b = 0.931 + 2.53 * mean.sqrt();
        Hat {
            a: -0.059 + 0.02483 * b,
            b,
            mean,
            shift: 0.43,
            squeeze: [0.9277 * (b - 2.0) - 3.8, b - 2.0],
            scale: [1.1239 * (b - 3.4) + 1.21, b - 3.4],
        }
    }

    #[inline(always)]
    fn reaches([mean]: [f64; 1], count: f64, height: f64) -> bool {
        // Stirling's formula for count!, arranged so that no large terms cancel.
        let next = count + 1.0;
        let excess = mean - next;
        let inverse = 1.0 / next;
        let bound = count * ln_near_one(excess * inverse)
            - excess
            - LN_SQRT_2PI
            - stirling_remainder(next, inverse);
        (count >= 0.0) & (0.5 * ln_shifted(height * next * height, 0.0) <= bound)
    }
}

#[cfg(test)]
mod tests {
    use super::super::counts::assert_exact;
    use super::super::inversion::{LARGE_MEAN, assert_margin};

    #[test]
    fn inversion_is_exact() {
        for step in 1..3000 {
            assert_margin::<super::Poisson, 1>([LARGE_MEAN * 0.999_997_f64.powi(step * step)]);
        }
    }

    #[test]
    fn rejection_is_exact() {
        for step in 0..150 {
            let mean = LARGE_MEAN * 1.0009f64.powi(step * step);
            assert_exact::<super::Poisson, 1>([mean], |count| mean / (count + 1.0));
        }
    }
}
