//! The words that options take. Scripts and checkpoints rely on them.

use clap::ValueEnum;
use serde::{Deserialize, Serialize};

macro_rules! words {
    ($($name:ident { $($(#[$doc:meta])* $word:ident),+ $(,)? })+) => {$(
        #[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum, Serialize, Deserialize)]
        #[serde(rename_all = "kebab-case")]
        pub enum $name { $($(#[$doc])* $word),+ }

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                self.to_possible_value().map_or(Ok(()), |value| f.write_str(value.get_name()))
            }
        }
    )+};
}

words! {
    FilterMethod { Bootstrap, Guided, Auxiliary, Kalman, Ekf, Ukf, Mkf, Forward }
    SmoothMethod { Backward, Reweight, Ancestry, FixedLag, Kalman, ForwardBackward }
    FitMethod { Exact, Newton, Spsa, Fdsa, Spsa2, Em, Recursive }
    GradientName { Fdsa, Spsa, Spsa2 }
    ProposalName { Prior, Optimal, #[value(alias = "linearized")] Linearised, Unscented, Laplace, Pmc, Ais }
    Scheme { Multinomial, Residual, Stratified, Systematic }
    TransformName { Log, LogReturns }
    DelimiterName { Comma, Semicolon, Tab, Bar, Spaces, None }
    DecimalName { Point, Comma }
    DateOrderName { Dmy, Mdy, Ymd }
}

pub fn listed(words: impl IntoIterator<Item = impl ToString>) -> String {
    words.into_iter().map(|word| word.to_string()).collect::<Vec<_>>().join(", ")
}
