//! States and observations made of real components.

use nalgebra::{DVector, SVector};

/// A scalar, or a vector of fixed or run-time size.
///
/// In an observed vector, a NaN component is a missing one.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a vector of `f64` components",
    note = "for any other state, pick a number out of it: `mean_of(|x| ...)`, `summary_of(|x| ...)`"
)]
pub trait Vector: Clone + Send + Sync + 'static {
    /// Zeros: `len` of them, unless the type fixes the size.
    fn zeros(len: usize) -> Self;

    /// The components.
    fn components(&self) -> &[f64];

    /// The components, to change.
    fn components_mut(&mut self) -> &mut [f64];
}

/// NaN, and so an error, when run-time sized states disagree about their size.
#[inline]
pub fn component(state: &impl Vector, k: usize) -> f64 {
    state.components().get(k).copied().unwrap_or(f64::NAN)
}

impl Vector for f64 {
    #[inline(always)]
    fn zeros(_: usize) -> Self {
        0.0
    }

    #[inline(always)]
    fn components(&self) -> &[f64] {
        std::slice::from_ref(self)
    }

    #[inline(always)]
    fn components_mut(&mut self) -> &mut [f64] {
        std::slice::from_mut(self)
    }
}

macro_rules! slice_like {
    ([$($generics:tt)*] $type:ty, |$len:pat_param| $zeros:expr) => {
        impl<$($generics)*> Vector for $type {
            #[inline(always)]
            fn zeros($len: usize) -> Self {
                $zeros
            }

            #[inline(always)]
            fn components(&self) -> &[f64] {
                self.as_slice()
            }

            #[inline(always)]
            fn components_mut(&mut self) -> &mut [f64] {
                self.as_mut_slice()
            }
        }
    };
}

slice_like!([const N: usize] [f64; N], |_| [0.0; N]);
slice_like!([const N: usize] SVector<f64, N>, |_| SVector::from([0.0; N]));
slice_like!([] Vec<f64>, |len| vec![0.0; len]);
slice_like!([] DVector<f64>, |len| DVector::from_element(len, 0.0));

/// An observation that can be read as real numbers, so that it can be set against its prediction.
///
/// Every [`Vector`] is one, and so are counts.
pub trait Numbers {
    /// Its components, with NaN for a missing one.
    fn numbers(&self) -> Vec<f64>;
}

impl<V: Vector> Numbers for V {
    fn numbers(&self) -> Vec<f64> {
        self.components().to_vec()
    }
}

macro_rules! counts {
    ($($count:ty),+) => {$(
        impl Numbers for $count {
            fn numbers(&self) -> Vec<f64> {
                vec![*self as f64]
            }
        }

        impl<const N: usize> Numbers for [$count; N] {
            fn numbers(&self) -> Vec<f64> {
                self.iter().map(|&count| count as f64).collect()
            }
        }

        impl Numbers for Vec<$count> {
            fn numbers(&self) -> Vec<f64> {
                self.iter().map(|&count| count as f64).collect()
            }
        }
    )+};
}

counts!(u64, usize);
