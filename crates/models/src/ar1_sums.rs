//! EM for a stationary AR(1) state with one observation scale.

use corpuscle_core::{Additive, BlockModel, Error, Result, Step};

/// x₀², Σ xₜ₋₁², Σ xₜ², Σ xₜ xₜ₋₁, the sum of the given function of (x, y), and the numbers of
/// transitions and of observations.
pub(crate) struct Ar1Sums<F>(pub F);

impl<M, F> Additive<M> for Ar1Sums<F>
where
    M: BlockModel<State = f64, Observation = f64>,
    F: Fn(f64, f64) -> f64 + Send + Sync,
{
    fn size(&self) -> usize {
        7
    }

    #[inline(always)]
    fn terms(
        &self,
        _: Step<'_, M::Input>,
        previous: Option<&f64>,
        &x: &f64,
        observation: Option<&f64>,
        terms: &mut [f64],
    ) {
        let [first, earlier, later, cross, scale, moves, seen] = terms else { return };
        match previous {
            None => *first = x * x,
            Some(before) => {
                *earlier = before * before;
                *later = x * x;
                *cross = before * x;
                *moves = 1.0;
            }
        }
        if let Some(&y) = observation {
            *scale = self.0(x, y);
            *seen = 1.0;
        }
    }
}

/// The next (φ, σ, observation scale). The stationary start makes φ the root of a cubic.
pub(crate) fn maximise(current: [f64; 3], sums: &[f64], free: &[bool]) -> Result<[f64; 3]> {
    let unfit = || Error::invalid("EM", "needs 7 sums and 3 flags for this model");
    let &[first, earlier, later, cross, scale, moves, seen] = sums else { return Err(unfit()) };
    let &[free_phi, free_sigma, free_scale] = free else { return Err(unfit()) };
    let squares =
        |phi: f64| (1.0 - phi * phi) * first + later - 2.0 * phi * cross + phi * phi * earlier;
    let variance =
        |phi: f64| if free_sigma { squares(phi) / (moves + 1.0) } else { current[1].powi(2) };
    let slope =
        |phi: f64| (cross - phi * (earlier - first)) / variance(phi) - phi / (1.0 - phi * phi);
    let mut low = -1.0;
    let mut high = 1.0;
    // Fifty halvings leave an interval of a few rounding errors.
    for _ in 0..50 {
        let middle = 0.5 * (low + high);
        if slope(middle) > 0.0 {
            low = middle;
        } else {
            high = middle;
        }
    }
    let phi = if free_phi { 0.5 * (low + high) } else { current[0] };
    let scale = if free_scale && seen > 0.0 { (scale / seen).sqrt() } else { current[2] };
    Ok([phi, if free_sigma { variance(phi).sqrt() } else { current[1] }, scale])
}
