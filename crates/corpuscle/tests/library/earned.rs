//! Fits, searches and chains from poor starts: converged only where that is so.

use std::sync::atomic::{AtomicUsize, Ordering};

use corpuscle::models::{Ar1, LocalLevel, StochasticVolatility};
use corpuscle::prelude::*;
use corpuscle::{
    Axis, Diagnostics, FitMethod, Fitted, Gradient, Purpose, RecursiveFit, RecursiveOptions,
    Search, SearchOptions, StopReason, Stream,
};

use crate::support::*;

const INITIAL: [&str; 2] = ["initial_mean", "initial_var"];

fn level(level_var: f64, obs_var: f64) -> LocalLevel {
    LocalLevel::new(level_var, obs_var, 0.0, 10.0).unwrap()
}

fn exact_fit(start: LocalLevel, rows: &[f64]) -> Fitted<LocalLevel> {
    Fit::new(start).fix(&INITIAL).likelihood(Likelihood::kalman()).run(rows).unwrap()
}

fn mentions(warnings: &[String], words: &str) -> bool {
    warnings.iter().any(|warning| warning.contains(words))
}

#[test]
fn a_start_where_the_log_scale_is_flat_reaches_the_maximum() {
    let rows = series(&level(0.1, 1.0), 100);
    let top = exact_fit(level(0.1, 1.0), &rows).log_likelihood.value;
    for start in [level(1.0, 1e-7), level(1e-12, 1.0), level(1e-200, 1e6), level(1e8, 1e-30)] {
        let fitted = exact_fit(start, &rows);
        assert!(fitted.converged && fitted.warnings.is_empty(), "{fitted:?}");
        close(fitted.log_likelihood.value, top, 1e-6);
    }
    let by_particles = Fit::new(level(1.0, 1e-4)).fix(&INITIAL).run(&rows).unwrap();
    close(KalmanFilter::new(by_particles.model).run(&rows).unwrap(), top, 0.15);
}

#[test]
fn a_flat_or_unbounded_likelihood_has_not_converged() {
    let one_row = exact_fit(level(1.0, 1.0), &[1.0]);
    assert!(!one_row.converged && !one_row.parameters[0].on_bound);
    assert!(mentions(&one_row.warnings, "level_var is not determined by the data"));

    let constant = exact_fit(level(1.0, 1.0), &[2.0; 20]);
    assert!(!constant.converged && mentions(&constant.warnings, "no maximum"), "{constant:?}");

    // Without memory, only the sum of the two variances shows: a ridge from bound to bound.
    let rows = series(&Ar1::new(0.0, 1.0, 1.0).unwrap(), 50);
    for sigma_v in [1.0, 1e-9] {
        let fit = Fit::new(Ar1::new(0.0, sigma_v, 1.0).unwrap()).fix(&["phi"]);
        let ridge = fit.likelihood(Likelihood::kalman()).run(&rows).unwrap();
        assert!(!ridge.converged && mentions(&ridge.warnings, "sigma_v, sigma_w"), "{ridge:?}");
    }
}

/// Fits an [`Ar1`] to a likelihood that is given as a formula.
fn fit_to(start: Ar1, height: fn(&[f64]) -> f64) -> Fitted<Ar1> {
    let likelihood = Likelihood::exact(move |model: Ar1, _| Ok(height(&model.values())));
    Fit::new(start).fix(&["phi"]).likelihood(likelihood).run(&[0.0]).unwrap()
}

#[test]
fn a_narrow_error_is_doubted_where_a_wide_one_bends_the_ridge() {
    // The two variances add to 1, and the whole ridge is within 0.2 of its top at sigma_w = 0.3.
    let fitted = fit_to(Ar1::new(0.0, 0.9, 0.4).unwrap(), |values| {
        let v = values[1].powi(2);
        let w = values[2].powi(2);
        -1000.0 * (v + w - 1.0).powi(2) - 0.2 * (1.0 - (-30.0 * (w - 0.09).powi(2)).exp())
    });
    close(fitted.parameters[1].value, 0.3, 1e-3);
    assert!(!fitted.converged && fitted.parameters[0].standard_error.is_none(), "{fitted:?}");
}

#[test]
fn a_maximum_barely_above_a_bound_has_its_errors() {
    let fitted = fit_to(Ar1::new(0.0, 2.0, 1.0).unwrap(), |values| {
        -50.0 * (values[1] - 1.0).powi(2) - 1.5 * (values[2] - 0.01).powi(2)
    });
    assert!(fitted.converged && fitted.warnings.is_empty(), "{fitted:?}");
    close(fitted.parameters[0].standard_error.unwrap(), 0.1, 1e-3);
    close(fitted.parameters[1].standard_error.unwrap(), 3f64.sqrt().recip(), 0.02);
}

/// An outbreak in one town: susceptible, infected, and recovered this week.
#[derive(Clone, Debug)]
struct Outbreak {
    beta: f64,
    rho: f64,
    eta: f64,
}

parametric!(Outbreak {
    beta: Range::POSITIVE,
    rho: Range::open(0.0, 1.0),
    eta: Range::open(0.0, 1.0)
});

impl Simulator for Outbreak {
    type State = [u64; 3];
    type Observation = u64;
    type Input = ();

    fn draw_initial(&self, step: Step, noise: &mut Noise) -> [u64; 3] {
        self.draw_transition(step, &[(38_000.0 * self.eta).round() as u64, 1, 0], noise)
    }

    fn draw_transition(
        &self,
        _: Step,
        &[mut s, mut i, _]: &[u64; 3],
        noise: &mut Noise,
    ) -> [u64; 3] {
        let mut week = 0;
        for _ in 0..7 {
            let mut exits =
                |count, rate: f64| Binomial::new(count, 1.0 - (-rate / 7.0).exp()).draw(noise);
            let infected = exits(s, self.beta * i as f64 / 38_000.0);
            let recovered = exits(i, 2.0);
            s -= infected;
            i = i + infected - recovered;
            week += recovered;
        }
        [s, i, week]
    }

    fn observe(&self, _: Step, state: &[u64; 3]) -> impl Density<u64> {
        NegativeBinomial::new(self.rho * state[2] as f64, 10.0)
    }
}

#[test]
fn a_fit_whose_runs_fail_has_not_converged() {
    // Most simulations die out at once, so this takes the first that does not.
    let truth = Outbreak { beta: 4.0, rho: 0.06, eta: 0.6 };
    let mut outbreaks = (0..).map(|seed| simulate(&truth, 42, seed).unwrap().observations);
    let cases = outbreaks.find(|cases| cases.iter().sum::<u64>() > 300).unwrap();
    let at_the_truth = ParticleFilter::new(truth, 2000).unwrap().run(&cases).unwrap();

    let start = Outbreak { beta: 15.0, rho: 0.5, eta: 0.06 };
    let likelihood = Likelihood::filter(FilterBuilder::new(300));
    let fitted = Fit::new(start).likelihood(likelihood).run(&cases).unwrap();
    let is_right = fitted.log_likelihood.value > at_the_truth - 1.0;
    assert!(is_right || (!fitted.converged && !fitted.warnings.is_empty()), "{fitted:?}");
    assert!(fitted.parameters.iter().all(|parameter| !parameter.on_bound), "{fitted:?}");
}

#[test]
fn a_stopped_fit_gives_its_best_point_and_a_stopped_chain_its_draws() {
    let rows = series(&level(0.1, 1.0), 100);
    let after = |limit: usize| {
        let asked = AtomicUsize::new(0);
        move || asked.fetch_add(1, Ordering::Relaxed) >= limit
    };
    let start = level(5.0, 5.0);
    let fit = Fit::new(start).fix(&INITIAL).likelihood(Likelihood::kalman());
    assert!(matches!(fit.run_until(&rows, |_| (), after(30)), Err(Error::Cancelled)));
    let fitted = fit.best_so_far().run_until(&rows, |_| (), after(30)).unwrap();
    let height = |model| KalmanFilter::new(model).run(&rows).unwrap();
    assert!(!fitted.converged && mentions(&fitted.warnings, "stopped early"));
    assert!(
        fitted.log_likelihood.value == height(fitted.model) && height(fitted.model) > height(start)
    );

    let sampler = Pmmh::new(start, 1000).fix(&INITIAL).likelihood(Likelihood::kalman());
    let whole = sampler.run(&rows).unwrap();
    let cut = sampler.draws_so_far().run_until(&rows, || (), after(2500)).unwrap();
    let length = cut.draws[0][0].len();
    assert!((200..400).contains(&length) && mentions(&cut.warnings, "stopped early"));
    assert_eq!(cut.draws[1][3], whole.draws[1][3][..length]);
}

#[test]
fn spsa_does_not_pay_for_a_curvature_at_every_round() {
    /// A bowl in thirty parameters, without a filter.
    #[derive(Clone)]
    struct Bowl(Vec<f64>);
    impl Parametric for Bowl {
        fn parameters(&self) -> Vec<corpuscle::Parameter> {
            let parameter = |(k, &x)| corpuscle::Parameter::new(format!("x{k}"), x, Range::REAL);
            self.0.iter().enumerate().map(parameter).collect()
        }
        fn with_values(&self, values: &[f64]) -> Result<Self> {
            Ok(Self(values.to_vec()))
        }
    }
    impl Model for Bowl {
        type State = f64;
        type Observation = f64;
        type Input = ();
        fn initial(&self, _: Step) -> impl Density<f64> {
            Fixed(0.0)
        }
        fn transition(&self, step: Step, _: &f64) -> impl Density<f64> {
            self.initial(step)
        }
        fn observation(&self, step: Step, _: &f64) -> impl Density<f64> {
            Normal::new(self.0[step.index], 0.1)
        }
    }
    let runs = |method| {
        let likelihood = Likelihood::filter(FilterBuilder::new(1));
        let fit = Fit::new(Bowl(vec![1.0; 30])).likelihood(likelihood).method(method);
        let fitted = fit.run(&[0.0; 30]).unwrap();
        assert!(
            fitted.converged && fitted.model.0.iter().all(|x| x.abs() < 0.01),
            "{:?}",
            fitted.warnings
        );
        fitted.particle_steps / 30
    };
    // One curvature takes 931 runs, and is measured under four seeds.
    let beside_one_curvature = runs(FitMethod::Search(Gradient::Spsa)) - 4 * 931;
    assert!(beside_one_curvature < 4 * 931, "{beside_one_curvature}");
}

fn stream_fit(start: Ar1, options: RecursiveOptions, rows: &[f64]) -> (RecursiveFit<Ar1>, f64) {
    let filter = Likelihood::smoothed(FilterBuilder::new(100).proposal(corpuscle::Optimal));
    let mut fit = RecursiveFit::new(start, filter, options).unwrap();
    let log_likelihood = fit.run(rows).unwrap();
    (fit, log_likelihood)
}

#[test]
fn a_stream_that_has_stalled_has_not_settled() {
    let truth = Ar1::default();
    let rows = series(&truth, 20_000);
    let usual = RecursiveOptions::default;
    assert_eq!(stream_fit(truth, usual(), &rows).0.warning(), None);
    let (stalled, _) = stream_fit(truth.with("sigma_w", 0.001).unwrap(), usual(), &rows);
    assert!(stalled.warning().unwrap().contains("sigma_w") && !stalled.has_settled());
    assert_eq!(stalled.parameters()[2].standard_error, None);

    // Here the stalled size has a standard error, but lies within two of them of its bound.
    let noisy = series(&Ar1::new(0.8, 0.5, 0.7).unwrap(), 20_000);
    let (stalled, _) = stream_fit(Ar1::new(0.1, 3.0, 0.05).unwrap(), usual(), &noisy);
    assert!(!stalled.has_settled(), "{:?}", stalled.parameters());

    // Each row is scored before it is learnt from, so no stream beats the best fixed model by much.
    let (by_rows, scored) = stream_fit(truth, usual().as_printed(), &rows[..6000]);
    let best = Fit::new(truth).likelihood(Likelihood::kalman()).run(&rows[..6000]).unwrap();
    assert!(!by_rows.has_settled() && scored < best.log_likelihood.value);
}

#[test]
fn spsa_that_wanders_along_a_ridge_is_in_doubt_or_within_its_errors() {
    let truth = StochasticVolatility::new(0.9, 0.6, 0.7).unwrap();
    let start = StochasticVolatility::new(0.5, 0.3, 1.2).unwrap();
    let mut settled = 0;
    for run in 0..6 {
        let seed = Stream::new(0, Purpose::User, run, 0).seed();
        let options =
            RecursiveOptions::default().search(SearchOptions::new(Gradient::Spsa).seed(seed));
        let filter = Likelihood::smoothed(FilterBuilder::new(500)).seed(seed);
        let mut fit = RecursiveFit::new(start, filter, options).unwrap();
        fit.run(&simulate(&truth, 6250, seed).unwrap().observations).unwrap();
        if fit.has_settled() {
            settled += 1;
            for (found, wanted) in fit.parameters().iter().zip(truth.values()) {
                close(found.value, wanted, 5.0 * found.standard_error.unwrap());
            }
        }
    }
    assert!(settled > 0);
}

#[test]
fn a_huge_value_does_not_freeze_a_search() {
    let cliff = |x: &[f64], _| (x[0] - 1.0).powi(2) + if x[0] > 3.1 { 1e10 } else { 0.0 };
    let steep = |x: &[f64], _| (8.0 * (x[0] - 1.0).powi(2)).exp();
    for gradient in [Gradient::Spsa, Gradient::Fdsa, Gradient::SecondOrder] {
        let search = || Search::new(&[Axis::free(3.0)], SearchOptions::new(gradient)).unwrap();
        close(search().minimise(cliff).estimate[0], 1.0, 0.01);
        let outcome = search().minimise(steep);
        // This one may outlast the iterations, but must then not be called converged.
        let is_right = (outcome.estimate[0] - 1.0).abs() < 0.05;
        assert!(is_right || outcome.reason == StopReason::Iterations, "{gradient:?}: {outcome:?}");
    }
}

#[test]
fn the_start_does_not_set_the_prior() {
    let rows = series(&level(0.3, 1.0), 60);
    let posterior = |start| {
        Pmmh::new(start, 3000).fix(&INITIAL).likelihood(Likelihood::kalman()).run(&rows).unwrap()
    };
    let [low, high] = [level(1e-5, 1e-5), level(1e5, 1e5)].map(posterior);
    assert_eq!(low.priors, ["flat", "flat"]);
    for (low, high) in low.diagnostics.iter().zip(&high.diagnostics) {
        let error = low.summary.sd * (1.0 / low.ess + 1.0 / high.ess).sqrt();
        close(low.summary.mean, high.summary.mean, 4.5 * error);
    }
    let sampler = Pmmh::new(level(1.0, 1.0), 1000).fix(&INITIAL).likelihood(Likelihood::kalman());
    let from_two_rows = sampler.typical(&level(1.0, 1.0), 1.0).run(&rows[..2]).unwrap();
    assert!(mentions(&from_two_rows.warnings, "default prior"));
}

#[test]
fn ranks_see_chains_that_heavy_tails_would_hide() {
    // Cauchy draws, of which one chain's are shifted, or wider. The plain R-hat is 1.00 for both.
    let chains = |change: fn(f64) -> f64| -> Vec<Vec<f64>> {
        let mut stream = Stream::new(1, Purpose::User, 0, 0);
        let mut chains: Vec<Vec<f64>> = (0..4)
            .map(|_| (0..1000).map(|_| stream.normal() / stream.normal()).collect())
            .collect();
        chains[0] = chains[0].iter().map(|&draw| change(draw)).collect();
        chains
    };
    let sound = Diagnostics::of(&chains(|draw| draw)).unwrap();
    assert!(sound.rhat < 1.005 && sound.ess > 3000.0 && sound.tail_ess > 3000.0);
    for change in [|draw| draw + 3.0, |draw| draw * 6.0] {
        let found = Diagnostics::of(&chains(change)).unwrap();
        assert!(found.rhat > 1.05 && found.warning().is_some(), "{found:?}");
    }
}

#[test]
fn an_offset_leaves_the_standard_errors_as_they_are() {
    let rows = series(&level(0.1, 1.0), 300);
    let plain = exact_fit(level(1.0, 1.0), &rows);
    for offset in [1e9, 1e10, 1e11, 1e12] {
        let moved: Vec<f64> = rows.iter().map(|y| y + offset).collect();
        let fitted = exact_fit(LocalLevel::new(1.0, 1.0, offset, 10.0).unwrap(), &moved);
        assert!(fitted.converged, "{fitted:?}");
        for (found, wanted) in fitted.parameters.iter().zip(&plain.parameters) {
            close(found.standard_error.unwrap() / wanted.standard_error.unwrap(), 1.0, 0.05);
        }
    }
}

#[test]
fn white_noise_does_not_determine_a_memory() {
    let mut refused = 0;
    for seed in 0..12 {
        let rows = Stream::new(seed, Purpose::User, 0, 0).normals(200).to_vec();
        let fit = |phi, fixed: &[&str]| {
            let start = Ar1::new(phi, 0.1, 1.0).unwrap();
            Fit::new(start).fix(fixed).likelihood(Likelihood::kalman()).run(&rows).unwrap()
        };
        let fitted = fit(0.9, &[]);
        let phi = &fitted.parameters[0];
        refused += usize::from(mentions(&fitted.warnings, "standard errors away"));
        if fitted.converged && phi.standard_error.is_some_and(|error| phi.value.abs() > 4.0 * error)
        {
            let without = fit(0.0, &["phi"]).log_likelihood.value;
            assert!(without < fitted.log_likelihood.value - 0.5, "{fitted:?}");
        }
    }
    assert!(refused > 0);
}
