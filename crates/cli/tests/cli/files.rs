//! Awkward files: each is read rightly, or refused with advice that works.

use serde_json::Value;

use crate::sandbox::*;

const FILTER: &str =
    "filter local-level --method kalman --set level_var=1,obs_var=1,initial_mean=0,initial_var=100";

fn with(file: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    std::fs::copy(root().join("crates/cli/tests/data").join(file), sandbox.path(file)).unwrap();
    sandbox
}

/// The summary is that of a plain file of these values.
#[track_caller]
fn assert_is_of(summary: &Value, values: &str) {
    let sandbox = Sandbox::new();
    sandbox.write("plain.csv", format!("v\n{}\n", values.replace(' ', "\n")));
    let wanted = sandbox.json(&format!("{FILTER} plain.csv"));
    for field in ["steps", "missing", "log_likelihood", "last_state", "warnings"] {
        assert_eq!(summary[field], wanted[field], "{field}");
    }
}

/// Runs the command again with the option that a message gives after `lead`.
#[track_caller]
fn follow(sandbox: &Sandbox, command: &str, lead: &str) -> Value {
    let said = sandbox.run(command).err;
    let (_, advice) = said.split_once(lead).unwrap_or_else(|| panic!("no `{lead}` in: {said}"));
    let words: Vec<&str> = advice.split([' ', '\n']).collect();
    let takes_a_value = !words[0].contains('=') && !["--fill-gaps", "--wide"].contains(&words[0]);
    let option = words[..1 + usize::from(takes_a_value)].join(" ");
    let finished = sandbox.shell(&format!("corpuscle {command} {option} --json"));
    assert_eq!(finished.code, Some(0), "{option}: {}", finished.err);
    serde_json::from_str(&finished.out).unwrap()
}

#[test]
fn rows_are_read_in_time_order() {
    for (file, values) in [
        ("year-newest-first.csv", "1 2 3 4"),
        ("quarters-newest-first.csv", "1 2 3 4"),
        ("months-portuguese.csv", "1.5 2.5 3 8.5 9.5"),
        ("clocks-go-back.csv", "1 2 3 4 4"),
        ("zone-column.txt --column 1_00060", "5 6 7 8"),
        ("past-midnight.csv", "1 2 3 3"),
        ("year-month-columns.csv", "0 1 2 3"),
        ("percent-signs.csv", "1.5 2.5 -0.5"),
    ] {
        let sandbox = with(file.split(' ').next().unwrap());
        assert_is_of(&sandbox.json(&format!("{FILTER} {file}")), values);
        assert!(!sandbox.ok(&format!("{FILTER} {file}")).err.contains("not checked"), "{file}");
    }
}

#[test]
fn each_refusal_names_its_cause_and_its_advice_works() {
    for (file, cause, lead, values) in [
        ("two-entities.csv", "`Entity` has `Aland`, `Bland`", "pass ", "1 2 1"),
        ("long-format.csv", "`site` has `A`, `B`", "pass ", "1 2 1"),
        ("clock-first-row.csv", "line 2, column `date`: `16:00` has no date", "pass ", "2 3 4"),
        ("two-tables.csv", "second table", "pass ", "1.5 -0.5 0.7"),
        ("two-tables.csv", "second table", "first, or ", "3.1"),
        ("years-quarters-months.csv", "periods are mixed", "with ", "2.5 3.5 4.5"),
    ] {
        let sandbox = with(file);
        let command = format!("{FILTER} {file}");
        sandbox.refuses(&command, &[cause]);
        assert_is_of(&follow(&sandbox, &command, lead), values);
    }
    for file in ["two-entities.csv", "long-format.csv"] {
        let each = follow(&with(file), &format!("{FILTER} {file}"), "one, or ");
        assert_is_of(each["series"].as_object().unwrap().values().nth(1).unwrap(), "7 8 7");
    }
    let sandbox = with("wide-years.csv");
    sandbox.refuses(&format!("{FILTER} wide-years.csv"), &["time runs across", "--wide"]);
    assert_is_of(&follow(&sandbox, &format!("{FILTER} wide-years.csv --wide"), "pass "), "1 2 3 4");
}

#[test]
fn a_code_for_a_gap_is_warned_of_until_it_is_named() {
    for file in ["missing-code.csv", "star-gaps.csv"] {
        let sandbox = with(file);
        let command = format!("{FILTER} {file}");
        let warning = sandbox.json(&command)["warnings"][0].to_string();
        assert!(warning.contains("line ") && warning.contains("--missing"), "{warning}");
        let named = follow(&sandbox, &command, "pass ");
        assert!(
            named["missing"].as_u64() > Some(0) && named["warnings"].as_array().unwrap().is_empty()
        );
    }
    let fit = with("missing-code.csv").json("fit local-level missing-code.csv --missing -999");
    near(&fit["parameters"]["obs_var"], 0.375, 0.001);
}

#[test]
fn absent_dates_are_noted_and_filled() {
    let sandbox = with("hole-in-dates.csv");
    let filled = follow(&sandbox, &format!("{FILTER} hole-in-dates.csv"), "one step; ");
    assert_is_of(&filled, &format!("1 2 1 2 {}9 8", "NA ".repeat(1243)));
}

#[test]
fn a_resumed_run_keeps_its_codes_and_fills_the_hole_between_the_parts() {
    let sandbox = Sandbox::new();
    sandbox.write("all.csv", "year,v\n2001,1\n2002,-999\n2003,2\n2006,-999\n2007,3\n");
    sandbox.split("all.csv", 3);
    let options = format!("{FILTER} --missing -999 --fill-gaps");
    let first = sandbox.table(&format!("{options} first.csv --save state"));
    let rest = sandbox.table("filter local-level rest.csv --resume state");
    assert_eq!(
        first + rest.split_once('\n').unwrap().1,
        sandbox.table(&format!("{options} all.csv"))
    );
}

#[test]
fn bad_bytes_are_located() {
    let sandbox = Sandbox::new();
    sandbox.write("bad.csv", b"t,v,note\n1,1,a\n2,2,\x82\n3,3,c\n");
    for encoding in ["shift_jis", "utf-8"] {
        sandbox
            .refuses(&format!("{FILTER} bad.csv --encoding {encoding}"), &["line 3", "not valid"]);
    }
}
