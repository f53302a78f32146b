//! A channel with known taps.

use std::sync::Arc;

use corpuscle_core::distributions::{Density, Normal};
use corpuscle_core::{Covariance, Error, FiniteState, Model, Range, Result, Step};
use nalgebra::{DMatrix, DVector};

use super::trellis::{Span, Trellis, dot};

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

    pub(super) fn on(trellis: Arc<Trellis>, taps: Vec<f64>, noise_sd: f64) -> Self {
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
