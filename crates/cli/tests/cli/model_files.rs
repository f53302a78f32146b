//! Every command, on model files.

use serde_json::json;

use crate::sandbox::*;

/// With the examples, and a local level that is the built-in's twin.
fn sandbox() -> Sandbox {
    let sandbox = Sandbox::new();
    for entry in std::fs::read_dir(root().join("models")).unwrap().map(Result::unwrap) {
        std::fs::copy(entry.path(), sandbox.path(entry.file_name().to_str().unwrap())).unwrap();
    }
    sandbox.write(
        "twin.ssm",
        "param Q: positive = 1469.1\nparam R: positive = 15099 ~ lognormal(9, 1)\nstate x\ndata volume\nreport twice = 2 * x + t\n\
         initial { x ~ normal(1000, sqrt(1e5)) }\nstep { x ~ normal(x, sqrt(Q)) }\nobserve { volume ~ normal(x, sqrt(R)) }",
    );
    sandbox
}

/// A model without noise whose state shows `shown` at each row, after these declarations.
fn showing(
    sandbox: &Sandbox,
    declarations: &str,
    shown: &str,
    data: &str,
    options: &str,
) -> Vec<f64> {
    sandbox.write("show.ssm", format!("{declarations}\nstate x\ndata y\nreport r = {shown}\ninitial {{ x = 0 }}\nobserve {{ y ~ normal(x, 1) }}"));
    sandbox.write("data.csv", data);
    column(&sandbox.table(&format!("filter show.ssm data.csv --method kalman {options}")), "r_mean")
}

#[track_caller]
fn agree(found: &[f64], wanted: &[f64], tolerance: f64) {
    assert_eq!(found.len(), wanted.len());
    assert!(
        found.iter().zip(wanted).all(|(found, wanted)| (found - wanted).abs() <= tolerance),
        "{found:?}, not {wanted:?}"
    );
}

#[test]
fn co2_has_its_published_likelihood_and_maximum() {
    let sandbox = sandbox();
    std::fs::copy(root().join("data/co2.csv"), sandbox.path("co2.csv")).unwrap();
    near(
        &sandbox.json("filter co2.ssm co2.csv --method kalman")["log_likelihood"],
        -1118.671153,
        1e-6,
    );
    let fit = sandbox.json("fit co2.ssm co2.csv");
    assert_eq!((&fit["method"], &fit["converged"]), (&json!("exact"), &json!(true)));
    near(&fit["log_likelihood"], -1078.913616, 1e-6);
    for (name, value) in [("slope_sd", 0.002888), ("cycle_sd", 0.022185), ("noise_sd", 0.337805)] {
        near(&fit["parameters"][name], value, 2e-6);
    }
}

/// The published figures have errors of their own, the third number.
#[test]
#[ignore = "needs CORPUSCLE_DATA"]
fn the_published_models_give_their_likelihoods() {
    let sandbox = sandbox();
    let data = std::env::var("CORPUSCLE_DATA").expect("CORPUSCLE_DATA names the data folder");
    for (line, published, its_error) in [
        (
            format!("volatility.ssm {data}/gbpusd_1981_85.csv --column return_pct_demeaned"),
            -918.6585,
            0.0,
        ),
        (format!("consett.ssm {data}/consett.csv"), -104.35, 0.02),
        (format!("gompertz.ssm {data}/gompertz.csv"), 36.00855, 0.0),
        (format!("london.ssm {data}/london.csv --inputs {data}/london_inputs.csv"), -3801.6, 0.3),
        (format!("dacca.ssm {data}/dacca.csv --inputs {data}/dacca_inputs.csv"), -3748.12, 0.02),
    ] {
        let run = sandbox.json(&format!("filter {line}"));
        let error = run["log_likelihood_standard_error"].as_f64().unwrap();
        assert!(error < 1.0, "{line}: {error}");
        near(&run["log_likelihood"], published, 4.0 * error.hypot(its_error));
    }
}

#[test]
fn a_file_gives_what_its_built_in_twin_does() {
    let sandbox = sandbox();
    for command in ["filter", "smooth"] {
        let ours = sandbox.table(&format!("{command} twin.ssm nile.csv --method kalman"));
        let theirs =
            sandbox.table(&format!("{command} local-level nile.csv --method kalman {NILE}"));
        agree(&column(&ours, "x_sd"), &column(&theirs, "sd"), 1e-9);
        let twice: Vec<f64> = column(&theirs, "mean")
            .iter()
            .zip(0..)
            .map(|(mean, row)| 2.0 * mean + f64::from(row))
            .collect();
        agree(&column(&ours, "twice_mean"), &twice, 1e-9);
    }
    let fit = sandbox.json("fit twin.ssm nile.csv");
    near(
        &fit["log_likelihood"],
        sandbox.json(&format!("fit local-level nile.csv {NILE}"))["log_likelihood"]
            .as_f64()
            .unwrap(),
        1e-6,
    );
}

#[test]
fn every_particle_method_tabulates_reports_and_predictions() {
    let sandbox = sandbox();
    let exact = sandbox.table("filter twin.ssm nile.csv --method kalman");
    assert_eq!(column(&exact, "volume"), column(&sandbox.read("nile.csv"), "volume"));
    let [mean, sd] =
        ["mean", "sd"].map(|statistic| column(&exact, &format!("volume_predicted_{statistic}")));
    agree(&mean[1..], &column(&exact, "x_mean")[..99], 1e-9);
    agree(&sd[..1], &[(1e5f64 + 15099.0).sqrt()], 1e-9);
    let run = |method: &str| {
        let table = sandbox.table(&format!("{method} twin.ssm nile.csv --particles 2000"));
        let twice: Vec<f64> = column(&table, "x_mean")
            .iter()
            .zip(0..)
            .map(|(mean, row)| 2.0 * mean + f64::from(row))
            .collect();
        agree(&column(&table, "twice_mean"), &twice, 1e-8);
        table
    };
    for method in ["bootstrap", "guided", "auxiliary", "guided --proposal pmc"] {
        let table = run(&format!("filter --method {method}"));
        let found = column(&table, "volume_predicted_mean");
        let errors = column(&table, "x_mean_se");
        // A prediction's error is that of the filter one row earlier, and that of its own 2,000 draws.
        let square = |row: usize| {
            (found[row] - mean[row]).powi(2) / (errors[row - 1].powi(2) + sd[row].powi(2) / 2000.0)
        };
        assert!((1..100).map(square).sum::<f64>() / 99.0 < 2.0, "{method}");
    }
    let filtered = column(&run("filter"), "volume_predicted_mean");
    for method in ["backward", "reweight", "ancestry", "fixed-lag"] {
        assert_eq!(
            column(&run(&format!("smooth --method {method}")), "volume_predicted_mean"),
            filtered
        );
    }
}

#[test]
fn check_lists_the_methods_and_the_lines_that_rule_them_out() {
    let sandbox = sandbox();
    let listing = sandbox.json("check london.ssm");
    assert_eq!(listing["filter"], json!(["bootstrap", "auxiliary"]));
    assert_eq!(listing["parameters"]["rho"], json!({ "range": "(0, 1)", "default": 0.488 }));
    assert_eq!((&listing["lacks"][0]["line"], &listing["warnings"]), (&json!(2), &json!([])));
    assert_eq!(sandbox.json("check co2.ssm")["fit"][0], "exact");
    sandbox.refuses(
        "smooth consett.ssm nile.csv --method backward",
        &["fixed-lag", "consett.ssm:2:1"],
    );
    sandbox.refuses(
        "fit volatility.ssm nile.csv --method exact",
        &["volatility.ssm:11:", "not linear"],
    );
    sandbox.write("bad.ssm", "state x\ndata y\ninitial { x = zero }");
    sandbox.refuses("check bad.ssm", &["bad.ssm:3:15", "^^^^"]);
    sandbox.refuses("check absent.ssm", &["absent.ssm"]);
}

#[test]
fn a_simulation_can_be_filtered_as_it_is() {
    let sandbox = sandbox();
    sandbox.ok("simulate consett.ssm --steps 3 --every 1/2 --out even.csv");
    assert!(sandbox.read("even.csv").starts_with("time,S,I,H,cases\n0.5,"));
    sandbox.write("dates.csv", "2024-01-01\n2024-01-02\n2024-01-13\n");
    sandbox.ok("simulate lorenz96.ssm --times dates.csv --set n=5 --out dated.csv");
    assert!(sandbox.read("dated.csv").contains(",y[4]\n2024-01-01,"));
    for line in ["consett.ssm even.csv", "lorenz96.ssm dated.csv --set n=5"] {
        assert_eq!(sandbox.json(&format!("filter {line} --particles 100"))["steps"], 3);
    }
    sandbox.refuses("simulate nile.ssm --steps 3 --every 2", &["`time`"]);
    sandbox.refuses("simulate london.ssm --steps 3", &["--inputs"]);
}

#[test]
fn dates_count_in_the_models_unit() {
    let sandbox = sandbox();
    let data = "date,y\n2023-07-02 12:00,0\n2023-07-16 12:00,0\n2024-07-02 00:00,0\n";
    agree(&showing(&sandbox, "time", "t", data, ""), &[0.0, 14.0, 365.5], 0.0);
    agree(&showing(&sandbox, "time in weeks", "t", data, "")[..2], &[0.0, 2.0], 0.0);
    agree(
        &showing(&sandbox, "time in years", "t", data, ""),
        &[2023.5, 2023.5 + 14.0 / 365.0, 2024.5],
        1e-12,
    );
    sandbox.write("data.csv", "y\n1\n2\n");
    sandbox.refuses("filter show.ssm data.csv", &["--time-column"]);
}

#[test]
fn inputs_come_from_the_data_or_from_their_own_table() {
    let sandbox = sandbox();
    let data = "date,u1,y,u0\n2024-03-01,5,2,1\n2024-03-04,7,3,2\n";
    agree(
        &showing(&sandbox, "input u[2]", "u[0] - u[1]", data, "--transform log"),
        &[-4.0, -5.0],
        0.0,
    );
    sandbox.refuses("filter show.ssm data.csv --forecast 1 --out -", &["--inputs"]);
    sandbox.write("inputs.csv", "day;u\n28.02.2024;0\n09.03.2024;2,5\n");
    agree(
        &showing(&sandbox, "time\ninput u", "u", data, "--inputs inputs.csv --forecast 1"),
        &[0.5, 1.25, 2.0],
        1e-12,
    );
    sandbox.refuses(
        "filter show.ssm data.csv --inputs inputs.csv --forecast 2 --out -",
        &["+2", "from the time 0 to 9", "from -2 to 8"],
    );
    sandbox.refuses("filter show.ssm data.csv", &["unknown column `u`", "--inputs"]);
    sandbox.refuses(
        "filter show.ssm data.csv --inputs inputs.csv --out inputs.csv",
        &["would overwrite --inputs"],
    );
    sandbox.refuses("filter show.ssm data.csv --out show.ssm", &["would overwrite the model"]);
}

#[test]
fn names_keep_their_case_and_arrays_can_be_set() {
    let sandbox = sandbox();
    let declarations = "param n = 1\nparam N = 2\nparam m[2, 2] = 0\nconst w[2] = [0, 0]";
    let shown = |options: &str| {
        showing(
            &sandbox,
            declarations,
            "n + 10 * N + 100 * m[0, 1] + 1000 * w[1]",
            "y\n0\n",
            options,
        )[0]
    };
    assert_eq!(shown("--set N=3,n=4,m=[[0,5],[7,0]],w=[8,6]"), 6534.0);
    assert_eq!(shown("--set m[0,1]=3,w[1]=2"), 2321.0);
    sandbox.refuses("filter show.ssm data.csv --set m=[1,2,3]", &["all 4"]);
    sandbox.refuses("filter twin.ssm nile.csv --set q=1", &["`Q`"]);
    sandbox.refuses("filter twin.ssm nile.csv --set Q=-1", &["(0, inf)"]);
    sandbox.refuses("filter volatility.ssm nile.csv", &["unknown column `y`", "--column"]);
}

/// For y = y₋₁ / 2 + noise, from a last value of 8.
#[test]
fn forecasts_of_a_model_that_looks_back_draw_its_data() {
    let sandbox = sandbox();
    sandbox.write(
        "ar.ssm",
        "state x\ndata y\ninitial { x = 0 }\nobserve { y ~ normal(x + previous(y) / 2, 1) }",
    );
    sandbox.write("data.csv", "y\n1\n8\n");
    for method in ["kalman", "bootstrap"] {
        let table =
            sandbox.table(&format!("filter ar.ssm data.csv --method {method} --forecast 2"));
        agree(&column(&table, "y_predicted_mean")[2..], &[4.0, 2.0], 4.0 * 0.0112);
        agree(&column(&table, "y_predicted_sd")[2..], &[1.0, 1.25f64.sqrt()], 4.0 * 0.008);
    }
    sandbox.write("data.csv", "y\n1\nNA\n8\n");
    sandbox.refuses("fit ar.ssm data.csv", &["line 4", "previous(y)"]);
}

#[test]
fn sampling_uses_the_files_priors() {
    let sandbox = sandbox();
    let sample = |options: &str| {
        sandbox.json(&format!("sample twin.ssm nile.csv --iterations 1000 {options}"))
    };
    let own = sample("--fix Q");
    assert_eq!(own["priors"], json!({ "R": "lognormal(9, 1)" }));
    assert_eq!(own["posterior"], sample("--fix Q --prior R=lognormal(9,1)")["posterior"]);
    assert!(
        sample("--prior R=uniform(15000,15100)")["posterior"]["R"]["sd"].as_f64().unwrap() < 40.0
    );
}

#[test]
fn a_bad_value_names_the_row_and_the_statement() {
    let sandbox = sandbox();
    sandbox.write("bad.ssm", sandbox.read("twin.ssm").replace("sqrt(Q)", "sqrt(Q - 500 * t)"));
    for command in
        ["filter", "filter --method kalman", "smooth", "fit --fix Q", "simulate --steps 9"]
    {
        let data = if command.starts_with("simulate") { "" } else { "nile.csv" };
        let Finished { code, err, .. } = sandbox.run(&format!("{command} bad.ssm {data}"));
        assert!(
            code == Some(1)
                && ["step 3", "bad.ssm:7:", "Q = 1469.1, t = 3"]
                    .iter()
                    .all(|word| err.contains(word)),
            "{command}: {err}"
        );
    }
}

#[test]
fn a_resumed_run_equals_the_unbroken_one_and_refuses_a_changed_model() {
    let sandbox = sandbox();
    let text =
        std::fs::read_to_string(root().join("crates/cli/tests/fixtures/driven.ssm")).unwrap();
    sandbox.write("driven.ssm", &text);
    sandbox.write("moved.ssm", format!("# A new comment.\n{text}"));
    sandbox.write("changed.ssm", text.replace("150", "151"));
    sandbox.split("nile.csv", 37);
    let runs = [
        ("kalman", "filter", "--method kalman"),
        ("fixed-lag", "smooth", "--lag 3 --particles 50"),
        ("recursive", "fit", "--method recursive --particles 50"),
    ];
    for (name, command, options) in runs {
        let whole =
            sandbox.table(&format!("{command} driven.ssm nile.csv {options} --set pull=0.2"));
        let first = sandbox.table(&format!(
            "{command} driven.ssm first.csv {options} --set pull=0.2 --save run.state"
        ));
        let rest = sandbox.table(&format!("{command} moved.ssm rest.csv --resume run.state"));
        assert_eq!(first + rest.split_once('\n').unwrap().1, whole, "{name}");
        sandbox.refuses(
            &format!("{command} changed.ssm rest.csv --resume run.state"),
            &["model", "hash"],
        );
        sandbox.refuses(
            &format!("{command} driven.ssm rest.csv --resume run.state --set pull=0.3"),
            &["pull"],
        );

        let fixture = root().join(format!("crates/cli/tests/fixtures/v2-file-{name}.checkpoint"));
        let stored =
            sandbox.table(&format!("{command} driven.ssm rest.csv --resume {}", fixture.display()));
        let shown = if command == "fit" { "drift" } else { "excess_mean" };
        agree(&column(&stored, shown), &column(&rest, shown), 1e-6);
    }
}

#[test]
fn each_series_of_a_long_table_has_its_own_times() {
    let sandbox = sandbox();
    let data = "site,date,y\na,2024-01-01,0\nb,2024-02-01,0\na,2024-01-03,0\nb,2024-02-08,0\n";
    agree(&showing(&sandbox, "time", "t", data, "--by site"), &[0.0, 2.0, 0.0, 7.0], 0.0);
}

#[test]
fn forecasts_keep_the_last_step_or_the_calendars_months() {
    let sandbox = sandbox();
    sandbox.write("inputs.csv", "time,u\n1,0\n2,0\n3,0\n10,0\n50,0\n");
    let found = showing(
        &sandbox,
        "time\ninput u",
        "t + u",
        "time,y\n1,0\n2,0\n3,0\n",
        "--inputs inputs.csv --forecast 2",
    );
    agree(&found[3..], &[4.0, 5.0], 0.0);
    let monthly = "date,y\n2023-01-01,0\n2023-02-01,0\n2023-03-01,0\n";
    agree(&showing(&sandbox, "time", "t", monthly, "--forecast 2")[3..], &[90.0, 120.0], 0.0);
}

#[test]
fn repeated_and_absent_times_are_taken_with_a_word() {
    let sandbox = sandbox();
    agree(
        &showing(&sandbox, "time", "t", "time,y\n1,0\n2,0\n2,1\n5,0\n", ""),
        &[1.0, 2.0, 2.0, 5.0],
        0.0,
    );
    assert!(
        sandbox.json("filter show.ssm data.csv")["warnings"][0]
            .as_str()
            .unwrap()
            .contains("line 4, repeat")
    );
    sandbox.write("data.csv", "time,site,y\n1,a,0\n1,b,0\n2,a,1\n2,b,0\n");
    sandbox.refuses("filter show.ssm data.csv", &["--by site"]);
    sandbox.write("data.csv", "week,y\n1,0\n2,0\n3,0\n4,0\n7,0\n8,0\n");
    assert!(sandbox.ok("filter show.ssm data.csv").err.contains("accumulator"));
}

#[test]
fn inputs_may_say_true_and_false() {
    let sandbox = sandbox();
    let data = "time,y,closed\n1,0,TRUE\n2,0,FALSE\n";
    agree(&showing(&sandbox, "input closed", "closed", data, ""), &[1.0, 0.0], 0.0);
    sandbox.write("inputs.csv", "time,closed\n0,FALSE\n2,TRUE\n");
    agree(
        &showing(&sandbox, "input closed held", "closed", data, "--inputs inputs.csv"),
        &[0.0, 1.0],
        0.0,
    );
}

#[test]
fn angles_are_predicted_and_reported_round_the_circle() {
    let sandbox = sandbox();
    sandbox.write("angle.ssm", "state x\ndata y\nreport r = wrap_angle(x)\ninitial { x ~ normal(3.1, 0.1) }\nobserve { y ~ wrapped_normal(x, 0.1) }");
    sandbox.write("data.csv", "y\n3.1\n");
    let table = sandbox.table("filter angle.ssm data.csv");
    agree(&column(&table, "y_predicted_sd"), &[0.02f64.sqrt()], 4.0 * 0.0023);
    agree(&column(&table, "r_sd"), &column(&table, "x_sd"), 1e-12);
}

/// Importance sampling over a separate filter gives s = 0.357 ± 0.093, to within 0.003. A noisy climb
/// once left every chain in a slice where it was 0.300 ± 0.008.
#[test]
fn a_noisy_climb_does_not_narrow_the_posterior() {
    let sandbox = sandbox();
    sandbox.write("ricker.csv", include_str!("../data/ricker.csv"));
    sandbox.write(
        "ricker.ssm",
        "param lr = 3.8 ~ normal(4, 1)\nparam s: positive = 0.3 ~ gamma(shape = 3, rate = 10)\n\
         param phi: positive = 10 ~ uniform(5, 20)\nstate N\ndata y\ninitial { N ~ lognormal(1, 0.5) }\n\
         step { N ~ lognormal(lr + log(N) - N, s) }\nobserve { y ~ poisson(phi * N) }",
    );
    let summary = sandbox.json("sample ricker.ssm ricker.csv --iterations 2000 --chains 2");
    let [mean, sd, ess] =
        ["mean", "sd", "ess"].map(|name| summary["posterior"]["s"][name].as_f64().unwrap());
    assert!(ess > 50.0, "{summary}");
    let error = (0.093 / ess.sqrt()).hypot(0.003);
    agree(&[mean, sd], &[0.357, 0.093], 4.0 * error);
}

#[test]
fn a_likelihood_that_only_jumps_has_not_converged() {
    let sandbox = sandbox();
    sandbox.write("data.csv", "y\n0.5\n1.5\n0.2\n0.8\n2.1\n1.4\n0.1\n0.9\n");
    for range in [": (0, 7)", ""] {
        sandbox.write(
            "change.ssm",
            format!(
                "param tau{range} = 2.5\nparam shift = 0\nstate x\ndata y\ninitial {{ x ~ normal(0, 1) }}\n\
                 observe {{ y ~ normal(x + shift * (t > tau), 0.7) }}"
            ),
        );
        let fit = sandbox.json("fit change.ssm data.csv");
        assert_eq!(fit["converged"], json!(false));
        assert!(fit["warnings"].to_string().contains("tau only in jumps"), "{fit}");
    }
}

#[test]
fn rounding_does_not_move_a_threshold_in_time() {
    let sandbox = sandbox();
    let model = "time from 0 by 0.1\nstate open\nstep { open += (t >= 0.3 and t < 0.8) * dt }";
    sandbox.write(
        "window.ssm",
        format!("{model}\ndata y\ninitial {{ open = 0 }}\nobserve {{ y ~ normal(0, 1) }}"),
    );
    agree(
        &column(&sandbox.table("simulate window.ssm --steps 2 --every 0.7"), "open"),
        &[0.4, 0.5],
        1e-12,
    );
}

#[test]
fn dated_inputs_stay_on_their_line_into_a_leap_year() {
    let sandbox = sandbox();
    sandbox.write("inputs.csv", "date,u\n2023-10-01,0\n2024-10-01,366\n");
    let data = "date,y\n2023-11-30,0\n2023-12-31,0\n2024-01-31,0\n";
    agree(
        &showing(&sandbox, "input u", "u", data, "--inputs inputs.csv"),
        &[60.0, 91.0, 122.0],
        1e-9,
    );
}

#[test]
fn more_particles_are_not_advised_where_they_cannot_help() {
    let sandbox = sandbox();
    for (density, rows, advice) in [
        ("normal(x, 0)", "1,0.5\n", "--method kalman"),
        ("lognormal(x, 1)", "1,0\n", "above 0"),
        ("categorical(1, exp(x))", "1,2\n", "count from 0"),
        ("poisson(a)", "1,1\n2,1\n2,1\n", "accumulator is 0 again"),
    ] {
        sandbox.write(
            "never.ssm",
            format!(
                "time from 0\nstate x\naccumulator a\ndata y\ninitial {{ x ~ normal(0, 1) }}\n\
                 step {{ a += dt }}\nobserve {{ y ~ {density} }}"
            ),
        );
        sandbox.write("data.csv", format!("time,y\n{rows}"));
        let run = sandbox.run("filter never.ssm data.csv");
        assert_eq!(run.code, Some(1));
        assert!(run.err.contains(advice), "{}", run.err);
    }
}
