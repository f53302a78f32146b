//! Small counts, by adding up their probabilities from 0 until they pass a uniform draw.

use crate::vectorise;

/// This many lanes step together, until the last has its count.
pub(super) const ABREAST: usize = 32;
/// Rounding can leave the sum a little short of 1. A search then ends at a probability this small.
const NEGLIGIBLE: f64 = 1e-30;

/// Distributions in which P(k + 1) = P(k) (base − k slope) / (k + 1).
pub(super) struct Recurrences<'a> {
    /// P(0).
    pub first: &'a [f64],
    pub base: &'a [f64],
    pub slope: &'a [f64],
}

/// Replaces uniform draws by counts. The lengths are a multiple of [`ABREAST`].
pub(super) fn invert(recurrences: &Recurrences<'_>, values: &mut [f64]) {
    let first = recurrences.first.as_chunks::<ABREAST>().0;
    let base = recurrences.base.as_chunks::<ABREAST>().0;
    let slope = recurrences.slope.as_chunks::<ABREAST>().0;
    vectorise!(values => {
        for (group, values) in values.as_chunks_mut::<ABREAST>().0.iter_mut().enumerate() {
            *values = search(first[group], &base[group], &slope[group], *values);
        }
    });
}

#[inline(always)]
fn search(
    mut chance: [f64; ABREAST],
    base: &[f64; ABREAST],
    slope: &[f64; ABREAST],
    mut rest: [f64; ABREAST],
) -> [f64; ABREAST] {
    let mut counts = [0.0; ABREAST];
    let mut k = 0.0;
    loop {
        let next_k = k + 1.0;
        let inverse = 1.0 / next_k;
        let mut any_goes_on = false;
        for lane in 0..ABREAST {
            rest[lane] -= chance[lane];
            let next = chance[lane] * ((base[lane] - k * slope[lane]) * inverse);
            let goes_on = (rest[lane] > 0.0) & (next > NEGLIGIBLE);
            chance[lane] = if goes_on { next } else { 0.0 };
            counts[lane] = if goes_on { next_k } else { counts[lane] };
            any_goes_on |= goes_on;
        }
        if !any_goes_on {
            return counts;
        }
        k = next_k;
    }
}
