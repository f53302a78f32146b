//! Profile likelihoods and their intervals.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use corpuscle::models::{Ar1, LocalLevel};
use corpuscle::prelude::*;
use corpuscle::{Profile, ProfileOptions};

use crate::support::*;

/// The normal quantile of a 95% interval.
const Z: f64 = 1.959_964;

fn fit_to(height: fn(&[f64]) -> f64) -> Fit<Ar1> {
    let likelihood = Likelihood::exact(move |model: Ar1, _| Ok(height(&model.values())));
    Fit::new(Ar1::new(0.0, 1.0, 1.0).unwrap()).fix(&["phi"]).likelihood(likelihood)
}

fn profile(height: fn(&[f64]) -> f64, options: ProfileOptions) -> Profile {
    fit_to(height).profile(&[0.0], &options).unwrap().1
}

fn of_sigma_v() -> ProfileOptions {
    ProfileOptions::new("sigma_v")
}

/// A curved valley, whose profile in sigma_v is normal about 2 with a standard error of 0.25.
fn banana(values: &[f64]) -> f64 {
    -8.0 * (values[1] - 2.0).powi(2) - 200.0 * (values[2] - values[1].powi(2)).powi(2)
}

#[test]
fn an_exact_interval_follows_the_other_parameters() {
    for (options, quantile) in [
        (of_sigma_v(), Z),
        (of_sigma_v().level(0.8), 1.281_552),
        (of_sigma_v().range(0.0, 4.0).points(9), Z),
    ] {
        let found = profile(banana, options);
        close(found.interval[0].unwrap(), 2.0 - 0.25 * quantile, 1e-3);
        close(found.interval[1].unwrap(), 2.0 + 0.25 * quantile, 1e-3);
        assert!(found.warnings.is_empty(), "{found:?}");
    }
}

#[test]
fn a_coarse_range_changes_no_end() {
    for (low, high) in [(0.0, 1e4), (1e-3, 1e3), (3.0, 9.0)] {
        let found = profile(banana, of_sigma_v().range(low, high));
        close(found.interval[0].unwrap(), 2.0 - 0.25 * Z, 1e-3);
        close(found.interval[1].unwrap(), 2.0 + 0.25 * Z, 1e-3);
    }
}

#[test]
fn a_second_peak_as_high_is_in_the_interval() {
    let twins = |values: &[f64]| {
        let peak = |at: f64| -200.0 * (values[1] - at).powi(2);
        peak(1.0).max(peak(3.2) - 0.1) - (values[2] - 3.0).powi(2)
    };
    let scattered = fit_to(twins).scatter(corpuscle::Scatter::new(8).within("sigma_v", 0.5, 4.0));
    for found in [
        profile(twins, of_sigma_v().range(0.5, 6.0).points(9)),
        scattered.profile(&[0.0], &of_sigma_v()).unwrap().1,
    ] {
        close(found.interval[1].unwrap(), 3.2 + ((Z * Z / 2.0 - 0.1) / 200.0).sqrt(), 1e-3);
        assert!(found.warnings[0].contains("more than one peak"), "{found:?}");
    }
}

#[test]
fn an_open_end_is_open() {
    // At sigma_v = 0 it has fallen by only 0.5.
    let shallow = profile(
        |values| -0.5 * (values[1] - 1.0).powi(2) - (values[2] - 3.0).powi(2),
        of_sigma_v(),
    );
    assert_eq!(shallow.interval[0], None);
    close(shallow.interval[1].unwrap(), 1.0 + Z, 1e-3);
    assert!(shallow.warnings[0].contains("no lower end"), "{shallow:?}");

    let cut = profile(banana, of_sigma_v().range(1.0, 2.2));
    assert!(cut.interval[0].is_some() && cut.interval[1].is_none(), "{cut:?}");
    assert!(cut.warnings[0].contains("where the range ends"), "{cut:?}");
}

#[test]
fn a_profile_that_finds_higher_ground_moves_the_fit() {
    // From the start at 1, the dip to the higher peak is within the interval.
    let uneven = |values: &[f64]| {
        let peak = |at: f64| -8.0 * (values[1] - at).powi(2);
        peak(1.0).max(peak(2.2) + 4.0) - (values[2] - 3.0).powi(2)
    };
    close(fit_to(uneven).run(&[0.0]).unwrap().parameters[0].value, 1.0, 1e-3);
    let (fitted, found) = fit_to(uneven).profile(&[0.0], &of_sigma_v()).unwrap();
    close(fitted.parameters[0].value, 2.2, 1e-3);
    close(found.interval[0].unwrap(), 2.2 - 0.25 * Z, 1e-3);
}

#[test]
fn particles_give_nearly_the_exact_interval() {
    let model = LocalLevel::new(0.5, 1.0, 0.0, 1.0).unwrap();
    let rows = with_gaps(&model, 60);
    let fit = Fit::new(model).fix(&["initial_mean", "initial_var"]);
    let options = ProfileOptions::new("obs_var").points(15);
    let (_, noisy) = fit.profile(&rows, &options).unwrap();
    let (_, coarse) = fit.profile(&rows, &options.clone().range(0.0, 40.0).points(9)).unwrap();
    let (_, exact) = fit.likelihood(Likelihood::kalman()).profile(&rows, &options).unwrap();
    for (found, exact) in
        [noisy.interval, coarse.interval].concat().iter().zip(exact.interval.iter().cycle())
    {
        // The studies hold the Nile's to this.
        close(found.unwrap() / exact.unwrap(), 1.0, 0.1);
    }
}

#[test]
fn bad_options_are_refused_and_a_stopped_profile_says_so() {
    for options in [
        ProfileOptions::new("phi"),
        ProfileOptions::new("rho"),
        of_sigma_v().points(2),
        of_sigma_v().level(95.0),
        of_sigma_v().range(-1.0, 1.0),
        of_sigma_v().range(2.0, 1.0),
    ] {
        assert!(!fit_to(banana).profile(&[0.0], &options).unwrap_err().is_numerical());
    }
    let mut in_the_fit = 0;
    fit_to(banana).run_with(&[0.0], |_| in_the_fit += 1).unwrap();
    let seen = AtomicUsize::new(0);
    let count = |_| _ = seen.fetch_add(1, Relaxed);
    let stop = || seen.load(Relaxed) > in_the_fit;
    let (_, found) =
        fit_to(banana).best_so_far().profile_until(&[0.0], &of_sigma_v(), count, stop).unwrap();
    assert_eq!((found.points.len(), found.interval), (2, [None; 2]));
    assert!(found.warnings.iter().any(|warning| warning.contains("stopped early")));
}
