//! The words that options take. Scripts and checkpoints rely on them.

use serde::{Deserialize, Serialize};

/// An option whose values are words. A front end lists them from here.
pub trait Named: Copy + Send + Sync + 'static + sealed::Sealed {
    /// Every value.
    const ALL: &[Self];

    /// The word, as in serde data and on the command line.
    fn name(self) -> &'static str;

    /// Another spelling that is accepted.
    fn alias(self) -> Option<&'static str>;
}

mod sealed {
    /// Only this crate has words, so the trait can grow.
    pub trait Sealed {}
}

macro_rules! words {
    ($(
        $(#[$doc:meta])*
        $name:ident { $($variant:ident = $word:literal $(or $alias:literal)?),+ $(,)? }
    )+) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
        #[non_exhaustive]
        pub enum $name {$(
            #[doc = concat!("`", $word, "`")]
            #[serde(rename = $word $(, alias = $alias)?)]
            $variant
        ),+}

        impl sealed::Sealed for $name {}

        impl Named for $name {
            const ALL: &[Self] = &[$(Self::$variant),+];

            fn name(self) -> &'static str {
                match self { $(Self::$variant => $word),+ }
            }

            fn alias(self) -> Option<&'static str> {
                match self { $(Self::$variant => None$(.or(Some($alias)))?),+ }
            }
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.write_str(self.name())
            }
        }
    )+};
}

words! {
    /// How to filter.
    FilterMethod {
        Bootstrap = "bootstrap",
        Guided = "guided",
        Auxiliary = "auxiliary",
        Kalman = "kalman",
        Ekf = "ekf",
        Ukf = "ukf",
        Mkf = "mkf",
        Forward = "forward",
        Sqmc = "sqmc",
        Enkf = "enkf",
    }
    /// How an ensemble is drawn towards the data.
    UpdateName { SquareRoot = "square-root", Perturbed = "perturbed" }
    /// How to smooth.
    SmoothMethod {
        Backward = "backward",
        Reweight = "reweight",
        Ancestry = "ancestry",
        FixedLag = "fixed-lag",
        Kalman = "kalman",
        ForwardBackward = "forward-backward",
        TwoFilter = "two-filter",
    }
    /// How to fit.
    FitMethod {
        Exact = "exact",
        Newton = "newton",
        Spsa = "spsa",
        Fdsa = "fdsa",
        Spsa2 = "spsa2",
        Em = "em",
        Recursive = "recursive",
        If2 = "if2",
        Scoring = "scoring",
    }
    /// What follows iterated filtering.
    PolishName { Newton = "newton", Scoring = "scoring", Spsa = "spsa", None = "none" }
    /// How to sample the posterior.
    SampleMethod { Pmmh = "pmmh", Gibbs = "gibbs", Smc2 = "smc2" }
    /// What a sample's table holds.
    TableName { Draws = "draws", Paths = "paths", Rows = "rows" }
    /// How an estimator's filters may draw their random numbers.
    RandomNumbersName { Fresh = "fresh", Correlated = "correlated", Quasi = "quasi" }
    /// How a recursive fit estimates the gradient.
    GradientName { Fdsa = "fdsa", Spsa = "spsa", Spsa2 = "spsa2" }
    /// Where new particles are drawn from.
    ProposalName {
        Prior = "prior",
        Optimal = "optimal",
        Linearised = "linearised" or "linearized",
        Unscented = "unscented",
        Laplace = "laplace",
        Pmc = "pmc",
        Ais = "ais",
    }
    /// How to resample. Each word is also the serde name of a `corpuscle::Resampling`.
    ResamplingName {
        Multinomial = "multinomial",
        Residual = "residual",
        Stratified = "stratified",
        Systematic = "systematic",
        Ssp = "ssp",
    }
    /// A change to the values as they are read.
    TransformName { Log = "log", LogReturns = "log-returns" }
    /// What separates a row's fields.
    DelimiterName {
        Comma = "comma",
        Semicolon = "semicolon",
        Tab = "tab",
        Bar = "bar",
        Spaces = "spaces",
        None = "none",
    }
    /// The length of time that a row stands for.
    PeriodName { Year = "year", Half = "half", Quarter = "quarter", Month = "month", Week = "week", Day = "day" }
    /// The decimal mark.
    DecimalName { Point = "point", Comma = "comma" }
    /// The order of a date's day, month and year.
    DateOrderName { Dmy = "dmy", Mdy = "mdy", Ymd = "ymd" }
}
