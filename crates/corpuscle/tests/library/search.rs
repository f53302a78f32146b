//! Stochastic approximation without any filter.

use std::ops::ControlFlow;

use corpuscle::prelude::*;
use corpuscle::{
    Axis, Checkpoint, Gain, Gradient, Purpose, Search, SearchOptions, StopReason, Stream,
};

use crate::support::close;

const GRADIENTS: [Gradient; 3] = [Gradient::Spsa, Gradient::Fdsa, Gradient::SecondOrder];

fn noise(seed: u64) -> f64 {
    Stream::new(seed, Purpose::User, 0, 0).normal()
}

#[test]
fn probes_stay_in_the_box() {
    for gradient in GRADIENTS {
        let axes = [Axis::bounded(2.0, -3.0, 3.0), Axis::bounded(2.0, 0.5, 5.0)];
        let outcome = Search::new(&axes, SearchOptions::new(gradient)).unwrap().minimise(|x, _| {
            assert!((-3.0..=3.0).contains(&x[0]) && (0.5..=5.0).contains(&x[1]), "{x:?}");
            x[0] * x[0] + x[1] * x[1]
        });
        close(outcome.estimate[0], 0.0, 0.1);
        close(outcome.estimate[1], 0.5, 0.05);
    }
}

#[test]
fn default_gains_suit_any_steepness() {
    for options in GRADIENTS.map(SearchOptions::new) {
        for steepness in [1000.0, 0.001] {
            let outcome = Search::new(&[Axis::free(1.0)], options.clone())
                .unwrap()
                .minimise(|x, _| steepness * x[0] * x[0]);
            close(outcome.estimate[0], 0.0, 1e-3);
        }
    }
}

#[test]
fn log_and_logit_scales_keep_to_their_ranges() {
    let axes = [Axis::log(1.0), Axis::logit(0.5, 0.0, 1.0)];
    let outcome = Search::new(&axes, SearchOptions::default()).unwrap().minimise(|x, _| {
        assert!(x[0] > 0.0 && x[1] > 0.0 && x[1] < 1.0);
        (x[0] / 1e-3).ln().powi(2) + (x[1] / (1.0 - x[1]) / 99.0).ln().powi(2)
    });
    close(outcome.estimate[0], 1e-3, 1e-5);
    close(outcome.estimate[1], 0.99, 1e-4);
}

#[test]
fn explicit_gains_follow_their_formulas() {
    let gains = [
        (Gain::constant(), [1.0, 1.0, 1.0]),
        (Gain::halving(2), [1.0, 1.0, 0.5]),
        (Gain::power_law(1.0, 1.0), [0.5, 1.0 / 3.0, 0.25]),
    ];
    for (gain, factors) in gains {
        let options = SearchOptions::new(Gradient::Fdsa)
            .step(gain.sizes(&[0.1, 0.3]))
            .perturbation(Gain::constant().sizes(&[0.25]));
        let mut search = Search::new(&[Axis::free(0.0); 2], options.averaging(false)).unwrap();
        assert_eq!(search.probes()[0].point, [0.25, 0.0]);
        (0..3).for_each(|_| search.step(|x, _| 2.0 * x[0] - x[1]));
        close(search.estimate()[0], -0.2 * factors.iter().sum::<f64>(), 1e-12);
        close(search.estimate()[1], 0.3 * factors.iter().sum::<f64>(), 1e-12);
    }
}

#[test]
fn each_design_costs_what_it_should_and_finds_the_minimum() {
    let [spsa, fdsa, _] = GRADIENTS.map(SearchOptions::new);
    let designs = [
        (spsa.clone().one_sided(true), 2),
        (spsa.clone().perturbations(3), 6),
        (spsa, 2),
        (fdsa.clone().one_sided(true), 4),
        (fdsa, 6),
    ];
    for (options, cost) in designs {
        let mut search = Search::new(&[Axis::free(1.0); 3], options.tolerance(0.0)).unwrap();
        let outcome = search
            .minimise(|x, seed| x.iter().map(|x| (x - 2.0 + 0.1 * noise(seed)).powi(2)).sum());
        assert_eq!((outcome.reason, search.evaluations()), (StopReason::Iterations, 1000 * cost));
        // One-sided differences are off by half a perturbation, which ends near 0.025.
        outcome.estimate.iter().for_each(|x| close(*x, 2.0, 0.04));
    }
}

fn loss_after(
    evaluations: usize,
    options: SearchOptions,
    size: usize,
    loss: impl Fn(&[f64]) -> f64 + Sync,
    noise_sd: f64,
) -> f64 {
    let mut search =
        Search::new(&vec![Axis::free(1.0); size], options.common_random_numbers(false)).unwrap();
    while search.evaluations() < evaluations {
        search.step(|x, seed| loss(x) + noise_sd * noise(seed));
    }
    loss(&search.estimate())
}

#[test]
fn second_order_wins_when_ill_conditioned_and_spsa_in_many_dimensions() {
    let valley = |x: &[f64]| {
        (0..4).map(|k| 10f64.powi(k as i32) * (x[k] + 0.5 * x[(k + 1) % 4]).powi(2)).sum::<f64>()
    };
    let bowl = |x: &[f64]| x.iter().map(|x| x * x).sum::<f64>();
    for seed in 0..5 {
        let [spsa, fdsa, second] =
            GRADIENTS.map(|gradient| SearchOptions::new(gradient).seed(seed));
        assert!(
            loss_after(3000, second, 4, valley, 1e-3)
                < 0.1 * loss_after(3000, spsa.clone(), 4, valley, 1e-3)
        );
        assert!(loss_after(1000, spsa, 20, bowl, 0.1) < loss_after(1000, fdsa, 20, bowl, 0.1));
    }
}

#[test]
fn common_random_numbers_cancel_additive_noise() {
    let gradient = |common| {
        let mut search =
            Search::new(&[Axis::free(1.0)], SearchOptions::default().common_random_numbers(common))
                .unwrap();
        let values: Vec<f64> =
            search.probes().iter().map(|probe| 3.0 * probe.point[0] + noise(probe.seed)).collect();
        assert!(search.tell(&values[..1]).is_err());
        search.tell(&values).unwrap().unwrap()[0]
    };
    close(gradient(true), 3.0, 1e-9);
    assert!((gradient(false) - 3.0).abs() > 0.1);
}

#[test]
fn bad_points_are_avoided_and_reasons_are_given() {
    let search =
        || Search::new(&[Axis::free(0.0)], SearchOptions::default().tolerance(1e-3)).unwrap();
    let walled = search().minimise(|x, _| if x[0] < 0.0 { f64::NAN } else { (x[0] - 1.0).powi(2) });
    close(walled.estimate[0], 1.0, 0.01);
    assert_eq!(walled.reason, StopReason::Converged);
    assert_eq!(search().minimise(|_, _| f64::INFINITY).reason, StopReason::NoFiniteValues);
    assert_eq!(
        search().minimise_with(|x, _| x[0], |_| ControlFlow::Break(())).reason,
        StopReason::Observer
    );
    for axis in [
        Axis::log(-1.0),
        Axis::bounded(9.0, 0.0, 1.0),
        Axis::free(f64::NAN),
        Axis::free(0.0).step(0.0),
    ] {
        assert!(matches!(
            Search::new(&[axis], SearchOptions::default()),
            Err(Error::Invalid { .. })
        ));
    }
}

#[test]
fn the_guard_undoes_a_step_that_made_things_worse() {
    let is_undone = |guard| {
        let options = SearchOptions::new(Gradient::SecondOrder).guard(guard);
        let mut search = Search::new(&[Axis::free(5.0)], options).unwrap();
        (0..10).for_each(|_| search.step(|x, _| x[0] * x[0]));
        let before = search.iterate();
        search.step(|x, _| x[0] * x[0]);
        // The step landed on a spike, too narrow for the gradient's probes to see.
        let landed = search.iterate();
        search.step(|x, _| x[0] * x[0] + if x == landed { 1e3 } else { 0.0 });
        landed != before && search.iterate() == before
    };
    assert!(is_undone(true) && !is_undone(false));
}

#[test]
fn a_saved_search_goes_on_to_the_same_bits() {
    let objective = |x: &[f64], seed| (x[0] - noise(seed)).powi(2) + x[1].ln().powi(2);
    let mut whole =
        Search::new(&[Axis::free(1.0), Axis::log(3.0)], SearchOptions::new(Gradient::SecondOrder))
            .unwrap();
    (0..30).for_each(|_| whole.step(objective));
    let mut resumed: Search =
        Checkpoint::from_bytes(&Checkpoint::new(&whole).to_bytes().unwrap()).unwrap().state;
    assert_eq!(resumed.minimise(objective), whole.minimise(objective));
}
