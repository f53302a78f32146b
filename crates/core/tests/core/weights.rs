use corpuscle_core::distributions::{Density, Normal};
use corpuscle_core::{Error, Estimate, ImportanceSample, Particles, Weights};
use proptest::prelude::*;

use crate::{close, seeded};

#[test]
fn diagnostics_match_their_formulas() {
    let weights = Weights::new(&[2.0, 1.0, 1.0, 0.0]).unwrap();
    close(weights.ess(), 1.0 / 0.375, 1e-14);
    close(weights.entropy(), 1.5 * 2f64.ln(), 1e-14);
    close(weights.coefficient_of_variation(), 0.5f64.sqrt(), 1e-14);
    close(weights.log_total(), 4f64.ln(), 1e-14);
}

#[test]
fn bad_weights_are_named() {
    assert!(matches!(Weights::from_log(&[]), Err(Error::Empty(_))));
    assert!(matches!(Weights::from_log(&[f64::NEG_INFINITY; 2]), Err(Error::Impossible { .. })));
    assert!(matches!(Weights::new(&[1.0, -1.0]), Err(Error::BadWeight { particle: 1, .. })));
    for bad in [f64::NAN, f64::INFINITY] {
        let mut log = vec![0.0; 2000];
        log[1234] = bad;
        assert!(matches!(Weights::from_log(&log), Err(Error::BadWeight { particle: 1234, .. })));
    }
    assert!(Particles::new(vec![1.0], Weights::equal(2).unwrap()).is_err());
}

#[test]
fn moments_are_weighted_and_never_nan() {
    let states = vec![[1e9, 0.0], [1e9 + 2.0, -4.0], [f64::NAN, 0.0]];
    let particles =
        Particles::new(states.clone(), Weights::new(&[0.25, 0.75, 0.0]).unwrap()).unwrap();
    close(particles.mean().unwrap()[0], 1e9 + 1.5, 1e-6);
    let covariance = particles.covariance().unwrap();
    [0.75, -1.5, -1.5, 3.0]
        .iter()
        .zip(&covariance)
        .for_each(|(exact, found)| close(*found, *exact, 1e-6));
    close(particles.probability(|x| x[1] < 0.0), 0.75, 1e-15);
    let poisoned = Particles::equal(states).unwrap();
    assert!(poisoned.mean().is_err() && poisoned.summaries().is_err());
}

#[test]
fn importance_sampling_knows_its_own_error() {
    let proposal = Normal::new(0.0, 2.0);
    let target = Normal::new(1.0, 1.0);
    let draw = |seed| {
        ImportanceSample::draw(&proposal, |x| 3.0 + target.log_density(x), 2000, seed).unwrap()
    };
    let estimates: Vec<Estimate> =
        (0..800).map(|seed| draw(seed).estimate(|x| *x).unwrap()).collect();
    let squared = |own: &Estimate| ((own.value - 1.0) / own.standard_error).powi(2);
    let calibration = Estimate::mean(&estimates.iter().map(squared).collect::<Vec<_>>()).unwrap();
    close(calibration.value, 1.0, 4.0 * calibration.standard_error);
    let constant =
        Estimate::log_mean(&(0..100).map(|seed| draw(seed).log_normaliser()).collect::<Vec<_>>())
            .unwrap();
    close(constant.value, 3.0, 4.0 * constant.standard_error);
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn quantiles_match_a_sort(pairs in prop::collection::vec((-5.0..5.0f64, 0.0..1.0f64), 1..900), level in 0.0..1.0f64) {
        let (values, shares): (Vec<f64>, Vec<f64>) = pairs.iter().map(|(x, w)| ((x * 9.0).round().powi(5), w.powi(4))).unzip();
        let mut sorted: Vec<(f64, f64)> = values.iter().copied().zip(shares.iter().copied()).collect();
        sorted.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut left = level * shares.iter().sum::<f64>();
        let expected = sorted.iter().find(|pair| { left -= pair.1; left <= 0.0 }).unwrap().0;
        let particles = Particles::new(values, Weights::new(&shares).unwrap()).unwrap();
        prop_assert_eq!(particles.quantiles_of(|x| *x, &[level]).unwrap(), [expected]);
    }
}
