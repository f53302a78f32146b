//! Functions of angles.

use std::f64::consts::{FRAC_2_PI, FRAC_PI_2, FRAC_PI_4, PI, SQRT_2, TAU};

use super::elementary::{ROUNDER, polynomial};

/// Past this, neighbouring numbers are over a tenth of a radian apart.
const LARGEST_ANGLE: f64 = 1e15;
/// π/2 in parts. All but the last have at most 26 bits, so their products with such numbers are exact.
const QUARTER_TURN: [f64; 4] = [
    1.570_796_310_901_641_8,
    1.589_325_471_229_585_7e-8,
    6.123_232_939_436_859e-17,
    1.056_299_906_698_742_8e-23,
];

/// The same angle, between −π and π.
#[inline(always)]
pub fn wrap_angle(angle: f64) -> f64 {
    angle - TAU * ((angle * (1.0 / TAU) + ROUNDER) - ROUNDER)
}

/// The sine and cosine of what is left of an angle after whole quarter turns, whose number is in
/// the low bits of the integer.
#[inline(always)]
fn after_quarter_turns(angle: f64) -> (f64, f64, u64) {
    // Chebyshev fits in r², for |r| ≤ 1.3 π/4, since a large angle's number of turns is rounded.
    const SIN: [f64; 7] = [
        -0.166_666_666_666_666_66,
        0.008_333_333_333_333_29,
        -0.000_198_412_698_412_042_77,
        2.755_731_918_623_804_7e-6,
        -2.505_209_803_400_093e-8,
        1.605_758_601_048_293_1e-10,
        -7.545_244_649_895_887e-13,
    ];
    const COS: [f64; 7] = [
        0.041_666_666_666_666_664,
        -0.001_388_888_888_888_886_6,
        2.480_158_730_155_084e-5,
        -2.755_731_920_299_353_7e-7,
        2.087_675_123_154_247e-9,
        -1.146_993_499_839_324e-11,
        4.722_818_984_196_375_4e-14,
    ];
    const SPLITTER: f64 = ROUNDER * (1 << 25) as f64;

    let rounded = angle * FRAC_2_PI + ROUNDER;
    let turns = rounded - ROUNDER;
    let high = (turns + SPLITTER) - SPLITTER;
    let low = turns - high;
    let mut rest = if angle.abs() <= LARGEST_ANGLE { angle } else { f64::NAN };
    for part in &QUARTER_TURN[..3] {
        rest = (rest - high * part) - low * part;
    }
    rest -= turns * QUARTER_TURN[3];

    let square = rest * rest;
    let sin = rest + rest * square * polynomial(SIN, square);
    let cos = 1.0 - (0.5 * square - square * square * polynomial(COS, square));
    (sin, cos, rounded.to_bits())
}

#[inline(always)]
fn sin_further_on(angle: f64, quarter_turns: u64) -> f64 {
    let (sin, cos, turns) = after_quarter_turns(angle);
    let turns = turns.wrapping_add(quarter_turns);
    let size = if turns & 1 == 0 { sin } else { cos };
    f64::from_bits(size.to_bits() ^ (turns >> 1 << 63))
}

/// The sine, within 3 × 10⁻¹⁶. It is NaN past 10¹⁵, where an angle has lost its digits.
#[inline(always)]
pub fn sin(angle: f64) -> f64 {
    sin_further_on(angle, 0)
}

/// The cosine, with the limits of [`sin`].
#[inline(always)]
pub fn cos(angle: f64) -> f64 {
    sin_further_on(angle, 1)
}

/// The tangent, with the range of [`sin`].
#[inline(always)]
pub fn tan(angle: f64) -> f64 {
    let (sin, cos, turns) = after_quarter_turns(angle);
    let (above, below) = if turns & 1 == 0 { (sin, cos) } else { (-cos, sin) };
    above / below
}

/// The angle of the point (x, y), between −π and π.
#[inline(always)]
pub fn atan2(y: f64, x: f64) -> f64 {
    // Chebyshev fit of (atan(t) / t − 1) / t² in t², for |t| ≤ tan(π/8).
    const C: [f64; 11] = [
        -0.333_333_333_333_333_3,
        0.199_999_999_999_954_8,
        -0.142_857_142_846_578_94,
        0.111_111_110_145_610_13,
        -0.090_909_045_498_846_11,
        0.076_921_825_351_166_48,
        -0.066_645_022_156_714_47,
        0.058_580_687_568_615_106,
        -0.050_850_304_928_109_41,
        0.039_219_552_532_551_29,
        -0.019_162_068_915_902_577,
    ];
    let is_steep = y.abs() > x.abs();
    let (shorter, longer) = if is_steep { (x.abs(), y.abs()) } else { (y.abs(), x.abs()) };
    // Neither two zeros nor two infinities have a ratio.
    let of_equals = if longer == 0.0 { 0.0 } else { 1.0 };
    let slope = if shorter == longer { of_equals } else { shorter / longer };
    let (start, t) = if slope > SQRT_2 - 1.0 {
        (FRAC_PI_4, (slope - 1.0) / (slope + 1.0))
    } else {
        (0.0, slope)
    };
    let angle = start + (t + t * t * t * polynomial(C, t * t));
    let angle = if is_steep { FRAC_PI_2 - angle } else { angle };
    let angle = if x.is_sign_negative() { PI - angle } else { angle };
    angle.copysign(y)
}
