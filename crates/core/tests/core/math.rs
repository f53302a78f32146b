use corpuscle_core::math::{exp, ln, ln_1p, log_sum_exp, softplus, wrap_angle};
use corpuscle_core::{InstructionSet, vectorise};

use crate::{close, stream};

/// The standard library is itself within about half an ulp, so 1 from it is within 2 of the truth.
fn within_an_ulp_on_every_path(
    inputs: &[f64],
    ours: impl Fn(f64) -> f64,
    standard: fn(f64) -> f64,
) {
    for set in InstructionSet::available() {
        assert_eq!(InstructionSet::limit(set), set);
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
    }
}

/// One test, because the choice of instruction set is global.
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
