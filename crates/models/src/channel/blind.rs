//! A channel whose taps are learnt from what is received.

use std::sync::Arc;

use corpuscle_core::distributions::{Categorical, Density, Normal};
use corpuscle_core::internal::cholesky;
use corpuscle_core::math::{exp, ln, log_sum_exp};
use corpuscle_core::{Error, Marginalised, Noise, Range, Result, Scratch, UnknownParameters};
use nalgebra::DMatrix;

use super::known::Channel;
use super::trellis::{MAX_TAPS, Trellis, dot};

/// A channel whose taps are unknown, each N(0, tap_sd²) beforehand. The noise is known.
///
/// The data cannot tell h from −h when the alphabet is symmetric, so the symbols may come out
/// inverted; and with more taps than the channel has, they may come out delayed. A few known
/// symbols settle both: see [`align`](Self::align).
///
/// A particle's statistics are the taps' posterior mean, and then their covariance by rows.
#[derive(Clone, Debug, PartialEq)]
pub struct BlindChannel {
    trellis: Arc<Trellis>,
    noise_sd: f64,
    tap_sd: f64,
}

impl BlindChannel {
    /// From the alphabet, the number of taps, the noise and the taps' prior spread.
    pub fn new(alphabet: &[f64], taps: usize, noise_sd: f64, tap_sd: f64) -> Result<Self> {
        Range::POSITIVE.check("noise_sd", noise_sd)?;
        Range::POSITIVE.check("tap_sd", tap_sd)?;
        Ok(Self { trellis: Trellis::new(alphabet, taps)?, noise_sd, tap_sd })
    }

    /// The newest symbol of a state.
    pub fn symbol(&self, state: usize) -> f64 {
        self.trellis.symbols(state)[0]
    }

    /// The sign and the delay for which `sign × decided[t + delay]` best matches `known[t]`.
    pub fn align(&self, decided: &[f64], known: &[f64]) -> (f64, isize) {
        let score = |delay: isize| -> f64 {
            let shifted = |t: usize| decided.get(t.checked_add_signed(delay)?);
            known.iter().enumerate().filter_map(|(t, known)| Some(known * shifted(t)?)).sum()
        };
        let reach = self.trellis.taps as isize - 1;
        let best = (-reach..=reach).max_by(|&a, &b| score(a).abs().total_cmp(&score(b).abs()));
        best.map_or((1.0, 0), |delay| (score(delay).signum(), delay))
    }

    /// The next output's mean and variance, and its covariance with each tap.
    #[inline(always)]
    fn predict(&self, statistics: &[f64], state: usize, spread: &mut [f64]) -> (f64, f64) {
        let taps = spread.len();
        let symbols = &self.trellis.symbols(state)[..taps];
        let (mean, covariance) = statistics[..taps + taps * taps].split_at(taps);
        for (i, out) in spread.iter_mut().enumerate() {
            *out = dot(&covariance[i * taps..][..taps], symbols);
        }
        (dot(mean, symbols), dot(spread, symbols) + self.noise_sd.powi(2))
    }

    /// One step of recursive least squares. `spread` is room for a number for each tap.
    #[inline(always)]
    fn learn(&self, statistics: &mut [f64], state: usize, y: f64, spread: &mut [f64]) {
        let taps = spread.len();
        let (predicted, variance) = self.predict(statistics, state, spread);
        let (mean, covariance) = statistics[..taps + taps * taps].split_at_mut(taps);
        let precision = 1.0 / variance;
        for i in 0..taps {
            mean[i] += spread[i] * precision * (y - predicted);
            for j in 0..taps {
                // In this order it stays symmetric, and two small variances do not underflow.
                covariance[i * taps + j] -= spread[i.min(j)] * precision * spread[i.max(j)];
            }
        }
    }

    /// The same for many rows. Their precisions add up, so that none waits for the one before. `None`,
    /// with nothing changed, if the taps are too nearly dependent for that.
    fn learn_at_once<const TAPS: usize>(
        &self,
        statistics: &mut [f64],
        path: &[usize],
        rows: &[Option<f64>],
    ) -> Option<()> {
        let (mean, covariance) = statistics.split_first_chunk_mut::<TAPS>()?;
        let covariance = covariance.as_chunks_mut::<TAPS>().0.first_chunk_mut::<TAPS>()?;
        let mut products = [[0.0; TAPS]; TAPS];
        let mut pull = [0.0; TAPS];
        for (&state, row) in path.iter().zip(rows) {
            let Some(y) = row else { continue };
            let symbols = self.trellis.symbols(state).first_chunk::<TAPS>()?;
            let residual = y - dot(mean, symbols);
            for i in 0..TAPS {
                pull[i] += symbols[i] * residual;
                for j in 0..TAPS {
                    products[i][j] += symbols[i] * symbols[j];
                }
            }
        }
        let sharpness = self.noise_sd.powi(-2);
        let mut precision = inverse(*covariance)?;
        for (entry, product) in precision.as_flattened_mut().iter_mut().zip(products.as_flattened())
        {
            *entry += sharpness * product;
        }
        *covariance = inverse(precision)?;
        for (mean, row) in mean.iter_mut().zip(covariance) {
            *mean += sharpness * dot(row, &pull);
        }
        Some(())
    }
}

/// The inverse of a covariance, by Gauss-Jordan elimination. `None` if rounding would spoil it.
#[inline(always)]
fn inverse<const SIZE: usize>(matrix: [[f64; SIZE]; SIZE]) -> Option<[[f64; SIZE]; SIZE]> {
    /// The least share of a variance that the earlier ones may leave unexplained.
    const LEAST_SHARE: f64 = 1e-3;
    let mut swept = matrix;
    for k in 0..SIZE {
        let pivot = swept[k][k];
        if !(pivot > LEAST_SHARE * matrix[k][k] && pivot.is_normal()) {
            return None;
        }
        let column = swept[k];
        let scale = 1.0 / pivot;
        for i in 0..SIZE {
            for j in 0..SIZE {
                swept[i][j] -= (column[i] * scale) * column[j];
            }
        }
        for i in 0..SIZE {
            swept[i][k] = column[i] * scale;
            swept[k][i] = column[i] * scale;
        }
        swept[k][k] = -scale;
    }
    Some(swept.map(|row| row.map(|entry| -entry)))
}

impl UnknownParameters for BlindChannel {
    type State = usize;
    type Observation = f64;
    /// The taps' posterior mean, then their covariance by rows.
    type Statistics = Vec<f64>;
    type Given = Channel;

    fn prior(&self) -> Vec<f64> {
        let taps = self.trellis.taps;
        let covariance = DMatrix::<f64>::identity(taps, taps) * self.tap_sd.powi(2);
        [&vec![0.0; taps], covariance.as_slice()].concat()
    }

    fn absorb(&self, statistics: &mut Vec<f64>, _: Option<&usize>, state: &usize, y: Option<&f64>) {
        let Some(&y) = y else { return };
        // A known number of taps unrolls the loops.
        match self.trellis.taps {
            2 => self.learn(statistics, *state, y, &mut [0.0; 2]),
            3 => self.learn(statistics, *state, y, &mut [0.0; 3]),
            4 => self.learn(statistics, *state, y, &mut [0.0; 4]),
            5 => self.learn(statistics, *state, y, &mut [0.0; 5]),
            taps => self.learn(statistics, *state, y, &mut [0.0; MAX_TAPS][..taps]),
        }
    }

    fn absorb_path(
        &self,
        statistics: &mut Vec<f64>,
        _: Option<&usize>,
        path: &[usize],
        rows: &[Option<f64>],
    ) {
        let at_once = match self.trellis.taps {
            2 => self.learn_at_once::<2>(statistics, path, rows),
            3 => self.learn_at_once::<3>(statistics, path, rows),
            4 => self.learn_at_once::<4>(statistics, path, rows),
            5 => self.learn_at_once::<5>(statistics, path, rows),
            _ => None,
        };
        if at_once.is_none() {
            for (state, row) in path.iter().zip(rows) {
                self.absorb(statistics, None, state, row.as_ref());
            }
        }
    }

    fn draw_model(&self, statistics: &Vec<f64>, noise: &mut Noise<'_>) -> Result<Channel> {
        let size = self.trellis.taps;
        let (mean, covariance) = statistics.split_at(size);
        if statistics.iter().any(|value| !value.is_finite()) {
            return Err(Error::NotFinite { step: None, what: "a covariance" });
        }
        let mut factor = Scratch::new(size * size, &0.0);
        factor.copy_from_slice(covariance);
        cholesky(&mut factor, size);
        let mut taps = mean.to_vec();
        for column in 0..size {
            let normal = noise.normal();
            for row in column..size {
                taps[row] += factor[row * size + column] * normal;
            }
        }
        Ok(Channel::on(self.trellis.clone(), taps, self.noise_sd))
    }
}

impl Marginalised for BlindChannel {
    fn impute(
        &self,
        statistics: &Vec<f64>,
        previous: Option<&usize>,
        observation: Option<&f64>,
        noise: &mut Noise<'_>,
    ) -> (usize, f64) {
        let span = self.trellis.after(previous.copied());
        let Some(y) = observation else { return (span.draw(noise), 0.0) };
        let spread = &mut [0.0; MAX_TAPS][..self.trellis.taps];
        let mut shares = Scratch::new(span.count, &0.0);
        for (state, share) in (span.first..).zip(shares.iter_mut()) {
            let (mean, variance) = self.predict(statistics, state, spread);
            *share = Normal::new(mean, variance.sqrt()).log_density(y);
        }
        let total = log_sum_exp(&shares);
        for share in shares.iter_mut() {
            *share = exp(*share - total);
        }
        (span.first + Categorical::new(&*shares).draw(noise), total - ln(span.count as f64))
    }
}
