//! The reports' values, for particles and for a normal belief.

use std::sync::OnceLock;

use corpuscle_core::nalgebra::DMatrix;
use corpuscle_core::rand::seq::SliceRandom;
use corpuscle_core::statrs::distribution::{ContinuousCDF, Normal};
use corpuscle_core::{Covariance, Error, Particles, Purpose, Result, Step, Stream, Summary};

use crate::abilities::{Degree, degrees};
use crate::affine::Forms;
use crate::compiled::{Compiled, Pass, Tracer};
use crate::explain::{Complaint, History};
use crate::machine::Moment;
use crate::model::TextModel;
use crate::row_input::RowInput;

/// The points that stand for a normal belief, where a report is not linear in the state.
const POINTS: usize = 4096;

impl Compiled {
    /// The reports of some particles. With `has_previous`, each has its own previous data after its state.
    pub(crate) fn reports(
        &self,
        step: Step<'_, RowInput>,
        particles: &[&[f64]],
        has_previous: bool,
    ) -> Result<Vec<Vec<f64>>> {
        let routine = &self.routines.simulated_reports;
        let mut reports = vec![vec![0.0; particles.len()]; routine.program.outputs.len()];
        for (number, particles) in particles.chunks(self.text.lanes).enumerate() {
            let pass = self.report(step.input, particles, has_previous, None);
            for (values, &output) in reports.iter_mut().zip(&routine.program.outputs) {
                pass.machine
                    .copy_out(output, &mut values[number * self.text.lanes..][..particles.len()]);
            }
        }
        let Some(bad) =
            reports.iter().find_map(|values| values.iter().position(|value| !value.is_finite()))
        else {
            return Ok(reports);
        };
        let mut history = History::new(self, step.input, 0).after_the_steps();
        self.report(step.input, &particles[bad..=bad], has_previous, Some(&mut history));
        let error = Error::NotFinite { step: Some(step.index), what: "a report" };
        Err(error.explained(history.explain(step.index, Complaint::BadValue)))
    }

    fn report<'a, 't>(
        &'a self,
        row: &'a RowInput,
        particles: &[&[f64]],
        has_previous: bool,
        tracer: Option<&'t mut dyn Tracer<'a>>,
    ) -> Pass<'a, 't> {
        let routine = &self.routines.simulated_reports;
        let mut pass = Pass { tracer, ..self.pass(row, particles.len()) };
        pass.load_for(routine, particles.iter().copied());
        pass.load_previous(particles.iter().copied(), has_previous);
        pass.conclude(routine, &[], None);
        pass
    }
}

impl<X> TextModel<X> {
    /// For each report, its value at each of the states. All are finite.
    pub fn reports(&self, step: Step<'_, RowInput>, states: &[&[f64]]) -> Result<Vec<Vec<f64>>> {
        self.compiled.reports(step, states, false)
    }

    /// The summary of some equally likely values of a state, a report or a datum.
    pub fn summary(&self, name: &str, values: Vec<f64>) -> Result<Summary> {
        let values = Particles::equal(values)?;
        if self.is_angle(name) {
            values.angle_summary_of(|value| *value)
        } else {
            values.summary_of(|value| *value)
        }
    }

    /// Each report's summary, for a normal state. It is exact for a report that is affine in the state.
    /// The others are worked out at 4,096 points of a Latin hypercube.
    pub fn normal_reports(
        &self,
        step: Step<'_, RowInput>,
        mean: &[f64],
        covariance: &DMatrix<f64>,
    ) -> Result<Vec<Summary>> {
        let model = &*self.compiled;
        let states = model.states();
        if mean.len() != states || covariance.shape() != (states, states) {
            return Err(Error::invalid("the belief", format!("must be about {states} states")));
        }
        let routine = &model.routines.reports;
        let degrees = degrees(&routine.program, states);
        let is_affine = |k: usize| {
            !matches!(
                routine.program.results[k].node().map(|node| degrees[node]),
                Some(Degree::Other(_))
            )
        };
        let count = routine.program.results.len();
        let points = if (0..count).all(is_affine) {
            vec![mean.to_vec()]
        } else {
            hypercube(mean, covariance, &routine.program.reads)?
        };
        let values = self.reports(step, &points.iter().map(Vec::as_slice).collect::<Vec<_>>())?;
        let forms = Forms::of(model, routine, &Moment::end_of(step.input, &[]));
        let summarise = |(k, values): (usize, Vec<f64>)| {
            if is_affine(k) {
                return Ok(forms.outputs[k].summary(mean, covariance));
            }
            self.summary(&self.outline().reports[k], values)
        };
        values.into_iter().enumerate().map(summarise).collect()
    }
}

/// Points that vary only in the states that are `read`.
fn hypercube(mean: &[f64], covariance: &DMatrix<f64>, read: &[usize]) -> Result<Vec<Vec<f64>>> {
    static QUANTILES: OnceLock<Vec<f64>> = OnceLock::new();
    let quantile = |k: usize| Normal::standard().inverse_cdf((k as f64 + 0.5) / POINTS as f64);
    let quantiles = QUANTILES.get_or_init(|| (0..POINTS).map(quantile).collect());
    let mut normals = quantiles.clone();

    let read: Vec<usize> = read.iter().copied().filter(|&state| state < mean.len()).collect();
    let part = Covariance::from_computed(covariance.select_rows(&read).select_columns(&read))?;
    let mut points = vec![mean.to_vec(); POINTS];
    let mut stream = Stream::new(0, Purpose::Simulate, 0, 0);
    for direction in 0..read.len() {
        normals.shuffle(&mut stream);
        for (row, &state) in read.iter().enumerate().skip(direction) {
            let loading = part.factor()[row * read.len() + direction];
            for (point, normal) in points.iter_mut().zip(&normals) {
                point[state] += loading * normal;
            }
        }
    }
    // Each state then takes its own quantiles in the same order, so that a function of one is all but exact.
    let mut order: Vec<usize> = (0..POINTS).collect();
    for &state in read.iter().skip(1) {
        order.sort_unstable_by(|&a, &b| points[a][state].total_cmp(&points[b][state]));
        let sd = covariance[(state, state)].max(0.0).sqrt();
        for (&point, quantile) in order.iter().zip(quantiles) {
            points[point][state] = mean[state] + sd * quantile;
        }
    }
    Ok(points)
}
