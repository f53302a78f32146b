//! Steps, inputs and previous data.

use corpuscle_language::*;

use crate::support::*;

fn at(model: &TextModel, times: &[f64], inputs: Option<&Inputs>) -> Result<Vec<TextRow>> {
    model.rows(times, &vec![[0.0]; times.len()], inputs)
}

fn table(rows: &[(f64, &[f64])]) -> Inputs {
    let mut inputs = Inputs::new();
    for (time, values) in rows {
        inputs.push(*time, values).unwrap();
    }
    inputs
}

fn clock(line: &str) -> TextModel {
    model(&format!(
        "{line}\nstate first, last, length\naccumulator steps\ndata y\ninitial {{ first = t; last = -1; length = 0 }}\n\
         step {{ last = t; length = dt; steps += 1 }}\nobserve {{ y ~ normal(0, 1) }}"
    ))
}

#[test]
fn gaps_are_cut_into_equal_steps() {
    let follow =
        |line: &str, times: &[f64]| path(&clock(line), &at(&clock(line), times, None).unwrap());
    assert_eq!(follow("", &[5.0, 9.0]), [[0.0, -1.0, 0.0, 0.0], [0.0, 1.0, 1.0, 1.0]]);
    assert_eq!(
        follow("time", &[5.0, 9.0, 9.0]),
        [[5.0, -1.0, 0.0, 0.0], [5.0, 5.0, 4.0, 1.0], [5.0, 5.0, 4.0, 0.0]]
    );
    assert_eq!(
        follow("time from 2 by 2", &[5.0, 9.0]),
        [[2.0, 3.5, 1.5, 2.0], [2.0, 7.0, 2.0, 2.0]]
    );
    // Rounding must not add a step.
    assert_eq!(follow("time by 0.1", &[0.1, 0.4])[1][3], 3.0);
}

#[test]
fn times_that_cannot_be_used_are_refused() {
    says(
        at(&clock("time from 3"), &[2.0], None).unwrap_err(),
        &["the time 2 is before 3", "time from"],
    );
    says(at(&clock("time"), &[2.0, 1.0], None).unwrap_err(), &["the row before"]);
    says(at(&clock("time by 1e-9"), &[0.0, 1.0], None).unwrap_err(), &["at most 100000"]);
    says(at(&clock("time"), &[f64::NAN], None).unwrap_err(), &["finite"]);
}

const DRIVEN: &str = "time by 1\ninput u, v held\nstate at_u, at_v\naccumulator of_u, of_v\ndata y\ninitial { at_u = u; at_v = v }\n\
    step { at_u = u; at_v = v; ode { of_u' = u; of_v' = v } }\nobserve { y ~ normal(0, 1) }";

#[test]
fn inputs_are_interpolated_or_held() {
    let model = model(DRIVEN);
    let inputs = table(&[
        (0.0, &[0.0, 10.0]),
        (2.0, &[4.0, 20.0]),
        (3.0, &[4.0, f64::NAN]),
        (8.0, &[9.0, 30.0]),
    ]);
    let found = path(&model, &at(&model, &[1.0, 2.0, 5.0], Some(&inputs)).unwrap());
    // The integrals are exact, and a held value that changes at a step's end stays out of that step.
    let wanted = [[2.0, 10.0, 0.0, 0.0], [2.0, 10.0, 3.0, 10.0], [5.0, 20.0, 14.0, 60.0]];
    found
        .concat()
        .into_iter()
        .zip(wanted.concat())
        .for_each(|(found, wanted)| close(found, wanted, 1e-14));

    let own = model.rows(&[0.0, 2.0], &[[0.0, 0.0, 10.0], [0.0, 4.0, 20.0]], None).unwrap();
    assert_eq!(path(&model, &own), path(&model, &at(&model, &[0.0, 2.0], Some(&inputs)).unwrap()));
}

#[test]
fn inputs_that_are_lacking_are_errors() {
    let model = model(DRIVEN);
    let inputs = table(&[(0.0, &[0.0, 1.0]), (4.0, &[1.0, 1.0]), (6.0, &[f64::NAN, 1.0])]);
    let whole = table(&[(0.0, &[0.0, 1.0]), (6.0, &[1.0, 1.0])]);
    says(
        at(&model, &[1.0, 3.0, 7.0, 9.0], Some(&whole)).unwrap_err(),
        &["`u`", "from the time 1 to 9", "from 0 to 6"],
    );
    says(at(&model, &[-1.0], Some(&inputs)).unwrap_err(), &["from the time -1", "from 0 to 6"]);
    says(at(&model, &[1.0, 5.0], Some(&inputs)).unwrap_err(), &["`u` has a gap", "held"]);
    assert!(at(&model, &[1.0, 4.0], Some(&inputs)).is_ok());
}

#[test]
fn previous_is_zero_at_first_and_an_error_after_a_gap() {
    let model = model(
        "state x\ndata y\ninitial { x = 0 }\nobserve { y ~ normal(0.5 * previous(y) + x, 1) }",
    );
    let exact = -0.5 * (1.0f64 + 2.25) - std::f64::consts::TAU.ln();
    let rows = counted(&model, &[1.0, 2.0, f64::NAN, f64::NAN]);
    close(KalmanFilter::new(model.clone()).run(&rows).unwrap(), exact, 1e-14);
    close(ParticleFilter::new(model.clone(), 5).unwrap().run(&rows).unwrap(), exact, 1e-14);
    says(
        model.rows(&[0.0, 1.0, 2.0], &[[1.0], [f64::NAN], [2.0]], None).unwrap_err(),
        &["step 2", "previous(y)", "step 1"],
    );
}

#[test]
fn a_simulation_looks_back_at_its_own_data() {
    let model = model(
        "state x\ndata y\ninitial { x = 0 }\nstep { x = previous(y) }\nobserve { y ~ normal(x + previous(y) + 1, 0) }",
    );
    let (_, rows) = simulated(&model, &[0.0, 1.0, 2.0], 0);
    assert_eq!(
        rows.into_iter().flat_map(|row| row.0.unwrap()).collect::<Vec<_>>(),
        [1.0, 3.0, 7.0]
    );
}

#[test]
fn a_simulations_reports_look_back_at_its_own_data() {
    let model = model(
        "state x\ndata y\nreport before = previous(y)\ninitial { x = 0 }\nobserve { y ~ normal(x, 1) }",
    );
    let mut timetable = model.timetable(None).unwrap();
    let mut paths = Paths::new(&model, 3, 0).unwrap();
    let mut before = vec![0.0; 3];
    for time in [0.0, 1.0, 2.0] {
        let input = timetable.simulated_row(time, &[]).unwrap();
        paths.step(&input).unwrap();
        assert_eq!(paths.reports(&input).unwrap(), [before]);
        before = paths.data().concat();
    }
}
