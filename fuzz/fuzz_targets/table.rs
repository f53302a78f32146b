//! Any file is refused, or gives finite values. Its length picks the options.
#![no_main]

use corpuscle_series::{ReadOptions, Reader, Transform, parse_parameters};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut options = ReadOptions::default();
    match bytes.len() % 6 {
        0 => options.transform = Some(Transform::LogReturns),
        1 => options.wide = true,
        2 => options.width = Some(0),
        3 => {
            options.model_columns = vec!["y".into()];
            options.inputs = vec!["x".into()];
            options.uses_times = true;
        }
        _ => {}
    }
    if let Ok(reader) = Reader::from_bytes(bytes, "fuzz.csv", &options) {
        for record in reader.flatten() {
            assert!(
                record.values.iter().chain(&record.inputs).flatten().all(|value| value.is_finite())
            );
        }
    }
    for assignment in parse_parameters(bytes, "fuzz.toml").unwrap_or_default() {
        assert!(assignment.rows.concat().iter().all(|value| value.is_finite()));
    }
});
