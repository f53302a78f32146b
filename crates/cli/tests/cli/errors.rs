//! Bad usage and bad input: an exit code, a message that names the cause, and nothing lost.

use crate::sandbox::*;

#[test]
fn mistyped_names_get_suggestions() {
    let sandbox = Sandbox::new();
    sandbox.refuses("filter local-levle nile.csv", &["local-level"]);
    sandbox.refuses("filter local-level nile.csv --set obs_vra=1", &["obs_var"]);
    sandbox.refuses("filter local-level nile.csv --column volme", &["volume"]);
    sandbox.refuses("fit local-level nile.csv --fix levl_var", &["level_var"]);
    sandbox.refuses("filter ricker nile.csv --method kalman", &["bootstrap"]);
    sandbox.refuses("filter ricker nile.csv --proposal optimal", &["laplace"]);
}

#[test]
fn bad_settings_are_named() {
    let sandbox = Sandbox::new();
    for (options, word) in [
        ("--set obs_var=-1", "obs_var"),
        ("--set obs_var=nan", "obs_var"),
        ("--set obs_var", "obs_var"),
        ("--particles 0", "particles"),
        ("--particles 99999999999", "particles"),
        ("--particles 200000000", "--memory-limit"),
        ("--ess-threshold 2", "threshold"),
        ("--replicates 0", "replicates"),
        ("--params absent.toml", "absent.toml"),
        ("--plot picture.png", ".svg"),
        ("--out absent/table.csv", "cannot be written"),
    ] {
        sandbox.refuses(&format!("filter local-level nile.csv {options}"), &[word]);
    }
    sandbox
        .refuses("smooth local-level nile.csv --particles 10000 --memory-limit 5M", &["fixed-lag"]);
    sandbox.write("bad.toml", "level_var = 1\nobs_var = -2\n");
    sandbox.refuses("filter local-level nile.csv --params bad.toml", &["bad.toml", "line 2"]);
}

#[test]
fn bad_cells_are_located() {
    let sandbox = Sandbox::new();
    for (cell, command) in [
        ("oops", "filter ar1"),
        ("inf", "smooth ar1"),
        ("-1", "filter ricker"),
        ("2.5", "fit ricker"),
        ("0", "filter ar1 --transform log"),
    ] {
        sandbox.write("bad.csv", format!("t,y\n1,3\n2,4\n3,{cell}\n4,5\n5,2\n"));
        sandbox.refuses(&format!("{command} bad.csv"), &["bad.csv", "line 4"]);
    }
    sandbox.write("book.xlsx", b"PK\x03\x04\x14\0\0\0");
    sandbox.refuses("filter ar1 book.xlsx", &["CSV"]);
    sandbox.write("empty.csv", "");
    sandbox.refuses("filter ar1 empty.csv", &["empty.csv"]);
}

#[test]
fn no_output_overwrites_an_input() {
    let sandbox = Sandbox::new();
    let before = sandbox.read("nile.csv");
    for output in [
        "--out nile.csv",
        "--out ./nile.csv",
        "--save nile.csv",
        "--plot nile.csv",
        "--out a --save a",
    ] {
        sandbox.refuses(&format!("filter local-level nile.csv {output}"), &["overwrite"]);
    }
    assert_eq!(sandbox.read("nile.csv"), before);
}

#[test]
fn a_failed_run_keeps_the_old_output_and_its_own_work() {
    let sandbox = Sandbox::new();
    sandbox.write("table.csv", "precious");
    sandbox.write("wild.csv", "y\n0.1\n0.2\n1e200\n");
    let finished =
        sandbox.run("filter ar1 wild.csv --set phi=0.5,sigma_v=1,sigma_w=1 --out table.csv");
    assert_eq!(finished.code, Some(1), "{}", finished.err);
    assert!(finished.err.contains("line 4"), "{}", finished.err);
    assert_eq!(sandbox.read("table.csv"), "precious");
    assert_eq!(sandbox.read("table.csv.partial").lines().count(), 3);
}

#[test]
fn doubtful_runs_are_warned_of() {
    let sandbox = Sandbox::new();
    assert!(
        sandbox.ok("filter stochastic-volatility nile.csv").err.contains("--transform log-returns")
    );
    sandbox.write("gaps.csv", "year,y\n,-\n2001,NA\n2002,NA\n");
    assert!(sandbox.ok("filter ar1 gaps.csv").err.contains("every row is a gap"));
    let sharp = sandbox.ok("filter local-level nile.csv --set obs_var=0.01 --particles 100").err;
    assert!(sharp.contains("the weights collapsed") && sharp.contains("step"), "{sharp}");
    assert_eq!(sandbox.ok(&format!("filter local-level nile.csv {NILE}")).err, "");
}
