//! The two Kalman steps, on the [factors](super::factors) of one belief or of several abreast.
//!
//! Every step is inlined, to be run inside `vectorise!`, and none allocates once it has its room.

use corpuscle_core::math::{LN_SQRT_2PI, ln};

use super::factors::unless_cancelled;
use super::packs::{Number, Pack, at, each, in_lanes, is_zero};
use super::sensor::{MISS_IN_SDS, RELATIVE_MISS, Reading, Sensor};
use super::transition::Transition;

/// A noiseless reading is of something known if its standard deviation is below this share of its
/// terms' standard deviations, or the next share of their sizes.
const KNOWN_BY_SPREAD: f64 = 1e-12;
const KNOWN_BY_SIZE: f64 = 1e-15;

/// The means and factors that a prediction starts from, laid out as in `Moments`.
#[derive(Clone, Copy)]
pub(crate) struct Before<'a, const LANES: usize> {
    pub mean: &'a [Number<LANES>],
    pub factors: &'a [Number<LANES>],
}

/// `LANES` normal beliefs in the middle of a row.
#[derive(Clone, Debug, Default)]
pub(crate) struct Beliefs<const ROWS: usize, const LANES: usize> {
    size: usize,
    mean: Vec<Pack<ROWS, LANES>>,
    /// D.
    variances: Vec<Number<LANES>>,
    /// L by columns, with zeros on and above the diagonal.
    loadings: Vec<Pack<ROWS, LANES>>,
    /// While predicting, how the state depends on each of some independent parts.
    parts: Vec<Pack<ROWS, LANES>>,
    part_variances: Vec<Number<LANES>>,
    /// The parts that the component in hand depends on, each with its slope.
    involved: Vec<(usize, Number<LANES>)>,
    /// While conditioning, how the reading depends on each column of L.
    projected: Vec<Number<LANES>>,
    /// For each reading of the last sensor, how far a unit of its residual moved the mean.
    gains: Vec<Pack<ROWS, LANES>>,
    reading_variances: Vec<Number<LANES>>,
}

/// The log-density of a residual, from its variance's inverse and logarithm.
#[inline(always)]
pub(super) fn log_density(residual: f64, precision: f64, log_variance: f64) -> f64 {
    -(0.5 * (residual * precision * residual + log_variance) + LN_SQRT_2PI)
}

impl<const ROWS: usize, const LANES: usize> Beliefs<ROWS, LANES> {
    /// The packs in a column.
    #[inline(always)]
    fn packs(&self) -> usize {
        self.size.div_ceil(ROWS)
    }

    #[inline(always)]
    fn resize(&mut self, size: usize) {
        if size != self.size {
            self.make_room(size);
        }
    }

    #[cold]
    fn make_room(&mut self, size: usize) {
        self.size = size;
        let packs = self.packs();
        self.mean = vec![Pack::ZERO; packs];
        self.variances = vec![[0.0; LANES]; size];
        self.loadings = vec![Pack::ZERO; size * packs];
        self.projected = vec![[0.0; LANES]; size];
    }

    /// Takes over some beliefs as they are.
    pub fn load(&mut self, Before { mean, factors }: Before<'_, LANES>) {
        let size = mean.len();
        self.resize(size);
        let packs = self.packs();
        for row in 0..size {
            self.mean[row / ROWS].0[row % ROWS] = mean[row];
            self.variances[row] = factors[row * size + row];
            for column in 0..row {
                self.loadings[column * packs + row / ROWS].0[row % ROWS] =
                    factors[row * size + column];
            }
        }
    }

    #[inline(always)]
    pub fn size(&self) -> usize {
        self.size
    }

    /// Writes the mean and the lower triangle of the factors, in the lanes whose mask is all ones.
    #[inline(always)]
    pub fn store(
        &self,
        masks: [u64; LANES],
        mean: &mut [Number<LANES>],
        factors: &mut [Number<LANES>],
    ) {
        let size = self.size;
        let put = |out: &mut Number<LANES>, own: Number<LANES>| {
            let other = *out;
            *out = each(|lane| {
                f64::from_bits(
                    own[lane].to_bits() & masks[lane] | other[lane].to_bits() & !masks[lane],
                )
            });
        };
        let columns = self.loadings.chunks_exact(self.packs());
        for (k, (column, &variance)) in columns.zip(&self.variances).enumerate() {
            put(&mut mean[k], at(&self.mean, k));
            put(&mut factors[k * size + k], variance);
            for row in k + 1..size {
                put(&mut factors[row * size + k], at(column, row));
            }
        }
    }

    /// Becomes the image of `before`.
    #[inline(always)]
    pub fn predict<const OWN: usize>(
        &mut self,
        before: Before<'_, LANES>,
        transition: &Transition<OWN>,
    ) {
        self.resize(transition.size);
        // With one pack a column, which is usual, the loops over packs disappear.
        match self.packs() {
            1 => self.predict_in(1, before, transition, 0),
            packs => self.predict_in(packs, before, transition, 0),
        }
    }

    /// The same, where the transition's last components are `before`'s own independent parts.
    #[inline(always)]
    pub fn predict_with_parts(&mut self, before: Before<'_, LANES>, transition: &Transition) {
        self.resize(transition.size);
        self.predict_in(self.packs(), before, transition, transition.from);
    }

    #[inline(always)]
    fn predict_in<const OWN: usize>(
        &mut self,
        packs: usize,
        before: Before<'_, LANES>,
        transition: &Transition<OWN>,
        kept: usize,
    ) {
        self.list_parts(packs, before, transition);
        for part in 0..kept {
            let row = self.size - kept + part;
            self.parts[part * packs + row / ROWS].0[row % ROWS] = [1.0; LANES];
        }
        for row in 0..self.size.min(ROWS * packs) {
            self.take_out(packs, row);
        }
    }

    /// Moves the mean, and writes the new state in terms of the old one's parts and the noises.
    #[inline(always)]
    fn list_parts<const OWN: usize>(
        &mut self,
        packs: usize,
        before: Before<'_, LANES>,
        transition: &Transition<OWN>,
    ) {
        let from = transition.from;
        let width = from + transition.noise_variances.len();
        self.parts.resize(width * packs, Pack::ZERO);
        self.part_variances.resize(width, [0.0; LANES]);
        let parts = &mut self.parts[..];
        let (offset, _) = transition.offset.as_chunks::<ROWS>();
        let (slopes, _) = transition.slopes.as_chunks::<ROWS>();
        let stride = transition.stride / ROWS;

        for pack in 0..packs {
            let mut moved = Pack::ZERO;
            for part in 0..from {
                let mut sum = Pack::<ROWS, LANES>::of(&slopes[part * stride + pack]);
                moved = moved.plus(before.mean[part], sum);
                let mut sizes = Pack::<ROWS, LANES>::each(|row, lane| sum.0[row][lane].abs());
                for component in part + 1..from {
                    let Pack(slope) = Pack::<ROWS, LANES>::of(&slopes[component * stride + pack]);
                    let loading = before.factors[component * from + part];
                    let term =
                        Pack::<ROWS, LANES>::each(|row, lane| slope[row][lane] * loading[lane]);
                    sum = Pack::each(|row, lane| sum.0[row][lane] + term.0[row][lane]);
                    sizes = Pack::each(|row, lane| sizes.0[row][lane] + term.0[row][lane].abs());
                }
                parts[part * packs + pack] =
                    Pack::each(|row, lane| unless_cancelled(sum.0[row][lane], sizes.0[row][lane]));
            }
            let Pack(offset) = Pack::<ROWS, LANES>::of(&offset[pack]);
            self.mean[pack] = Pack::each(|row, lane| offset[row][lane] + moved.0[row][lane]);
            for noise in from..width {
                parts[noise * packs + pack] = Pack::of(&slopes[noise * stride + pack]);
            }
        }
        let (of_the_state, of_noises) = self.part_variances.split_at_mut(from);
        for (part, variance) in of_the_state.iter_mut().enumerate() {
            *variance = before.factors[part * from + part];
        }
        for (variance, &own) in of_noises.iter_mut().zip(&transition.noise_variances) {
            *variance = in_lanes(own);
        }
    }

    /// One round of Thornton's weighted Gram-Schmidt: finds one component's variance given those before
    /// it, and takes it out of those after it.
    #[inline(always)]
    fn take_out(&mut self, packs: usize, pivot_row: usize) {
        let parts = &mut self.parts[..];
        let own_pack = pivot_row / ROWS;
        self.involved.resize(self.part_variances.len(), (0, [0.0; LANES]));
        let involved = &mut self.involved[..];
        let mut count = 0;
        let mut products = Pack::ZERO;
        let columns = parts.chunks_exact(packs).zip(&self.part_variances);
        for (part, (column, variance)) in columns.enumerate() {
            let slope = at(column, pivot_row);
            // Most models are sparse.
            if !is_zero(slope) {
                let weighted = each::<LANES>(|lane| slope[lane] * variance[lane]);
                products = products.plus(weighted, column[own_pack]);
                involved[count] = (part, slope);
                count += 1;
            }
        }
        let pivot = products.0[pivot_row % ROWS];
        self.variances[pivot_row] = pivot;

        let involved = &involved[..count];
        for pack in (pivot_row + 1) / ROWS..packs {
            if pack > own_pack {
                products = Pack::ZERO;
                for &(part, slope) in involved {
                    let variance = self.part_variances[part];
                    let weighted = each(|lane| slope[lane] * variance[lane]);
                    products = products.plus(weighted, parts[part * packs + pack]);
                }
            }
            let is_later =
                Pack::<ROWS, LANES>::ones_from((pivot_row + 1).saturating_sub(pack * ROWS));
            let shares = Pack::<ROWS, LANES>::each(|row, lane| {
                let share = products.0[row][lane] / pivot[lane];
                // A smaller pivot has too few digits to divide by.
                if is_later.0[row][lane] * pivot[lane] < f64::MIN_POSITIVE { 0.0 } else { share }
            });
            self.loadings[pivot_row * packs + pack] = shares;
            for &(part, slope) in involved {
                let column = &mut parts[part * packs + pack];
                let before = *column;
                *column = Pack::each(|row, lane| {
                    let own = before.0[row][lane];
                    unless_cancelled(own - shares.0[row][lane] * slope[lane], own.abs())
                });
            }
        }
    }

    /// Conditions on an observation, one reading at a time, and returns its log-likelihood.
    #[inline(always)]
    pub fn condition<const OWN: usize>(&mut self, sensor: &Sensor<OWN>) -> Number<LANES> {
        match self.packs() {
            1 => self.condition_in(1, sensor),
            packs => self.condition_in(packs, sensor),
        }
    }

    #[inline(always)]
    fn condition_in<const OWN: usize>(
        &mut self,
        packs: usize,
        sensor: &Sensor<OWN>,
    ) -> Number<LANES> {
        self.gains.resize(sensor.count() * packs, Pack::ZERO);
        self.reading_variances.resize(sensor.count(), [0.0; LANES]);
        let mut log_likelihood = [0.0; LANES];
        for (index, reading) in sensor.readings().enumerate() {
            let residual = self.project(packs, &reading);
            // NaN in a lane where the reading says something new.
            let mut verdicts = [f64::NAN; LANES];
            if reading.noise.iter().fold(false, |any, &noise| any | (noise == 0.0)) {
                verdicts = self.set_aside_if_known(&reading, residual);
            }
            let variance = self.absorb(packs, index, in_lanes(reading.noise));
            let variance =
                each::<LANES>(|lane| if verdicts[lane].is_nan() { variance[lane] } else { 1.0 });
            let precision = each::<LANES>(|lane| 1.0 / variance[lane]);
            self.reading_variances[index] = variance;

            for (mean, gain) in self.mean.iter_mut().zip(&mut self.gains[index * packs..][..packs])
            {
                let covariance = *gain;
                *gain = Pack::each(|row, lane| covariance.0[row][lane] * precision[lane]);
                *mean = mean.plus(residual, *gain);
            }
            for lane in 0..LANES {
                let of_news = log_density(residual[lane], precision[lane], ln(variance[lane]));
                log_likelihood[lane] +=
                    if verdicts[lane].is_nan() { of_news } else { verdicts[lane] };
            }
        }
        log_likelihood
    }

    /// Finds how a reading depends on the state's independent parts, and returns its residual.
    #[inline(always)]
    fn project<const OWN: usize>(
        &mut self,
        packs: usize,
        reading: &Reading<'_, OWN>,
    ) -> Number<LANES> {
        let size = self.size.min(ROWS * packs);
        // A state with its parts in tow is longer than what the sensor reads.
        let slopes = &reading.slopes[..reading.slopes.len().min(size)];
        let mut expected = [0.0; LANES];
        let columns = self.loadings.chunks_exact(packs).zip(&mut self.projected);
        for (part, (column, projected)) in columns.enumerate().take(size) {
            let own: Number<LANES> = in_lanes(slopes.get(part).copied().unwrap_or([0.0; OWN]));
            let mean = at(&self.mean, part);
            expected = each(|lane| expected[lane] + own[lane] * mean[lane]);
            let mut sum = own;
            let mut sizes = each::<LANES>(|lane| own[lane].abs());
            for (component, &slope) in slopes.iter().enumerate().skip(part + 1) {
                let loading = at(column, component);
                let term = each::<LANES>(|lane| slope[lane % OWN] * loading[lane]);
                sum = each(|lane| sum[lane] + term[lane]);
                sizes = each(|lane| sizes[lane] + term[lane].abs());
            }
            *projected = each(|lane| unless_cancelled(sum[lane], sizes[lane]));
        }
        each(|lane| reading.value[lane % OWN] - expected[lane])
    }

    /// Bierman's update for the projected reading. Writes its covariance with the state in place of
    /// its gain, and returns its variance.
    #[inline(always)]
    fn absorb(&mut self, packs: usize, index: usize, noise: Number<LANES>) -> Number<LANES> {
        let size = self.size.min(ROWS * packs);
        let mut variance = noise;
        for pack in 0..packs {
            let mut covariances = Pack::<ROWS, LANES>::ZERO;
            variance = noise;
            for part in (0..size).rev() {
                let slope = self.projected[part];
                let own_variance = self.variances[part];
                let spread = each::<LANES>(|lane| own_variance[lane] * slope[lane]);
                let before = variance;
                variance = each(|lane| before[lane] + spread[lane] * slope[lane]);
                // The other packs still need the old one.
                if pack + 1 == packs {
                    self.variances[part] = each(|lane| {
                        let shrunk = own_variance[lane] * (before[lane] / variance[lane]);
                        if variance[lane] > 0.0 { shrunk } else { own_variance[lane] }
                    });
                }
                if part >= (pack + 1) * ROWS {
                    continue;
                }
                let column = &mut self.loadings[part * packs + pack];
                let loadings = *column;
                if part + 1 < size.min((pack + 1) * ROWS) {
                    *column = Pack::each(|row, lane| {
                        let loading = loadings.0[row][lane];
                        let change = slope[lane] * (covariances.0[row][lane] / before[lane]);
                        let changed = unless_cancelled(loading - change, loading.abs());
                        if before[lane] > 0.0 { changed } else { loading }
                    });
                }
                let from_here = Pack::<ROWS, LANES>::ones_from(part.saturating_sub(pack * ROWS));
                let later = Pack::<ROWS, LANES>::ones_from((part + 1).saturating_sub(pack * ROWS));
                let with_diagonal = Pack::each(|row, lane| {
                    loadings.0[row][lane] + (from_here.0[row][lane] - later.0[row][lane])
                });
                covariances = covariances.plus(spread, with_diagonal);
            }
            self.gains[index * packs + pack] = covariances;
        }
        variance
    }

    /// A noiseless reading of something already known either agrees or is impossible. In such a lane it
    /// is made to change nothing, and its log-likelihood is returned; in the others, NaN.
    #[inline(never)]
    fn set_aside_if_known<const OWN: usize>(
        &mut self,
        reading: &Reading<'_, OWN>,
        residual: Number<LANES>,
    ) -> Number<LANES> {
        let mut verdicts = [f64::NAN; LANES];
        for (lane, verdict) in verdicts.iter_mut().enumerate() {
            if reading.noise[lane % OWN] != 0.0 {
                continue;
            }
            let mut spread = 0.0;
            let mut magnitude = 0.0;
            let mut variance = 0.0;
            for (k, slope) in reading.slopes.iter().enumerate() {
                let slope = slope[lane % OWN];
                if slope != 0.0 {
                    spread += slope.abs() * self.variance_of(k, lane).sqrt();
                }
                magnitude += (slope * at(&self.mean, k)[lane]).abs();
                variance += self.projected[k][lane].powi(2) * self.variances[k][lane];
            }
            if variance.sqrt() <= KNOWN_BY_SPREAD * spread + KNOWN_BY_SIZE * magnitude {
                let slack =
                    MISS_IN_SDS * spread + RELATIVE_MISS * magnitude + reading.slack[lane % OWN];
                *verdict = if residual[lane].abs() > slack { f64::NEG_INFINITY } else { 0.0 };
                for projected in &mut self.projected {
                    projected[lane] = 0.0;
                }
            }
        }
        verdicts
    }

    fn variance_of(&self, component: usize, lane: usize) -> f64 {
        let columns = self.loadings.chunks_exact(self.packs()).zip(&self.variances);
        let earlier = columns
            .take(component)
            .map(|(column, variance)| at(column, component)[lane].powi(2) * variance[lane]);
        earlier.sum::<f64>() + self.variances[component][lane]
    }

    /// For each reading of the last sensor, its variance and how far a unit of it moved each component.
    pub fn gains(
        &self,
    ) -> impl Iterator<Item = (Number<LANES>, impl Iterator<Item = Number<LANES>>)> {
        let columns = self.gains.chunks_exact(self.packs());
        self.reading_variances
            .iter()
            .zip(columns)
            .map(|(variance, column)| (*variance, (0..self.size).map(|row| at(column, row))))
    }
}
