//! Global fits, profiles, and saving estimators on the whole series.

use std::process::Stdio;
use std::time::{Duration, Instant};

use crate::sandbox::*;

const LEVEL: &str = "local-level nile.csv --set initial_mean=1000,initial_var=1e5";

/// Those that the fixtures were saved from, after a hundredth of a second. They must never be rewritten.
const SAVED: [(&str, &str); 3] = [
    ("fit", "fit LEVEL --method if2 --starts 3 --particles 30"),
    ("profile", "profile LEVEL --parameter obs_var --points 9 --particles 30"),
    ("sample", "sample LEVEL --iterations 100 --particles 30"),
];

#[test]
fn the_niles_profile_has_its_known_interval() {
    let sandbox = Sandbox::new();
    let found =
        sandbox.json(&format!("profile {LEVEL} --parameter level_var --out p.csv --plot p.svg"));
    near(&found["interval"][0], 249.35, 0.02);
    near(&found["interval"][1], 5962.6, 0.2);
    assert!(
        column(&sandbox.read("p.csv"), "level_var").is_sorted()
            && sandbox.read("p.svg").contains("threshold")
    );

    let cut = sandbox.json(&format!("profile {LEVEL} --parameter level_var --range 100:3000"));
    assert!(
        cut["interval"][1].is_null()
            && cut["warnings"][0].as_str().unwrap().contains("no upper end")
    );
    for (options, word) in [
        ("--parameter level", "level_var"),
        ("--parameter initial_var", "fixed"),
        ("--parameter obs_var --range 5", "LOW:HIGH"),
        ("--parameter obs_var --range -5:5", "within"),
        ("--parameter obs_var --level 95", "level"),
        ("--parameter obs_var --method recursive", "recursive"),
    ] {
        sandbox.refuses(&format!("profile {LEVEL} {options}"), &[word]);
    }
}

#[test]
fn a_global_fit_lists_every_starts_end() {
    let sandbox = Sandbox::new();
    let line = format!("fit {LEVEL} --starts 5 --box level_var=1:100,obs_var=1e5:1e6");
    let found = sandbox.json(&format!("{line} --out ends.csv --plot ends.svg"));
    let top = found["log_likelihood"].as_f64().unwrap();
    near(&found["aic"], 4.0 - 2.0 * top, 1e-9);
    let heights = column(&sandbox.read("ends.csv"), "log_likelihood");
    assert!(
        heights.len() == 5 && heights.iter().all(|height| (height - top).abs() < 1e-6),
        "{heights:?}"
    );
    for start in found["starts"].as_array().unwrap() {
        assert!((1.0..100.0).contains(&start["start"]["level_var"].as_f64().unwrap()));
    }
    for (options, word) in
        [("--box obs_var=3", "LOW:HIGH"), ("--box obs=1:2", "obs_var"), ("--starts 0", "starts")]
    {
        sandbox.refuses(&format!("fit {LEVEL} {options}"), &[word]);
    }
}

#[test]
fn a_model_file_gets_the_method_that_suits_it() {
    let sandbox = Sandbox::new();
    let model = |step: &str, observe: &str| {
        let head = "param a: positive = 1\nstate x\ndata y\ninitial { x ~ normal(0, 1) }";
        format!("{head}\nstep {{ x ~ {step} }}\nobserve {{ y ~ {observe} }}\n")
    };
    sandbox.write("y.csv", "y\n1\n0\n3\n2\n1\n4\n");
    for (text, method) in [
        (model("normal(x, a)", "normal(x, 1)"), "exact"),
        (model("normal(0, a)", "poisson(exp(x))"), "newton"),
        (model("poisson(a)", "normal(x, 1)"), "if2"),
        // At the start, no particle can explain the 4.
        (model("normal(0, 0.1)", "uniform(x - a, x + a)"), "if2"),
    ] {
        sandbox.write("m.ssm", &text);
        assert_eq!(sandbox.json("fit m.ssm y.csv")["method"], method, "{text}");
    }
}

#[test]
fn saved_estimators_open_and_end_as_unbroken_ones() {
    let sandbox = Sandbox::new();
    for (name, line) in SAVED {
        let line = line.replace("LEVEL", LEVEL);
        let fixture = root().join(format!("crates/cli/tests/fixtures/v2-whole-{name}.checkpoint"));
        std::fs::copy(fixture, sandbox.path("state")).unwrap();
        let whole = sandbox.json(&format!("{line} --out whole.csv"));
        assert_eq!(sandbox.json(&format!("{line} --resume state --out resumed.csv")), whole);
        assert_eq!(sandbox.read("resumed.csv"), sandbox.read("whole.csv"));
        sandbox.refuses(&format!("{line} --resume state --seed 1"), &["--seed", "same command"]);
        sandbox.refuses(&format!("{line} --resume state --set obs_var=9"), &["the start"]);
        sandbox.refuses("filter local-level nile.csv --resume state", &[name]);
    }
}

#[test]
fn a_saved_fit_is_refused_on_other_rows() {
    let sandbox = Sandbox::new();
    let line = format!("fit {LEVEL} --set level_var=1000,obs_var=1e4");
    let whole = sandbox.json(&format!("{line} --save state"));
    assert_eq!(sandbox.json(&format!("{line} --resume state")), whole);
    sandbox.refuses(&format!("{line} --resume state --last-line 90"), &["other data"]);
}

#[test]
fn a_killed_chain_has_saved_its_work() {
    let sandbox = Sandbox::new();
    let line = format!("sample {LEVEL} --particles 2000 --chains 1 --warm-up 10");
    let mut command =
        sandbox.command(&format!("{line} --iterations 500000 --threads 1 --save state"));
    let mut child = command.stderr(Stdio::null()).spawn().unwrap();
    let began = Instant::now();
    while !sandbox.path("state").exists() && began.elapsed() < Duration::from_secs(60) {
        std::thread::sleep(Duration::from_millis(50));
    }
    child.kill().unwrap();
    child.wait().unwrap();
    // Any number of iterations may follow.
    let short = format!("{line} --iterations 20");
    assert_eq!(sandbox.table(&format!("{short} --resume state")), sandbox.table(&short));
}

#[test]
fn a_product_of_parameters_without_bounds_is_not_taken_for_determined() {
    let sandbox = Sandbox::new();
    let product = "param m[1, 2] = 1 ~ normal(0, 3)\nstate x\ndata y\ninitial { x ~ normal(0, 0.5) }\n\
                   step { x ~ normal(0.8 * x, 0.3) }\nobserve { y ~ normal(x + m[0, 0] * m[0, 1], 0.5) }";
    sandbox.write("product.ssm", product);
    sandbox.ok("simulate product.ssm --steps 60 --set m=1.75 --out y.csv");
    for start in 1..=8 {
        assert_eq!(
            sandbox.json(&format!("fit product.ssm y.csv --set m={start}"))["converged"],
            false,
            "{start}"
        );
    }
    assert_eq!(sandbox.json("fit product.ssm y.csv --fix m[0,1]")["converged"], true);

    // Half of the posterior has both signs changed.
    let sampled = sandbox.json("sample product.ssm y.csv --iterations 500 --box m=-4:4");
    assert!(sampled["warnings"].to_string().contains("where no chain went"), "{sampled}");
}
