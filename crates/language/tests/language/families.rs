//! Each distribution's density against statrs, and its draws against its density.

use corpuscle_language::statrs::distribution::{
    self as known, Continuous, ContinuousCDF, Discrete,
};
use corpuscle_language::statrs::function::beta::ln_beta;
use corpuscle_language::statrs::function::factorial::ln_binomial;
use corpuscle_language::*;

use crate::support::*;

/// A distribution of the arguments `a`, `b` and `c`, at three of their values.
struct Case {
    call: &'static str,
    arguments: [f64; 3],
    values: &'static [f64],
    exact: fn([f64; 3], f64) -> f64,
}

const REALS: &[f64] = &[-30.0, -1.0, 0.0, 0.4, 7.0];
const POSITIVES: &[f64] = &[-1.0, 1e-4, 0.4, 0.9, 7.0, 60.0];
const COUNTS: &[f64] = &[0.0, 1.0, 2.0, 7.0, 12.0, 90.0];

fn rounded_normal([mean, sd, _]: [f64; 3], count: f64) -> f64 {
    let normal = known::Normal::new(mean, sd).unwrap();
    match count {
        0.0 => normal.cdf(0.5).ln(),
        _ if count > mean => (normal.sf(count - 0.5) - normal.sf(count + 0.5)).ln(),
        _ => (normal.cdf(count + 0.5) - normal.cdf(count - 0.5)).ln(),
    }
}

fn wrapped_normal([mean, sd, _]: [f64; 3], angle: f64) -> f64 {
    let normal = known::Normal::new(mean, sd).unwrap();
    (-20..=20)
        .map(|turn| normal.pdf(angle + f64::from(turn) * std::f64::consts::TAU))
        .sum::<f64>()
        .ln()
}

fn cases() -> Vec<Case> {
    let case = |call, arguments, values, exact| Case { call, arguments, values, exact };
    vec![
        case("normal(a, b)", [0.5, 2.0, 0.0], REALS, |[a, b, _], y| {
            known::Normal::new(a, b).unwrap().ln_pdf(y)
        }),
        case("lognormal(a, b)", [0.5, 0.7, 0.0], POSITIVES, |[a, b, _], y| {
            known::LogNormal::new(a, b).unwrap().ln_pdf(y)
        }),
        case("student_t(a, b, c)", [0.5, 2.0, 3.5], REALS, |[a, b, c], y| {
            known::StudentsT::new(a, b, c).unwrap().ln_pdf(y)
        }),
        case("wrapped_normal(a, b)", [2.5, 1.2, 0.0], &[-3.0, 0.0, 3.0], wrapped_normal),
        case("uniform(a, b)", [-2.0, 3.0, 0.0], REALS, |[a, b, _], y| {
            known::Uniform::new(a, b).unwrap().ln_pdf(y)
        }),
        case("exponential(a)", [1.7, 0.0, 0.0], POSITIVES, |[a, ..], y| {
            known::Exp::new(a).unwrap().ln_pdf(y)
        }),
        case("beta(a, b)", [0.6, 2.5, 0.0], POSITIVES, |[a, b, _], y| {
            known::Beta::new(a, b).unwrap().ln_pdf(y)
        }),
        case("gamma(shape = a, scale = b)", [0.4, 3.0, 0.0], POSITIVES, |[a, b, _], y| {
            known::Gamma::new(a, 1.0 / b).unwrap().ln_pdf(y)
        }),
        case("gamma(rate = b, shape = a)", [4.0, 3.0, 0.0], POSITIVES, |[a, b, _], y| {
            known::Gamma::new(a, b).unwrap().ln_pdf(y)
        }),
        case(
            "inverse_gamma(shape = a, scale = b)",
            [2.5, 3.0, 0.0],
            &[-1.0, 0.05, 0.9, 60.0],
            |[a, b, _], y| known::InverseGamma::new(a, b).unwrap().ln_pdf(y),
        ),
        case("bernoulli(a)", [0.3, 0.0, 0.0], COUNTS, |[a, ..], y| {
            known::Bernoulli::new(a).unwrap().ln_pmf(y as u64)
        }),
        case("binomial(a, b)", [12.0, 0.3, 0.0], COUNTS, |[a, b, _], y| {
            known::Binomial::new(b, a as u64).unwrap().ln_pmf(y as u64)
        }),
        case("poisson(a)", [6.5, 0.0, 0.0], COUNTS, |[a, ..], y| {
            known::Poisson::new(a).unwrap().ln_pmf(y as u64)
        }),
        case("categorical(a, b, c)", [1.0, 0.5, 3.0], COUNTS, |weights, y| {
            known::Categorical::new(&weights).unwrap().ln_pmf(y as u64)
        }),
        case("negative_binomial(mean = a, size = b)", [6.5, 0.8, 0.0], COUNTS, |[a, b, _], y| {
            known::NegativeBinomial::new(b, b / (a + b)).unwrap().ln_pmf(y as u64)
        }),
        case("beta_binomial(a, b, c)", [12.0, 0.7, 2.0], &[0.0, 1.0, 7.0, 12.0], |[n, a, b], y| {
            ln_binomial(n as u64, y as u64) + ln_beta(y + a, n - y + b) - ln_beta(a, b)
        }),
        case("rounded_normal(a, b)", [4.0, 3.0, 0.0], COUNTS, rounded_normal),
    ]
}

/// The density, with the arguments whose bits are set in `own` as states and the rest as parameters.
fn weigh(call: &str, arguments: [f64; 3], own: usize, value: f64) -> f64 {
    let mut text =
        String::from("state s[3]\ndata y\ninitial { for i in 0..3 { s[i] = 0 } }\nobserve {\n");
    let mut parameters = String::new();
    for (k, name) in ["a", "b", "c"].into_iter().enumerate() {
        if own >> k & 1 == 1 {
            text += &format!("let {name} = s[{k}]\n");
        } else {
            parameters += &format!("param {name} = {:?}\n", arguments[k]);
        }
    }
    let model = model(&format!("{parameters}{text}y ~ {call} }}"));
    let (data, input) = counted(&model, &[value]).remove(0);
    let mut out = [0.0; 19];
    model.weigh_block(
        Step::new(0, &input),
        &vec![arguments.to_vec(); 19],
        &data.unwrap(),
        &mut out,
    );
    assert!(out.iter().all(|own| own.to_bits() == out[0].to_bits()));
    out[0]
}

#[test]
fn densities_match_statrs_whichever_arguments_are_shared() {
    for Case { call, arguments, values, exact } in cases() {
        for &value in values {
            for own in 0..8 {
                let found = weigh(call, arguments, own, value);
                let wanted = exact(arguments, value);
                assert!(
                    found == wanted || (found - wanted).abs() < 1e-9 * wanted.abs().max(1.0),
                    "{call} at {value}: {found}, not {wanted}"
                );
            }
        }
    }
}

#[test]
fn points_tails_and_impossible_values() {
    let impossible = f64::NEG_INFINITY;
    let cases = [
        ("normal(a, b)", [2.0, 0.0], 2.0, 0.0),
        ("normal(a, b)", [2.0, 0.0], 2.1, impossible),
        ("lognormal(log(a), b)", [0.0, 1.0], 0.0, 0.0),
        ("poisson(a)", [0.0, 0.0], 0.0, 0.0),
        ("poisson(a)", [0.0, 0.0], 1.0, impossible),
        ("poisson(a)", [2.0, 0.0], 1.5, impossible),
        ("poisson(a)", [2.0, 0.0], -1.0, impossible),
        ("negative_binomial(mean = a, size = b)", [0.0, 3.0], 0.0, 0.0),
        ("binomial(a, b)", [5.0, 1.0], 5.0, 0.0),
        ("beta_binomial(a, b, 2)", [5.0, 1.0], 6.0, impossible),
        ("rounded_normal(a, b)", [0.0, 0.0], 0.0, 0.0),
        ("rounded_normal(a, b)", [-3.0, 0.0], 0.0, 0.0),
        ("rounded_normal(a, b)", [2.2, 0.0], 3.0, impossible),
        // ln Φ(−100), from its asymptotic series, in each tail.
        ("rounded_normal(a, b)", [100.5, 1.0], 0.0, -5_005.524_208_694_205),
        ("rounded_normal(a, b)", [2.5, 3e-13], 3.0, 0.5f64.ln()),
        ("rounded_normal(a, b)", [0.5, 1.0], 101.0, -5_005.524_208_694_205),
        ("rounded_normal(a, b)", [1e12, 1e11], 1e12, -(1e11 * std::f64::consts::TAU.sqrt()).ln()),
    ];
    for (call, [a, b], value, wanted) in cases {
        for own in [0, 3] {
            close(weigh(call, [a, b, 0.0], own, value), wanted, 1e-12);
        }
    }
}

#[test]
fn invalid_arguments_give_nan_whatever_the_datum() {
    for Case { call, arguments, .. } in cases() {
        // The last argument that is used has a domain, in every family.
        let last = arguments.iter().rposition(|argument| *argument != 0.0).unwrap();
        let mut invalid = arguments;
        invalid[last] = -5.0;
        for value in [-1.0, 0.0, 0.5, 1.0, 100.0] {
            assert!(weigh(call, invalid, 7, value).is_nan(), "{call} at {value}");
        }
        let model = model(&format!(
            "const a = {}\nconst b = {}\nconst c = {}\nstate x\ndata y\ninitial {{ x ~ {call} }}\nobserve {{ y ~ normal(0, 1) }}",
            invalid[0], invalid[1], invalid[2]
        ));
        says(
            ParticleFilter::new(model.clone(), 10)
                .unwrap()
                .run(&counted(&model, &[0.0]))
                .unwrap_err(),
            &["needs", call],
        );
    }
}

/// The share of draws in an interval is the density's sum or integral over it.
#[test]
fn draws_follow_their_densities() {
    const DRAWS: usize = 100_000;
    for Case { call, arguments: [a, b, c], values, exact } in cases() {
        let model = model(&format!(
            "param a = {a}\nparam b = {b}\nparam c = {c}\nstate x\ndata y\ninitial {{ x ~ {call} }}\nobserve {{ y ~ normal(0, 1) }}"
        ));
        let mut paths = Paths::new(&model, DRAWS, 1).unwrap();
        paths.step(&counted(&model, &[0.0])[0].1).unwrap();
        let density = |value: f64| exact([a, b, c], value).exp();
        let is_count = values.iter().all(|value| *value >= 0.0);
        for low in [0.0, 1.0, 2.0] {
            let (edges, chance) = if is_count {
                ([low, low], density(low))
            } else {
                let middle = |k: i32| density(low + 0.1 + 0.8 * (f64::from(k) + 0.5) / 2000.0);
                ([low + 0.1, low + 0.9], 0.8 * (0..2000).map(middle).sum::<f64>() / 2000.0)
            };
            let found = paths
                .states()
                .iter()
                .filter(|state| (edges[0]..=edges[1]).contains(&state[0]))
                .count() as f64;
            let expected = chance * DRAWS as f64;
            assert!(
                (found - expected).abs() <= 4.0 * (expected * (1.0 - chance)).sqrt(),
                "{call} from {low}: {found}, not {expected}"
            );
        }
    }
}

#[test]
fn exits_share_their_total_by_the_rates() {
    let model = model(
        "time from 0\nstate a, b, c\ndata y\ninitial { a = 0; b = 0; c = 0 }\n\
         step { let unused, second, third ~ exits(1000, 0.5, 0.2, 0.1); b = second; c = third; a ~ exits(50, 2) }\nobserve { y ~ normal(0, 1) }",
    );
    let mut paths = Paths::new(&model, 10_000, 1).unwrap();
    paths.step(&model.rows(&[0.5], &[[0.0]], None).unwrap()[0].1).unwrap();
    let leaving = 1.0 - (-0.4f64).exp();
    for (k, (trials, chance)) in
        [(50.0, 1.0 - (-1f64).exp()), (1000.0, leaving / 4.0), (1000.0, leaving / 8.0)]
            .into_iter()
            .enumerate()
    {
        let mean = paths.states().iter().map(|state| state[k]).sum::<f64>() / 1e4;
        assert!(
            (mean - trials * chance).abs() < 4.0 * (trials * chance * (1.0 - chance) / 1e4).sqrt(),
            "{k}: {mean}"
        );
    }
}
