//! The recursive fit's automatic gains: what it learns of the likelihood as the blocks go by.

use corpuscle_core::Result;
use corpuscle_core::math::exp;
use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

use crate::search::Pace;
use crate::shape::{map_eigenvalues, rein_in};
use crate::{FittedParameter, Gradient, Probe, Search};

/// In units of one block's standard error, where a block's score has variance 1.
const PACE: Pace = Pace { gain: 0.2, probe_size: 0.2, longest_step: 1.0, hessian_inertia: 20.0 };
const WIDEST_PROBE: f64 = 1.0;
/// Blocks at the start that all measure the information; later, one in `MEASURE_EVERY` does.
const WARM_UP: usize = 100;
const MEASURE_EVERY: usize = 8;
/// Blocks before the estimate can be said to have settled.
const SETTLING: usize = 5 * WARM_UP;
/// A score is cut to this many times its usual length, so that one outlier cannot bend the search.
const LONGEST_SCORE: f64 = 5.0;
/// The least weight of a new measurement, so that the information can follow the estimate.
const LEAST_WEIGHT: f64 = 0.02;
/// The blocks that the first directions count for, so that the first measurement cannot undo them.
const START_WEIGHT: f64 = 20.0;
/// A product of scores can be negative, so one measurement may lower the information only this far.
const LEAST_INFORMATION: f64 = 0.5;
/// The noise that one block is believed up to, so that an outlier cannot throw the probes wide.
const LOUDEST_NOISE: f64 = 10.0;

/// Runs the perturbed filters over the block.
type Costs<'a> = dyn Fn(&[Probe]) -> Result<Vec<f64>> + 'a;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Learning {
    pub search: Search,
    /// An average of only the latest iterates, to see whether the estimate still drifts.
    pub recent: Vec<f64>,
    probe_size: f64,
    /// The variance that the filters' randomness adds to each component of a score.
    noise: f64,
}

impl Learning {
    pub fn new(search: Search) -> Self {
        let recent = search.position().to_vec();
        let mut learning = Self { search, recent, probe_size: PACE.probe_size, noise: 0.0 };
        if learning.is_automatic() {
            learning.precondition(learning.search.directions());
        }
        learning
    }

    fn is_automatic(&self) -> bool {
        self.search.options().step.is_automatic()
    }

    /// Only finite differences show the information in every direction, so the others borrow them.
    fn is_measuring(&self) -> bool {
        let block = self.search.iterations();
        self.is_automatic() && (block < WARM_UP || block.is_multiple_of(MEASURE_EVERY))
    }

    /// Takes one step.
    pub fn learn(&mut self, costs: &Costs<'_>) -> Result<()> {
        if self.is_measuring() {
            let probes = self.search.probes_for(Gradient::Fdsa);
            let reseeded = |probe: &Probe| Probe { seed: !probe.seed, ..probe.clone() };
            let both = costs(&[probes.clone(), probes.iter().map(reseeded).collect()].concat())?;
            let (first, second) = both.split_at(probes.len());
            let scores = [first, second].map(|costs| self.search.read(Gradient::Fdsa, costs));
            let mean: Vec<f64> = first.iter().zip(second).map(|(a, b)| (a + b) / 2.0).collect();
            // The step comes first, or a large score would shorten its own and bias the estimate.
            if self.search.tell_for(Gradient::Fdsa, &mean)?.is_some() {
                self.measure(scores);
            }
        } else {
            self.search.tell_for(self.search.options().gradient, &costs(&self.search.probes())?)?;
        }
        // This average covers about the last tenth of the iterates.
        let share = 10.0 / (self.search.iterations() as f64 + 9.0);
        for (mean, at) in self.recent.iter_mut().zip(self.search.position()) {
            *mean += share * (at - *mean);
        }
        Ok(())
    }

    /// The information is the mean product of one block's scores under two seeds. One score's
    /// square would count the filters' noise too, which does not shrink with the directions, and
    /// so would shrink them without end.
    fn measure(&mut self, scores: [DVector<f64>; 2]) {
        let size = self.recent.len();
        let block = self.search.iterations() as f64;
        let [first, second] =
            scores.map(|score| score.cap_magnitude(LONGEST_SCORE * (size as f64).sqrt()));
        // About four times a plain mean's weight, since the early blocks saw other parameters.
        let weight = (4.0 / (block + START_WEIGHT)).max(LEAST_WEIGHT);
        self.adapt_probes((&first - &second).norm_squared() / (2 * size) as f64, weight);

        let product = &first * second.transpose();
        let information = DMatrix::identity(size, size) * (1.0 - weight)
            + (&product + product.transpose()) * (weight / 2.0);
        if let Some(stretch) =
            map_eigenvalues(&information, &|value| 1.0 / value.max(LEAST_INFORMATION).sqrt())
        {
            let search = &self.search;
            self.precondition(rein_in(
                search.directions() * stretch,
                search.axes(),
                search.position(),
            ));
        }
    }

    /// Probes widen until the filters' noise is no larger than the score, whose variance is 1.
    fn adapt_probes(&mut self, noise: f64, weight: f64) {
        self.noise += weight * (noise - self.noise);
        let wider = self.probe_size * exp(weight * (noise.min(LOUDEST_NOISE) - 1.0) / 2.0);
        self.probe_size = wider.clamp(PACE.probe_size, WIDEST_PROBE);
    }

    /// SPSA's gradient has d times the variance, and its probes are √d times as long.
    fn precondition(&mut self, directions: DMatrix<f64>) {
        let spread = self.variance_factor().sqrt();
        let pace = Pace { gain: PACE.gain / spread, probe_size: self.probe_size / spread, ..PACE };
        self.search.precondition(directions, pace);
    }

    fn variance_factor(&self) -> f64 {
        if self.search.options().gradient == Gradient::Fdsa {
            1.0
        } else {
            self.recent.len() as f64
        }
    }

    /// Rough standard errors, on the scale searched.
    fn errors(&self) -> Option<DVector<f64>> {
        let search = &self.search;
        if !self.is_automatic() || search.iterations() < WARM_UP {
            return None;
        }
        let factor =
            (self.variance_factor() * (1.0 + self.noise) / search.averaged() as f64).sqrt();
        let directions = search.unit_directions();
        Some(DVector::from_fn(self.recent.len(), |i, _| directions.row(i).norm() * factor))
    }

    /// The estimates, under these names.
    pub fn parameters(&self, names: Vec<String>) -> Vec<FittedParameter> {
        let errors = self.errors();
        let mut parameters = Vec::new();
        for (i, name) in names.into_iter().enumerate() {
            let axis = self.search.axes()[i];
            let place = self.search.places()[i];
            let (lowest, highest) = axis.limits();
            parameters.push(FittedParameter {
                name,
                value: axis.value(place),
                standard_error: errors
                    .as_ref()
                    .map(|errors| errors[i] * exp(axis.log_slope(place))),
                on_bound: place <= lowest || place >= highest,
            });
        }
        parameters
    }

    pub fn has_settled(&self) -> bool {
        let Some(errors) = self.errors() else { return false };
        let near = |i: usize| (self.recent[i] - self.search.places()[i]).abs() < 3.0 * errors[i];
        self.search.iterations() >= SETTLING && (0..self.recent.len()).all(near)
    }
}
