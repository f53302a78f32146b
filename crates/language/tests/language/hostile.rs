//! Damaged texts never cause a panic.

use corpuscle_language::{Purpose, Stream};

use crate::exercise::exercise;

#[test]
fn the_examples_with_words_lost_doubled_or_exchanged() {
    let mut stream = Stream::new(0, Purpose::User, 0, 0);
    let mut below = |count: usize| (stream.uniform() * count as f64) as usize;
    let mut models = 0;
    for name in ["co2", "consett", "dacca", "gompertz", "london", "nile", "volatility"] {
        let text = std::fs::read_to_string(format!(
            "{}/../../models/{name}.ssm",
            env!("CARGO_MANIFEST_DIR")
        ))
        .unwrap();
        let words: Vec<&str> = text.split_inclusive([' ', '\n', '(', '[']).collect();
        for _ in 0..600 {
            let mut damaged = words.clone();
            damaged[below(words.len())] =
                ["", words[below(words.len())], "-inf ", "0 ", "é\t"][below(5)];
            damaged.truncate(words.len() - below(10) / 9 * below(words.len()));
            models += usize::from(exercise(damaged.concat().as_bytes()));
        }
    }
    assert!(models > 500, "{models}");
}
