//! Each family's log-density. Invalid arguments give NaN, and a value outside the support −∞.

use corpuscle_core::Scratch;
use corpuscle_core::distributions::{
    Beta, Binomial, Categorical, Density, Gamma, LogNormal, NegativeBinomial, Normal, Poisson,
    StudentT, Uniform, WrappedNormal,
};
use corpuscle_core::math::{LN_SQRT_2PI, ln, ln_normal_mass};

use super::lanes::Operands;
use crate::families::{Domain, Family};

const IMPOSSIBLE: f64 = f64::NEG_INFINITY;

/// Lists each family's formula, and the operands that are usually shared. With those a vector loop is
/// compiled; any other mix goes lane by lane, through the same formula.
macro_rules! densities {
    ($($family:ident: $formula:ident, $($shared:literal)|*;)+) => {
        /// `operands` are the arguments, and then the value.
        pub(crate) fn log_density(family: Family, operands: &[f64]) -> f64 {
            match family {
                $(Family::$family => operands.try_into().map_or(f64::NAN, $formula),)+
                Family::Categorical => categorical(operands),
                Family::Exits => f64::NAN,
            }
        }

        pub(super) fn weigh(family: Family, operands: &mut Operands<'_>, out: &mut [f64]) {
            match family {
                $($(Family::$family if operands.share($shared) => {
                    operands.map::<_, $shared>(out, #[inline(always)] |operands| $formula(operands))
                })*)+
                _ => lane_by_lane(family, operands, out),
            }
        }
    };
}

// The lowest bit is the first argument.
densities! {
    Normal: normal, 0b010 | 0b000;
    NormalByLogSd: normal_by_log_sd, 0b101 | 0b000;
    LogNormal: lognormal, 0b110 | 0b010;
    StudentT: student_t, 0b0100;
    WrappedNormal: wrapped_normal, ;
    Uniform: uniform, 0b000;
    Exponential: exponential, 0b00;
    Beta: beta, ;
    GammaByScale: gamma_by_scale, 0b101;
    GammaByRate: gamma_by_rate, 0b101;
    InverseGamma: inverse_gamma, ;
    Bernoulli: bernoulli, 0b00;
    Binomial: binomial, 0b101;
    Poisson: poisson, 0b10;
    NegativeBinomial: negative_binomial, 0b110;
    BetaBinomial: beta_binomial, ;
    RoundedNormal: rounded_normal, 0b100;
}

fn lane_by_lane(family: Family, operands: &Operands<'_>, out: &mut [f64]) {
    let mut values = Scratch::new(operands.list.len(), &0.0);
    for (lane, out) in out.iter_mut().enumerate() {
        for (k, value) in values.iter_mut().enumerate() {
            *value = operands.at(k, lane);
        }
        *out = log_density(family, &values);
    }
}

#[inline(always)]
fn checked(is_valid: bool, is_possible: bool, log_density: f64) -> f64 {
    let log_density = if is_possible { log_density } else { IMPOSSIBLE };
    if is_valid { log_density } else { f64::NAN }
}

/// For a distribution of counts, which gives NaN for invalid arguments.
#[inline(always)]
fn of_a_count(distribution: impl Density<u64>, value: f64) -> f64 {
    let log_density = distribution.log_density(&(value as u64));
    checked(!log_density.is_nan() & !value.is_nan(), Domain::Count.holds(value), log_density)
}

#[inline(always)]
fn normal([mean, sd, value]: [f64; 3]) -> f64 {
    Normal::new(mean, sd).log_density(&value)
}

#[inline(always)]
fn normal_by_log_sd([mean, log_sd, value]: [f64; 3]) -> f64 {
    // An sd of 0 is a point.
    let at_a_point = if value == mean { 0.0 } else { IMPOSSIBLE };
    if log_sd == f64::NEG_INFINITY {
        at_a_point
    } else {
        Normal::with_log_sd(mean, log_sd).log_density(&value)
    }
}

#[inline(always)]
fn lognormal([mean, sd, value]: [f64; 3]) -> f64 {
    let log_density = LogNormal::new(mean, sd).log_density(&value);
    // A mean of −∞ is the logarithm of 0, and every draw is then 0.
    let at_zero = if value == 0.0 { 0.0 } else { IMPOSSIBLE };
    checked(
        !mean.is_nan() & (sd >= 0.0),
        true,
        if mean == f64::NEG_INFINITY { at_zero } else { log_density },
    )
}

#[inline(always)]
fn student_t([location, scale, freedom, value]: [f64; 4]) -> f64 {
    checked(freedom > 0.0, true, StudentT::new(location, scale, freedom).log_density(&value))
}

fn wrapped_normal([mean, sd, value]: [f64; 3]) -> f64 {
    WrappedNormal::new(mean, sd).log_density(&value)
}

#[inline(always)]
fn uniform([a, b, value]: [f64; 3]) -> f64 {
    Uniform::new(a, b).log_density(&value)
}

#[inline(always)]
fn exponential([rate, value]: [f64; 2]) -> f64 {
    checked((rate > 0.0) & !value.is_nan(), value >= 0.0, ln(rate) - rate * value)
}

fn beta([a, b, value]: [f64; 3]) -> f64 {
    Beta::new(a, b).log_density(&value)
}

#[inline(always)]
fn gamma_by_scale([shape, scale, value]: [f64; 3]) -> f64 {
    Gamma::with_scale(shape, scale).log_density(&value)
}

#[inline(always)]
fn gamma_by_rate([shape, rate, value]: [f64; 3]) -> f64 {
    Gamma::with_rate(shape, rate).log_density(&value)
}

fn inverse_gamma([shape, scale, value]: [f64; 3]) -> f64 {
    let of_the_inverse = |value: f64| gamma_by_rate([shape, scale, 1.0 / value]) - 2.0 * ln(value);
    checked(!of_the_inverse(1.0).is_nan(), !(value <= 0.0), of_the_inverse(value))
}

#[inline(always)]
fn bernoulli([p, value]: [f64; 2]) -> f64 {
    let chance = if value == 1.0 { p } else { 1.0 - p };
    checked(
        Domain::Probability.holds(p) & !value.is_nan(),
        (value == 0.0) | (value == 1.0),
        ln(chance),
    )
}

#[inline(always)]
fn binomial([trials, p, value]: [f64; 3]) -> f64 {
    let is_valid = Domain::Count.holds(trials) & Domain::Probability.holds(p);
    checked(is_valid, true, of_a_count(Binomial::new(trials as u64, p), value))
}

#[inline(always)]
fn poisson([mean, value]: [f64; 2]) -> f64 {
    of_a_count(Poisson::new(mean), value)
}

#[inline(always)]
fn negative_binomial([mean, size, value]: [f64; 3]) -> f64 {
    of_a_count(NegativeBinomial::new(mean, size), value)
}

/// By Bayes' rule it is likelihood × prior / posterior at any chance, and those keep their digits.
fn beta_binomial([trials, a, b, value]: [f64; 4]) -> f64 {
    let chance = ((a + value) / (a + b + trials)).clamp(f64::MIN_POSITIVE, 1f64.next_down());
    let posterior = beta([a + value, b + (trials - value), chance]);
    let is_valid = Domain::Count.holds(trials) && !beta([a, b, 0.5]).is_nan() && !value.is_nan();
    let is_possible = Domain::Count.holds(value) && value <= trials;
    checked(
        is_valid,
        is_possible,
        binomial([trials, chance, value]) + beta([a, b, chance]) - posterior,
    )
}

fn categorical(operands: &[f64]) -> f64 {
    let Some((&value, weights)) = operands.split_last() else { return f64::NAN };
    let log_density = Categorical::new(weights).log_density(&(value as usize));
    let is_valid = weights.iter().all(|weight| weight.is_finite()) && !value.is_nan();
    checked(is_valid && !log_density.is_nan(), Domain::Count.holds(value), log_density)
}

#[inline(always)]
fn rounded_normal([mean, sd, value]: [f64; 3]) -> f64 {
    // Within a slice this thin the density is as good as straight, and a difference would lose digits.
    const THIN: f64 = 1e-4;
    let width = 1.0 / sd;
    let middle = (value - mean) * width;
    let low = if value == 0.0 { f64::NEG_INFINITY } else { (value - mean - 0.5) * width };
    let high = (value - mean + 0.5) * width;
    // So far out, the squares overflow.
    let is_too_far = (high < -1e150) | (low > 1e150);
    let between = if is_too_far { IMPOSSIBLE } else { ln_normal_mass(low, high) };

    let is_thin = (value > 0.0) & (width * middle.abs().max(1.0) < THIN);
    let spread = if is_thin { ln(width) - 0.5 * middle * middle - LN_SQRT_2PI } else { between };
    let point = if mean.round_ties_even().max(0.0) == value { 0.0 } else { IMPOSSIBLE };
    let is_valid = !mean.is_nan() & (sd >= 0.0) & !value.is_nan();
    checked(
        is_valid,
        Domain::Count.holds(value),
        if width == f64::INFINITY { point } else { spread },
    )
}
