//! An observation, as readings with independent noises.

use corpuscle_core::internal::cholesky;
use corpuscle_core::{Error, LinearMap, Result};

use super::packs::{Number, each, interleave, is_zero};

/// What is left of a slope when an earlier reading repeats it, relative to its size. It is wider
/// than rounding, since the slopes may come from finite differences.
const REPEATED: f64 = 1e-10;
/// How far a noiseless reading may miss a known value: in the standard deviations of what it
/// measures, and relative to its size.
pub(super) const MISS_IN_SDS: f64 = 1e-6;
pub(super) const RELATIVE_MISS: f64 = 1e-11;

/// The components of an observation that are present, rewritten to have independent noises.
///
/// It is shared by all beliefs, unless each of `OWN` lanes has its own.
#[derive(Clone, Debug, Default)]
pub struct Sensor<const OWN: usize = 1> {
    /// For each, its slopes and then the other fields of a [`Reading`].
    readings: Vec<Number<OWN>>,
    size: usize,
    /// The number of components, present or not.
    width: usize,
    sources: Vec<Source<OWN>>,
    /// By rows, how much of each earlier reading's noise is in a later one's.
    shares: Vec<Number<OWN>>,
}

/// The component that a reading comes from.
#[derive(Clone, Copy, Debug)]
struct Source<const OWN: usize> {
    component: usize,
    offset: Number<OWN>,
    noise_sd: Number<OWN>,
}

pub(super) struct Reading<'a, const OWN: usize> {
    pub slopes: &'a [Number<OWN>],
    pub value: Number<OWN>,
    /// The variance of its noise.
    pub noise: Number<OWN>,
    /// How far off `value` may be through rounding alone.
    pub slack: Number<OWN>,
}

impl Sensor {
    /// Prepares `observed`, in which NaN marks a missing component, for a state of `size`.
    pub fn new(map: &LinearMap, observed: &[f64], size: usize) -> Result<Self> {
        let mut sensor = Self::default();
        sensor.set(map, observed, size)?;
        Ok(sensor)
    }

    /// The same, in the room that it has. After an error it is as it was.
    pub(crate) fn set(&mut self, map: &LinearMap, observed: &[f64], size: usize) -> Result<()> {
        check_columns("the observation matrix", map, size)?;
        if observed.len() != map.matrix().nrows() {
            let reason = format!("has {} components, not {}", observed.len(), map.matrix().nrows());
            return Err(Error::invalid("the observation", reason));
        }
        let noise = map.noise().matrix();
        self.size = size;
        self.width = observed.len();
        self.sources.clear();
        for component in (0..observed.len()).filter(|&k| !observed[k].is_nan()) {
            let noise_sd = [noise[(component, component)].sqrt()];
            self.sources.push(Source { component, offset: [map.offset()[component]], noise_sd });
        }
        self.shares.clear();
        for row in &self.sources {
            let entry = |column: &Source<1>| [noise[(row.component, column.component)]];
            self.shares.extend(self.sources.iter().map(entry));
        }
        let count = self.count();
        // The noise's Cholesky factor becomes the shares, a row at a time.
        let factor = self.shares.as_flattened_mut();
        cholesky(factor, count);

        self.readings.clear();
        for i in 0..count {
            let own_noise = factor[i * count + i].powi(2);
            let slopes = map.matrix().row(self.sources[i].component);
            self.readings.extend(slopes.iter().map(|&slope| [slope]));
            self.readings.extend([[0.0], [own_noise], [0.0]]);
            for k in 0..i {
                if factor[i * count + k] == 0.0 {
                    continue;
                }
                let share = factor[i * count + k] / factor[k * count + k];
                factor[i * count + k] = share;
                let (earlier, reading) =
                    self.readings.as_flattened_mut().split_at_mut(i * (size + 3));
                subtract(&mut reading[..size], share, &earlier[k * (size + 3)..], own_noise == 0.0);
            }
        }
        self.read(observed);
        Ok(())
    }

    /// Whether the two do the same to a covariance, provided that all their readings have noise.
    pub(super) fn narrows_like(&self, other: &Self) -> bool {
        let mut pairs = self.readings().zip(other.readings());
        self.count() == other.count()
            && pairs.all(|(own, other)| own.slopes == other.slopes && own.noise == other.noise)
    }
}

impl<const OWN: usize> Sensor<OWN> {
    /// From sensors of one size that were set with the same observation.
    pub(super) fn side_by_side(all: [&Sensor; OWN]) -> Self {
        let source = |index: usize| Source {
            component: all[0].sources[index].component,
            offset: all.map(|own| own.sources[index].offset[0]),
            noise_sd: all.map(|own| own.sources[index].noise_sd[0]),
        };
        Self {
            readings: interleave(all.map(|own| own.readings.as_flattened())),
            size: all[0].size,
            width: all[0].width,
            sources: (0..all[0].count()).map(source).collect(),
            shares: interleave(all.map(|own| own.shares.as_flattened())),
        }
    }

    /// Takes another observation under the same map, if it has the same components. Says whether it has.
    #[inline(always)]
    pub(crate) fn reread(&mut self, observed: &[f64]) -> bool {
        let present = observed.iter().filter(|value| !value.is_nan()).count();
        let is_alike = observed.len() == self.width
            && present == self.count()
            && present > 0
            && (present == self.width
                || self.sources.iter().all(|source| !observed[source.component].is_nan()));
        if is_alike {
            self.read(observed);
        }
        is_alike
    }

    #[inline(always)]
    fn read(&mut self, observed: &[f64]) {
        let size = self.size;
        // Telling the compiler that there are no more readings than components unrolls a scalar's.
        for i in 0..self.count().min(observed.len()) {
            let Source { component, offset, noise_sd } = self.sources[i];
            let own = observed[component];
            let mut value = each(|lane| own - offset[lane]);
            let mut slack = each(|lane| RELATIVE_MISS * own.abs() + MISS_IN_SDS * noise_sd[lane]);
            for k in 0..i {
                let share = self.shares[i * self.count() + k];
                if is_zero(share) {
                    continue;
                }
                let earlier = self.reading(k, size);
                value = each(|lane| value[lane] - share[lane] * earlier.value[lane]);
                slack = each(|lane| slack[lane] + share[lane].abs() * earlier.slack[lane]);
            }
            let rest = &mut self.readings[i * (size + 3) + size..][..3];
            rest[0] = value;
            rest[2] = slack;
        }
    }

    /// The number of readings.
    #[inline(always)]
    pub(super) fn count(&self) -> usize {
        self.sources.len()
    }

    /// `size` is the state's, which the caller may know at compile time.
    #[inline(always)]
    pub(super) fn reading(&self, index: usize, size: usize) -> Reading<'_, OWN> {
        let (slopes, rest) = self.readings[index * (size + 3)..][..size + 3].split_at(size);
        Reading { slopes, value: rest[0], noise: rest[1], slack: rest[2] }
    }

    #[inline(always)]
    pub(super) fn readings(&self) -> impl Iterator<Item = Reading<'_, OWN>> {
        (0..self.count()).map(|index| self.reading(index, self.size))
    }

    /// For each lane, whether all its readings have noise.
    #[inline(always)]
    pub(super) fn are_noisy(&self) -> [bool; OWN] {
        std::array::from_fn(|lane| self.readings().all(|reading| reading.noise[lane] > 0.0))
    }
}

/// Takes a share of an earlier reading's slopes out of another's. Without noise of its own, whatever
/// rounding left of a slope would pass for perfect knowledge of the state.
fn subtract(slopes: &mut [f64], share: f64, earlier: &[f64], noiseless: bool) {
    for (slope, earlier) in slopes.iter_mut().zip(earlier) {
        let left = *slope - share * earlier;
        *slope = if noiseless && left.abs() < REPEATED * slope.abs() { 0.0 } else { left };
    }
}

pub(super) fn check_columns(name: &str, map: &LinearMap, state_size: usize) -> Result<()> {
    match map.matrix().ncols() {
        columns if columns == state_size => Ok(()),
        columns => {
            Err(Error::invalid(name, format!("has {columns} columns for a state of {state_size}")))
        }
    }
}
