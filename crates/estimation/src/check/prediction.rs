//! What a model expects of one number, and where the real one fell.

use corpuscle_core::internal::{Column, circular_mean, turned_towards};
use corpuscle_core::math::{exp, ln, normal_cdf};
use corpuscle_core::statrs::distribution::{ContinuousCDF, Normal};
use corpuscle_core::{
    LinearModel, Numbers, Particles, Purpose, Result, Simulation, Simulator, Step, Stream, Summary,
};
use corpuscle_filters::{Filter, KalmanFilter, Moments, Settings};

/// A prediction takes as many draws as there are particles, within these bounds. Its mean is then good to a few
/// hundredths of its spread, for a small part of a long run's time.
const DRAWS: [usize; 2] = [500, 2000];
/// The share of the draws that a tail is judged by.
const OUTER_SHARE: f64 = 0.01;

/// The distribution of one component of an observation.
#[doc(hidden)]
#[derive(Clone, Debug, Default)]
pub enum Prediction {
    /// The model gives it none in this row.
    #[default]
    Nothing,
    Normal {
        mean: f64,
        sd: f64,
    },
    /// Equally likely values. Angles lie within π of their `centre`.
    Draws {
        values: Vec<f64>,
        centre: Option<f64>,
    },
}

/// Where the draws of a particle filter's prediction start from.
#[doc(hidden)]
#[derive(Debug)]
pub struct Origins<'a, X> {
    /// States of the row before, evenly by weight; each `None` at the first row.
    pub states: Vec<Option<&'a X>>,
    pub seed: u64,
}

impl<'a, X> Origins<'a, X> {
    /// For `row`, from the belief of a filter with these settings about the row before.
    pub fn of_prediction(
        row: usize,
        settings: &Settings,
        belief: Option<&'a Particles<X>>,
    ) -> Self {
        Self::new(row, settings.seed, belief, settings.particles.clamp(DRAWS[0], DRAWS[1]))
    }

    /// The same for any number of draws.
    pub fn new(row: usize, seed: u64, belief: Option<&'a Particles<X>>, count: usize) -> Self {
        // Data that were simulated with the same seed must not share their noise with these draws.
        let mut stream = Stream::new(seed, Purpose::Simulate, row, usize::MAX);
        let seed = stream.seed();
        let Some(belief) = belief else { return Self { states: vec![None; count], seed } };

        // Systematic resampling.
        let offset = stream.uniform();
        let mut states = Vec::with_capacity(count);
        let mut reach = 0.0;
        for (state, share) in belief.states().iter().zip(belief.weights().normalised()) {
            reach += share * count as f64;
            while states.len() as f64 + offset < reach {
                states.push(Some(state));
            }
        }
        Self { states, seed }
    }
}

impl Prediction {
    /// Each component's, in the filter's next row.
    pub fn of_kalman<M: LinearModel>(
        filter: &KalmanFilter<M>,
        input: &M::Input,
    ) -> Result<Vec<Self>> {
        let model = filter.model();
        let step = Step::new(filter.steps(), input);
        let state = match filter.belief() {
            Ok(before) => before.predicted(&*model.transition_map(step)?)?,
            Err(_) => Moments::default().predicted(&*model.initial_map(step)?)?,
        };
        let summaries = state.predicted(&*model.observation_map(step)?)?.summaries();
        Ok(summaries.iter().map(|own| Self::Normal { mean: own.mean, sd: own.sd }).collect())
    }

    /// Each component's at `step`, by one simulation from each origin.
    pub fn by_simulation<M: Simulator<Observation: Numbers>>(
        model: &M,
        step: Step<'_, M::Input>,
        origins: &Origins<'_, M::State>,
    ) -> Result<Vec<Self>> {
        let mut seeds = Stream::new(origins.seed, Purpose::Replicate, 0, 0);
        let mut rows = Vec::with_capacity(origins.states.len());
        for state in &origins.states {
            let mut path = Simulation::carrying_on(model, seeds.seed(), step.index, state.cloned());
            let (_, observation) = path.step(step.input)?;
            rows.push(observation.numbers());
        }
        Ok(Self::of_rows(&rows))
    }

    /// Each component's, from equally likely observations. Those that lack a component do not count for it.
    pub fn of_rows(rows: &[impl AsRef<[f64]>]) -> Vec<Self> {
        let width = rows.first().map_or(0, |row| row.as_ref().len());
        let component = |k: usize| {
            let present = rows.iter().filter_map(|row| row.as_ref().get(k).copied());
            let values: Vec<f64> = present.filter(|value| !value.is_nan()).collect();
            if values.is_empty() { Self::Nothing } else { Self::Draws { values, centre: None } }
        };
        (0..width).map(component).collect()
    }

    /// Takes the draws of some components as angles in radians, to be compared round the circle.
    pub fn with_angles(mut predictions: Vec<Self>, angles: &[usize]) -> Vec<Self> {
        for &component in angles {
            let Some(Self::Draws { values, centre }) = predictions.get_mut(component) else {
                continue;
            };
            let mean = circular_mean(values, &equal_shares(values));
            for value in values {
                *value = turned_towards(mean, *value);
            }
            *centre = Some(mean);
        }
        predictions
    }

    /// Its mean, sd and quantiles.
    pub fn summary(&self) -> Result<Option<Summary>> {
        Ok(match self {
            Self::Nothing => None,
            Self::Normal { mean, sd } => Some(Summary::normal(*mean, *sd)),
            Self::Draws { values, .. } => {
                Some(Column::new(values, &equal_shares(values))?.summary())
            }
        })
    }

    /// The probability of a lower value, and the normal quantile of that.
    ///
    /// Among draws, `uniform` places the value between its neighbours and among its equals. So the probability is
    /// uniform under the model, for counts too (Dunn and Smyth, *Randomized quantile residuals*).
    /// Beyond them all, the value's `log_density` tells how far out it is, if that is known.
    pub(super) fn place(
        &self,
        value: f64,
        uniform: f64,
        log_density: Option<f64>,
    ) -> Option<(f64, f64)> {
        match self {
            Self::Nothing => None,
            Self::Normal { mean, sd } => {
                let residual = (value - mean) / sd;
                residual.is_finite().then(|| (normal_cdf(residual), residual))
            }
            Self::Draws { values, centre } => {
                let value = centre.map_or(value, |centre| turned_towards(centre, value));
                let below = values.iter().filter(|draw| **draw < value).count() as f64;
                let equal = values.iter().filter(|draw| **draw == value).count() as f64;
                let share = (below + uniform * (equal + 1.0)) / (values.len() + 1) as f64;
                let mut tail = share.min(1.0 - share);
                if equal == 0.0 && (below == 0.0 || below == values.len() as f64) {
                    tail = tail.min(most_beyond(values, value, log_density));
                }
                let depth = Normal::standard().inverse_cdf(tail.max(f64::MIN_POSITIVE));
                Some(if share < 0.5 { (tail, depth) } else { (1.0 - tail, -depth) })
            }
        }
    }
}

/// The most probability that can lie beyond a value which no draw reaches, if the tail is no heavier than Cauchy's.
fn most_beyond(draws: &[f64], value: f64, log_density: Option<f64>) -> f64 {
    let mut sorted = draws.to_vec();
    sorted.sort_by(f64::total_cmp);
    if value > sorted[0] {
        sorted.reverse();
    }
    let median = sorted[sorted.len() / 2];
    let distance = (value - median).abs();
    if let Some(log_density) = log_density {
        return exp(log_density + ln(distance));
    }
    // Draws that are nearly all the same, such as rare counts, say nothing of their tail.
    let reach = (sorted[(OUTER_SHARE * sorted.len() as f64) as usize] - median).abs();
    if reach > 0.0 { OUTER_SHARE * reach / distance } else { 1.0 }
}

fn equal_shares(values: &[f64]) -> Vec<f64> {
    vec![1.0 / values.len() as f64; values.len()]
}
