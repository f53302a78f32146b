//! A known value, and a choice between distributions.

use super::Density;
use crate::Noise;
use crate::math::{ln, log_add};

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

    #[inline(always)]
    fn dimension_at(&self, _: &T) -> usize {
        0
    }
}

/// One of two distributions, chosen at random. Nest mixtures for more.
///
/// Where one of them has a point mass and the other only a density, the mass alone counts.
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

impl<A, B> Mixture<A, B> {
    /// Each part's share of the density, as a logarithm, and the dimension of their sum.
    #[inline(always)]
    fn terms<T>(&self, value: &T) -> ([f64; 2], usize)
    where
        A: Density<T>,
        B: Density<T>,
    {
        let first = ln(self.share) + self.first.log_density(value);
        let second = ln(1.0 - self.share) + self.second.log_density(value);
        let first_dimension = self.first.dimension_at(value);
        let second_dimension = self.second.dimension_at(value);
        let first_is_sharper = (first_dimension < second_dimension) & (first > f64::NEG_INFINITY);
        let second_is_sharper = (second_dimension < first_dimension) & (second > f64::NEG_INFINITY);
        if first_is_sharper & !second.is_nan() {
            ([first, f64::NEG_INFINITY], first_dimension)
        } else if second_is_sharper & !first.is_nan() {
            ([f64::NEG_INFINITY, second], second_dimension)
        } else {
            ([first, second], first_dimension.max(second_dimension))
        }
    }
}

impl<T, A: Density<T>, B: Density<T>> Density<T> for Mixture<A, B> {
    #[inline(always)]
    fn draw(&self, noise: &mut Noise<'_>) -> T {
        noise.require((0.0..=1.0).contains(&self.share));
        if noise.uniform() < self.share { self.first.draw(noise) } else { self.second.draw(noise) }
    }

    #[inline(always)]
    fn log_density(&self, value: &T) -> f64 {
        let ([first, second], _) = self.terms(value);
        log_add(first, second)
    }

    #[inline(always)]
    fn normals(&self) -> usize {
        self.first.normals().max(self.second.normals())
    }

    fn is_singular(&self) -> bool {
        self.first.is_singular() || self.second.is_singular()
    }

    #[inline(always)]
    fn dimension_at(&self, value: &T) -> usize {
        self.terms(value).1
    }

    fn is_unwrapped(&self, value: &T) -> bool {
        self.first.is_unwrapped(value) || self.second.is_unwrapped(value)
    }

    fn wrong_size(&self, value: &T) -> Option<(usize, usize)> {
        self.first.wrong_size(value).or_else(|| self.second.wrong_size(value))
    }
}
