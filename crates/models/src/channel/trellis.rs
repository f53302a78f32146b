//! The states of a channel, and which may follow which.

use std::sync::Arc;

use corpuscle_core::distributions::Density;
use corpuscle_core::math::ln;
use corpuscle_core::{Error, Noise, Result};

const MAX_STATES: usize = 1 << 16;
/// Two symbols and the limit on states allow no more.
pub(super) const MAX_TAPS: usize = 16;

/// The alphabet, and the symbols that each state stands for.
#[derive(Debug, PartialEq)]
pub(super) struct Trellis {
    alphabet: Vec<f64>,
    pub taps: usize,
    /// For each state, its symbols, newest first.
    pub symbols: Vec<f64>,
    /// For each state, the first of its successors.
    shifted: Vec<usize>,
}

impl Trellis {
    pub fn new(alphabet: &[f64], taps: usize) -> Result<Arc<Self>> {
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
    pub fn symbols(&self, state: usize) -> &[f64] {
        &self.symbols[state.min(self.shifted.len() - 1) * self.taps..][..self.taps]
    }

    #[inline]
    pub fn after(&self, previous: Option<usize>) -> Span {
        match previous.and_then(|previous| self.shifted.get(previous)) {
            Some(&first) => Span { first, count: self.alphabet.len() },
            None => Span { first: 0, count: self.shifted.len() },
        }
    }
}

/// Equally likely consecutive states.
pub(super) struct Span {
    pub first: usize,
    pub count: usize,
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
pub(super) fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}
