//! The extended and unscented Kalman filters: each step fits a linear map, and then is exact.

use corpuscle_core::distributions::Gaussian;
use corpuscle_core::nalgebra::{DMatrix, DVector};
use corpuscle_core::{
    Covariance, Error, GaussianObservation, GaussianTransition, LinearMap, Result, Step, Vector,
};

use super::{Moments, Sensor, conclude};
use crate::{Filter, Progress};

/// The extended or the unscented Kalman filter. Both are exact for a linear model; otherwise
/// their belief and their likelihood are approximations.
#[derive(Clone, Debug)]
pub struct GaussianFilter<M> {
    model: M,
    unscented: bool,
    progress: Progress<Moments>,
}

impl<M: GaussianTransition + GaussianObservation> GaussianFilter<M> {
    /// The extended Kalman filter, with the model's Jacobians or else central differences.
    pub fn extended(model: M) -> Self {
        Self { model, unscented: false, progress: Progress::default() }
    }

    /// The unscented Kalman filter, with 2d + 1 points at √max(d, 3) standard deviations, which
    /// keeps every point's weight non-negative.
    pub fn unscented(model: M) -> Self {
        Self { unscented: true, ..Self::extended(model) }
    }

    /// The model.
    pub fn model(&self) -> &M {
        &self.model
    }

    /// Fits a linear map to x ↦ `law(x)` around a belief.
    fn linearise<Y: Vector>(
        &self,
        belief: &Moments,
        law: &dyn Fn(&M::State) -> Law,
        slope: impl Fn(&M::State, &M::State) -> Option<Y>,
    ) -> Result<LinearMap> {
        let (size, mean) = (belief.mean().len(), DVector::from_column_slice(belief.mean()));
        let factor = Covariance::from_computed(belief.covariance())?;
        let factor = DMatrix::from_row_slice(size, size, factor.factor());
        let output = |at: &DVector<f64>| law(&filled(at.as_slice())).mean;
        let state = filled(belief.mean());
        let Law { mean: mut centre, covariance: mut noise } = law(&state);
        let reach = if self.unscented { (size.max(3) as f64).sqrt() } else { 1e-4 };
        let (mut slopes, mut shift) = (DMatrix::zeros(centre.len(), size), &centre * 0.0);
        for (k, direction) in factor.column_iter().map(DVector::from).enumerate() {
            let supplied = slope(&state, &filled(direction.as_slice())).filter(|_| !self.unscented);
            if let Some(supplied) = supplied.filter(|own| own.components().len() == centre.len()) {
                slopes.set_column(k, &column(&supplied));
                continue;
            }
            let (up, down) =
                (output(&(&mean + &direction * reach)), output(&(&mean - &direction * reach)));
            slopes.set_column(k, &((&up - &down) / (2.0 * reach)));
            if self.unscented {
                let curvature = ((up + down) / 2.0 - &centre) / reach;
                noise += &curvature * curvature.transpose();
                shift += curvature / reach;
            }
        }
        noise -= &shift * shift.transpose();
        centre += shift;
        // The slopes are along the factor's columns. A direction without variance has none.
        let mut invertible = factor.transpose();
        invertible
            .set_diagonal(&factor.diagonal().map(|pivot| if pivot > 0.0 { pivot } else { 1.0 }));
        let matrix = invertible.solve_upper_triangular(&slopes.transpose());
        let matrix =
            matrix.map(|matrix| matrix.transpose()).filter(|m| m.iter().all(|x| x.is_finite()));
        let broken = || Error::NotFinite { step: None, what: "the model's linearisation" };
        let matrix = matrix.ok_or_else(broken)?;
        let offset = centre - &matrix * mean;
        LinearMap::new(matrix, Covariance::from_computed(noise)?)?
            .with_offset(offset.as_slice())
            .map_err(|_| broken())
    }

    fn predict(&self, step: Step<'_, M::Input>) -> Result<Moments> {
        let Some(before) = &self.progress.belief else {
            let initial = self.model.gaussian_initial(step);
            let mean = initial.mean();
            return Moments::new(mean.components(), &covariance_of(&initial, &mean));
        };
        if self.model.blank(step).components().len() != before.mean().len() {
            return Err(Error::invalid("the restored state", "has another size than the model's"));
        }
        let origin = self.model.gaussian_transition(step, &filled(before.mean())).mean();
        let law = |x: &M::State| Law::of(&self.model.gaussian_transition(step, x), &origin);
        let slope = |x: &M::State, along: &M::State| self.model.transition_slope(step, x, along);
        let map = self.linearise(before, &law, slope)?;
        let offset = map.offset() + column(&origin);
        let mut predicted = Moments::default();
        predicted.predict(before, &map.with_offset(offset.as_slice())?, &mut Vec::new())?;
        predicted.finite()
    }

    fn sensor(
        &self,
        step: Step<'_, M::Input>,
        predicted: &Moments,
        y: &M::Observation,
    ) -> Result<Sensor> {
        let centre = filled(predicted.mean());
        let at_centre = self.model.gaussian_observation(step, &centre);
        let origin = at_centre.mean();
        let law = |x: &M::State| Law::of(&self.model.gaussian_observation(step, x), &origin);
        let slope = |x: &M::State, along: &M::State| self.model.observation_slope(step, x, along);
        let map = self.linearise(predicted, &law, slope)?;
        Sensor::new(&map, at_centre.residual(y).components(), predicted.mean().len())
    }
}

/// A normal distribution's covariance, and its mean measured from a nearby origin by its own
/// residual, so that angles wrap.
struct Law {
    mean: DVector<f64>,
    covariance: DMatrix<f64>,
}

impl Law {
    fn of<Y: Vector>(gaussian: &impl Gaussian<Y>, origin: &Y) -> Self {
        Self {
            mean: -column(&gaussian.residual(origin)),
            covariance: covariance_of(gaussian, origin),
        }
    }
}

fn covariance_of<Y: Vector>(gaussian: &impl Gaussian<Y>, like: &Y) -> DMatrix<f64> {
    let size = like.components().len();
    DMatrix::from_fn(size, size, |i, j| gaussian.covariance(i, j))
}

fn column(vector: &impl Vector) -> DVector<f64> {
    DVector::from_column_slice(vector.components())
}

fn filled<X: Vector>(values: &[f64]) -> X {
    let mut vector = X::zeros(values.len());
    vector.components_mut().iter_mut().zip(values).for_each(|(out, value)| *out = *value);
    vector
}

impl<M: GaussianTransition + GaussianObservation> Filter for GaussianFilter<M> {
    type Observation = M::Observation;
    type Input = M::Input;
    type Belief = Moments;
    type Saved = Progress<Moments>;

    fn update(&mut self, observation: Option<&M::Observation>, input: &M::Input) -> Result<f64> {
        let step = Step::new(self.steps(), input);
        let name_step = |error: Error| error.at_step(step.index);
        let predicted = self.predict(step).map_err(name_step)?;
        let sensor =
            observation.map(|y| self.sensor(step, &predicted, y)).transpose().map_err(name_step)?;
        conclude(&mut self.progress, predicted, sensor, &mut Vec::new())
    }

    fn progress(&self) -> &Progress<Moments> {
        &self.progress
    }

    fn saved(&self) -> &Self::Saved {
        &self.progress
    }

    fn restore(&mut self, saved: Self::Saved) -> Result<()> {
        saved.check(Moments::is_sound).map(|()| self.progress = saved)
    }
}
