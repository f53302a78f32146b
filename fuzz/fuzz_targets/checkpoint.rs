//! Any checkpoint is refused, or resumes. Its length and its checksums are mended first, or no change
//! would get past them.
#![no_main]

use corpuscle_analysis::{Command, Data, ModelChoice, Request, Source, run};

const MAGIC: &[u8] = b"CRPSCKPT";
/// The magic, the version and the payload's length.
const HEADER: usize = 20;

/// Each run's state is a checkpoint within the checkpoint, so the inner ones come first.
fn mend(bytes: &mut [u8]) -> Option<()> {
    let whole = bytes.len().checked_sub(HEADER + 4)?;
    bytes[12..HEADER].copy_from_slice(&(whole as u64).to_le_bytes());
    for start in (0..=whole).rev() {
        let length = u64::from_le_bytes(bytes[start + 12..start + HEADER].try_into().ok()?);
        if bytes[start..].starts_with(MAGIC) && length <= (whole - start) as u64 {
            let end = start + HEADER + length as usize;
            let checksum = crc32fast::hash(&bytes[start..end]);
            bytes[end..end + 4].copy_from_slice(&checksum.to_le_bytes());
        }
    }
    Some(())
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut bytes = bytes.to_vec();
    mend(&mut bytes);
    let file =
        |name: &str, bytes: &[u8]| Source::Bytes { name: name.into(), bytes: bytes.to_vec() };
    let driven = ModelChoice::File(file(
        "driven.ssm",
        include_bytes!("../../crates/cli/tests/fixtures/driven.ssm"),
    ));
    for model in ["local-level".into(), "change-point".into(), driven] {
        for command in [
            Command::Filter(Default::default()),
            Command::Smooth(Default::default()),
            Command::Fit(Default::default()),
        ] {
            let mut request = Request::new(model.clone(), command);
            request.data =
                Some(Data::Text(file("rest.csv", b"year,volume\n1908,1020\n1909,1050\n")));
            request.resume = Some(file("fuzz.state", &bytes));
            request.memory_limit = 1 << 24;
            if let Ok(outcome) = run(&request) {
                assert!(outcome.summary.log_likelihood.is_none_or(f64::is_finite));
            }
        }
    }
});
