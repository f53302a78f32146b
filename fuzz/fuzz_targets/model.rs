//! Any text is refused, or is a model that runs.
#![no_main]

#[path = "../../crates/language/tests/language/exercise.rs"]
mod exercise;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    exercise::exercise(bytes);
});
