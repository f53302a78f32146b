//! Additive functionals and EM.

use corpuscle::models::{Ar1, StochasticVolatility};
use corpuscle::prelude::*;
use corpuscle::{SufficientStatistics, Sums, em_step};
use corpuscle_benches::grid::Grid;

use crate::support::*;

#[test]
fn all_four_methods_give_the_volatility_statistics() {
    let model = StochasticVolatility::new(0.8, 0.6, 0.7).unwrap();
    let grid = Grid::new(-9.0, 9.0, 400);
    let rows = with_gaps(&model, 6);
    let solution = grid.filter(&model, &rows);
    let smoothed = grid.smooth(&model, &solution);
    let squares: Vec<f64> = smoothed.iter().map(|own| grid.mean_of(own, |x| x * x)).collect();
    let scaled = rows
        .iter()
        .zip(&smoothed)
        .map(|(y, own)| y.map_or(0.0, |y| grid.mean_of(own, |x| y * y * (-x).exp())));
    let earlier = squares[..5].iter().sum::<f64>();
    let later = squares[1..].iter().sum();
    // Fisher's identity gives the cross term from the likelihood's slope in φ.
    let at = |phi| grid.filter(&model.with("phi", phi).unwrap(), &rows).log_likelihood;
    let cross =
        0.36 * ((at(0.8001) - at(0.7999)) / 2e-4 + 0.8 / 0.36) + 0.8 * (earlier - squares[0]);
    let exact = [squares[0], earlier, later, cross, scaled.sum(), 5.0, 5.0];

    agrees("sums", &exact.repeat(4), 1500, |seed| {
        let sums = || model.statistics();
        let mut all = (
            (Sums::along_paths(sums()), Sums::fixed_lag(sums(), 5)),
            (Sums::paris(sums(), 3), Sums::forward_only(sums())),
        );
        let mut filter =
            ParticleFilter::builder(20).seed(seed).trigger(Trigger::Ess(0.8)).build(model)?;
        let ratio = (filter.run_with(&rows, &mut all)? - solution.log_likelihood).exp();
        let estimates =
            [all.0.0.estimate()?, all.0.1.estimate()?, all.1.0.estimate()?, all.1.1.estimate()?];
        Ok(estimates.concat().iter().map(|sum| ratio * sum).collect())
    });
}

#[test]
fn a_short_lag_fixes_each_term_with_the_rows_then_seen() {
    let model = Ar1::default();
    let rows = series(&Ar1::default(), 6);
    let square = |row: usize| {
        let own = &corpuscle::rts(&model, &rows[..(row + 2).min(6)]).unwrap()[row];
        own.mean()[0].powi(2) + own.covariance()[0]
    };
    agrees("lag 1", &[square(0), (1..6).map(square).sum()], 48, |seed| {
        let mut sums = Sums::fixed_lag(model.statistics(), 1);
        ParticleFilter::builder(4000).seed(seed).build(model)?.run_with(&rows, &mut sums)?;
        sums.estimate().map(|sums| vec![sums[0], sums[2]])
    });
}

#[test]
fn paris_varies_far_less_than_the_paths() {
    let model = Ar1::default();
    let rows = series(&Ar1::default(), 1000);
    let estimates: Vec<[f64; 2]> = (0..40)
        .map(|seed| {
            let mut both =
                (Sums::along_paths(model.statistics()), Sums::paris(model.statistics(), 2));
            ParticleFilter::builder(100)
                .seed(seed)
                .build(model)
                .unwrap()
                .run_with(&rows, &mut both)
                .unwrap();
            [both.0.estimate().unwrap()[3], both.1.estimate().unwrap()[3]]
        })
        .collect();
    let [paths, paris] = [0, 1].map(|k| variance(estimates.iter().map(|own| own[k])));
    // An F test on 39 and 39 degrees of freedom, at the 0.01% level.
    assert!(paths > 3.5 * paris, "{paths} against {paris}");
}

#[test]
fn em_stands_still_at_the_maximum_and_climbs_elsewhere() {
    let rows = with_gaps(&Ar1::default(), 200);
    let best = Fit::new(Ar1::default()).likelihood(Likelihood::kalman()).run(&rows).unwrap().model;
    let filter = |seed| FilterBuilder::new(2000).proposal(corpuscle::Optimal).seed(seed);
    agrees(
        "EM",
        &best.values(),
        24,
        |seed| Ok(em_step(&best, &filter(seed), &rows, &[])?.values()),
    );

    let start = Ar1::new(0.3, 0.5, 0.5).unwrap();
    let next = em_step(&start, &filter(0), &rows, &["sigma_v"]).unwrap();
    assert_eq!(next.values()[1], 0.5);
    assert!(
        KalmanFilter::new(next).run(&rows).unwrap() > KalmanFilter::new(start).run(&rows).unwrap()
    );
}
