//! Checkpoints.

use serde_json::Value;

use crate::sandbox::*;

const RUNS: [(&str, &str); 5] = [
    ("bootstrap", "filter local-level"),
    ("kalman", "filter local-level --method kalman"),
    ("mkf", "filter change-point --delay 3"),
    ("fixed-lag", "smooth local-level --lag 4"),
    ("recursive", "fit local-level --method recursive"),
];

/// Methods that format 1 did not have.
const LATER_RUNS: [(&str, &str); 2] = [
    ("sqmc", "filter local-level --method sqmc"),
    ("enkf", "filter local-level --method enkf --inflation 1.01"),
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

#[test]
fn resuming_on_another_series_is_doubted() {
    let sandbox = Sandbox::new();
    sandbox.write("first.csv", "site,y,b\nn,0.1,10.2\ns,0.2,9.9\nn,-0.3,9.6\n");
    sandbox.write("rest.csv", "site,y,b\nn,0.4,10.9\ns,0.3,9.8\nn,0.2,10.1\n");
    sandbox.write("bare.csv", "10.9\n10.1\n");
    let run = "filter local-level --method kalman --set level_var=1,obs_var=25";
    sandbox.ok(&format!("{run} first.csv --column b --where site=n --save state"));
    let warnings =
        |data| sandbox.json(&format!("{run} {data} --resume state"))["warnings"].to_string();
    assert_eq!(warnings("rest.csv --column b --where site=n"), "[]");
    assert_eq!(warnings("bare.csv"), "[]");
    assert!(warnings("rest.csv --column y --where site=n").contains("read b and this one reads y"));
    assert!(warnings("rest.csv --column b --where site=s").contains("--where"));
}

/// A fixture's run resumed, and the same run unbroken. The fixtures hold the Nile's first 37 rows,
/// with 30 particles, and must never be rewritten.
fn resumed_and_whole(version: u32, name: &str, run: &str) -> (Value, Value) {
    let sandbox = Sandbox::new();
    sandbox.split("nile.csv", 37);
    let fixture = root().join(format!("crates/cli/tests/fixtures/v{version}-{name}.checkpoint"));
    std::fs::copy(fixture, sandbox.path("state")).unwrap();
    let resumed = sandbox.json(&format!("{run} rest.csv --resume state --out rest.out"));
    assert!(!sandbox.read("rest.out").contains("NaN"));
    let settings = format!("{} --particles 30 --out whole.out", parameters(name));
    (resumed, sandbox.json(&format!("{run} nile.csv {settings}")))
}

#[test]
fn version_2_checkpoints_open() {
    for (name, run) in RUNS.into_iter().chain(LATER_RUNS) {
        let (resumed, whole) = resumed_and_whole(2, name, run);
        assert_eq!(resumed, whole, "{run}");
    }
}

#[test]
fn version_1_checkpoints_open() {
    for (name, run) in RUNS {
        let (resumed, whole) = resumed_and_whole(1, name, run);
        assert_eq!(resumed["parameters"], whole["parameters"], "{run}");
        // Format 1's recursive fit scored three of its rows after it had learnt from them.
        let rounding = if name == "recursive" { 0.5 } else { 1e-9 };
        near(&resumed["log_likelihood"], whole["log_likelihood"].as_f64().unwrap(), rounding);
        // It has no ancestry, so the errors are only like the unbroken run's.
        for (column, value) in whole["last_state"].as_object().into_iter().flatten() {
            let value = value.as_f64().unwrap();
            let slack = if column.ends_with("_se") { value } else { 1e-9 };
            near(&resumed["last_state"][column], value, slack);
        }
        let has_error = |summary: &Value| summary["log_likelihood_standard_error"].is_number();
        assert_eq!(has_error(&resumed), has_error(&whole), "{run}");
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
        bytes[at] ^= 64;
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
