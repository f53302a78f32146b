use std::f64::consts::PI;

use corpuscle_core::distributions::*;
use corpuscle_core::nalgebra::DMatrix;
use corpuscle_core::{Covariance, Particles, rand_distr};
use statrs::distribution::{self as reference, Continuous, ContinuousCDF, Discrete, DiscreteCDF};

use crate::{close, follows, stream};

fn draws<T>(density: &impl Density<T>) -> impl Iterator<Item = T> {
    let mut stream = stream();
    (0..100_000).map(move |_| density.draw(&mut stream.noise()))
}

#[track_caller]
fn same_continuous(
    ours: impl Density<f64>,
    theirs: impl Continuous<f64, f64> + ContinuousCDF<f64, f64>,
) {
    let edges = [0.001, 0.05, 0.2, 0.5, 0.8, 0.95, 0.999].map(|level| theirs.inverse_cdf(level));
    edges.iter().for_each(|x| close(ours.log_density(x), theirs.ln_pdf(*x), 1e-11));
    follows(draws(&ours), &edges, |x| theirs.cdf(x));
}

#[track_caller]
fn same_discrete(ours: impl Density<u64>, theirs: impl Discrete<u64, f64> + DiscreteCDF<u64, f64>) {
    [0, 1, 4, 11, 12, 50, 51, 400]
        .iter()
        .for_each(|k| close(ours.log_density(k), theirs.ln_pmf(*k), 1e-10));
    follows(draws(&ours).map(|k| k as f64), &[1.5, 3.5, 5.5, 7.5, 9.5], |x| theirs.cdf(x as u64));
}

#[test]
fn densities_and_draws_match_statrs() {
    same_continuous(Normal::new(1.0, 2.0), reference::Normal::new(1.0, 2.0).unwrap());
    same_continuous(Normal::with_log_sd(1.0, 2f64.ln()), reference::Normal::new(1.0, 2.0).unwrap());
    same_continuous(LogNormal::new(0.5, 0.7), reference::LogNormal::new(0.5, 0.7).unwrap());
    same_continuous(
        StudentT::new(-1.0, 3.0, 2.5),
        reference::StudentsT::new(-1.0, 3.0, 2.5).unwrap(),
    );
    let gamma = reference::Gamma::new(3.0, 2.0).unwrap();
    same_continuous(Statrs(gamma), gamma);
    let exponential =
        Custom::new(rand_distr::Exp::new(2.0).unwrap(), |x: &f64| 2f64.ln() - 2.0 * x);
    same_continuous(exponential, reference::Exp::new(2.0).unwrap());
    same_continuous(Gamma::with_rate(3.0, 2.0), gamma);
    same_continuous(Gamma::with_scale(0.7, 4.0), reference::Gamma::new(0.7, 0.25).unwrap());
    same_continuous(Beta::new(2.0, 3.5), reference::Beta::new(2.0, 3.5).unwrap());
    same_continuous(Uniform::new(-1.0, 3.0), reference::Uniform::new(-1.0, 3.0).unwrap());
    let overdispersed = reference::NegativeBinomial::new(2.5, 2.5 / 7.5).unwrap();
    same_discrete(NegativeBinomial::new(5.0, 2.5), overdispersed);
    let poisson = reference::Poisson::new(4.5).unwrap();
    let binomial = reference::Binomial::new(0.1, 50).unwrap();
    same_discrete(Poisson::new(4.5), poisson);
    same_discrete(Poisson::with_log_rate(4.5f64.ln()), poisson);
    same_discrete(Statrs(poisson), poisson);
    same_discrete(Binomial::new(50, 0.1), binomial);
    same_discrete(Binomial::with_logit(50, -9f64.ln()), binomial);
}

#[test]
fn constants_are_kept_and_edges_are_defined() {
    close(Normal::new(0.0, 2.0).log_density(&0.0), -1.612_086, 1e-6);
    assert!(Normal::with_log_sd(0.0, -2000.0).log_density(&0.0).is_finite());
    assert_eq!(
        [1.0, 1.0 + 1e-15].map(|x| Normal::new(1.0, 0.0).log_density(&x)),
        [0.0, f64::NEG_INFINITY]
    );
    close(Poisson::new(0.0).log_density(&0), 0.0, 1e-13);
    close(Binomial::new(5, 1.0).log_density(&5), 0.0, 1e-13);
    let impossible = [
        Poisson::new(0.0).log_density(&1),
        Poisson::new(f64::INFINITY).log_density(&1),
        LogNormal::new(0.0, 1.0).log_density(&0.0),
    ];
    assert_eq!(impossible, [f64::NEG_INFINITY; 3]);
    let invalid = [
        Normal::new(0.0, -1.0).log_density(&0.0),
        Poisson::new(-1.0).log_density(&0),
        Binomial::new(3, 1.5).log_density(&3),
    ];
    assert!(invalid.iter().all(|density| density.is_nan()));
    assert!(Normal::new(0.0, -1.0).draw(&mut stream().noise()).is_nan());
}

#[test]
fn a_log_normal_without_spread_has_all_its_mass_at_one_point() {
    for point in [0.03, 2.0, 700.0] {
        let mass = LogNormal::new(corpuscle_core::math::ln(point), 0.0);
        assert_eq!(mass.log_density(&point), 0.0);
        assert_eq!(mass.log_density(&(1.001 * point)), f64::NEG_INFINITY);
    }
}

#[test]
fn a_point_mass_accepts_its_own_draw() {
    fn at_own_draw(mass: impl Density<f64>) -> f64 {
        mass.log_density(&mass.draw(&mut stream().noise()))
    }
    for k in -1000..1000 {
        for mean in [1e-9, 0.003, 0.7].map(|step| step * f64::from(k)) {
            assert_eq!(at_own_draw(LogNormal::new(mean, 0.0)), 0.0, "log-normal at {mean}");
            assert_eq!(at_own_draw(WrappedNormal::new(mean, 0.0)), 0.0, "wrapped at {mean}");
        }
    }
}

/// Also shows that the density integrates to 1, since the last cell takes what is left.
fn draws_follow_own_density(density: impl Density<f64>, low: f64, edges: &[f64]) {
    let cdf = |x: f64| {
        (0..20_000)
            .map(|k| density.log_density(&(low + (x - low) * (f64::from(k) + 0.5) / 2e4)).exp())
            .sum::<f64>()
            * (x - low)
            / 2e4
    };
    close(cdf(-low), 1.0, 1e-6);
    follows(draws(&density), edges, cdf);
}

#[test]
fn mixtures_and_angles_follow_their_densities() {
    draws_follow_own_density(
        Mixture::new(0.25, Normal::new(0.0, 1.0), Normal::new(2.0, 2.0)),
        -20.0,
        &[-2.0, 0.0, 1.0, 3.0, 6.0],
    );
    for sd in [0.3, 2.0, 8.0, 20.0] {
        draws_follow_own_density(WrappedNormal::new(3.0, sd), -PI, &[-3.0, -2.8, 2.5, 2.8, 3.0]);
    }
}

#[test]
fn combinations_multiply_densities() {
    let choice = Categorical::new([1.0, 0.0, 3.0]);
    follows(draws(&choice).map(|k| k as f64), &[1.5], |_| 0.25);
    assert!(draws(&choice).all(|k| k != 1));
    let unit = Normal::new(0.0, 1.0).log_density(&0.0);
    let chance = 0.75f64.ln();
    let pair = choice.then(|k| Normal::new(*k as f64, 1.0));
    close(pair.log_density(&(2, 2.0)), chance + unit, 1e-14);
    assert_eq!(pair.normals(), 1);
    let packed = (choice, Normal::new(5.0, 1.0), Fixed(true))
        .convert(|(k, x, on)| (on, x, k), |&(on, x, k)| (k, x, on));
    close(packed.log_density(&(true, 5.0, 2)), chance + unit, 1e-14);
    close([Normal::new(0.0, 1.0); 3].log_density(&[0.0, f64::NAN, 0.0]), 2.0 * unit, 1e-14);
}

#[test]
fn the_multivariate_normal_matches_statrs_and_skips_gaps() {
    let entries = [4.0, 1.0, -1.0, 1.0, 2.0, 0.5, -1.0, 0.5, 1.0];
    let covariance = Covariance::new(DMatrix::from_row_slice(3, 3, &entries)).unwrap();
    let ours = MultivariateNormal::new([1.0, 2.0, 3.0], &covariance);
    let whole = reference::MultivariateNormal::new(vec![1.0, 2.0, 3.0], entries.to_vec()).unwrap();
    close(ours.log_density(&[0.0, 1.0, 5.0]), whole.ln_pdf(&vec![0.0, 1.0, 5.0].into()), 1e-12);
    let ends =
        reference::MultivariateNormal::new(vec![1.0, 3.0], vec![4.0, -1.0, -1.0, 1.0]).unwrap();
    close(ours.log_density(&[0.0, f64::NAN, 5.0]), ends.ln_pdf(&vec![0.0, 5.0].into()), 1e-12);
    let found = Particles::equal(draws(&ours).collect()).unwrap().covariance().unwrap();
    for (i, j) in (0..3).flat_map(|i| (0..3).map(move |j| (i, j))) {
        let error = ((entries[4 * i] * entries[4 * j] + entries[3 * i + j].powi(2)) / 1e5).sqrt();
        close(found[(i, j)], entries[3 * i + j], 4.0 * error);
    }
}

#[test]
fn a_singular_covariance_works_and_a_negative_one_does_not() {
    let flat = Covariance::diagonal(&[1.0, 0.0]).unwrap();
    let normal = MultivariateNormal::new([0.0, 7.0], &flat);
    assert!(normal.is_singular() && draws(&normal).all(|x| x[1] == 7.0));
    close(normal.log_density(&[0.0, 7.0]), -0.918_938_5, 1e-7);
    assert_eq!(normal.log_density(&[0.0, 7.1]), f64::NEG_INFINITY);
    let line = Covariance::new(DMatrix::from_row_slice(2, 2, &[0.09, 0.21, 0.21, 0.49])).unwrap();
    let normal = MultivariateNormal::new([1.0, 2.0], &line);
    assert!(draws(&normal).all(|x| normal.log_density(&x).is_finite()));
    let refusal = |entries: &[f64]| {
        Covariance::new(DMatrix::from_row_slice(2, 2, entries)).unwrap_err().to_string()
    };
    assert!(refusal(&[1.0, 2.0, 2.0, 1.0]).contains("not positive semi-definite"));
    assert!(refusal(&[-1.0, 0.0, 0.0, 1.0]).contains("not positive semi-definite"));
    assert!(refusal(&[1.0, 0.5, 0.0, 1.0]).contains("not symmetric"));
}

/// The values are from 50-digit arithmetic.
#[test]
fn extreme_arguments_keep_their_digits() {
    let huge = 1_000_000_000_000_000;
    close(Poisson::new(1e15).log_density(&huge), -18.188_326_730_660_017, 1e-9);
    close(Poisson::new(1e15).log_density(&(huge + 100_000_000)), -23.188_326_613_993_357, 1e-6);
    close(Binomial::new(huge, 1e-15).log_density(&1), -1.0, 1e-9);
    close(Binomial::new(huge, 0.5).log_density(&(huge / 2)), -17.495_179_550_100_07, 1e-6);
    close(Binomial::with_logit(huge, 34.538_776_394_910_684).log_density(&(huge - 1)), -1.0, 1e-9);
    close(Beta::new(1e15, 1e15).log_density(&0.5), 17.390_170_435_1, 1e-6);
    close(
        NegativeBinomial::new(1e12, 1e12).log_density(&1_000_000_000_000),
        -15.081_022_681_4,
        1e-6,
    );
    close(StudentT::new(0.0, 1.0, 3.0).log_density(&1e200), -1_840.871_738_667_5, 1e-9);
    close(Normal::new(0.0, 1e-310).log_density(&0.0), 712.882_440_294_9, 1e-9);
    assert_eq!(Binomial::new(huge, 0.0).log_density(&0), 0.0);
    close(Binomial::with_logit(5, f64::INFINITY).log_density(&5), 0.0, 1e-12);
    assert_eq!(Binomial::with_logit(5, f64::NEG_INFINITY).log_density(&1), f64::NEG_INFINITY);
    for freedom in [1e15, f64::INFINITY] {
        close(StudentT::new(0.0, 1.0, freedom).log_density(&2.0), -2.918_938_533_204_673, 1e-9);
        close(
            NegativeBinomial::new(4.5, freedom).log_density(&3),
            Poisson::new(4.5).log_density(&3),
            1e-9,
        );
    }
    assert_eq!(StudentT::new(0.0, 0.0, 4.0).log_density(&1.0), f64::NEG_INFINITY);
    assert_eq!(NegativeBinomial::new(0.0, 2.0).log_density(&0), 0.0);
    assert_eq!(NegativeBinomial::new(0.0, 2.0).log_density(&1), f64::NEG_INFINITY);
    close(Gamma::with_scale(1e14, 1e-14).log_density(&1.0), 15.199_157_117_753_647, 1e-6);
    close(corpuscle_core::math::ln_gamma(5.0), 24f64.ln(), 1e-13);
}

#[test]
fn a_mass_is_never_added_to_a_density() {
    let inflated = Mixture::new(0.3, Fixed(0.0), Normal::new(0.0, 0.1));
    close(inflated.log_density(&0.0).exp(), 0.3, 1e-15);
    close(inflated.log_density(&0.1), 0.7f64.ln() + Normal::new(0.0, 0.1).log_density(&0.1), 1e-14);
    let nested = Mixture::new(0.5, Statrs(reference::Exp::new(9.0).unwrap()), inflated);
    close(nested.log_density(&0.0).exp(), 0.15, 1e-15);
    // Counts are masses too, and do add.
    close(
        Mixture::new(0.3, Fixed(0), Poisson::new(1.0)).log_density(&0).exp(),
        0.3 + 0.7 / 1f64.exp(),
        1e-15,
    );
}

#[test]
fn arrays_and_vectors_hold_any_distribution() {
    let parts = [Poisson::new(1.0), Poisson::new(30.0)];
    let joint = parts[0].log_density(&2) + parts[1].log_density(&25);
    assert_eq!(parts.log_density(&[2, 25]), joint);
    assert_eq!(parts.to_vec().log_density(&vec![2, 25]), joint);
    assert!(parts.to_vec().log_density(&vec![2]).is_nan());
    assert_eq!(
        parts.draw(&mut stream().noise()).to_vec(),
        parts.to_vec().draw(&mut stream().noise())
    );
}

#[test]
fn a_large_diagonal_covariance_is_its_independent_parts() {
    for first in [2.0, 0.0] {
        let mut variances: Vec<f64> = (1..=40).map(f64::from).collect();
        variances[0] = first;
        let covariance = Covariance::diagonal(&variances).unwrap();
        let whole = MultivariateNormal::new(vec![1.0; 40], &covariance);
        let parts: Vec<Normal> = variances.iter().map(|v| Normal::new(1.0, v.sqrt())).collect();
        let mut value = whole.draw(&mut stream().noise());
        assert_eq!(value, parts.draw(&mut stream().noise()));
        close(whole.log_density(&value), parts.log_density(&value), 1e-11);
        value[5] = f64::NAN;
        close(whole.log_density(&value), parts.log_density(&value), 1e-11);
    }
}
