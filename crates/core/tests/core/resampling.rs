use corpuscle_core::{Error, Estimate, Particles, Resampling, Trigger, Weights};
use proptest::prelude::*;

use crate::{close, fits, seeded};

fn counts(scheme: Resampling, weights: &Weights, count: usize, seed: u64) -> Vec<u64> {
    let mut counts = vec![0; weights.count()];
    let ancestors = scheme.ancestors(weights, count, seed).unwrap();
    assert_eq!(ancestors.len(), count);
    ancestors.iter().for_each(|&ancestor| counts[ancestor as usize] += 1);
    counts
}

#[test]
fn every_scheme_is_unbiased() {
    let shares = [0.4, 0.3, 0.2, 0.1];
    let weights = Weights::new(&shares).unwrap();
    for (&scheme, count) in
        Resampling::ALL.iter().flat_map(|scheme| [(scheme, 4), (scheme, 1), (scheme, 1033)])
    {
        let runs: Vec<Vec<u64>> =
            (0..4000).map(|seed| counts(scheme, &weights, count, seed)).collect();
        for (k, share) in shares.iter().enumerate() {
            let mean =
                Estimate::mean(&runs.iter().map(|run| run[k] as f64).collect::<Vec<_>>()).unwrap();
            close(mean.value, share * count as f64, 4.0 * mean.standard_error);
        }
    }
}

#[test]
fn multinomial_counts_are_binomial_across_blocks() {
    use statrs::distribution::{Binomial, DiscreteCDF};
    let weights = Weights::equal(2000).unwrap();
    let law = Binomial::new(0.4, 1300).unwrap();
    let draws = (0..4000).map(|seed| {
        counts(Resampling::Multinomial, &weights, 1300, seed)[..800].iter().sum::<u64>() as f64
    });
    let edges: Vec<f64> = (0..15).map(|k| 478.5 + 6.0 * f64::from(k)).collect();
    crate::follows(draws, &edges, |x| law.cdf(x as u64));

    let mut families = [0; 5];
    (0..50)
        .flat_map(|seed| counts(Resampling::Multinomial, &weights, 2000, seed))
        .for_each(|n| families[n.min(4) as usize] += 1);
    let each = Binomial::new(1.0 / 2000.0, 2000).unwrap();
    let below = [0.0, each.cdf(0), each.cdf(1), each.cdf(2), each.cdf(3), 1.0];
    fits(&families, &below.windows(2).map(|pair| pair[1] - pair[0]).collect::<Vec<_>>());
}

/// Systematic resampling would keep all of the heavy ones or all of the light ones, together.
#[test]
fn ssp_does_not_move_alternating_weights_together() {
    let weights = Weights::new(&[1.0, 3.0].repeat(500)).unwrap();
    for seed in 0..20 {
        let light: u64 = counts(Resampling::Ssp, &weights, 1000, seed).iter().step_by(2).sum();
        // Each pair tosses one coin.
        close(light as f64, 250.0, 4.0 * 125f64.sqrt());
    }
}

#[test]
fn equal_weights_give_one_copy_each() {
    for scheme in
        [Resampling::Residual, Resampling::Stratified, Resampling::Systematic, Resampling::Ssp]
    {
        for count in [49, 513, 5000] {
            assert_eq!(counts(scheme, &Weights::equal(count).unwrap(), count, 1), vec![1; count]);
        }
    }
}

#[test]
fn tiny_weights_are_weights() {
    assert_eq!(counts(Resampling::Systematic, &Weights::new(&[5e-324; 2]).unwrap(), 4, 1), [2, 2]);
}

#[test]
fn weights_do_not_survive_resampling() {
    let particles = Particles::new(vec![0.0, 1.0], Weights::new(&[0.25, 0.75]).unwrap()).unwrap();
    let resampled = particles.resample(Resampling::Systematic, 4, 1).unwrap();
    assert_eq!(
        (resampled.weights().normalised(), resampled.mean().unwrap()),
        (vec![0.25; 4], 0.75)
    );
    assert!(matches!(particles.resample(Resampling::Systematic, 0, 1), Err(Error::Empty(_))));
    assert!(matches!(
        particles.resample(Resampling::Systematic, usize::MAX, 1),
        Err(Error::TooLarge(_))
    ));
}

#[test]
fn an_exponent_moves_weight_from_the_counts_to_the_offspring() {
    let particles = Particles::new(vec![0.0, 1.0], Weights::new(&[0.1, 0.9]).unwrap()).unwrap();
    let resampled = particles.resample_with_exponent(Resampling::Systematic, 8, 1, 0.5).unwrap();
    assert_eq!(resampled.states().iter().sum::<f64>(), 6.0);
    close(resampled.mean().unwrap(), 0.9, 1e-12);
}

#[test]
fn triggers_fire_on_their_own_measure() {
    // ESS / N is 0.481 and exp(entropy) / N is 0.640.
    let weights = Weights::new(&[0.7, 0.1, 0.1, 0.1]).unwrap();
    let fires = [
        Trigger::Always,
        Trigger::Never,
        Trigger::Ess(0.5),
        Trigger::Ess(0.4),
        Trigger::Entropy(0.5),
        Trigger::Entropy(0.7),
    ];
    assert_eq!(
        fires.map(|trigger| trigger.fires(&weights)),
        [true, false, true, false, false, true]
    );
    assert!(
        Trigger::Ess(1.0).fires(&Weights::equal(4).unwrap()) && !Trigger::Ess(0.0).fires(&weights)
    );
    assert!(Trigger::Ess(f64::NAN).check().is_err() && Trigger::Entropy(1.5).check().is_err());
}

fn log_weights() -> impl Strategy<Value = Vec<f64>> {
    let value = prop_oneof![3 => -3.0..3.0, 1 => -800.0..9.0, 2 => Just(f64::NEG_INFINITY)];
    let runs = prop::collection::vec((value, prop_oneof![9 => 1..3usize, 1 => 1..700usize]), 1..60);
    runs.prop_map(|runs| runs.into_iter().flat_map(|(value, length)| vec![value; length]).collect())
}

proptest! {
    #![proptest_config(seeded(400))]

    #[test]
    fn counts_keep_each_schemes_bounds(log_weights in log_weights(), count in 1..2500usize, seed: u64) {
        let Ok(weights) = Weights::from_log(&log_weights) else {
            prop_assert!(log_weights.iter().all(|log| *log == f64::NEG_INFINITY));
            return Ok(());
        };
        for &scheme in Resampling::ALL {
            for (found, share) in counts(scheme, &weights, count, seed).into_iter().zip(weights.normalised()) {
                let excess = found as f64 - share * count as f64;
                prop_assert!(share > 0.0 || found == 0);
                prop_assert!(match scheme {
                    Resampling::Systematic | Resampling::Ssp => excess.abs() < 1.0 + 1e-6,
                    Resampling::Stratified => excess.abs() < 2.0,
                    Resampling::Residual => excess > -1.0,
                    _ => true,
                }, "{scheme:?} is off by {excess}");
            }
        }
    }
}
