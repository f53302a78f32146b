//! Claims, and verdicts computed from the numbers.

use std::fmt;

use corpuscle::Estimate;
use corpuscle::statrs::distribution::{ContinuousCDF, Normal, StudentsT};

/// A verdict is as sure as this many standard errors would make it, were they known exactly.
const MARGIN: f64 = 3.0;
/// The same for a check against an exact value. It is wider, as a false alarm calls right code wrong.
const CHECK_MARGIN: f64 = 4.0;
/// A check passes only if its margin is within this share of the exact value.
const CHECK_RESOLUTION: f64 = 0.1;
/// Beyond these degrees of freedom, Student's t is the normal to three digits.
const MOST_FREEDOM: f64 = 1e4;

/// An estimate from replicates, which knows how far its own standard error can be trusted.
#[derive(Clone, Copy, Debug)]
pub struct Measurement {
    pub value: f64,
    pub standard_error: f64,
    /// The standard error's degrees of freedom: for a mean, the replicates less one.
    pub freedom: f64,
}

impl Measurement {
    /// The logarithm. On this scale a ratio and its inverse get the same verdict.
    pub fn ln(self) -> Self {
        Self { value: self.value.ln(), standard_error: self.standard_error / self.value, ..self }
    }

    pub fn times(self, factor: f64) -> Self {
        let standard_error = self.standard_error * factor.abs();
        Self { value: self.value * factor, standard_error, ..self }
    }

    /// The distance that chance exceeds as rarely as a normal exceeds `deviations`.
    fn margin(self, deviations: f64) -> f64 {
        let Ok(student) = StudentsT::new(0.0, 1.0, self.freedom.clamp(0.0, MOST_FREEDOM)) else {
            return f64::NAN;
        };
        let level = Normal::standard().cdf(deviations);
        student.inverse_cdf(level) * self.standard_error
    }
}

/// From worst to best.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Verdict {
    NotReproduced,
    Inconclusive,
    Reproduced,
}

impl Verdict {
    /// Whether the quantity lies between `low` and `high`.
    pub fn within(estimate: Measurement, low: f64, high: f64) -> Self {
        let margin = estimate.margin(MARGIN);
        let least = estimate.value - margin;
        let most = estimate.value + margin;
        if low <= least && most <= high {
            Self::Reproduced
        } else if most < low || high < least {
            Self::NotReproduced
        } else {
            Self::Inconclusive
        }
    }

    pub fn above(estimate: Measurement, low: f64) -> Self {
        Self::within(estimate, low, f64::INFINITY)
    }

    pub fn below(estimate: Measurement, high: f64) -> Self {
        Self::within(estimate, f64::NEG_INFINITY, high)
    }

    /// Whether any of the quantities is below `high`. They share the chance of a false "yes".
    pub fn any_below(estimates: &[Measurement], high: f64) -> Self {
        let normal = Normal::standard();
        let chance_each = normal.cdf(-MARGIN) / estimates.len().max(1) as f64;
        let deviations = -normal.inverse_cdf(chance_each);
        if estimates.iter().any(|estimate| estimate.value + estimate.margin(deviations) <= high) {
            return Self::Reproduced;
        }
        let all_above = Self::all(estimates.iter().map(|estimate| Self::above(*estimate, high)));
        if all_above == Self::Reproduced { Self::NotReproduced } else { Self::Inconclusive }
    }

    /// For something counted or computed without error.
    pub fn of(holds: bool) -> Self {
        if holds { Self::Reproduced } else { Self::NotReproduced }
    }

    /// Whether an estimate agrees with an exact value, and is precise enough for that to count.
    pub fn matches(estimate: Measurement, exact: f64) -> Self {
        let margin = estimate.margin(CHECK_MARGIN);
        let agrees = (estimate.value - exact).abs() <= margin;
        if !agrees {
            return Self::NotReproduced;
        }
        if margin > CHECK_RESOLUTION * exact.abs() {
            return Self::Inconclusive;
        }
        Self::Reproduced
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
    /// The same about running time.
    OursTimed,
    /// Our code against an exact answer. If this fails, the code is wrong.
    Exact,
}

impl Kind {
    pub fn is_timed(self) -> bool {
        matches!(self, Self::Timed | Self::OursTimed)
    }
}

#[derive(Clone, Debug)]
pub struct Claim {
    pub id: String,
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
            Kind::Ours | Kind::OursTimed => "Ours: ",
            Kind::Exact => "Check: ",
        };
        format!("{owner}{}", self.statement)
    }
}

/// The mean of independent replicates.
pub fn mean(replicates: impl IntoIterator<Item = f64>) -> Measurement {
    let replicates: Vec<f64> = replicates.into_iter().collect();
    let Estimate { value, standard_error, .. } =
        Estimate::mean(&replicates).unwrap_or(Estimate::new(f64::NAN, f64::NAN));
    Measurement { value, standard_error, freedom: replicates.len() as f64 - 1.0 }
}

pub fn average(values: impl IntoIterator<Item = f64>) -> f64 {
    let values: Vec<f64> = values.into_iter().collect();
    values.iter().sum::<f64>() / values.len() as f64
}

/// The variance of independent replicates.
pub fn variance(replicates: &[f64]) -> Measurement {
    let centre = average(replicates.iter().copied());
    let count = replicates.len() as f64;
    mean(replicates.iter().map(|value| (value - centre).powi(2) * count / (count - 1.0)))
}

/// The difference of two independent estimates.
pub fn difference(a: Measurement, b: Measurement) -> Measurement {
    let standard_error = a.standard_error.hypot(b.standard_error);
    let value = a.value - b.value;
    if standard_error == 0.0 {
        return Measurement { value, standard_error, freedom: a.freedom.min(b.freedom) };
    }
    // Welch and Satterthwaite's rule: the part with more of the variance has more say.
    let doubt = |part: Measurement| (part.standard_error / standard_error).powi(4) / part.freedom;
    Measurement { value, standard_error, freedom: 1.0 / (doubt(a) + doubt(b)) }
}

/// The ratio of two independent estimates.
pub fn ratio(a: Measurement, b: Measurement) -> Measurement {
    let value = a.value / b.value;
    let residual = difference(a, b.times(value));
    Measurement { value, ..residual.times(1.0 / b.value) }
}

/// The ratio of the means of paired replicates.
pub fn paired_ratio(pairs: impl IntoIterator<Item = (f64, f64)>) -> Measurement {
    let pairs: Vec<(f64, f64)> = pairs.into_iter().collect();
    let below = average(pairs.iter().map(|pair| pair.1));
    let value = average(pairs.iter().map(|pair| pair.0)) / below;
    let residual = mean(pairs.iter().map(|(a, b)| (a - value * b) / below));
    Measurement { value, ..residual }
}

/// An estimate ± its standard error, to the digits that the error allows.
pub fn pm(Measurement { value, standard_error: error, .. }: Measurement) -> String {
    if value != 0.0 && !(1e-4..1e6).contains(&value.abs()) && error < value.abs() * 10.0 {
        return format!("{value:.1e} ± {error:.0e}");
    }
    let digits =
        if error > 0.0 { (0.5 - error.log10()).ceil().clamp(0.0, 5.0) as usize } else { 2 };
    format!("{value:.digits$} ± {error:.digits$}")
}

pub fn pms(estimates: impl IntoIterator<Item = Measurement>) -> String {
    estimates.into_iter().map(pm).collect::<Vec<_>>().join(", ")
}

#[cfg(test)]
mod tests {
    use super::Verdict::*;
    use super::*;

    fn measured(value: f64, standard_error: f64, replicates: u32) -> Measurement {
        Measurement { value, standard_error, freedom: f64::from(replicates - 1) }
    }

    #[test]
    fn a_verdict_needs_a_clear_margin() {
        let verdict = |value| Verdict::within(measured(value, 0.1, 100), 0.0, 1.0);
        assert_eq!(
            [0.5, 0.1, 1.2, 1.4, -0.4, f64::NAN].map(verdict),
            [Reproduced, Inconclusive, Inconclusive, NotReproduced, NotReproduced, Inconclusive]
        );
        assert_eq!(Verdict::all([Reproduced, Inconclusive]), Inconclusive);
    }

    #[test]
    fn fewer_replicates_need_a_wider_margin() {
        // Student's t at 99.865%.
        for (replicates, expected) in [(2, 235.8), (4, 9.219), (11, 3.957), (1_000_000, 3.0)] {
            let margin = measured(0.0, 1.0, replicates).margin(MARGIN);
            assert!((margin / expected - 1.0).abs() < 1e-3, "{replicates}: {margin}");
        }
        // This mean is 5.4 standard errors above 0.
        assert_eq!(Verdict::above(mean([2.0, 3.0, 4.0, 5.0]), 0.0), Inconclusive);
        assert_eq!(Verdict::above(mean([2.0]), 0.0), Inconclusive);
        assert_eq!(Verdict::above(mean([]), 0.0), Inconclusive);
    }

    #[test]
    fn a_ratio_is_no_surer_than_its_parts() {
        let few = measured(2.0, 0.2, 4);
        assert!((ratio(few, few).freedom - 6.0).abs() < 1e-9);
        assert!((ratio(few, few).standard_error - 0.02f64.sqrt()).abs() < 1e-9);
        let precise = measured(1.0, 1e-6, 1000);
        assert!((ratio(few, precise).freedom - 3.0).abs() < 1e-6);
        assert!((ratio(precise, few).freedom - 3.0).abs() < 1e-6);
        assert_eq!(paired_ratio([(1.0, 2.0), (2.0, 3.0), (4.0, 4.0)]).freedom, 2.0);
        let constant = mean([2.0, 2.0]);
        assert_eq!(Verdict::above(ratio(constant, constant), 0.5), Reproduced);
    }

    #[test]
    fn more_tries_need_a_wider_margin() {
        let verdict =
            |value, tries| Verdict::any_below(&vec![measured(value, 1.0, 1000); tries], 0.0);
        assert_eq!(verdict(-3.3, 1), Reproduced);
        assert_eq!(verdict(-3.3, 20), Inconclusive);
        assert_eq!(verdict(-4.0, 20), Reproduced);
        assert_eq!(verdict(3.3, 20), NotReproduced);
    }

    #[test]
    fn a_check_needs_agreement_and_precision() {
        let check = |value, error, count| Verdict::matches(measured(value, error, count), 1.0);
        assert_eq!(check(1.01, 0.01, 100), Reproduced);
        assert_eq!(check(1.05, 0.01, 100), NotReproduced);
        assert_eq!(check(1.05, 0.01, 4), Inconclusive);
        assert_eq!(check(30.0, 20.0, 100), Inconclusive);
        assert_eq!(check(f64::NAN, 0.01, 100), NotReproduced);
    }
}
