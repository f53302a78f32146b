//! Claims, and verdicts computed from the numbers.

use std::fmt;

use corpuscle::Estimate;

/// A verdict needs the estimate to be this many standard errors clear of the line.
const MARGIN: f64 = 3.0;

/// From worst to best.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Verdict {
    NotReproduced,
    Inconclusive,
    Reproduced,
}

impl Verdict {
    /// Whether the quantity lies between `low` and `high`.
    pub fn within(estimate: Estimate, low: f64, high: f64) -> Self {
        let least = estimate.value - MARGIN * estimate.standard_error;
        let most = estimate.value + MARGIN * estimate.standard_error;
        if low <= least && most <= high {
            Self::Reproduced
        } else if most < low || high < least {
            Self::NotReproduced
        } else {
            Self::Inconclusive
        }
    }

    pub fn above(estimate: Estimate, low: f64) -> Self {
        Self::within(estimate, low, f64::INFINITY)
    }

    pub fn below(estimate: Estimate, high: f64) -> Self {
        Self::within(estimate, f64::NEG_INFINITY, high)
    }

    /// For something counted or computed without error.
    pub fn of(holds: bool) -> Self {
        if holds { Self::Reproduced } else { Self::NotReproduced }
    }

    /// Whether an estimate is within four standard errors of an exact value.
    pub fn matches(estimate: Estimate, exact: f64) -> Self {
        Self::of((estimate.value - exact).abs() <= 4.0 * estimate.standard_error)
    }

    pub fn all(verdicts: impl IntoIterator<Item = Self>) -> Self {
        verdicts.into_iter().min().unwrap_or(Self::Inconclusive)
    }
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::NotReproduced => "not reproduced",
            Self::Inconclusive => "inconclusive",
            Self::Reproduced => "reproduced",
        })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// What a paper says, in our words.
    Paper,
    /// The same about running time, which a busy machine can upset.
    Timed,
    /// What we say of our own methods.
    Ours,
    /// Our code against an exact answer. If this fails, the code is wrong.
    Exact,
}

#[derive(Clone, Debug)]
pub struct Claim {
    pub id: &'static str,
    pub kind: Kind,
    pub statement: String,
    pub finding: String,
    pub verdict: Verdict,
}

impl Claim {
    /// The statement, saying whose it is.
    pub fn attributed(&self) -> String {
        let owner = match self.kind {
            Kind::Paper | Kind::Timed => "",
            Kind::Ours => "Ours: ",
            Kind::Exact => "Check: ",
        };
        format!("{owner}{}", self.statement)
    }
}

/// The mean of independent replicates.
pub fn mean(replicates: impl IntoIterator<Item = f64>) -> Estimate {
    Estimate::mean(&replicates.into_iter().collect::<Vec<_>>())
        .unwrap_or(Estimate::new(f64::NAN, f64::NAN))
}

pub fn average(values: impl IntoIterator<Item = f64>) -> f64 {
    let values: Vec<f64> = values.into_iter().collect();
    values.iter().sum::<f64>() / values.len() as f64
}

/// The variance of independent replicates.
pub fn variance(replicates: &[f64]) -> Estimate {
    let centre = average(replicates.iter().copied());
    let count = replicates.len() as f64;
    mean(replicates.iter().map(|value| (value - centre).powi(2) * count / (count - 1.0)))
}

/// The ratio of two independent estimates.
pub fn ratio(a: Estimate, b: Estimate) -> Estimate {
    let value = a.value / b.value;
    Estimate::new(value, a.standard_error.hypot(value * b.standard_error) / b.value.abs())
}

/// The ratio of the means of paired replicates.
pub fn paired_ratio(pairs: impl IntoIterator<Item = (f64, f64)>) -> Estimate {
    let pairs: Vec<(f64, f64)> = pairs.into_iter().collect();
    let below = average(pairs.iter().map(|pair| pair.1));
    let value = average(pairs.iter().map(|pair| pair.0)) / below;
    Estimate::new(value, mean(pairs.iter().map(|(a, b)| (a - value * b) / below)).standard_error)
}

/// An estimate ± its standard error, to the digits that the error allows.
pub fn pm(Estimate { value, standard_error: error, .. }: Estimate) -> String {
    if value != 0.0 && !(1e-4..1e6).contains(&value.abs()) && error < value.abs() * 10.0 {
        return format!("{value:.1e} ± {error:.0e}");
    }
    let digits =
        if error > 0.0 { (0.5 - error.log10()).ceil().clamp(0.0, 5.0) as usize } else { 2 };
    format!("{value:.digits$} ± {error:.digits$}")
}

pub fn pms(estimates: impl IntoIterator<Item = Estimate>) -> String {
    estimates.into_iter().map(pm).collect::<Vec<_>>().join(", ")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_verdict_needs_a_clear_margin() {
        let verdict = |value| Verdict::within(Estimate::new(value, 0.1), 0.0, 1.0);
        use Verdict::*;
        assert_eq!(
            [0.5, 0.1, 1.2, 1.4, -0.4, f64::NAN].map(verdict),
            [Reproduced, Inconclusive, Inconclusive, NotReproduced, NotReproduced, Inconclusive]
        );
        assert_eq!(Verdict::all([Reproduced, Inconclusive]), Inconclusive);
        assert_eq!(Verdict::matches(Estimate::new(f64::NAN, 1.0), 0.0), NotReproduced);
    }
}
