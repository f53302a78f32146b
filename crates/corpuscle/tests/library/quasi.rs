//! Sequential quasi-Monte Carlo.

use corpuscle::models::{Ar1, StochasticVolatility};
use corpuscle::prelude::*;
use corpuscle::{Checkpoint, CollapseCheck, Optimal};
use corpuscle_benches::grid::Grid;

use crate::support::*;

#[test]
fn the_likelihood_is_unbiased_with_a_few_particles() {
    let rows = with_gaps(&unit_walk(), 6);
    let exact = KalmanFilter::new(unit_walk()).run(&rows).unwrap();
    let quasi = |particles| FilterBuilder::new(particles).quasi_random();
    for builder in [quasi(2), quasi(5), quasi(3).proposal(Optimal), quasi(4).proposal(Laplace)] {
        agrees(&format!("{builder:?}"), &[1.0], 8000, |seed| {
            Ok(vec![(builder.clone().seed(seed).build(unit_walk())?.run(&rows)? - exact).exp()])
        });
    }
    let rows = coupled_rows(5);
    let exact = KalmanFilter::new(coupled()).run(&rows).unwrap();
    agrees("four states", &[1.0], 8000, |seed| {
        let mut filter = FilterBuilder::new(7).quasi_random().seed(seed).build(coupled())?;
        Ok(vec![(filter.run(&rows)? - exact).exp()])
    });
}

#[test]
fn it_and_ssp_agree_with_a_grid_on_a_skewed_model() {
    let rows = with_gaps(&Skewed, 20);
    let grid = Grid::new(-6.0, 7.0, 600);
    let solution = grid.filter(&Skewed, &rows);
    let last = &solution.filtered[19];
    let exact = [1.0, grid.mean_of(last, |x| x), grid.mean_of(last, |x| x.powi(3))];
    let base = FilterBuilder::new(2000).trigger(Trigger::Always);
    for builder in [base.clone().quasi_random(), base.resampling(Resampling::Ssp)] {
        agrees(&format!("{builder:?}"), &exact, 40, |seed| {
            let mut filter = builder.clone().seed(seed).build(Skewed)?;
            let ratio = (filter.run(&rows)? - solution.log_likelihood).exp();
            Ok(vec![ratio, filter.belief()?.mean()?, filter.belief()?.mean_of(|x| x.powi(3))?])
        });
    }
}

#[test]
fn its_squared_error_is_under_a_tenth_of_the_bootstrap_filters() {
    let model = Ar1::default();
    let rows = with_gaps(&model, 50);
    let exact = KalmanFilter::new(model).run(&rows).unwrap();
    let error = |builder| root_mean_square(&log_likelihoods(&builder, &model, &rows, 40), exact);
    let plain = FilterBuilder::new(4096);
    assert!(error(plain.clone().quasi_random()).powi(2) < error(plain).powi(2) / 10.0);
}

#[test]
fn past_the_end_of_the_sequence_it_stays_more_exact_than_random_draws() {
    let rows = series(&unit_walk(), 3);
    let exact = KalmanFilter::new(unit_walk()).run(&rows).unwrap();
    let mut filter = FilterBuilder::new(150_000).quasi_random().build(unit_walk()).unwrap();
    let found = filter.run(&rows).unwrap();
    close(found, exact, filter.log_likelihood_estimate().unwrap().standard_error / 5.0);
}

#[test]
fn sorted_particles_have_the_errors_of_unsorted_ones_and_raise_no_alarm() {
    let model = StochasticVolatility::default();
    let rows = series(&model, 200);
    let errors = |builder: FilterBuilder<_>| {
        let mut filter = builder.build(model).unwrap();
        let mut check = CollapseCheck::new();
        filter.run_with(&rows, &mut check).unwrap();
        assert_eq!(check.warnings(), [""; 0]);
        [filter.log_likelihood_estimate(), filter.estimate_of(|x| *x)]
            .map(|own| own.unwrap().standard_error)
    };
    let plain = FilterBuilder::new(4096).trigger(Trigger::Always);
    let usual = errors(plain.clone());
    for builder in [plain.clone().sorted_by(|x| *x), plain.quasi_random()] {
        for (found, usual) in errors(builder).into_iter().zip(usual) {
            assert!((0.25..2.0).contains(&(found / usual)), "{found} against {usual}");
        }
    }
}

#[test]
fn it_resumes_to_the_bit_and_only_as_itself() {
    let rows = coupled_rows(12);
    let builder = FilterBuilder::new(700).quasi_random();
    let mut whole = builder.build(coupled()).unwrap();
    whole.run(&rows[..6]).unwrap();
    let bytes = Checkpoint::new(whole.saved()).to_bytes().unwrap();
    let saved = || Checkpoint::from_bytes(&bytes).unwrap().state;
    let mut resumed = builder.build(coupled()).unwrap();
    resumed.restore(saved()).unwrap();
    assert_eq!(resumed.run(&rows[6..]).unwrap(), whole.run(&rows[6..]).unwrap());
    assert_eq!(
        resumed.log_likelihood_estimate().unwrap(),
        whole.log_likelihood_estimate().unwrap()
    );
    let sorted = FilterBuilder::new(700).trigger(Trigger::Always).sorted_by(|x: &[f64; 4]| x[0]);
    assert!(sorted.build(coupled()).unwrap().restore(saved()).is_err());
}

#[test]
fn a_pilot_takes_it_where_it_saves_particles() {
    let model = StochasticVolatility::default();
    let rows = series(&model, 1500);
    let builder = Likelihood::smoothed(1.into());
    let plain = Likelihood::filter(builder.clone()).automatic_particles();
    let work = |likelihood| {
        Fit::new(model)
            .fix(&["phi", "beta"])
            .likelihood(likelihood)
            .run(&rows)
            .unwrap()
            .particle_steps
    };
    assert!(work(plain.clone().or_quasi_random(builder)) < work(plain));
}
