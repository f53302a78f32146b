//! Random programs, through the interpreter and through a plain evaluator.

use corpuscle_language::nalgebra::{DMatrix, DVector};
use corpuscle_language::*;

use crate::generator::{Generator, SHARED, STATES, Statement, text_of};
use crate::scalar::{Scalar, Stop, input_at};
use crate::support::*;

/// Enough for each width in which the interpreter takes a column, with some left over.
const PARTICLES: usize = 229;
/// A row of two steps, each with two normals.
const NORMALS: usize = 4;

fn second_row(model: &TextModel) -> RowInput {
    let values = [[0.0, input_at(1.0)], [0.0, input_at(2.0)]];
    model.rows(&[1.0, 2.0], &values, None).unwrap().remove(1).1
}

/// The children and their log-weights.
fn interpret(
    model: &TextModel,
    parents: &[Vec<f64>],
    normals: &[f64],
) -> (Vec<Vec<f64>>, Vec<f64>) {
    let mut children = parents.to_vec();
    let mut stream = Stream::new(0, Purpose::User, 0, 0);
    let noise = BlockNoise::new(normals, parents.len(), &mut stream);
    model.draw_block(Step::new(1, &second_row(model)), &mut children, noise);
    let mut log_weights = vec![0.0; parents.len()];
    stream.take_marks().spoil(&mut log_weights);
    (children, log_weights)
}

fn evaluate(
    statements: &[Statement],
    parent: &[f64],
    normals: [f64; NORMALS],
) -> Result<Vec<f64>, Stop> {
    let named = STATES.into_iter().zip(parent.iter().copied()).chain(SHARED);
    let mut scalar =
        Scalar { values: named.map(|(name, value)| (name.to_owned(), value)).collect() };
    scalar.set("h", 0.0);
    for (time, normals) in [1.0, 1.5].into_iter().zip(normals.chunks(2)) {
        for (name, value) in [("t", time), ("dt", 0.5), ("z0", normals[0]), ("z1", normals[1])] {
            scalar.set(name, value);
        }
        scalar.run(statements)?;
    }
    let child = STATES.map(|name| scalar.values[name]);
    if child.iter().all(|value| value.is_finite()) {
        Ok(child.to_vec())
    } else {
        Err(Stop::Undefined)
    }
}

fn parents_and_normals(seed: u64) -> (Vec<Vec<f64>>, Vec<f64>) {
    let mut stream = Stream::new(seed, Purpose::User, 1, 0);
    let parents = (0..PARTICLES).map(|_| stream.normals(STATES.len()).to_vec()).collect();
    (parents, stream.normals(NORMALS * PARTICLES).to_vec())
}

fn of_particle(normals: &[f64], particle: usize) -> [f64; NORMALS] {
    std::array::from_fn(|k| normals[k * PARTICLES + particle])
}

#[test]
fn the_interpreter_agrees_with_a_plain_evaluator() {
    let mut compared = 0;
    let mut dead = 0;
    for seed in 0..2000 {
        let statements = Generator::new(seed, 0.7).statements(2);
        let text = text_of(&statements);
        let (parents, normals) = parents_and_normals(seed);
        let (children, log_weights) = interpret(&model(&text), &parents, &normals);
        for particle in 0..PARTICLES {
            match evaluate(&statements, &parents[particle], of_particle(&normals, particle)) {
                Ok(child) => {
                    assert_eq!(
                        (log_weights[particle], &children[particle]),
                        (0.0, &child),
                        "{text}"
                    );
                    compared += 1;
                }
                Err(Stop::Dead) => {
                    assert_eq!(log_weights[particle], f64::NEG_INFINITY, "{text}");
                    dead += 1;
                }
                Err(Stop::Undefined) => {
                    assert!(children[particle].iter().all(|value| !value.is_nan()))
                }
            }
        }
    }
    assert!(compared > 240_000 && dead > 6000, "{compared} and {dead}");
}

/// Where the checker says that a program is linear, the plain evaluator must be that map.
#[test]
fn linearity_is_never_claimed_falsely() {
    let mut linear = 0;
    let mut others = 0;
    for seed in 0..3000 {
        let statements = Generator::new(seed, 0.08).statements(2);
        let text = text_of(&statements);
        let model = model(&text);
        if model.obstacle(Ability::LinearGaussian).is_some() {
            others += 1;
            continue;
        }
        let row = second_row(&model);
        let at =
            |parent: &[f64], normals| evaluate(&statements, parent, normals).map(DVector::from_vec);
        let zeros = [0.0; STATES.len()];
        let Ok(origin) = at(&zeros, [0.0; NORMALS]) else { continue };
        let map = model
            .transition_map(Step::new(1, &row))
            .unwrap_or_else(|error| panic!("{error}\n{text}"));
        let unit = |k: usize| {
            at(&zeros, std::array::from_fn(|own| f64::from(own == k))).unwrap() - &origin
        };
        let loadings = DMatrix::from_columns(&(0..NORMALS).map(unit).collect::<Vec<_>>());
        let size = 1.0 + origin.amax() + loadings.amax() + map.matrix().amax();
        assert!(
            (&loadings * loadings.transpose() - map.noise().matrix()).amax() < 1e-10 * size * size,
            "{text}"
        );
        let (parents, normals) = parents_and_normals(seed);
        for (particle, parent) in parents.iter().enumerate() {
            let normals = of_particle(&normals, particle);
            // A value that nothing uses may be undefined.
            let Ok(child) = at(parent, normals) else { continue };
            let mapped = map.matrix() * DVector::from_column_slice(parent)
                + map.offset()
                + &loadings * DVector::from_column_slice(&normals);
            assert!((child - mapped).amax() < 1e-10 * size, "{text}");
        }
        linear += 1;
    }
    assert!(linear > 1000 && others > 300, "{linear} and {others}");
}

#[test]
fn operators_rank_and_functions_compute_as_the_manual_says() {
    let x: f64 = 0.3;
    let cases = [
        ("-2 ^ 2", -4.0),
        ("2 ^ 3 ^ 2", 512.0),
        ("2 ^ -1", 0.5),
        ("1 - 2 - 3", -4.0),
        ("12 / 2 / 3 % 5", 2.0),
        ("-7 % 3", 2.0),
        ("not 1 < 0 and 0 or 1 + 1 == 2", 1.0),
        ("round(2.5) + round(3.5) + round(-0.5)", 6.0),
        ("min(3, x, 2) + max(1, x)", 1.3),
        ("ifelse(x > 0, 1, log(-x))", 1.0),
        ("sum(i in 1..4, sum(j in 0..i, i * j))", 11.0),
        ("exp(x) + log(x) + log1p(x) + expm1(x)", x.exp() + x.ln() + x.ln_1p() + x.exp_m1()),
        (
            "sin(x) + 2 * cos(x) + 3 * tan(x) + 4 * tanh(x)",
            x.sin() + 2.0 * x.cos() + 3.0 * x.tan() + 4.0 * x.tanh(),
        ),
        ("atan2(x, -1) + x ^ 1.7", x.atan2(-1.0) + x.powf(1.7)),
        ("logit(x) + logistic(x)", (x / 0.7).ln() + 1.0 / (1.0 + (-x).exp())),
        ("log_gamma(x)", statrs::function::gamma::ln_gamma(x)),
        ("normal_cdf(x)", 0.617_911_422_188_952_6),
        ("wrap_angle(x + 4 * pi)", x),
        ("(x < inf) + sqrt(abs(-x))", 1.0 + x.sqrt()),
    ];
    // As a constant, as a shared number, and in a column.
    for declaration in ["const x = 0.3", "param x = 0.3", "state x"] {
        let start = if declaration == "state x" { "x ~ normal(0.3, 0)" } else { "" };
        for (formula, wanted) in cases {
            let model = model(&format!(
                "state s\n{declaration}\ndata y\ninitial {{ {start}\ns = {formula} }}\nobserve {{ y ~ normal(0, 1) }}"
            ));
            close(path(&model, &counted(&model, &[0.0]))[0][0], wanted, 1e-13);
        }
    }
}

#[test]
fn states_can_change_places() {
    let model = model(
        "state a, b, c\ndata y\ninitial { a = 1; b = 2; c = 3 }\nstep { let kept = a; a = b; b = c; c = kept }\nobserve { y ~ normal(a, 1) }",
    );
    assert_eq!(
        path(&model, &counted(&model, &[0.0; 3])),
        [[1.0, 2.0, 3.0], [2.0, 3.0, 1.0], [3.0, 1.0, 2.0]]
    );
}
