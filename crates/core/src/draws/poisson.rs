//! Poisson draws.

use super::columns::{SpareColumns, by_blocks, update};
use super::counts::{Count, Hat, draw_counts, stirling_remainder};
use crate::Stream;
use crate::math::{LN_SQRT_2PI, exp_flushed, ln, ln_1p};

/// Poisson counts with these means, which are finite and may be 0.
pub fn poisson(stream: &mut Stream, means: &[f64], out: &mut [f64]) {
    let mut spare = SpareColumns::<1>::new();
    by_blocks([means], out, |[means], out| {
        let [checked] = spare.columns(out.len());
        update(
            checked,
            [means],
            #[inline(always)]
            |_, [mean]| if is_valid(mean) { mean } else { f64::NAN },
        );
        draw_counts::<Poisson, 1>(stream, [checked], out);
        update(
            out,
            [means],
            #[inline(always)]
            |count, [mean]| if is_valid(mean) { count } else { f64::NAN },
        );
    });
}

#[inline(always)]
fn is_valid(mean: f64) -> bool {
    (0.0..f64::INFINITY).contains(&mean)
}

struct Poisson;

impl Count<1> for Poisson {
    #[inline(always)]
    fn mean([mean]: [f64; 1]) -> f64 {
        mean
    }

    #[inline(always)]
    fn recurrence([mean]: [f64; 1]) -> [f64; 3] {
        [exp_flushed(-mean), mean, 0.0]
    }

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
            scale: 1.1239 + 1.21 / (b - 3.4),
        }
    }

    #[inline(always)]
    fn reaches([mean]: [f64; 1], count: f64, height: f64) -> bool {
        // Stirling's formula for count!, arranged so that no large terms cancel.
        let next = count + 1.0;
        let excess = mean - next;
        let bound = count * ln_1p(excess / next) - excess - LN_SQRT_2PI - stirling_remainder(next);
        (count >= 0.0) & (ln(height * next.sqrt()) <= bound)
    }
}

#[cfg(test)]
mod tests {
    use super::super::counts::{LARGE_MEAN, assert_exact};

    #[test]
    fn rejection_is_exact() {
        for step in 0..150 {
            let mean = LARGE_MEAN * 1.0009f64.powi(step * step);
            assert_exact::<super::Poisson, 1>([mean], |count| mean / (count + 1.0));
        }
    }
}
