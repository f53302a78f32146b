//! Measuring the slope and curvature of a noisy function by finite differences.

use std::sync::atomic::{AtomicU64, Ordering};

use corpuscle_core::internal::{parallel_map, product};
use corpuscle_core::{Purpose, Result, Stream};
use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

use super::tuning::{Tuning, tuning};
use crate::Axis;
use crate::journal::Work;
use crate::shape::{first_directions, map_eigenvalues, rein_in, stretches_within, strides};

/// A probe along two directions goes this far along each, to end about as far out as the others.
const DIAGONAL: f64 = 0.75;
/// Past this a height is as good as infinite, since its differences would overflow when squared.
pub(super) const HUGE: f64 = 1e150;
/// One measurement may be wild, so it reshapes the frame as if the curvature were within these.
const LEAST_CURVATURE: f64 = 0.1;
const MOST_CURVATURE: f64 = 1e4;
/// Directions that a measurement stretches by a factor within this range were about right.
const WELL_SCALED: std::ops::Range<f64> = 0.55..1.8;
/// Rounding may move a curvature this much before the differences are widened, by the next factor.
const ROUNDED_CURVATURE: f64 = 0.01;
const WIDENING: f64 = 4.0;
/// Points that are foreseen are copied, so many parameters' are taken this many at a time.
const MOST_FORESEEN: usize = 384;

type Height<'a> = dyn Fn(&[f64], u64) -> Result<f64> + Sync + 'a;
type Parts<'a> = dyn Fn(&[f64], u64) -> Result<Option<Vec<f64>>> + Sync + 'a;
type Foresee<'a> = dyn Fn(Work, &[(DVector<f64>, u64)]) -> Result<()> + Sync + 'a;
type Probes<'a, 'p> = dyn Fn(usize) -> (&'p DVector<f64>, u64) + Sync + 'a;

/// A function to maximise on the scale searched, given a seed; −∞ at a bad point.
pub(crate) struct Surface<'a> {
    pub axes: &'a [Axis],
    pub height: &'a Height<'a>,
    /// What each part of the series adds to a noisy height; `None` at a bad point.
    pub parts: &'a Parts<'a>,
    /// Is told of points before their heights or parts are asked for, as they may be quicker together.
    pub foresee: &'a Foresee<'a>,
    pub exact: bool,
    pub seeds: &'a Seeds,
}

/// Hands out a fresh seed each time it is asked, in a repeatable order.
#[derive(Serialize, Deserialize)]
pub(crate) struct Seeds {
    seed: u64,
    used: AtomicU64,
}

impl Seeds {
    pub fn new(seed: u64) -> Self {
        Self { seed, used: AtomicU64::new(0) }
    }

    /// Another series, for work that must not disturb this one.
    pub fn apart(&self) -> Self {
        Self::new(!self.seed)
    }

    /// To be called from one thread only, or the order would vary.
    pub fn next(&self) -> u64 {
        let index = self.used.fetch_add(1, Ordering::Relaxed) as usize;
        // A search's own perturbations and seeds have the streams 0 and 1.
        Stream::new(self.seed, Purpose::Search, index, 2).seed()
    }

    pub fn take(&self, count: usize) -> Vec<u64> {
        (0..count).map(|_| self.next()).collect()
    }
}

/// A point, and directions that are each about one standard error long.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Frame {
    pub at: DVector<f64>,
    pub directions: DMatrix<f64>,
}

impl Frame {
    /// The point that lies so far along each direction.
    pub fn place(&self, along: &DVector<f64>) -> DVector<f64> {
        &self.at + &self.directions * along
    }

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
        let gradient = all.iter().map(|local| &local.gradient).sum::<DVector<f64>>() / count;
        let curvature = all.iter().map(|local| &local.curvature).sum::<DMatrix<f64>>() / count;
        Self { gradient, curvature }
    }

    /// From the heights at the points of a [`stencil`].
    fn from_heights(heights: &[f64], size: usize, reach: f64) -> Self {
        let centre = heights[heights.len() - 1];
        let forward = |probe: usize| heights[2 * probe];
        let backward = |probe: usize| heights[2 * probe + 1];
        let bend =
            |probe| ((centre - forward(probe)) + (centre - backward(probe))) / (reach * reach);

        let gradient = DVector::from_fn(size, |i, _| (forward(i) - backward(i)) / (2.0 * reach));
        let mut curvature = DMatrix::zeros(size, size);
        let mut probe = size;
        for i in 0..size {
            curvature[(i, i)] = bend(i);
            for j in (0..i).filter(|_| heights.len() > 2 * size + 1) {
                curvature[(i, j)] = (bend(i) + bend(j) - bend(probe) / (DIAGONAL * DIAGONAL)) / 2.0;
                curvature[(j, i)] = curvature[(i, j)];
                probe += 1;
            }
        }
        Self { gradient, curvature }
    }
}

/// How much of the curvature a measurement takes.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Extent {
    /// All of it, for about d² runs.
    Whole,
    /// Along each direction alone, for 2d runs. The rest is taken to be zero.
    Diagonal,
}

/// Both ways along each direction, then both ways across each pair of them, then the centre.
fn stencil(frame: &Frame, reach: f64, extent: Extent) -> Vec<DVector<f64>> {
    let size = frame.at.len();
    let mut offsets: Vec<DVector<f64>> =
        (0..size).map(|i| frame.directions.column(i) * reach).collect();
    for i in (0..size).filter(|_| extent == Extent::Whole) {
        for j in 0..i {
            offsets.push((&offsets[i] - &offsets[j]) * DIAGONAL);
        }
    }
    let mut points = Vec::new();
    for offset in offsets {
        points.push(&frame.at + &offset);
        points.push(&frame.at - &offset);
    }
    points.push(frame.at.clone());
    points
}

pub(crate) struct NewtonStep {
    /// No longer than the axes allow.
    pub step: DVector<f64>,
    /// What the full step promises.
    pub gain: f64,
}

impl Surface<'_> {
    pub fn tuning(&self) -> &'static Tuning {
        tuning(self.exact)
    }

    /// The nearest point within the axes' limits.
    pub fn confined(&self, mut point: DVector<f64>) -> DVector<f64> {
        for (place, axis) in point.iter_mut().zip(self.axes) {
            *place = axis.confine(*place);
        }
        point
    }

    /// Says that these points' heights are likely to be asked for, under each of these seeds.
    pub fn foresee_heights(
        &self,
        points: impl Iterator<Item = DVector<f64>>,
        seeds: &[u64],
    ) -> Result<()> {
        let runs = points.flat_map(|point| seeds.iter().map(move |&seed| (point.clone(), seed)));
        (self.foresee)(Work::Total, &runs.collect::<Vec<_>>())
    }

    /// The height at each point under its seed.
    pub fn heights(&self, points: &[(DVector<f64>, u64)]) -> Result<Vec<f64>> {
        self.heights_of(points.len(), &|index| (&points[index].0, points[index].1))
    }

    /// The same, for so many points that are asked for by their number.
    fn heights_of<'p>(&self, count: usize, probe: &Probes<'_, 'p>) -> Result<Vec<f64>> {
        let mut heights = Vec::with_capacity(count);
        for first in (0..count).step_by(MOST_FORESEEN) {
            let some = (first..count.min(first + MOST_FORESEEN)).map(probe);
            let some: Vec<_> = some.map(|(point, seed)| (point.clone(), seed)).collect();
            (self.foresee)(Work::Total, &some)?;
            heights.extend(parallel_map(some.len(), &|index| {
                let (point, seed) = &some[index];
                (self.height)(point.as_slice(), *seed)
            })?);
        }
        Ok(heights)
    }

    /// The mean height at a point under these seeds.
    pub fn mean_height(&self, point: &DVector<f64>, seeds: &[u64]) -> Result<f64> {
        let points: Vec<_> = seeds.iter().map(|&seed| (point.clone(), seed)).collect();
        Ok(self.heights(&points)?.iter().sum::<f64>() / seeds.len() as f64)
    }

    /// How much higher `to` is than `from`, under fresh seeds that they share.
    pub fn rise(&self, from: &DVector<f64>, to: &DVector<f64>) -> Result<f64> {
        let seeds = self.seeds.take(self.tuning().fewest_seeds);
        Ok(self.mean_height(to, &seeds)? - self.mean_height(from, &seeds)?)
    }

    /// Central differences at `reach` directions' length, once for each seed. `None` if they meet
    /// a bad point.
    pub fn measure(
        &self,
        frame: &Frame,
        reach: f64,
        extent: Extent,
        seeds: &[u64],
    ) -> Result<Option<Vec<Local>>> {
        let stencil = stencil(frame, reach, extent);
        let heights = self.heights_of(seeds.len() * stencil.len(), &|index| {
            (&stencil[index % stencil.len()], seeds[index / stencil.len()])
        })?;
        if heights.iter().any(|height| !(height.abs() < HUGE)) {
            return Ok(None);
        }
        let local = |heights| Local::from_heights(heights, frame.at.len(), reach);
        Ok(Some(heights.chunks(stencil.len()).map(local).collect()))
    }

    /// The width for precise differences. Data with a large offset round even an exact likelihood,
    /// and narrow differences then measure only that.
    pub fn reach_above_rounding(&self, frame: &Frame) -> Result<f64> {
        let mut reach = self.tuning().precise_reach;
        if !self.exact {
            return Ok(reach);
        }
        // The first precise measurement is likely to follow at this reach.
        let mut likely = stencil(frame, 2.0 * reach, Extent::Diagonal);
        likely.extend(stencil(frame, reach, Extent::Whole));
        likely.truncate(MOST_FORESEEN);
        self.foresee_heights(likely.into_iter(), &[0])?;
        let roughness = |reach: f64| -> Result<f64> {
            let narrow = self.measure(frame, reach, Extent::Diagonal, &[0])?;
            let wide = self.measure(frame, 2.0 * reach, Extent::Diagonal, &[0])?;
            let Some((narrow, wide)) = narrow.zip(wide) else { return Ok(f64::INFINITY) };
            Ok((&narrow[0].curvature - &wide[0].curvature).amax())
        };
        let mut rough = roughness(reach)?;
        while rough > ROUNDED_CURVATURE && WIDENING * reach < 1.0 {
            // Rounding matters less to wider differences, and a true change of shape more.
            let wider = roughness(WIDENING * reach)?;
            if wider >= rough {
                break;
            }
            reach *= WIDENING;
            rough = wider;
        }
        Ok(reach)
    }

    /// The curvature made positive definite and inverted.
    pub fn inverse(&self, local: &Local) -> DMatrix<f64> {
        let floor = self.tuning().curvature_floor;
        let inverse = map_eigenvalues(&local.curvature, &|value| 1.0 / value.abs().max(floor));
        inverse.unwrap_or_else(|| &local.curvature * 0.0)
    }

    pub fn newton(&self, frame: &Frame, local: &Local) -> NewtonStep {
        let along = self.inverse(local) * &local.gradient;
        let step = &frame.directions * &along;
        let excess = step.component_div(&strides(self.axes, frame.at.as_slice())).amax();
        NewtonStep { step: step / excess.max(1.0), gain: 0.5 * along.dot(&local.gradient) }
    }

    /// Rescales the directions by the curvature found along them, and says whether they were
    /// already about right.
    pub fn reshape(&self, frame: &mut Frame, local: &Local) -> bool {
        let length =
            |curvature: f64| 1.0 / curvature.abs().clamp(LEAST_CURVATURE, MOST_CURVATURE).sqrt();
        let Some(stretch) = map_eigenvalues(&local.curvature, &length) else { return false };
        let directions =
            rein_in(product(&frame.directions, &stretch), self.axes, frame.at.as_slice());
        let before = std::mem::replace(&mut frame.directions, directions);
        let Some(change) = before.lu().solve(&frame.directions) else { return false };
        stretches_within(&change, WELL_SCALED)
    }

    /// Moves to the best of several multiples of `step` under one seed, and returns the gain.
    pub fn line_search(
        &self,
        frame: &mut Frame,
        step: &DVector<f64>,
        multiples: &[f64],
        seed: u64,
    ) -> Result<f64> {
        let mut points = Vec::new();
        for multiple in [0.0].iter().chain(multiples) {
            points.push((self.confined(&frame.at + step * *multiple), seed));
        }
        let heights = self.heights(&points)?;
        let mut best = 0;
        for (index, height) in heights.iter().enumerate() {
            if *height > heights[best] {
                best = index;
            }
        }
        frame.at = points.swap_remove(best).0;
        Ok(if best == 0 { 0.0 } else { heights[best] - heights[0] })
    }
}
