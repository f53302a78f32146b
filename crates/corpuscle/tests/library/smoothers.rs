//! The particle smoothers, against RTS and a grid.

use corpuscle::prelude::*;
use corpuscle::{
    AncestryTree, BlockModel, History, Moments, PointPrediction, Row, TransitionDensity, Vector,
    backward_reweighting, rts,
};
use corpuscle_benches::grid::Grid;

use crate::support::*;

fn moments<X: Vector>(
    rows: impl IntoIterator<Item = Particles<X>>,
    weight: f64,
) -> Result<Vec<f64>> {
    let each = |own: Particles<X>| {
        [1, 2].map(|power| own.mean_of(|x| weight * x.components()[0].powi(power)))
    };
    rows.into_iter().flat_map(each).collect()
}

fn exact_moments(smoothed: &[Moments]) -> Vec<f64> {
    smoothed
        .iter()
        .flat_map(|own| [own.mean()[0], own.mean()[0].powi(2) + own.covariance()[0]])
        .collect()
}

/// Every smoother is unbiased once weighted by the likelihood, so few particles test it best.
fn all_agree<M>(
    model: M,
    rows: &[impl Row<M::Observation, M::Input>],
    log_likelihood: f64,
    exact: &[f64],
) where
    M: TransitionDensity + BlockModel<State: Vector> + Clone,
{
    let base = FilterBuilder::<M>::new(60);
    let auxiliary =
        base.clone().proposal(Laplace).look_ahead(PointPrediction).trigger(Trigger::Ess(0.9));
    for builder in [
        base.clone(),
        base.clone().trigger(Trigger::Never),
        auxiliary,
        base.trigger(Trigger::Always).sorted_by(|x| x.components()[0]),
    ] {
        agrees(&format!("{builder:?}"), &exact.repeat(5), 400, |seed| {
            let mut observers = (History::new(), (AncestryTree::new(), FixedLag::new(rows.len())));
            let ratio = (builder
                .clone()
                .seed(seed)
                .build(model.clone())?
                .run_with(rows, &mut observers)?
                - log_likelihood)
                .exp();
            let (history, (tree, lagged)) = observers;
            let mut smoothed = [
                tree.marginals()?,
                lagged.finish().collect(),
                backward_reweighting(&model, &history)?,
            ]
            .concat();
            for method in [Backward::Exact, Backward::default()] {
                let paths = backward_simulation(&model, &history, 50, method)?;
                smoothed.extend((0..paths.steps()).map(|row| paths.marginal(row).unwrap()));
            }
            moments(smoothed, ratio)
        });
    }
}

#[test]
fn all_match_rts_with_a_changing_transition() {
    let rows =
        [(Some(1.0), 9.0), (Some(1.5), 1.5), (None, -0.7), (Some(-0.4), 0.2), (Some(0.9), 1.0)];
    let exact = KalmanFilter::new(Driven).run(&rows).unwrap();
    all_agree(Driven, &rows, exact, &exact_moments(&rts(&Driven, &rows).unwrap()));
}

#[test]
fn all_match_rts_with_a_vector_state() {
    let rows = coupled_rows(5);
    let exact = KalmanFilter::new(coupled()).run(&rows).unwrap();
    all_agree(coupled(), &rows, exact, &exact_moments(&rts(&coupled(), &rows).unwrap()));
}

#[test]
fn all_match_a_grid_on_a_skewed_model() {
    let grid = Grid::new(-8.0, 8.0, 400);
    let rows = with_gaps(&Skewed, 5);
    let solution = grid.filter(&Skewed, &rows);
    let each = |own: &Vec<f64>| [1, 2].map(|power| grid.mean_of(own, |x| x.powi(power)));
    all_agree(
        Skewed,
        &rows,
        solution.log_likelihood,
        &grid.smooth(&Skewed, &solution).iter().flat_map(each).collect::<Vec<_>>(),
    );
}

#[test]
fn the_fixed_lag_window_follows_the_true_ancestry() {
    let model = unit_walk();
    let rows = with_gaps(&unit_walk(), 40);
    for lag in [0, 1, 2, 7] {
        let mut observers = (History::new(), FixedLag::new(lag));
        ParticleFilter::new(model, 30).unwrap().run_with(&rows, &mut observers).unwrap();
        let (history, smoother) = observers;
        assert_eq!(smoother.waiting(), 40);
        for (row, smoothed) in smoother.finish().enumerate() {
            let seen = (row + lag).min(39);
            let ancestor = |k: usize| {
                (row + 1..=seen).rev().fold(k, |k, t| history.ancestors(t).unwrap()[k] as usize)
            };
            let expected: Vec<f64> =
                (0..30).map(|k| history.particles(row).unwrap().states()[ancestor(k)]).collect();
            assert_eq!(smoothed.states(), expected);
            assert_eq!(smoothed.weights().log(), history.particles(seen).unwrap().weights().log());
        }
    }
}

#[test]
fn the_tree_is_pruned_and_backward_paths_stay_diverse() {
    let model = unit_walk();
    let mut observers = (History::new(), AncestryTree::new());
    ParticleFilter::new(model, 200)
        .unwrap()
        .run_with(&series(&model, 3000), &mut observers)
        .unwrap();
    let (history, tree) = observers;
    assert!(tree.nodes() < 20_000, "{} of 600,000 states kept", tree.nodes());
    assert_eq!(tree.marginals().unwrap()[0].states(), [tree.path(7).unwrap()[0]]);
    let first = backward_simulation(&model, &history, 200, Backward::default())
        .unwrap()
        .marginal(0)
        .unwrap();
    assert!(
        first.states().iter().map(|x| x.to_bits()).collect::<std::collections::HashSet<_>>().len()
            > 60
    );
}

#[test]
fn a_run_too_large_is_refused_before_it_starts() {
    let model = unit_walk();
    let rows = series(&unit_walk(), 1000);
    let mut filter = ParticleFilter::new(model, 100_000_000).unwrap();
    assert!(filter.record(&rows).unwrap_err().to_string().contains("use fixed-lag smoothing"));
    assert!(matches!(filter.run_with(&rows, &mut FixedLag::new(500)), Err(Error::TooLarge(_))));
    assert_eq!(filter.steps(), 0);
    let small = || ParticleFilter::new(model, 100).unwrap();
    assert!(small().run_with(&rows, &mut History::with_limit(1 << 20)).is_err());
    assert!(small().run_with(&rows, &mut History::with_limit(4 << 20)).is_ok());
}

#[test]
fn a_move_after_resampling_rules_out_only_the_ancestry() {
    let model = unit_walk();
    let rows = series(&unit_walk(), 9);
    let history =
        ParticleFilter::builder(50).jitter(0.2).build(model).unwrap().record(&rows).unwrap();
    assert!(matches!(
        backward_simulation(&model, &history, 9, Backward::default()),
        Err(Error::Unsupported(_))
    ));
    assert_eq!(backward_simulation(&model, &history, 9, Backward::Exact).unwrap().steps(), 9);
}
