//! The standard normal distribution function.

use super::elementary::{exp, exp_flushed, ln, ln_1p, polynomial};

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
