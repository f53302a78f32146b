//! An observation, as readings with independent noises.

use corpuscle_core::internal::cholesky;
use corpuscle_core::{Error, LinearMap, Result};

/// What is left of a slope when an earlier reading repeats it, relative to its size. It is wider
/// than rounding, since the slopes may come from finite differences.
const REPEATED: f64 = 1e-10;
/// How far a noiseless reading may miss a known value: in the standard deviations of what it
/// measures, and relative to its size.
pub(super) const MISS_IN_SDS: f64 = 1e-6;
pub(super) const RELATIVE_MISS: f64 = 1e-11;

/// The components of an observation that are present, rewritten to have independent noises.
#[derive(Clone, Debug)]
pub struct Sensor {
    /// For each, its slopes and then the other fields of a [`Reading`].
    readings: Vec<f64>,
    size: usize,
}

pub(super) struct Reading<'a> {
    pub slopes: &'a [f64],
    pub value: f64,
    /// The variance of its noise.
    pub noise: f64,
    /// How far off `value` may be through rounding alone.
    pub slack: f64,
}

impl Sensor {
    /// Prepares `observed`, in which NaN marks a missing component, for a state of `size`.
    pub fn new(map: &LinearMap, observed: &[f64], size: usize) -> Result<Self> {
        check_columns("the observation matrix", map, size)?;
        if observed.len() != map.matrix().nrows() {
            let reason = format!("has {} components, not {}", observed.len(), map.matrix().nrows());
            return Err(Error::invalid("the observation", reason));
        }
        let present: Vec<usize> = (0..observed.len()).filter(|&i| !observed[i].is_nan()).collect();
        let count = present.len();
        let width = size + 3;
        let noise = map.noise().matrix();
        let mut factor: Vec<f64> =
            present.iter().flat_map(|&i| present.iter().map(move |&j| noise[(i, j)])).collect();
        cholesky(&mut factor, count);

        let mut readings = Vec::with_capacity(count * width);
        for (i, &component) in present.iter().enumerate() {
            let slopes = map.matrix().row(component);
            let own_noise = factor[i * count + i].powi(2);
            let slack = RELATIVE_MISS * observed[component].abs()
                + MISS_IN_SDS * noise[(component, component)].sqrt();
            readings.extend(slopes.iter());
            readings.extend([observed[component] - map.offset()[component], own_noise, slack]);
            let (earlier, reading) = readings.split_at_mut(i * width);
            for k in (0..i).filter(|&k| factor[i * count + k] != 0.0) {
                let share = factor[i * count + k] / factor[k * count + k];
                subtract(reading, share, &earlier[k * width..][..width], own_noise == 0.0);
            }
        }
        Ok(Self { readings, size })
    }

    pub(super) fn readings(&self) -> impl Iterator<Item = Reading<'_>> {
        self.readings.chunks_exact(self.size + 3).map(|reading| {
            let (slopes, rest) = reading.split_at(self.size);
            Reading { slopes, value: rest[0], noise: rest[1], slack: rest[2] }
        })
    }
}

/// Takes a share of an earlier reading out of another. Without noise of its own, whatever rounding
/// left of a slope would pass for perfect knowledge of the state.
fn subtract(reading: &mut [f64], share: f64, earlier: &[f64], noiseless: bool) {
    let size = reading.len() - 3;
    for (slope, earlier) in reading[..size].iter_mut().zip(earlier) {
        let left = *slope - share * earlier;
        *slope = if noiseless && left.abs() < REPEATED * slope.abs() { 0.0 } else { left };
    }
    reading[size] -= share * earlier[size];
    reading[size + 2] += share.abs() * earlier[size + 2];
}

pub(super) fn check_columns(name: &str, map: &LinearMap, state_size: usize) -> Result<()> {
    match map.matrix().ncols() {
        columns if columns == state_size => Ok(()),
        columns => {
            Err(Error::invalid(name, format!("has {columns} columns for a state of {state_size}")))
        }
    }
}
