//! Distributions made from other distributions.

use super::{Density, Gaussian};
use crate::Noise;
use crate::math::{exp, ln};

/// A value known for certain.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Fixed<T>(pub T);

impl<T: Clone + PartialEq> Density<T> for Fixed<T> {
    #[inline(always)]
    fn draw(&self, _: &mut Noise<'_>) -> T {
        self.0.clone()
    }

    #[inline(always)]
    fn log_density(&self, value: &T) -> f64 {
        if *value == self.0 { 0.0 } else { f64::NEG_INFINITY }
    }

    fn is_singular(&self) -> bool {
        true
    }
}

/// One of two distributions, chosen at random. Nest mixtures for more.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Mixture<A, B> {
    share: f64,
    first: A,
    second: B,
}

impl<A, B> Mixture<A, B> {
    /// `first` with probability `share`, and otherwise `second`.
    #[inline(always)]
    pub fn new(share: f64, first: A, second: B) -> Self {
        Self { share, first, second }
    }
}

impl<T, A: Density<T>, B: Density<T>> Density<T> for Mixture<A, B> {
    #[inline(always)]
    fn draw(&self, noise: &mut Noise<'_>) -> T {
        if noise.uniform() < self.share { self.first.draw(noise) } else { self.second.draw(noise) }
    }

    #[inline(always)]
    fn log_density(&self, value: &T) -> f64 {
        let a = ln(self.share) + self.first.log_density(value);
        let b = ln(1.0 - self.share) + self.second.log_density(value);
        let larger = if a > b { a } else { b };
        let shift = if larger == f64::NEG_INFINITY { 0.0 } else { larger };
        shift + ln(exp(a - shift) + exp(b - shift))
    }

    #[inline(always)]
    fn normals(&self) -> usize {
        self.first.normals().max(self.second.normals())
    }

    fn is_singular(&self) -> bool {
        self.first.is_singular() || self.second.is_singular()
    }
}

/// Independent components. A NaN component is missing, and adds nothing to the log-density.
impl<D: Density<f64>, const N: usize> Density<[f64; N]> for [D; N] {
    #[inline(always)]
    fn draw(&self, noise: &mut Noise<'_>) -> [f64; N] {
        let mut values = [0.0; N];
        for (value, part) in values.iter_mut().zip(self) {
            *value = part.draw(noise);
        }
        values
    }

    #[inline(always)]
    fn log_density(&self, values: &[f64; N]) -> f64 {
        let mut total = 0.0;
        for (value, part) in values.iter().zip(self) {
            let density = part.log_density(value);
            total += if value.is_nan() { 0.0 } else { density };
        }
        total
    }

    #[inline(always)]
    fn normals(&self) -> usize {
        self.iter().map(Density::normals).sum()
    }

    fn is_singular(&self) -> bool {
        self.iter().any(Density::is_singular)
    }
}

impl<D: Gaussian<f64>, const N: usize> Gaussian<[f64; N]> for [D; N] {
    #[inline(always)]
    fn mean(&self) -> [f64; N] {
        std::array::from_fn(|k| self[k].mean())
    }

    fn covariance(&self, row: usize, column: usize) -> f64 {
        self.get(row).filter(|_| row == column).map_or(0.0, |part| part.covariance(0, 0))
    }

    #[inline(always)]
    fn residual(&self, values: &[f64; N]) -> [f64; N] {
        std::array::from_fn(|k| self[k].residual(&values[k]))
    }
}

macro_rules! independent_tuple {
    ($($index:tt $value:ident $part:ident),+) => {
        /// Independent parts of different kinds.
        impl<$($value, $part: Density<$value>),+> Density<($($value,)+)> for ($($part,)+) {
            #[inline(always)]
            fn draw(&self, noise: &mut Noise<'_>) -> ($($value,)+) {
                ($(self.$index.draw(noise),)+)
            }

            #[inline(always)]
            fn log_density(&self, value: &($($value,)+)) -> f64 {
                0.0 $(+ self.$index.log_density(&value.$index))+
            }

            #[inline(always)]
            fn normals(&self) -> usize {
                0 $(+ self.$index.normals())+
            }

            fn is_singular(&self) -> bool {
                false $(|| self.$index.is_singular())+
            }
        }
    };
}

independent_tuple!(0 T0 D0, 1 T1 D1);
independent_tuple!(0 T0 D0, 1 T1 D1, 2 T2 D2);
independent_tuple!(0 T0 D0, 1 T1 D1, 2 T2 D2, 3 T3 D3);
independent_tuple!(0 T0 D0, 1 T1 D1, 2 T2 D2, 3 T3 D3, 4 T4 D4);
independent_tuple!(0 T0 D0, 1 T1 D1, 2 T2 D2, 3 T3 D3, 4 T4 D4, 5 T5 D5);
