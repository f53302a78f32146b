//! Binomial draws.

use super::columns::{SpareColumns, by_blocks, update};
use super::counts::{Count, Hat, draw_counts, ln_near_one, stirling_remainder};
use super::inversion::{Recurrence, Summable};
use crate::Stream;
use crate::math::{exp_flushed, ln_shifted};
use crate::simd::position;

/// The successes in whole numbers of trials, with chances from 0 to 1.
pub fn binomial(stream: &mut Stream, trials: &[f64], chances: &[f64], out: &mut [f64]) {
    let mut spare = SpareColumns::<1>::new();
    by_blocks([trials, chances], out, |[trials, chances], out| {
        // The rarer outcome is the one that is counted.
        let [rarer] = spare.columns(out.len());
        update(
            rarer,
            [trials, chances],
            #[inline(always)]
            |_, [trials, chance]| {
                let rarer = if chance > 0.5 { 1.0 - chance } else { chance };
                if are_valid(trials, chance) { rarer } else { f64::NAN }
            },
        );
        draw_counts::<Binomial, 2>(stream, [trials, rarer], out);
        if position(chances, |chance| chance > 0.5).is_none() {
            return;
        }
        // Every lane is written, since a masked store is slow on AMD's processors.
        update(
            out,
            [trials, chances],
            #[inline(always)]
            |count, [trials, chance]| (trials * f64::from(chance > 0.5) - count).abs(),
        );
    });
}

#[inline(always)]
fn are_valid(trials: f64, chance: f64) -> bool {
    (trials >= 0.0) & (trials - trials.floor() == 0.0) & (0.0..=1.0).contains(&chance)
}

/// Both for one division. The scale keeps their product finite.
#[inline(always)]
fn inverses(a: f64, b: f64) -> [f64; 2] {
    const SCALE: f64 = 1e-150;
    let of_the_product = 1.0 / (a * (SCALE * b));
    [SCALE * b * of_the_product, SCALE * a * of_the_product]
}

/// With a chance of at most a half.
struct Binomial;

impl Summable<2> for Binomial {
    const HAS_SLOPE: bool = true;

    #[inline(always)]
    fn mean([trials, chance]: [f64; 2]) -> f64 {
        trials * chance
    }

    fn recurrence([trials, chance]: [f64; 2]) -> Recurrence<f64> {
        let miss = 1.0 - chance;
        let inverse = 1.0 / miss;
        // The second term is what rounding took from a small chance.
        let log_miss = ln_shifted(miss, 0.0) + ((1.0 - miss) - chance) * inverse;
        let odds = chance * inverse;
        Recurrence { first: exp_flushed(trials * log_miss), base: trials * odds, slope: odds }
    }

    #[inline(always)]
    fn rough_chance([_, chance]: [f64; 2]) -> f32 {
        // A smaller chance would change nothing, but its powers would be subnormal, and slow.
        (if chance < 1e-12 { 0.0 } else { chance }) as f32
    }

    #[inline(always)]
    fn rough_recurrence(mean: f32, chance: f32) -> Recurrence<f32> {
        let inverse = 1.0 / (1.0 - chance);
        // −ln(1 − p) / p, by the series of artanh(s) for s = p / (2 − p), which is at most a third.
        let half = 1.0 / (2.0 - chance);
        let z = (chance * half) * (chance * half);
        let series = 1.0 / 3.0
            + z * (1.0 / 5.0
                + z * (1.0 / 7.0 + z * (1.0 / 9.0 + z * (1.0 / 11.0 + z * (1.0 / 12.0)))));
        let excess = chance * half + 2.0 * half * z * series;
        Recurrence { first: -mean - mean * excess, base: mean * inverse, slope: chance * inverse }
    }
}

impl Count<2> for Binomial {
    /// Its unit is the probability of the mode.
    #[inline(always)]
    fn hat([trials, chance]: [f64; 2]) -> Hat {
        let mean = trials * chance;
        let sd = (mean * (1.0 - chance)).sqrt();
        let b = 1.15 + 2.53 * sd;
        Hat {
            a: -0.0873 + 0.0248 * b + 0.01 * chance,
            b,
            mean,
            shift: 0.5,
            squeeze: [0.92 * b - 4.2, b],
            scale: [(2.83 * b + 5.1) * sd, b],
        }
    }

    #[inline(always)]
    fn reaches([trials, chance]: [f64; 2], count: f64, height: f64) -> bool {
        // Stirling's formula for the four factorials of P(count) / P(mode), arranged so that no
        // large terms cancel.
        let mode = ((trials + 1.0) * chance).floor();
        let distance = count - mode;
        let hits = count + 1.0;
        let misses = trials - count + 1.0;
        let [per_hit, per_miss] = inverses(hits, misses);
        let of_hits = (mode + 0.5) * ln_near_one(-distance * per_hit);
        let of_misses = (trials - mode + 0.5) * ln_near_one(distance * per_miss);
        let of_odds = distance * ln_shifted(chance * misses * per_hit / (1.0 - chance), 0.0);
        // The mode is far from both ends, where two terms of the series will do.
        let [first, second] = inverses(mode + 1.0, trials - mode + 1.0);
        let at_the_mode = (first + second) * (1.0 / 12.0)
            - (first * first * first + second * second * second) * (1.0 / 360.0);
        let remainders =
            at_the_mode - stirling_remainder(hits, per_hit) - stirling_remainder(misses, per_miss);
        (count >= 0.0)
            & (count <= trials)
            & (ln_shifted(height, 0.0) <= of_hits + of_misses + of_odds + remainders)
    }
}

#[cfg(test)]
mod tests {
    use super::super::counts::assert_exact;
    use super::super::inversion::{LARGE_MEAN, assert_margin};

    #[test]
    fn inversion_is_exact() {
        for chance in [1e-15, 1e-9, 0.003, 0.01, 0.1, 0.237, 0.33, 0.41, 0.47, 0.499, 0.5] {
            for step in 1..400 {
                let trials = (LARGE_MEAN * 0.9999f64.powi(step * step) / chance).floor();
                assert_margin::<super::Binomial, 2>([trials, chance]);
            }
        }
    }

    #[test]
    fn rejection_is_exact() {
        for chance in [1e-9, 0.01, 0.1, 0.237, 0.41, 0.5] {
            for step in 0..40 {
                let trials = (LARGE_MEAN * 1.008f64.powi(step * step) / chance).ceil();
                let ratio = |count: f64| (trials - count) / (count + 1.0) * chance / (1.0 - chance);
                assert_exact::<super::Binomial, 2>([trials, chance], ratio);
            }
        }
    }
}
