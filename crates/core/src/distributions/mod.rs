//! The distributions that a model returns.
//!
//! They are built once for every particle, so their constructors cannot fail. An invalid
//! parameter, such as a negative standard deviation, gives a NaN density, which a filter
//! reports as an error naming the step and the particle.
//!
//! | for | use |
//! |---|---|
//! | a real number | [`Normal`], [`StudentT`], [`LogNormal`] |
//! | an angle | [`WrappedNormal`] |
//! | a count or a category | [`Poisson`], [`Binomial`], [`Categorical`] |
//! | a vector | [`MultivariateNormal`], or an array of independent distributions |
//! | a known value | [`Fixed`] |
//! | mixed parts | a tuple of independent distributions, or [`Density::then`] |
//! | your own struct | [`Density::convert`] |
//! | one thing or another | [`Mixture`] |
//! | anything else | [`Statrs`], [`Custom`] |

mod combine;
mod continuous;
mod discrete;
mod foreign;
mod multivariate;

pub use combine::{Fixed, Mixture};
pub use continuous::{LogNormal, Normal, StudentT, WrappedNormal};
pub use discrete::{Binomial, Categorical, Poisson};
pub use foreign::{Custom, Statrs};
pub use multivariate::MultivariateNormal;

use crate::Noise;

/// A distribution over `T` that can be drawn from and evaluated.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a distribution over `{T}`",
    note = "counts are `u64`, categories `usize`; `.convert(to, from)` reaches your own type",
    note = "branches must give one type: choose the parameters, then build the distribution"
)]
pub trait Density<T> {
    /// One draw.
    fn draw(&self, noise: &mut Noise<'_>) -> T;

    /// The natural logarithm of the density or probability, with all constants.
    fn log_density(&self, value: &T) -> f64;

    /// How many times [`draw`](Self::draw) calls [`Noise::normal`]. That many are drawn ahead
    /// for a whole block, and Gaussian proposals steer them.
    #[inline(always)]
    fn normals(&self) -> usize {
        0
    }

    /// Whether the distribution lies on a point or a subspace, which a draw from a smooth
    /// proposal would never hit.
    fn is_singular(&self) -> bool {
        false
    }

    /// The same distribution over another type. `from` must undo `to`, and neither may stretch
    /// the values: this repacks them, say into a struct.
    #[inline(always)]
    fn convert<U>(self, to: impl Fn(T) -> U, from: impl Fn(&U) -> T) -> impl Density<U>
    where
        Self: Sized,
    {
        combine::Converted { inner: self, to, from }
    }

    /// A pair whose second part's distribution depends on the first part.
    #[inline(always)]
    fn then<U, D: Density<U>>(self, next: impl Fn(&T) -> D) -> impl Density<(T, U)>
    where
        Self: Sized,
    {
        combine::Then { first: self, next }
    }
}

/// A normal distribution in one dimension or several, whose moments can be read.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a normal distribution over `{T}`",
    note = "use `Normal`, `WrappedNormal`, an array of them, or `MultivariateNormal`"
)]
pub trait Gaussian<T>: Density<T> {
    /// The mean.
    fn mean(&self) -> T;

    /// One entry of the covariance matrix.
    fn covariance(&self, row: usize, column: usize) -> f64;

    /// `value` minus the mean; for an angle, the short way round.
    fn residual(&self, value: &T) -> T;
}
