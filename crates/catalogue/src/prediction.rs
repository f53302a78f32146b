//! What a model expects of rows that it has not seen.

use corpuscle::internal::product;
use corpuscle::nalgebra::DMatrix;
use corpuscle::{
    Covariance, Error, Moments, Origins, Particles, Prediction, Purpose, Result, Step, Stream,
};
use corpuscle_language::{Paths, TextModel};

use crate::rows::{Input, file_step};
use crate::shape::{Shape, push_statistics};
use crate::state::State;

/// The paths that a forecast follows, if it cannot be made by the filter itself.
const FORECAST_PATHS: usize = 10_000;

/// A file's paths, one from each origin.
pub(crate) fn paths_from<X: State>(
    model: &TextModel,
    row: usize,
    origins: &Origins<'_, X>,
) -> Result<Paths> {
    let states: Vec<&[f64]> =
        origins.states.iter().map(|state| state.map_or(&[][..], State::reals)).collect();
    Paths::from_states(model, &states, row, origins.seed)
}

/// Takes the paths into the next row, and gives each datum's values there.
pub(crate) fn draw_data(paths: &mut Paths, input: &Input) -> Result<Vec<Prediction>> {
    paths.step(file_step(Step::new(0, input)).input)?;
    Ok(Prediction::of_rows(&paths.data()))
}

pub(crate) fn file_of(shape: &Shape) -> Result<&TextModel> {
    shape
        .file
        .as_ref()
        .ok_or_else(|| Error::Unsupported("only a model file makes forecasts".into()))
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

/// One in each column.
fn normal_draws(moments: &Moments, count: usize, stream: &mut Stream) -> Result<DMatrix<f64>> {
    let size = moments.mean().len();
    let factor = DMatrix::from_row_slice(
        size,
        size,
        Covariance::from_computed(moments.covariance())?.factor(),
    );
    let mut normals = DMatrix::zeros(size, count);
    stream.fill_normal(normals.as_mut_slice());
    let mut draws = product(&factor, &normals);
    for (value, mean) in draws.iter_mut().zip(moments.mean().iter().cycle()) {
        *value += mean;
    }
    Ok(draws)
}

/// Forecasts of a model that looks back at its data, and so has to draw them as it goes.
#[derive(Debug)]
pub struct Forecast {
    paths: Paths,
    shape: Shape,
    row: usize,
}

impl Forecast {
    /// From `row` on, given a particle filter's belief about the row before.
    pub(crate) fn of_particles<X: State>(
        shape: &Shape,
        row: usize,
        seed: u64,
        belief: Option<&Particles<X>>,
    ) -> Result<Self> {
        let origins = Origins::new(row, seed, belief, FORECAST_PATHS);
        Ok(Self { paths: paths_from(file_of(shape)?, row, &origins)?, shape: shape.clone(), row })
    }

    /// The same, given a Kalman filter's.
    pub(crate) fn of_normal(shape: &Shape, row: usize, belief: Option<&Moments>) -> Result<Self> {
        let Some(belief) = belief else { return Self::of_particles::<f64>(shape, row, 0, None) };
        let mut stream = Stream::new(0, Purpose::Simulate, row, usize::MAX);
        let seed = stream.seed();
        let draws = normal_draws(belief, FORECAST_PATHS, &mut stream)?;
        let states: Vec<&[f64]> = draws.as_slice().chunks(draws.nrows()).collect();
        Ok(Self {
            paths: Paths::from_states(file_of(shape)?, &states, row, seed)?,
            shape: shape.clone(),
            row,
        })
    }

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
