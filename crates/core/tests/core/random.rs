use corpuscle_core::{Purpose, Stream};
use statrs::distribution::{ContinuousCDF, Normal};

use crate::{fits, follows, stream};

#[test]
fn normal_draws_fit_out_to_five_standard_deviations() {
    let edges: Vec<f64> = (-20..=20).map(|k| f64::from(k) / 4.0).collect();
    let blocks =
        (0..80_000).flat_map(|block| Stream::new(1, Purpose::Move, 3, block).normals(512).to_vec());
    follows(blocks, &edges, |x| Normal::standard().cdf(x));
    let mut single = stream();
    follows((0..1_000_000).map(|_| single.normal()), &edges[6..35], |x| Normal::standard().cdf(x));
}

#[test]
fn the_two_normals_of_a_pair_are_independent() {
    let mut stream = stream();
    let mut counts = [0; 256];
    let cell = |x: f64| (Normal::standard().cdf(x) * 16.0) as usize;
    for _ in 0..4000 {
        let normals = stream.normals(512);
        (0..256).for_each(|k| counts[16 * cell(normals[k]) + cell(normals[k + 256])] += 1);
    }
    fits(&counts, &[1.0 / 256.0; 256]);
}

#[test]
fn uniform_draws_fit() {
    let mut stream = stream();
    let mut draws = vec![0.0; 100_001];
    stream.fill_uniform(&mut draws);
    draws.extend((0..100_000).map(|_| stream.uniform()));
    assert!(draws.iter().all(|u| 0.0 < *u && *u < 1.0));
    follows(draws.into_iter(), &[0.001, 0.1, 0.3, 0.5, 0.7, 0.9, 0.999], |x| x);
}

#[test]
fn every_part_of_the_key_matters() {
    let first = |seed, purpose, step, block| Stream::new(seed, purpose, step, block).seed();
    let base = first(1, Purpose::Move, 2, 3);
    assert_eq!(base, first(1, Purpose::Move, 2, 3));
    let others = [
        first(0, Purpose::Move, 2, 3),
        first(1, Purpose::Resample, 2, 3),
        first(1, Purpose::Move, 3, 2),
    ];
    assert!(!others.contains(&base) && base != first(1, Purpose::Move, 2, 4));
}

#[test]
fn normals_worked_out_ahead_are_the_streams_own() {
    let mut ahead = corpuscle_core::internal::NormalsAhead::default();
    let mut hurried = stream();
    let mut plain = stream();
    for draw in 0..2000 {
        assert_eq!(ahead.normal(&mut hurried), plain.normal());
        if draw % 3 == 0 {
            assert_eq!(hurried.uniform(), plain.uniform());
        }
    }
}
