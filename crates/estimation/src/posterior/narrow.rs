//! Directions in which chains would only creep.
//!
//! Noise looks like curvature, so a climb can leave its frame far too narrow in some direction. Chains
//! that all start in that slice, and hardly leave it, agree on every parameter taken alone.

use corpuscle_core::Result;
use corpuscle_core::internal::{product, symmetric_eigen};
use nalgebra::{DMatrix, DVector};

use super::diagnostics::Diagnostics;
use super::draw::Draw;
use crate::fit::surface::{Frame, Surface};
use crate::shape::{EIGEN_LIMITS, TAKES_PART, squared_in_strides, strides};

/// A direction is tried at this many times its length, where the density should have fallen by 8.
const REACH: f64 = 4.0;
/// A fall that noise does not explain.
const CLEAR_FALL: f64 = 2.0;
/// The warm-up makes up for a direction that is too short by less than this factor.
const LEAST_WIDENING: f64 = 4.0;
const MOST_WIDENING: f64 = 1e12;
/// Chains that disagree this much have not met by chance, even in the worst of many directions.
const HIGHEST_RHAT: f64 = 1.2;

/// Lengthens each principal direction along which the density hardly falls.
pub(super) fn widen(surface: &Surface<'_>, frame: &mut Frame) -> Result<()> {
    let strides = strides(surface.axes, frame.at.as_slice());
    let squares = squared_in_strides(&frame.directions, &strides);
    let Some(eigen) = symmetric_eigen(squares, EIGEN_LIMITS) else {
        return Ok(());
    };
    let mut principal = product(&frame.directions, &eigen.eigenvectors);
    let mut is_widened = false;
    for mut direction in principal.column_iter_mut() {
        let longest = 1.0 / direction.component_div(&strides).amax();
        let mut factor = 1.0;
        while 2.0 * factor <= longest.min(MOST_WIDENING)
            && fall(surface, &frame.at, &(&direction * (REACH * factor)))? < CLEAR_FALL
        {
            factor *= 2.0;
        }
        if factor >= LEAST_WIDENING {
            direction *= factor;
            is_widened = true;
        }
    }
    if is_widened {
        frame.directions = principal;
    }
    Ok(())
}

/// How much lower the two sides are than the centre, on average, so that a slope does not count.
fn fall(surface: &Surface<'_>, at: &DVector<f64>, offset: &DVector<f64>) -> Result<f64> {
    let seeds = surface.seeds.take(surface.tuning().fewest_seeds);
    let sides = surface.mean_height(&(at + offset), &seeds)?
        + surface.mean_height(&(at - offset), &seeds)?;
    Ok(surface.mean_height(at, &seeds)? - sides / 2.0)
}

/// A warning, if the chains disagree along the direction in which their draws vary least.
pub(super) fn hidden_disagreement(names: &[String], chains: &[&[Draw]]) -> Option<String> {
    let places = || chains.iter().copied().flatten().map(|draw| &draw.place);
    let mean = places().sum::<DVector<f64>>() / places().count() as f64;
    let mut scatter = DMatrix::zeros(names.len(), names.len());
    for place in places() {
        let offset = place - &mean;
        scatter.ger(1.0, &offset, &offset, 1.0);
    }
    let spreads = scatter.diagonal().map(f64::sqrt);
    let correlations = scatter.component_div(&(&spreads * spreads.transpose()));
    if correlations.iter().any(|entry| !entry.is_finite()) {
        return None;
    }
    let eigen = symmetric_eigen(correlations, EIGEN_LIMITS)?;
    let loadings = eigen.eigenvectors.column(eigen.eigenvalues.argmin().0);
    let weights = loadings.component_div(&spreads);
    let along = |chain: &&[Draw]| -> Vec<f64> {
        chain.iter().map(|draw| weights.dot(&(&draw.place - &mean))).collect()
    };
    let rhat = Diagnostics::of(&chains.iter().map(along).collect::<Vec<_>>()).ok()?.rhat;
    if rhat <= HIGHEST_RHAT {
        return None;
    }
    let involved = (0..names.len()).filter(|&i| loadings[i].abs() >= TAKES_PART * loadings.amax());
    let involved: Vec<&str> = involved.map(|i| names[i].as_str()).collect();
    Some(format!(
        "the chains disagree on a combination of {} (R-hat {rhat:.2}), so the posterior may be \
         much wider than shown: run more iterations, with a longer warm-up",
        involved.join(", ")
    ))
}

#[cfg(test)]
mod tests {
    use corpuscle_core::{Purpose, Stream};

    use super::*;

    /// Draws that lie close to the line a = b, and `aside` of it.
    fn along_a_line(chain: usize, aside: f64) -> Vec<Draw> {
        let mut stream = Stream::new(1, Purpose::User, 0, chain);
        let mut draw = || {
            let a = stream.normal();
            let b = a + aside + 0.01 * stream.normal();
            Draw { place: vec![a, 1e3 * b, stream.normal()].into(), accepted: 1.0 }
        };
        (0..500).map(|_| draw()).collect()
    }

    #[test]
    fn chains_in_parallel_slices_disagree() {
        let names = ["a", "b", "c"].map(String::from);
        let beside =
            |aside| hidden_disagreement(&names, &[&along_a_line(0, 0.0), &along_a_line(1, aside)]);
        assert_eq!(beside(0.0), None);
        assert!(beside(0.05).unwrap().contains("a combination of a, b ("));
    }
}
