//! Saving and resuming, in the library.

use corpuscle::models::{Ar1, ChangePoint, SwitchingAr};
use corpuscle::prelude::*;
use corpuscle::{
    Ais, Checkpoint, CheckpointError, ForwardFilter, MixtureKalmanFilter, RecursiveFit,
    RecursiveOptions,
};
use proptest::prelude::*;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::support::*;

fn bytes(state: &impl Serialize) -> Vec<u8> {
    Checkpoint::new(state).to_bytes().unwrap()
}

fn reloaded<S: Serialize + DeserializeOwned>(state: &S) -> S {
    Checkpoint::from_bytes(&bytes(state)).unwrap().state
}

fn resumes<F: Filter<Saved: Serialize + DeserializeOwned> + Clone>(
    fresh: F,
    rows: &[impl corpuscle::Row<F::Observation, F::Input>],
) {
    let mut whole = fresh.clone();
    let mut broken = fresh.clone();
    for row in rows {
        let saved = reloaded(broken.saved());
        broken = fresh.clone();
        broken.restore(saved).unwrap();
        assert_eq!(broken.step(row).unwrap(), whole.step(row).unwrap());
    }
    assert_eq!(bytes(broken.saved()), bytes(whole.saved()));
}

#[test]
fn every_filter_resumes_to_the_same_bits_at_every_row() {
    let model = Ar1::default();
    let rows = with_gaps(&Ar1::default(), 25);
    let base = FilterBuilder::new(600);
    let follow_parent = base.clone().mcmc_move(|at, x, _| {
        *x += 0.01 * at.parent.unwrap_or(&0.0) * at.observation.unwrap_or(&1.0)
    });
    for builder in [
        base.clone(),
        base.clone().proposal(Ais::new().carry_over(true)),
        base.look_ahead(Laplace).jitter(0.1),
        follow_parent,
    ] {
        resumes(builder.build(model).unwrap(), &rows);
    }
    resumes(KalmanFilter::new(model), &rows);
    resumes(corpuscle::GaussianFilter::unscented(model), &rows);
    resumes(MixtureKalmanFilter::with_delay(ChangePoint::default(), 50, 3).unwrap(), &rows);
    resumes(ForwardFilter::new(SwitchingAr::default()).unwrap(), &SwitchingAr::rows(&rows));
}

fn fresh_fit() -> RecursiveFit<Ar1> {
    RecursiveFit::new(Ar1::default(), 8, RecursiveOptions::default().block(3)).unwrap()
}

#[test]
fn smoothing_and_fitting_resume_too() {
    let model = Ar1::default();
    let rows = with_gaps(&Ar1::default(), 25);
    let mut filter = ParticleFilter::new(model, 50).unwrap();
    let mut both = (FixedLag::new(4), FixedLag::new(4));
    let mut whole = fresh_fit();
    let mut broken = fresh_fit();
    for row in &rows {
        filter.step_with(row, &mut both).unwrap();
        both.1 = reloaded(&both.1);
        assert_eq!(bytes(&both.0.pop()), bytes(&both.1.pop()));

        let saved = reloaded(&broken.saved());
        broken = fresh_fit();
        broken.restore(saved).unwrap();
        assert_eq!(broken.step(row).unwrap(), whole.step(row).unwrap());
    }
    assert_eq!(broken.parameters(), whole.parameters());
}

#[test]
fn other_settings_are_refused_by_name() {
    let model = Ar1::default();
    let base = FilterBuilder::new(50);
    let saved = base.build(model).unwrap().saved().clone();
    let others = [
        (base.clone().seed(1), "seed"),
        (base.clone().particles(9), "particles"),
        (base.proposal(Laplace), "kind of filter"),
    ];
    for (builder, setting) in others {
        let error = builder.build(model).unwrap().restore(saved.clone()).unwrap_err();
        assert!(
            matches!(&error, Error::Checkpoint(CheckpointError::Settings { name, .. }) if name.contains(setting)),
            "{error}"
        );
    }
    assert!(
        RecursiveFit::new(model, 8, RecursiveOptions::default())
            .unwrap()
            .restore(fresh_fit().saved())
            .is_err()
    );
}

/// Changes payload bytes and mends the checksum, which damage by accident never does.
fn forged<S: Serialize + DeserializeOwned>(state: &S, edits: &[(usize, u8)]) -> Option<S> {
    let mut bytes = bytes(state);
    let end = bytes.len() - 4;
    edits.iter().for_each(|(at, byte)| bytes[20 + at % (end - 20)] = *byte);
    let checksum = crc32fast::hash(&bytes[..end]);
    bytes[end..].copy_from_slice(&checksum.to_le_bytes());
    Checkpoint::from_bytes(&bytes).ok().map(|checkpoint| checkpoint.state)
}

proptest! {
    #![proptest_config(seeded(4000))]

    #[test]
    fn a_forged_checkpoint_never_panics(edits in prop::collection::vec((any::<usize>(), prop_oneof![0..9u8, any::<u8>()]), 1..3)) {
        let rows = [0.1, 0.5, -0.2, 0.3];
        let mut filter = ParticleFilter::new(Ar1::default(), 4).unwrap();
        let mut lagged = FixedLag::new(2);
        filter.run_with(&rows, &mut lagged).unwrap();
        if let Some((saved, mut lagged)) = forged(&(filter.saved().clone(), lagged), &edits) {
            let outcome = filter.restore(saved).and_then(|()| filter.run_with(&rows, &mut lagged));
            prop_assert!(outcome.map_or(true, f64::is_finite) && lagged.finish().count() <= 8);
        }
        let mut mixture = MixtureKalmanFilter::with_delay(ChangePoint::default(), 3, 1).unwrap();
        mixture.run(&rows).unwrap();
        if let Some(saved) = forged(mixture.saved(), &edits) {
            let outcome = mixture.restore(saved).and_then(|()| mixture.run(&rows)).and_then(|_| mixture.summaries());
            prop_assert!(outcome.map_or(true, |all| all[0].mean.is_finite()));
        }
        let mut fit = fresh_fit();
        rows.iter().for_each(|y| _ = fit.step(y).unwrap());
        if let Some(saved) = forged(&fit.saved(), &edits) {
            let outcome = fit.restore(saved).and_then(|()| rows.iter().map(|y| fit.step(y)).sum::<Result<f64>>());
            prop_assert!(outcome.map_or(true, f64::is_finite) && fit.parameters().iter().all(|own| own.value.is_finite()));
        }
    }
}
