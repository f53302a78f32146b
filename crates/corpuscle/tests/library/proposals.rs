//! Every proposal and look-ahead, against the Kalman filter and a grid.

use corpuscle::models::*;
use corpuscle::prelude::*;
use corpuscle::{
    Ais, BlockModel, ChanGrowth, FiniteOptimal, ForwardFilter, GaussianObservation, Generation,
    LinearModel, Linearised, Optimal, Pmc, PointPrediction, Surrogate, TransitionDensity,
    Unscented, Vector,
};
use corpuscle_benches::grid::Grid;

use crate::support::*;

/// Every filter that a model with a normal observation allows. `other` has wrong parameters.
fn family<M: GaussianObservation + TransitionDensity + 'static>(other: M) -> Vec<FilterBuilder<M>> {
    let base = || FilterBuilder::new(1).trigger(Trigger::Ess(0.8));
    vec![
        base(),
        base().proposal(Linearised),
        base().proposal(Unscented),
        base().proposal(Laplace),
        base().proposal(Pmc::new()),
        base().proposal(Ais::new().warm_up(2)),
        base().proposal(Ais::new().carry_over(true).starting_sd(2.0)),
        base().proposal(Surrogate::new(other, Linearised)),
        base().look_ahead(PointPrediction),
        base().look_ahead(Unscented).proposal(Unscented),
        base().look_ahead(Laplace).proposal(Pmc::new().populations(2)),
    ]
}

/// `moments` holds the last row's mean and second moment of the first component.
fn check<M>(
    builders: Vec<FilterBuilder<M>>,
    model: &M,
    rows: &[Option<M::Observation>],
    exact: f64,
    moments: [f64; 2],
) where
    M: BlockModel<State: Vector, Input = ()> + Clone,
{
    for builder in builders {
        let run = |particles, seed| {
            let mut filter =
                builder.clone().particles(particles).seed(seed).build(model.clone())?;
            // Weighting by the likelihood makes the moments unbiased too, at any size.
            let ratio = (filter.run(rows)? - exact).exp();
            let moment =
                |power| filter.belief()?.mean_of(|x| ratio * x.components()[0].powi(power));
            Ok(vec![ratio, moment(1)?, moment(2)?])
        };
        for (particles, runs) in [(8, 5000), (600, 48)] {
            agrees(
                &format!("{builder:?}, N = {particles}"),
                &[1.0, moments[0], moments[1]],
                runs,
                |seed| run(particles, seed),
            );
        }
    }
}

fn check_linear<M, Y: Vector>(model: M, other: M, rows: &[Option<Y>])
where
    M: corpuscle::LinearObservation
        + corpuscle::GaussianTransition
        + TransitionDensity
        + Clone
        + 'static,
    M: BlockModel<Observation = Y, Input = ()> + LinearModel<Observation = Y, Input = ()>,
{
    let mut kalman = KalmanFilter::new(model.clone());
    let exact = kalman.run(rows).unwrap();
    let last = kalman.belief().unwrap();
    let mut builders = family(other);
    builders.extend([
        FilterBuilder::new(1).proposal(Optimal),
        FilterBuilder::new(1).proposal(Optimal).look_ahead(Optimal),
    ]);
    check(
        builders,
        &model,
        rows,
        exact,
        [last.mean()[0], last.mean()[0].powi(2) + last.covariance()[0]],
    );
}

#[test]
fn all_agree_with_kalman_in_one_dimension() {
    let model = LocalLevel::new(0.5, 1.5, 1.0, 2.0).unwrap();
    check_linear(model, model.with("level_var", 1.0).unwrap(), &with_gaps(&model, 6));
}

#[test]
fn all_agree_with_kalman_in_four_dimensions() {
    check_linear(coupled(), coupled().with("transition_cov[0][0]", 0.9).unwrap(), &coupled_rows(5));
}

#[test]
fn all_agree_with_a_grid_on_a_skewed_model() {
    let grid = Grid::new(-8.0, 8.0, 400);
    let rows = with_gaps(&Skewed, 6);
    let exact = grid.filter(&Skewed, &rows);
    let moments = [1, 2].map(|power| grid.mean_of(&exact.filtered[5], |x| x.powi(power)));
    let mut builders = family(Skewed);
    builders.push(
        FilterBuilder::new(1)
            .proposal(ChanGrowth::new(0.0, 100.0).unwrap())
            .trigger(Trigger::Always),
    );
    builders.push(FilterBuilder::new(1).trigger(Trigger::Always).mcmc_move(|at, x, noise| {
        let target = |x: &f64| {
            let prior = at.parent.map_or(Skewed.initial(at.step).log_density(x), |from| {
                Skewed.transition(at.step, from).log_density(x)
            });
            prior + at.observation.map_or(0.0, |y| Skewed.observation(at.step, x).log_density(y))
        };
        let proposed = *x + noise.normal();
        if noise.uniform().ln() < target(&proposed) - target(x) {
            *x = proposed;
        }
    }));
    // The paper's family is made for another model, so it needs many particles here.
    let far = builders
        .remove(builders.len() - 2)
        .particles(20_000)
        .replicate(&Skewed, &rows, 48)
        .unwrap()
        .pooled;
    close(far.value, exact.log_likelihood, 4.5 * far.standard_error);
    check(builders, &Skewed, &rows, exact.log_likelihood, moments);
}

#[test]
fn laplace_handles_volatility_with_exact_zero_returns() {
    let model = StochasticVolatility::new(0.9, 0.5, 0.7).unwrap();
    let grid = Grid::new(-10.0, 10.0, 400);
    let rows = [0.0, 0.3, 0.0, 0.0, -4.0, 0.0].map(Some);
    let exact = grid.filter(&model, &rows);
    let moments = [1, 2].map(|power| grid.mean_of(&exact.filtered[5], |x| x.powi(power)));
    check(
        vec![FilterBuilder::new(1).proposal(Laplace)],
        &model,
        &rows,
        exact.log_likelihood,
        moments,
    );
}

fn ess_shares<M: BlockModel<Input = ()>>(
    builder: FilterBuilder<M>,
    model: M,
    rows: &[M::Observation],
) -> Vec<f64> {
    let mut shares = Vec::new();
    let count = builder.settings().particles as f64;
    let mut watch = |at: &Generation<'_, M>| {
        shares.push(at.particles.weights().ess() / count);
        Ok(())
    };
    builder.trigger(Trigger::Always).build(model).unwrap().run_with(rows, &mut watch).unwrap();
    shares
}

fn mean_ess<M: BlockModel<Input = ()>>(
    builder: FilterBuilder<M>,
    model: M,
    rows: &[M::Observation],
) -> f64 {
    ess_shares(builder, model, rows).iter().sum::<f64>() / rows.len() as f64
}

#[test]
fn the_fully_adapted_filter_has_equal_weights() {
    let rows: Vec<[f64; 2]> = coupled_rows(12).into_iter().flatten().collect();
    let adapted = FilterBuilder::new(700).proposal(Optimal).look_ahead(Optimal);
    // On a linear model the other Gaussian proposals are the optimal one too.
    for builder in [
        adapted.clone(),
        adapted.clone().proposal(Linearised),
        adapted.clone().proposal(Unscented),
        adapted.proposal(Laplace),
    ] {
        ess_shares(builder, coupled(), &rows).iter().for_each(|share| close(*share, 1.0, 1e-9));
    }
}

#[test]
fn the_finite_optimal_proposal_agrees_with_the_forward_filter() {
    let model = Channel::new(&[-1.0, 1.0], &[0.8, 0.5], 0.5).unwrap();
    let rows = with_gaps(&model, 7);
    let exact = ForwardFilter::new(model.clone()).unwrap().run(&rows).unwrap();
    let guided = FilterBuilder::new(4).proposal(FiniteOptimal);
    for builder in [guided.clone(), guided.clone().look_ahead(FiniteOptimal)] {
        agrees("finite", &[1.0], 4000, |seed| {
            Ok(vec![(builder.clone().seed(seed).build(model.clone())?.run(&rows)? - exact).exp()])
        });
    }
    let shares = ess_shares(guided.look_ahead(FiniteOptimal), model.clone(), &series(&model, 9));
    shares.iter().for_each(|share| close(*share, 1.0, 1e-12));
}

#[test]
fn linearising_raises_the_ess_on_the_growth_model() {
    let model = Growth::default();
    let base = FilterBuilder::new(100);
    let ess = |builder| mean_ess(builder, model, &series(&model, 20_000));
    // Independently computed to two decimals. The standard error here is about 0.003.
    close(ess(base.clone()), 0.37, 0.017);
    let undefended = ess(base.clone().proposal(ChanGrowth::new(25.0, 10.0).unwrap()));
    close(undefended, 0.62, 0.017);
    // The defence takes at most a quarter of the particles.
    assert!((0.75 * undefended..undefended).contains(&ess(base.clone().proposal(Linearised))));
    close(ess(base.clone().proposal(ChanGrowth::as_printed(25.0, 10.0).unwrap())), 0.16, 0.017);
    let wrong = model.with("theta2", 20.0).unwrap().with("sigma_v", 4.0).unwrap();
    let undefended = ess(base.clone().proposal(ChanGrowth::new(20.0, 16.0).unwrap()));
    let surrogate = ess(base.proposal(Surrogate::new(wrong, Linearised)));
    assert!((0.75 * undefended..undefended).contains(&surrogate));
}

#[test]
fn adaptive_proposals_help_a_sharp_sensor_and_survive_collapse() {
    let model = LocalLevel::new(1.0, 1e-3, 0.0, 1.0).unwrap();
    let rows = series(&model, 30);
    let base = FilterBuilder::new(500);
    let prior = mean_ess(base.clone(), model, &rows);
    assert!(
        mean_ess(base.clone().proposal(Pmc::new().shrink_limit(10.0)), model, &rows) > 4.0 * prior
    );
    assert!(mean_ess(base.clone().proposal(Ais::new()), model, &rows) > 4.0 * prior);
    let needle = coupled();
    let tiny = FilterBuilder::new(3);
    for builder in [
        tiny.clone().proposal(Pmc::new().shrink_limit(1e200)),
        tiny.proposal(Ais::as_printed(1e-9).warm_up(0).forgetting(0.0)),
    ] {
        assert!(builder.build(needle.clone()).unwrap().run(&coupled_rows(9)).unwrap().is_finite());
    }
    let constant = LocalLevel::new(0.0, 1.0, 0.0, 1.0).unwrap();
    assert!(matches!(
        base.proposal(Pmc::new()).build(constant).unwrap().run(&rows),
        Err(Error::Unsupported(_))
    ));
}

#[test]
fn every_adaptive_setting_changes_the_result() {
    let pmc = Pmc::new();
    let ais = Ais::new();
    let base = FilterBuilder::new(60);
    let populations = [
        pmc,
        pmc.populations(3),
        pmc.shrink_limit(1.0),
        pmc.starting_sd(1.0),
        pmc.defensive(0.0),
        pmc.parents_as_printed(),
    ];
    let samplers = [
        ais,
        ais.forgetting(0.9),
        ais.warm_up(5),
        ais.carry_over(true),
        ais.starting_sd(1.0),
        ais.defensive(0.0),
        Ais::as_printed(1.0),
    ];
    let builders = populations
        .map(|own| base.clone().proposal(own))
        .into_iter()
        .chain(samplers.map(|own| base.clone().proposal(own)));
    let results = builders.map(|builder| {
        builder.build(unit_walk()).unwrap().run(&series(&unit_walk(), 9)).unwrap().to_bits()
    });
    assert_eq!(results.collect::<std::collections::HashSet<_>>().len(), 13);
}

#[test]
fn jitter_keeps_the_moments_and_parts_the_copies() {
    let model = LocalLevel::new(0.0, 1.0, 0.0, 1.0).unwrap();
    agrees("jitter", &[1.0, 0.5], 48, |seed| {
        let mut filter = ParticleFilter::builder(4000)
            .seed(seed)
            .trigger(Trigger::Always)
            .jitter(0.5)
            .build(model)?;
        filter.run(&[Some(2.0), None])?;
        let particles = filter.belief()?;
        assert!(particles.states().windows(2).all(|pair| pair[0] != pair[1]));
        Ok(vec![particles.mean()?, particles.variance_of(|x| *x)?])
    });
}

#[test]
fn a_guide_may_leave_the_support() {
    struct Careless;
    impl corpuscle::Guide<corpuscle::models::Ricker> for Careless {
        fn guide(
            &self,
            _: &corpuscle::models::Ricker,
            step: Step,
            _: Option<&f64>,
            y: &u64,
        ) -> impl Density<f64> {
            // Row 0 is a single point, which a mixture has to hit.
            Mixture::new(f64::from(step.index == 0), Fixed(7.0), Normal::new(*y as f64 / 10.0, 0.5))
        }
    }
    let model = corpuscle::models::Ricker::default();
    let counts = [70u64, 3, 95, 0];
    let run = |builder: FilterBuilder<_>| {
        builder.trigger(Trigger::Never).build(model).unwrap().run(&counts).unwrap()
    };
    let guided = run(FilterBuilder::new(400_000).proposal(corpuscle::Guided(Careless)));
    assert!((guided - run(FilterBuilder::new(400_000))).abs() < 0.3);
}
