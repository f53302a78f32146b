use corpuscle_core::math::{exp, ln, ln_1p, log_sum_exp, softplus, wrap_angle};
use corpuscle_core::{math, vectorise};

use crate::{close, on_every_path, stream};

/// The standard library is itself within about half an ulp, so 1 from it is within 2 of the truth.
fn within_an_ulp_on_every_path(
    inputs: &[f64],
    ours: impl Fn(f64) -> f64,
    standard: fn(f64) -> f64,
) {
    on_every_path(|set| {
        let values = &mut inputs.to_vec()[..];
        vectorise!(values => values.iter_mut().for_each(|value| *value = ours(*value)));
        for (&x, &found) in inputs.iter().zip(&*values) {
            let expected = standard(x);
            let near =
                found.to_bits().abs_diff(expected.to_bits()) <= u64::from(expected.is_finite());
            assert!(
                near || found.is_nan() && expected.is_nan(),
                "{set:?} at {x:e}: {found:e}, not {expected:e}"
            );
            assert!(
                found.to_bits() == ours(x).to_bits() || found.is_nan(),
                "{set:?} differs at {x:e}"
            );
        }
    });
}

#[test]
fn exp_and_ln_are_accurate_over_their_whole_range() {
    let mut stream = stream();
    let mut inputs =
        vec![0.0, -0.0, 1.0, -1.0, 5e-324, 1e-310, f64::MIN_POSITIVE, f64::MAX, f64::MIN];
    inputs.extend([
        f64::INFINITY,
        f64::NEG_INFINITY,
        f64::NAN,
        709.782_712_893_384,
        709.782_712_893_384_1,
    ]);
    inputs.extend([-708.4, -745.13, -745.14]);
    for _ in 0..400_000 {
        let bits = stream.seed();
        let u = stream.uniform();
        inputs.extend([
            f64::from_bits(bits),
            f64::from_bits(bits >> 12),
            1460.0 * u - 748.0,
            4.0 * u - 2.0,
        ]);
        inputs.push(1.0 + (u - 0.5).powi(9));
    }
    within_an_ulp_on_every_path(&inputs, exp, f64::exp);
    within_an_ulp_on_every_path(&inputs, ln, f64::ln);
    assert_eq!([exp(0.0), exp(f64::NEG_INFINITY), exp(-746.0), ln(1.0)], [1.0, 0.0, 0.0, 0.0]);
}

#[test]
fn the_derived_functions_survive_extremes() {
    for x in [-0.9, -1e-20, 0.0, 1e-9, 3.0, 1e300, f64::INFINITY] {
        close(ln_1p(x), x.ln_1p(), 1e-15 * x.ln_1p().abs());
    }
    assert_eq!([softplus(1000.0), softplus(-1000.0)], [1000.0, 0.0]);
    close(softplus(-40.0), (-40f64).exp(), 1e-32);
    close(log_sum_exp(&[-1000.0, -1001.0]), -999.686_738, 1e-6);
    assert_eq!(log_sum_exp(&[f64::NEG_INFINITY]), f64::NEG_INFINITY);
    close(wrap_angle(7.0), 7.0 - std::f64::consts::TAU, 1e-15);
}

/// Of both signs and every size up to `most`, with the special values.
fn spread(most: f64) -> Vec<f64> {
    let mut stream = stream();
    let mut inputs =
        vec![0.0, -0.0, 1.0, -1.0, 5e-324, most, f64::INFINITY, f64::NEG_INFINITY, f64::NAN];
    for _ in 0..50_000 {
        let sign = stream.normal().signum();
        inputs.extend([sign * most * (-60.0 * stream.uniform()).exp(), 3.0 * stream.normal()]);
    }
    inputs
}

/// `allowed` gives the error for an input and its exact result.
#[track_caller]
fn agrees(
    inputs: &[f64],
    ours: impl Fn(f64) -> f64,
    exact: impl Fn(f64) -> f64,
    allowed: impl Fn(f64, f64) -> f64,
) {
    on_every_path(|set| {
        let values = &mut inputs.to_vec()[..];
        vectorise!(values => values.iter_mut().for_each(|value| *value = ours(*value)));
        for (&x, &found) in inputs.iter().zip(&*values) {
            let expected = exact(x);
            if found.is_nan() && expected.is_nan() {
                continue;
            }
            let is_near = found == expected
                || (expected.is_finite() && (found - expected).abs() <= allowed(x, expected));
            assert!(
                is_near && found.to_bits() == ours(x).to_bits(),
                "{set:?} at {x:e}: {found:e}, not {expected:e}"
            );
        }
    });
}

fn ulps(count: f64) -> impl Fn(f64, f64) -> f64 {
    move |_, exact| count * f64::EPSILON * exact.abs()
}

#[test]
fn circular_and_hyperbolic_functions_match_the_standard_library() {
    agrees(&spread(1e15), math::sin, f64::sin, |x, _| 3e-16 * x.abs().min(1.0));
    agrees(&spread(1e15), math::cos, f64::cos, |_, _| 3e-16);
    agrees(&spread(1e6), math::tan, f64::tan, ulps(4.0));
    assert!(math::sin(1e16).is_nan());
    agrees(&spread(720.0), math::exp_m1, f64::exp_m1, ulps(3.0));
    agrees(&spread(1e3), math::tanh, f64::tanh, ulps(4.0));
    for x in [0.0, -0.0, 0.7, -2.0, 1e300, f64::NEG_INFINITY, f64::NAN] {
        agrees(&spread(1e9), |y| math::atan2(y, x), |y| y.atan2(x), ulps(3.0));
    }
}

#[test]
fn powers_match_the_standard_library() {
    for y in [0.0, 1.0, 2.0, -3.0, 0.976, -0.5, 17.0, f64::NAN] {
        let inputs: Vec<f64> =
            spread(1e12).into_iter().filter(|x| *x > f64::NEG_INFINITY).collect();
        agrees(
            &inputs,
            |x| math::pow(x, y),
            |x| x.powf(y),
            |x, exact| ulps(2.0 + 2.0 * (y * x.abs().ln()).abs())(x, exact).max(5e-324),
        );
    }
    for base in 2..100i64 {
        for (power, exact) in (1..)
            .map(|power| (power, (-base).pow(power)))
            .take_while(|(_, exact)| exact.abs() <= 10i64.pow(13))
        {
            assert_eq!(math::pow(-base as f64, power.into()), exact as f64);
        }
    }
}

#[test]
fn the_normal_distribution_function_keeps_its_digits_in_both_tails() {
    // statrs is good to about ten digits.
    let exact = |x: f64| statrs::function::erf::erfc(-x / std::f64::consts::SQRT_2) / 2.0;
    agrees(&spread(37.0), math::normal_cdf, exact, |_, exact| 1e-9 * exact);
    // From mpmath.
    for (x, log) in [
        (-1000000.0, -500000000014.73444),
        (-200.0, -20006.21728089819),
        (-30.0, -454.3212439563432),
        (-7.5, -31.075890902890002),
        (-2.0, -3.783184333682032),
        (-0.25, -0.9130617648111351),
        (0.5, -0.3689464152886564),
        (3.0, -0.0013508099647481938),
        (9.0, -1.1285884059538405e-19),
        (25.0, -3.056696706382561e-138),
    ] {
        close(math::ln_normal_cdf(x), log, 2e-15 * log.abs() * x.max(1.0).powi(2));
        close(math::normal_cdf(x), f64::exp(log), 2e-15 * f64::exp(log) * (1.0 + x * x));
    }
    assert_eq!(
        [f64::NEG_INFINITY, f64::INFINITY].map(math::ln_normal_cdf),
        [f64::NEG_INFINITY, 0.0]
    );
}

#[test]
fn the_mass_between_two_points_is_the_difference_of_the_distribution_function() {
    for low in [f64::NEG_INFINITY, -300.0, -30.0, -2.0, -0.3, -0.001] {
        for width in [0.01, 0.5, 3.0, 80.0] {
            let high = if low.is_finite() { low + width } else { 2.0 - width };
            let below_high = math::ln_normal_cdf(high);
            let exact = below_high + (-(math::ln_normal_cdf(low) - below_high).exp_m1()).ln();
            let allowed = 1e-13 * exact.abs().max(1.0);
            close(math::ln_normal_mass(low, high), exact, allowed);
            close(math::ln_normal_mass(-high, -low), exact, allowed);
        }
    }
    assert_eq!(math::ln_normal_mass(f64::NEG_INFINITY, f64::INFINITY), 0.0);
}
