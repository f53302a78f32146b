//! Branch-free elementary functions.
//!
//! Use these in a model in place of `f64::exp`, `f64::sin` and the like: they inline, so the loop
//! over particles stays vectorised, and they give the same bits on every processor.

mod circular;
mod elementary;
mod normal;
mod powers;

pub use circular::{atan2, cos, sin, tan, wrap_angle};
#[doc(hidden)]
pub use elementary::exp_of_each;
pub use elementary::{
    LN_SQRT_2PI, exp, exp_m1, ln, ln_1p, ln_gamma, log_add, log_sum_exp, softplus, tanh,
};
pub(crate) use elementary::{
    ROUNDER, TWO_52, exp_flushed, ln_gamma_ratio, ln_shifted, small_to_float,
};
#[doc(hidden)]
pub use normal::ln_normal_mass;
pub(crate) use normal::normal_quantiles;
pub use normal::{ln_normal_cdf, normal_cdf};
pub use powers::pow;
