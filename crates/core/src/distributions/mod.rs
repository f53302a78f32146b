//! The distributions that a model returns.
//!
//! They are built once for every particle, so their constructors cannot fail. With an invalid
//! parameter, such as a negative standard deviation, the density is NaN and a draw says so to its
//! [`Noise`](crate::Noise::require). A filter reports either as an error naming the step and the
//! particle.
//!
//! | for | use |
//! |---|---|
//! | a real number | [`Normal`], [`StudentT`] |
//! | a positive or a bounded one | [`LogNormal`], [`Gamma`], [`Beta`], [`Uniform`] |
//! | an angle | [`WrappedNormal`] |
//! | a count or a category | [`Poisson`], [`NegativeBinomial`], [`Binomial`], [`Categorical`] |
//! | a vector | [`MultivariateNormal`], or an array or `Vec` of independent distributions |
//! | a known value | [`Fixed`] |
//! | mixed parts | a tuple of independent distributions, or [`Density::then`] |
//! | your own struct | [`Density::convert`] |
//! | one thing or another | [`Mixture`] |
//! | anything else | [`Statrs`], [`Custom`] |

mod bounded;
mod combine;
mod density;
mod discrete;
mod foreign;
mod independent;
mod multivariate;
mod normal;
mod poisson_terms;

pub use bounded::{Beta, Gamma, Uniform};
pub use combine::{Fixed, Mixture};
pub use density::{Density, Gaussian};
pub use discrete::{Binomial, Categorical, NegativeBinomial, Poisson};
pub use foreign::{Custom, Statrs};
pub use multivariate::MultivariateNormal;
pub use normal::{LogNormal, Normal, StudentT, WrappedNormal};
