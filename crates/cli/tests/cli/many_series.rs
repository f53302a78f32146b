//! `--by`: one run for each series of a long table.

use serde_json::Value;

use crate::sandbox::*;

/// The Nile as three interleaved series, of which `b` runs newest first.
fn three_rivers() -> Sandbox {
    let sandbox = Sandbox::new();
    let nile = sandbox.read("nile.csv");
    let rows: Vec<&str> = nile.lines().skip(1).collect();
    let three =
        |k: usize| format!("a,{}\nb,{}\n\"c, d\",{}\n", rows[k], rows[59 - k], rows[60 + k]);
    sandbox.write(
        "rivers.csv",
        format!("river,year,flow\n{}", (0..30).map(three).collect::<String>()),
    );
    sandbox.write("b.csv", format!("year,flow\n{}\n", rows[30..60].join("\n")));
    sandbox
}

#[test]
fn a_series_gives_the_same_bits_alone_as_in_company() {
    let sandbox = three_rivers();
    for command in [
        "filter local-level --particles 300 --forecast 2",
        "smooth local-level --particles 200",
        "smooth local-level --lag 3 --particles 200 --transform log --demean",
        "fit local-level",
        "fit local-level --method recursive --particles 100",
        "sample local-level --iterations 50",
    ] {
        let run = |options: &str| {
            let summary = sandbox.json(&format!("{command} --seed 3 --out table.csv {options}"));
            (summary, sandbox.read("table.csv"))
        };
        let (alone, own_table) = run("b.csv");
        assert_eq!(
            run("rivers.csv --where river=b"),
            (alone.clone(), own_table.clone()),
            "{command}"
        );
        let (each, table) = run("rivers.csv --by river --threads 3");
        assert_eq!(
            run("rivers.csv --by river --threads 1"),
            (each.clone(), table.clone()),
            "{command}"
        );

        assert_eq!(each["series"]["b"], alone, "{command}");
        assert_eq!(
            each["series"].as_object().unwrap().keys().collect::<Vec<_>>(),
            ["a", "b", "c, d"]
        );
        assert_eq!(each["steps"], 90);
        let own_rows = table
            .lines()
            .filter_map(|line| line.strip_prefix("b,").or(line.strip_prefix("river,")));
        assert!(own_rows.eq(own_table.lines()), "{command}");
    }
}

#[test]
fn a_series_that_fails_is_reported_and_stops_no_other() {
    let sandbox = Sandbox::new();
    sandbox
        .write("all.csv", "k,t,y\nbad,1,oops\ngood,1,0.1\nwild,1,0.1\ngood,2,0.2\nwild,2,1e200\n");
    let command = "filter ar1 all.csv --by k --set phi=0.5,sigma_v=1,sigma_w=1";
    let finished = sandbox.run(&format!("{command} --json --out table.csv --plot all.svg"));
    assert_eq!(finished.code, Some(1));
    assert!(
        finished.err.contains("k=bad: failed: all.csv, line 2")
            && finished.err.contains("k=wild: failed")
    );
    let summary: Value = serde_json::from_str(&finished.out).unwrap();
    assert_eq!(summary["series"]["good"]["steps"], 2);
    assert!(summary["series"]["wild"]["error"].as_str().unwrap().contains("line 6"));
    assert_eq!(summary["warnings"].as_array().unwrap().len(), 2);
    assert_eq!(sandbox.read("table.csv").lines().count(), 3);
    assert!(sandbox.read("all.svg").contains("k=good"));

    sandbox.refuses(&format!("{command} --where k=bad"), &["every series failed", "line 2"]);
    sandbox.refuses(&format!("{command} --save state"), &["--where"]);
    sandbox.refuses("filter ar1 all.csv --by kk", &["did you mean `k`"]);
    sandbox.refuses("filter ar1 all.csv --where k", &["COLUMN=VALUE"]);
}

#[test]
fn many_series_say_each_thing_only_a_few_times() {
    let sandbox = Sandbox::new();
    let series = |k: usize| format!("{k},2,{k}\n{k},1,{}\n", k + 1);
    sandbox.write("many.csv", format!("site,t,y\n{}", (0..500).map(series).collect::<String>()));
    let finished = sandbox.ok("filter local-level many.csv --by site --method kalman");
    assert!(
        finished.err.lines().count() < 20 && finished.err.contains("497 more like this"),
        "{}",
        finished.err
    );
    assert!(finished.out.ends_with("500 series, 0 failed: 1000 rows, 0 missing\n"));
}

#[test]
fn series_that_fit_in_memory_only_one_at_a_time_are_run_so() {
    let command = "filter local-level rivers.csv --by river --particles 100000 --threads 3";
    let sandbox = three_rivers();
    assert_eq!(sandbox.json(&format!("{command} --memory-limit 12M")), sandbox.json(command));
}
