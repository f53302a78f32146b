//! A sketch of the log-likelihood, fitted to the runs that the chains have made.
//!
//! It is a quadratic, on axes that are each bent by an exponential. The bend lets the likelihood be flat on one side
//! of a parameter and steep on the other, as it is for a rate that may as well be zero.

use corpuscle_core::math::exp;
use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

/// The sharpest bend, for each standard deviation along an axis.
const SHARPEST_BEND: f64 = 1.0;
/// Gauss-Newton steps in the bends. Each is damped as if by this much more curvature.
const BENDING_STEPS: usize = 4;
const DAMPING: f64 = 30.0;
/// The change of a bend by which its effect is measured.
const NUDGE: f64 = 1e-4;
/// It is trusted for so many standard deviations beyond a usual point's distance. Further out it falls at the next
/// rate, which is gentler than a normal tail.
const TRUSTED: f64 = 3.0;
const OUTER_SLOPE: f64 = 2.0;

/// One run of the filter, and how much it counts.
pub(super) struct Sighting {
    /// On the scale searched.
    pub place: DVector<f64>,
    pub log_likelihood: f64,
    pub weight: f64,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Sketch {
    centre: DVector<f64>,
    /// Each axis's standard deviation among the sightings.
    pub spreads: DVector<f64>,
    /// A root of their covariance.
    pub root: DMatrix<f64>,
    /// From offsets in those standard deviations to ones that are uncorrelated.
    whitener: DMatrix<f64>,
    bends: DVector<f64>,
    /// One for each of the [`terms`](Self::terms).
    coefficients: DVector<f64>,
}

/// The terms of a quadratic in so many variables.
pub(super) fn term_count(size: usize) -> usize {
    (size + 1) * (size + 2) / 2
}

impl Sketch {
    /// By weighted least squares. `None` if the sightings do not determine it.
    pub fn fit(sightings: &[Sighting]) -> Option<Self> {
        let mut sketch = Self::flat(sightings)?;
        sketch.improve(sightings, 0)?;
        for _ in 0..BENDING_STEPS {
            sketch.improve(sightings, sketch.bends.len())?;
            // A bend may have been cut short, and its effect is not quite linear.
            sketch.improve(sightings, 0)?;
        }
        Some(sketch)
    }

    fn flat(sightings: &[Sighting]) -> Option<Self> {
        let size = sightings.first()?.place.len();
        let total: f64 = sightings.iter().map(|sighting| sighting.weight).sum();
        let mut centre = DVector::zeros(size);
        for sighting in sightings {
            centre.axpy(sighting.weight / total, &sighting.place, 1.0);
        }
        let mut covariance = DMatrix::zeros(size, size);
        for sighting in sightings {
            let offset = &sighting.place - &centre;
            covariance.ger(sighting.weight / total, &offset, &offset, 1.0);
        }
        let spreads = covariance.diagonal().map(f64::sqrt);
        let root = covariance.cholesky()?.unpack();
        Some(Self {
            whitener: root.solve_lower_triangular(&DMatrix::from_diagonal(&spreads))?,
            centre,
            spreads,
            root,
            bends: DVector::zeros(size),
            coefficients: DVector::zeros(term_count(size)),
        })
    }

    /// One Gauss-Newton step in the coefficients, and in so many of the bends.
    fn improve(&mut self, sightings: &[Sighting], bends: usize) -> Option<()> {
        let terms = self.coefficients.len();
        let nudged: Vec<Self> = (0..bends).map(|axis| self.nudged(axis)).collect();
        let mut squares = DMatrix::zeros(terms + bends, terms + bends);
        let mut sums = DVector::zeros(terms + bends);
        for sighting in sightings {
            let offsets = self.offsets(&sighting.place);
            let height = self.inside(&offsets);
            let mut slopes = self.terms(&offsets);
            slopes.extend(nudged.iter().map(|sketch| (sketch.inside(&offsets) - height) / NUDGE));
            let slopes = DVector::from(slopes);
            squares.syger(sighting.weight, &slopes, &slopes, 1.0);
            sums.axpy(sighting.weight * (sighting.log_likelihood - height), &slopes, 1.0);
        }
        for index in terms..terms + bends {
            squares[(index, index)] += DAMPING;
        }
        let step = squares.cholesky()?.solve(&sums);
        self.coefficients += step.rows(0, terms);
        for (bend, change) in self.bends.iter_mut().zip(&step.as_slice()[terms..]) {
            *bend = (*bend + change).clamp(-SHARPEST_BEND, SHARPEST_BEND);
        }
        step.iter().all(|change| change.is_finite()).then_some(())
    }

    fn nudged(&self, axis: usize) -> Self {
        let mut nudged = self.clone();
        nudged.bends[axis] += NUDGE;
        nudged
    }

    fn offsets(&self, place: &DVector<f64>) -> DVector<f64> {
        (place - &self.centre).component_div(&self.spreads)
    }

    /// 1, each variable, and the product of each pair.
    fn terms(&self, offsets: &DVector<f64>) -> Vec<f64> {
        let variables = &self.whitener * offsets.zip_map(&self.bends, bent);
        let mut terms = vec![1.0];
        terms.extend(variables.iter());
        for (index, first) in variables.iter().enumerate() {
            terms.extend(variables.iter().skip(index).map(|second| first * second));
        }
        terms
    }

    fn inside(&self, offsets: &DVector<f64>) -> f64 {
        self.coefficients.dot(&DVector::from(self.terms(offsets)))
    }

    /// The log-likelihood that it expects at a place.
    pub fn at(&self, place: &DVector<f64>) -> f64 {
        let offsets = self.offsets(place);
        let distance = (&self.whitener * &offsets).norm();
        let reach = (place.len() as f64).sqrt() + TRUSTED;
        if distance <= reach {
            return self.inside(&offsets);
        }
        self.inside(&(offsets * (reach / distance))) - OUTER_SLOPE * (distance - reach)
    }
}

/// (exp(bend × offset) − 1) / bend.
fn bent(offset: f64, bend: f64) -> f64 {
    let power = bend * offset;
    if power.abs() < 1e-5 {
        return offset * (1.0 + power / 2.0);
    }
    (exp(power) - 1.0) / bend
}

#[cfg(test)]
mod tests {
    use corpuscle_core::{Purpose, Stream};

    use super::*;

    #[test]
    fn it_finds_a_one_sided_likelihood_and_falls_far_out() {
        let truth = |place: &DVector<f64>| {
            let rate = exp(0.4 * place[0]);
            -3000.0 - (rate + place[1] / 100.0 - 1.0).powi(2) - (place[1] / 50.0).powi(2)
        };
        let mut stream = Stream::new(1, Purpose::User, 0, 0);
        let mut sight = |_| {
            let place = DVector::from(vec![stream.normal(), 40.0 * stream.normal()]);
            Sighting { log_likelihood: truth(&place), place, weight: 1.0 }
        };
        let sketch = Sketch::fit(&(0..2000).map(&mut sight).collect::<Vec<_>>()).unwrap();
        for place in [vec![-3.0, 10.0], vec![2.5, -30.0]].map(DVector::from) {
            assert!((sketch.at(&place) - truth(&place)).abs() < 0.01);
        }
        assert!(sketch.at(&vec![-100.0, 0.0].into()) < -3100.0);
    }
}
