//! What the Poisson and the binomial samplers share.
//!
//! Small means go by inversion. Large ones go by Hörmann's transformed rejection (*The transformed
//! rejection method for generating Poisson random variables*; *The generation of binomial random
//! variates*).

use std::array::from_fn;

use super::columns::{SpareColumns, any};
use super::inversion::{ABREAST, Recurrences, invert};
use super::rejection::{Rejection, UNDECIDED, settle};
use crate::{Stream, vectorise};

/// The mean from which rejection is used. It is part of every seeded result.
pub(super) const LARGE_MEAN: f64 = 30.0;
/// The quick test holds for uniforms at least this far from 0 and 1.
const SQUEEZE_MARGIN: f64 = 0.07;

/// A distribution of counts with `N` arguments. Invalid ones have been given a mean of NaN.
pub(super) trait Count<const N: usize> {
    fn mean(arguments: [f64; N]) -> f64;

    /// For a small mean: the first, base and slope of its [`Recurrences`].
    fn recurrence(arguments: [f64; N]) -> [f64; 3];

    /// For a large mean.
    fn hat(arguments: [f64; N]) -> Hat;

    /// Whether `count` is possible, and has a probability of at least `height`, in the units of the hat.
    fn reaches(arguments: [f64; N], count: f64, height: f64) -> bool;
}

/// A curve above the probabilities, which is sampled as centre + (2a / (½ − |u|) + b) u, for a uniform u about 0.
pub(super) struct Hat {
    pub a: f64,
    pub b: f64,
    pub mean: f64,
    /// What the centre has beyond the mean.
    pub shift: f64,
    /// The share of the hat's height that is accepted without a test, as a fraction that saves a division.
    pub squeeze: [f64; 2],
    /// What makes the hat reach the probabilities.
    pub scale: f64,
}

/// A point under a hat.
struct Candidate {
    count: f64,
    height: f64,
    is_squeezed: bool,
}

impl Hat {
    #[inline(always)]
    fn candidate(&self, [across, up]: [f64; 2]) -> Candidate {
        let u = across - 0.5;
        let margin = 0.5 - u.abs();
        let inverse = 1.0 / margin;
        // The whole part is added last, so that a large mean does not round the rest.
        let whole = self.mean.floor();
        let offset = (2.0 * self.a * inverse + self.b) * u + (self.mean - whole + self.shift);
        Candidate {
            count: whole + offset.floor(),
            height: up * self.scale / (self.a * inverse * inverse + self.b),
            is_squeezed: (margin >= SQUEEZE_MARGIN) & (up * self.squeeze[1] <= self.squeeze[0]),
        }
    }
}

/// What Stirling's formula lacks of ln Γ(x), for a whole x, within 10⁻⁹.
#[inline(always)]
pub(super) fn stirling_remainder(x: f64) -> f64 {
    let inverse = 1.0 / x;
    let z = inverse * inverse;
    let series = 1.0 / 12.0
        - z * (1.0 / 360.0 - z * (1.0 / 1260.0 - z * (1.0 / 1680.0 - z * (1.0 / 1188.0))));
    let value = inverse * series;
    let value = if x == 3.0 { 0.027_677_925_684_998_34 } else { value };
    let value = if x == 2.0 { 0.041_340_695_955_409_3 } else { value };
    if x == 1.0 { 0.081_061_466_795_327_26 } else { value }
}

struct ByHat<C>(C);

impl<C: Count<N>, const N: usize> Rejection<N> for ByHat<C> {
    fn fill_noise(stream: &mut Stream, first: &mut [f64], second: &mut [f64]) {
        stream.fill_uniform_pairs(first, second);
    }

    #[inline(always)]
    fn full_test(arguments: [f64; N], noise: [f64; 2]) -> f64 {
        let Candidate { count, height, is_squeezed } = C::hat(arguments).candidate(noise);
        if is_squeezed | C::reaches(arguments, count, height) { count } else { UNDECIDED }
    }
}

/// Draws at most a block. A lane whose mean is NaN gets some count that means nothing.
pub(super) fn draw_counts<C: Count<N>, const N: usize>(
    stream: &mut Stream,
    arguments: [&[f64]; N],
    out: &mut [f64],
) {
    let mut spare = SpareColumns::<2>::new();
    let [across, up] = spare.columns(out.len());
    // A lane uses only one of the methods, so they can share the noise.
    stream.fill_uniform_pairs(across, up);
    if any(
        arguments,
        #[inline(always)]
        |own| C::mean(own) < LARGE_MEAN,
    ) {
        draw_small::<C, N>(arguments, across, out);
    } else {
        out.fill(0.0);
    }
    if any(
        arguments,
        #[inline(always)]
        |own| C::mean(own) >= LARGE_MEAN,
    ) {
        test_quickly::<C, N>(arguments, [across, up], out);
        settle::<ByHat<C>, N>(stream, arguments, [across, up], out);
    }
}

/// Lanes with a large mean get 0.
fn draw_small<C: Count<N>, const N: usize>(
    arguments: [&[f64]; N],
    uniforms: &[f64],
    out: &mut [f64],
) {
    let length = out.len();
    let mut spare = SpareColumns::<4>::new();
    let [first, base, slope, values] = spare.columns(length.next_multiple_of(ABREAST));
    vectorise!(first => {
        let arguments: [&[f64]; N] = from_fn(#[inline(always)] |k| &arguments[k][..length]);
        let lanes = first[..length].iter_mut().zip(&mut base[..length]).zip(&mut slope[..length]);
        for (lane, ((first, base), slope)) in lanes.enumerate() {
            let own = from_fn(#[inline(always)] |k| arguments[k][lane]);
            let terms = C::recurrence(own);
            *first = if C::mean(own) < LARGE_MEAN { terms[0] } else { 0.0 };
            *base = terms[1];
            *slope = terms[2];
        }
    });
    // The lanes that pad the last group stop at once.
    first[length..].fill(0.0);
    values[..length].copy_from_slice(uniforms);
    invert(&Recurrences { first, base, slope }, values);
    out.copy_from_slice(&values[..length]);
}

/// Lanes with a small mean are left as they are.
fn test_quickly<C: Count<N>, const N: usize>(
    arguments: [&[f64]; N],
    noise: [&[f64]; 2],
    out: &mut [f64],
) {
    vectorise!(out => {
        let length = out.len();
        let arguments: [&[f64]; N] = from_fn(#[inline(always)] |k| &arguments[k][..length]);
        let across = &noise[0][..length];
        let up = &noise[1][..length];
        for lane in 0..length {
            let own = from_fn(#[inline(always)] |k| arguments[k][lane]);
            let candidate = C::hat(own).candidate([across[lane], up[lane]]);
            let value = if candidate.is_squeezed { candidate.count } else { UNDECIDED };
            out[lane] = if C::mean(own) >= LARGE_MEAN { value } else { out[lane] };
        }
    });
}

/// Checks what makes rejection exact, without any draws: the hat is nowhere below the probabilities,
/// the squeeze nowhere above them, and the full test draws the line at them. `ratio` gives
/// P(k + 1) / P(k).
#[cfg(test)]
pub(super) fn assert_exact<C: Count<N>, const N: usize>(
    arguments: [f64; N],
    ratio: impl Fn(f64) -> f64,
) {
    let hat = C::hat(arguments);
    let line = |count: f64| {
        let (mut low, mut high) = (0.0, 2.0);
        for _ in 0..70 {
            let middle = (low + high) / 2.0;
            *(if C::reaches(arguments, count, middle) { &mut low } else { &mut high }) = middle;
        }
        low
    };
    const POINTS: u32 = 1500;
    for point in 1..POINTS {
        let across = f64::from(point) / f64::from(POINTS);
        let top = hat.candidate([across, 1.0]);
        let probability = line(top.count);
        assert!(probability <= top.height, "{arguments:?}: the hat is too low at {}", top.count);
        let squeezed = hat.candidate([across, 0.999_999_999 * hat.squeeze[0] / hat.squeeze[1]]);
        assert!(
            !squeezed.is_squeezed || squeezed.height <= probability,
            "{arguments:?}: the squeeze is too high at {}",
            top.count
        );
        if probability > 1e-10 {
            let found = line(top.count + 1.0) / probability;
            assert!(
                (found - ratio(top.count)).abs() < 1e-8 * found.max(1.0),
                "{arguments:?}: the ratio at {} is {found}",
                top.count
            );
        }
    }
}
