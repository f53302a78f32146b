//! Measuring the slope and curvature of a noisy function by finite differences.

use std::sync::atomic::{AtomicU64, Ordering};

use corpuscle_core::{Purpose, Result, Stream};
use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

use crate::Axis;
use crate::shape::{first_directions, map_eigenvalues, rein_in, strides};

type Height<'a> = dyn Fn(&[f64], u64) -> Result<f64> + Sync + 'a;

/// A function to maximise on the scale searched, given a seed; −∞ at a bad point.
pub(crate) struct Surface<'a> {
    pub axes: &'a [Axis],
    pub height: &'a Height<'a>,
    pub exact: bool,
    pub seeds: &'a Seeds,
}

/// Hands out a fresh seed each time it is asked, in a repeatable order.
pub(crate) struct Seeds {
    seed: u64,
    used: AtomicU64,
}

impl Seeds {
    pub fn new(seed: u64) -> Self {
        Self { seed, used: AtomicU64::new(0) }
    }

    /// To be called from one thread only, or the order would vary.
    pub fn next(&self) -> u64 {
        Stream::new(
            self.seed,
            Purpose::Search,
            self.used.fetch_add(1, Ordering::Relaxed) as usize,
            2,
        )
        .seed()
    }
}

/// A point, and directions that are each about one standard error long.
#[derive(Clone, Debug)]
pub(crate) struct Frame {
    pub at: DVector<f64>,
    pub directions: DMatrix<f64>,
}

impl Frame {
    pub fn new(axes: &[Axis], at: Vec<f64>) -> Self {
        Self { at: at.into(), directions: first_directions(axes) }
    }
}

/// The gradient and the negated Hessian along a frame's directions.
#[derive(Clone, Debug)]
pub(crate) struct Local {
    pub gradient: DVector<f64>,
    pub curvature: DMatrix<f64>,
}

impl Local {
    pub fn mean(all: &[Self]) -> Self {
        let count = all.len() as f64;
        let gradient = all.iter().map(|own| &own.gradient).sum::<DVector<f64>>() / count;
        Self {
            gradient,
            curvature: all.iter().map(|own| &own.curvature).sum::<DMatrix<f64>>() / count,
        }
    }
}

impl Surface<'_> {
    pub fn heights(&self, points: &[(DVector<f64>, u64)]) -> Result<Vec<f64>> {
        let height = |(point, seed): &(DVector<f64>, u64)| (self.height)(point.as_slice(), *seed);
        points.par_iter().with_max_len(1).map(height).collect::<Vec<_>>().into_iter().collect()
    }

    /// Central differences at `reach` directions' length, once for each seed. `None` if they meet
    /// a bad point.
    pub fn measure(&self, frame: &Frame, reach: f64, seeds: &[u64]) -> Result<Option<Vec<Local>>> {
        let size = frame.at.len();
        let pairs = || (0..size).flat_map(|i| (0..i).map(move |j| (i, j)));
        let single = |i: usize| frame.directions.column(i) * reach;
        let offsets: Vec<_> = (0..size)
            .map(single)
            .chain(pairs().map(|(i, j)| (single(i) - single(j)) * 0.75))
            .collect();
        let stencil = offsets.iter().flat_map(|offset| [&frame.at + offset, &frame.at - offset]);
        let stencil: Vec<_> = stencil.chain([frame.at.clone()]).collect();
        let points: Vec<_> = seeds
            .iter()
            .flat_map(|&seed| stencil.iter().map(move |point| (point.clone(), seed)))
            .collect();
        let heights = self.heights(&points)?;
        if heights.iter().any(|height| !(height.abs() < 1e150)) {
            return Ok(None);
        }
        let local = |heights: &[f64]| {
            let centre = heights[heights.len() - 1];
            let drop = |k: usize| {
                ((centre - heights[2 * k]) + (centre - heights[2 * k + 1])) / (reach * reach)
            };
            let mut curvature = DMatrix::from_diagonal(&DVector::from_fn(size, |i, _| drop(i)));
            for (k, (i, j)) in (size..).zip(pairs()) {
                curvature[(i, j)] = (drop(i) + drop(j) - drop(k) / (0.75 * 0.75)) / 2.0;
                curvature[(j, i)] = curvature[(i, j)];
            }
            let gradient = DVector::from_fn(size, |i, _| {
                (heights[2 * i] - heights[2 * i + 1]) / (2.0 * reach)
            });
            Local { gradient, curvature }
        };
        Ok(Some(heights.chunks(stencil.len()).map(local).collect()))
    }

    /// The curvature made positive definite and inverted. Flatness is believed only down to a
    /// floor, which is higher when there is noise.
    pub fn inverse(&self, local: &Local) -> DMatrix<f64> {
        let floor = if self.exact { 1e-6 } else { 0.1 };
        let inverse = map_eigenvalues(&local.curvature, |value| 1.0 / value.abs().max(floor));
        inverse.unwrap_or_else(|| &local.curvature * 0.0)
    }

    /// Newton's step, no longer than the axes allow, and the gain that the full step promises.
    pub fn newton(&self, frame: &Frame, local: &Local) -> (DVector<f64>, f64) {
        let along = self.inverse(local) * &local.gradient;
        let step = &frame.directions * &along;
        let excess = step.component_div(&strides(self.axes, frame.at.as_slice())).amax();
        (step / excess.max(1.0), 0.5 * along.dot(&local.gradient))
    }

    /// Rescales the directions by the curvature found along them, and says whether they were
    /// already about right. One measurement may be wild, so it changes them only so far.
    pub fn reshape(&self, frame: &mut Frame, local: &Local) -> bool {
        let Some(stretch) =
            map_eigenvalues(&local.curvature, |value| 1.0 / value.abs().clamp(0.1, 1e4).sqrt())
        else {
            return false;
        };
        let directions = rein_in(&frame.directions * stretch, self.axes, frame.at.as_slice());
        let change = frame
            .directions
            .clone()
            .lu()
            .solve(&directions)
            .filter(|m| m.iter().all(|x| x.is_finite()));
        frame.directions = directions;
        change.is_some_and(|change| {
            change.singular_values().iter().all(|ratio| (0.55..1.8).contains(ratio))
        })
    }

    /// Moves to the best of several multiples of `step` under one seed, and returns the gain.
    pub fn line_search(
        &self,
        frame: &mut Frame,
        step: &DVector<f64>,
        multiples: &[f64],
        seed: u64,
    ) -> Result<f64> {
        let confined = |multiple: &f64| {
            let point = (&frame.at + step * *multiple)
                .map_with_location(|i, _, at| self.axes[i].confine(at));
            (point, seed)
        };
        let points: Vec<_> = [0.0].iter().chain(multiples).map(confined).collect();
        let heights = self.heights(&points)?;
        let best =
            (0..points.len()).fold(0, |best, k| if heights[k] > heights[best] { k } else { best });
        frame.at = points[best].0.clone();
        Ok(if best == 0 { 0.0 } else { heights[best] - heights[0] })
    }
}
