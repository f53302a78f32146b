//! Checkpoints.

use crate::sandbox::*;

const RUNS: [(&str, &str); 5] = [
    ("bootstrap", "filter local-level"),
    ("kalman", "filter local-level --method kalman"),
    ("mkf", "filter change-point --delay 3"),
    ("fixed-lag", "smooth local-level --lag 4"),
    ("recursive", "fit local-level --method recursive"),
];

fn parameters(name: &str) -> &str {
    match name {
        "mkf" => "--set level_mean=900,level_sd=200,noise_sd=130,outlier_mean=900,outlier_sd=400",
        _ => NILE,
    }
}

#[test]
fn a_resumed_run_equals_the_unbroken_one() {
    let sandbox = Sandbox::new();
    sandbox.split("nile.csv", 37);
    for (name, run) in RUNS {
        let settings = format!("{} --particles 300 --seed 5", parameters(name));
        let whole = sandbox.json(&format!("{run} nile.csv {settings} --out whole.csv"));
        let first = sandbox.table(&format!("{run} first.csv {settings} --save state"));
        let resumed = sandbox.json(&format!("{run} rest.csv --resume state --out later.csv"));
        let later = sandbox.read("later.csv");
        assert_eq!(first + later.split_once('\n').unwrap().1, sandbox.read("whole.csv"), "{run}");
        assert_eq!(resumed, whole, "{run}");
    }
}

/// The fixtures hold the Nile's first 37 rows, with 30 particles. They must never be rewritten.
#[test]
fn version_1_checkpoints_open() {
    let sandbox = Sandbox::new();
    sandbox.split("nile.csv", 37);
    for (name, run) in RUNS {
        let fixture = root().join(format!("crates/cli/tests/fixtures/v1-{name}.checkpoint"));
        std::fs::copy(fixture, sandbox.path("state")).unwrap();
        let resumed = sandbox.json(&format!("{run} rest.csv --resume state"));
        let whole = sandbox.json(&format!("{run} nile.csv {} --particles 30", parameters(name)));
        assert_eq!(resumed, whole, "{run}");
    }
}

#[test]
fn unfit_checkpoints_are_refused_with_the_reason() {
    let sandbox = Sandbox::new();
    sandbox.split("nile.csv", 37);
    sandbox.ok(&format!("filter local-level first.csv {NILE} --particles 50 --save state"));
    for (options, word) in
        [("--particles 60", "--particles"), ("--seed 1", "--seed"), ("--set obs_var=1", "obs_var")]
    {
        sandbox.refuses(&format!("filter local-level rest.csv --resume state {options}"), &[word]);
    }
    sandbox.refuses("filter ar1 rest.csv --resume state", &["model"]);
    sandbox.refuses("smooth local-level rest.csv --lag 3 --resume state", &["filter"]);
    sandbox.refuses("filter local-level first.csv --resume state", &["1871"]);

    let bytes = std::fs::read(sandbox.path("state")).unwrap();
    let changed = |at: usize| {
        let mut bytes = bytes.clone();
        bytes[at] ^= 2;
        bytes
    };
    for (bytes, word) in [
        (bytes[..200].to_vec(), "truncated"),
        (changed(300), "altered"),
        (changed(8), "newer"),
        (changed(0), "not a"),
    ] {
        sandbox.write("state", bytes);
        sandbox.refuses("filter local-level rest.csv --resume state", &[word]);
    }
}
