//! The standard normal distribution function.

use super::elementary::{exp, exp_flushed, ln, ln_1p, polynomial};
use crate::Scratch;
use crate::simd::map_twice;

/// Φ(−x) exp(x²/2) for x ≥ 0, which is smooth and never underflows.
#[inline(always)]
fn scaled_tail(x: f64) -> f64 {
    // Chebyshev fit of (x + 5) times it, in (x − 5) / (x + 5).
    const C: [f64; 24] = [
        0.769193049750063,
        -0.6653825028900568,
        0.49530561596998063,
        -0.31353315667128584,
        0.16502036617018967,
        -0.06911863870695671,
        0.02079506680331947,
        -0.002993376760347635,
        -0.0007978694284287862,
        0.0005448989774454366,
        -5.937558516344092e-05,
        -4.9762364675076814e-05,
        1.66808435196405e-05,
        3.979457180792064e-06,
        -2.768861633372952e-06,
        -3.337060350836233e-07,
        4.334561019475896e-07,
        3.875330922438858e-08,
        -6.740161179773142e-08,
        -7.068045654003209e-09,
        9.268659037032018e-09,
        1.3221029627910637e-09,
        -7.842796363645234e-10,
        -1.4191921893751352e-10,
    ];
    let inverse = 1.0 / (x + 5.0);
    let value = inverse * polynomial(C, 1.0 - 10.0 * inverse);
    if x == 0.0 { 0.5 } else { value }
}

/// Φ(x), the chance that a standard normal is below x. The lower tail keeps its digits.
#[inline(always)]
pub fn normal_cdf(x: f64) -> f64 {
    let tail = scaled_tail(x.abs()) * exp(-0.5 * x * x);
    if x > 0.0 { 1.0 - tail } else { tail }
}

/// ln(Φ(high) − Φ(low)) for low < high, also far out in a tail. Either may be infinite.
#[inline(always)]
pub fn ln_normal_mass(low: f64, high: f64) -> f64 {
    // By symmetry, the end that is farther out is made the lower one.
    let [low, high] = if low + high > 0.0 { [-high, -low] } else { [low, high] };
    // Nothing lies beyond this.
    let high = if high > 40.0 { 40.0 } else { high };
    let exponent = -0.5 * high * high;
    // Both tails are in units of e^exponent, so neither underflows.
    let of_high = scaled_tail(high.abs());
    let of_low = scaled_tail(-low) * exp_flushed(0.5 * (high - low) * (high + low));
    let has_the_middle = high > 0.0;
    let with_the_middle = 1.0 - exp_flushed(exponent) * (of_high + of_low);
    let mass = if has_the_middle { with_the_middle } else { of_high - of_low };
    ln(mass) + if has_the_middle { 0.0 } else { exponent }
}

/// ln Φ(x), also where Φ(x) is too small for a number, or too near 1.
#[inline(always)]
pub fn ln_normal_cdf(x: f64) -> f64 {
    let scaled = scaled_tail(x.abs());
    let exponent = -0.5 * x * x;
    if x > 0.0 { ln_1p(-scaled * exp(exponent)) } else { ln(scaled) + exponent }
}

/// Replaces each level with Φ⁻¹ of it, to nine digits if it is at least 2⁻³³ from 0 and from 1.
#[inline(always)]
pub(crate) fn normal_quantiles(levels: &mut [f64]) {
    // Chebyshev fit of it over 2 level − 1, in √(2 − ln(4 level (1 − level))) − 3.
    const C: [f64; 22] = [
        3.5069273708936466,
        1.588757913209833,
        -0.032419392412690096,
        -0.015902228070545216,
        0.027514647231493324,
        -0.019214356217717634,
        0.0056274827487213875,
        0.0025152774922762755,
        -0.0035057919478443454,
        0.0013694472572983315,
        0.0003380929014998338,
        -0.0006844668089041683,
        0.000254512831727279,
        0.00011973825562335995,
        -0.0001251277726372681,
        3.381019486798525e-06,
        2.7891023206967622e-05,
        -5.502538528966853e-06,
        -3.3071550546681913e-06,
        9.74240729649054e-07,
        1.6791103419070284e-07,
        -6.039857525461547e-08,
    ];
    // Short loops of two chains each overlap in the processor, where one long one would wait.
    let mut depths = Scratch::new(levels.len(), &0.0);
    let mut ratios = Scratch::new(levels.len(), &0.0);
    map_twice(
        &mut depths,
        levels,
        #[inline(always)]
        |level| (2.0 - ln(4.0 * level * (1.0 - level))).sqrt() - 3.0,
    );
    map_twice(
        &mut ratios,
        &depths,
        #[inline(always)]
        |&depth| polynomial(C, depth),
    );
    for (level, ratio) in levels.iter_mut().zip(&*ratios) {
        *level = (2.0 * *level - 1.0) * ratio;
    }
}
