//! The recursive fit's automatic gains: what it learns of the likelihood as the blocks go by.

use corpuscle_core::Result;
use corpuscle_core::internal::product;
use corpuscle_core::math::exp;
use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

use super::evidence::{Evidence, fading_weight};
use crate::search::Pace;
use crate::shape::{map_eigenvalues, rein_in};
use crate::{FittedParameter, Gradient, Probe, Search};

/// In units of one block's standard error, where a block's score has variance 1.
const PACE: Pace = Pace { gain: 0.2, probe_size: 0.2, longest_step: 1.0, hessian_inertia: 20.0 };
const WIDEST_PROBE: f64 = 1.0;
/// Blocks at the start that all measure the information; later, one in `MEASURE_EVERY` does.
const WARM_UP: usize = 100;
const MEASURE_EVERY: usize = 8;
/// SPSA measures only two directions at a time, and so more often.
const MEASURE_A_PAIR_EVERY: usize = 4;
/// Blocks before the estimate can be said to have settled.
const SETTLING: usize = 5 * WARM_UP;
/// A score is cut to this many times its usual length, so that one outlier cannot bend the search.
const LONGEST_SCORE: f64 = 5.0;
/// The least weight of a new measurement, so that the information can follow the estimate.
const LEAST_WEIGHT: f64 = 0.02;
const LEAST_WEIGHT_OF_A_PAIR: f64 = 0.06;
/// A product of scores can be negative, so one measurement may lower the information only this far.
const LEAST_INFORMATION: f64 = 0.5;
/// The noise that one block is believed up to, so that an outlier cannot throw the probes wide.
const LOUDEST_NOISE: f64 = 10.0;

/// Stands for an information that was measured as zero or less.
const NO_INFORMATION: f64 = 1e-12;
/// About the error of the information along a ridge, times the root of the measurements.
const INFORMATION_NOISE: f64 = 3.0;
/// Past this noise, the filters say more of their own seeds than of the parameters.
const DROWNING_NOISE: f64 = 4.0;
/// The largest standard error of a settled size, in its logarithm.
const WIDEST_LOG_ERROR: f64 = 0.25;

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
    #[serde(default)]
    evidence: Evidence,
}

impl Learning {
    pub fn new(search: Search) -> Self {
        let recent = search.position().to_vec();
        let evidence = Evidence::default();
        let mut learning =
            Self { search, recent, probe_size: PACE.probe_size, noise: 0.0, evidence };
        if learning.is_automatic() {
            learning.precondition(learning.search.directions());
        }
        learning
    }

    fn is_automatic(&self) -> bool {
        self.search.options().step.is_automatic()
    }

    fn gradient(&self) -> Gradient {
        self.search.options().gradient
    }

    fn is_measuring(&self) -> bool {
        let block = self.search.iterations();
        let every =
            if self.gradient() == Gradient::Fdsa { MEASURE_EVERY } else { MEASURE_A_PAIR_EVERY };
        self.is_automatic() && (block < WARM_UP || block.is_multiple_of(every))
    }

    /// The directions that the next measurement covers. SPSA goes through the pairs in turn, so
    /// that a block costs the same however many parameters there are.
    fn measured_directions(&self) -> Vec<usize> {
        let size = self.recent.len();
        if self.gradient() == Gradient::Fdsa || size <= 2 {
            return (0..size).collect();
        }
        let turn = self.evidence.measurements;
        let first = turn % size;
        vec![first, (first + 1 + turn / size % (size - 1)) % size]
    }

    /// Whether the directions are turned to follow a ridge, or only their lengths are learnt.
    fn turns_directions(&self) -> bool {
        match self.gradient() {
            Gradient::Spsa => false,
            // From a far start the scores all point one way, and would shrink the one direction
            // that leads home. Pairs are measured too seldom to undo that.
            Gradient::SecondOrder => self.search.iterations() >= WARM_UP / 2,
            _ => true,
        }
    }

    /// Takes one step.
    pub fn learn(&mut self, costs: &Costs<'_>) -> Result<()> {
        // With automatic gains, the second order comes from the information that is measured here.
        let learns_its_own = self.is_automatic() && self.gradient() == Gradient::SecondOrder;
        let stepping = if learns_its_own { Gradient::Spsa } else { self.gradient() };
        let mut measurement = None;
        let mut step_costs = Vec::new();
        if self.is_measuring() {
            let among = self.measured_directions();
            let probes = self.search.probes_along(Gradient::Fdsa, Some(&among));
            let reseeded = |probe: &Probe| Probe { seed: !probe.seed, ..probe.clone() };
            let both = costs(&[probes.clone(), probes.iter().map(reseeded).collect()].concat())?;
            let (first, second) = both.split_at(probes.len());
            if stepping == Gradient::Fdsa {
                step_costs = first.iter().zip(second).map(|(a, b)| (a + b) / 2.0).collect();
            }
            let scores = [first, second].map(|costs| self.search.read(Some(&among), costs));
            if scores.iter().all(|score| score.norm_squared().is_finite()) {
                measurement = Some((scores, among));
            }
        }
        if step_costs.is_empty() {
            step_costs = costs(&self.search.probes_for(stepping))?;
        }
        // The step comes first, or a large score would shorten its own and bias the estimate.
        if let Some(gradient) = self.search.tell_for(stepping, &step_costs)? {
            self.evidence.add_gradient(&gradient);
            if let Some((scores, among)) = measurement {
                self.measure(scores, &among);
            }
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
    fn measure(&mut self, scores: [DVector<f64>; 2], among: &[usize]) {
        let size = self.recent.len();
        let covered = among.len() as f64;
        let share_covered = covered / size as f64;
        let [first, second] =
            scores.map(|score| score.cap_magnitude(LONGEST_SCORE * covered.sqrt()));
        let blocks = self.search.iterations() as f64 * share_covered;
        let is_second_order = self.gradient() == Gradient::SecondOrder;
        let least_weight = if is_second_order { LEAST_WEIGHT_OF_A_PAIR } else { LEAST_WEIGHT };
        let weight = fading_weight(blocks).max(least_weight);
        self.adapt_probes((&first - &second).norm_squared() / (2.0 * covered), weight);

        let one_way = &first * second.transpose();
        let both_ways = &one_way + one_way.transpose();
        let visits = self.evidence.measurements as f64 * share_covered;
        self.evidence.add_information(&(&both_ways / 2.0), among, fading_weight(visits));
        let mut information = DMatrix::identity(size, size);
        for &i in among {
            for &j in among.iter().filter(|&&j| j == i || self.turns_directions()) {
                information[(i, j)] =
                    information[(i, j)] * (1.0 - weight) + both_ways[(i, j)] * (weight / 2.0);
            }
        }
        let length = |value: f64| 1.0 / value.max(LEAST_INFORMATION).sqrt();
        let Some(stretch) = map_eigenvalues(&information, &length) else { return };
        let before = self.search.directions();
        let after = rein_in(product(&before, &stretch), self.search.axes(), self.search.position());
        if let Some(stretch) = before.lu().solve(&after) {
            self.evidence.follow(&stretch);
        }
        self.precondition(after);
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
        if self.gradient() == Gradient::Fdsa { 1.0 } else { self.recent.len() as f64 }
    }

    /// Rough standard errors, on the scale searched. They are huge where the likelihood is flat.
    fn errors(&self) -> Option<DVector<f64>> {
        let search = &self.search;
        if !self.is_automatic() || search.iterations() < WARM_UP {
            return None;
        }
        let size = self.recent.len();
        let information = self.evidence.information(size);
        let lengths = information.diagonal().map(|own| 1.0 / own.max(NO_INFORMATION).sqrt());
        let lengths = DMatrix::from_diagonal(&lengths);
        // Directions that are never turned leave a ridge's information within its own noise.
        let least = match self.gradient() {
            Gradient::Spsa => INFORMATION_NOISE / (1.0 + self.evidence.measurements as f64).sqrt(),
            _ => NO_INFORMATION,
        };
        let scaled = product(&product(&lengths, &information), &lengths);
        let root = map_eigenvalues(&scaled, &|value| 1.0 / value.max(0.0).hypot(least).sqrt())?;
        let inverse_root = product(&lengths, &root);
        let directions = product(&search.directions(), &inverse_root);
        let mut variances = DVector::from_fn(size, |i, _| directions.row(i).norm_squared());
        if self.gradient() != Gradient::Fdsa {
            // SPSA adds every other direction's score to each gradient, as noise. That does not
            // shrink with the direction's own information, so it counts most along a ridge.
            let own = information.diagonal().map(|own| own.max(0.0));
            let others = own.map(|one| (own.sum() - one).sqrt());
            let response = product(&directions, &inverse_root.transpose());
            let leaked = product(&response, &DMatrix::from_diagonal(&others));
            variances += DVector::from_fn(size, |i, _| leaked.row(i).norm_squared());
        }
        let share = (1.0 + self.noise) / search.averaged() as f64;
        Some(variances.map(|variance| (variance * share).sqrt()))
    }

    /// Whether the data say something of this parameter, given its standard error.
    fn is_determined(&self, i: usize, errors: &DVector<f64>) -> bool {
        errors[i] < self.search.axes()[i].longest_stride(self.search.places()[i]) / 2.0
    }

    /// Whether it is undetermined, or a size that lies within a few errors of its bound. There its
    /// logarithm has too little slope to show whether the maximum is elsewhere.
    fn may_have_stalled(&self, i: usize, errors: &DVector<f64>) -> bool {
        let (has_lower, has_upper) = self.search.axes()[i].ends();
        !self.is_determined(i, errors) || (has_lower != has_upper && errors[i] > WIDEST_LOG_ERROR)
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
                    .filter(|errors| self.is_determined(i, errors))
                    .map(|errors| errors[i] * exp(axis.log_slope(place))),
                on_bound: place <= lowest || place >= highest,
            });
        }
        parameters
    }

    /// Why the estimate cannot be relied on yet; `None` if it has settled.
    pub fn doubt(&self, names: &[String]) -> Option<String> {
        let too_few = "the estimates have not settled: give more rows or a better start, \
                       or use the default method";
        let Some(errors) = self.errors().filter(|_| self.search.iterations() >= SETTLING) else {
            return Some(too_few.into());
        };
        let all = 0..names.len();
        let vague = all.clone().filter(|&i| self.may_have_stalled(i, &errors));
        let vague: Vec<&str> = vague.map(|i| names[i].as_str()).collect();
        if !vague.is_empty() {
            return Some(format!(
                "the estimates have not settled: the likelihood is flat here in {}, which may have \
                 stalled near a bound; start elsewhere, or use the default method",
                vague.join(", ")
            ));
        }
        if self.noise > DROWNING_NOISE {
            let advice = "use more particles, or a better start";
            return Some(format!(
                "the estimates have not settled: the filters are too noisy; {advice}"
            ));
        }
        let drifts = |i: usize| (self.recent[i] - self.search.places()[i]).abs() >= 3.0 * errors[i];
        (self.evidence.shows_a_slope() || all.into_iter().any(drifts)).then(|| too_few.into())
    }
}
