//! The mixture Kalman filter, against enumeration and an exact recursion.

use std::borrow::Cow;

use corpuscle::models::{ChangePoint, ManoeuvringTarget};
use corpuscle::prelude::*;
use corpuscle::{LinearMap, LinearModel, MixtureKalmanFilter, RegimeModel, Settings};

use crate::support::*;

/// A regime model with its regimes given as inputs.
#[derive(Clone)]
struct Given<M>(M);

impl<M: RegimeModel<Input = ()>> LinearModel for Given<M> {
    type Observation = M::Observation;
    type Input = usize;

    fn initial_map(&self, step: Step<usize>) -> Result<Cow<'_, LinearMap>> {
        self.transition_map(step)
    }

    fn transition_map(&self, step: Step<usize>) -> Result<Cow<'_, LinearMap>> {
        self.0.state_map(Step::new(step.index, &()), *step.input)
    }

    fn observation_map(&self, step: Step<usize>) -> Result<Cow<'_, LinearMap>> {
        self.0.measurement_map(Step::new(step.index, &()), *step.input)
    }
}

/// Sums over every history of regimes: the likelihood, then that times the last state's first
/// two moments, and times the chance of each regime three rows back.
fn enumerate<M: RegimeModel<Input = ()> + Clone>(
    filter: &KalmanFilter<Given<M>>,
    rows: &[Option<M::Observation>],
    (path, prior): (&mut Vec<usize>, f64),
    sums: &mut [f64],
) {
    let model = &filter.model().0;
    let t = path.len();
    if t == rows.len() {
        let weight = prior * filter.log_likelihood().exp();
        let last = filter.belief().unwrap();
        let terms = [
            (0, 1.0),
            (1, last.mean()[0]),
            (2, last.mean()[0].powi(2) + last.covariance()[0]),
            (3 + path[t - 4], 1.0),
        ];
        return terms.iter().for_each(|(k, term)| sums[*k] += weight * term);
    }
    for regime in 0..model.regimes() {
        let chance = model.regime_probability(Step::new(t, &()), path.last().copied(), regime);
        let mut next = filter.clone();
        if chance > 0.0 {
            next.update(rows[t].as_ref(), &regime).unwrap();
            path.push(regime);
            enumerate(&next, rows, (path, prior * chance), sums);
            path.pop();
        }
    }
}

fn agrees_with_enumeration<M: RegimeModel<Input = ()> + Clone>(
    model: M,
    rows: &[Option<M::Observation>],
) {
    let mut sums = vec![0.0; 3 + model.regimes()];
    enumerate(&KalmanFilter::new(Given(model.clone())), rows, (&mut Vec::new(), 1.0), &mut sums);
    let exact: Vec<f64> = sums.iter().map(|sum| sum / sums[0]).collect();
    agrees("enumeration", &exact, 1500, |seed| {
        let mut filter =
            MixtureKalmanFilter::with_delay(model.clone(), Settings::new(20).seed(seed), 3)?;
        let ratio = filter.run(rows)?.exp() / sums[0];
        let last = filter.moments()?;
        assert!(filter.regime_probabilities(4).is_err());
        let found = [1.0, last.mean()[0], last.mean()[0].powi(2) + last.covariance()[0]];
        Ok(found
            .into_iter()
            .chain(filter.regime_probabilities(3)?)
            .map(|value| ratio * value)
            .collect())
    });
}

#[test]
fn it_agrees_with_enumeration_over_ten_steps() {
    let model =
        ChangePoint::new(0.15, 0.5, 2.0, 0.7).unwrap().with_outliers(0.1, 0.6, -1.0, 3.0).unwrap();
    let rows = [0.2, 0.5, f64::NAN, -3.0, -2.0, 0.3, 2.2, 2.5, 1.9, 3.0]
        .map(|y| (!y.is_nan()).then_some(y));
    agrees_with_enumeration(model, &rows);
    let exact = ParticleFilter::builder(2000).replicate(&model, &rows, 48).unwrap().pooled;
    close(
        MixtureKalmanFilter::new(model, 200_000).unwrap().run(&rows).unwrap(),
        exact.value,
        4.5 * exact.standard_error + 0.01,
    );

    let target = ManoeuvringTarget::new(0.4, 0.7, 0.1, 0.5).unwrap();
    agrees_with_enumeration(target.clone(), &with_gaps(&target, 10));
}

#[test]
fn it_agrees_with_the_recursion_over_the_last_change() {
    let jump = 0.03;
    let model = ChangePoint::new(0.03, 0.0, 3.0, 1.0).unwrap();
    let rows = series(&model, 120);
    // For each time of the last change: its probability, and the level's mean and variance.
    let mut runs = Vec::<(f64, f64, f64)>::new();
    let mut exact = 0.0;
    for y in &rows {
        runs.iter_mut().for_each(|run| run.0 *= 1.0 - jump);
        runs.push((if runs.is_empty() { 1.0 } else { jump }, 0.0, 9.0));
        for (weight, mean, variance) in &mut runs {
            *weight *= Normal::new(*mean, (*variance + 1.0).sqrt()).log_density(y).exp();
            *variance /= *variance + 1.0;
            *mean += *variance * (y - *mean);
        }
        let total: f64 = runs.iter().map(|run| run.0).sum();
        runs.iter_mut().for_each(|run| run.0 /= total);
        exact += total.ln();
    }
    let level = runs.iter().map(|run| run.0 * run.1).sum();
    agrees("last change", &[1.0, level, runs[119].0], 100, |seed| {
        let mut filter = MixtureKalmanFilter::new(model, Settings::new(500).seed(seed))?;
        let ratio = (filter.run(&rows)? - exact).exp();
        Ok([1.0, filter.summaries()?[0].mean, filter.regime_probabilities(0)?[1]]
            .map(|value| ratio * value)
            .into())
    });
}

struct Single(Coupled);

impl RegimeModel for Single {
    type Observation = [f64; 2];
    type Input = ();

    fn regimes(&self) -> usize {
        1
    }

    fn regime_probability(&self, _: Step, _: Option<usize>, _: usize) -> f64 {
        1.0
    }

    fn state_map(&self, step: Step, _: usize) -> Result<Cow<'_, LinearMap>> {
        if step.index == 0 { self.0.initial_map(step) } else { self.0.transition_map(step) }
    }

    fn measurement_map(&self, step: Step, _: usize) -> Result<Cow<'_, LinearMap>> {
        self.0.observation_map(step)
    }
}

#[test]
fn with_one_regime_it_is_the_kalman_filter() {
    let mut mixture = MixtureKalmanFilter::new(Single(coupled()), 7).unwrap();
    let mut kalman = KalmanFilter::new(coupled());
    for row in coupled_rows(12) {
        close(mixture.step(&row).unwrap(), kalman.step(&row).unwrap(), 1e-12);
        for (found, exact) in
            mixture.summaries().unwrap().iter().zip(kalman.belief().unwrap().summaries())
        {
            [(found.mean, exact.mean), (found.sd, exact.sd), (found.q05, exact.q05)]
                .into_iter()
                .for_each(|(a, b)| close(a, b, 1e-8));
        }
    }
}

#[test]
fn it_allocates_nothing_per_particle() {
    let rows = series(&ChangePoint::default(), 30);
    let allocations = |particles| {
        let mut filter =
            MixtureKalmanFilter::with_delay(ChangePoint::default(), particles, 3).unwrap();
        filter.run(&rows[..10]).unwrap();
        allocation_counter::measure(|| _ = filter.run(&rows[10..]).unwrap()).count_total
    };
    corpuscle::with_threads(1, || assert_eq!(allocations(10), allocations(3000))).unwrap();
}
