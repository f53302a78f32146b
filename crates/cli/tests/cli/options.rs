//! No option is accepted and ignored.

use std::collections::HashSet;

use crate::sandbox::*;

/// Each of `variants`, added to `base`, gives a result of its own.
#[track_caller]
fn all_differ(sandbox: &Sandbox, base: &str, variants: &[&str]) {
    let mut seen = HashSet::from([sandbox.table(base)]);
    for variant in variants {
        assert!(
            seen.insert(sandbox.table(&format!("{base} {variant}"))),
            "{variant} changes nothing"
        );
    }
}

#[test]
fn filter_options_change_the_table() {
    let sandbox = Sandbox::new();
    sandbox.write("start.toml", "obs_var = 9000");
    let base = "filter local-level nile.csv";
    let variants = [
        "--seed 1",
        "--particles 99",
        "--set obs_var=8000",
        "--params start.toml",
        "--transform log",
        "--transform log-returns",
        "--demean",
        "--column year --time-column none",
        "--skip-lines 3",
        "--resampling multinomial",
        "--resampling residual",
        "--resampling stratified",
        "--ess-threshold 0",
        "--ess-threshold 1",
        "--entropy-threshold 0.5",
        "--resampling-exponent 0.5",
        "--jitter 0.2",
        "--method auxiliary",
        "--method kalman",
        "--proposal optimal",
        "--forecast 2",
    ];
    all_differ(&sandbox, base, &variants);
    let pmc = ["--populations 2", "--shrink-limit 1.01", "--starting-sd 200", "--defensive 0.5"];
    all_differ(&sandbox, &format!("{base} --particles 200 --proposal pmc"), &pmc);
    let ais = [
        "--forgetting 0.9",
        "--ais-warm-up 50",
        "--carry-over",
        "--starting-sd 200",
        "--defensive 0.5",
    ];
    all_differ(&sandbox, &format!("{base} --particles 200 --proposal ais"), &ais);
    all_differ(&sandbox, "filter change-point nile.csv --particles 50", &["--delay 3"]);
    all_differ(
        &sandbox,
        "smooth local-level nile.csv",
        &["--lag 2", "--lag 3", "--proposal optimal"],
    );
    all_differ(&sandbox, "simulate ar1 --steps 5", &["--seed 1", "--set phi=0.1"]);
}

#[test]
fn estimation_options_change_the_table() {
    let sandbox = Sandbox::new();
    all_differ(
        &sandbox,
        "fit local-level nile.csv",
        &["--fix obs_var", "--free initial_mean", "--set obs_var=99"],
    );
    sandbox.ok("simulate ar1 --steps 1100 --out long.csv");
    let recursive = ["--block 1", "--gradient spsa", "--gradient spsa2", "--proposal prior"];
    all_differ(
        &sandbox,
        "fit ar1 long.csv --column y --method recursive --particles 50",
        &recursive,
    );
    sandbox.ok("simulate ar1 --steps 100 --out short.csv");
    all_differ(&sandbox, "fit ar1 short.csv --column y", &["--method em --particles 100"]);
    let iterated = ["--particles 100", "--step obs_var=0.001", "--cooling 0.1", "--fix obs_var"];
    all_differ(&sandbox, "fit local-level nile.csv --method if2 --passes 2", &iterated);
    for (option, words) in
        [("--step obs_var", "NAME=SD"), ("--step obs=1", "obs"), ("--cooling 2", "cooling")]
    {
        sandbox.refuses(&format!("fit local-level nile.csv --method if2 {option}"), &[words]);
    }
    let sample = [
        "--chains 2",
        "--warm-up 10",
        "--prior obs_var=uniform(1,12000)",
        "--particles 50",
        "--seed 1",
        "--fix obs_var",
    ];
    all_differ(&sandbox, "sample local-level nile.csv --iterations 20", &sample);
}

#[test]
fn reading_options_settle_what_is_ambiguous() {
    let sandbox = Sandbox::new();
    let filter =
        |options: &str| sandbox.table(&format!("filter ar1 odd.csv --method kalman {options}"));
    sandbox.write("odd.csv", "t;y\n1;1,250\n2;2,500\n");
    assert!(sandbox.ok("filter ar1 odd.csv").err.contains("--decimal"));
    assert_ne!(filter("--decimal comma"), filter("--decimal point"));

    sandbox.write("odd.csv", "day,y\n01/02/2020,1\n02/01/2020,2\n");
    sandbox.refuses("filter ar1 odd.csv", &["--date-order"]);
    assert_ne!(filter("--date-order dmy"), filter("--date-order mdy"));

    sandbox.write("odd.csv", b"\xe4\xe5\xed\xfc|y\na|1\nb|2\n");
    assert!(filter("--encoding windows-1251 --delimiter bar").starts_with("день,"));
}

#[test]
fn replicates_give_a_standard_error() {
    let found = Sandbox::new()
        .json(&format!("filter local-level nile.csv {NILE} --particles 500 --replicates 20"));
    let error = found["log_likelihood_standard_error"].as_f64().unwrap();
    assert!((0.03..0.3).contains(&error), "{error}");
    near(&found["log_likelihood"], NILE_LOG_LIKELIHOOD, 4.0 * error);
}

#[test]
fn threads_change_nothing() {
    let sandbox = Sandbox::new();
    for line in [
        "filter local-level nile.csv --particles 20001",
        "smooth local-level nile.csv",
        "fit local-level nile.csv --method newton",
        "sample local-level nile.csv --iterations 30 --particles 100",
    ] {
        let tables = [1, 2, 7].map(|threads| sandbox.table(&format!("{line} --threads {threads}")));
        assert!(tables[0] == tables[1] && tables[0] == tables[2], "{line}");
    }
}

#[test]
fn an_option_that_the_method_cannot_use_gets_a_warning() {
    let finished = Sandbox::new().ok("filter local-level nile.csv --method kalman --particles 5");
    assert!(finished.err.contains("--particles has no effect"), "{}", finished.err);
}

#[test]
fn narrower_instructions_give_the_same_table() {
    let sandbox = Sandbox::new();
    let under = |line: &str, set: &str| {
        let mut command = sandbox.command(&format!("filter {line} --particles 700 --out -"));
        command.env("CORPUSCLE_INSTRUCTIONS", set).output().unwrap()
    };
    for line in ["change-point nile.csv", "local-level nile.csv --method bootstrap"] {
        let widest = under(line, "");
        assert!(widest.status.success());
        for set in ["avx512", "avx2", "baseline"] {
            assert_eq!(under(line, set).stdout, widest.stdout, "{line}, {set}");
        }
        assert_eq!(under(line, "sse").status.code(), Some(2));
    }
}
