//! Stochastic approximation for any noisy objective.

mod average;
mod design;
mod options;
mod thaw;
mod update;

use std::ops::ControlFlow;

use corpuscle_core::internal::{check_dimension, parallel_map};
use corpuscle_core::{Error, Result};
use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

use crate::axis::{Axis, values};
use crate::shape::first_directions;
use average::TailAverage;
use design::{Design, Standpoint};
use thaw::Lately;

pub use options::{Gain, Gradient, SearchOptions};

/// Iterations between two checks for convergence, and without a finite value before giving up.
const PATIENCE: usize = 50;

/// A point at which a search wants the objective.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Probe {
    /// The point.
    pub point: Vec<f64>,
    /// The seed for the objective's own randomness.
    pub seed: u64,
}

/// Why a search stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum StopReason {
    /// The estimate stopped moving.
    Converged,
    /// It used all its iterations.
    Iterations,
    /// For 50 iterations no value was finite.
    NoFiniteValues,
    /// The observer said so.
    Observer,
}

/// The end of a search.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Outcome {
    /// The estimate of the minimum.
    pub estimate: Vec<f64>,
    /// Why it stopped.
    pub reason: StopReason,
}

/// Minimises a noisy function from its values alone, by SPSA or finite differences.
///
/// Either hand it the function, or ask for [`probes`](Self::probes) and [`tell`](Self::tell) it
/// their values. A value that is not finite marks a bad point, which it backs away from. The whole
/// state is serde data.
///
/// ```
/// use corpuscle_estimation::{Axis, Search, SearchOptions};
///
/// let axes = [Axis::free(3.0), Axis::log(10.0)];
/// let outcome = Search::new(&axes, SearchOptions::default())?
///     .minimise(|x, _seed| (x[0] - 1.0).powi(2) + (x[1] / 2.0).ln().powi(2));
/// assert!((outcome.estimate[0] - 1.0).abs() < 0.01 && (outcome.estimate[1] - 2.0).abs() < 0.01);
/// # Ok::<(), corpuscle_estimation::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(remote = "Self")]
pub struct Search {
    axes: Vec<Axis>,
    options: SearchOptions,
    /// Positions are on the scale searched.
    position: Vec<f64>,
    previous: Option<Vec<f64>>,
    average: TailAverage,
    /// A matrix, by columns: the directions of the perturbations.
    directions: Vec<f64>,
    /// Once known, the Hessian along the directions is this times I.
    curvature: Option<f64>,
    /// In units of the directions.
    probe_size: f64,
    longest_step: f64,
    newton_gain: f64,
    hessian_inertia: f64,
    /// The last gradient's direction, and the factor on automatic steps with its floor.
    heading: Vec<f64>,
    boost: f64,
    least_boost: f64,
    mean_square: f64,
    bend_square: f64,
    /// The improvement expected of the last step. One that loses as much is undone.
    promised: f64,
    iteration: usize,
    usable: usize,
    evaluations: usize,
    bad_streak: usize,
    /// The gradients since the last look at whether the steps have frozen.
    #[serde(default)]
    lately: Lately,
}

impl Search {
    /// A search at its start.
    pub fn new(axes: &[Axis], options: SearchOptions) -> Result<Self> {
        Self::check(axes, &options)?;
        let position: Vec<f64> = axes.iter().map(Axis::start).collect();
        let pace = Pace::first(axes.len(), &options);
        let mut directions = first_directions(axes);
        for i in 0..axes.len() {
            directions[(i, i)] = options.perturbation.size(i).unwrap_or(directions[(i, i)]);
        }
        Ok(Self {
            axes: axes.to_vec(),
            average: TailAverage::new(&position),
            position,
            previous: None,
            directions: directions.data.into(),
            curvature: None,
            probe_size: pace.probe_size,
            longest_step: pace.longest_step,
            newton_gain: pace.gain,
            hessian_inertia: pace.hessian_inertia,
            options,
            heading: Vec::new(),
            boost: 1.0,
            least_boost: 1.0,
            mean_square: 0.0,
            bend_square: 0.0,
            promised: 0.0,
            iteration: 0,
            usable: 0,
            evaluations: 0,
            bad_streak: 0,
            lately: Lately::default(),
        })
    }

    /// For an objective that is one row's cost. Its gradient is nearly all noise, with heavy tails,
    /// so automatic steps start ten times shorter and no single row moves the search far.
    pub(crate) fn for_single_rows(self) -> Self {
        Self { boost: 0.1, least_boost: 0.1, longest_step: self.longest_step / 8.0, ..self }
    }

    fn check(axes: &[Axis], options: &SearchOptions) -> Result<()> {
        if axes.is_empty() {
            return Err(Error::Empty("coordinates to search"));
        }
        check_dimension(axes.len())?;
        for (i, axis) in axes.iter().enumerate() {
            axis.check(&format!("coordinate {i}"))?;
        }
        options.check(axes.len())
    }

    /// The points whose values the next iteration needs.
    pub fn probes(&self) -> Vec<Probe> {
        self.probes_for(self.options.gradient)
    }

    /// Completes an iteration with the values at the [`probes`](Self::probes), in their order.
    /// Returns the gradient's estimate on the scale searched, unless a value was not finite.
    pub fn tell(&mut self, values: &[f64]) -> Result<Option<Vec<f64>>> {
        let transposed = self.directions().transpose();
        let along = self.tell_for(self.options.gradient, values)?;
        Ok(along
            .and_then(|along| transposed.lu().solve(&along))
            .map(|gradient| gradient.data.into()))
    }

    /// One iteration. `objective` gets a point and a seed, and is called in parallel.
    pub fn step(&mut self, objective: impl Fn(&[f64], u64) -> f64 + Sync) {
        self.step_on(&objective);
    }

    /// Takes any objective, so that it is compiled once.
    fn step_on(&mut self, objective: &(dyn Fn(&[f64], u64) -> f64 + Sync)) {
        let design = self.design(self.options.gradient);
        let found = parallel_map(design.points.len(), &|index| {
            let (point, seed) = &design.points[index];
            Ok(objective(&values(&self.axes, point.as_slice()), *seed))
        });
        self.update(&design, &found.expect("no evaluation fails"));
    }

    /// Iterates until there is a reason to stop.
    pub fn minimise(&mut self, objective: impl Fn(&[f64], u64) -> f64 + Sync) -> Outcome {
        self.minimise_with(objective, |_| ControlFlow::Continue(()))
    }

    /// [`minimise`](Self::minimise), showing the search to `observer` after every iteration.
    pub fn minimise_with(
        &mut self,
        objective: impl Fn(&[f64], u64) -> f64 + Sync,
        mut observer: impl FnMut(&Self) -> ControlFlow<()>,
    ) -> Outcome {
        let mut landmark = self.places().to_vec();
        let mut distance: f64 = 0.0;
        let reason = loop {
            if self.iteration >= self.options.iterations {
                break StopReason::Iterations;
            }
            self.step(&objective);
            if observer(self).is_break() {
                break StopReason::Observer;
            }
            if self.bad_streak >= PATIENCE {
                break StopReason::NoFiniteValues;
            }
            let moves = self.axes.iter().zip(self.places()).zip(&landmark);
            distance = moves.fold(distance, |far, ((axis, at), from)| {
                far.max((at - from).abs() / axis.first_step())
            });
            if self.iteration.is_multiple_of(PATIENCE) {
                let is_healthy = self.bad_streak == 0 && !self.lately.in_doubt;
                if distance < self.options.tolerance && is_healthy {
                    break StopReason::Converged;
                }
                landmark = self.places().to_vec();
                distance = 0.0;
            }
        };
        Outcome { estimate: self.estimate(), reason }
    }

    /// The current iterate.
    pub fn iterate(&self) -> Vec<f64> {
        values(&self.axes, &self.position)
    }

    /// The estimate of the minimum: the averaged iterate, unless averaging is off.
    pub fn estimate(&self) -> Vec<f64> {
        values(&self.axes, self.places())
    }

    /// The iterations so far.
    pub fn iterations(&self) -> usize {
        self.iteration
    }

    /// The values of the objective so far.
    pub fn evaluations(&self) -> usize {
        self.evaluations
    }

    pub(crate) fn axes(&self) -> &[Axis] {
        &self.axes
    }

    pub(crate) fn options(&self) -> &SearchOptions {
        &self.options
    }

    pub(crate) fn position(&self) -> &[f64] {
        &self.position
    }

    /// The estimate on the scale searched.
    pub(crate) fn places(&self) -> &[f64] {
        if self.options.averaging { &self.average.mean } else { &self.position }
    }

    /// The number of iterates behind the estimate.
    pub(crate) fn averaged(&self) -> usize {
        TailAverage::count(self.iteration)
    }

    pub(crate) fn directions(&self) -> DMatrix<f64> {
        DMatrix::from_column_slice(self.axes.len(), self.axes.len(), &self.directions)
    }

    /// Takes Newton steps from now on, the Hessian being about I along `directions`.
    pub(crate) fn precondition(&mut self, directions: DMatrix<f64>, pace: Pace) {
        self.directions = directions.data.into();
        self.curvature = Some(1.0);
        self.newton_gain = pace.gain;
        self.probe_size = pace.probe_size;
        self.longest_step = pace.longest_step;
        self.hessian_inertia = pace.hessian_inertia;
    }

    /// Where the next iteration evaluates the objective.
    fn design(&self, gradient: Gradient) -> Design {
        self.design_along(gradient, None)
    }

    /// The same, with finite differences along only some of the directions if they are given.
    fn design_along(&self, gradient: Gradient, only: Option<&[usize]>) -> Design {
        let standpoint = Standpoint {
            axes: &self.axes,
            options: &self.options,
            position: &self.position,
            previous: self.previous.as_deref(),
            directions: self.directions(),
            probe_size: self.probe_size,
            iteration: self.iteration,
            only,
        };
        Design::new(&standpoint, gradient)
    }

    pub(crate) fn probes_for(&self, gradient: Gradient) -> Vec<Probe> {
        self.probes_along(gradient, None)
    }

    pub(crate) fn probes_along(&self, gradient: Gradient, only: Option<&[usize]>) -> Vec<Probe> {
        let points = self.design_along(gradient, only).points.into_iter();
        points
            .map(|(point, seed)| Probe { point: values(&self.axes, point.as_slice()), seed })
            .collect()
    }

    /// Returns the gradient along the directions.
    pub(crate) fn tell_for(
        &mut self,
        gradient: Gradient,
        values: &[f64],
    ) -> Result<Option<DVector<f64>>> {
        let design = self.design(gradient);
        if values.len() != design.points.len() {
            let reason = format!(
                "must number {}, one for each probe, not {}",
                design.points.len(),
                values.len()
            );
            return Err(Error::invalid("the values", reason));
        }
        Ok(self.update(&design, values))
    }
}

/// The sizes of a preconditioned search, in units in which the Hessian is I.
#[derive(Clone, Copy)]
pub(crate) struct Pace {
    pub gain: f64,
    pub probe_size: f64,
    pub longest_step: f64,
    /// How many measurements, over the dimension squared, the given Hessian is worth.
    pub hessian_inertia: f64,
}

impl Pace {
    /// Before anything is known of the objective. The directions are then the axes' first steps.
    fn first(dimension: usize, options: &SearchOptions) -> Self {
        let dimension = dimension as f64;
        Self {
            // Each perturbation measures about one direction, and half of Newton's step is safe.
            gain: (0.5 * options.perturbations as f64 / dimension).min(0.5),
            // Half a first step, unless the sizes were given and so are the directions themselves.
            probe_size: if options.perturbation.is_automatic() { 0.5 } else { 1.0 },
            // Four first steps along every axis at once.
            longest_step: 4.0 * dimension.sqrt(),
            // The first Hessian is only a guess, so it gives way soon.
            hessian_inertia: 0.6,
        }
    }
}

impl Serialize for Search {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        Self::serialize(self, serializer)
    }
}

impl<'de> Deserialize<'de> for Search {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        use serde::de::Error as _;
        let search = Self::deserialize(deserializer)?;
        Self::check(&search.axes, &search.options).map_err(D::Error::custom)?;
        let fits = |values: &[f64], len: usize| {
            values.len() == len && values.iter().all(|x| x.is_finite())
        };
        let dimension = search.axes.len();
        let previous = search.previous.as_ref().unwrap_or(&search.position);
        let sound = [&search.position, &search.average.mean, &search.average.next, previous]
            .iter()
            .all(|point| fits(point, dimension))
            && fits(&search.directions, dimension * dimension)
            && [search.iteration, search.usable, search.evaluations, search.bad_streak]
                .iter()
                .all(|n| *n < usize::MAX / 2);
        if sound { Ok(search) } else { Err(D::Error::custom("the search's state is inconsistent")) }
    }
}
