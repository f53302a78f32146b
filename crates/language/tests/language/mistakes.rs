//! Mistakes in the text.

use corpuscle_language::*;

use crate::support::*;

fn refusal(text: &str) -> TextError {
    TextModel::new("test.ssm", text).expect_err(text)
}

/// The statement is on line 7.
fn in_step(statement: &str) -> String {
    format!(
        "param sigma: positive = 1\nconst n = 3\nstate x, a[n]\ndata y\ninitial {{ x = 0; for i in 0..n {{ a[i] = 0 }} }}\nstep {{\n{statement}\n}}\nobserve {{ y ~ normal(x, 1) }}"
    )
}

#[test]
fn a_mistake_is_underlined_with_advice() {
    let wanted = "unknown name `sigam`\n --> test.ssm:7:15\n  |\n7 | x ~ normal(x, sigam)\n  |               ^^^^^\n  |\n  = help: did you mean `sigma`?";
    assert_eq!(refusal(&in_step("x ~ normal(x, sigam)")).message, wanted);
}

#[test]
fn mistakes_in_statements() {
    let cases: &[(&str, usize, &[&str])] = &[
        ("z = 1", 1, &["let z = .."]),
        ("x ~ normal(x)", 5, &["normal(mean, sd)"]),
        ("x ~ nromal(x, 1)", 5, &["`normal`"]),
        ("x ~ gamma(2, 3)", 11, &["shape = ..", "rate = .."]),
        ("for i in 0..n { x += a[i + 1] }", 24, &["is 3", "i = 2", "0 to 2"]),
        ("x = a[x]", 7, &["index", "constant"]),
        ("x = a", 5, &["is an array"]),
        ("sigma = 2", 1, &["a parameter", "cannot be changed"]),
        ("x = y", 5, &["only in `observe`", "previous(y)"]),
        ("x = x ** 2", 7, &["a ^ b"]),
        ("x = ln(x)", 5, &["log(x)"]),
        ("x = 2 x", 7, &["operator"]),
        ("x = normal(0, 1)", 5, &["is a distribution", "~"]),
        ("if x = 1 { x = 2 }", 6, &["=="]),
        ("if 0 < x < 1 { x = 2 }", 10, &["a < b and b < c"]),
        ("if x > 0 { let b = 1 }; x = b", 29, &["ended with its braces"]),
        ("x <- x + 1", 3, &["with `=`"]),
        ("for (i in 1:3) { }", 5, &["for i in 0..n"]),
        ("x = rnorm(0, 1)", 5, &["~ normal"]),
        ("x = x[t - 1]", 5, &["old value"]),
        ("ode { dx/dt = -x }", 9, &["x' = .."]),
        ("x = R.0", 6, &["letters, digits"]),
        ("x' = 1", 1, &["`ode`"]),
        ("ode { x ~ normal(0, 1) }", 7, &["four times"]),
        ("let b, c ~ exits(x, 1)", 12, &["1 count(s)", "2 are asked for"]),
    ];
    for (statement, column, words) in cases {
        let error = refusal(&in_step(statement));
        assert_eq!(error.place, Some((7, *column)), "{error}");
        says(error, words);
    }
}

#[test]
fn mistakes_in_the_whole() {
    let rest = "state x\ndata y\ninitial { x = 0 }\nobserve { y ~ normal(x, 1) }";
    says(refusal(""), &["no hidden state"]);
    says(refusal("state x\ninitial { x = 0 }"), &["no data"]);
    says(
        refusal("state x, v\ndata y\ninitial { x = 0 }\nobserve { y ~ normal(x, 1) }"),
        &["`v` gets no value"],
    );
    says(refusal("state x\ndata y\ninitial { x = 0 }"), &["`y` gets no distribution"]);
    says(refusal(&format!("param x = 1\n{rest}")), &["declared twice"]);
    says(refusal(&format!("param p: (0, 1) = 1\n{rest}")), &["outside", "(0, 1)"]);
    says(refusal(&format!("time in years from 2020-01-01\n{rest}")), &["looks like a date"]);
    says(refusal(&format!("time in fortnights\n{rest}")), &["weeks"]);
    says(refusal("state x\ninitial { x = 0\nstep { }"), &["still open"]);
    // Each block's mistakes are given together.
    says(
        refusal(
            "state x\ndata y\ninitial { x = a }\nstep { x = b; x = c }\nobserve { y ~ normal(x, 1) }",
        ),
        &["`a`", "`b`", "`c`"],
    );
}

#[test]
fn sizes_past_the_limits_are_refused() {
    says(refusal(&"#".repeat(limits::MOST_BYTES + 1)), &["at most 1048576 bytes"]);
    says(
        refusal(&in_step(&format!("x = {}1{}", "(".repeat(5000), ")".repeat(5000)))),
        &["nested more than 100"],
    );
    says(refusal(&in_step(&format!("x = {}1", "-".repeat(5000)))), &["nested more than 100"]);
    says(refusal(&in_step("for i in 0..1e6 { for j in 0..1e6 { x += 1 } }")), &["operations"]);
    says(refusal(&in_step("for i in 0..1e15 { }")), &["operations"]);
    says(refusal("state x[1000, 1000]"), &["at most 100000"]);
    model(&in_step(&format!("x = 1{}", " + x".repeat(50_000))));
}

#[test]
fn files_from_any_editor_are_read_and_keep_their_fingerprint() {
    let text = in_step("x ~ normal(x, sigma)");
    let wide: Vec<u8> =
        format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let latin = [b"# caf\xe9\r\n", text.replace('\n', "  \r\n").as_bytes()].concat();
    for bytes in [wide, latin] {
        assert_eq!(
            TextModel::from_bytes("test.ssm", &bytes).unwrap().fingerprint(),
            model(&text).fingerprint()
        );
    }
    assert_ne!(
        model(&text.replace("sigma)", "2 * sigma)")).fingerprint(),
        model(&text).fingerprint()
    );
}

#[test]
fn constants_can_change_sizes_and_ranges_can_be_half_open() {
    assert_eq!(
        example("lorenz96").with_constants(&[("n", &[6.0])]).unwrap().outline().states.len(),
        6
    );
    says(example("lorenz96").with_constants(&[("n", &[2.5])]).unwrap_err(), &["whole"]);
    let model = model(
        "param p: [0, 1) = 0\nstate x\ndata y\ninitial { x = p }\nobserve { y ~ normal(x, 1) }",
    );
    says(model.with("p", 1.0).unwrap_err(), &["[0, 1)"]);
}
