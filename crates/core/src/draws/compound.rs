//! The families that are built on gamma, Poisson and binomial draws.

use super::binomial::binomial;
use super::columns::{SpareColumns, by_blocks, map_costly, update};
use super::gamma::{gamma, log_gamma};
use super::poisson::poisson;
use crate::math::{exp, exp_m1};
use crate::{BLOCK, Stream};

/// A gamma draw with this shape equals its mean, to rounding.
const ENDLESS_SHAPE: f64 = 1e100;

/// Beta draws with these positive shapes. One that would round to 0 or 1 stays just inside.
pub fn beta(stream: &mut Stream, a: &[f64], b: &[f64], out: &mut [f64]) {
    let mut spare = SpareColumns::<1>::new();
    by_blocks([a, b], out, |[a, b], out| {
        let [of_b] = spare.columns(out.len());
        log_gamma(stream, a, out);
        log_gamma(stream, b, of_b);
        update(
            out,
            [of_b],
            #[inline(always)]
            |of_a, [of_b]| {
                let odds = exp(-(of_a - of_b).abs());
                let smaller = odds / (1.0 + odds);
                let share = if of_a < of_b { smaller } else { 1.0 - smaller };
                share.clamp(f64::MIN_POSITIVE, 1f64.next_down())
            },
        );
    });
}

/// Gamma draws with mean 1, for at most a block. An infinite shape gives 1.
fn unit_gamma(stream: &mut Stream, shapes: &[f64], share: f64, out: &mut [f64]) {
    let mut spare = SpareColumns::<1>::new();
    let [finite] = spare.columns(out.len());
    update(
        finite,
        [shapes],
        #[inline(always)]
        |_, [shape]| if shape > ENDLESS_SHAPE { ENDLESS_SHAPE } else { share * shape },
    );
    gamma(stream, finite, out);
    update(
        out,
        [finite],
        #[inline(always)]
        |value, [shape]| value / shape,
    );
}

/// Student's t about 0 with scale 1, for these positive degrees of freedom, which may be infinite.
pub fn student_t(stream: &mut Stream, freedoms: &[f64], out: &mut [f64]) {
    let mut spare = SpareColumns::<1>::new();
    by_blocks([freedoms], out, |[freedoms], out| {
        let [precisions] = spare.columns(out.len());
        unit_gamma(stream, freedoms, 0.5, precisions);
        stream.fill_normal(out);
        update(
            out,
            [precisions],
            #[inline(always)]
            |normal, [precision]| normal / precision.sqrt(),
        );
    });
}

/// Counts whose variance is mean + mean² / size. A mean may be 0, and a size infinite.
pub fn negative_binomial(stream: &mut Stream, means: &[f64], sizes: &[f64], out: &mut [f64]) {
    let mut spare = SpareColumns::<1>::new();
    by_blocks([means, sizes], out, |[means, sizes], out| {
        let [rates] = spare.columns(out.len());
        unit_gamma(stream, sizes, 1.0, rates);
        // A tiny factor could round a negative mean to −0, which would pass for valid.
        update(
            rates,
            [means],
            #[inline(always)]
            |factor, [mean]| if mean < 0.0 { f64::NAN } else { factor * mean },
        );
        poisson(stream, rates, out);
    });
}

/// Binomial counts whose chance is a beta draw with the shapes `a` and `b`.
pub fn beta_binomial(stream: &mut Stream, trials: &[f64], a: &[f64], b: &[f64], out: &mut [f64]) {
    let mut spare = SpareColumns::<1>::new();
    by_blocks([trials, a, b], out, |[trials, a, b], out| {
        let [chances] = spare.columns(out.len());
        beta(stream, a, b, chances);
        binomial(stream, trials, chances, out);
    });
}

/// Of some individuals, how many leave by each of several routes within `duration`.
///
/// `rates` and `out` hold one column for each route, end to end, each as long as `present`. The
/// total is binomial, with the chance 1 − exp(−duration × Σ rates), and is shared in proportion to
/// the rates, which are finite and may be 0.
pub fn exits(stream: &mut Stream, present: &[f64], rates: &[f64], duration: f64, out: &mut [f64]) {
    let length = present.len();
    if rates.len() != out.len()
        || rates.is_empty()
        || !rates.len().is_multiple_of(length)
        || !(duration >= 0.0)
    {
        return out.fill(f64::NAN);
    }
    let last = rates.len() / length - 1;
    let mut spare = SpareColumns::<1>::new();
    for (block, present) in present.chunks(BLOCK).enumerate() {
        let place = |route: usize| {
            let start = route * length + block * BLOCK;
            start..start + present.len()
        };
        let [chances] = spare.columns(present.len());
        // Until its turn, a route's counts hold the sum of its own rate and the earlier ones.
        chances.fill(0.0);
        for route in 0..=last {
            update(
                chances,
                [&rates[place(route)]],
                #[inline(always)]
                |sum, [rate]| if rate >= 0.0 { sum + rate } else { f64::NAN },
            );
            if route > 0 {
                out[place(route)].copy_from_slice(chances);
            }
        }
        map_costly(
            chances,
            #[inline(always)]
            move |sum| if sum < f64::INFINITY { -exp_m1(-duration * sum) } else { f64::NAN },
        );
        // The first route, which is usually the commonest, takes all that the others leave.
        let (leaving, others) = out.split_at_mut(length);
        let leaving = &mut leaving[place(0)];
        binomial(stream, present, chances, leaving);

        for route in (1..=last).rev() {
            let counts = &mut others[place(route - 1)];
            update(
                chances,
                [&rates[place(route)], counts],
                #[inline(always)]
                |_, [rate, sum]| if sum == 0.0 { 0.0 } else { rate / sum },
            );
            binomial(stream, leaving, chances, counts);
            update(
                leaving,
                [counts],
                #[inline(always)]
                |left, [count]| left - count,
            );
        }
    }
}
