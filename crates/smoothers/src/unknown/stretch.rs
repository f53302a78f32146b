//! Exact inference over a short stretch of rows, once the parameters are known.

use corpuscle_core::distributions::{Density, MultivariateNormal};
use corpuscle_core::nalgebra::DMatrix;
use corpuscle_core::{Covariance, FiniteState, LinearModel, Result, Step, Stream, Vector};
use corpuscle_filters::Moments;
use corpuscle_filters::internal::Sensor;

use crate::finite::check;

/// Consecutive rows, and the state just before them (`None` if they start at row 0).
pub(super) struct Stretch<'a, X, Y> {
    pub first: usize,
    pub before: Option<&'a X>,
    pub rows: &'a [Option<Y>],
}

pub(super) struct Solved<X> {
    /// The stretch's log-likelihood.
    pub log_likelihood: f64,
    /// That of its last row given the others.
    pub last_increment: f64,
    /// Empty unless one was asked for.
    pub path: Vec<X>,
}

/// Filters a stretch, and with a stream also draws a path through it.
pub(super) type Solver<G, X, Y> =
    fn(&G, Stretch<'_, X, Y>, Option<&mut Stream>) -> Result<Solved<X>>;

pub(super) fn linear<G: LinearModel<Input = ()>, X: Vector>(
    model: &G,
    stretch: Stretch<'_, X, G::Observation>,
    stream: Option<&mut Stream>,
) -> Result<Solved<X>> {
    let known = stretch.before.map_or(&[][..], Vector::components);
    let start = Moments::new(known, &DMatrix::zeros(known.len(), known.len()))?;
    let mut filtered = Vec::<Moments>::new();
    let mut log_likelihood = 0.0;
    let mut last_increment = 0.0;
    for (index, row) in (stretch.first..).zip(stretch.rows) {
        let step = Step::new(index, &());
        let map = if index == 0 { model.initial_map(step)? } else { model.transition_map(step)? };
        let mut next = filtered.last().unwrap_or(&start).predicted(&map)?;
        last_increment = 0.0;
        if let Some(y) = row {
            let sensor =
                Sensor::new(&*model.observation_map(step)?, y.components(), next.mean().len())?;
            last_increment = next.condition(&sensor);
        }
        check(last_increment, index)?;
        log_likelihood += last_increment;
        filtered.push(next);
    }
    let mut path = Vec::<X>::new();
    let Some(stream) = stream else { return Ok(Solved { log_likelihood, last_increment, path }) };
    for (offset, mut moments) in filtered.into_iter().enumerate().rev() {
        // The state just drawn is one more observation of the state before it.
        if let Some(next) = path.last() {
            let map = model.transition_map(Step::new(stretch.first + offset + 1, &()))?;
            moments.condition(&Sensor::new(&map, next.components(), moments.mean().len())?);
        }
        let mut mean = X::zeros(moments.mean().len());
        for (out, value) in mean.components_mut().iter_mut().zip(moments.mean()) {
            *out = *value;
        }
        let covariance = Covariance::from_computed(moments.covariance())?;
        path.push(MultivariateNormal::new(mean, &covariance).draw(&mut stream.noise()));
    }
    path.reverse();
    Ok(Solved { log_likelihood, last_increment, path })
}

/// One observation's log-density given its state.
pub(super) type Explainer<G, X, Y> = fn(&G, usize, &X, &Y) -> Result<f64>;

pub(super) fn explain_finite<G: FiniteState<Input = ()>>(
    model: &G,
    index: usize,
    state: &usize,
    y: &G::Observation,
) -> Result<f64> {
    Ok(model.observation(Step::new(index, &()), state).log_density(y))
}

pub(super) fn explain_linear<G: LinearModel<Input = ()>, X: Vector>(
    model: &G,
    index: usize,
    state: &X,
    y: &G::Observation,
) -> Result<f64> {
    Ok(model.observation_map(Step::new(index, &()))?.given(state).log_density(y))
}
