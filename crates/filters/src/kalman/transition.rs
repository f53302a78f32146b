//! A move of the state, laid out for the Kalman steps.

use corpuscle_core::{LinearMap, Result};

use super::packs::{COMPONENTS, Number, interleave};
use super::sensor::check_columns;

/// The new state as a linear function of the old one and of some independent noises.
///
/// It is shared by all beliefs, unless each of `OWN` lanes has its own.
#[derive(Clone, Debug, Default)]
pub(crate) struct Transition<const OWN: usize = 1> {
    pub size: usize,
    /// The size of the old state, which is 0 before the first row.
    pub from: usize,
    /// The length of a column here: `size`, padded with zeros to whole packs.
    pub stride: usize,
    pub offset: Vec<Number<OWN>>,
    /// A column for each component of the old state, and then one for each noise.
    pub slopes: Vec<Number<OWN>>,
    pub noise_variances: Vec<Number<OWN>>,
}

impl Transition {
    /// Becomes `map`, in the room that it has.
    pub fn set(&mut self, map: &LinearMap, from: usize) -> Result<()> {
        self.set_with_room(map, from, 0)
    }

    /// The same, followed by `extra` components that are 0.
    pub fn set_with_room(&mut self, map: &LinearMap, from: usize, extra: usize) -> Result<()> {
        if from > 0 {
            check_columns("the transition matrix", map, from)?;
        }
        let size = map.matrix().nrows();
        self.restart_with_room(map.offset().as_slice(), from, extra);
        for column in map.matrix().as_slice().chunks_exact(size).take(from) {
            self.push_column(|row| column.get(row).copied().unwrap_or(0.0));
        }
        let factor = map.noise().factor();
        // Without a pivot, a whole column of the factor is zero.
        for noise in (0..size).filter(|noise| factor[noise * size + noise] != 0.0) {
            self.push_noise(1.0, |row| factor.get(row * size + noise).copied().unwrap_or(0.0));
        }
        Ok(())
    }

    /// Leaves only an offset. The `from` columns of the old state must follow, and then the noises.
    pub fn restart(&mut self, offset: &[f64], from: usize) {
        self.restart_with_room(offset, from, 0);
    }

    fn restart_with_room(&mut self, offset: &[f64], from: usize, extra: usize) {
        self.size = offset.len() + extra;
        self.from = from;
        self.stride = self.size.next_multiple_of(COMPONENTS);
        self.offset.clear();
        self.offset.extend_from_slice(offset.as_chunks().0);
        self.offset.resize(self.stride, [0.0]);
        self.slopes.clear();
        self.noise_variances.clear();
    }

    pub fn push_column(&mut self, slope: impl Fn(usize) -> f64) {
        let end = self.slopes.len() + self.stride;
        self.slopes.extend((0..self.size).map(|row| [slope(row)]));
        self.slopes.resize(end, [0.0]);
    }

    pub fn push_noise(&mut self, variance: f64, slope: impl Fn(usize) -> f64) {
        self.noise_variances.push([variance]);
        self.push_column(slope);
    }

    /// Whether the new state owes nothing to the old one.
    pub fn forgets(&self) -> bool {
        self.slopes[..self.from * self.stride].iter().all(|&slope| slope == [0.0])
    }

    /// Whether the two do the same to a covariance. Their offsets may differ.
    pub fn spreads_like(&self, other: &Self) -> bool {
        self.size == other.size
            && self.slopes == other.slopes
            && self.noise_variances == other.noise_variances
    }
}

impl<const OWN: usize> Transition<OWN> {
    /// `None` unless they all have the same shape.
    pub(super) fn side_by_side(all: [&Transition; OWN]) -> Option<Self> {
        let shape = |own: &Transition| [own.size, own.from, own.noise_variances.len()];
        if all.iter().any(|own| shape(own) != shape(all[0])) {
            return None;
        }
        Some(Self {
            size: all[0].size,
            from: all[0].from,
            stride: all[0].stride,
            offset: interleave(all.map(|own| own.offset.as_flattened())),
            slopes: interleave(all.map(|own| own.slopes.as_flattened())),
            noise_variances: interleave(all.map(|own| own.noise_variances.as_flattened())),
        })
    }
}
