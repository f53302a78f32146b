//! The Kalman filter.

use corpuscle_core::{Error, LinearMap, LinearModel, Result, Row, Step, Vector};

use super::factors::are_alike;
use super::moments::{Moments, Workspace, unsound};
use super::sensor::Sensor;
use super::steady::{Course, Steady};
use super::transition::Transition;
use crate::{Filter, Progress};

/// The exact filter of a linear Gaussian model.
///
/// Covariances may be singular, and a NaN component of an observation is a missing one. Once the
/// covariance has settled, a row costs little more than moving the mean.
#[derive(Clone, Debug)]
pub struct KalmanFilter<M> {
    model: M,
    progress: Progress<Moments>,
    recursion: Box<Recursion>,
}

impl<M: LinearModel> KalmanFilter<M> {
    /// A filter before its first row.
    pub fn new(model: M) -> Self {
        Self { model, progress: Progress::default(), recursion: Box::default() }
    }

    /// The model.
    pub fn model(&self) -> &M {
        &self.model
    }

    /// Takes some first rows at once, if the filter is steady, and returns how many.
    #[doc(hidden)]
    #[inline]
    pub fn run_while_steady<'a>(
        &mut self,
        observations: impl Iterator<Item = Option<&'a [f64]>>,
    ) -> usize {
        const AT_ONCE: usize = 64;
        if self.recursion.steady.is_none() || !self.model.has_fixed_maps() {
            return 0;
        }
        let mut rows = [&[][..]; AT_ONCE];
        let mut count = 0;
        for (row, observed) in rows.iter_mut().zip(observations.map_while(|observed| observed)) {
            *row = observed;
            count += 1;
        }
        let (taken, _) = self.recursion.advance_steadily(&mut self.progress, &rows[..count]);
        taken
    }
}

impl<M: LinearModel> Filter for KalmanFilter<M> {
    type Observation = M::Observation;
    type Input = M::Input;
    type Belief = Moments;
    type Saved = Progress<Moments>;

    fn update(&mut self, observation: Option<&M::Observation>, input: &M::Input) -> Result<f64> {
        let Self { model, progress, recursion } = self;
        let step = Step::new(progress.steps, input);
        let is_fixed = model.has_fixed_maps();
        match &progress.belief {
            None => recursion.set_transition(&*model.initial_map(step)?, 0)?,
            Some(_) if is_fixed && recursion.transition.from > 0 => {}
            Some(before) => {
                recursion.set_transition(&*model.transition_map(step)?, before.mean.len())?
            }
        }
        if let Some(observed) = observation.map(Vector::components)
            && !(is_fixed && recursion.sensor.reread(observed))
        {
            recursion.set_sensor(&*model.observation_map(step)?, observed)?;
        }
        recursion.advance(progress, observation.map(Vector::components))
    }

    fn run(&mut self, mut rows: &[impl Row<M::Observation, M::Input>]) -> Result<f64> {
        if rows.is_empty() {
            return Err(Error::Empty("rows of data"));
        }
        while let [first, rest @ ..] = rows {
            self.step(first)?;
            let observations = rest.iter().map(|row| row.observation().map(Vector::components));
            rows = &rest[self.run_while_steady(observations)..];
        }
        Ok(self.log_likelihood())
    }

    fn progress(&self) -> &Progress<Moments> {
        &self.progress
    }

    fn saved(&self) -> &Self::Saved {
        &self.progress
    }

    fn restore(&mut self, saved: Self::Saved) -> Result<()> {
        saved.check(Moments::is_sound)?;
        self.progress = saved;
        *self.recursion = Recursion::default();
        Ok(())
    }
}

/// What the filter keeps from row to row to save work. It knows nothing of the model's type.
#[derive(Clone, Debug, Default)]
struct Recursion {
    transition: Transition,
    sensor: Sensor,
    /// Those of the row before, whose room serves again.
    last_transition: Transition,
    last_sensor: Sensor,
    work: Workspace,
    /// Where a row's belief is built, so that a row that fails changes nothing.
    next: Moments,
    /// For as long as the rows are like the one that left the covariance as it was.
    steady: Option<Steady>,
}

impl Recursion {
    fn set_transition(&mut self, map: &LinearMap, from: usize) -> Result<()> {
        self.last_transition.set(map, from)?;
        std::mem::swap(&mut self.transition, &mut self.last_transition);
        self.steady.take_if(|_| !self.transition.spreads_like(&self.last_transition));
        Ok(())
    }

    fn set_sensor(&mut self, map: &LinearMap, observed: &[f64]) -> Result<()> {
        self.last_sensor.set(map, observed, self.transition.size)?;
        std::mem::swap(&mut self.sensor, &mut self.last_sensor);
        self.steady.take_if(|_| !self.sensor.narrows_like(&self.last_sensor));
        Ok(())
    }

    fn advance(
        &mut self,
        progress: &mut Progress<Moments>,
        observed: Option<&[f64]>,
    ) -> Result<f64> {
        if let Some(observed) = observed
            && let (1, increment) = self.advance_steadily(progress, &[observed])
        {
            return Ok(increment);
        }
        self.advance_fully(progress, observed.is_some())
    }

    /// Takes as many of these observations as it can without the full steps, under the maps that it has.
    /// Returns their number, and the last one's log-likelihood.
    fn advance_steadily(
        &mut self,
        progress: &mut Progress<Moments>,
        rows: &[&[f64]],
    ) -> (usize, f64) {
        let (Some(steady), Some(belief)) = (&self.steady, &mut progress.belief) else {
            return (0, 0.0);
        };
        let mut course = Course {
            steady,
            transition: &self.transition,
            sensor: &mut self.sensor,
            log_likelihood: &mut progress.log_likelihood,
        };
        let (taken, increment) = course.follow(rows, &mut belief.mean, &mut self.next.mean);
        progress.steps += taken;
        (taken, increment)
    }

    fn advance_fully(
        &mut self,
        progress: &mut Progress<Moments>,
        is_observed: bool,
    ) -> Result<f64> {
        self.steady = None;
        let nothing = Moments::default();
        let before = progress.belief.as_ref().unwrap_or(&nothing);
        let sensor = is_observed.then_some(&self.sensor);
        let increment = self.work.step(before, &self.transition, sensor);
        self.next.take_from(&self.work);
        if !self.next.is_sound() {
            return Err(unsound().at_step(progress.steps));
        }
        progress.total_with(increment)?;

        let size = self.next.mean.len();
        // What a noiseless reading does to the covariance can depend on the mean.
        if is_observed
            && are_alike(self.next.as_lane().factors, before.as_lane().factors, size) == [true]
            && self.sensor.are_noisy() == [true]
        {
            // Rounding might never let it rest. Kept as it was, it gives this same step again.
            self.next.factors.copy_from_slice(&before.factors);
            self.steady = Some(Steady::after(&self.work.beliefs));
        }
        let replaced = progress.advance(std::mem::take(&mut self.next), increment)?;
        self.next = replaced.unwrap_or_default();
        Ok(increment)
    }
}
