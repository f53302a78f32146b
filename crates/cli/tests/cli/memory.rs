//! Every command keeps `--memory-limit`, and the system's own limit too.
#![cfg(target_os = "linux")]

use crate::sandbox::*;

const AR1: &str = "--set phi=0.5,sigma_v=1,sigma_w=1";
/// The program, its threads' stacks and its buffers, in MiB.
const PROGRAM: f64 = 32.0;

fn sandbox() -> Sandbox {
    let sandbox = Sandbox::new();
    let row = |t: usize| format!("{t},{}\n", (t * t % 17) as f64 / 8.0 - 1.0);
    for rows in [3, 60, 100_000] {
        sandbox.write(
            &format!("{rows}.csv"),
            format!("t,y\n{}", (0..rows).map(row).collect::<String>()),
        );
    }
    sandbox.write(
        "backwards.csv",
        format!("t,y\n{}", (0..100_000).rev().map(row).collect::<String>()),
    );
    let in_series = |t: usize| format!("s{},{}", t / 10, row(t));
    sandbox.write("many.csv", format!("k,t,y\n{}", (0..80_000).map(in_series).collect::<String>()));
    for size in [12, 20] {
        let unit = |i: usize| (0..size).map(|j| f64::from(i == j) / 2.0).collect::<Vec<_>>();
        let matrix = format!("{:?}", (0..size).map(unit).collect::<Vec<_>>());
        let text = format!(
            "transition={matrix}\ntransition_cov={matrix}\nobservation=[{:?}]\n",
            vec![1; size]
        );
        sandbox.write(&format!("{size}.toml"), text);
    }
    sandbox
}

/// Both sizes are in MiB.
fn run(sandbox: &Sandbox, command: &str, limit: f64, addresses: f64) -> Finished {
    let kibibytes = (1024.0 * addresses) as u64;
    sandbox.shell(&format!(
        "ulimit -v {kibibytes}; corpuscle {command} --threads 2 --memory-limit {limit}M"
    ))
}

/// The least limit that the command accepts, found by following its refusals.
fn needed(sandbox: &Sandbox, command: &str) -> f64 {
    let mut limit = 4.0;
    loop {
        let finished = run(sandbox, command, limit, limit + PROGRAM);
        if finished.code == Some(0) {
            return limit;
        }
        assert!(
            finished.code == Some(2) && finished.err.contains("memory"),
            "{command}: {}",
            finished.err
        );
        let named = finished
            .err
            .split_once("needs ")
            .and_then(|(_, rest)| rest.split(' ').next()?.parse::<f64>().ok());
        limit = named.unwrap_or(0.0).max(1.1 * limit) + 0.1;
    }
}

fn keeps_its_limit(commands: &[&str]) {
    let sandbox = sandbox();
    for command in commands.iter().map(|command| command.replace("AR1", AR1)) {
        // At that limit it has finished within the limit and the program's own share.
        let limit = needed(&sandbox, &command);
        assert!(limit > 15.0, "{command} is too small to show anything: {limit}");
        for (limit, addresses) in [(0.9, 1.0), (1.1, 1.0), (1.0, 0.9), (1.0, 1.1)]
            .map(|(own, system)| (own * limit, system * limit + PROGRAM))
        {
            let Finished { code, err, .. } = run(&sandbox, &command, limit, addresses);
            assert!(
                code == Some(0) || (code == Some(2) && err.contains("memory")),
                "{command}: {code:?} {err}"
            );
        }
    }
}

#[test]
fn filters_keep_their_limit() {
    keeps_its_limit(&[
        "filter ar1 3.csv AR1 --particles 500000 --out o.csv",
        "filter ar1 3.csv AR1 --particles 300000 --out o.csv --resampling residual --ess-threshold 1 --jitter 0.1",
        "filter ar1 3.csv AR1 --particles 200000 --proposal pmc --save state",
        "filter ar1 3.csv --time-column none --resume state --save next",
        "filter change-point 3.csv --particles 50000 --save state",
        "filter ar1 backwards.csv AR1 --method kalman",
        "filter ar1 many.csv AR1 --by k --method kalman --json --out o.csv",
    ]);
}

#[test]
fn smoothers_keep_their_limit() {
    keeps_its_limit(&[
        "smooth ar1 60.csv AR1 --lag 50 --particles 20000 --save state",
        "smooth ar1 100000.csv AR1 --method kalman --plot o.svg",
        "smooth ar1 60.csv AR1 --particles 15000",
        "smooth ar1 60.csv AR1 --particles 50000 --method ancestry",
    ]);
}

#[test]
fn estimators_keep_their_limit() {
    keeps_its_limit(&[
        "fit linear-gaussian 3.csv --params 12.toml --time-limit 0.5",
        "fit ar1 3.csv --particles 200000 --time-limit 0.5",
        "fit ar1 3.csv AR1 --method recursive --block 2 --particles 80000 --save state",
        "sample ar1 3.csv --iterations 40000 --out o.csv",
    ]);
}

#[test]
fn the_limit_that_is_given_is_the_one_used() {
    let sandbox = sandbox();
    let refusals = [
        ("sample ar1 3.csv --iterations 4000000", 50.0, "run fewer iterations"),
        ("fit linear-gaussian 3.csv --params 20.toml", 500.0, "--fix"),
        ("smooth ar1 60.csv --lag 50 --particles 140000 --save state", 100.0, "checkpoint"),
        ("fit change-point nile.csv", 0.3, "particles"),
    ];
    for (command, limit, word) in refusals {
        let finished = run(&sandbox, command, limit, limit + 100.0);
        assert!(
            finished.code == Some(2) && finished.err.contains(word),
            "{command}: {}",
            finished.err
        );
    }
    sandbox.ok("sample ar1 3.csv --iterations 5000000 --memory-limit 16G --time-limit 0.3");
    assert!(
        run(&sandbox, "filter ar1 3.csv --particles 5000000", 2000.0, 200.0)
            .err
            .contains("`ulimit`")
    );
    assert_eq!(
        run(&sandbox, "simulate ar1 --steps 300000 --out o.csv --plot o.svg", 1.0, 1.0 + PROGRAM)
            .code,
        Some(0)
    );
}
