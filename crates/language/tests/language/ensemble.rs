//! What a file tells an ensemble Kalman filter.

use corpuscle_language::distributions::Gaussian;
use corpuscle_language::{
    Ability, EnsembleKalmanFilter, EnsembleOptions, Filter, GaussianObservation, Step, TextModel,
};

use crate::support::*;

fn observing(data: &str, observe: &str) -> TextModel {
    model(&format!(
        "state x\ndata {data}\ninitial {{ x ~ normal(0, 1) }}\nstep {{ x ~ normal(x, 1) }}\nobserve {{ {observe} }}"
    ))
}

#[test]
fn means_and_spreads_are_read_to_full_precision() {
    let model = observing(
        "a, b, c",
        "a ~ normal(1e12 + x^2, 1e-3 * x)\n b ~ normal(x, 0)\n if t > 5 { c ~ normal(x, 1) }",
    );
    let rows = model.rows(&[0.0], &[[0.0; 3]], None).unwrap();
    let state = vec![3.0];
    let normal = model.gaussian_observation(Step::new(0, &rows[0].1), &state);
    assert_eq!(normal.mean()[..2], [1e12 + 9.0, 3.0]);
    close(normal.covariance(0, 0), 9e-6, 1e-20);
    assert_eq!([normal.covariance(1, 1), normal.covariance(2, 2)], [0.0, f64::INFINITY]);
}

#[test]
fn the_line_that_rules_it_out_is_named() {
    let cases = [
        ("y ~ poisson(exp(x))", "not normal"),
        ("y ~ normal(0, exp(x))", "no datum's mean"),
        ("require x > 0\n y ~ normal(x, 1)", "`require`"),
    ];
    for (observe, reason) in cases {
        says(observing("y", observe).require(Ability::NormalObservation).unwrap_err(), &[reason]);
    }
}

/// Which of twenty states move when only the datum that reads `x[18]` is given.
fn reached(neighbour: &str) -> Vec<usize> {
    let model = model(&format!(
        "state x[20]\ndata y\ninitial {{ for i in 0..20 {{ x[i] ~ normal(0, 1) }} }}\n\
         step {{ x[0] = x[{neighbour}] }}\nobserve {{ y ~ normal(x[18], 1) }}"
    ));
    let mean_after = |datum: f64| {
        let options = EnsembleOptions::new(5).localisation(model.localisation(1.0).unwrap());
        let mut filter = EnsembleKalmanFilter::new(model.clone(), options).unwrap();
        filter.run(&counted(&model, &[datum])).unwrap();
        filter.belief().unwrap().mean().unwrap()
    };
    let [before, after] = [f64::NAN, 10.0].map(mean_after);
    (0..20).filter(|&k| (before[k] - after[k]).abs() > 1e-12).collect()
}

#[test]
fn a_datum_lies_with_its_state_and_an_axis_wraps_if_the_step_does() {
    assert_eq!(reached("1"), [15, 16, 17, 18, 19]);
    assert_eq!(reached("19"), [0, 1, 15, 16, 17, 18, 19]);
    says(observing("y", "y ~ normal(x, 1)").localisation(1.0).unwrap_err(), &["none is an array"]);
}
