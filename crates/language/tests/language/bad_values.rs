//! A bad value at run time is traced to the statement that first made it.

use corpuscle_language::*;

use crate::support::*;

fn failure(text: &str, data: &[f64]) -> Error {
    let model = model(text);
    let error =
        ParticleFilter::new(model.clone(), 2000).unwrap().run(&counted(&model, data)).unwrap_err();
    assert!(error.is_numerical());
    error
}

#[test]
fn a_nan_is_found_far_from_where_it_shows() {
    let text = "time by 0.25\nstate x, v\ndata y\ninitial { x = 1; v = 0 }\nstep {\nx -= 0.2\nlet rate = sqrt(x)\nv += max(rate, 0)\n}\nobserve { y ~ normal(v, 1) }";
    says(
        failure(text, &[0.0; 4]),
        &[
            "step 2, at t = 1.25",
            "sqrt(-0.2)",
            "test.ssm:6:1",
            "this gave -0.2",
            "let rate = sqrt(x)",
            "x = -0.2",
        ],
    );
}

#[test]
fn a_fractional_count_is_traced_to_the_start() {
    let text = |time: &str| {
        format!(
            "{time}\nparam share = 0.25\nstate S\ndata y\ninitial {{ S = share * 10 }}\nstep {{ let gone ~ exits(S, 1); S -= gone }}\nobserve {{ y ~ normal(S, 1) }}"
        )
    };
    says(
        failure(&text("time from -1"), &[0.0]),
        &["`exits` needs `n`", "2.5", "test.ssm:5:11", "share = 0.25", "round"],
    );
    says(
        failure(&text(""), &[0.0, 0.0]),
        &["step 1", "2.5", "test.ssm:5:11", "`S` got its value earlier, here"],
    );
}

/// One particle in a thousand, which may be in any block.
#[test]
fn a_rare_negative_rate_is_shown_with_its_own_particles_values() {
    let text = "state x\ndata y\ninitial { x ~ normal(0, 1) }\nstep { x ~ normal(0, 1) }\nobserve {\nlet rate = x + 3.1\ny ~ poisson(2 * rate) }";
    says(
        failure(text, &[3.0; 20]),
        &["`poisson` needs `mean` to be 0 or more", "test.ssm:6:1", "with x = -3."],
    );
}

#[test]
fn an_impossible_row_names_its_statement() {
    let with = |observe: &str| {
        format!(
            "state x\ndata y\ninitial {{ x ~ uniform(0, 1) }}\nstep {{ require x > t }}\nobserve {{ {observe} }}"
        )
    };
    says(failure(&with("y ~ poisson(x)"), &[1.5]), &["impossible", "y = 1.5", "whole numbers"]);
    says(failure(&with("y ~ normal(x, 1)"), &[0.0, 0.0]), &["step 1", "`require`", "test.ssm:4:8"]);
    says(failure(&with("y ~ gamma(shape = x, rate = 1)"), &[0.0]), &["infinite", "y = 0"]);
}

#[test]
fn branches_not_taken_and_dead_particles_are_no_error() {
    let model = model(
        "state x, a, b\ndata y\ninitial { x ~ normal(0, 1); a = 0; b = 0 }\n\
         step { if x > 0 { a ~ poisson(x) } else { a = log(-x) }; require x > -1; b ~ binomial(3, min(x + 1, 1)) }\nobserve { y ~ normal(b, sqrt(x + 9)) }",
    );
    assert!(
        ParticleFilter::new(model.clone(), 2000)
            .unwrap()
            .run(&counted(&model, &[0.0; 3]))
            .unwrap()
            .is_finite()
    );
}

#[test]
fn the_kalman_filter_simulations_and_reports_explain_theirs_too() {
    let model = model(
        "state x\ndata y\nreport size = log(x)\ninitial { x ~ normal(0, 1) }\nstep { x ~ normal(x, 1.5 - t) }\nobserve { y ~ normal(x, 1) }",
    );
    let rows = counted(&model, &[0.0; 3]);
    says(
        KalmanFilter::new(model.clone()).run(&rows).unwrap_err(),
        &["step 2", "`sd`", "-0.5", "t = 2"],
    );
    let mut paths = Paths::new(&model, 3, 0).unwrap();
    says(
        rows.iter().try_for_each(|row| paths.step(&row.1)).unwrap_err(),
        &["step 2", "test.ssm:5:8"],
    );
    says(
        model.reports(Step::new(0, &rows[0].1), &[&[1.0], &[-2.0]]).unwrap_err(),
        &["log(-2)", "report size"],
    );
}

#[test]
fn a_value_from_an_earlier_row_is_laid_to_the_statements_that_could_make_it() {
    let with = |step: &str| {
        format!(
            "state S\ndata y\ninitial {{ S = 10 }}\nstep {{\nlet gone ~ binomial(S, 0.1)\n{step}\n}}\nobserve {{ y ~ normal(0, 1) }}"
        )
    };
    says(failure(&with("S += 0.5\nS -= gone"), &[0.0; 4]), &["test.ssm:6:1"]);
    says(
        failure(&with("S += gone\nif t == 1 { S = -1 }\nif t > 9 { S = 5 }"), &[0.0; 4]),
        &["test.ssm:7:13"],
    );
}

#[test]
fn causes_that_hide_behind_an_impossible_row() {
    let rest = "data y\nobserve { y ~ poisson(x) }";
    says(
        failure(&format!("state x\ninitial {{ x = 1; require x > 5 }}\n{rest}"), &[0.0]),
        &["`require`", "test.ssm:2:18"],
    );
    says(
        failure(
            &format!("state x\ninitial {{ x ~ uniform(1, 2) }}\nstep {{ x = x / 0 }}\n{rest}"),
            &[1.0, 1.0],
        ),
        &["test.ssm:3:8", "gave inf"],
    );
    says(
        failure(&format!("time\naccumulator x\nstep {{ x += dt }}\n{rest}"), &[3.0]),
        &["every accumulator is 0", "from -1"],
    );
}
