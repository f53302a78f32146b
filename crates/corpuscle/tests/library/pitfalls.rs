//! Faults known from other libraries, each on a case small enough to work by hand.

use corpuscle::models::SensorWalk;
use corpuscle::prelude::*;
use corpuscle::{Block, BlockModel, BlockNoise, Optimal, Proposal, Purpose, Stream, rts};

use crate::support::{Driven, close, unit_walk};

/// Particle k sits at k for ever, and an observation lists the particles' log-likelihoods.
#[derive(Clone)]
struct Still;

impl BlockModel for Still {
    type State = f64;
    type Observation = Vec<f64>;
    type Input = ();

    fn blank(&self, _: Step) -> f64 {
        0.0
    }

    fn normals_per_particle(&self, _: Step, _: &f64) -> usize {
        0
    }

    fn draw_block(&self, step: Step, states: &mut [f64], _: BlockNoise<'_>) {
        if step.index == 0 {
            (0..).zip(states).for_each(|(k, state)| *state = f64::from(k));
        }
    }

    fn weigh_block(&self, _: Step, states: &[f64], listed: &Vec<f64>, out: &mut [f64]) {
        out.iter_mut().zip(states).for_each(|(out, state)| *out = listed[*state as usize]);
    }
}

fn still(particles: usize) -> ParticleFilter<Still> {
    ParticleFilter::builder(particles).trigger(Trigger::Never).build(Still).unwrap()
}

fn case_a() -> [Vec<f64>; 2] {
    [[0.2, 0.8], [0.9, 0.1]].map(|row| row.map(f64::ln).to_vec())
}

#[test]
fn empty_input_is_an_error() {
    assert!(matches!(ParticleFilter::new(Still, 0), Err(Error::Empty("particles"))));
    assert!(matches!(still(2).run(&[] as &[Vec<f64>]), Err(Error::Empty(_))));
    assert!(matches!(KalmanFilter::new(unit_walk()).run(&[] as &[f64]), Err(Error::Empty(_))));
    assert!(matches!(still(2).belief(), Err(Error::Empty(_))));
}

#[test]
fn one_nan_names_its_step_and_particle() {
    let error = still(3).run(&[vec![0.0; 3], vec![0.0, f64::NAN, 0.0]]).unwrap_err();
    assert!(matches!(error, Error::BadWeight { step: Some(1), particle: 1, .. }), "{error}");
}

#[test]
fn an_impossible_particle_is_allowed() {
    close(still(2).step(&vec![0.0, f64::NEG_INFINITY]).unwrap(), -std::f64::consts::LN_2, 1e-12);
}

#[test]
fn an_impossible_row_leaves_the_filter_as_it_was() {
    let mut filter = still(2);
    let [first, second] = case_a();
    filter.step(&first).unwrap();
    assert!(matches!(
        filter.step(&vec![f64::NEG_INFINITY; 2]),
        Err(Error::Impossible { step: Some(1) })
    ));
    filter.step(&second).unwrap();
    assert_eq!(filter.log_likelihood(), still(2).run(&case_a()).unwrap());
}

#[test]
fn weights_do_not_underflow() {
    let mut filter = still(2);
    close(filter.step(&vec![-1000.0, -1001.0]).unwrap(), -1_000.379_885, 1e-6);
    close(filter.belief().unwrap().mean().unwrap(), 0.268_941, 1e-6);

    let mut filter = still(2);
    filter.run(&[vec![0.0, -800.0], vec![-800.0, 0.0]]).unwrap();
    assert_eq!(filter.belief().unwrap().weights().normalised(), [0.5, 0.5]);
}

#[test]
fn weights_carry_over_without_resampling() {
    let mut filter = still(2);
    close(filter.run(&case_a()).unwrap(), -2.040_221, 1e-6);
    close(filter.belief().unwrap().weights().normalised()[0], 0.692_308, 1e-6);
}

#[test]
fn the_auxiliary_filter_counts_each_stage_once() {
    for seed in 0..20 {
        let builder = ParticleFilter::builder(2).trigger(Trigger::Always).seed(seed);
        let mut filter = builder
            .look_ahead_with(|_, _, x: &f64, y: &Vec<f64>| y[*x as usize])
            .build(Still)
            .unwrap();
        close(filter.run(&case_a()).unwrap().exp(), 0.13, 1e-12);
        close(filter.belief().unwrap().weights().ess(), 2.0, 1e-12);
    }
}

#[test]
fn optimal_weights_depend_on_the_parent_alone() {
    for seed in 0..20 {
        let mut states = [0.0, 2.0];
        let mut log_weights = [0.0; 2];
        let mut stream = Stream::new(seed, Purpose::User, 0, 0);
        let block = Block::new(&mut states, &mut log_weights, &mut stream);
        Optimal.propose(&unit_walk(), Step::new(1, &()), &0.0, block).unwrap();
        close(corpuscle::Weights::from_log(&log_weights).unwrap().normalised()[0], 0.731_059, 1e-6);
    }
}

#[test]
fn a_gap_is_a_step() {
    let mut filter = KalmanFilter::new(unit_walk());
    close(filter.run(&[Some(1.0), None, Some(2.0)]).unwrap(), -3.382_261, 1e-6);
    close(filter.belief().unwrap().mean()[0], 1.571_429, 1e-6);
}

#[test]
fn a_partly_missing_row_still_counts() {
    let mut filter = KalmanFilter::new(SensorWalk::<[f64; 2]>::new(2, 1.0, 1.0).unwrap());
    close(filter.step(&[1.0, f64::NAN]).unwrap(), -1.515_512, 1e-6);
    close(filter.belief().unwrap().mean()[0], 0.5, 1e-12);
}

#[test]
fn the_smoother_uses_the_later_rows_transition() {
    let first = &rts(&Driven, &[(1.0, 9.0), (3.0, 2.0)]).unwrap()[0];
    close(first.mean()[0], 1.0, 1e-12);
    close(first.covariance()[0], 0.25, 1e-12);
}

#[test]
fn the_row_after_a_huge_outlier_has_its_own_likelihood() {
    let plain = ParticleFilter::builder(3).trigger(Trigger::Never);
    let tilted = ParticleFilter::builder(3).trigger(Trigger::Always).resampling_exponent(0.5);
    for builder in [plain, tilted] {
        let mut filter = builder.build(Still).unwrap();
        filter.step(&vec![-5e17; 3]).unwrap();
        close(filter.step(&vec![-1.0; 3]).unwrap(), -1.0, 1e-14);
    }
}
