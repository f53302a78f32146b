//! Off the easy ground, an answer is right or says why it may not be.

use serde_json::Value;

use crate::sandbox::*;

/// With the files of `tests/data` too.
fn sandbox() -> Sandbox {
    let sandbox = Sandbox::new();
    for file in std::fs::read_dir(root().join("crates/cli/tests/data")).unwrap() {
        let file = file.unwrap();
        sandbox.write(file.file_name().to_str().unwrap(), std::fs::read(file.path()).unwrap());
    }
    sandbox
}

#[track_caller]
fn warns(summary: &Value, words: &str) {
    assert!(summary["warnings"].to_string().contains(words), "wanted {words:?} in {summary}");
}

#[track_caller]
fn is_sure(summary: &Value) {
    assert_eq!(summary["warnings"], Value::Array(Vec::new()), "{summary}");
}

const STILL: &str = "--set level_var=0,obs_var=1,initial_mean=10,initial_var=100";

#[test]
fn a_row_that_lacks_most_sharp_sensors_is_no_surprise() {
    let sandbox = sandbox();
    let model = "state x\ndata y[20]\ninitial { x ~ normal(0, 0.001) }\nstep { x ~ normal(x, 0.001) }\n\
                 observe { for i in 0..20 { y[i] ~ normal(x, 0.001) } }";
    sandbox.write("sharp.ssm", model);
    let header: Vec<String> = (0..20).map(|sensor| format!("y{sensor}")).collect();
    let ending_on = |value: f64| {
        let rows =
            format!("{}\n0{}\n{value}{}\n", header.join(","), ",0".repeat(19), ",NA".repeat(19));
        sandbox.write("sharp.csv", rows);
        let columns = header.join(" --column ");
        sandbox.json(&format!("filter sharp.ssm sharp.csv --method kalman --column {columns}"))
    };
    is_sure(&ending_on(0.001));
    warns(&ending_on(0.1), "very unlike");
}

#[test]
fn every_particle_run_gives_its_errors() {
    let sandbox = sandbox();
    let exact = |line: &str| column(&sandbox.table(&format!("{line} nile.csv {NILE}")), "mean");
    let filtered = exact("filter local-level --method kalman");
    let smoothed = exact("smooth local-level --method kalman");
    for (run, exact) in [
        ("filter local-level", &filtered),
        ("smooth local-level", &smoothed),
        ("smooth local-level --method reweight", &smoothed),
        ("smooth local-level --lag 30 --particles 10000", &smoothed),
    ] {
        let summary = sandbox.json(&format!("{run} nile.csv {NILE} --out table.csv"));
        is_sure(&summary);
        let error = summary["log_likelihood_standard_error"].as_f64().unwrap();
        assert!((0.03..0.6).contains(&error), "{run}: {error}");
        near(&summary["log_likelihood"], NILE_LOG_LIKELIHOOD, 4.0 * error);

        let table = sandbox.read("table.csv");
        let misses =
            column(&table, "mean").into_iter().zip(exact).map(|(mean, exact)| mean - exact);
        let squares: f64 =
            misses.zip(column(&table, "mean_se")).map(|(miss, se)| (miss / se).powi(2)).sum();
        assert!((0.2..2.5).contains(&(squares / 100.0)), "{run}: {squares}");
    }
}

#[test]
fn a_collapse_that_the_weights_hide_is_named() {
    let sandbox = sandbox();
    for run in ["filter", "smooth", "smooth --lag 5"] {
        let summary = sandbox.json(&format!("{run} local-level slow-level.csv {STILL}"));
        warns(&summary, "few distinct ancestors");
    }
    let turning =
        sandbox.json("smooth manoeuvring-target turning-target.csv --column y0 --column y1");
    warns(&turning, "few distinct paths");
    assert!(turning["distinct_paths"].as_u64().unwrap() < 10);

    sandbox.split("slow-level.csv", 90);
    sandbox.ok(&format!("filter local-level first.csv {STILL} --save state"));
    warns(&sandbox.json("filter local-level rest.csv --resume state"), "few distinct ancestors");
}

#[test]
fn approximations_and_noisy_likelihoods_say_so() {
    let sandbox = sandbox();
    sandbox.ok("simulate change-point --steps 300 --out jumps.csv");
    let few = "filter change-point jumps.csv --column y --method auxiliary --particles 500";
    let pooled = sandbox.json(&format!("{few} --replicates 10"));
    warns(&pooled, "spread widely");
    assert!(pooled["log_likelihood_standard_error"].as_f64().unwrap() > 2.0);

    sandbox.ok("simulate growth --steps 3000 --out growth.csv");
    warns(&sandbox.json("filter growth growth.csv --column y --particles 300"), "is noisy");
    warns(&sandbox.json("filter growth growth.csv --column y --method ekf"), "only approximates");
    sandbox.ok("simulate ricker --steps 50 --out counts.csv");
    warns(
        &sandbox.json("filter ricker counts.csv --column y --jitter 0.1"),
        "--jitter adds a bias",
    );
    assert_eq!(sandbox.run("simulate ricker --steps 5 --set log_r=60").code, Some(1));
}

#[test]
fn kalman_filters_keep_their_digits() {
    let sandbox = sandbox();
    for method in ["kalman", "ekf", "ukf"] {
        let run =
            |files| sandbox.json(&format!("filter linear-gaussian {files} --method {method}"));
        let twins = run("twin-sensors.csv --column a --column b --params twin-sensors.toml");
        near(&twins["log_likelihood"], -3.9345, 1e-4);
        is_sure(&twins);
        let rate = run("rate.csv --params rate.toml");
        near(&rate["log_likelihood"], 16.012, 1e-3);
        near(&rate["last_state"]["x1_mean"], 1.5868e-4, 1e-8);
        near(&rate["last_state"]["x1_sd"], 2.054e-5, 1e-8);
    }
}

#[test]
fn a_start_changes_neither_the_fit_nor_the_model() {
    let sandbox = sandbox();
    let unaided = sandbox.json("fit local-level nile.csv");
    for start in ["obs_var=1e-3", "level_var=1,obs_var=1", "obs_var=10 --method newton"] {
        let fitted = sandbox.json(&format!("fit local-level nile.csv --set {start}"));
        is_sure(&fitted);
        assert_eq!(fitted["parameters"]["initial_var"], unaided["parameters"]["initial_var"]);
        let is_exact = fitted["method"] == "exact";
        near(&fitted["parameters"]["level_var"], 1467.0, if is_exact { 1.0 } else { 400.0 });
    }
    let trend = sandbox
        .json("fit linear-gaussian trend.csv --params trend.toml --fix transition,observation");
    near(&trend["log_likelihood"], -156.700, 1e-3);
    assert!(!trend["warnings"].to_string().contains("particles"));
}

#[test]
fn a_start_does_not_change_the_prior() {
    let sandbox = sandbox();
    let run = |options: &str| {
        sandbox
            .json(&format!("sample local-level start-sets-prior.csv --iterations 1000 {options}"))
    };
    let low = run("--set level_var=1,obs_var=1");
    let high = run("--set level_var=10000,obs_var=10000");
    assert_eq!(low["priors"], high["priors"]);
    near(
        &low["posterior"]["level_var"]["q50"],
        high["posterior"]["level_var"]["q50"].as_f64().unwrap(),
        30.0,
    );
    warns(&low, "level_var: the data say little about it, so its default prior");

    // What is printed can be given back.
    let given = run(&format!("--prior level_var={}", low["priors"]["level_var"].as_str().unwrap()));
    is_sure(&given);
    near(
        &given["posterior"]["level_var"]["q50"],
        low["posterior"]["level_var"]["q50"].as_f64().unwrap(),
        30.0,
    );

    let narrow = run("--prior level_var=uniform(100,110)");
    is_sure(&narrow);
    assert_eq!(narrow["priors"]["level_var"], "uniform(100,110)");
    near(&narrow["posterior"]["level_var"]["mean"], 105.0, 1.0);
    assert!(narrow["posterior"]["level_var"]["tail_ess"].as_f64().unwrap() > 100.0);
}

#[test]
fn data_that_do_not_suit_the_model_are_named() {
    let sandbox = sandbox();
    sandbox.refuses("fit local-level constant.csv", &["constant"]);
    sandbox.refuses("sample ar1 constant.csv --iterations 100", &["constant"]);
    sandbox.refuses("fit stochastic-volatility all-zero-returns.csv", &["constant"]);
    sandbox.refuses("fit stochastic-volatility zero-returns.csv", &["zero", "unbounded"]);

    let sensors = sandbox.json("fit sensor-walk two-sensors.csv --column a --column b");
    near(&sensors["parameters"]["step_sd"], 1.177, 2e-3);
    near(&sensors["parameters"]["sensor_sd"], 1.717, 2e-3);
    warns(&sandbox.json("fit linear-gaussian nile.csv"), "far from the initial state");
    warns(&sandbox.json("fit switching-ar switching-levels.csv"), "far from the initial state");
    warns(&sandbox.json("fit ar1 ar1-with-mean.csv"), "--demean");
    let demeaned = sandbox.json("fit ar1 ar1-with-mean.csv --demean");
    near(&demeaned["parameters"]["phi"], 0.639, 1e-3);

    warns(
        &sandbox.json("fit local-level nile.csv --fix level_var"),
        "level_var is fixed but was not given",
    );
    let values = "--set level_var=1,obs_var=1,initial_mean=0,initial_var=1";
    let one_row = sandbox.json(&format!("fit local-level one-row.csv {values}"));
    warns(&one_row, "not determined by the data");
    assert_eq!(one_row["converged"], false);
}

#[test]
fn a_time_limit_gives_the_work_so_far() {
    let sandbox = sandbox();
    // Each of these would take minutes.
    let fitted = sandbox.json("fit change-point nile.csv --particles 5000 --time-limit 3");
    assert_eq!(fitted["converged"], false);
    warns(&fitted, "stopped");
    warns(
        &sandbox.json("sample local-level nile.csv --iterations 3000000 --time-limit 1"),
        "stopped",
    );
    sandbox.refuses("fit local-level nile.csv --time-limit 0", &["--time-limit"]);
}

#[cfg(unix)]
#[test]
fn an_interrupted_fit_prints_its_best_point() {
    let script = "corpuscle fit change-point nile.csv --particles 2000 --json >best.json &
        sleep 3; kill -TERM $!; wait $! || echo $?";
    let sandbox = sandbox();
    assert_eq!(sandbox.shell(script).out, "143\n");
    let best: Value = serde_json::from_str(&sandbox.read("best.json")).unwrap();
    warns(&best, "best point so far");
    assert!(best["log_likelihood"].as_f64().unwrap() > -645.0);
}
