//! Powers.

use super::elementary::{exp, ln};

/// xʸ, within 2 + 2 |y ln x| ulp, and exact for whole numbers with a result up to 10¹³.
///
/// A negative x needs a whole y, and is NaN otherwise. x⁰ and 1ʸ are always 1.
#[inline(always)]
pub fn pow(x: f64, y: f64) -> f64 {
    let size = exp(y * ln(x.abs()));
    let has_whole_power = y.floor() == y;
    // A model may use the result as a count.
    let is_whole = has_whole_power & (y > 0.0) & (x.floor() == x);
    let size = if is_whole { size.round_ties_even() } else { size };
    let size = if (y == 0.0) | (x.abs() == 1.0) { 1.0 } else { size };
    let size = if y == 1.0 { x.abs() } else { size };
    let is_odd = (0.5 * y).floor() != 0.5 * y;
    let signed = if has_whole_power & is_odd { size.copysign(x) } else { size };
    if (x < 0.0) & !has_whole_power { f64::NAN } else { signed }
}
