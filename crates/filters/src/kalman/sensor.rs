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
#[derive(Clone, Debug, Default)]
pub struct Sensor {
    /// For each, its slopes and then the other fields of a [`Reading`].
    readings: Vec<f64>,
    size: usize,
    /// The number of components, present or not.
    width: usize,
    sources: Vec<Source>,
    /// The Cholesky factor of their noise, by rows.
    factor: Vec<f64>,
}

/// The component that a reading comes from.
#[derive(Clone, Copy, Debug)]
struct Source {
    component: usize,
    offset: f64,
    noise_sd: f64,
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
            let noise_sd = noise[(component, component)].sqrt();
            self.sources.push(Source { component, offset: map.offset()[component], noise_sd });
        }
        self.factor.clear();
        for row in &self.sources {
            let entry = |column: &Source| noise[(row.component, column.component)];
            self.factor.extend(self.sources.iter().map(entry));
        }
        let count = self.count();
        cholesky(&mut self.factor, count);

        self.readings.clear();
        for i in 0..count {
            let own_noise = self.factor[i * count + i].powi(2);
            self.readings.extend(map.matrix().row(self.sources[i].component).iter());
            self.readings.extend([0.0, own_noise, 0.0]);
            for k in 0..i {
                let Some(share) = self.share(i, k) else { continue };
                let (earlier, reading) = self.readings.split_at_mut(i * (size + 3));
                subtract(&mut reading[..size], share, &earlier[k * (size + 3)..], own_noise == 0.0);
            }
        }
        self.read(observed);
        Ok(())
    }

    /// How much of an earlier reading's noise is in a later one's, if any.
    #[inline(always)]
    fn share(&self, later: usize, earlier: usize) -> Option<f64> {
        let count = self.count();
        let loading = self.factor[later * count + earlier];
        (loading != 0.0).then(|| loading / self.factor[earlier * count + earlier])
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
            let mut value = observed[component] - offset;
            let mut slack = RELATIVE_MISS * observed[component].abs() + MISS_IN_SDS * noise_sd;
            for k in 0..i {
                let Some(share) = self.share(i, k) else { continue };
                let earlier = self.reading(k, size);
                value -= share * earlier.value;
                slack += share.abs() * earlier.slack;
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
    pub(super) fn reading(&self, index: usize, size: usize) -> Reading<'_> {
        let (slopes, rest) = self.readings[index * (size + 3)..][..size + 3].split_at(size);
        Reading { slopes, value: rest[0], noise: rest[1], slack: rest[2] }
    }

    #[inline(always)]
    pub(super) fn readings(&self) -> impl Iterator<Item = Reading<'_>> {
        (0..self.count()).map(|index| self.reading(index, self.size))
    }

    /// Whether the two do the same to a covariance, provided that all their readings have noise.
    pub(super) fn narrows_like(&self, other: &Self) -> bool {
        let mut pairs = self.readings().zip(other.readings());
        self.count() == other.count()
            && pairs.all(|(own, other)| own.slopes == other.slopes && own.noise == other.noise)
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
