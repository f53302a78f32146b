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
mod density;
mod discrete;
mod foreign;
mod multivariate;

pub use combine::{Fixed, Mixture};
pub use continuous::{LogNormal, Normal, StudentT, WrappedNormal};
pub use density::{Density, Gaussian};
pub use discrete::{Binomial, Categorical, Poisson};
pub use foreign::{Custom, Statrs};
pub use multivariate::MultivariateNormal;
