//! One look at a noisy likelihood, part by part, both ways along each of some directions.

use corpuscle_core::Result;
use corpuscle_core::internal::parallel_map;
use nalgebra::{DMatrix, DVector};

use crate::fit::surface::{Frame, HUGE, Surface};
use crate::journal::Work;

/// The fewest runs at the centre. They measure the noise, and each direction's bend.
const FEWEST_CENTRES: usize = 4;
/// A bend counts for more than the scores say only by what it has beyond this many of its standard errors.
const CLEAR_BEND: f64 = 2.0;

/// Lengths are in the probes' own: each lies one direction from the centre.
#[derive(Clone)]
pub(super) struct Reading {
    /// The slope of each part's log-likelihood, a row for a part and a column for a direction.
    scores: DMatrix<f64>,
    /// The whole log-likelihood's curvature along each direction. It is infinite if a probe failed.
    bends: DVector<f64>,
    /// The variance of one run's log-likelihood.
    pub variance: f64,
    /// The mean log-likelihood at the centre.
    pub height: f64,
    /// How many looks it is the mean of.
    looks: f64,
}

impl Reading {
    /// `None` if runs fail at the centre itself.
    pub fn take(surface: &Surface<'_>, probes: &Frame) -> Result<Option<Self>> {
        let size = probes.at.len();
        let mut points = Vec::new();
        for direction in probes.directions.column_iter() {
            // Where the likelihood is smooth, a shared seed takes the noise out of their difference.
            let seed = surface.seeds.next();
            points.push((&probes.at + direction, seed));
            points.push((&probes.at - direction, seed));
        }
        for _ in 0..FEWEST_CENTRES.max(size / 2) {
            points.push((probes.at.clone(), surface.seeds.next()));
        }
        (surface.foresee)(Work::Parts, &points)?;
        let runs = parallel_map(points.len(), &|index| {
            let (point, seed) = &points[index];
            let parts = (surface.parts)(point.as_slice(), *seed)?.map(DVector::from);
            Ok(parts.filter(|parts| parts.iter().all(|part| part.abs() < HUGE)))
        })?;
        let (sides, centres) = runs.split_at(2 * size);
        let centres: Vec<&DVector<f64>> = centres.iter().flatten().collect();
        Ok(Self::of(sides, &centres))
    }

    fn of(sides: &[Option<DVector<f64>>], centres: &[&DVector<f64>]) -> Option<Self> {
        let [first, _, ..] = centres else { return None };
        let length = first.len();
        if sides.iter().flatten().chain(centres.iter().copied()).any(|run| run.len() != length) {
            return None;
        }
        let count = centres.len() as f64;
        let centre = centres.iter().copied().sum::<DVector<f64>>() / count;
        // The parts' errors are nearly independent, so a few runs give their sum's variance well.
        let squares: f64 = centres.iter().map(|&run| (run - &centre).norm_squared()).sum();

        let size = sides.len() / 2;
        let mut scores = DMatrix::zeros(length, size);
        let mut bends = DVector::from_element(size, f64::INFINITY);
        for (direction, pair) in sides.chunks(2).enumerate() {
            if let [Some(forward), Some(backward)] = pair {
                scores.set_column(direction, &((forward - backward) / 2.0));
                bends[direction] = 2.0 * centre.sum() - forward.sum() - backward.sum();
            }
        }
        let variance = squares / (count - 1.0);
        Some(Self { scores, bends, variance, height: centre.sum(), looks: 1.0 })
    }

    /// The mean of some that were taken along the same directions.
    pub fn mean(all: &[Self]) -> Self {
        let looks = all.len() as f64;
        let mean = |of: fn(&Self) -> f64| all.iter().map(of).sum::<f64>() / looks;
        Self {
            scores: all.iter().map(|own| &own.scores).sum::<DMatrix<f64>>() / looks,
            bends: all.iter().map(|own| &own.bends).sum::<DVector<f64>>() / looks,
            variance: mean(|own| own.variance),
            height: mean(|own| own.height),
            looks,
        }
    }

    pub fn gradient(&self) -> DVector<f64> {
        self.scores.row_sum_tr()
    }

    /// The variance of an entry of the gradient. Noise adds as much to each diagonal entry of the information.
    pub fn slope_variance(&self) -> f64 {
        self.variance / (2.0 * self.looks)
    }

    /// The sum of the squares of the parts' scores, which has the curvature's expectation (Berndt, Hall, Hall and
    /// Hausman, *Estimation and inference in nonlinear structural models*).
    pub fn information(&self) -> DMatrix<f64> {
        let mut centred = self.scores.clone();
        for mut column in centred.column_iter_mut() {
            column.add_scalar_mut(-column.mean());
        }
        centred.tr_mul(&centred)
    }

    /// The information, raised where the likelihood clearly bends more: across a curved ridge, or for a parameter
    /// that few rows speak of. A direction whose probe failed gets `at_a_wall`.
    pub fn curvature(&self, at_a_wall: f64) -> DMatrix<f64> {
        let mut curvature = self.information();
        let doubt = CLEAR_BEND * (3.0 * self.variance / self.looks).sqrt();
        for (k, &bend) in self.bends.iter().enumerate() {
            let least = if bend.is_finite() { bend - doubt } else { at_a_wall };
            curvature[(k, k)] = curvature[(k, k)].max(least);
        }
        curvature
    }

    /// The measured bends over what the scores make of them, in all directions together.
    pub fn bend_ratio(&self) -> f64 {
        let information = self.information();
        let mut measured = 0.0;
        let mut expected = 0.0;
        for (k, &bend) in self.bends.iter().enumerate().filter(|(_, bend)| bend.is_finite()) {
            let own = (information[(k, k)] - self.slope_variance()).max(0.0);
            // One that bends far more is across a ridge, and says nothing of the others.
            measured += bend.min(2.0 * own + self.variance.sqrt());
            expected += own;
        }
        if expected > 0.0 { measured / expected } else { 1.0 }
    }
}
