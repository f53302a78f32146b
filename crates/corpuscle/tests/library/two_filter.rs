//! The two-filter smoother.

use corpuscle::distributions::WrappedNormal;
use corpuscle::models::LocalLevel;
use corpuscle::prelude::*;
use corpuscle::{TransitionDensity, Vector, rts, two_filter};
use corpuscle_benches::grid::Grid;

use crate::support::*;

/// Each row's mean and variance of one component.
fn smoothed<M: TransitionDensity<State: Vector, Input = ()> + Clone>(
    model: &M,
    rows: &[Option<M::Observation>],
    component: usize,
    seed: u64,
) -> Result<Vec<f64>> {
    let history = FilterBuilder::new(3000).seed(seed).build(model.clone())?.record(rows)?;
    let mut moments = Vec::new();
    for marginal in two_filter(model, &history)? {
        let summary = marginal.particles().summaries()?[component];
        moments.extend([summary.mean, summary.sd * summary.sd]);
    }
    Ok(moments)
}

#[test]
fn it_agrees_with_rts_with_gaps_and_on_the_shortest_series() {
    for steps in [1, 2, 13] {
        let rows = with_gaps(&unit_walk(), steps);
        let exact = rts(&unit_walk(), &rows).unwrap();
        let exact: Vec<f64> =
            exact.iter().flat_map(|own| [own.mean()[0], own.covariance()[0]]).collect();
        agrees("a walk", &exact, 30, |seed| smoothed(&unit_walk(), &rows, 0, seed));
    }
    let rows = coupled_rows(8);
    let exact = rts(&coupled(), &rows).unwrap();
    let exact: Vec<f64> =
        exact.iter().flat_map(|own| [own.mean()[3], own.covariance()[(3, 3)]]).collect();
    agrees("four states", &exact, 30, |seed| smoothed(&coupled(), &rows, 3, seed));
}

model!(Positive: f64 => f64, LogNormal::new(0.0, 0.4), |x| LogNormal::new(0.5 * math::ln(*x), 0.4), |x| Normal::new(x.sqrt(), 0.3));

#[test]
fn it_agrees_with_a_grid_on_skewed_and_bounded_models() {
    fn check<M: Model<State = f64, Observation = f64, Input = ()> + Clone>(model: M, grid: Grid) {
        let rows = with_gaps(&model, 10);
        let mut exact = Vec::new();
        for row in grid.smooth(&model, &grid.filter(&model, &rows)) {
            let mean = grid.mean_of(&row, |x| x);
            exact.extend([mean, grid.mean_of(&row, |x| (x - mean).powi(2))]);
        }
        agrees(std::any::type_name::<M>(), &exact, 30, |seed| smoothed(&model, &rows, 0, seed));
    }
    check(Skewed, Grid::new(-6.0, 7.0, 500));
    check(Positive, Grid::new(0.02, 12.0, 900));
}

#[test]
fn its_errors_cover_its_mistakes_in_any_units() {
    let model = LocalLevel::new(1e-10, 1e-9, 1e3, 1e-8).unwrap();
    let rows = with_gaps(&model, 40);
    let exact = rts(&model, &rows).unwrap();
    let mut scores = Vec::new();
    for seed in 0..20 {
        let history =
            FilterBuilder::new(1000).seed(seed).build(model).unwrap().record(&rows).unwrap();
        for (marginal, exact) in two_filter(&model, &history).unwrap().iter().zip(&exact) {
            let found = marginal.estimate_of(|x| *x).unwrap();
            scores.push((found.value - exact.mean()[0]) / found.standard_error);
        }
    }
    let ratio = root_mean_square(&scores, 0.0);
    assert!((0.4..1.25).contains(&ratio), "{ratio}");
}

model!(Still: f64 => f64, Normal::new(0.0, 1.0), |x| Fixed(*x), |x| Normal::new(*x, 1.0));
model!(Turning: f64 => f64, WrappedNormal::new(0.0, 1.0), |x| WrappedNormal::new(*x, 0.3), |x| Normal::new(math::sin(*x), 1.0));
model!(Spiked: f64 => f64, Gamma::with_scale(1.0, 0.01), |x| Gamma::with_scale(0.15 + x, 0.4), |x| Normal::new(*x, 1.0));

#[test]
fn it_refuses_what_new_particles_could_not_reach() {
    let rows = [Some(0.1), Some(0.2)];
    let refusal = |outcome: Result<Vec<f64>>| outcome.unwrap_err().to_string();
    assert!(refusal(smoothed(&Still, &rows, 0, 0)).contains("without noise"));
    assert!(refusal(smoothed(&Turning, &rows, 0, 0)).contains("angle"));
    assert!(refusal(smoothed(&Spiked, &rows, 0, 0)).contains("spike"));
    let lone = ParticleFilter::new(Skewed, 1).unwrap().record(&rows).unwrap();
    assert!(two_filter(&Skewed, &lone).unwrap_err().to_string().contains("spread"));
}
