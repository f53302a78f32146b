//! Fits from many starts, and Fisher scoring.

use corpuscle::models::{Ar1, LocalLevel};
use corpuscle::prelude::*;
use corpuscle::{Estimate, Fate, FitMethod, Fitted, Scatter, with_threads};

use crate::support::*;

fn from_many(scatter: Scatter, height: fn(&[f64]) -> f64) -> Result<Fitted<Ar1>> {
    let likelihood = Likelihood::exact(move |model: Ar1, _| Ok(height(&model.values())));
    Fit::new(Ar1::new(-0.4, 1.0, 1.0)?)
        .fix(&["sigma_w"])
        .likelihood(likelihood)
        .scatter(scatter)
        .run(&[0.0])
}

fn bowl(values: &[f64]) -> f64 {
    -50.0 * (values[0] - 0.2).powi(2) - 50.0 * (values[1] - 2.0).powi(2)
}

#[test]
fn the_higher_of_two_peaks_is_found_and_the_other_reported() {
    let two_peaks = |values: &[f64]| {
        let peak = |at: f64| -100.0 * (values[0] - at).powi(2);
        (peak(0.5) + 3.0).max(peak(-0.5)) - 50.0 * (values[1] - 2.0).powi(2)
    };
    close(from_many(Scatter::new(1), two_peaks).unwrap().parameters[0].value, -0.5, 1e-3);
    let fitted = from_many(Scatter::new(8).within("phi", -0.9, 0.9), two_peaks).unwrap();
    close(fitted.parameters[0].value, 0.5, 1e-3);
    assert!(fitted.converged && fitted.warnings.len() == 1, "{fitted:?}");
    assert!(fitted.warnings[0].contains("second peak, 3.00 lower"), "{fitted:?}");
    let other = fitted.ends.iter().find(|end| end.fate == Fate::OtherPeak).unwrap();
    close(other.values[0], -0.5, 1e-3);
}

#[test]
fn starts_that_agree_draw_no_warning() {
    let fitted = from_many(Scatter::new(6), bowl).unwrap();
    assert!(fitted.converged && fitted.warnings.is_empty() && fitted.ends.len() == 6, "{fitted:?}");
    for end in &fitted.ends {
        close(end.log_likelihood.unwrap().value, 0.0, 1e-6);
    }
    assert_eq!(fitted.ends.iter().filter(|end| end.fate == Fate::Best).count(), 1);
}

#[test]
fn starts_come_from_the_box_and_the_prior() {
    let prior = LogNormal::new(2.0, 0.5);
    let scatter = Scatter::new(200)
        .within("phi", 0.1, 0.3)
        .log_prior("sigma_v", move |x| prior.log_density(&x));
    let ends = from_many(scatter, bowl).unwrap().ends;
    // The start that was given is outside the box.
    assert!(ends.iter().all(|end| (0.1..0.3).contains(&end.start[0])));
    let logs: Vec<f64> = ends.iter().map(|end| end.start[1].ln()).collect();
    let mean = Estimate::mean(&logs).unwrap();
    close(mean.value, 2.0, 4.0 * mean.standard_error);
    // A variance from 200 draws has a relative error of 0.1.
    close(variance(logs.into_iter()), 0.25, 0.1);

    for scatter in [
        Scatter::new(0),
        Scatter::new(2).within("phi", 0.3, 0.1),
        Scatter::new(2).within("phi", 0.0, 2.0),
        Scatter::new(2).within("phi", f64::NAN, 0.5),
        Scatter::new(2).within("sigma_w", 1.0, 2.0),
        Scatter::new(2).within("rho", 0.0, 1.0),
    ] {
        assert!(!from_many(scatter, bowl).unwrap_err().is_numerical());
    }
}

#[test]
fn scoring_finds_the_exact_maximum_and_its_errors() {
    let model = LocalLevel::new(0.5, 1.0, 0.0, 1.0).unwrap();
    let rows = with_gaps(&model, 200);
    let fit = |start| Fit::new(start).fix(&["initial_mean", "initial_var"]);
    let exact = fit(model).likelihood(Likelihood::kalman()).run(&rows).unwrap();

    let start = LocalLevel::new(20.0, 0.2, 0.0, 1.0).unwrap();
    // Unsorted, so common random numbers are of no help.
    let rough = Likelihood::filter(FilterBuilder::new(1500));
    let scoring = fit(start).likelihood(rough).method(FitMethod::Scoring);
    let fitted = scoring.run(&rows).unwrap();
    assert!(fitted.converged, "{fitted:?}");
    close(KalmanFilter::new(fitted.model).run(&rows).unwrap(), exact.log_likelihood.value, 0.1);
    for (found, exact) in fitted.parameters.iter().zip(&exact.parameters) {
        // The studies hold every particle fit to this.
        close(found.standard_error.unwrap() / exact.standard_error.unwrap(), 1.0, 0.3);
    }

    assert!(matches!(scoring.run(&rows[..9]), Err(Error::Unsupported(_))));
    assert!(matches!(
        scoring.likelihood(Likelihood::kalman()).run(&rows),
        Err(Error::Unsupported(_))
    ));
}

#[test]
fn threads_change_no_start() {
    let rows = series(&Ar1::default(), 20);
    let few = Likelihood::filter(FilterBuilder::new(64));
    let fit = Fit::new(Ar1::default()).fix(&["phi"]).likelihood(few).scatter(Scatter::new(5));
    let ends = |threads| with_threads(threads, || fit.run(&rows)).unwrap().unwrap().ends;
    assert_eq!(ends(1), ends(3));
}
