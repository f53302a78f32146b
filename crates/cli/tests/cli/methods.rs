//! Quasi-random filters, ensembles, the two-filter smoother, particle Gibbs and SMC², as commands.

use crate::sandbox::*;

const PRIORS: &str = "--prior level_var=lognormal(7,1) --prior obs_var=lognormal(9.5,1)";

fn with_lorenz(rows: usize) -> Sandbox {
    let sandbox = Sandbox::new();
    std::fs::copy(root().join("models/lorenz96.ssm"), sandbox.path("ring.ssm")).unwrap();
    sandbox.ok(&format!("simulate ring.ssm --steps {rows} --every 0.05 --out ring.csv"));
    sandbox
}

#[test]
fn the_filters_agree_with_kalman_on_the_nile() {
    let sandbox = Sandbox::new();
    let error = |options: &str| {
        let run = sandbox.json(&format!(
            "filter local-level nile.csv {NILE} --replicates 20 --particles 4096 {options}"
        ));
        let error = run["log_likelihood_standard_error"].as_f64().unwrap();
        near(&run["log_likelihood"], NILE_LOG_LIKELIHOOD, 4.5 * error);
        // An ensemble always says that its means have no errors.
        let expected = usize::from(options.contains("enkf"));
        assert_eq!(run["warnings"].as_array().unwrap().len(), expected, "{options}");
        error
    };
    error("--method enkf");
    error("--method enkf --update perturbed");
    assert!(error("--method sqmc") < error("--resampling ssp") / 3.0);
}

#[test]
fn the_two_filter_smoother_agrees_with_kalman_within_its_errors() {
    let sandbox = Sandbox::new();
    let table =
        |method| sandbox.table(&format!("smooth local-level nile.csv {NILE} --method {method}"));
    let found = table("two-filter");
    let errors = column(&found, "mean").into_iter().zip(column(&found, "mean_se"));
    for ((mean, error), exact) in errors.zip(column(&table("kalman"), "mean")) {
        assert!(
            (mean - exact).abs() < 4.5 * error && error < 40.0,
            "{mean} ± {error}, not {exact}"
        );
    }
}

#[test]
fn two_filters_are_doubted_whenever_they_lose_a_dwindling_population() {
    let sandbox = Sandbox::new();
    let model = "state x\ndata y\ninitial { x ~ lognormal(0, 1) }\nstep { x ~ lognormal(log(x), 0.5) }\n\
                 observe { y ~ poisson(x) }";
    sandbox.write("few.ssm", model);
    sandbox.write("few.csv", format!("y\n2\n1\n3\n1\n0\n1\n{}", "0\n".repeat(24)));
    let exact = column(&sandbox.table("smooth few.ssm few.csv --particles 100000"), "x_mean");
    let mut disputes = 0;
    for seed in 0..12 {
        let run = sandbox
            .ok(&format!("smooth few.ssm few.csv --method two-filter --seed {seed} --out -"));
        let found = column(&run.out, "x_mean").into_iter().zip(column(&run.out, "x_mean_se"));
        let is_right =
            found.zip(&exact).all(|((mean, error), exact)| (mean - exact).abs() < 5.0 * error);
        assert!(is_right || run.err.contains("warning"), "seed {seed}");
        disputes += usize::from(run.err.contains("backward simulation disagrees"));
    }
    assert!(disputes > 0);
}

#[test]
fn too_few_particles_to_notice_a_collapse_are_doubted_for_that() {
    let sandbox = Sandbox::new();
    for command in ["filter", "smooth"] {
        let is_doubted = |particles| {
            let line = format!("{command} local-level nile.csv {NILE} --particles {particles}");
            sandbox.ok(&line).err.contains("too few to measure")
        };
        assert!(is_doubted(1) && is_doubted(6) && !is_doubted(7));
    }
}

/// A level that jumps by 20 where its input switches on.
fn smc2_on_a_jump(prior: &str, jump: &str, seed: u64) -> serde_json::Value {
    let sandbox = Sandbox::new();
    let model = format!(
        "param b = 0 ~ {prior}\nstate x\ndata y\ninput u\ninitial {{ x ~ normal(0, 1) }}\n\
         step {{ x ~ normal(x, 0.5) }}\nobserve {{ y ~ normal(x + {jump} * u, 1) }}"
    );
    sandbox.write("jump.ssm", model);
    sandbox.write("jump.csv", format!("y,u\n{}{}", "0,0\n".repeat(8), "20,1\n".repeat(8)));
    sandbox.json(&format!("sample jump.ssm jump.csv --method smc2 --iterations 200 --seed {seed}"))
}

#[test]
fn smc2_is_right_or_in_doubt_far_out_in_a_prior() {
    // By quadrature over b of the rows' joint normal density.
    let exact = -28.654;
    for seed in 0..10 {
        let run = smc2_on_a_jump("student_t(0, 1, 3)", "b", seed);
        let mistake = run["log_evidence"].as_f64().unwrap() - exact;
        let is_right = mistake.abs() < 5.0 * run["log_evidence_standard_error"].as_f64().unwrap();
        assert!(is_right || run["warnings"].to_string().contains("importance sampling"), "{run}");
    }
}

#[test]
fn smc2_does_not_doubt_its_filters_for_the_valley_between_two_peaks() {
    for seed in 0..3 {
        let run = smc2_on_a_jump("normal(0, 20)", "abs(b)", seed);
        assert!(!run["warnings"].to_string().contains("favoured paths"), "{run}");
    }
}

#[test]
fn a_collapse_points_to_the_ensemble_which_then_follows_the_state() {
    let sandbox = with_lorenz(300);
    assert!(sandbox.ok("filter ring.ssm ring.csv --particles 200").err.contains("--method enkf"));
    let line = "filter ring.ssm ring.csv --method enkf --particles 7 --inflation 1.04";
    assert!(sandbox.ok(line).err.contains("may have lost the state"));
    let local = sandbox.ok(&format!("{line} --localisation 4 --out -"));
    assert!(!local.err.contains("lost"), "{}", local.err);
    let truth = column(&sandbox.read("ring.csv"), "x[0]");
    let squares =
        column(&local.out, "x[0]_mean").into_iter().zip(truth).map(|(a, b)| (a - b).powi(2));
    // The sensors alone are off by 1.
    assert!((squares.sum::<f64>() / 300.0).sqrt() < 0.5);
}

#[test]
fn ensembles_and_quasi_random_filters_resume_to_the_same_table() {
    let sandbox = with_lorenz(1);
    sandbox.write(
        "ring.ssm",
        sandbox.read("ring.ssm").replace("step {", "step {\n x[0] ~ normal(x[0], 0.1)"),
    );
    sandbox.ok("simulate ring.ssm --steps 12 --every 0.05 --out ring.csv");
    sandbox.split("ring.csv", 5);
    for options in ["--method enkf --particles 9 --localisation 3", "--method sqmc --particles 64"]
    {
        let whole = sandbox.table(&format!("filter ring.ssm ring.csv {options}"));
        sandbox.ok(&format!("filter ring.ssm first.csv {options} --save state"));
        let rest = sandbox.table("filter ring.ssm rest.csv --resume state");
        assert!(whole.ends_with(rest.split_once('\n').unwrap().1), "{options}");
    }
}

#[track_caller]
fn only_says_that_errors_are_missing(warnings: &str) {
    assert!(
        warnings.contains("enkf gives no error") && warnings.lines().count() == 1,
        "{warnings}"
    );
}

#[test]
fn localisation_keeps_a_bias_that_all_the_sensors_share() {
    let sandbox = Sandbox::new();
    let text = "state x[10], b\ndata y[10]\n\
                initial { b ~ normal(0, 3); for i in 0..10 { x[i] ~ normal(0, 1) } }\n\
                step { b ~ normal(b, 0.3); for i in 0..10 { x[i] ~ normal(0.7 * x[i], 0.5) } }\n\
                observe { for i in 0..10 { y[i] ~ normal(x[i] + b, 0.5) } }";
    sandbox.write("bias.ssm", text);
    sandbox.ok("simulate bias.ssm --steps 30 --out bias.csv");
    let run = |options| sandbox.json(&format!("filter bias.ssm bias.csv {options}"));
    let exact = run("--method kalman")["log_likelihood"].as_f64().unwrap();
    // Localisation is an approximation. Counting the bias once for each distant datum would cost over 30.
    let local = run("--method enkf --particles 5000 --localisation 1");
    near(&local["log_likelihood"], exact, 5.0);
    assert!(local["warnings"].to_string().contains("cuts such ties"));
}

#[test]
fn many_sharp_sensors_surprise_only_with_an_outlier_and_a_wide_one_is_doubted_under_localisation() {
    let sandbox = Sandbox::new();
    let model = |last| {
        format!(
            "state x[60]\ndata y[60]\ninitial {{ for i in 0..60 {{ x[i] ~ normal(0, 1) }} }}\n\
             step {{ for i in 0..60 {{ x[i] ~ normal(0, 1) }} }}\n\
             observe {{ for i in 0..59 {{ y[i] ~ normal(x[i], 0.2) }}; y[59] ~ normal({last}, 0.2) }}"
        )
    };
    sandbox.write("local.ssm", model("x[59]"));
    sandbox.write("wide.ssm", model("x[59] - x[0]"));
    sandbox.write("off.ssm", model("x[59] + 30"));
    sandbox.ok("simulate local.ssm --steps 5 --out rows.csv");
    let warnings = |name| {
        let options = "--method enkf --particles 500 --localisation 1";
        sandbox.ok(&format!("filter {name}.ssm rows.csv {options}")).err
    };
    only_says_that_errors_are_missing(&warnings("local"));
    assert!(warnings("wide").contains("cuts such ties"));
    assert!(warnings("off").contains("very unlike the model"));
}

#[test]
fn a_draw_that_distant_states_share_is_doubted_under_localisation() {
    let sandbox = Sandbox::new();
    sandbox.write("rows.csv", "y\n0.3\n-0.5\n");
    let block = |sharing: usize| {
        format!(
            "let c ~ normal(0, 1); for i in 0..{sharing} {{ x[i] ~ normal(c, 1) }}; \
             for i in {sharing}..8 {{ x[i] ~ normal(0, 1) }}"
        )
    };
    let is_doubted = |in_initial: usize, in_step: usize| {
        let model = format!(
            "state x[8]\ndata y\ninitial {{ {} }}\nstep {{ {} }}\nobserve {{ y ~ normal(x[0], 1) }}",
            block(in_initial),
            block(in_step)
        );
        sandbox.write("shared.ssm", model);
        let run = sandbox.ok("filter shared.ssm rows.csv --method enkf --localisation 2");
        run.err.contains("cuts such ties")
    };
    assert!(!is_doubted(3, 3));
    assert!(is_doubted(4, 3));
    assert!(is_doubted(3, 4));
}

#[test]
fn a_draw_that_is_handed_along_neighbours_is_doubted_once_it_passes_the_radius() {
    let sandbox = Sandbox::new();
    sandbox.write("rows.csv", "y\n0.3\n-0.5\n");
    let is_doubted = |states: usize| {
        let model = format!(
            "state x[{states}]\ndata y\ninitial {{ for i in 0..{states} {{ x[i] ~ normal(0, 1) }} }}\n\
             step {{ x[0] ~ normal(x[0], 1); for i in 1..{states} {{ x[i] ~ normal(x[i - 1], 0.1) }} }}\n\
             observe {{ y ~ normal(x[0], 1) }}"
        );
        sandbox.write("chain.ssm", model);
        let run = sandbox.ok("filter chain.ssm rows.csv --method enkf --localisation 2");
        run.err.contains("cuts such ties")
    };
    assert!(!is_doubted(3));
    assert!(is_doubted(4));
}

#[test]
fn a_row_with_one_of_many_data_is_allowed_the_surprise_of_one() {
    let sandbox = Sandbox::new();
    let model = "state x\ndata y[100]\ninitial { x ~ normal(0, 0.1) }\nstep { x ~ normal(0, 0.1) }\n\
                 observe { for i in 0..100 { y[i] ~ normal(x, 0.25) } }";
    sandbox.write("many.ssm", model);
    let names: Vec<String> = (0..100).map(|k| format!("y[{k}]")).collect();
    let is_surprised = |value: f64| {
        sandbox.write("row.csv", format!("{}\n{value}{}\n", names.join(","), ",".repeat(99)));
        sandbox.ok("filter many.ssm row.csv").err.contains("very unlike the model")
    };
    assert!(!is_surprised(0.5));
    assert!(is_surprised(5.0));
}

#[test]
fn an_ensemble_doubts_a_state_that_gets_neither_noise_nor_news() {
    let sandbox = Sandbox::new();
    let text = "state x, u\ndata y\ninitial { x ~ normal(0, 1); u ~ normal(0, 1) }\n\
                step { x ~ normal(0.5 * x, 1) }\nobserve { y ~ normal(x, 1) }";
    sandbox.write("idle.ssm", text);
    sandbox.ok("simulate idle.ssm --steps 200 --out idle.csv");
    let warnings =
        |options| sandbox.ok(&format!("filter idle.ssm idle.csv --method enkf {options}")).err;
    assert!(warnings("").contains("added up in u"));
    assert!(warnings("--particles 2000 --inflation 1.02").contains("added up in u"));
    only_says_that_errors_are_missing(&warnings("--particles 2000"));
}

#[test]
fn gibbs_doubts_parameters_that_would_take_the_noise_away() {
    let sandbox = Sandbox::new();
    let text = "param s = 0.5 ~ normal(0, 1)\nstate x\ndata y\ninitial { x ~ normal(0, max(s, 0)) }\n\
                step { x ~ normal(0, max(s, 0)) }\nobserve { y ~ normal(x, 1) }";
    sandbox.write("wall.ssm", text);
    sandbox.write("wall.csv", "y\n0.3\n-2.2\n1.9\n0.8\n");
    assert!(
        sandbox
            .ok("sample wall.ssm wall.csv --method gibbs --iterations 200")
            .err
            .contains("cannot cross")
    );
}

#[test]
fn ten_thousand_states_run_in_little_memory() {
    let sandbox = with_lorenz(1);
    sandbox.ok("simulate ring.ssm --set n=10000 --steps 2 --every 0.05 --out large.csv");
    let options = "--method enkf --particles 10 --localisation 4 --memory-limit 50M";
    assert_eq!(
        sandbox.json(&format!("filter ring.ssm large.csv --set n=10000 {options}"))["steps"],
        2
    );
}

#[test]
fn gibbs_gives_paths_and_smc2_the_evidence_row_by_row() {
    let sandbox = Sandbox::new();
    let line = format!("sample local-level nile.csv {NILE} {PRIORS}");
    let draws = sandbox.table(&format!("{line} --method gibbs --iterations 10 --table paths"));
    assert!(draws.starts_with("iteration,chain,level_var,obs_var,x[0],x[1],"));
    assert_eq!(column(&draws, "x[99]").len(), 40);

    let line = format!("{line} --method smc2 --iterations 200");
    assert_eq!(column(&sandbox.table(&line), "obs_var").len(), 200);
    let rows = sandbox.table(&format!("{line} --table rows"));
    near(&sandbox.json(&line)["log_evidence"], column(&rows, "log_evidence")[99], 1e-9);
}

#[test]
fn what_does_not_go_with_a_method_is_refused() {
    let sandbox = with_lorenz(3);
    std::fs::copy(root().join("models/volatility.ssm"), sandbox.path("returns.ssm")).unwrap();
    let sample = "sample returns.ssm nile.csv --column volume --iterations 100";
    sandbox.refuses(&format!("{sample} --method smc2"), &["the prior of sigma", "proper"]);
    sandbox.refuses(&format!("{sample} --table paths"), &["--method gibbs"]);
    sandbox.refuses(&format!("{sample} --method gibbs --save state"), &["cannot --save"]);
    sandbox.refuses(
        "filter returns.ssm nile.csv --column volume --method enkf",
        &["no datum's mean depends"],
    );
    sandbox.refuses("smooth ring.ssm ring.csv --method two-filter", &["no transition density"]);
    sandbox.refuses("filter ring.ssm ring.csv --method enkf --inflation 0.5", &["inflation"]);
    sandbox.refuses("filter ring.ssm ring.csv --method enkf --localisation 0", &["radius"]);
    sandbox.refuses("filter ar1 nile.csv --method enkf --localisation 2", &["model file"]);
}
