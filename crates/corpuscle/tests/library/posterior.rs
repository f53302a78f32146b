//! PMMH and its diagnostics.

use corpuscle::models::Ar1;
use corpuscle::prelude::*;
use corpuscle::{Diagnostics, Parameter, Purpose, Stream};

use crate::support::*;

#[test]
fn it_matches_quadrature_of_the_kalman_likelihood() {
    let model = Ar1::new(0.7, 1.0, 1.0).unwrap();
    let prior = LogNormal::new(0.0, 0.5);
    let rows = with_gaps(&model, 30);
    let mut sums = [0.0; 5];
    for (i, j) in (0..100).flat_map(|i| (0..100).map(move |j| (i, j))) {
        let phi = (f64::from(i) + 0.5) / 50.0 - 1.0;
        let sigma = (f64::from(j) + 0.5) / 25.0;
        let weight = (KalmanFilter::new(Ar1::new(phi, sigma, 1.0).unwrap()).run(&rows).unwrap()
            + prior.log_density(&sigma))
        .exp();
        sums.iter_mut()
            .zip([1.0, phi, phi * phi, sigma, sigma * sigma])
            .for_each(|(sum, term)| *sum += weight * term);
    }
    for likelihood in [Likelihood::filter(60.into()), Likelihood::kalman()] {
        let sampler =
            Pmmh::new(model, 5000).fix(&["sigma_w"]).prior("sigma_v", prior).likelihood(likelihood);
        let posterior = sampler.run(&rows).unwrap();
        for (found, k) in posterior.diagnostics.iter().zip([1, 3]) {
            let mean = sums[k] / sums[0];
            has_moments(found, mean, (sums[k + 1] / sums[0] - mean * mean).sqrt());
        }
        assert!((0.1..0.5).contains(&posterior.acceptance_rate));
    }
}

#[derive(Clone)]
struct Blind {
    theta: f64,
    /// Above this, every particle is impossible.
    wall: f64,
}

parametric!(Blind { theta: Range::POSITIVE });

impl Model for Blind {
    type State = f64;
    type Observation = bool;
    type Input = ();

    fn initial(&self, _: Step) -> impl Density<f64> {
        assert!(self.theta > 0.0);
        Fixed(0.0)
    }

    fn transition(&self, _: Step, x: &f64) -> impl Density<f64> {
        Fixed(*x)
    }

    fn observation(&self, _: Step, _: &f64) -> impl Density<bool> {
        Fixed(self.theta < self.wall)
    }
}

fn exponential(wall: f64) -> Pmmh<Blind> {
    Pmmh::new(Blind { theta: 0.5, wall }, 10_000)
        .log_prior("theta", |theta| -theta)
        .likelihood(Likelihood::filter(2.into()))
}

#[test]
fn a_flat_likelihood_returns_the_prior_and_impossible_points_are_rejected() {
    has_moments(&exponential(f64::INFINITY).run(&[true]).unwrap().diagnostics[0], 1.0, 1.0);
    let e = std::f64::consts::E;
    has_moments(
        &exponential(1.0).run(&[true]).unwrap().diagnostics[0],
        1.0 - 1.0 / (e - 1.0),
        (1.0 - e / (e - 1.0).powi(2)).sqrt(),
    );
}

#[test]
fn chains_differ_and_each_repeats() {
    let draws = |sampler: Pmmh<Blind>| sampler.run(&[true]).unwrap().draws.remove(0);
    let two = draws(exponential(9.0).chains(2));
    let three = draws(exponential(9.0).chains(3));
    assert!(two[0] != two[1] && two == three[..2]);
    assert!(
        draws(exponential(9.0).seed(1))[0] != two[0]
            && draws(exponential(9.0).warm_up(7))[0] != two[0]
    );
}

#[test]
fn too_few_particles_draw_advice() {
    let posterior = Pmmh::new(Ar1::default(), 50)
        .likelihood(Likelihood::filter(10.into()))
        .run(&series(&Ar1::default(), 200))
        .unwrap();
    assert!(posterior.advised_particles.unwrap() > 60);
    assert!(posterior.warnings.iter().any(|warning| warning.contains("particles")));
}

#[test]
fn diagnostics_see_stuck_slow_and_separated_chains() {
    let stuck = Diagnostics::of(&[[0.1; 2000]]).unwrap();
    assert!(stuck.ess <= 1.0 && stuck.warning().unwrap().contains("stuck"));

    let mut stream = Stream::new(1, Purpose::User, 0, 0);
    let mut chain = |shift: f64| -> Vec<f64> {
        (0..50_000)
            .scan(0.0, |x, _| Some(shift + std::mem::replace(x, 0.8 * *x + stream.normal())))
            .collect()
    };
    // An AR(1) is worth (1 − φ) / (1 + φ) of its length. The estimate is good to about 3%.
    let healthy = Diagnostics::of(&[chain(0.0), chain(0.0)]).unwrap();
    close(healthy.ess / (1e5 / 9.0), 1.0, 0.12);
    close(healthy.rhat, 1.0, 0.002);
    assert!(
        Diagnostics::of(&[chain(0.0), chain(2.0)]).unwrap().warning().unwrap().contains("disagree")
    );
    assert!(Diagnostics::of(&[[chain(0.0), chain(2.0)].concat()]).unwrap().rhat > 1.2);
}

#[test]
fn the_densities_are_the_posteriors_and_the_priors() {
    // With a flat likelihood the two are the same. The prior is given without its constant.
    let flat = Likelihood::exact(|_: Ar1, _| Ok(0.0));
    let prior = LogNormal::new(1.0, 0.5);
    let sampler = Pmmh::new(Ar1::default(), 10_000).fix(&["phi", "sigma_w"]).likelihood(flat);
    let posterior =
        sampler.log_prior("sigma_v", move |x| 7.0 + prior.log_density(&x)).run(&[0.0]).unwrap();
    assert!(posterior.densities[0].len() > 100);
    for point in &posterior.densities[0] {
        let exact = prior.log_density(&point.value).exp();
        close(point.prior, exact, 1e-6);
        // A kernel estimate from 4,000 draws has a standard error of about 0.01 at this peak of 0.33.
        close(point.posterior, exact, 0.045);
    }
}

#[test]
fn chains_after_a_global_fit_find_the_higher_peak() {
    let two_peaks = Likelihood::exact(|model: Ar1, _| {
        let peak = |at: f64| -2000.0 * (model.values()[0] - at).powi(2);
        Ok((peak(0.5) + 8.0).max(peak(-0.5)))
    });
    let start = Ar1::new(-0.5, 1.0, 1.0).unwrap();
    let fixed = ["sigma_v", "sigma_w"];
    let sampler = Pmmh::new(start, 500).fix(&fixed).likelihood(two_peaks.clone());
    close(sampler.run(&[0.0]).unwrap().diagnostics[0].summary.mean, -0.5, 0.02);

    let starts = corpuscle::Scatter::new(8).within("phi", -0.9, 0.9);
    let posterior = sampler
        .after(Fit::new(start).fix(&fixed).likelihood(two_peaks).scatter(starts))
        .run(&[0.0])
        .unwrap();
    close(posterior.diagnostics[0].summary.mean, 0.5, 0.02);
    assert!(posterior.warnings.iter().any(|warning| warning.contains("second peak")));
}

#[test]
fn chains_after_a_fit_take_the_peak_that_the_prior_favours() {
    let mirrored =
        Likelihood::exact(|model: Ar1, _| Ok(-2000.0 * (model.values()[0].abs() - 0.5).powi(2)));
    let at = |phi| Ar1::new(phi, 1.0, 1.0).unwrap();
    let fixed = ["sigma_v", "sigma_w"];
    let fit = Fit::new(at(0.4)).fix(&fixed).likelihood(mirrored.clone());
    let scattered = fit.clone().scatter(corpuscle::Scatter::new(8).within("phi", -0.9, 0.9));
    // The other peak is known from the sampler's own start, or else from one of the fit's.
    for (start, fit) in [(-0.2, fit), (0.4, scattered)] {
        let sampler = Pmmh::new(at(start), 500).fix(&fixed).prior("phi", Normal::new(-0.5, 0.1));
        let posterior = sampler.likelihood(mirrored.clone()).after(fit).run(&[0.0]).unwrap();
        close(posterior.diagnostics[0].summary.mean, -0.5, 0.02);
    }
}

#[test]
fn correlated_chains_are_exact_with_too_few_particles_for_fresh_ones() {
    let model = Ar1::new(0.7, 1.0, 1.0).unwrap();
    let rows = with_gaps(&model, 250);
    let mut sums = [0.0; 3];
    for phi in (0..400).map(|i| (f64::from(i) + 0.5) / 200.0 - 1.0) {
        let weight = KalmanFilter::new(Ar1::new(phi, 1.0, 1.0).unwrap()).run(&rows).unwrap().exp();
        sums.iter_mut().zip([1.0, phi, phi * phi]).for_each(|(sum, term)| *sum += weight * term);
    }
    let mean = sums[1] / sums[0];
    let sampler = Pmmh::new(model, 2000)
        .fix(&["sigma_v", "sigma_w"])
        .likelihood(Likelihood::filter(30.into()));
    let correlated = sampler.clone().correlated().run(&rows).unwrap();
    assert!(correlated.correlated && correlated.warnings.is_empty(), "{:?}", correlated.warnings);
    has_moments(&correlated.diagnostics[0], mean, (sums[2] / sums[0] - mean * mean).sqrt());

    let fresh = sampler.run(&rows).unwrap();
    assert!(!fresh.correlated && fresh.warnings.iter().any(|warning| warning.contains("noisy")));
}

#[test]
fn where_correlation_would_not_help_the_draws_are_the_usual_ones() {
    let rows = series(&Ar1::default(), 20);
    let sampler = Pmmh::new(Ar1::default(), 30).chains(2).fix(&["sigma_v", "sigma_w"]);
    assert_eq!(sampler.clone().correlated().run(&rows).unwrap(), sampler.run(&rows).unwrap());
}

#[derive(Clone)]
struct Pair {
    a: f64,
    b: f64,
}

parametric!(Pair { a: Range::open(0.0, 1.0), b: Range::open(0.0, 10.0) });

/// For parameters whose likelihood is given by hand.
macro_rules! without_a_state {
    ($($model:ty),+) => {$(
        impl Model for $model {
            type State = f64;
            type Observation = f64;
            type Input = ();

            fn initial(&self, _: Step) -> impl Density<f64> {
                Fixed(0.0)
            }

            fn transition(&self, _: Step, x: &f64) -> impl Density<f64> {
                Fixed(*x)
            }

            fn observation(&self, _: Step, x: &f64) -> impl Density<f64> {
                Fixed(*x)
            }
        }
    )+};
}

without_a_state!(Pair, Six);

#[test]
fn several_scales_follow_a_product_or_a_sum_to_its_ends() {
    // Given a × b = 2, a has the density 1 / (a ln 5) from 0.2 to 1. Given a + b = 2, it is uniform.
    let mean = 0.8 / 5f64.ln();
    type Known = fn(Pair) -> f64;
    let cases: [(Known, f64, f64); 2] = [
        (|pair| pair.a * pair.b, mean, (0.48 / 5f64.ln() - mean * mean).sqrt()),
        (|pair| pair.a + pair.b, 0.5, 12f64.sqrt().recip()),
    ];
    for (known, mean, sd) in cases {
        let likelihood =
            Likelihood::exact(move |pair, _| Ok(Normal::new(2.0, 0.005).log_density(&known(pair))));
        let sampler = Pmmh::new(Pair { a: 0.5, b: 3.0 }, 10_000).likelihood(likelihood);
        let found = &sampler.on_several_scales().run(&[0.0]).unwrap().diagnostics[0];
        has_moments(found, mean, sd);
        assert!(found.ess > 1000.0 && found.summary.q95 > 0.9, "{found:?}");
    }
}

#[derive(Clone)]
struct Six([f64; 6]);

impl Parametric for Six {
    fn parameters(&self) -> Vec<Parameter> {
        (0..6).map(|k| Parameter::new(format!("p{k}"), self.0[k], Range::POSITIVE)).collect()
    }

    fn with_values(&self, values: &[f64]) -> Result<Self> {
        Ok(Self(values.try_into().unwrap()))
    }
}

#[test]
fn leaps_are_exact_on_a_skewed_posterior_and_outrun_a_walk() {
    // Under flat priors p0 is gamma with shape 3, and each later one is that before it plus one more such.
    let noisy = |six: Six, _: &[(Option<f64>, ())], _, seed| {
        let steps = (0..6).map(|k| six.0[k] - if k == 0 { 0.0 } else { six.0[k - 1] });
        let exact: f64 = steps.map(|step| Gamma::with_rate(3.0, 1.0).log_density(&step)).sum();
        Ok(exact + 0.7 * Stream::new(seed, Purpose::User, 0, 0).normal())
    };
    let likelihood = Likelihood::estimated(noisy).particles(1);
    let walking = Pmmh::new(Six([3.0, 6.0, 9.0, 12.0, 15.0, 18.0]), 4000).likelihood(likelihood);
    let leaping = walking.clone().leaping().run(&[0.0]).unwrap();
    for (k, found) in leaping.diagnostics.iter().enumerate() {
        let shape = 3.0 * (k + 1) as f64;
        has_moments(found, shape, shape.sqrt());
    }
    let least = |all: &[Diagnostics]| all.iter().map(|own| own.ess).fold(f64::INFINITY, f64::min);
    let walked = least(&walking.run(&[0.0]).unwrap().diagnostics);
    assert!(least(&leaping.diagnostics) > 2.0 * walked, "{walked} {:?}", leaping.diagnostics);
}
