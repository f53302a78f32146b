//! The ensemble Kalman filter.

use std::f64::consts::PI;

use corpuscle::distributions::{Gaussian, WrappedNormal};
use corpuscle::models::LocalLevel;
use corpuscle::prelude::*;
use corpuscle::{
    Checkpoint, EnsembleKalmanFilter, EnsembleOptions, GaussianObservation, Localisation, Update,
};

use crate::support::*;

#[test]
fn both_forms_agree_with_kalman_under_correlated_noise_and_partial_rows() {
    let rows = coupled_rows(10);
    let mut kalman = KalmanFilter::new(coupled());
    let log_likelihood = kalman.run(&rows).unwrap();
    let belief = kalman.belief().unwrap();
    let exact = [&[log_likelihood], belief.mean(), belief.covariance().as_slice()].concat();
    for update in [Update::SquareRoot, Update::Perturbed] {
        agrees(&format!("{update:?}"), &exact, 30, |seed| {
            let options = EnsembleOptions::new(3000).update(update).seed(seed);
            let mut filter = EnsembleKalmanFilter::new(coupled(), options)?;
            let log_likelihood = filter.run(&rows)?;
            assert_eq!(filter.lost_at(), None);
            let belief = filter.belief()?;
            Ok([&[log_likelihood], &belief.mean()?[..], belief.covariance()?.as_slice()].concat())
        });
    }
}

#[test]
fn a_square_root_update_is_kalmans_on_the_members_own_moments_and_then_inflated() {
    for (members, offset) in [(2, 0.0), (5, 1e6)] {
        let model = LocalLevel::new(1.0, 0.5, offset, 2.0).unwrap();
        let after = |row: Option<f64>| {
            let options = EnsembleOptions::new(members).inflation(1.1);
            let mut filter = EnsembleKalmanFilter::new(model, options).unwrap();
            filter.step(&row).unwrap();
            let belief = filter.belief().unwrap();
            (belief.mean().unwrap(), variance(belief.states().iter().copied()))
        };
        let (mean, spread) = after(None);
        let gain = spread / (spread + 0.5);
        let found = after(Some(offset + 3.0));
        close(found.0, mean + gain * (offset + 3.0 - mean), 1e-8);
        close(found.1, 1.21 * (1.0 - gain) * spread, 1e-8);
    }
}

/// Independent unit walks, each with its sensor.
#[derive(Clone, Debug)]
struct Many(usize);

impl Model for Many {
    type State = Vec<f64>;
    type Observation = Vec<f64>;
    type Input = ();

    fn initial(&self, _: Step) -> impl Density<Vec<f64>> {
        vec![Normal::new(0.0, 1.0); self.0]
    }

    fn transition(&self, step: Step, x: &Vec<f64>) -> impl Density<Vec<f64>> {
        self.gaussian_observation(step, x)
    }

    fn observation(&self, step: Step, x: &Vec<f64>) -> impl Density<Vec<f64>> {
        self.gaussian_observation(step, x)
    }
}

impl GaussianObservation for Many {
    fn gaussian_observation(&self, _: Step, x: &Vec<f64>) -> impl Gaussian<Vec<f64>> {
        x.iter().map(|x| Normal::new(*x, 1.0)).collect::<Vec<_>>()
    }
}

fn apart(size: usize) -> Localisation {
    let places: Vec<[f64; 1]> = (0..size).map(|k| [k as f64]).collect();
    Localisation::new(0.1, &places, &places)
}

#[test]
fn localised_it_follows_ten_thousand_states_with_forty_members() {
    let model = Many(10_000);
    let rows = series(&model, 3);
    let options = EnsembleOptions::new(40).localisation(apart(model.0));
    let mut filter = EnsembleKalmanFilter::new(model, options).unwrap();
    filter.run(&rows).unwrap();
    let mut errors = filter.belief().unwrap().mean().unwrap();
    for (k, error) in errors.iter_mut().enumerate() {
        let mut kalman = KalmanFilter::new(unit_walk());
        kalman.run(&[rows[0][k], rows[1][k], rows[2][k]]).unwrap();
        *error -= kalman.belief().unwrap().mean()[0];
    }
    // The mean of forty draws is off by 0.12, and a gain from them by about as much again.
    assert!(root_mean_square(&errors, 0.0) < 0.2);
}

#[test]
fn too_small_an_ensemble_says_that_it_is_lost() {
    let rows = series(&Many(100), 30);
    let lost_at = |options: EnsembleOptions| {
        let mut filter = EnsembleKalmanFilter::new(Many(100), options).unwrap();
        filter.run(&rows).unwrap();
        filter.lost_at()
    };
    assert!(lost_at(EnsembleOptions::new(20)).is_some());
    assert_eq!(lost_at(EnsembleOptions::new(20).localisation(apart(100))), None);
}

model!(Fixed: f64 => f64, Normal::new(0.0, 1.0), |x| Normal::new(*x, 0.0), |x| Normal::new(*x, 0.0));

impl GaussianObservation for Fixed {
    fn gaussian_observation(&self, _: Step, x: &f64) -> impl Gaussian<f64> {
        Normal::new(*x, 0.0)
    }
}

#[test]
fn a_datum_without_noise_leaves_no_rounding_for_a_spread_and_a_vague_start_is_refused() {
    let mut filter = EnsembleKalmanFilter::new(Fixed, 50).unwrap();
    filter.step(&0.3).unwrap();
    assert_eq!(filter.step(&0.3).unwrap(), 0.0);
    assert!(filter.step(&0.4).is_err());
    let vague = LocalLevel::new(1.0, 1.0, 0.0, 1e40).unwrap();
    assert!(EnsembleKalmanFilter::new(vague, 50).unwrap().step(&2.0).is_err());
}

model!(Compass: f64 => f64, WrappedNormal::new(PI, 0.2), |x| WrappedNormal::new(*x, 0.2), |x| WrappedNormal::new(*x, 0.2));

impl GaussianObservation for Compass {
    fn gaussian_observation(&self, _: Step, x: &f64) -> impl Gaussian<f64> {
        WrappedNormal::new(*x, 0.2)
    }
}

#[test]
fn an_angle_is_followed_across_the_cut() {
    let readings = [PI + 0.1, PI - 0.2, PI + 0.15];
    let mut kalman = KalmanFilter::new(LocalLevel::new(0.04, 0.04, PI, 0.04).unwrap());
    let exact = [kalman.run(&readings).unwrap(), kalman.belief().unwrap().mean()[0] - PI];
    agrees("a compass", &exact, 20, |seed| {
        let mut filter = EnsembleKalmanFilter::new(Compass, EnsembleOptions::new(2000).seed(seed))?;
        let log_likelihood = filter.run(&readings.map(math::wrap_angle))?;
        Ok(vec![log_likelihood, math::wrap_angle(filter.belief()?.mean()? - PI)])
    });
}

#[test]
fn it_resumes_to_the_bit_and_a_bad_row_changes_nothing() {
    let rows = series(&Many(6), 8);
    let new = |inflation| {
        EnsembleKalmanFilter::new(Many(6), EnsembleOptions::new(5).inflation(inflation))
    };
    let mut whole = new(1.1).unwrap();
    whole.run(&rows[..4]).unwrap();
    let bytes = Checkpoint::new(whole.saved()).to_bytes().unwrap();
    let saved = || Checkpoint::from_bytes(&bytes).unwrap().state;
    let mut resumed = new(1.1).unwrap();
    resumed.restore(saved()).unwrap();
    for bad in [vec![0.0; 5], vec![0.0; 7], vec![f64::INFINITY; 6], vec![1e300; 6]] {
        assert!(resumed.step(&bad).is_err());
    }
    assert_eq!(resumed.run(&rows[4..]).unwrap(), whole.run(&rows[4..]).unwrap());
    assert!(new(1.2).unwrap().restore(saved()).is_err());
    assert!(new(0.9).is_err() && new(f64::NAN).is_err());
    assert!(EnsembleKalmanFilter::new(Many(6), 1).is_err());
    let misplaced = EnsembleOptions::new(5).localisation(apart(7));
    assert!(EnsembleKalmanFilter::new(Many(6), misplaced).unwrap().step(&rows[0]).is_err());
}
