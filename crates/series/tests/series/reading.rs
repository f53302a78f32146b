//! One small series in many spellings, the files that must be refused, and arbitrary bytes.

use std::io::Write;
use std::time::Duration;

use corpuscle_series::ReadErrorKind::*;
use corpuscle_series::*;
use proptest::prelude::*;

use crate::support::*;

#[test]
fn layouts_and_spellings_give_the_clean_result() {
    for text in [
        "year,flow\n1871,1120.5\n1872,\n1873,-963\n1874,0.25",
        "year;flow\r\n1871;1.120,5\r\n1872;NA\r\n1873;−963\r\n1874;0,25\r\n",
        "year\tflow\r1871\t1 120,5\r1872\tnull\r1873\t-963\r1874\t,25\r",
        "year|flow\r\r\n1871|1'120.5\r\r\n1872|NaN\r\r\n1873|(963)\r\r\n1874|2.5E-1\r\r\n",
        "\"year\" , \"flow, m³\"\n\"1871\", \"1,120.5\"\n1872,#N/A\n1873,-963\n1874,$0.25\n",
        "year    flow  ok\n1871  1120.5   y\n1872           n\n1873    -963   y\n1874    0.25   y\n",
        "1871 1120,5\n1872 .\n1873 -963\n1874 0,25\n",
        "1871,1120.5\n1872\n1873,-963\n1874,0.25\n",
        ",year,flow\n0,1871,1120.5\n1,1872,\n2,1873,-963\n3,1874,0.25\n",
        ",0\n0,1120.5\n1,\n2,-963\n3,0.25\n",
        "\"flow\"\n\"1\" 1120.5\n\"2\" NA\n\"3\" -963\n\"4\" 0.25\n",
        "flow\n1120.5\n\n-963\n0.25\n\n\n",
        "flow\n1120,5\n\"\"\n-963\n0,25\n",
        "1120.5\n#N/A\n-963\n0.25\n",
        "flow,year\n1120.5,1871\n,1872\n-963,1873\n0.25,1874\n",
        "site,flow,\na,1120.5,\nb,,\nc,-963,\nd,0.25,\n",
        "date,flow,note\n2020-01-01,1120.5,\"two\nlines\"\n2020-01-02,,\n2020-01-03,-963,5\" gauge\n2020-01-04,0.25,\n",
        "date,time,flow\n2020-01-01,23:00,1120.5\n2020-01-01,23:30,\n2020-01-02,0:00,-963\n2020-01-02,0:30,0.25\n",
    ] {
        gives(text, &SERIES);
    }
    gives("flow\nNA\n\n3\n", &[None, None, Some(3.0)]);
    gives("t;y\n1;1.120\n2;963\n", &[Some(1120.0), Some(963.0)]);
    gives("t,y\n1,1.120\n2,963\n", &[Some(1.12), Some(963.0)]);
}

#[test]
fn encodings_give_the_clean_result() {
    let text = "Jahr;Höhe €\n1;1120,5\n2;\n3;–963\n4;0,25\n";
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| {
        text.encode_utf16().flat_map(bytes).collect::<Vec<u8>>()
    };
    let marked = format!("\u{feff}{text}");
    let legacy = encoding_rs::WINDOWS_1252.encode(text).0.into_owned();
    for bytes in [
        marked.clone().into_bytes(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(text, u16::to_le_bytes),
        legacy,
    ] {
        gives(bytes.clone(), &SERIES);
        assert!(read(bytes, &options(|own| own.columns = vec![" HÖHE  € ".into()])).is_ok());
    }
    let cyrillic = encoding_rs::WINDOWS_1251.encode("год;сток\n1;5\n").0.into_owned();
    assert!(
        read(
            cyrillic,
            &options(|own| (own.encoding, own.columns) =
                (Some("windows-1251".into()), vec!["сток".into()]))
        )
        .is_ok()
    );
}

#[test]
fn what_is_skipped_is_reported() {
    let text = "Nile, at Aswan\nRows,4\n\nyear,flow\n,[m3]\n1871,1120.5\n# moved\n1872,\n\n1873,-963\n1874,0.25\nTotal,157.75\nSource: Cobb, 1978\n";
    let notes = gives(text, &SERIES);
    for expected in [
        "4 lines above the data",
        "comments, from line 7",
        "without content, from line 9",
        "2 lines below the data, from line 12",
    ] {
        assert!(notes.contains(expected), "{notes}");
    }
    assert!(
        read("2\n2\n2\n2\n2\n2\n2\n2\n16\n", &options(|_| ()))
            .unwrap()
            .1
            .contains("line 9 is the sum")
    );
}

#[test]
fn dates_in_common_spellings_are_put_in_order() {
    for dates in [
        ["1999-12-30", "1999-12-31", "2000-01-02", "2000-02-01"],
        ["30.12.99", "31.12.99", "2.1.00", "1.2.00"],
        ["12/30/1999", "12/31/1999", "1/2/2000", "2/1/2000"],
        ["30-Dec-99", "31-Dec-99", "02-Jan-00", "01-Feb-00"],
        ["Dec 30, 1999", "Friday, December 31st, 1999", "Jan 2, 2000", "1. März 2000"],
        ["1999Q3", "1999-Q4", "Q1 2000", "2000Q2"],
        ["1999-11", "1999M12", "Jan 2000", "02/2000"],
        ["19991230", "19991231", "20000102", "20000201"],
        ["1999-W51", "1999-W52", "2000-W01", "2000-W02"],
        ["1/2/2000 11:59 AM", "1/2/2000 12:00 PM", "1/2/2000 1:00:00.5 PM", "1/3/2000 12:00 AM"],
        [
            "2020-10-25T02:30+02:00",
            "2020-10-25T02:00+01:00",
            "2020-10-25T01:30Z",
            "2020-10-25 01:31:00 UTC",
        ],
    ] {
        let rows: Vec<String> = dates
            .iter()
            .zip(["1120.5", "", "-963", "0.25"])
            .map(|(date, value)| format!("{date}\t{value}\n"))
            .collect();
        assert_eq!(gives(format!("when\tflow\n{}", rows.concat()), &SERIES), "");
        assert!(
            gives(rows.iter().rev().cloned().collect::<String>(), &SERIES).contains("newest first")
        );
        refused(&[0, 2, 1, 3].map(|k| &*rows[k]).concat(), Order, Some(3), "--time-column none");
    }
}

#[test]
fn wrong_and_ambiguous_files_are_refused_with_the_way_out() {
    refused(
        "t,y\n1,5\n2,five\n3,6\n",
        Value,
        Some(3),
        "line 3, column `y`: `five` is not a number",
    );
    refused("y\n5\nfive\n6\n", Value, Some(3), "NA");
    refused("y\n5\n#DIV/0!\n", Value, Some(3), "not a number");
    refused("t,y\n1,5\n2,1e999\n", Value, Some(3), "infinite");
    refused("t,y\n1,5\n1,6\n", Order, Some(3), "repeated");
    refused("t,y\n1,5\nTotal,5\n2,6\n", Value, Some(3), "summary");
    refused("t,y\n2020-02-28,5\n2020-02-30,6\n", Value, Some(3), "not a time");
    refused("t;y\n1;1.120\n2;1.250\n", Ambiguous, Some(2), "--decimal");
    refused("t;y\n1;1,5\n2;2,5\n3;2.5\n", Value, Some(4), "decimal mark");
    refused("12,5\n3,25\n7,5\n", Ambiguous, Some(1), "--delimiter none");
    refused("t,y\n1,1,5\n2,2,5\n", Format, Some(2), "quotes");
    refused("t,y\n1,900\n2,950\n3,1,100\n", Format, Some(4), "quotes");
    refused("t,y\n01/02/2020,5\n02/01/2020,6\n", Ambiguous, None, "--date-order");
    refused("t,a,b\n1,5,6\n", Ambiguous, None, "--column");
    refused("t,y\n1,\"5\n2,6\n", Format, Some(2), "never closed");
    refused("PK\x03\x04...", Format, None, "Save As");
    refused("t,y\n", NoData, None, "no rows");
    refused("", NoData, None, "no rows");
    refused(&"9".repeat(MAX_LINE_BYTES + 1), TooLarge, Some(1), "limit");
}

#[test]
fn options_settle_what_detection_cannot() {
    let values = |text, change: fn(&mut ReadOptions)| {
        read(text, &options(change))
            .map(|(values, _)| values.into_iter().flatten().collect::<Vec<_>>())
    };
    assert_eq!(
        values("t;y\n1;1.120\n", |own| own.decimal = Some(Decimal::Comma)),
        Ok(vec![1120.0])
    );
    assert_eq!(
        values("12,5\n3,25\n", |own| own.delimiter = Some(Delimiter::None)),
        Ok(vec![12.5, 3.25])
    );
    assert_eq!(
        values("t,y\n01/02/2020,5\n02/01/2020,6\n", |own| own.date_order =
            Some(DateOrder::DayFirst)),
        Ok(vec![6.0, 5.0])
    );
    assert_eq!(
        values("t,y\n1,5\n1,6\n", |own| own.time_column = Some("none".into())),
        Ok(vec![5.0, 6.0])
    );
    assert_eq!(
        values("y,k\n5,9\n6,2\n", |own| own.time_column = Some("k".into())),
        Ok(vec![6.0, 5.0])
    );
    assert_eq!(values("0\n5\n", |own| own.skip_lines = 1), Ok(vec![5.0]));
    assert_eq!(values("1.5,7\n2.5,9\n", |own| own.columns = vec!["2".into()]), Ok(vec![7.0, 9.0]));
    assert_eq!(values("y\n1\nNA\n5\n", |own| own.demean = true), Ok(vec![-2.0, 2.0]));
    assert!(
        values("t,volume\n1,5\n", |own| own.columns = vec!["volme".into()])
            .unwrap_err()
            .message
            .contains("did you mean `volume`")
    );
    assert_eq!(values("y\n1\n-2\n", |own| own.largest_count = Some(9)).unwrap_err().line, Some(3));
    assert_eq!(
        values("y\n1\n0\n", |own| own.transform = Some(Transform::Log)).unwrap_err().line,
        Some(3)
    );
}

#[test]
fn returns_span_gaps_and_parts() {
    let mut returns = options(|own| own.transform = Some(Transform::LogReturns));
    let mut first = Reader::from_bytes("t,p\n1,1\n2,\n3,2\n", "first", &returns).unwrap();
    assert_eq!(
        first.by_ref().map(|row| row.unwrap().values[0]).collect::<Vec<_>>(),
        [None, Some(100.0 * 2f64.ln())]
    );
    returns.carry = Some(first.carry().clone());
    assert_eq!(read("t,p\n4,1\n", &returns).unwrap().0, [Some(-100.0 * 2f64.ln())]);
    assert_eq!(read("t,p\n3,2\n4,1\n", &returns).unwrap_err().kind, Order);
}

#[test]
fn a_stream_gives_each_row_as_it_arrives() {
    let (output, mut input) = std::io::pipe().unwrap();
    input.write_all(b"t,y\r\n1,\r").unwrap();
    let mut reader = Reader::stream(output, "pipe", &options(|_| ())).unwrap();
    assert_eq!(reader.next().unwrap().unwrap().values, [None]);
    assert_eq!(reader.poll(Duration::ZERO), Ok(Next::Waiting));
    input.write_all(b"\n2,7.5\r\n").unwrap();
    assert_eq!(reader.next().unwrap().unwrap().values, [Some(7.5)]);
    drop(input);
    assert!(reader.next().is_none());
}

#[test]
fn tables_keep_every_bit_and_defuse_formulas() {
    let mut table = TableWriter::new(Vec::new(), &["=cmd", "x"]).unwrap();
    [("@SUM(A1)", 0.1 + 0.2), ("-1.5", 1e-300), ("a,\"b\"", 2.0)]
        .iter()
        .for_each(|(label, x)| table.row(&[label], &[*x]).unwrap());
    let text = String::from_utf8(table.finish().unwrap()).unwrap();
    assert_eq!(text, "'=cmd,x\n'@SUM(A1),0.30000000000000004\n-1.5,1e-300\n\"a,\"\"b\"\"\",2\n");
}

#[test]
fn numbers_of_every_size_are_written_in_their_shortest_form() {
    let mut values = Vec::new();
    for power in -20..20 {
        let unit = 10f64.powi(power);
        values.extend([unit.next_down(), unit, unit.next_up()]);
        values.extend((1..200).map(|k| unit * f64::from(k).sin()));
    }
    let mut table = TableWriter::new(Vec::new(), &["x"]).unwrap();
    for value in &values {
        table.row(&[""; 0], &[*value]).unwrap();
    }
    let text = String::from_utf8(table.finish().unwrap()).unwrap();
    assert_eq!(text.lines().count(), 1 + values.len());
    for (line, value) in text.lines().skip(1).zip(values) {
        assert_eq!(line.parse(), Ok(value));
        assert_eq!(line.len(), format!("{value:?}").trim_end_matches(".0").len(), "{line}");
    }
}

#[test]
fn parameter_files_get_the_same_care() {
    let text = "\u{feff}[model]\r\nPhi = −0,9 # persistence\r\nsigma-v = “.5”\r\nf = [[1, 0.5],\r\n [0, 1]]\r\n";
    let found = parse_parameters(
        text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>(),
        "file",
    )
    .unwrap();
    let value = |name: &str| {
        found.iter().find(|own| own.name == name).map(|own| (own.rows.concat(), own.line))
    };
    assert_eq!(
        [value("phi"), value("sigma_v")],
        [Some((vec![-0.9], Some(2))), Some((vec![0.5], Some(3)))]
    );
    assert_eq!(value("f").unwrap().0, [1.0, 0.5, 0.0, 1.0]);
    for (text, kind) in [
        ("\na = 15,099", Ambiguous),
        ("\na = nan", Value),
        ("\na = [[1], [2, 3]]", Value),
        ("\na: 1", Format),
        ("A = 1\na = 2", Ambiguous),
    ] {
        let error = parse_parameters(text, "file").unwrap_err();
        assert_eq!((error.kind, error.line), (kind, Some(2)), "{text}");
    }
    assert_eq!(
        parse_assignments("a=1, b=[[1,2]],c=1e-3", "--set")
            .unwrap()
            .iter()
            .map(|own| own.rows.concat())
            .collect::<Vec<_>>()
            .concat(),
        [1.0, 1.0, 2.0, 1e-3]
    );
    assert!(
        parse_assignments("a=0,9", "--set").is_err()
            && parse_assignments("a=fast", "--set").is_err()
    );
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 20_000, rng_seed: prop::test_runner::RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn no_input_panics_or_gives_a_nan(pieces in prop::collection::vec(piece(), 0..30), width in prop::option::of(1..3usize), returns: bool, fill: bool, wide in prop::bool::weighted(0.1)) {
        let bytes = pieces.concat();
        let mut options = options(|own| (own.width, own.demean, own.transform) = (width, returns, returns.then_some(Transform::LogReturns)));
        options.fill_gaps = fill;
        options.wide = wide;
        if let Ok(all) = Collection::read(std::io::Cursor::new(bytes.clone()), "file", "1", &options) {
            prop_assert!((0..all.len()).filter_map(|index| all.reader(index).ok()).all(|reader| reader.count() > 0));
        }
        if let Ok((values, _)) = read(bytes.clone(), &options) {
            prop_assert!(!values.is_empty() && values.iter().flatten().all(|value| value.is_finite()));
        }
        for own in parse_parameters(bytes, "file").unwrap_or_default() {
            prop_assert!(own.rows.concat().iter().all(|value| value.is_finite()));
        }
    }
}

fn piece() -> impl Strategy<Value = Vec<u8>> {
    let words = "\n|\n|\n|\r|,|,|;|\t| |  |\"|'|.|-|−|1|2|30|999|1e308|nan|inf|NA|#|t|y|é|Total|2020-01-02|1/2/03|12:30|Jan|Q|W|H|KW|IV|Winter|2023|202401|20240131|Year|Month|%|***|EDT|=|[|]|(|\u{feff}";
    prop_oneof![30 => prop::sample::select(words.split('|').map(Vec::from).collect::<Vec<_>>()), 1 => any::<u8>().prop_map(|byte| vec![byte])]
}
