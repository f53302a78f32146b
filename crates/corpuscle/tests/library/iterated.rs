//! Iterated filtering, against exact maxima.

use corpuscle::models::{Ar1, LocalLevel};
use corpuscle::prelude::*;
use corpuscle::{Fate, IteratedOptions, with_threads};

use crate::support::*;

/// A reading lies within `width` of a state that is drawn about `centre`.
#[derive(Clone)]
struct Fenced {
    centre: f64,
    width: f64,
}

parametric!(Fenced { centre: Range::REAL, width: Range::POSITIVE });

impl Model for Fenced {
    type State = f64;
    type Observation = f64;
    type Input = ();

    fn initial(&self, _: Step) -> impl Density<f64> {
        Normal::new(self.centre, 1.0)
    }

    fn transition(&self, step: Step, _: &f64) -> impl Density<f64> {
        self.initial(step)
    }

    fn observation(&self, _: Step, x: &f64) -> impl Density<f64> {
        Uniform::new(x - self.width, x + self.width)
    }
}

#[test]
fn it_reaches_the_exact_maximum_from_a_poor_start() {
    let rows = with_gaps(&Ar1::default(), 80);
    let exact = Fit::new(Ar1::default()).fix(&["sigma_w"]).likelihood(Likelihood::kalman());
    let exact = exact.run(&rows).unwrap();
    let start = Ar1::default().with("phi", -0.5).unwrap().with("sigma_v", 5.0).unwrap();
    let alone = IteratedOptions::default().without_polish();
    let fitted = Fit::new(start).fix(&["sigma_w"]).iterated(alone).run(&rows).unwrap();
    let reached = KalmanFilter::new(fitted.model).run(&rows).unwrap();
    // What `Fit` calls converged.
    close(reached, exact.log_likelihood.value, 0.15);
    close(fitted.log_likelihood.value, reached, 4.0 * fitted.log_likelihood.standard_error);
    assert!(!fitted.converged && fitted.warnings.len() == 1, "{:?}", fitted.warnings);
}

#[test]
fn it_climbs_through_rows_that_no_particle_can_explain() {
    let rows = series(&Fenced { centre: 8.0, width: 0.5 }, 30);
    let start = Fenced { centre: 2.0, width: 0.5 };
    assert!(matches!(
        ParticleFilter::new(start.clone(), 10_000).unwrap().run(&rows),
        Err(Error::Impossible { .. })
    ));
    let fit = Fit::new(start).fix(&["width"]).iterated(IteratedOptions::default());
    let mean = rows.iter().sum::<f64>() / 30.0;
    // The readings are nearly normal, so their mean is well within a standard error of the maximum.
    close(fit.run(&rows).unwrap().model.centre, mean, 1.0 / 30f64.sqrt());
}

#[test]
fn each_setting_counts_and_threads_do_not() {
    let model = LocalLevel::new(1.0, 1.0, 0.0, 1.0).unwrap();
    let rows = series(&model, 10);
    let brief = || IteratedOptions::default().particles(1100).passes(4).without_polish();
    let run = |options, threads| {
        let fit = Fit::new(model).iterated(options);
        with_threads(threads, || fit.run(&rows)).unwrap().map(|fitted| fitted.model.values())
    };
    let plain = run(brief(), 1).unwrap();
    assert_eq!(run(brief(), 3).unwrap(), plain);
    for options in [
        brief().particles(100),
        brief().passes(5),
        brief().step("obs_var", 0.01),
        brief().cooling(0.5),
        brief().initial(&["initial_mean"]),
    ] {
        assert_ne!(run(options, 1).unwrap(), plain);
    }
    for options in [
        brief().particles(0),
        brief().passes(0),
        brief().step("obs_var", f64::NAN),
        brief().step("obs", 0.1),
        brief().cooling(2.0),
        brief().initial(&["level"]),
    ] {
        assert!(!run(options, 1).unwrap_err().is_numerical());
    }
}

#[test]
fn a_stopped_fit_gives_what_it_has() {
    use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
    let rows = series(&Ar1::default(), 20);
    let fit =
        Fit::new(Ar1::default()).iterated(IteratedOptions::default().particles(100)).best_so_far();
    assert!(matches!(fit.run_until(&rows, |_| (), || true), Err(Error::Cancelled)));
    let passes = AtomicUsize::new(0);
    let count = |_| _ = passes.fetch_add(1, Relaxed);
    let fitted = fit.run_until(&rows, count, || passes.load(Relaxed) == 3).unwrap();
    assert!(fitted.warnings.iter().any(|warning| warning.contains("stopped early")));
    assert_eq!(fitted.log_likelihood.standard_error, f64::INFINITY);
    assert_eq!(fitted.ends[0].fate, Fate::Unfinished);
}
