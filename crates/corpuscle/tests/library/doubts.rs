//! A single run's error, the signs of collapse, and smoothers on states that stay put.

use corpuscle::models::{Ar1, BlindChannel, ChangePoint, LocalLevel};
use corpuscle::prelude::*;
use corpuscle::{
    AncestryTree, CollapseCheck, Estimate, Gibbs, LaggedBuilder, MixtureKalmanFilter, Replicates,
    Settings, backward_reweighting, smoothed_estimates, with_previous,
};

use crate::support::*;

/// The runs' own errors, over their spread. With 200 runs the ratio is itself good to 5%.
#[track_caller]
fn claims_its_spread(
    what: &str,
    within: std::ops::Range<f64>,
    run: impl Fn(u64) -> Result<Estimate>,
) {
    let runs: Vec<Estimate> = (0..200).map(|seed| run(seed).unwrap()).collect();
    let errors: Vec<f64> = runs.iter().map(|run| run.standard_error).collect();
    let ratio = root_mean_square(&errors, 0.0) / variance(runs.iter().map(|run| run.value)).sqrt();
    assert!(within.contains(&ratio), "{what}: {ratio} times the spread");
}

#[test]
fn one_run_knows_its_error() {
    let model = Ar1::default();
    // Long enough for the first families to die out.
    let rows = with_gaps(&model, 300);
    let base = || FilterBuilder::new(400);
    let mut builders =
        vec![base().look_ahead(Laplace).resampling_exponent(0.7), base().sorted_by(|x| *x)];
    for &scheme in Resampling::ALL {
        builders.push(base().resampling(scheme).trigger(Trigger::Always));
    }
    for builder in builders {
        let run = |seed| {
            let mut filter = builder.clone().seed(seed).build(model)?;
            filter.run(&rows).map(|_| filter)
        };
        claims_its_spread(&format!("{builder:?}"), 0.75..1.25, |seed| {
            run(seed)?.log_likelihood_estimate()
        });
        claims_its_spread(&format!("mean, {builder:?}"), 0.75..1.4, |seed| {
            run(seed)?.estimate_of(|x| *x)
        });
    }
    assert!(base().without_error().build(model).unwrap().log_likelihood_estimate().is_err());

    let jumping = ChangePoint::new(0.1, 0.0, 3.0, 1.0).unwrap();
    let levels = series(&jumping, 40);
    claims_its_spread("mixture", 0.75..1.25, |seed| {
        let mut filter = MixtureKalmanFilter::new(jumping, Settings::new(200).seed(seed))?;
        filter.run(&levels)?;
        filter.log_likelihood_estimate()
    });
    claims_its_spread("smoothed", 0.75..1.6, |seed| {
        let history = FilterBuilder::new(200).seed(seed).build(model)?.record(&rows[..30])?;
        Ok(smoothed_estimates(&history, &backward_reweighting(&model, &history)?, |x| *x)?[15])
    });
}

#[test]
fn a_state_that_hardly_moves_is_seen_to_collapse() {
    let falling: Vec<f64> = (0..100).map(|row| 13.0 - 0.05 * f64::from(row)).collect();
    let warnings = |level_var| {
        let model = LocalLevel::new(level_var, 1.0, 10.0, 100.0).unwrap();
        let mut check = CollapseCheck::new();
        ParticleFilter::new(model, 2000).unwrap().run_with(&falling, &mut check).unwrap();
        assert_eq!(check.collapsed(), None);
        check.warnings()
    };
    assert!(warnings(0.0)[0].contains("distinct ancestors"));
    assert!(warnings(1e-7)[0].contains("distinct ancestors"));
    assert!(warnings(0.1).is_empty());
}

#[test]
fn replicates_that_spread_widely_say_so() {
    let wide = Replicates::pool(vec![-540.0, -523.0, -523.5, -551.0, -530.0]).unwrap();
    assert!(wide.pooled.standard_error > 10.0 && wide.warning().is_some());
    let narrow = Replicates::pool(vec![-500.1, -499.9, -500.0, -500.2, -499.8]).unwrap();
    assert!(narrow.pooled.standard_error < 0.1 && narrow.warning().is_none());
}

model!(HalfStill: [f64; 2] => f64, [Normal::new(0.0, 1.0); 2],
    |[x, bias]| [Normal::new(0.5 * x, 1.0), Normal::new(*bias, 0.0)],
    |[x, bias]| Normal::new(x + bias, 0.3));

#[test]
fn paths_say_how_many_are_distinct() {
    let rows = series(&HalfStill, 200);
    let history = ParticleFilter::new(HalfStill, 300).unwrap().record(&rows).unwrap();
    let paths = backward_simulation(&HalfStill, &history, 300, Backward::default()).unwrap();
    let mut biases: Vec<u64> = (0..300).map(|k| paths.path(k).unwrap()[0][1].to_bits()).collect();
    biases.sort_unstable();
    biases.dedup();
    assert!(paths.distinct() == biases.len() && biases.len() < 5 && paths.distinct_at(199) > 50);
}

model!(Jumpy: f64 => f64, Normal::new(0.0, 3.0),
    |x| Mixture::new(0.95, Fixed(*x), Normal::new(0.0, 3.0)),
    |x| Normal::new(*x, 1.0));

#[test]
fn going_back_a_point_mass_outweighs_a_density() {
    let rows = [1.2, 0.4, 1.9, 0.8, 1.1, 0.2, 1.5, 0.9];
    let mut observers = (corpuscle::History::new(), AncestryTree::new());
    ParticleFilter::new(Jumpy, 2000).unwrap().run_with(&rows, &mut observers).unwrap();
    let (history, tree) = observers;
    let spread = |particles: &Particles<f64>| particles.summary_of(|x| *x).unwrap().sd;
    let by_ancestry = spread(&tree.marginals().unwrap()[0]);
    // The filter's is 0.95.
    close(by_ancestry, 0.38, 0.06);
    close(spread(&backward_reweighting(&Jumpy, &history).unwrap()[0]), by_ancestry, 0.05);
    for method in [Backward::Exact, Backward::default()] {
        let paths = backward_simulation(&Jumpy, &history, 500, method).unwrap();
        let jumps = |path: Vec<f64>| path.windows(2).filter(|pair| pair[0] != pair[1]).count();
        let all: usize = (0..500).map(|k| jumps(paths.path(k).unwrap())).sum();
        assert!(all < 125, "{all} jumps in 500 paths");
    }
}

model!(StillAboveZero: f64 => f64, Normal::new(0.0, 1.0),
    |x| Normal::new(0.9 * x + 0.1, (-x).max(0.0)),
    |x| Normal::new(*x, 0.5));

model!(StillAboveOne: f64 => f64, LogNormal::new(0.0, 1.0),
    |x| LogNormal::new(0.9 * x.ln() + 0.1, (-x.ln()).max(0.0)),
    |x| Normal::new(x.ln(), 0.5));

#[test]
fn a_partly_still_state_is_smoothed_as_its_logarithm_is() {
    fn first_row<M: Model<State = f64, Observation = f64, Input = ()> + Copy>(
        model: M,
    ) -> Particles<f64> {
        let rows = [0.1, -0.3, 0.4, 0.2, 0.9, 0.5];
        let history = ParticleFilter::new(model, 1000).unwrap().record(&rows).unwrap();
        backward_reweighting(&model, &history).unwrap().swap_remove(0)
    }
    // Both runs make the same draws.
    let of_logarithm = first_row(StillAboveZero).summary_of(|x| *x).unwrap();
    let of_state = first_row(StillAboveOne).summary_of(|x| x.ln()).unwrap();
    close(of_state.mean, of_logarithm.mean, 1e-9);
}

#[test]
fn the_first_path_is_a_fair_draw() {
    let model = LocalLevel::new(1.0, 0.1, 0.0, 1.0).unwrap();
    // One row: the posterior has mean 1 / 1.1 and variance 1 / 11.
    agrees("moments", &[0.0, 1.0], 2000, |seed| {
        let history = FilterBuilder::new(200).seed(seed).build(model)?.record(&[1.0])?;
        let paths = backward_simulation(&model, &history, 200, Backward::default())?;
        let z = (paths.path(0).unwrap()[0] - 1.0 / 1.1) * 11f64.sqrt();
        Ok(vec![z, z * z])
    });
}

#[test]
fn a_bad_row_among_the_first_is_refused_at_once() {
    let channel = BlindChannel::new(&[-1.0, 1.0], 2, 0.3, 1.0).unwrap();
    let plain = LaggedBuilder::finite(channel, 20).lag(4);
    for builder in [plain.clone(), plain.start_with(Gibbs::new(8).chains(2))] {
        let run = |bad: Option<f64>| {
            let mut smoother = builder.clone().build().unwrap();
            for (row, y) in
                [0.9, -1.1, 1.2, 0.8, -0.7, 1.0, -1.3, 0.9, 1.1, -0.8].iter().enumerate()
            {
                if let Some(bad) = bad.filter(|_| row == 2) {
                    assert!(smoother.step(&bad).is_err());
                }
                smoother.step(y).unwrap();
            }
            let states = |particles: Particles<usize>| particles.states().to_vec();
            smoother.finish().unwrap().into_iter().map(states).collect::<Vec<_>>()
        };
        assert_eq!(run(Some(f64::NAN)), run(None));
        assert_eq!(run(Some(f64::INFINITY)), run(None));
    }
}

/// yₜ = 0.5 yₜ₋₁ + x + N(0, 1), for a constant x that is known to be 1.
struct LooksBack;

impl Model for LooksBack {
    type State = f64;
    type Observation = f64;
    type Input = Option<f64>;

    fn initial(&self, _: Step<Option<f64>>) -> impl Density<f64> {
        Fixed(1.0)
    }

    fn transition(&self, _: Step<Option<f64>>, x: &f64) -> impl Density<f64> {
        Fixed(*x)
    }

    fn observation(&self, step: Step<Option<f64>>, x: &f64) -> impl Density<f64> {
        Normal::new(0.5 * step.input.unwrap_or(0.0) + x, 1.0)
    }
}

#[test]
fn forecasts_feed_on_their_own_observations() {
    agrees("forecast", &[4.0, 3.0, 1.25], 40, |seed| {
        let mut filter = FilterBuilder::new(500).seed(seed).build(LooksBack)?;
        filter.run(&with_previous(&[Some(2.0), Some(6.0)]))?;
        let ahead = filter.forecast_with(2, Some(&6.0), |_, before| before.copied())?;
        let y = |&(_, y): &(f64, f64)| y;
        Ok(vec![ahead[0].mean_of(y)?, ahead[1].mean_of(y)?, ahead[1].variance_of(y)?])
    });
}

#[test]
fn a_defended_guide_knows_its_error() {
    model!(Counted: f64 => u64, Normal::new(0.0, 1.0), |x| Normal::new(0.8 * x, 1.0), |x| Binomial::with_logit(50, *x));
    let rows = series(&Counted, 60);
    claims_its_spread("Laplace", 0.75..1.25, |seed| {
        let mut filter = FilterBuilder::new(500).proposal(Laplace).seed(seed).build(Counted)?;
        filter.run(&rows)?;
        filter.log_likelihood_estimate()
    });
}

#[test]
fn a_filter_that_lags_the_data_says_so() {
    let model = LocalLevel::new(0.01, 1.0, 0.0, 10.0).unwrap();
    let steady = series(&model, 150);
    let shift = |(row, y): (usize, &f64)| if row < 70 { *y } else { y + 4.0 };
    let shifted: Vec<f64> = steady.iter().enumerate().map(shift).collect();
    for seed in 0..10 {
        let left_behind = |rows: &[f64]| {
            let mut check = CollapseCheck::new();
            let mut filter = FilterBuilder::new(5000).seed(seed).build(model).unwrap();
            filter.run_with(rows, &mut check).unwrap();
            assert_eq!(check.warnings().is_empty(), check.left_behind().is_none());
            check.left_behind()
        };
        assert_eq!(left_behind(&steady), None);
        assert!((70..100).contains(&left_behind(&shifted).unwrap()));
    }
}

#[test]
fn a_mass_rules_out_the_states_that_give_only_a_density() {
    // The observation is exactly 0 whenever the state is negative.
    model!(Rain: f64 => f64, Normal::new(0.0, 1.0), |_| Normal::new(0.0, 1.0), |x| Normal::new(0.0, if *x < 0.0 { 0.0 } else { 0.01 }));
    let mut filter = ParticleFilter::new(Rain, 10_000).unwrap();
    close(filter.step(&0.0).unwrap(), 0.5f64.ln(), 0.05);
    assert_eq!(filter.belief().unwrap().probability(|x| *x >= 0.0), 0.0);
    close(
        filter.step(&0.01).unwrap(),
        0.5f64.ln() + Normal::new(0.0, 0.01).log_density(&0.01),
        0.05,
    );

    // One dry particle is enough, wherever it stands.
    model!(Damp: f64 => f64, Normal::new(2.5, 1.0), |_| Normal::new(2.5, 1.0), |x| Normal::new(0.0, if *x < 0.0 { 0.0 } else { 0.01 }));
    let mut filter = ParticleFilter::new(Damp, 2000).unwrap();
    for _ in 0..20 {
        filter.step(&0.0).unwrap();
        assert_eq!(filter.belief().unwrap().probability(|x| *x >= 0.0), 0.0);
    }

    model!(Wet: usize => f64, Categorical::new([0.5, 0.5]), |_| Categorical::new([0.5, 0.5]), |x| Mixture::new(1.0 - *x as f64, Fixed(0.0), Normal::new(0.0, 0.01)));
    impl corpuscle::FiniteState for Wet {
        fn states(&self) -> usize {
            2
        }
    }
    let mut exact = corpuscle::ForwardFilter::new(Wet).unwrap();
    close(exact.step(&0.0).unwrap(), 0.5f64.ln(), 1e-12);
    assert_eq!(corpuscle::viterbi(&Wet, &[0.0, 0.01]).unwrap(), [0, 1]);
}

#[test]
fn a_rare_mass_in_a_mixture_is_noticed() {
    model!(Rare: f64 => f64, Normal::new(0.0, 1.0), |_| Normal::new(0.0, 1.0), |x| Mixture::new(if *x > 2.5 { 0.5 } else { 0.0 }, Fixed(0.0), Normal::new(*x, 1.0)));
    let mut filter = ParticleFilter::new(Rare, 2000).unwrap();
    for _ in 0..20 {
        filter.step(&0.0).unwrap();
        assert_eq!(filter.belief().unwrap().probability(|x| *x <= 2.5), 0.0);
    }
}

#[test]
fn a_row_at_the_edge_of_the_cloud_has_an_error_to_match() {
    // The posterior lies 3.7 standard deviations out, where few of the particles reach.
    let model = LocalLevel::new(1.0, 0.09, 0.0, 1.0).unwrap();
    for seed in 0..100 {
        let mut filter = FilterBuilder::new(1000).seed(seed).build(model).unwrap();
        filter.step(&4.0).unwrap();
        let found = filter.estimate_of(|x| *x).unwrap();
        close(found.value, 4.0 / 1.09, 5.0 * found.standard_error);
    }
}

#[test]
fn a_mean_keeps_its_digits_at_a_large_offset() {
    let offset = 1e14;
    let mut filter =
        ParticleFilter::new(LocalLevel::new(1.0, 1.0, offset, 1.0).unwrap(), 20_000).unwrap();
    filter.step(&(offset + 1.0)).unwrap();
    let belief = filter.belief().unwrap();
    let summary = belief.summary_of(|x| *x).unwrap();
    close(summary.mean - offset, 0.5, 0.04);
    close(belief.mean().unwrap() - offset, 0.5, 0.04);
    close(summary.sd, 0.5f64.sqrt(), 0.02);
    close(belief.covariance().unwrap()[(0, 0)], 0.5, 0.03);
}

#[test]
fn angles_of_which_only_some_were_wrapped_are_averaged_round_the_circle() {
    use corpuscle::distributions::WrappedNormal;
    model!(Seldom: f64 => f64, Normal::new(3.1, 0.3), |x| Mixture::new(0.95, Fixed(*x), WrappedNormal::new(*x, 0.5)), |_| Normal::new(0.0, 1.0));
    let mut filter = ParticleFilter::new(Seldom, 4000).unwrap();
    filter.run(&[0.0; 3]).unwrap();
    let found = filter.belief().unwrap().mean().unwrap();
    close(corpuscle::math::wrap_angle(found - 3.1), 0.0, 0.025);
}
