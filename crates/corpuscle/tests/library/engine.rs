//! The engine: exactness, determinism, memory and hostile numbers.

use corpuscle::models::*;
use corpuscle::prelude::*;
use corpuscle::{
    BlockModel, InstructionSet, MixtureKalmanFilter, Optimal, PointPrediction,
    SufficientStatistics, Sums, Unscented, backward_reweighting, with_threads,
};
use proptest::prelude::*;

use crate::support::*;

#[test]
fn the_likelihood_is_unbiased_with_five_particles() {
    let model = unit_walk();
    let rows = with_gaps(&unit_walk(), 6);
    let exact = KalmanFilter::new(model).run(&rows).unwrap();
    let mut builders: Vec<FilterBuilder<_>> = Vec::new();
    for trigger in [Trigger::Always, Trigger::Ess(0.6), Trigger::Entropy(0.7)] {
        builders.extend(
            Resampling::ALL
                .iter()
                .map(|&scheme| FilterBuilder::new(5).resampling(scheme).trigger(trigger)),
        );
    }
    let always = FilterBuilder::new(5).trigger(Trigger::Always);
    builders
        .extend([always.clone().trigger(Trigger::Never), always.clone().resampling_exponent(0.5)]);
    builders.push(always.sorted_by(|x| *x).resampling_exponent(0.7).look_ahead(Optimal));
    for builder in builders {
        agrees(&format!("{builder:?}"), &[1.0], 8000, |seed| {
            Ok(vec![(builder.clone().seed(seed).build(model)?.run(&rows)? - exact).exp()])
        });
    }
}

#[test]
fn a_simulate_only_model_agrees_with_kalman() {
    let twin = Ar1::new(0.7, 1.0, 1.0).unwrap();
    let rows = with_gaps(&Opaque { phi: 0.7 }, 20);
    let replicates =
        ParticleFilter::builder(500).replicate(&Opaque { phi: 0.7 }, &rows, 200).unwrap();
    close(
        replicates.pooled.value,
        KalmanFilter::new(twin).run(&rows).unwrap(),
        4.0 * replicates.pooled.standard_error,
    );
}

#[test]
fn forecasts_use_future_inputs_and_leave_the_filter_alone() {
    let rows = [(1.0, 0.0), (2.0, 0.5)];
    let inputs = [2.0, -0.5];
    let mut kalman = KalmanFilter::new(Driven);
    kalman.run(&rows).unwrap();
    let exact = &kalman.forecast(&inputs).unwrap()[1];
    close(exact.mean()[0], -kalman.belief().unwrap().mean()[0], 1e-12);
    agrees("forecast", &[exact.mean()[0], exact.covariance()[0]], 50, |seed| {
        let mut filter = ParticleFilter::builder(4000).seed(seed).build(Driven)?;
        filter.run(&rows)?;
        let ahead = &filter.forecast(&inputs)?[1];
        assert_eq!(filter.steps(), 2);
        Ok(vec![ahead.mean()?, ahead.variance_of(|x| *x)?])
    });
}

#[test]
fn every_setting_changes_the_result() {
    let model = unit_walk();
    let base = FilterBuilder::new(100);
    let mut builders = vec![
        base.clone().seed(1),
        base.clone().particles(101),
        base.clone().resampling_exponent(0.5),
    ];
    builders.extend(Resampling::ALL.iter().map(|&scheme| base.clone().resampling(scheme)));
    builders.extend(
        [Trigger::Always, Trigger::Never, Trigger::Entropy(0.5)]
            .map(|when| base.clone().trigger(when)),
    );
    builders.extend([
        base.clone().jitter(0.2),
        base.clone().sorted_by(|x| *x),
        base.look_ahead(PointPrediction),
    ]);
    let run = |builder: &FilterBuilder<_>| {
        builder.build(model).unwrap().run(&series(&model, 40)).unwrap().to_bits()
    };
    assert_eq!(
        builders.iter().map(run).collect::<std::collections::HashSet<_>>().len(),
        builders.len()
    );
}

/// The bits of results from every layer. 9,001 particles are enough for threads, and no multiple
/// of the block.
fn fingerprint() -> Result<Vec<u64>> {
    fn last<
        M: BlockModel<Input = ()>
            + Simulator<Observation = <M as BlockModel>::Observation, Input = ()>,
    >(
        builder: FilterBuilder<M>,
        model: M,
    ) -> Result<f64> {
        let rows = with_gaps(&model, 6);
        builder.trigger(Trigger::Ess(0.9)).build(model)?.run(&rows)
    }
    let model = StochasticVolatility::default();
    let many = 9001;
    let rows = with_gaps(&model, 6);
    let mut results = vec![
        last(
            FilterBuilder::new(many).proposal(Laplace).look_ahead(PointPrediction),
            Ricker::default(),
        )?,
        last(FilterBuilder::new(many).proposal(Unscented).jitter(0.1), Growth::default())?,
        last(FilterBuilder::new(many).proposal(Optimal).look_ahead(Optimal), coupled())?,
        last(FilterBuilder::new(many).proposal(corpuscle::Pmc::new()), Ar1::default())?,
        last(FilterBuilder::new(many).sorted_by(|x| *x), BinomialLogit::default())?,
        last(FilterBuilder::new(many).quasi_random(), coupled())?,
        MixtureKalmanFilter::new(ChangePoint::default(), many)?.run(&rows)?,
        corpuscle::EnsembleKalmanFilter::new(coupled(), many)?.run(&coupled_rows(6))?,
        corpuscle::ParticleGibbs::instead_of(Pmmh::new(model, 20)).run(&rows)?.posterior.draws[0]
            [3][19],
        corpuscle::Smc2::instead_of(Pmmh::new(model, 40).typical(&model, 1.0))
            .run(&rows)?
            .log_evidence
            .value,
        Fit::new(model)
            .fix(&["sigma"])
            .likelihood(Likelihood::filter(100.into()))
            .run(&series(&model, 30))?
            .log_likelihood
            .value,
        Pmmh::new(model, 20).run(&rows)?.diagnostics[0].summary.mean,
    ];
    for &scheme in Resampling::ALL {
        results.push(last(FilterBuilder::new(many).resampling(scheme), Growth::default())?);
    }
    let mut observers = (corpuscle::History::new(), Sums::paris(model.statistics(), 2));
    ParticleFilter::builder(many)
        .trigger(Trigger::Always)
        .build(model)?
        .run_with(&rows, &mut observers)?;
    results.extend(observers.1.estimate()?);
    results.push(corpuscle::two_filter(&model, &observers.0)?[1].particles().mean()?);
    for (count, method) in [(many, Backward::default()), (70, Backward::Exact)] {
        results.push(
            backward_simulation(&model, &observers.0, count, method)?.marginal(0)?.summaries()?[0]
                .sd,
        );
    }
    results.push(
        backward_reweighting(&model, &ParticleFilter::new(model, 600)?.record(&rows)?)?[0]
            .mean()?,
    );
    Ok(results.into_iter().map(f64::to_bits).collect())
}

#[test]
fn threads_and_instruction_sets_never_change_a_bit() {
    let expected = with_threads(1, fingerprint).unwrap().unwrap();
    for set in InstructionSet::available() {
        assert_eq!(InstructionSet::limit(set), InstructionSet::active());
        for threads in [1, 2, 7] {
            assert_eq!(
                with_threads(threads, fingerprint).unwrap().unwrap(),
                expected,
                "{set:?}, {threads} threads"
            );
        }
    }
}

#[test]
fn memory_is_small_and_does_not_grow_with_time() {
    let model = StochasticVolatility::default();
    let rows = series(&StochasticVolatility::default(), 100_000);
    let peak = |particles, steps| {
        let run = || {
            allocation_counter::measure(|| {
                _ = ParticleFilter::new(model, particles).unwrap().run(&rows[..steps]).unwrap()
            })
        };
        with_threads(1, run).unwrap().bytes_max
    };
    assert_eq!(peak(50, 1000), peak(50, 100_000));
    assert!(peak(50_000, 30) <= 64 * 50_000);
    for builder in [
        FilterBuilder::new(1000),
        FilterBuilder::new(1000).proposal(Laplace).look_ahead(PointPrediction),
    ] {
        let mut filter = builder.build(model).unwrap();
        let steady = || {
            filter.run(&rows[..200]).unwrap();
            allocation_counter::measure(|| _ = filter.run(&rows[200..400]).unwrap()).count_total
        };
        assert_eq!(with_threads(1, steady).unwrap(), 0);
    }
}

#[test]
fn bad_settings_and_parameters_name_their_cause() {
    let message = |builder: FilterBuilder<_>| builder.build(unit_walk()).unwrap_err().to_string();
    assert!(message(FilterBuilder::new(usize::MAX)).contains("past the limit"));
    assert!(message(FilterBuilder::new(9).trigger(Trigger::Ess(2.0))).contains("ESS threshold"));
    assert!(message(FilterBuilder::new(9).resampling_exponent(f64::NAN)).contains("exponent"));
    assert!(message(FilterBuilder::new(9).jitter(-1.0)).contains("jitter"));
    assert!(
        message(FilterBuilder::new(9).proposal(corpuscle::Pmc::new().shrink_limit(0.5)))
            .contains("shrink limit")
    );
    assert_eq!(Ar1::new(1.0, 1.0, 1.0).unwrap_err().to_string(), "phi must be in (-1, 1), not 1.0");
    assert!(
        unit_walk()
            .with("obs_vra", 1.0)
            .unwrap_err()
            .to_string()
            .contains("did you mean `obs_var`")
    );
    assert!(
        coupled()
            .with("transition_cov[1][0]", 9.0)
            .unwrap_err()
            .to_string()
            .starts_with("transition_cov is not positive")
    );
    assert!(LinearGaussian::<Vec<f64>, Vec<f64>>::random_walk(5000, 1, 1.0).is_err());
}

fn hostile() -> impl Strategy<Value = f64> {
    prop_oneof![6 => -3.0..3.0, 3 => 0.0..1.0, 2 => any::<f64>(), 1 => Just(f64::NAN), 1 => Just(f64::INFINITY), 1 => Just(0.0)]
}

/// Every step either fails, or leaves finite numbers.
fn stays_finite<F: Filter<Observation = f64, Input = ()>>(
    mut filter: F,
    rows: &[Option<f64>],
) -> bool {
    rows.iter().all(|row| {
        filter.step(row).map_or(true, f64::is_finite) && filter.log_likelihood().is_finite()
    })
}

proptest! {
    #![proptest_config(seeded(1500))]

    #[test]
    fn no_numbers_cause_a_panic_or_a_silent_nan(
        values in prop::collection::vec(hostile(), 4),
        rows in prop::collection::vec(prop::option::of(hostile()), 1..8),
        (particles, scheme, proposal) in (1..40usize, 0..4usize, 0..6usize),
    ) {
        let [a, b, c, d] = [values[0], values[1].abs(), values[2].abs(), values[3].abs()];
        let builder = FilterBuilder::new(particles).resampling(Resampling::ALL[scheme]);
        let builder = match proposal {
            0 => builder.look_ahead(PointPrediction),
            1 => builder.proposal(Laplace).look_ahead(Laplace),
            2 => builder.proposal(Unscented).jitter(0.5),
            3 => builder.proposal(corpuscle::Pmc::new()),
            4 => builder.proposal(corpuscle::Ais::as_printed(0.1).warm_up(0)),
            _ => builder.proposal(corpuscle::Linearised).sorted_by(|x| *x),
        };
        if let Ok(model) = Growth::new([a, 25.0, 8.0], b, a, c, d) {
            let mut filter = builder.build(model).unwrap();
            prop_assert!(stays_finite(filter.clone(), &rows) && stays_finite(corpuscle::GaussianFilter::unscented(model), &rows));
            if let Ok(history) = filter.record(&rows) {
                let smoothed = backward_reweighting(&model, &history).and_then(|all| all[0].summary_of(|x| *x));
                prop_assert!(smoothed.map_or(true, |own| (own.mean + own.q05 + own.q95).is_finite()));
            }
        }
        if let Ok(model) = LocalLevel::new(b, c, a, d) {
            prop_assert!(stays_finite(KalmanFilter::new(model), &rows));
        }
        if let Ok(model) = ChangePoint::new(b, a, c, d) {
            prop_assert!(stays_finite(MixtureKalmanFilter::new(model, particles).unwrap(), &rows));
        }
    }
}
