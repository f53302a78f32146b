//! Each command's answers, tables and JSON.

use crate::sandbox::*;

#[test]
fn every_filter_finds_the_exact_likelihood() {
    let sandbox = Sandbox::new();
    for method in ["kalman", "ekf", "ukf"] {
        let found = sandbox.json(&format!("filter local-level nile.csv {NILE} --method {method}"));
        near(&found["log_likelihood"], NILE_LOG_LIKELIHOOD, 1e-5);
    }
    // With 10,000 particles the log-likelihood's standard deviation is about 0.1.
    for method in ["bootstrap", "guided", "auxiliary"] {
        let found = sandbox.json(&format!("filter local-level nile.csv {NILE} --method {method}"));
        near(&found["log_likelihood"], NILE_LOG_LIKELIHOOD, 0.5);
        assert_eq!([&found["model"], &found["method"]], ["local-level", method]);
        assert_eq!([&found["steps"], &found["missing"], &found["seed"]], [100, 0, 0]);
        assert_eq!(found["parameters"]["obs_var"], 15099.0);
    }
}

#[test]
fn the_filter_table_adds_up_to_the_likelihood() {
    let sandbox = Sandbox::new();
    let line = format!("filter local-level nile.csv {NILE}");
    let table = sandbox.table(&line);
    let header = "year,mean,sd,q05,q50,q95,ess,resampled,log_likelihood_increment,mean_se\n1871,";
    assert!(table.starts_with(header), "{table}");
    let total = column(&table, "log_likelihood_increment").iter().sum();
    near(&sandbox.json(&line)["log_likelihood"], total, 1e-9);
}

#[test]
fn every_smoother_follows_the_exact_one() {
    let sandbox = Sandbox::new();
    let smooth = |method: &str| {
        sandbox.table(&format!("smooth local-level nile.csv {NILE} --method {method}"))
    };
    let exact = column(&smooth("kalman"), "mean");
    assert!((exact[28] - 950.929_364_943_717_6).abs() < 1e-6);
    let filtered = column(&sandbox.table(&format!("filter local-level nile.csv {NILE}")), "mean");
    let distance =
        |means: &[f64]| means.iter().zip(&exact).map(|(a, b)| (a - b).abs()).sum::<f64>();
    for method in
        ["backward", "reweight", "ancestry --particles 20000", "fixed-lag --particles 5000"]
    {
        let means = column(&smooth(method), "mean");
        assert!(means.len() == 100 && distance(&means) < distance(&filtered) / 5.0, "{method}");
    }
}

#[test]
fn fits_reach_the_exact_maximum() {
    let sandbox = Sandbox::new();
    let start = "--set initial_mean=1000,initial_var=1e5";
    let exact = sandbox.json(&format!("fit local-level nile.csv {start}"));
    near(&exact["parameters"]["obs_var"], 15_114.97, 2.0);
    near(&exact["standard_errors"]["obs_var"], 3150.4, 30.0);
    for method in ["newton", "spsa", "fdsa", "spsa2"] {
        let fitted = sandbox.json(&format!("fit local-level nile.csv {start} --method {method}"));
        let level = &fitted["parameters"]["level_var"];
        let noise = &fitted["parameters"]["obs_var"];
        let at = format!("--set level_var={level},obs_var={noise} --method kalman");
        let reached = sandbox.json(&format!("filter local-level nile.csv {start} {at}"));
        near(&reached["log_likelihood"], exact["log_likelihood"].as_f64().unwrap(), 0.3);
    }
}

#[test]
fn sampling_reports_the_posterior_and_its_draws() {
    let sandbox = Sandbox::new();
    let found = sandbox.json("sample local-level nile.csv --iterations 1000 --out draws.csv");
    let draws = column(&sandbox.read("draws.csv"), "obs_var");
    let posterior = &found["posterior"]["obs_var"];
    assert_eq!(draws.len(), 4000);
    near(&posterior["mean"], draws.iter().sum::<f64>() / 4000.0, 1e-6);
    near(&posterior["mean"], 15_100.0, 1500.0);
    near(&posterior["rhat"], 1.0, 0.05);
    near(&found["acceptance_rate"], 0.3, 0.2);
}

#[test]
fn every_model_runs_every_method_that_it_lists() {
    let sandbox = Sandbox::new();
    let models = sandbox.json("models");
    for (name, model) in models.as_object().unwrap() {
        sandbox.ok(&format!("simulate {name} --steps 12 --out series.csv"));
        let series = sandbox.read("series.csv");
        let observed = series.lines().next().unwrap().split(',').filter(|own| own.starts_with('y'));
        let columns: String = observed.map(|own| format!(" --column {own}")).collect();
        for (list, command) in [
            ("filter", "filter --method"),
            ("proposals", "filter --proposal"),
            ("smooth", "smooth --method"),
        ] {
            for choice in model[list].as_array().unwrap() {
                let line = format!(
                    "{command} {} {name} series.csv{columns} --particles 200",
                    choice.as_str().unwrap()
                );
                let table = sandbox.table(&format!("{line} --plot plot.svg"));
                assert!(table.lines().count() == 13 && !table.contains("NaN"), "{line}\n{table}");
            }
        }
    }
}

#[test]
fn a_change_point_and_a_spike_are_told_apart() {
    let sandbox = Sandbox::new();
    let value = |row: i32| f64::from(row % 3 - 1) + if row == 20 || row >= 40 { 9.0 } else { 0.0 };
    sandbox.write("steps.csv", (0..60).map(|row| format!("{}\n", value(row))).collect::<String>());
    let table = sandbox.table("filter change-point steps.csv --delay 10 --set noise_sd=1");
    assert!(column(&table, "outlier_prob")[20] > 0.5 && column(&table, "jump_prob")[20] < 0.5);
    assert!(column(&table, "jump_prob")[40] > 0.5);
}

#[test]
fn matrices_come_from_a_parameter_file_and_rows_may_be_partly_missing() {
    let sandbox = Sandbox::new();
    sandbox.write("two.toml", "observation = [[1], [1]]\nobservation_cov = [[1, 0], [0, 1]]\n");
    sandbox.write("two.csv", "a,b\n1,NA\n");
    let found = sandbox.json("filter linear-gaussian two.csv --params two.toml --method kalman");
    near(&found["log_likelihood"], -1.515_512, 1e-6);
}

#[test]
fn a_gap_is_a_step() {
    let sandbox = Sandbox::new();
    sandbox.write("gap.csv", "y\n1\n\n2\n");
    let set = "--set level_var=1,obs_var=1,initial_mean=0,initial_var=1";
    let found = sandbox.json(&format!("filter local-level gap.csv {set} --method kalman"));
    near(&found["log_likelihood"], -3.382_261, 1e-6);
    assert_eq!([&found["steps"], &found["missing"]], [3, 1]);
}

#[test]
fn users_text_stays_text() {
    let sandbox = Sandbox::new();
    sandbox.write("odd.csv", "name,<b>&y\n=A1+B1,1\n@there,2\n");
    let table = sandbox.table("filter ar1 odd.csv --plot odd.svg");
    assert!(table.contains("'=A1+B1") && table.contains("'@there"), "{table}");
    assert!(sandbox.read("odd.svg").contains("&lt;b&gt;&amp;y"));
}

#[test]
fn completions_know_the_flags() {
    assert!(Sandbox::new().ok("completions bash").out.contains("--ess-threshold"));
}
