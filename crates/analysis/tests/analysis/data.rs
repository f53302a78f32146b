//! The forms that data can take.

use std::io::Read;

use corpuscle_analysis::{
    Analysis, Data, DelimiterName, Failure, Request, Source, TransformName, run,
};
use serde_json::json;

use crate::{column, request};

fn kalman(data: Data) -> Request {
    let mut request = request(json!({ "filter": { "method": "kalman" } }));
    request.data = Some(data);
    request
}

#[test]
fn numbers_text_and_a_stream_agree() {
    let text = "a,price\n7,100\n3,101.5\n9,NA\n1,99\n8,102\n";
    let prices = vec![Some(100.0), Some(101.5), Some(f64::NAN), Some(99.0), Some(102.0)];
    let forms = [
        Data::Columns(vec![("a".into(), vec![None; 5]), ("price".into(), prices)]),
        Data::Text(Source::Bytes { name: "prices".into(), bytes: text.into() }),
        Data::Stream("prices".into()),
    ];
    let [numbers, bytes, stream] = forms.map(|data| {
        let mut request = kalman(data);
        request.reading.column = vec!["price".into()];
        request.reading.transform = Some(TransformName::LogReturns);
        request.reading.demean = true;
        let outcome = Analysis::new(&request).stream(text.as_bytes()).run().unwrap();
        (outcome.summary.steps, outcome.summary.missing, outcome.table)
    });
    assert_eq!((numbers.0, numbers.1), (4, 1));
    assert_eq!(numbers, bytes);
    assert_eq!(numbers, stream);
}

#[test]
fn bad_numbers_are_refused_with_their_place() {
    let refusal = |request: &Request| match run(request) {
        Err(Failure::Usage { message, .. }) => message,
        other => panic!("{other:?}"),
    };
    let of = |values: &[Option<f64>]| kalman(column(values).unwrap());
    assert!(refusal(&of(&[Some(1.0), Some(f64::INFINITY)])).contains("line 2, column `y`"));
    assert!(refusal(&of(&[])).contains("no rows"));
    assert!(refusal(&kalman(Data::Columns(Vec::new()))).contains("no column"));
    assert!(refusal(&kalman(Data::Stream("input".into()))).contains("no stream"));

    let mut with_a_delimiter = of(&[Some(1.0)]);
    with_a_delimiter.reading.delimiter = Some(DelimiterName::Tab);
    assert!(refusal(&with_a_delimiter).contains("--delimiter"));

    let mut ragged =
        kalman(Data::Columns(vec![("a".into(), vec![Some(1.0)]), ("b".into(), vec![])]));
    assert!(refusal(&ragged).contains("choose with --column"));
    ragged.model = "sensor-walk".into();
    ragged.parameters.clear();
    assert!(refusal(&ragged).contains("column `b`: it has 0 rows"));
}

#[test]
fn a_reader_that_panics_is_not_the_end_of_the_data() {
    struct Panics;
    impl Read for Panics {
        fn read(&mut self, _: &mut [u8]) -> std::io::Result<usize> {
            std::panic::resume_unwind(Box::new("on purpose"))
        }
    }
    let request = kalman(Data::Stream("input".into()));
    let failure = Analysis::new(&request).stream(b"1.5\n2.5\n".chain(Panics)).run().unwrap_err();
    assert!(failure.to_string().contains("panicked"), "{failure}");
}
