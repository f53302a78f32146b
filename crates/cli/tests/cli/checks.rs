//! Setting a model against its data.

use std::fs;

use crate::sandbox::*;

/// Counts that depend on the count before them.
const ECHO: &str = "param rate: positive = 2\nstate x\ndata y\ninitial { x ~ normal(0, 0.3) }\n\
                    step { x ~ normal(0.5 * x, 0.3) }\nobserve { y ~ poisson(rate * exp(x) + 0.6 * previous(y)) }";

#[test]
fn a_fits_result_is_checked_as_it_was_printed() {
    let sandbox = Sandbox::new();
    let fitted = sandbox.json("fit local-level nile.csv");
    sandbox.write("fit.json", fitted.to_string());
    let checked =
        sandbox.json("check local-level nile.csv --params fit.json --out c.csv --plot c.svg");
    for field in ["parameters", "log_likelihood", "aic", "warnings"] {
        assert_eq!(checked[field], fitted[field]);
    }
    let table = sandbox.read("c.csv");
    near(&fitted["log_likelihood"], column(&table, "log_likelihood_increment").iter().sum(), 1e-9);
    let residuals = column(&table, "volume_residual");
    near(&checked["residuals"]["volume"]["mean"], residuals.iter().sum::<f64>() / 100.0, 1e-12);
    assert!(sandbox.read("c.svg").contains("simulations"));

    let held =
        sandbox.json("check local-level nile.csv --params fit.json --fix obs_var --simulations 0");
    near(&held["aic"], fitted["aic"].as_f64().unwrap() - 2.0, 1e-9);
    let wrong = sandbox.json("check local-level nile.csv --params fit.json --set obs_var=2000");
    assert!(
        wrong["warnings"][0].as_str().unwrap().contains("volume: the predictions are too narrow")
    );
}

#[test]
fn every_model_passes_on_its_own_simulation() {
    let sandbox = Sandbox::new();
    sandbox.write("echo.ssm", ECHO);
    fs::copy(root().join("models/gompertz.ssm"), sandbox.path("gompertz.ssm")).unwrap();
    for (model, columns) in [
        ("echo.ssm", ""),
        ("gompertz.ssm", ""),
        ("switching-ar", "--column y"),
        ("bearings-only", "--column y"),
        ("binomial-logit", "--column y"),
    ] {
        let truth = sandbox.json(&format!("simulate {model} --steps 60 --out own.csv"));
        sandbox.write("truth.json", truth.to_string());
        let line = format!("check {model} own.csv {columns} --params truth.json --particles 2000");
        let checked = sandbox.json(&format!("{line} --threads 1"));
        assert_eq!(sandbox.json(&format!("{line} --threads 2")), checked);
        let (_, residuals) = checked["residuals"].as_object().unwrap().iter().next().unwrap();
        for (test, p) in residuals["p_values"].as_object().unwrap() {
            // One of these 30 is below this once in 300 times.
            assert!(p.as_f64().unwrap() > 1e-4, "{model}: {test} has {p}");
        }
    }
}

#[test]
fn a_model_that_cannot_simulate_says_that_it_was_not_tested() {
    let sandbox = Sandbox::new();
    let own_density = "state x\ndata volume\ninitial { x ~ normal(1000, 100) }\nstep { x ~ normal(x, 40) }\n\
                       observe { log_likelihood += -abs(volume - x) / 100 }";
    sandbox.write("own.ssm", own_density);
    let checked = sandbox.json("check own.ssm nile.csv --out c.csv --plot c.svg");
    assert!(checked["warnings"][0].as_str().unwrap().contains("no residuals were tested"));
    assert_eq!(column(&sandbox.read("c.csv"), "log_likelihood_increment").len(), 100);
}

#[test]
fn one_outlier_among_counts_is_named() {
    let sandbox = Sandbox::new();
    let steady = "state x\ndata y\ninitial { x ~ normal(3, 0.05) }\nstep { x ~ normal(3, 0.05) }\nobserve { y ~ poisson(exp(x)) }";
    sandbox.write("steady.ssm", steady);
    let mut counts = column(&sandbox.table("simulate steady.ssm --steps 200"), "y");
    counts[150] = 70.0;
    sandbox.write(
        "odd.csv",
        counts.iter().fold("y\n".to_owned(), |text, count| format!("{text}{count}\n")),
    );
    let warnings = &sandbox.json("check steady.ssm odd.csv --particles 1000")["warnings"];
    assert!(
        matches!(warnings.as_array().unwrap()[..], [ref only] if only.as_str().unwrap().contains("step 150 is far")),
        "{warnings}"
    );
}

#[test]
fn a_datum_that_the_likelihood_skips_has_no_residual() {
    let sandbox = Sandbox::new();
    let tied = "state x\ndata a, b\ninitial { x ~ normal(0, 1) }\nstep { x ~ normal(0.8 * x, 1) }\n\
                observe { a ~ normal(x, 0.5); b ~ normal(3 * a, 0.3) }";
    sandbox.write("tied.ssm", tied);
    sandbox.write("tied.csv", format!("a,b\n{}{}", "1,3\n".repeat(12), ",3\n".repeat(5)));
    assert_eq!(
        sandbox.json("check tied.ssm tied.csv --particles 500")["residuals"]["b"]["count"],
        12
    );
}

#[test]
fn a_file_without_parameters_draws_a_warning() {
    let sandbox = Sandbox::new();
    sandbox.write("failed.json", "");
    let checked = sandbox.json("check local-level nile.csv --params failed.json");
    assert!(checked["warnings"][0].as_str().unwrap().contains("failed.json holds no parameters"));
}

#[test]
fn bad_requests_are_refused() {
    let sandbox = Sandbox::new();
    sandbox.refuses("check local-level --plot c.svg", &["DATA"]);
    sandbox.refuses("check local-level nile.csv --fix level", &["level_var"]);
    sandbox.refuses("check local-level nile.csv --simulations 10000000000", &["--simulations"]);
    for (json, word) in [
        (r#"{"parameters": {"obs_var": null}}"#, "obs_var"),
        (r#"{"parameters": {}, "series": {}}"#, "many series"),
        (r#"{"obs_var": 3"#, "JSON"),
    ] {
        sandbox.write("bad.json", json);
        sandbox.refuses("check local-level nile.csv --params bad.json", &["bad.json", word]);
    }
}
