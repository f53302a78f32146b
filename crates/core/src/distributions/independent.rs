//! Arrays, vectors and tuples of independent distributions.

use super::{Density, Gaussian};
use crate::Noise;

/// Whether a component is a lone NaN. One that holds several numbers sees to its own gaps.
#[inline(always)]
#[allow(clippy::eq_op, reason = "only NaN differs from itself")]
fn is_missing<T: PartialEq>(value: &T) -> bool {
    size_of::<T>() <= size_of::<f64>() && value != value
}

#[inline(always)]
fn joint_log_density<T: PartialEq>(parts: &[impl Density<T>], values: &[T]) -> f64 {
    let mut total = 0.0;
    for (value, part) in values.iter().zip(parts) {
        let density = part.log_density(value);
        total += if is_missing(value) { 0.0 } else { density };
    }
    if values.len() == parts.len() { total } else { f64::NAN }
}

/// The methods that an array and a `Vec` share.
macro_rules! componentwise {
    ($values:ty) => {
        #[inline(always)]
        fn log_density(&self, values: &$values) -> f64 {
            joint_log_density(self, values)
        }

        #[inline(always)]
        fn normals(&self) -> usize {
            self.iter().map(Density::normals).sum()
        }

        fn is_singular(&self) -> bool {
            self.iter().any(Density::is_singular)
        }

        #[inline(always)]
        fn dimension_at(&self, values: &$values) -> usize {
            self.iter().zip(values).map(|(part, value)| part.dimension_at(value)).sum()
        }

        fn is_unwrapped(&self, values: &$values) -> bool {
            self.iter().zip(values).any(|(part, value)| part.is_unwrapped(value))
        }

        fn wrong_size(&self, values: &$values) -> Option<(usize, usize)> {
            if values.len() != self.len() {
                return Some((values.len(), self.len()));
            }
            self.iter().zip(values).find_map(|(part, value)| part.wrong_size(value))
        }
    };
}

/// Independent components. A NaN component is missing, and adds nothing to the log-density.
impl<T: PartialEq, D: Density<T>, const N: usize> Density<[T; N]> for [D; N] {
    #[inline(always)]
    fn draw(&self, noise: &mut Noise<'_>) -> [T; N] {
        std::array::from_fn(
            #[inline(always)]
            |k| self[k].draw(noise),
        )
    }

    componentwise!([T; N]);
}

/// As an array, for a number of components that is known only at run time.
impl<T: PartialEq, D: Density<T>> Density<Vec<T>> for Vec<D> {
    fn draw(&self, noise: &mut Noise<'_>) -> Vec<T> {
        self.iter().map(|part| part.draw(noise)).collect()
    }

    componentwise!(Vec<T>);
}

impl<D: Gaussian<f64>> Gaussian<Vec<f64>> for Vec<D> {
    fn mean(&self) -> Vec<f64> {
        self.iter().map(Gaussian::mean).collect()
    }

    fn covariance(&self, row: usize, column: usize) -> f64 {
        diagonal_entry(self, row, column)
    }

    fn is_independent(&self) -> bool {
        true
    }

    fn residual(&self, values: &Vec<f64>) -> Vec<f64> {
        // It keeps the values' length, so that a wrong one is noticed.
        let residual = |k: usize| self.get(k).map_or(f64::NAN, |part| part.residual(&values[k]));
        (0..values.len()).map(residual).collect()
    }
}

fn diagonal_entry(parts: &[impl Gaussian<f64>], row: usize, column: usize) -> f64 {
    parts.get(row).filter(|_| row == column).map_or(0.0, |part| part.covariance(0, 0))
}

impl<D: Gaussian<f64>, const N: usize> Gaussian<[f64; N]> for [D; N] {
    #[inline(always)]
    fn mean(&self) -> [f64; N] {
        std::array::from_fn(|k| self[k].mean())
    }

    fn covariance(&self, row: usize, column: usize) -> f64 {
        diagonal_entry(self, row, column)
    }

    fn is_independent(&self) -> bool {
        true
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

            #[inline(always)]
            fn dimension_at(&self, value: &($($value,)+)) -> usize {
                0 $(+ self.$index.dimension_at(&value.$index))+
            }

            fn is_unwrapped(&self, value: &($($value,)+)) -> bool {
                false $(|| self.$index.is_unwrapped(&value.$index))+
            }

            fn wrong_size(&self, value: &($($value,)+)) -> Option<(usize, usize)> {
                None $(.or_else(|| self.$index.wrong_size(&value.$index)))+
            }
        }
    };
}

independent_tuple!(0 T0 D0, 1 T1 D1);
independent_tuple!(0 T0 D0, 1 T1 D1, 2 T2 D2);
independent_tuple!(0 T0 D0, 1 T1 D1, 2 T2 D2, 3 T3 D3);
independent_tuple!(0 T0 D0, 1 T1 D1, 2 T2 D2, 3 T3 D3, 4 T4 D4);
independent_tuple!(0 T0 D0, 1 T1 D1, 2 T2 D2, 3 T3 D3, 4 T4 D4, 5 T5 D5);
