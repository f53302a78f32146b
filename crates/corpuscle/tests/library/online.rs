//! Recursive maximum likelihood and filter tuning. The long versions are in `cargo xtask`.

use corpuscle::models::{Ar1, Growth};
use corpuscle::prelude::*;
use corpuscle::{
    Axis, ChanGrowth, Cost, Gradient, Optimal, RecursiveFit, RecursiveOptions, SearchOptions, Tuner,
};

use crate::support::*;

fn recursive(start: Ar1, options: RecursiveOptions, rows: &[f64]) -> RecursiveFit<Ar1> {
    let mut fit = RecursiveFit::new(
        start,
        Likelihood::smoothed(FilterBuilder::new(100).proposal(Optimal)),
        options,
    )
    .unwrap();
    fit.run(rows).map(|_| fit).unwrap()
}

#[test]
fn blocks_identify_what_single_rows_cannot() {
    let truth = Ar1::default();
    let start = Ar1::new(0.4, 0.5, 0.5).unwrap();
    let rows = series(&truth, 30_000);
    for gradient in [Gradient::Fdsa, Gradient::Spsa, Gradient::SecondOrder] {
        let fit = recursive(
            start,
            RecursiveOptions::default().search(SearchOptions::new(gradient)),
            &rows,
        );
        assert!(fit.has_settled(), "{gradient:?}");
        for (found, truth) in fit.parameters().iter().zip(truth.values()) {
            let error = found.standard_error.unwrap();
            // SPSA measures its errors roughly, so a wide one does not excuse its estimate.
            assert!(error < 0.012 || gradient != Gradient::Fdsa, "{found:?}");
            close(found.value, truth, 4.0 * error.min(0.012));
        }
    }
    let gain = corpuscle::Gain::halving(4000).sizes(&[2e-3]);
    let printed = RecursiveOptions::default()
        .search(SearchOptions::new(Gradient::Fdsa).step(gain))
        .as_printed();
    let values = recursive(start, printed, &rows[..15_000]).model().unwrap().values();
    // The two noises keep the ratio that they started with, which is 1 and should be 2/3.
    close(values[1] / values[2], 1.0, 0.1);
}

#[test]
fn it_works_for_a_simulate_only_model_in_constant_memory() {
    let rows = series(&Opaque { phi: 0.7 }, 10_000);
    let mut fit = RecursiveFit::new(
        Opaque { phi: 0.0 },
        Likelihood::smoothed(100.into()),
        RecursiveOptions::default(),
    )
    .unwrap();
    let mut held = |rows: &[f64]| {
        allocation_counter::measure(|| rows.iter().for_each(|y| _ = fit.step(y).unwrap()))
            .bytes_current
    };
    held(&rows[..1000]);
    assert_eq!(held(&rows[1000..]), 0);
    assert!(fit.step(&f64::NAN).is_err() && fit.filter().steps() == 10_000);
    close(fit.model().unwrap().phi, 0.7, 4.0 * fit.parameters()[0].standard_error.unwrap());
}

fn chan(theta: &[f64]) -> Result<FilterBuilder<Growth>> {
    Ok(FilterBuilder::new(100)
        .trigger(Trigger::Always)
        .proposal(ChanGrowth::new(theta[0], theta[1])?))
}

fn mean_ess(builder: FilterBuilder<Growth>) -> f64 {
    let mut filter = builder.build(Growth::default()).unwrap();
    let rows = simulate(&Growth::default(), 3000, 9).unwrap().observations;
    rows.iter()
        .map(|y| filter.step(y).and_then(|_| Ok(filter.belief()?.weights().ess())).unwrap())
        .sum::<f64>()
        / 3000.0
}

#[test]
fn the_tuner_recovers_from_a_poor_start() {
    let best = mean_ess(chan(&[25.0, 10.0]).unwrap());
    assert!(mean_ess(chan(&[10.0, 60.0]).unwrap()) < 0.8 * best);
    for cost in [Cost::ess(), Cost::entropy()] {
        let mut tuner = Tuner::new(
            Growth::default(),
            chan,
            &[Axis::free(10.0), Axis::log(60.0)],
            cost,
            SearchOptions::default(),
        )
        .unwrap();
        tuner.train(30_000, 1).unwrap();
        assert!(mean_ess(tuner.tuned().unwrap()) > 0.97 * best, "{:?}", tuner.search().estimate());
    }
}

#[test]
fn it_tunes_an_auxiliary_filters_exponent() {
    // Fully adapted, the weights are all equal at an exponent of 1 and at no other.
    let model = Ar1::new(0.9, 0.5, 1.0).unwrap();
    let adapted =
        FilterBuilder::new(100).trigger(Trigger::Always).proposal(Optimal).look_ahead(Optimal);
    let tuner = |cost| {
        let adapted = adapted.clone();
        let family = move |x: &[f64]| Ok(adapted.clone().resampling_exponent(x[0]));
        Tuner::new(model, family, &[Axis::bounded(0.3, 0.1, 2.0)], cost, SearchOptions::default())
            .unwrap()
    };
    let mut by_ess = tuner(Cost::ess()).block(3).unwrap();
    series(&model, 3000).iter().for_each(|y| _ = by_ess.step(y, None).unwrap());
    assert_eq!(by_ess.search().iterations(), 1000);
    // To within a perturbation, which ends near 0.025.
    close(by_ess.search().estimate()[0], 1.0, 0.025);

    let mut by_error = tuner(Cost::squared_error());
    assert!(matches!(by_error.step(&1.0, None), Err(Error::Unsupported(_))));
    assert!(by_error.step(&1.0, Some(&1000.0)).unwrap() > 990.0f64.powi(2));
}
