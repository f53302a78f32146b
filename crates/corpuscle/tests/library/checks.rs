//! Checking a model against its data.

use corpuscle::models::{Ar1, BearingsOnly, LocalLevel, Ricker};
use corpuscle::prelude::*;
use corpuscle::{Check, Checked};

use crate::support::*;

fn residuals(checked: &Checked, component: usize) -> Vec<Option<f64>> {
    checked.components[component].rows.iter().map(|row| row.residual).collect()
}

#[test]
fn a_linear_models_residuals_are_its_standardised_innovations() {
    // The predictions are N(0, 2), N(0.5, 2.5) and N(0.5, 3.5).
    let checked = Check::new(unit_walk())
        .fix(&["initial_mean"])
        .run_kalman(&[Some(1.0), None, Some(2.0)])
        .unwrap();
    let found = residuals(&checked, 0);
    close(found[0].unwrap(), 1.0 / 2f64.sqrt(), 1e-12);
    close(found[2].unwrap(), 1.5 / 3.5f64.sqrt(), 1e-12);
    let rows = &checked.components[0].rows;
    close(rows[0].pit.unwrap(), 0.760_249_938_906_523_3, 1e-12);
    close(rows[1].predicted.unwrap().sd, 2.5f64.sqrt(), 1e-12);
    assert!(found[1].is_none() && checked.row_log_likelihoods[1] == 0.0);
    close(checked.row_log_likelihoods.iter().sum(), -3.382261, 1e-6);
    close(checked.aic, 6.0 + 2.0 * 3.382261, 1e-5);
    assert!(checked.warnings[0].contains("not tested"));

    // The simulations have seen no data, so the last row is N(0, 4) in them.
    let simulated = rows[2].simulated.unwrap();
    close(simulated.mean, 0.0, 4.0 * 2.0 / 500f64.sqrt());
    close(simulated.sd, 2.0, 4.0 * 2.0 / 1000f64.sqrt());
}

#[test]
fn particles_place_each_component_as_the_kalman_filter_does() {
    let rows = coupled_rows(40);
    let check = Check::new(coupled()).simulations(0);
    let exact = check.run_kalman(&rows).unwrap();
    let sampled = check.run(&rows).unwrap();
    for (exact, sampled) in exact.components.iter().zip(&sampled.components) {
        for (exact, sampled) in exact.rows.iter().zip(&sampled.rows) {
            assert_eq!(exact.pit.is_some(), sampled.value.is_some());
            // A share of 2,000 draws has an sd of at most 0.011, and the filter's own error is less.
            close(sampled.pit.unwrap_or(0.0), exact.pit.unwrap_or(0.0), 4.0 * 0.011 * 2f64.sqrt());
        }
    }
}

#[test]
fn about_one_right_model_in_a_hundred_gets_a_warning() {
    const SERIES: u64 = 1000;
    let model = Ar1::default();
    for length in [15, 100] {
        let warns = |seed: &u64| {
            let rows = simulate(&model, length, *seed).unwrap().observations;
            !Check::new(model).simulations(0).run_kalman(&rows).unwrap().warnings.is_empty()
        };
        close((0..SERIES).filter(warns).count() as f64, 10.0, 4.0 * 9.9f64.sqrt());
    }
}

#[test]
fn counts_and_angles_have_normal_residuals_under_their_own_model() {
    let counts = Check::new(Ricker::default()).filter(1000.into()).simulations(0);
    let counts = counts.run(&series(&Ricker::default(), 400)).unwrap();
    assert!(counts.components[0].rows.iter().filter(|row| row.value == Some(0.0)).count() > 40);

    let tracker = BearingsOnly::new(0.01, 0.01).unwrap();
    let turned: Vec<f64> =
        series(&tracker, 40).iter().map(|angle| angle + std::f64::consts::TAU).collect();
    let angles = Check::new(tracker).angles(&[0]).simulations(0).run(&turned).unwrap();
    for checked in [counts, angles] {
        let residuals = checked.components[0].residuals.as_ref().unwrap();
        assert!(residuals.p_values.iter().all(|(_, p)| *p > 1e-3), "{residuals:?}");
    }
}

#[test]
fn a_wrong_model_is_told_what_it_lacks() {
    let rows = series(&Ar1::new(0.9, 1.0, 0.1).unwrap(), 300);
    let without_memory = Ar1::new(0.0, 2.3, 0.1).unwrap();
    let warnings = Check::new(without_memory).run_kalman(&rows).unwrap().warnings;
    assert!(warnings.iter().any(|warning| warning.contains("correlated")), "{warnings:?}");

    let too_sure = LocalLevel::new(0.3, 0.1, 0.0, 10.0).unwrap();
    let warnings =
        Check::new(too_sure).filter(500.into()).simulations(0).run(&rows).unwrap().warnings;
    assert!(warnings.iter().any(|warning| warning.contains("too narrow")), "{warnings:?}");
}

#[test]
fn bad_requests_are_refused() {
    let check = Check::new(unit_walk());
    assert!(matches!(check.run(&[None::<f64>]), Err(Error::Empty(_))));
    assert!(
        check.clone().fix(&["level"]).run(&[1.0]).unwrap_err().to_string().contains("level_var")
    );
    assert!(check.clone().angles(&[1]).run(&[1.0]).unwrap_err().to_string().contains("angle"));
    assert!(matches!(check.simulations(usize::MAX).run(&[1.0]), Err(Error::TooLarge(_))));
}
