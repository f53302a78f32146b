//! What a model file expects of rows that it has not seen.

use corpuscle::internal::product;
use corpuscle::nalgebra::DMatrix;
use corpuscle::{
    Covariance, Error, LinearMap, LinearModel, Moments, Particles, Purpose, Result, Settings, Step,
    Stream, Summary,
};
use corpuscle_language::{Paths, TextModel};

use crate::rows::{Input, file_step};
use crate::shape::{Shape, push_statistics};
use crate::state::State;

/// A one-step prediction takes as many draws as there are particles, within these bounds. Its mean
/// is then good to a few hundredths of its spread, for a small part of a long run's time.
const PREDICTION_DRAWS: [usize; 2] = [500, 2000];
/// The paths that a forecast follows, if it cannot be made by the filter itself.
const FORECAST_PATHS: usize = 10_000;

/// A filter's belief, which it lacks before the first row.
pub(crate) enum Belief<'a> {
    Normal(Option<&'a Moments>),
    Particles {
        count: usize,
        /// Each one's state and its share of the weight.
        weighted: Option<(Vec<&'a [f64]>, Vec<f64>)>,
    },
}

/// What the next row is predicted from.
pub(crate) struct Outlook<'a> {
    pub row: usize,
    pub seed: u64,
    pub belief: Belief<'a>,
}

fn file_of(shape: &Shape) -> Result<&TextModel> {
    shape
        .file
        .as_ref()
        .ok_or_else(|| Error::Unsupported("only a model file makes predictions".into()))
}

impl<'a> Outlook<'a> {
    pub fn of_particles<X: State>(
        row: usize,
        settings: &Settings,
        particles: Option<&'a Particles<X>>,
    ) -> Self {
        let weigh = |particles: &'a Particles<X>| {
            (
                particles.states().iter().map(State::reals).collect(),
                particles.weights().normalised(),
            )
        };
        Self {
            row,
            seed: settings.seed,
            belief: Belief::Particles { count: settings.particles, weighted: particles.map(weigh) },
        }
    }

    /// The five statistics of each datum.
    pub fn predict(&self, shape: &Shape, input: &Input) -> Result<Vec<f64>> {
        let model = file_of(shape)?;
        let step = file_step(Step::new(self.row, input));
        let count = match self.belief {
            Belief::Particles { count, .. } => {
                count.clamp(PREDICTION_DRAWS[0], PREDICTION_DRAWS[1])
            }
            Belief::Normal(before) => {
                let state = match before {
                    Some(before) => Normal::of(before).through(&*model.transition_map(step)?),
                    None => Normal::nothing(shape.states()).through(&*model.initial_map(step)?),
                };
                return Ok(state.through(&*model.observation_map(step)?).statistics());
            }
        };
        let mut paths = self.paths(model, count)?;
        paths.step(step.input)?;
        statistics_of(model, &shape.predicted, &paths.data())
    }

    pub fn forecast(&self, shape: &Shape) -> Result<Forecast> {
        Ok(Forecast {
            paths: self.paths(file_of(shape)?, FORECAST_PATHS)?,
            shape: shape.clone(),
            row: self.row,
        })
    }

    fn paths(&self, model: &TextModel, count: usize) -> Result<Paths> {
        // Data that were simulated with the same seed must not share their noise with these paths.
        let mut stream = Stream::new(self.seed, Purpose::Simulate, self.row, usize::MAX);
        let seed = stream.seed();
        match &self.belief {
            Belief::Normal(None) | Belief::Particles { weighted: None, .. } => {
                Paths::new(model, count, seed)
            }
            Belief::Particles { weighted: Some((states, shares)), .. } => Paths::from_states(
                model,
                &evenly_by_weight(states, shares, count, stream.uniform()),
                self.row,
                seed,
            ),
            Belief::Normal(Some(moments)) => {
                let draws = Normal::of(moments).draws(count, &mut stream)?;
                let states: Vec<&[f64]> = draws.as_slice().chunks(draws.nrows()).collect();
                Paths::from_states(model, &states, self.row, seed)
            }
        }
    }
}

/// Systematic resampling, from a uniform `offset`.
fn evenly_by_weight<'a>(
    states: &[&'a [f64]],
    shares: &[f64],
    count: usize,
    offset: f64,
) -> Vec<&'a [f64]> {
    let mut chosen = Vec::with_capacity(count);
    let mut reach = 0.0;
    for (state, share) in states.iter().zip(shares) {
        reach += share * count as f64;
        while chosen.len() as f64 + offset < reach {
            chosen.push(*state);
        }
    }
    chosen
}

/// For each component of some equally likely rows. One that no row has gets NaN.
fn statistics_of(model: &TextModel, names: &[String], rows: &[&[f64]]) -> Result<Vec<f64>> {
    let mut statistics = Vec::new();
    for (k, name) in names.iter().enumerate() {
        if rows[0][k].is_nan() {
            statistics.extend([f64::NAN; 5]);
        } else {
            push_statistics(
                &mut statistics,
                &model.summary(name, rows.iter().map(|row| row[k]).collect())?,
            );
        }
    }
    Ok(statistics)
}

struct Normal {
    /// One column.
    mean: DMatrix<f64>,
    covariance: DMatrix<f64>,
}

impl Normal {
    fn of(moments: &Moments) -> Self {
        Self {
            mean: DMatrix::from_column_slice(moments.mean().len(), 1, moments.mean()),
            covariance: moments.covariance(),
        }
    }

    fn nothing(size: usize) -> Self {
        Self { mean: DMatrix::zeros(size, 1), covariance: DMatrix::zeros(size, size) }
    }

    fn through(&self, map: &LinearMap) -> Self {
        let matrix = map.matrix();
        let offset = DMatrix::from_column_slice(matrix.nrows(), 1, map.offset().as_slice());
        let carried = product(&product(matrix, &self.covariance), &matrix.transpose());
        Self {
            mean: product(matrix, &self.mean) + offset,
            covariance: carried + map.noise().matrix(),
        }
    }

    fn statistics(&self) -> Vec<f64> {
        let mut statistics = Vec::new();
        for (k, &mean) in self.mean.iter().enumerate() {
            push_statistics(
                &mut statistics,
                &Summary::normal(mean, self.covariance[(k, k)].max(0.0).sqrt()),
            );
        }
        statistics
    }

    /// One in each column.
    fn draws(self, count: usize, stream: &mut Stream) -> Result<DMatrix<f64>> {
        let size = self.mean.len();
        let factor = DMatrix::from_row_slice(
            size,
            size,
            Covariance::from_computed(self.covariance)?.factor(),
        );
        let mut normals = DMatrix::zeros(size, count);
        stream.fill_normal(normals.as_mut_slice());
        let mut draws = product(&factor, &normals);
        for mut draw in draws.column_iter_mut() {
            draw += &self.mean;
        }
        Ok(draws)
    }
}

/// Forecasts of a model that looks back at its data, and so has to draw them as it goes.
#[derive(Debug)]
pub struct Forecast {
    paths: Paths,
    shape: Shape,
    row: usize,
}

impl Forecast {
    /// The next row's belief, and the five statistics of each datum.
    pub fn step(&mut self, input: &Input) -> Result<(Vec<f64>, Vec<f64>)> {
        let step = file_step(Step::new(self.row, input));
        self.paths.step(step.input)?;
        self.row += 1;
        let model = file_of(&self.shape)?;
        let outline = model.outline();
        let mut belief = statistics_of(model, &outline.states, &self.paths.states())?;
        for (name, values) in outline.reports.iter().zip(self.paths.reports(step.input)?) {
            push_statistics(&mut belief, &model.summary(name, values)?);
        }
        Ok((belief, statistics_of(model, &outline.data, &self.paths.data())?))
    }
}
