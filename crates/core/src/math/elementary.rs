//! Exponentials, logarithms and the gamma function.

use std::f64::consts::{FRAC_1_SQRT_2, LN_2, LOG2_E};

/// ln √(2π), the constant in a normal log-density.
pub const LN_SQRT_2PI: f64 = 0.918_938_533_204_672_8;

/// ln 2 in two parts. The first has 32 bits, so its product with an exponent is exact.
const LN_2_HIGH: f64 = 0.693_147_180_369_123_8;
const LN_2_LOW: f64 = 1.908_214_929_270_587_7e-10;

pub(crate) const TWO_52: f64 = (1u64 << 52) as f64;
/// Adding this rounds a number to an integer and leaves that integer in the low bits.
pub(crate) const ROUNDER: f64 = 1.5 * TWO_52;

/// Converts an integer below 2⁵². Unlike `as`, this vectorises before AVX-512.
#[inline(always)]
pub(crate) fn small_to_float(n: u64) -> f64 {
    f64::from_bits(n | TWO_52.to_bits()) - TWO_52
}

/// c₀ + c₁x + c₂x² + …, as two chains that the processor can overlap.
#[inline(always)]
pub(super) fn polynomial<const N: usize>(coefficients: [f64; N], x: f64) -> f64 {
    let square = x * x;
    // Each loop is simple enough to be unrolled, without which its caller would not vectorise.
    let mut even = coefficients[(N - 1) / 2 * 2];
    for k in (0..(N - 1) / 2).rev() {
        even = even * square + coefficients[2 * k];
    }
    let mut odd = coefficients[N / 2 * 2 - 1];
    for k in (0..N / 2 - 1).rev() {
        odd = odd * square + coefficients[2 * k + 1];
    }
    even + x * odd
}

/// Splits x into r + k ln 2, with a small r. k is in the low bits of the integer.
#[inline(always)]
fn reduce(x: f64) -> (f64, u64) {
    let rounded = x * LOG2_E + ROUNDER;
    let k = rounded - ROUNDER;
    ((x - k * LN_2_HIGH) - k * LN_2_LOW, rounded.to_bits())
}

/// Splits eˣ into (1 + excess) × 2ᵏ, with k as above.
#[inline(always)]
fn exp_parts(x: f64) -> (f64, u64) {
    let (r, exponent) = reduce(x);
    (small_exp_m1(r), exponent)
}

#[inline(always)]
fn small_exp_m1(r: f64) -> f64 {
    // Chebyshev fit of (eʳ − 1 − r) / r² for |r| ≤ ln 2 / 2.
    const C: [f64; 10] = [
        0.500_000_000_000_000_1,
        0.166_666_666_666_666_69,
        0.041_666_666_666_624_13,
        0.008_333_333_333_330_062,
        0.001_388_888_891_721_371_7,
        0.000_198_412_698_630_536_18,
        2.480_152_129_595_437_6e-5,
        2.755_726_845_999_706_4e-6,
        2.762_008_844_540_974_6e-7,
        2.510_038_549_551_032e-8,
    ];
    let r2 = r * r;
    let r4 = r2 * r2;
    let low = (C[0] + C[1] * r) + r2 * (C[2] + C[3] * r);
    let high = (C[4] + C[5] * r) + r2 * (C[6] + C[7] * r) + r4 * (C[8] + C[9] * r);
    r + r2 * (low + r4 * high)
}

#[inline(always)]
fn power_of_two(exponent: u64) -> f64 {
    f64::from_bits(exponent.wrapping_add(1023) << 52)
}

/// eˣ, within 2 ulp.
#[inline(always)]
pub fn exp(x: f64) -> f64 {
    // Past these the result is 0 or ∞ anyway. Written so that NaN passes through.
    let x = if x < -746.0 { -746.0 } else { x };
    let x = if x > 710.0 { 710.0 } else { x };
    let (excess, exponent) = exp_parts(x);
    // The power in two halves, so that subnormal results and overflow need no special case.
    let half = exponent >> 1;
    (1.0 + excess) * power_of_two(half) * power_of_two(exponent.wrapping_sub(half))
}

/// eˣ for x ≤ 709, with results too small to be normal flushed to 0, which takes fewer steps.
#[inline(always)]
pub(crate) fn exp_flushed(x: f64) -> f64 {
    let (excess, exponent) = exp_parts(if x < -709.0 { -709.0 } else { x });
    (1.0 + excess) * power_of_two(exponent)
}

/// Writes `exp_flushed` of each logarithm less `shift`. As two short loops, which overlap better in the
/// processor, it takes a quarter less time.
#[inline(always)]
pub fn exp_of_each(logs: &[f64], shift: f64, out: &mut [f64]) {
    let mut powers = [0.0; 128];
    for (out, logs) in out.chunks_mut(powers.len()).zip(logs.chunks(powers.len())) {
        for ((out, power), log) in out.iter_mut().zip(&mut powers).zip(logs) {
            let x = log - shift;
            let (r, exponent) = reduce(if x < -709.0 { -709.0 } else { x });
            *out = r;
            *power = power_of_two(exponent);
        }
        for (out, power) in out.iter_mut().zip(&powers) {
            *out = (1.0 + small_exp_m1(*out)) * power;
        }
    }
}

/// eˣ − 1, accurate also when x is tiny.
#[inline(always)]
pub fn exp_m1(x: f64) -> f64 {
    // Past these the result is −1 or ∞ anyway.
    let x = if x < -40.0 { -40.0 } else { x };
    let x = if x > 710.0 { 710.0 } else { x };
    let (excess, exponent) = exp_parts(x);
    // Half the power cannot overflow before the result does.
    let half = power_of_two(exponent.wrapping_sub(1));
    let value = 2.0 * (half * excess + (half - 0.5));
    if half == 0.5 { excess } else { value }
}

/// The hyperbolic tangent.
#[inline(always)]
pub fn tanh(x: f64) -> f64 {
    let grown = exp_m1(if x.abs() > 20.0 { 40.0 } else { 2.0 * x.abs() });
    (grown / (grown + 2.0)).copysign(x)
}

/// ln x = k ln 2 + ln(1 + f), where the last is 2s + s × tail.
struct LnParts {
    k: f64,
    f: f64,
    s: f64,
    tail: f64,
}

/// Of x / 2^shift, for a positive, finite, normal x.
#[inline(always)]
fn ln_parts(x: f64, shift: f64) -> LnParts {
    // Chebyshev fit of (2 artanh(s) / s − 2) / s² in s², for |s| ≤ 0.1716.
    const C: [f64; 7] = [
        0.666_666_666_666_667,
        0.399_999_999_998_993_8,
        0.285_714_286_260_310_65,
        0.222_222_111_257_228_1,
        0.181_828_897_861_910_42,
        0.153_316_996_335_438_58,
        0.146_167_211_798_618_16,
    ];
    // Split x into 2ᵏ (1 + f) with 1 + f between √½ and √2.
    let bits = x.to_bits().wrapping_add(1f64.to_bits() - FRAC_1_SQRT_2.to_bits());
    let k = small_to_float(bits >> 52) - (1023.0 + shift);
    let f = f64::from_bits((bits & ((1 << 52) - 1)).wrapping_add(FRAC_1_SQRT_2.to_bits())) - 1.0;
    let s = f / (2.0 + f);
    let z = s * s;
    let z2 = z * z;
    let low = (C[0] + C[1] * z) + z2 * (C[2] + C[3] * z);
    let tail = z * (low + z2 * z2 * ((C[4] + C[5] * z) + z2 * C[6]));
    LnParts { k, f, s, tail }
}

/// ln(x / 2^shift) for such an x. It serves draws, which need no last digit: it is within 4 ulp.
#[inline(always)]
pub(crate) fn ln_shifted(x: f64, shift: f64) -> f64 {
    let LnParts { k, s, tail, .. } = ln_parts(x, shift);
    k * LN_2 + s * (2.0 + tail)
}

/// The natural logarithm, within 2 ulp: −∞ at 0, and NaN below it.
#[inline(always)]
pub fn ln(x: f64) -> f64 {
    let subnormal = x < f64::MIN_POSITIVE;
    let (scale, shift) = if subnormal { (TWO_52, 52.0) } else { (1.0, 0.0) };
    let LnParts { k, f, s, tail } = ln_parts(x * scale, shift);
    // The exact terms f and k ln 2 are added last, which keeps the rounding error under 1 ulp.
    let half_square = 0.5 * f * f;
    let ordinary = k * LN_2_HIGH + (f - (half_square - (s * (half_square + tail) + k * LN_2_LOW)));
    let special = if x < 0.0 { f64::NAN } else { x };
    let special = if x == 0.0 { f64::NEG_INFINITY } else { special };
    if (x > 0.0) & (x < f64::INFINITY) { ordinary } else { special }
}

/// ln(1 + x) for x > −1, accurate also when x is tiny.
#[inline(always)]
pub fn ln_1p(x: f64) -> f64 {
    let rounded = 1.0 + x;
    let lost = (x - (rounded - 1.0)) / rounded;
    ln(rounded) + if lost.abs() < 1.0 { lost } else { 0.0 }
}

/// ln(1 + eˣ) without overflow.
#[inline(always)]
pub fn softplus(x: f64) -> f64 {
    (if x > 0.0 { x } else { 0.0 }) + ln_1p(exp(-x.abs()))
}

/// Stirling's series is exact to rounding from here on.
const STIRLING_FROM: f64 = 12.0;

/// What Stirling's formula lacks of ln Γ(x).
#[inline(always)]
fn stirling_remainder(x: f64) -> f64 {
    let z = 1.0 / (x * x);
    (1.0 / 12.0 - z * (1.0 / 360.0 - z * (1.0 / 1260.0 - z * (1.0 / 1680.0 - z / 1188.0)))) / x
}

/// ln Γ(x) for x > 0, so `ln_gamma(n + 1.0)` is ln n!. It is NaN below 0.
#[inline(always)]
pub fn ln_gamma(x: f64) -> f64 {
    // The recurrence Γ(x + 1) = x Γ(x) takes a small x to where the series holds.
    let mut product = 1.0;
    for step in 0..12 {
        product *= x + f64::from(step);
    }
    let product = if x < 0.0 { f64::NAN } else { product };
    // Rounding would leave 0! and 1! a little off 1, and so a certain count a little off certain.
    let is_root = (x == 1.0) | (x == 2.0);
    let (x, product) = if x < STIRLING_FROM { (x + STIRLING_FROM, product) } else { (x, 1.0) };
    let value = (x - 0.5) * ln(x) - x + LN_SQRT_2PI + stirling_remainder(x) - ln(product);
    let value = if is_root { 0.0 } else { value };
    if x == f64::INFINITY { x } else { value }
}

/// ln Γ(x + step) − ln Γ(x) for a step above −1, without the cancellation when x is large.
#[inline(always)]
pub(crate) fn ln_gamma_ratio(x: f64, step: f64) -> f64 {
    if x < 1e3 {
        return ln_gamma(x + step) - ln_gamma(x);
    }
    let remainders = stirling_remainder(x + step) - stirling_remainder(x);
    (x - 0.5) * ln_1p(step / x) - step + step * ln(x + step) + remainders
}

/// ln(eᵃ + eᵇ) without overflow.
#[inline(always)]
pub fn log_add(a: f64, b: f64) -> f64 {
    let larger = if a > b { a } else { b };
    let distance = if a == b { 0.0 } else { (a - b).abs() };
    larger + ln(1.0 + exp(-distance))
}

/// ln Σ eˣ without overflow; −∞ for no terms.
pub fn log_sum_exp(terms: &[f64]) -> f64 {
    let largest = terms.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    let shift = if largest.is_finite() { largest } else { 0.0 };
    shift + ln(terms.iter().map(|term| exp(term - shift)).sum())
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_quick_logarithm_is_within_four_units_in_the_last_place() {
        for step in -20_000..20_000 {
            for x in [1.0001f64.powi(step), 1.03f64.powi(step), 1.0 + 1e-12 * f64::from(step)] {
                let error = (super::ln_shifted(x, 0.0) - x.ln()).abs();
                assert!(error <= 4.0 * (x.ln().abs().next_up() - x.ln().abs()), "{x}");
            }
        }
    }

    #[test]
    fn ln_gamma_matches_statrs() {
        for x in [1e-8, 0.3, 1.0, 1.5, 2.0, 7.0, 11.9, 12.0, 51.0, 1e4, 1e15, 1e200] {
            let exact = statrs::function::gamma::ln_gamma(x);
            assert!((super::ln_gamma(x) - exact).abs() < 1e-13 * exact.abs().max(1.0), "{x}");
        }
    }
}
