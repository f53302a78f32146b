//! What the Poisson and the binomial samplers share.
//!
//! Small means go by inversion. Large ones go by Hörmann's transformed rejection (*The transformed
//! rejection method for generating Poisson random variables*; *The generation of binomial random
//! variates*). A block whose lanes are all alike may share one table.

use std::array::from_fn;

use super::columns::{SpareColumns, count_of, same_in_every_lane};
use super::inversion::{LARGE_MEAN, Summable, invert};
use super::rejection::{Rejection, UNDECIDED, settle};
use super::table;
use crate::math::ln_shifted;
use crate::{Stream, vectorise};

/// The quick test holds for uniforms at least this far from 0 and 1.
const SQUEEZE_MARGIN: f64 = 0.07;

/// What a distribution of counts needs for a large mean.
pub(super) trait Count<const N: usize>: Summable<N> {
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
    /// What makes the hat reach the probabilities, as a fraction too.
    pub scale: [f64; 2],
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
            height: up * self.scale[0] / (self.scale[1] * (self.a * inverse * inverse + self.b)),
            is_squeezed: (margin >= SQUEEZE_MARGIN) & (up * self.squeeze[1] <= self.squeeze[0]),
        }
    }
}

/// What Stirling's formula lacks of ln Γ(x), for a whole x with this inverse, within 10⁻⁹.
#[inline(always)]
pub(super) fn stirling_remainder(x: f64, inverse: f64) -> f64 {
    let z = inverse * inverse;
    let series = 1.0 / 12.0
        - z * (1.0 / 360.0 - z * (1.0 / 1260.0 - z * (1.0 / 1680.0 - z * (1.0 / 1188.0))));
    let value = inverse * series;
    let value = if x == 3.0 { 0.027_677_925_684_998_34 } else { value };
    let value = if x == 2.0 { 0.041_340_695_955_409_3 } else { value };
    if x == 1.0 { 0.081_061_466_795_327_26 } else { value }
}

/// ln(1 + x), for x above −1. Unlike `ln_1p`, it spends no time on other arguments, nor a division on the
/// last digit, which only matters where x is small.
#[inline(always)]
pub(super) fn ln_near_one(x: f64) -> f64 {
    let sum = 1.0 + x;
    ln_shifted(sum, 0.0) + (x - (sum - 1.0))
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

/// Draws at most a block. A lane whose mean is NaN gets NaN.
pub(super) fn draw_counts<C: Count<N>, const N: usize>(
    stream: &mut Stream,
    arguments: [&[f64]; N],
    out: &mut [f64],
) {
    if out.len() >= table::FEWEST_LANES
        && table::MEANS.contains(&C::mean(arguments.map(|column| column[0])))
        && let Some(shared) = same_in_every_lane(arguments)
    {
        return table::draw(stream, &C::recurrence(shared), C::mean(shared), out);
    }
    let large = count_of(
        arguments,
        #[inline(always)]
        |own| C::mean(own) >= LARGE_MEAN,
    );
    if large < out.len() {
        invert::<C, N>(stream, arguments, out);
    }
    if large > 0 {
        let mut spare = SpareColumns::<2>::new();
        let [across, up] = spare.columns(out.len());
        stream.fill_uniform_pairs(across, up);
        test_quickly::<C, N>(arguments, [across, up], out);
        settle::<ByHat<C>, N>(stream, arguments, [across, up], out);
    }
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
