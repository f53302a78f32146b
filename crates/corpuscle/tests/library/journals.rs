//! Estimators that are stopped and resumed.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use corpuscle::models::Ar1;
use corpuscle::prelude::*;
use corpuscle::{Checkpoint, IteratedOptions, Journal, ProfileOptions, Scatter};

use crate::support::*;

type Stop<'a> = &'a (dyn Fn() -> bool + Sync);
/// Gives its whole result as text.
type Estimator = fn(Likelihood<Ar1>, &[f64], Stop<'_>) -> Result<String>;

fn fit(likelihood: Likelihood<Ar1>) -> Fit<Ar1> {
    Fit::new(Ar1::default()).fix(&["phi"]).likelihood(likelihood)
}

const ESTIMATORS: [Estimator; 5] = [
    |likelihood, rows, stop| Ok(format!("{:?}", fit(likelihood).run_until(rows, |_| (), stop)?)),
    |likelihood, rows, stop| {
        Ok(format!("{:?}", fit(likelihood).em().run_until(rows, |_| (), stop)?))
    },
    |likelihood, rows, stop| {
        let global = fit(likelihood)
            .iterated(IteratedOptions::default().particles(40))
            .scatter(Scatter::new(3));
        Ok(format!("{:?}", global.run_until(rows, |_| (), stop)?))
    },
    |likelihood, rows, stop| {
        let options = ProfileOptions::new("sigma_w").points(9);
        Ok(format!("{:?}", fit(likelihood).profile_until(rows, &options, |_| (), stop)?))
    },
    |likelihood, rows, stop| {
        let chains = Pmmh::new(Ar1::default(), 50).chains(2).fix(&["phi"]).likelihood(likelihood);
        Ok(format!("{:?}", chains.run_until(rows, || (), stop)?))
    },
];

fn particles() -> Likelihood<Ar1> {
    Likelihood::filter(FilterBuilder::new(40))
}

fn through_a_file(journal: &Journal) -> Journal {
    Checkpoint::from_bytes(&Checkpoint::new(journal).to_bytes().unwrap()).unwrap().state
}

#[test]
fn a_resumed_estimator_equals_the_unbroken_one() {
    let rows = series(&Ar1::default(), 15);
    for estimator in ESTIMATORS {
        for likelihood in [particles(), Likelihood::kalman()] {
            let whole = estimator(likelihood.clone(), &rows, &|| false).unwrap();
            let complete = Journal::new();
            assert_eq!(
                estimator(likelihood.clone().journal(&complete), &rows, &|| false).unwrap(),
                whole
            );

            // The first break of a global fit is among its passes.
            let mut journal = Journal::new();
            for runs in [complete.runs() / 20, complete.runs() / 2] {
                let stopped = estimator(likelihood.clone().journal(&journal), &rows, &|| {
                    journal.runs() > runs
                });
                assert!(matches!(stopped, Err(Error::Cancelled)));
                journal = through_a_file(&journal);
            }
            assert_eq!(estimator(likelihood.journal(&journal), &rows, &|| false).unwrap(), whole);
        }
    }
}

#[test]
fn recorded_runs_are_not_run_again() {
    static RUNS: AtomicUsize = AtomicUsize::new(0);
    let rows = series(&Ar1::default(), 15);
    let counted = Likelihood::estimated(|model: Ar1, rows, particles, seed| {
        RUNS.fetch_add(1, Relaxed);
        FilterBuilder::new(particles).seed(seed).build(model)?.run(rows)
    });
    let journal = Journal::new();
    let likelihood = counted.particles(40).journal(&journal);
    ESTIMATORS[4](likelihood.clone(), &rows, &|| false).unwrap();
    let first_time = RUNS.swap(0, Relaxed);
    assert!(first_time > 300);
    ESTIMATORS[4](likelihood.clone(), &rows, &|| false).unwrap();
    // Only those that check the journal.
    assert_eq!(RUNS.swap(0, Relaxed), 1 + first_time.ilog2() as usize);
    journal.vouch();
    ESTIMATORS[4](likelihood, &rows, &|| false).unwrap();
    assert_eq!(RUNS.load(Relaxed), 0);
}

#[test]
fn a_journal_is_refused_even_if_its_model_is_the_same_at_the_start() {
    let journal = Journal::new();
    let fit_with = |slope: f64| {
        let likelihood = Likelihood::exact(move |model: Ar1, _| {
            let phi = model.values()[0];
            Ok(slope * phi - 50.0 * phi * phi)
        });
        let fit = Fit::new(Ar1::new(0.0, 1.0, 1.0).unwrap()).fix(&["sigma_v", "sigma_w"]);
        fit.likelihood(likelihood.journal(&journal)).run(&[0.0])
    };
    fit_with(10.0).unwrap();
    assert!(matches!(fit_with(20.0), Err(Error::Checkpoint(_))));
}

#[test]
fn a_journal_of_other_data_is_refused() {
    let mut rows = series(&Ar1::default(), 15);
    for estimator in ESTIMATORS {
        let likelihood = particles().journal(&Journal::new());
        estimator(likelihood.clone(), &rows, &|| false).unwrap();
        rows[7] += 0.01;
        assert!(matches!(estimator(likelihood, &rows, &|| false), Err(Error::Checkpoint(_))));
    }
}

#[test]
fn correlated_chains_resume_too() {
    let model = Ar1::new(0.7, 1.0, 1.0).unwrap();
    let rows = series(&model, 250);
    let journal = Journal::new();
    let chains = |iterations, likelihood| {
        let sampler = Pmmh::new(model, iterations).chains(2).fix(&["sigma_v", "sigma_w"]);
        sampler.correlated().likelihood(likelihood).run(&rows).unwrap()
    };
    assert!(chains(20, particles().journal(&journal)).correlated);
    assert_eq!(chains(40, particles().journal(&through_a_file(&journal))), chains(40, particles()));
}
