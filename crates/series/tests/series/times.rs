//! Times in many spellings and columns: their order is found, or said to be unchecked.

use corpuscle_series::ReadErrorKind::*;
use corpuscle_series::*;

use crate::support::*;

/// The rows come out oldest first from either direction, with nothing said of holes.
#[track_caller]
fn is_ordered(header: &str, times: &[&str]) {
    let table = timed(header, times);
    let wanted = counting(times.len());
    let pick = options(|own| own.columns = vec!["v".into()]);
    let (values, notes) =
        read(table.clone(), &pick).unwrap_or_else(|error| panic!("{table}{error}"));
    assert!(
        values == wanted && !notes.contains("absent") && !notes.contains("not checked"),
        "{table}{notes}"
    );
    let (values, notes) =
        read(reversed(&table), &pick).unwrap_or_else(|error| panic!("{table}{error}"));
    assert!(values == wanted && notes.contains("newest first"), "{table}{notes}");
}

#[test]
fn periods_are_read_as_agencies_spell_them() {
    for times in [
        ["3Q2022", "4Q2022", "1Q2023", "2Q2023"],
        ["3Q03", "4Q03", "1Q04", "2Q04"],
        ["T3 2022", "2022-T4", "1T2023", "2e trimestre 2023"],
        ["3. Quartal 2022", "2022K4", "1st quarter 2023", "II trimestre 2023"],
        ["2022-III", "2022-IV", "2023-I", "2023-II"],
        ["2022KW03", "2022KW04", "2023KW01", "2023KW02"],
        ["KW 51 2022", "KW 52 2022", "KW 1 2023", "KW 2 2023"],
        ["H1 2022", "2022-S2", "1H23", "2. Halbjahr 2023"],
        ["Summer 2022", "Autumn 2022", "Winter 2023", "Spring 2023"],
        ["Sommer 2022", "Herbst 2022", "Winter 2022/23", "Frühling 2023"],
        ["2022 JJA", "2022 SON", "2022 DJF", "2023 MAM"],
        ["2010-11", "2011-12", "2012-13", "2013-14"],
        ["2018/2019", "2019/2020", "2020/2021", "2021/2022"],
        ["FY2019", "FY2020", "FY21", "FY2022"],
        ["2020", "2021", "2022 (p)", "2023*"],
        ["202211", "202212", "202301", "202302"],
        ["11.2022", "12.2022", "01.2023", "02.2023"],
        ["1999:11", "1999:12", "2000:01", "2000:02"],
        ["30122022", "31122022", "01012023", "02012023"],
        ["12302022", "12312022", "01012023", "01022023"],
        ["2022123122", "2022123123", "2023010100", "2023010101"],
        ["20221231T2330Z", "20221231T2345Z", "20230101T0000Z", "20230101T0015Z"],
        ["2022-364", "2022-365", "2023-001", "2023-002"],
        ["２０２２年１１月", "２０２２年１２月", "２０２３年１月", "２０２３年２月"],
        ["30 Dec", "31 Dec", "1 Jan", "2 Jan"],
        ["11/1/2022", "12/1/2022", "1/1/2023", "2/1/2023"],
    ] {
        is_ordered("when", &times);
    }
}

#[test]
fn months_are_known_in_the_main_european_languages() {
    for names in [
        "jan fev mar abr mai jun jul ago set out nov dez",
        "gen feb mar apr mag giu lug ago set ott nov dic",
        "janv. févr. mars avr. mai juin juil. août sept. oct. nov. déc.",
        "ene feb mar abr may jun jul ago sep oct nov dic",
        "Jän Feb Mär Apr Mai Jun Jul Aug Sep Okt Nov Dez",
        "jan feb mrt apr mei jun jul aug sep okt nov dec",
        "januari februari mars april maj juni juli augusti september oktober november december",
        "sty lut mar kwi maj cze lip sie wrz paź lis gru",
        "leden únor březen duben květen červen červenec srpen září říjen listopad prosinec",
        "tammikuu helmikuu maaliskuu huhtikuu toukokuu kesäkuu heinäkuu elokuu syyskuu lokakuu marraskuu joulukuu",
        "янв фев мар апр май июн июл авг сен окт ноя дек",
    ] {
        let times: Vec<String> = names.split(' ').map(|name| format!("{name} 2023")).collect();
        is_ordered("when", &times.iter().map(String::as_str).collect::<Vec<_>>());
    }
}

#[test]
fn the_time_is_found_wherever_it_stands() {
    is_ordered("country;year", &["A;2001", "A;2002", "A;2003", "A;2005"][..3]);
    is_ordered("a;b;TIME_PERIOD", &["x;y;2001", "x;y;2002", "x;y;2003"]);
    is_ordered("place;Rok", &["x;2001", "x;2002", "x;2003"]);
    is_ordered("place;k", &["x;2001", "x;2002", "x;2003", "x;2004"]);
    is_ordered("place;k", &["x;20221231", "x;20230101", "x;20230102"]);
    is_ordered("place;k", &["x;1700000000", "x;1700000060", "x;1700000120"]);
    is_ordered(
        "made;day",
        &["2024-05-01;2020-01-01", "2024-05-01;2020-01-02", "2024-05-01;2020-01-03"],
    );
}

#[test]
fn a_time_in_several_columns_is_put_together() {
    is_ordered("Year;Month", &["2022;11", "2022;12", "2023;1", "2023;2"]);
    is_ordered("Monat;Jahr", &["November;2022", "Dezember;2022", "Januar;2023", "Februar;2023"]);
    is_ordered("Year;Period", &["2022;M11", "2022;M12", "2023;M01", "2023;M02"]);
    is_ordered("year;quarter", &["2022;3", "2022;4", "2023;1", "2023;2"]);
    is_ordered("year;week", &["2022;51", "2022;52", "2023;1", "2023;2"]);
    is_ordered("year;day", &["2022;364", "2022;365", "2023;1", "2023;2"]);
    is_ordered("year;month;day", &["2022;1;30", "2022;1;31", "2022;2;32", "2022;2;33"]);
    is_ordered("Month;Day", &["12;30", "12;31", "1;1", "1;2"]);
    is_ordered("day;month;year", &["30;12;2022", "31;12;2022", "1;1;2023", "2;1;2023"]);
    is_ordered(
        "YY;MM;DD;hh;mm",
        &["2022;12;31;23;0", "2022;12;31;23;30", "2023;1;1;0;0", "2023;1;1;0;30"],
    );
    is_ordered("date;hour", &["2022-12-31;23", "2022-12-31;24", "2023-01-01;1", "2023-01-01;2"]);
    assert_eq!(
        labels(&timed("Year;Month", &["2023;1", "2022;12"]), |_| ()),
        ["2022-12", "2023-01"]
    );

    let asked = |header: &str, times: &[&str]| {
        labels(&timed(header, times), |own| own.time_column = Some(header.replace(';', ",")))
    };
    assert_eq!(asked("a;b", &["2023;1", "2022;12", "2022;11"]), ["2022-11", "2022-12", "2023-01"]);
    assert_eq!(asked("Month;Day", &["5;31", "6;1", "6;2"]), ["May 31", "Jun 01", "Jun 02"]);
    assert_eq!(asked("trial;step", &["2;0", "1;900", "1;5"]), ["1 5", "1 900", "2 0"]);
}

#[test]
fn clocks_that_start_again_are_in_order() {
    is_ordered("time", &["23:58:00", "23:59:00", "00:00:00", "00:01:00"]);
    is_ordered("time", &["23:30", "24:00", "24:30", "25:00"]);
    let night = |day: &str, clocks: &[&str]| {
        let times: Vec<String> = clocks.iter().map(|clock| format!("{day} {clock}")).collect();
        timed("time", &times.iter().map(String::as_str).collect::<Vec<_>>())
    };
    for (day, clocks) in [
        ("2023-10-29", &["02:00", "02:30", "02:00", "02:30", "03:00"][..]),
        ("2023-11-05", &["00:00", "01:00", "01:00", "02:00"]),
        ("2023-04-02", &["02:00 AEDT", "02:30 AEDT", "02:00 AEST", "02:30 AEST"]),
        (
            "2023-10-29",
            &[
                "01:00 Europe/Berlin",
                "02:00 Europe/Berlin",
                "02:00 Europe/Berlin",
                "03:00 Europe/Berlin",
            ],
        ),
        ("2023-03-26", &["00:00", "01:00", "03:00", "04:00"]),
    ] {
        assert!(!gives(night(day, clocks), &counting(clocks.len())).contains("absent"));
        gives(reversed(&night(day, clocks)), &counting(clocks.len()));
    }
    is_ordered(
        "time;zone",
        &["2023-11-05 01:30;EDT", "2023-11-05 01:00;EST", "2023-11-05 01:30;EST"],
    );

    // Not on another day, nor for a row written twice, nor for a small step back.
    refused(&night("2023-10-28", &["02:00", "02:30", "02:00"]), Order, Some(4), "out of order");
    refused(
        &night("2023-10-29", &["02:00", "02:10", "02:10", "02:20"]),
        Order,
        Some(4),
        "repeated",
    );
    refused(&timed("time", &["10:00", "10:02", "10:01"]), Order, Some(4), "sort");
    // Nor do dates that were sorted as text pass for numbers.
    refused(&timed("date", &["13012020", "13012021", "14012020"]), Order, Some(4), "sort");
}

#[test]
fn an_order_that_was_not_checked_is_said_to_be() {
    for text in ["v\n1\n2\n", "1\n2\n", "name,v\nTau,1\nRho,2\n", ",v\n0,1\n1,2\n"] {
        assert!(gives(text, &counting(2)).contains("order was not checked"), "{text}");
    }
    let as_they_stand = options(|own| own.time_column = Some("none".into()));
    assert_eq!(read("t,v\n2,1\n1,2\n", &as_they_stand).unwrap(), (counting(2), String::new()));
}

#[test]
fn a_column_that_is_coarser_than_the_rows_is_not_their_time() {
    let pick = options(|own| own.columns = vec!["v".into()]);
    for text in [
        ",v,Month\n1,1,5\n2,2,5\n3,3,5\n4,4,6\n5,5,6\n6,6,6\n",
        "w,v,year\n8,1,2001\n3,2,2001\n9,3,2001\n4,4,2002\n7,5,2002\n1,6,2002\n",
    ] {
        let (values, notes) = read(text, &pick).unwrap();
        assert!(values == counting(6) && notes.contains("order was not checked"), "{text}{notes}");
    }
    // A long table that is sorted by time stands still in the same way.
    for [a, b] in [["x", "y"], ["7", "9"]] {
        let text = format!(
            "k,v,year\n{a},1,2001\n{b},2,2001\n{a},3,2002\n{b},4,2002\n{a},5,2003\n{b},6,2003\n"
        );
        assert!(read(text, &pick).unwrap_err().message.contains("--by"));
    }
}

#[test]
fn mixed_periods_are_named_and_can_be_kept_apart() {
    for times in [["2021", "2022", "2021 Q1", "2021 Q2"], ["2021 Q1", "2021", "2021 Q2", "2022"]] {
        let table = timed("period", &times);
        assert!(
            read(table.clone(), &options(|_| ())).unwrap_err().message.contains("--period quarter")
        );
        assert_eq!(labels(&table, |own| own.period = Some(Period::Year)), ["2021", "2022"]);
        assert_eq!(
            labels(&table, |own| own.period = Some(Period::Quarter)),
            ["2021 Q1", "2021 Q2"]
        );
    }
    refused(&timed("period", &["2020 Q3", "2020 Q4", "2021 Jan"]), Value, Some(4), "mixed");
}

#[test]
fn times_that_count_down_are_in_order_when_they_fall() {
    for name in ["years_ago", "Age (cal BP)", "days_to_expiry"] {
        is_ordered(name, &["400", "300", "200", "100"]);
    }
    is_ordered("days_before", &["-3", "-2", "-1", "0"]);
}

#[test]
fn measurements_are_not_taken_for_times() {
    for (header, cells) in [
        ("w;depth", &["a;2000", "b;1990", "c;1980", "d;1970"][..]),
        ("response_time", &["40", "60", "20", "50"]),
        (
            "fiscal_year;month",
            &["2023;7", "2023;10", "2023;1", "2023;4", "2024;7", "2024;10", "2024;1", "2024;4"],
        ),
    ] {
        let (values, notes) =
            read(timed(header, cells), &options(|own| own.columns = vec!["v".into()])).unwrap();
        assert!(
            values == counting(cells.len()) && notes.contains("not checked"),
            "{header}: {notes}"
        );
    }
}

#[test]
fn a_rival_time_is_named() {
    assert!(
        gives(timed("made;period", &["2024-01-01;2023Q3", "2024-01-02;2023Q2"]), &counting(2))
            .contains("--time-column period")
    );
    assert!(
        gives(timed("date;time", &["Sol 9;10:00", "Sol 8;11:00"]), &counting(2))
            .contains("not understood")
    );
    assert_eq!(
        gives(
            timed("start;end", &["2024-01-01;2024-01-02", "2024-01-02;2024-01-03"]),
            &counting(2)
        ),
        ""
    );
}

#[test]
fn seasons_that_overlap_are_months() {
    let text = " SEAS  YR   v\n  OND 1950  1\n  NDJ 1950  2\n  DJF 1951  3\n  JFM 1951  4\n";
    assert_eq!(labels(text, |_| ()), ["1950-11", "1950-12", "1951-01", "1951-02"]);
}

#[test]
fn parts_that_are_run_together_invent_no_gaps() {
    let fill = options(|own| own.fill_gaps = true);
    let cycles = |length: usize, write: fn(usize, usize) -> String| {
        (0..2 * length).map(|row| write(21 + row / length, 1 + row % length)).collect::<Vec<_>>()
    };
    for times in [
        cycles(12, |year, month| format!("20{year}.{month:02}")),
        cycles(52, |year, week| format!("20{year}{week:02}")),
        cycles(4, |year, quarter| format!("20{year}{quarter}")),
        cycles(6, |hour, slot| format!("{hour}{}0", slot - 1)),
    ] {
        let table = timed("time", &times.iter().map(String::as_str).collect::<Vec<_>>());
        assert!(!gives(table.clone(), &counting(times.len())).contains("absent"), "{table}");
        assert!(read(table, &fill).unwrap_err().message.contains("if they are dates"));
    }
    assert_eq!(read(timed("year", &["1997", "1998", "2001", "2002"]), &fill).unwrap().0.len(), 6);

    // The 25th hour of a long day is no minute.
    let hours: Vec<String> =
        (0..50).map(|row| format!("2023-11-0{};{}", 4 + row / 25, 1 + row % 25)).collect();
    let table = timed("Date;Hour", &hours.iter().map(String::as_str).collect::<Vec<_>>());
    assert_eq!(gives(table, &counting(50)), "");
}
