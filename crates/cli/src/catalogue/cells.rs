//! How each kind of state, observation and input appears in a table.

use corpuscle::models::{ChangePoint, Segment};
use corpuscle::{BlockModel, Parametric, TransitionDensity, Vector};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

/// A model that the command line can read rows for, tabulate and save.
pub trait Listed:
    TransitionDensity
    + BlockModel<State: Tabular, Observation: Observed, Input: Context>
    + Parametric
    + Clone
    + 'static
{
}

impl<M> Listed for M where
    M: TransitionDensity
        + BlockModel<State: Tabular, Observation: Observed, Input: Context>
        + Parametric
        + Clone
        + 'static
{
}

/// One row of data, with what the row before it observed (0 before the first).
#[derive(Clone, Copy, Debug)]
pub struct Cells<'a> {
    pub values: &'a [Option<f64>],
    pub before: Option<f64>,
}

impl Cells<'_> {
    pub fn row<Y: Observed, U: Context>(self) -> (Option<Y>, U) {
        let usable =
            self.values.iter().any(Option::is_some) && (self.before.is_some() || !U::LOOKS_BACK);
        (usable.then(|| Y::read(self.values)), U::after(self.before.unwrap_or(0.0)))
    }
}

pub trait Context: Serialize + DeserializeOwned {
    /// Whether a row depends on the one before, so that it cannot be scored after a gap.
    const LOOKS_BACK: bool;

    fn after(before: f64) -> Self;
}

impl Context for () {
    const LOOKS_BACK: bool = false;

    fn after(_: f64) {}
}

impl Context for f64 {
    const LOOKS_BACK: bool = true;

    fn after(before: f64) -> f64 {
        before
    }
}

pub trait Observed: Serialize + DeserializeOwned {
    fn read(values: &[Option<f64>]) -> Self;

    fn numbers(&self) -> Vec<f64>;
}

impl Observed for u64 {
    fn read(values: &[Option<f64>]) -> Self {
        values[0].unwrap_or(0.0) as u64
    }

    fn numbers(&self) -> Vec<f64> {
        vec![*self as f64]
    }
}

/// A state: some real components, and perhaps a regime.
pub trait Tabular: Serialize + DeserializeOwned {
    fn reals(&self) -> &[f64];

    fn regime(&self) -> usize {
        0
    }
}

macro_rules! vectors {
    ($($vector:ty),+) => {$(
        impl Observed for $vector {
            fn read(values: &[Option<f64>]) -> Self {
                let mut vector = Self::zeros(values.len());
                for (out, value) in vector.components_mut().iter_mut().zip(values) {
                    *out = value.unwrap_or(f64::NAN);
                }
                vector
            }

            fn numbers(&self) -> Vec<f64> {
                self.components().to_vec()
            }
        }

        impl Tabular for $vector {
            #[inline]
            fn reals(&self) -> &[f64] {
                self.components()
            }
        }
    )+};
}

vectors!(f64, [f64; 2], [f64; 4], AnySize);

impl Tabular for usize {
    fn reals(&self) -> &[f64] {
        &[]
    }

    fn regime(&self) -> usize {
        *self
    }
}

impl Tabular for Segment {
    fn reals(&self) -> &[f64] {
        self.level.components()
    }

    fn regime(&self) -> usize {
        self.regime
    }
}

impl Tabular for (usize, [f64; 4]) {
    fn reals(&self) -> &[f64] {
        &self.1
    }

    fn regime(&self) -> usize {
        self.0
    }
}

/// A set of regimes whose probability gets a column.
#[derive(Clone, Copy, Debug)]
pub struct Event {
    pub name: &'static str,
    pub holds: fn(usize) -> bool,
}

pub const JUMPS: &[Event] = &[
    Event { name: "jump", holds: ChangePoint::is_jump },
    Event { name: "outlier", holds: ChangePoint::is_outlier },
];
pub const TURNS: &[Event] = &[
    Event { name: "left", holds: |regime| regime == 1 },
    Event { name: "right", holds: |regime| regime == 2 },
];
pub const SECOND_REGIME: &[Event] = &[Event { name: "regime1", holds: |regime| regime == 1 }];

/// A vector of run-time size that needs no allocation when it is small.
#[derive(Debug, Serialize, Deserialize)]
pub struct AnySize(SmallVec<[f64; 6]>);

impl Clone for AnySize {
    #[inline]
    fn clone(&self) -> Self {
        Self(SmallVec::from_slice(&self.0))
    }

    #[inline]
    fn clone_from(&mut self, source: &Self) {
        self.0.clone_from(&source.0);
    }
}

impl Vector for AnySize {
    #[inline]
    fn zeros(len: usize) -> Self {
        Self(SmallVec::from_elem(0.0, len))
    }

    #[inline]
    fn components(&self) -> &[f64] {
        &self.0
    }

    #[inline]
    fn components_mut(&mut self) -> &mut [f64] {
        &mut self.0
    }
}
