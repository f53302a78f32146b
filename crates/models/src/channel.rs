//! A digital channel with echoes (Clapp and Godsill, *Fixed-lag smoothing using sequential
//! importance sampling*): yₜ = Σ hᵢ bₜ₋ᵢ + N(0, σ²), for equally likely symbols b.
//!
//! The state holds the last symbols' indices as digits, the newest lowest.

use std::sync::Arc;

use corpuscle_core::distributions::{Categorical, Density, Normal};
use corpuscle_core::internal::cholesky;
use corpuscle_core::math::{exp, ln, log_sum_exp};
use corpuscle_core::{
    Covariance, Error, FiniteState, Marginalised, Model, Noise, Range, Result, Scratch, Step,
    UnknownParameters,
};
use nalgebra::{DMatrix, DVector};

const MAX_STATES: usize = 1 << 16;
/// Two symbols and the limit on states allow no more.
const MAX_TAPS: usize = 16;

/// The alphabet, and the symbols that each state stands for.
#[derive(Debug, PartialEq)]
struct Trellis {
    alphabet: Vec<f64>,
    taps: usize,
    /// For each state, its symbols, newest first.
    symbols: Vec<f64>,
    /// For each state, the first of its successors.
    shifted: Vec<usize>,
}

impl Trellis {
    fn new(alphabet: &[f64], taps: usize) -> Result<Arc<Self>> {
        let size = alphabet.len();
        if size < 2 || taps == 0 || alphabet.iter().any(|symbol| !symbol.is_finite()) {
            return Err(Error::invalid("a channel", "needs a tap, and two or more finite symbols"));
        }
        let states = size.checked_pow(taps.min(64) as u32).filter(|states| *states <= MAX_STATES);
        let too_many =
            || Error::TooLarge(format!("{size}^{taps} states are past the limit of {MAX_STATES}"));
        let states = states.ok_or_else(too_many)?;
        let digits =
            |state: usize| (0..taps as u32).map(move |age| alphabet[state / size.pow(age) % size]);
        let symbols = (0..states).flat_map(digits).collect();
        let shifted = (0..states).map(|state| state * size % states).collect();
        Ok(Arc::new(Self { alphabet: alphabet.to_vec(), taps, symbols, shifted }))
    }

    #[inline]
    fn symbols(&self, state: usize) -> &[f64] {
        &self.symbols[state.min(self.shifted.len() - 1) * self.taps..][..self.taps]
    }

    #[inline]
    fn after(&self, previous: Option<usize>) -> Span {
        match previous.and_then(|previous| self.shifted.get(previous)) {
            Some(&first) => Span { first, count: self.alphabet.len() },
            None => Span { first: 0, count: self.shifted.len() },
        }
    }
}

/// Equally likely consecutive states.
struct Span {
    first: usize,
    count: usize,
}

impl Density<usize> for Span {
    fn draw(&self, noise: &mut Noise<'_>) -> usize {
        self.first + ((noise.uniform() * self.count as f64) as usize).min(self.count - 1)
    }

    fn log_density(&self, state: &usize) -> f64 {
        if state.wrapping_sub(self.first) < self.count {
            -ln(self.count as f64)
        } else {
            f64::NEG_INFINITY
        }
    }
}

#[inline(always)]
fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// A channel whose taps are known: a hidden Markov model.
#[derive(Clone, Debug, PartialEq)]
pub struct Channel {
    trellis: Arc<Trellis>,
    taps: Vec<f64>,
    noise_sd: f64,
    outputs: Vec<f64>,
}

impl Channel {
    /// From the alphabet, the taps (the direct path first) and the noise.
    pub fn new(alphabet: &[f64], taps: &[f64], noise_sd: f64) -> Result<Self> {
        Range::POSITIVE.check("noise_sd", noise_sd)?;
        for &tap in taps.iter() {
            Range::REAL.check("a tap", tap)?;
        }
        Ok(Self::on(Trellis::new(alphabet, taps.len())?, taps.to_vec(), noise_sd))
    }

    fn on(trellis: Arc<Trellis>, taps: Vec<f64>, noise_sd: f64) -> Self {
        let outputs =
            trellis.symbols.chunks(taps.len()).map(|symbols| dot(symbols, &taps)).collect();
        Self { trellis, taps, noise_sd, outputs }
    }

    /// The least-squares channel from known training symbols and what was received for them.
    /// Viterbi's algorithm on it is the paper's baseline.
    pub fn train(
        alphabet: &[f64],
        taps: usize,
        noise_sd: f64,
        sent: &[f64],
        received: &[f64],
    ) -> Result<Self> {
        Trellis::new(alphabet, taps)?;
        let rows = (sent.len().min(received.len()) + 1).saturating_sub(taps);
        let design = DMatrix::from_fn(rows, taps, |row, age| sent[row + taps - 1 - age]);
        let targets = DVector::from_fn(rows, |row, _| received[row + taps - 1]);
        let normal = design.tr_mul(&design);
        let determined =
            Covariance::from_computed(normal.clone()).is_ok_and(|checked| !checked.is_singular());
        let unfit =
            || Error::invalid("the training symbols", "are too few or too regular to fix the taps");
        let factor = normal.cholesky().filter(|_| determined).ok_or_else(unfit)?;
        Self::new(alphabet, factor.solve(&design.tr_mul(&targets)).as_slice(), noise_sd)
    }

    /// The taps.
    pub fn taps(&self) -> &[f64] {
        &self.taps
    }

    /// The newest symbol of a state.
    pub fn symbol(&self, state: usize) -> f64 {
        self.trellis.symbols(state)[0]
    }
}

impl Model for Channel {
    type State = usize;
    type Observation = f64;
    type Input = ();

    fn initial(&self, _: Step) -> impl Density<usize> {
        self.trellis.after(None)
    }

    #[inline]
    fn transition(&self, _: Step, previous: &usize) -> impl Density<usize> {
        self.trellis.after(Some(*previous))
    }

    #[inline]
    fn observation(&self, _: Step, state: &usize) -> impl Density<f64> {
        Normal::new(self.outputs.get(*state).copied().unwrap_or(f64::NAN), self.noise_sd)
    }
}

impl FiniteState for Channel {
    fn states(&self) -> usize {
        self.outputs.len()
    }

    #[inline]
    fn successors(&self, _: Step, previous: &usize) -> impl Iterator<Item = (usize, f64)> {
        let Span { first, count } = self.trellis.after(Some(*previous));
        (first..first + count).map(move |next| (next, 1.0 / count as f64))
    }

    fn has_fixed_successors(&self) -> bool {
        true
    }
}

/// A channel whose taps are unknown, each N(0, tap_sd²) beforehand. The noise is known.
///
/// The data cannot tell h from −h when the alphabet is symmetric, so the symbols may come out
/// inverted; and with more taps than the channel has, they may come out delayed. A few known
/// symbols settle both: see [`align`](Self::align).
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
                covariance[i * taps + j] -= spread[i] * spread[j] * precision;
            }
        }
    }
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
