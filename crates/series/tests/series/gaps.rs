//! Codes for gaps, absent times, and numbers with signs on them.

use std::io::Write;

use corpuscle_series::ReadErrorKind::*;
use corpuscle_series::*;

use crate::support::*;

fn said_of(values: &[&str]) -> String {
    let rows: String =
        values.iter().enumerate().map(|(t, value)| format!("{t};{value}\n")).collect();
    read(format!("t;v\n{rows}"), &options(|_| ())).unwrap().1
}

#[test]
fn a_code_is_warned_of_only_when_it_lies_far_from_the_rest() {
    for code in ["-999", "-99.99", "9999", "999.9", "-32768", "1e20", "-8888"] {
        let said = said_of(&["20.5", "19.5", code, "21.0", "20.0"]);
        assert!(said.contains("line 4") && said.contains(&format!("--missing={code} ")), "{said}");
    }
    let rain = ["0", "0", "240", "12", "0", "3", "150", "0", "1", "0", "-99"];
    assert!(said_of(&rain).contains("--missing=-99"));
    assert!(said_of(&["-999", "-999"]).contains("no other values"));
    assert!(
        read("t;v\n1;5\n2;6.0 b\n", &options(|_| ()))
            .unwrap_err()
            .message
            .contains("remove the flags")
    );
    assert_eq!(said_of(&["950", "1040", "999", "1100"]), "");
    assert_eq!(said_of(&["20", "19", "-734", "21"]), "");
}

#[test]
fn a_code_that_is_named_is_a_gap_however_it_is_written() {
    let named = options(|own| own.missing = vec!["-999".into(), "***".into(), "k.A.".into()]);
    let found = read("t;v\n1;-999,0\n2;1,5\n3;***\n4;K.A.\n5;-999\n", &named).unwrap();
    assert_eq!(found, (vec![None, Some(1.5), None, None, None], String::new()));
    assert_eq!(read("v\nk.A.\n2\n", &named).unwrap().0, [None, Some(2.0)]);
    let mut numbers =
        Reader::from_columns(&[("v".into(), vec![Some(-999.0)])], "v", &named).unwrap();
    assert_eq!(numbers.next().unwrap().unwrap().values, [None]);

    assert!(gives("t,v\n1,***\n2,5\n", &[None, Some(5.0)]).contains("'--missing=***'"));
    refused("t,v\n1,5\n2,k.A.\n", Value, Some(3), "--missing=k.A.");
}

#[test]
fn a_stream_is_warned_of_a_code_before_it_ends() {
    let (output, mut input) = std::io::pipe().unwrap();
    input.write_all(format!("v\n{}-999\n", "1\n2\n".repeat(20)).as_bytes()).unwrap();
    let mut reader = Reader::stream(output, "pipe", &options(|_| ())).unwrap();
    reader.nth(40);
    assert!(reader.take_warnings()[0].contains("line 42"));
}

#[test]
fn absent_times_are_noted_and_can_be_filled() {
    for (times, absent) in [
        (
            ["2024-02-26", "2024-02-27", "2024-02-28", "2024-03-02"],
            &["2024-02-29_", "2024-03-01_"][..],
        ),
        (["2001", "2002", "2003", "2005"], &["2004_"]),
        (["0.1", "0.2", "0.3", "0.6"], &["0.4_", "0.5_"]),
        (["202209", "202210", "202211", "202302"], &["2022-12_", "2023-01_"]),
        (["31/10/2019", "30/11/2019", "31/12/2019", "31/03/2020"], &["2020-01-31_", "2020-02-29_"]),
        (["2019Q1", "2019Q2", "2019Q3", "2020Q1"], &["2019-Q4_"]),
        (["2020-W50", "2020-W51", "2020-W52", "2021-W01"], &["2020-W53_"]),
        (["2020-01-04", "2020-01-11", "2020-01-18", "2020-02-01"], &["2020-01-25_"]),
        (
            ["2020-01-01 22:30", "2020-01-01 23:00", "2020-01-01 23:30", "2020-01-02 00:30"],
            &["2020-01-02 00:00:00_"],
        ),
    ] {
        let table = timed("when", &times);
        assert!(gives(table.clone(), &counting(4)).contains("--fill-gaps"), "{table}");
        for table in [reversed(&table), table] {
            let filled = labels(&table, |own| own.fill_gaps = true);
            assert_eq!(filled, [&times[..3], absent, &times[3..]].concat());
        }
    }
    // These are months, and not three days in one January and one in the next.
    let months = timed("when", &["1/1/2020", "2/1/2020", "3/1/2020", "1/1/2021"]);
    assert_eq!(labels(&months, |own| own.fill_gaps = true).len(), 13);
}

#[test]
fn weekends_and_holidays_are_no_holes() {
    let days = ["03-25", "03-26", "03-27", "03-28", "04-02", "04-03", "04-04", "04-05", "04-08"];
    let days = days.map(|day| format!("2024-{day}"));
    let table = timed("date", &days.each_ref().map(String::as_str));
    assert_eq!(gives(table.clone(), &counting(9)), "");
    assert_eq!(
        labels(&table, |own| own.fill_gaps = true)[3..7],
        ["2024-03-28", "2024-03-29_", "2024-04-01_", "2024-04-02"]
    );
    assert!(
        read(table + "2024-05-08;10\n", &options(|_| ()))
            .unwrap()
            .1
            .contains("21 times are absent")
    );
}

#[test]
fn times_that_cannot_be_filled_are_refused() {
    let fault = |text: &str| read(text, &options(|own| own.fill_gaps = true)).unwrap_err();
    assert!(fault("v\n1\n2\n").message.contains("--time-column"));
    assert!(fault(&timed("t", &["0", "1", "2.5", "4.2"])).message.contains("unevenly"));
    assert_eq!(fault(&timed("t", &["1", "2", "3", "1e12"])).kind, TooLarge);
}

#[test]
fn a_hole_between_two_parts_is_filled() {
    let mut filling = options(|own| own.fill_gaps = true);
    let mut first =
        Reader::from_bytes("d,v\n27/02/2021,1\n28/02/2021,2\n", "first", &filling).unwrap();
    assert_eq!(first.by_ref().count(), 2);
    filling.carry = Some(first.carry().clone());
    assert_eq!(read("d,v\n03/03/2021,3\n", &filling).unwrap().0, [None, None, Some(3.0)]);
}

#[test]
fn percentages_and_wide_digits_are_numbers() {
    assert!(gives("t;v\n1;1,5 %\n2;-0,5%\n", &[Some(1.5), Some(-0.5)]).contains("read as 1.5"));
    assert!(gives("t,v\n1,1.5%\n2,0.015\n", &[Some(1.5), Some(0.015)]).contains("none on line 3"));
    gives("t,price,change\n1,10,1.5%\n2,11,10%\n", &[Some(10.0), Some(11.0)]);
    gives("t,v\n１,１２．５\n２,－３\n", &[Some(12.5), Some(-3.0)]);
}
