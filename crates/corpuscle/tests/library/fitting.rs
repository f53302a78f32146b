//! Maximum likelihood on a fixed series.

use corpuscle::models::*;
use corpuscle::prelude::*;
use corpuscle::{FitMethod, Gradient};

use crate::support::*;

#[test]
fn the_exact_fit_matches_a_closed_form_in_any_units() {
    // With a constant, known level the data are independent normals.
    for scale in [1e-2, 1.0, 1e4] {
        let rows: Vec<f64> =
            series(&Ar1::default(), 300).iter().map(|y| scale * (y + 3.0)).collect();
        let mean = rows.iter().sum::<f64>() / 300.0;
        let spread = variance(rows.iter().copied()) * 299.0 / 300.0;
        let fit = Fit::new(LocalLevel::new(0.0, 1.0, 0.0, 0.0).unwrap())
            .fix(&["level_var", "initial_var"]);
        let fitted = fit.likelihood(Likelihood::kalman()).run(&rows).unwrap();
        assert!(
            fitted.converged && fitted.warnings.is_empty() && fitted.particles.is_none(),
            "{fitted:?}"
        );
        let exact = [(spread, spread * (2.0f64 / 300.0).sqrt()), (mean, (spread / 300.0).sqrt())];
        for (found, (value, error)) in fitted.parameters.iter().zip(exact) {
            close(found.value, value, 1e-3 * error);
            close(found.standard_error.unwrap(), error, 1e-3 * error);
        }
    }
}

#[test]
fn every_particle_method_reaches_the_exact_maximum() {
    let rows = with_gaps(&Ar1::default(), 300);
    let exact = Fit::new(Ar1::default()).likelihood(Likelihood::kalman()).run(&rows).unwrap();
    let base = Fit::new(Ar1::new(0.4, 0.5, 0.5).unwrap());
    let searches = [Gradient::Spsa, Gradient::Fdsa, Gradient::SecondOrder]
        .map(|own| base.clone().method(FitMethod::Search(own)));
    for fit in searches.into_iter().chain([base.clone(), base.em()]) {
        let mut iterates = 0;
        let fitted = fit.run_with(&rows, |_| iterates += 1).unwrap();
        assert!(fitted.converged && iterates > 2, "{fitted:?}");
        close(KalmanFilter::new(fitted.model).run(&rows).unwrap(), exact.log_likelihood.value, 0.3);
        for (found, exact) in fitted.parameters.iter().zip(&exact.parameters) {
            close(found.standard_error.unwrap() / exact.standard_error.unwrap(), 1.0, 0.3);
        }
    }
}

#[test]
fn a_simulate_only_model_can_be_fitted() {
    let rows = series(&Opaque { phi: 0.7 }, 200);
    let twin = Fit::new(Ar1::new(0.1, 1.0, 1.0).unwrap())
        .fix(&["sigma_v", "sigma_w"])
        .likelihood(Likelihood::kalman());
    let exact = &twin.run(&rows).unwrap().parameters[0];
    close(
        Fit::new(Opaque { phi: 0.1 }).run(&rows).unwrap().model.phi,
        exact.value,
        0.5 * exact.standard_error.unwrap(),
    );
}

#[test]
fn several_starts_escape_a_lower_maximum() {
    let two_peaks = |model: Opaque, _: &[_]| {
        Ok(Mixture::new(0.1, Normal::new(-0.6, 0.05), Normal::new(0.6, 0.05))
            .log_density(&model.phi))
    };
    let fit = Fit::new(Opaque { phi: -0.58 }).likelihood(Likelihood::exact(two_peaks));
    close(fit.run(&[0.0]).unwrap().model.phi, -0.6, 1e-4);
    close(fit.starts([Opaque { phi: 0.2 }]).run(&[0.0]).unwrap().model.phi, 0.6, 1e-4);
}

#[test]
fn a_bound_and_a_ridge_are_reported() {
    let zigzag: Vec<f64> = (0..100).map(|t| f64::from(t % 2)).collect();
    let fitted = Fit::new(unit_walk())
        .fix(&["initial_mean", "initial_var"])
        .likelihood(Likelihood::kalman())
        .run(&zigzag)
        .unwrap();
    assert!(fitted.parameters[0].on_bound && fitted.parameters[0].standard_error.is_none());
    assert!(
        fitted.parameters[1].standard_error.is_some()
            && fitted.warnings[0].contains("level_var sits on a bound")
    );

    // The state's scale trades exactly against the sensor's.
    let unit = || matrix(&[[1.0]]);
    let scaled = LinearGaussian::<f64, f64>::new(
        matrix(&[[0.9]]),
        unit(),
        unit(),
        unit(),
        &[0.0],
        matrix(&[[0.0]]),
    )
    .unwrap();
    let fit = Fit::new(scaled)
        .fix(&["initial_mean[0]", "initial_cov[0][0]"])
        .likelihood(Likelihood::kalman());
    let fitted = fit.run(&series(&Ar1::default(), 200)).unwrap();
    assert!(!fitted.converged && fitted.warnings[0].contains("flat"), "{fitted:?}");
}

#[test]
fn hopeless_requests_are_errors() {
    let fit = Fit::new(Ar1::default());
    assert!(matches!(fit.run(&[None::<f64>; 3]), Err(Error::Empty("observations"))));
    assert!(matches!(fit.clone().fix(&["phy"]).run(&[1.0]), Err(Error::UnknownName { .. })));
    assert!(matches!(fit.fix(&["phi", "sigma_v", "sigma_w"]).run(&[1.0]), Err(Error::Empty(_))));
    assert!(matches!(
        Fit::new(BinomialLogit::default()).run(&[3, 51]),
        Err(Error::Impossible { step: Some(1) })
    ));
}

#[test]
fn starts_follow_the_datas_units() {
    let model = StochasticVolatility::default();
    let rows = |scale: f64| {
        with_gaps(&model, 500).iter().map(|y| y.map(|y| scale * y)).collect::<Vec<_>>()
    };
    let plain = model.starts(&rows(1.0))[0].values();
    let scaled = model.starts(&rows(1e4))[0].values();
    plain
        .iter()
        .zip(scaled)
        .zip([1.0, 1.0, 1e4])
        .for_each(|((plain, scaled), factor)| close(scaled / factor, *plain, 1e-9));
    assert_eq!(model.starts(&[Some(0.0); 5]), [model]);
}
