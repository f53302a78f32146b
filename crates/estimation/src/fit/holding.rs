//! A surface with one parameter held.

use corpuscle_core::Result;
use nalgebra::DVector;

use super::climb::{Climb, Mover};
use super::surface::Surface;

/// Does some work with a quiet climb over the other parameters, while one is held at `place`.
pub(crate) fn holding<T>(
    climb: &Climb<'_>,
    held: usize,
    place: f64,
    work: impl FnOnce(&Climb<'_>) -> Result<T>,
) -> Result<T> {
    let whole = climb.surface;
    let completed = |others: &[f64]| DVector::from_column_slice(others).insert_row(held, place);
    let mut axes = whole.axes.to_vec();
    axes.remove(held);
    let surface = &Surface {
        axes: &axes,
        height: &|others, seed| (whole.height)(completed(others).as_slice(), seed),
        parts: &|others, seed| (whole.parts)(completed(others).as_slice(), seed),
        foresee: &|work, points| {
            let points = points.iter().map(|(others, seed)| (completed(others.as_slice()), *seed));
            (whole.foresee)(work, &points.collect::<Vec<_>>())
        },
        ..*whole
    };
    // EM cannot hold a parameter on the scale searched, and a search would be slow for so short a way.
    let mover = if let Mover::Scoring = climb.mover { Mover::Scoring } else { Mover::Newton };
    work(&Climb { surface, mover, report: &|_| () })
}
