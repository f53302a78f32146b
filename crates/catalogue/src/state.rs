//! The kinds of state that the models have.

use corpuscle::Vector;
use corpuscle::models::Segment;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

/// A state that can be tabulated and saved: some real components, and perhaps a regime.
pub(crate) trait State:
    Clone + Send + Sync + Serialize + DeserializeOwned + 'static
{
    fn reals(&self) -> &[f64];

    fn regime(&self) -> usize {
        0
    }
}

macro_rules! vector_states {
    ($($vector:ty),+) => {$(
        impl State for $vector {
            #[inline]
            fn reals(&self) -> &[f64] {
                self.components()
            }
        }
    )+};
}

vector_states!(f64, [f64; 4], AnySize);

impl State for usize {
    fn reals(&self) -> &[f64] {
        &[]
    }

    fn regime(&self) -> usize {
        *self
    }
}

impl State for Segment {
    fn reals(&self) -> &[f64] {
        self.level.components()
    }

    fn regime(&self) -> usize {
        self.regime
    }
}

impl State for (usize, [f64; 4]) {
    fn reals(&self) -> &[f64] {
        &self.1
    }

    fn regime(&self) -> usize {
        self.0
    }
}

/// A vector of run-time size that needs no allocation when it is small.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct AnySize(SmallVec<[f64; 6]>);

impl Clone for AnySize {
    #[inline]
    fn clone(&self) -> Self {
        Self(SmallVec::from_slice(&self.0))
    }

    #[inline]
    fn clone_from(&mut self, source: &Self) {
        if self.0.len() == source.0.len() {
            self.0.copy_from_slice(&source.0);
        } else {
            self.0.clone_from(&source.0);
        }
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
