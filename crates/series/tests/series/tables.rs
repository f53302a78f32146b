//! Files with several series or tables, and lines that must not be dropped.

use corpuscle_series::ReadErrorKind::*;
use corpuscle_series::*;

use crate::support::*;

fn only(column: &str, value: &str) -> ReadOptions {
    options(|own| {
        own.columns = vec!["v".into()];
        own.selection = vec![(column.into(), value.into())];
    })
}

fn fault(text: &str) -> String {
    read(text, &options(|own| own.columns = vec!["v".into()])).unwrap_err().to_string()
}

#[test]
fn several_series_are_named_by_their_column_and_values() {
    for text in [
        "k,year,v\nA,2001,1\nA,2002,2\nB,2001,7\nB,2002,8\n",
        "year,flag,k,v\n2001,p,A,1\n2001,p,B,7\n2002,p,A,2\n2002,r,B,8\n",
        "k,date,v\nA,2020-01-02,2\nA,2020-01-01,1\nB,2020-01-02,8\nB,2020-01-01,7\n",
    ] {
        let message = fault(text);
        assert!(
            message.contains("`k` has `A`, `B`")
                && message.contains("--where k=A")
                && message.contains("--by k"),
            "{message}"
        );
        assert_eq!(read(text, &only("k", "A")).unwrap().0, counting(2));
    }
    assert!(fault("site,t,v\nA,5,1\nA,6,2\nB,1,7\nB,2,8\n").contains("--by site"));
    let two_keys =
        "land,sex,t,v\nX,f,1,1\nX,m,1,2\nY,f,1,3\nY,m,1,4\nX,f,2,1\nX,m,2,2\nY,f,2,3\nY,m,2,4\n";
    assert!(fault(two_keys).contains("--by land --where sex=f"));
    assert!(fault("day,slot,v\n1,1,5\n1,2,5\n2,1,5\n2,2,5\n").contains("--time-column day,slot"));
    // One row that was written twice is no second series.
    let twice: String = (0..30).map(|t| format!("{t},a,1\n")).collect();
    assert!(fault(&format!("t,flag,v\n{twice}29,b,1\n")).contains("repeated"));
}

#[test]
fn series_that_no_time_tells_apart_are_warned_of() {
    for text in [
        "k,v\nA,1\nA,2\nB,3\nB,4\n",
        "id,v\n1,1\n1,2\n2,3\n2,4\n",
        "t,site,v\n1,A,1\n2,B,2\n3,A,3\n4,B,4\n",
    ] {
        assert!(gives(text, &counting(4)).contains("--by"), "{text}");
    }
    assert!(!gives("t,flag,v\n1,A,1\n2,A,2\n3,P,3\n4,P,4\n", &counting(4)).contains("--by"));
}

#[test]
fn a_series_far_down_a_file_is_found() {
    let rows =
        |site: &str| (0..3000).rev().map(|t| format!("{site},{t},{}\n", t + 1)).collect::<String>();
    let text = format!("site,t,v\n{}{}", rows("A"), rows("B"));
    assert!(fault(&text).contains("`A`, `B`"));
    assert_eq!(read(text.clone(), &only("site", "B")).unwrap().0, counting(3000));
    assert!(read(text, &only("site", "b")).unwrap_err().message.contains("did you mean `B`"));

    let year = |year: i32| {
        (0..2500).map(|site| format!("{site},{year},{}\n", year - 2000)).collect::<String>()
    };
    let by_time = format!("station,year,v\n{}{}{}", year(2001), year(2002), year(2003));
    assert!(fault(&by_time).contains("--by station"));
    assert_eq!(read(by_time, &only("station", "2400")).unwrap(), (counting(3), String::new()));
}

#[test]
fn a_collection_reads_each_series_as_it_is_read_alone() {
    let text = "site,t,v\nA,1,1\nB,2,8\nC,1,5\nA,2,2\nB,1,7\nC,2,oops\nsite,t,v\nD,1,NA\nTotal,,23\nSource: us\n";
    let all = Collection::read(text.as_bytes(), "file", "site", &options(|_| ())).unwrap();
    assert_eq!(
        (0..all.len()).map(|index| all.value(index)).collect::<Vec<_>>(),
        ["A", "B", "C", "D"]
    );
    for index in 0..all.len() {
        let rows = |reader: Result<Reader, ReadError>| reader?.collect::<Result<Vec<_>, _>>();
        assert_eq!(
            rows(all.reader(index)),
            rows(Reader::from_bytes(text, "file", &only("site", all.value(index))))
        );
    }
    assert_eq!(all.reader(2).unwrap_err().line, Some(7));
    assert!(all.notes()[0].contains("3 lines"));
}

#[test]
fn no_line_with_data_is_dropped() {
    refused("d,v\n2020-01-01,1\n2020-01-02,2\nyesterday,3\n", Value, Some(4), "not a time");
    refused("d,v\n2020-01-01,1\n2020-01-02,2\n,3\n", Value, Some(4), "no time");
    refused("d,v\n2020-01-0l,1\n2020-01-02,2\n2020-01-03,3\n", Value, Some(2), "not a time");
    refused("d,v\n,1\n2020-01-02,2\n2020-01-03,3\n", Value, Some(2), "no time");
    refused("d,v\n16:00,1\n2020-01-03,2\n2020-01-02,3\n", Value, Some(2), "has no date");
    refused("v\n<0.5\n2\n3\n", Value, Some(2), "not a number");
    assert!(
        gives("d,v\nstart,9\n2020-01-02,1\n2020-01-03,2\n", &counting(2))
            .contains("give it a time")
    );
    gives("d,v\n2020-01-02,1\n2020-01-03,2\nMax,2\n", &counting(2));
}

#[test]
fn a_second_table_is_named_and_either_can_be_read() {
    for (text, line) in [
        ("t,v\n1,1\n2,2\n\nAnnual\nt,v\n1,1\n", 5),
        ("t,v\n1,1\n2,2\nt,v\n3,1\n", 4),
        ("t,v\n1,1\n2,2\n\nday,height\n2020-01-01,1\n", 5),
    ] {
        refused(text, Format, Some(line), &format!("--last-line {}", line - 1));
        assert_eq!(
            read(text, &options(|own| own.last_line = Some(line - 1))).unwrap().0,
            counting(2)
        );
        assert_eq!(read(text, &options(|own| own.skip_lines = line - 1)).unwrap().0, counting(1));
    }
    let short_first = "year,v\n2001,1\n2002,2\n\nday,a\n2020-01-01,1\n2020-01-02,1\n2020-01-03,1\n";
    refused(short_first, Format, Some(4), "second table");
}

#[test]
fn time_that_runs_across_is_named_and_can_be_read() {
    let years = "Made up\nCountry,Unit,2001,2002,2003,\nAland,t,1,2,3,\nBland,t,5,,7,\n";
    refused(years, Format, Some(2), "--wide");
    let wide = |own: &mut ReadOptions| own.wide = true;
    assert!(read(years, &options(wide)).unwrap_err().message.contains("--where Country=Aland"));
    let bland = labels(years, |own| {
        (own.wide, own.selection) = (true, vec![("country".into(), "Bland".into())])
    });
    assert_eq!(bland, ["2001", "2002_", "2003"]);

    let months = "Year,Jan,Feb,Mar,Apr,DJF\n2001,1,2,3,4,9\n2002,5,6,7,8,9\n";
    refused(months, Format, Some(1), "--wide");
    assert_eq!(read(months, &options(wide)).unwrap().0, counting(8));
    assert_eq!(labels(months, |own| own.columns = vec!["Feb".into()]), ["2001", "2002"]);
}

#[test]
fn bytes_that_are_not_in_the_encoding_asked_for_are_refused() {
    for (encoding, bytes) in
        [("shift_jis", &b"t,v\n1,1\n2,\x82\n3,3\n"[..]), ("utf-8", b"t,v,note\n1,1,\n2,2,\xe9\n")]
    {
        let error = read(bytes, &options(|own| own.encoding = Some(encoding.into()))).unwrap_err();
        assert_eq!((error.kind, error.line), (Format, Some(3)));
    }
}

#[test]
fn spaces_within_cells_do_not_outvote_the_commas() {
    for header in ["time,unit,height,v\n", ""] {
        let rows = (1..=3).map(|row| format!("2024-01-01 00:0{row}:00,m/s,at 10 m,{row}\n"));
        gives(header.to_owned() + &rows.collect::<String>(), &counting(3));
    }
    gives("week,v\n2024-01-08 - 2024-01-14,2\n2024-01-01 - 2024-01-07,1\n", &counting(2));
}

#[test]
fn rows_with_another_delimiter_are_no_title_or_footer() {
    refused("year,v\n2001,1\n2002,2\n2003;3\n2004;4\n", Format, Some(2), "another delimiter");
    let rows: String = (2001..2010).map(|year| format!("{year},1\n")).collect();
    refused(&format!("year,v\n{rows}2010\t1\n"), Format, Some(11), "another delimiter");
    refused(&format!("year,v\n{rows}so far,1\n"), Value, Some(11), "--last-line 10");
    refused("7.5*\n1\n2\n", Value, Some(1), "not a number");
    refused("id,v\n#1,1\n#2,2\n", NoData, None, "comments");
    gives("sex,year,v\nTotal,2001,1\nTotal,2002,2\n", &counting(2));
}

#[test]
fn every_column_of_a_wide_table_is_read_or_named() {
    let wide = |text: &str| read(text, &options(|own| own.wide = true)).unwrap();
    for text in [
        "Country,2001,2002,,2003,2004 est.\nA,1,2,,3,4\n",
        "a,b,c,d,e,2001,2002,2003¹,2004 1),\nA,B,C,D,E,1,2,3,4,\n",
        "Country,2004 [YR2004],2003 [YR2003],2002 [YR2002],2001 [YR2001]\nA,4,3,2,1\n",
        "Country,2001,2002,2003,2004\nA,1,2,3,4\n,,,,\nLast updated: today,,,,\n",
        "Year,Jan,Feb,H1,Mar,Apr\n2001,1,2,9,3,4\n",
    ] {
        assert_eq!(wide(text).0, counting(4), "{text}");
    }
    assert_eq!(wide("Year,Q1,Q2,Q3,Q4\n2002,5,6,7,8\n2001,1,2,3,4\n").0, counting(8));
    let (values, said) = wide("Country,2001,2002,2003,2004 plan\nA,1,2,3,4\n");
    assert!(values == counting(3) && said.contains("`2004 plan`; to read one"), "{said}");
}

#[test]
fn series_that_take_turns_are_known_by_their_values() {
    let table = |gap: usize| {
        let row = |t: usize| format!("{t},{},{}\n", ["x", "y"][t % 2], t % 3 + gap * (t % 2));
        format!("t,what,v\n{}", (0..20).map(row).collect::<String>())
    };
    assert!(read(table(100), &options(|_| ())).unwrap().1.contains("--by what"));
    assert_eq!(read(table(0), &options(|_| ())).unwrap().1, "");
}

#[test]
fn a_selection_that_misses_rows_is_warned_of() {
    let headed = "site,t,v\nA,1,1\n,2,2\nB,1,7\n,2,8\n";
    assert!(read(headed, &only("site", "A")).unwrap().1.contains("empty in most rows"));
    let mut two = only("site", "A");
    two.selection.push(("site".into(), "X".into()));
    let text = "site,t,v\nA,1,1\nB,1,7\n";
    assert!(read(text, &two).unwrap().1.contains("no row has `X`"));
    assert!(
        Collection::read(text.as_bytes(), "file", "site", &two).unwrap().warnings()[0]
            .contains("`X`")
    );
}
