//! Whether residuals look like independent draws of a standard normal, as a right model's do.

use corpuscle_core::Summary;
use corpuscle_core::math::{exp, exp_m1, ln_1p, ln_normal_cdf, normal_cdf};
use corpuscle_core::statrs::distribution::{ChiSquared, ContinuousCDF};

/// The tests' distributions are not to be trusted on fewer residuals.
pub(super) const FEWEST_RESIDUALS: usize = 10;
/// Dependence is sought up to this lag, and to no more than a share of the residuals.
const MOST_LAGS: usize = 10;
const RESIDUALS_A_LAG: usize = 10;
/// The correlations that are given reach further, to show a cycle.
const LAGS_SHOWN: usize = 30;
/// A residual that is this many sds from the others is no mere sign of their spread.
const STANDING_OUT: f64 = 5.0;
/// Past this, the approximation to Anderson and Darling's tail fails, at a probability of 10⁻²⁴.
const LARGEST_DISTANCE: f64 = 10.0;

/// One component's residuals, in a few numbers.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Residuals {
    /// How many there are.
    pub count: usize,
    /// Their mean, which should be near 0.
    pub mean: f64,
    /// Their standard deviation, which should be near 1.
    pub sd: f64,
    /// The share of the data within their prediction's 90% band.
    pub coverage: f64,
    /// Their correlations at lags from 1 on, with the gaps closed up. They should be near 0.
    pub autocorrelations: Vec<f64>,
    /// The row of the one that is furthest from 0, and its value.
    pub largest: (usize, f64),
    /// For each fault, the probability that a right model would show as much of it.
    pub p_values: Vec<(Fault, f64)>,
}

/// A way in which residuals differ from independent standard normals.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Fault {
    /// Their mean is not 0.
    Bias,
    /// Their standard deviation is not 1.
    Spread,
    /// They are skewed, or have other tails, by Anderson and Darling's test.
    Shape,
    /// They are correlated, by Ljung and Box's test.
    Dependence,
    /// Their sizes are correlated, by the same.
    Clustering,
    /// One is too large.
    Outlier,
}

impl Fault {
    /// Its name, in lower case.
    pub fn name(self) -> &'static str {
        match self {
            Self::Bias => "bias",
            Self::Spread => "spread",
            Self::Shape => "shape",
            Self::Dependence => "dependence",
            Self::Clustering => "clustering",
            Self::Outlier => "outlier",
        }
    }
}

impl Residuals {
    /// From each residual and its row. `None` if they are too few.
    pub(super) fn of(residuals: &[(usize, f64)]) -> Option<Self> {
        if residuals.len() < FEWEST_RESIDUALS {
            return None;
        }
        let largest = *residuals.iter().max_by(|a, b| a.1.abs().total_cmp(&b.1.abs()))?;
        let values: Vec<f64> = residuals.iter().map(|(_, residual)| *residual).collect();
        let count = values.len() as f64;
        let (mean, sd, standardised) = standardise(&values);
        let sizes: Vec<f64> = standardised.iter().map(|value| value.abs()).collect();
        let (_, _, standardised_sizes) = standardise(&sizes);

        let band = Summary::normal(0.0, 1.0).q95;
        let wider = chi_squared_tail((count - 1.0) * sd * sd, count - 1.0);
        let as_large = 2.0 * normal_cdf(-largest.1.abs());
        let p_values = vec![
            (Fault::Bias, 2.0 * normal_cdf(-mean.abs() * count.sqrt())),
            (Fault::Spread, 2.0 * wider.min(1.0 - wider)),
            (Fault::Shape, anderson_darling(&standardised)),
            (Fault::Dependence, ljung_box(&standardised)),
            (Fault::Clustering, ljung_box(&standardised_sizes)),
            (Fault::Outlier, -exp_m1(count * ln_1p(-as_large))),
        ];
        Some(Self {
            count: values.len(),
            mean,
            sd,
            coverage: values.iter().filter(|value| value.abs() < band).count() as f64 / count,
            autocorrelations: (1..=LAGS_SHOWN.min(values.len() / 2))
                .map(|lag| autocorrelation(&standardised, lag))
                .collect(),
            largest,
            p_values,
        })
    }

    /// In plain words, the faults whose p-value is below an even share of `level`. `residuals` are those that
    /// this was made of.
    pub(super) fn warnings(&self, residuals: &[(usize, f64)], level: f64) -> Vec<String> {
        let mut faults = self.faults(level);
        let shows =
            |faults: &[(Fault, f64)], wanted| faults.iter().any(|(fault, _)| *fault == wanted);
        let others: Vec<_> = residuals.iter().copied().filter(|own| *own != self.largest).collect();
        if let Some(rest) = Self::of(&others).filter(|_| shows(&faults, Fault::Outlier)) {
            // One outlier would fail most of the tests, and residuals that are all too wide have a large one.
            let remaining = rest.faults(level);
            let stands_out = (self.largest.1 - rest.mean).abs() > STANDING_OUT * rest.sd;
            faults.retain(|&(fault, _)| match fault {
                Fault::Outlier => stands_out || remaining.is_empty(),
                _ => shows(&remaining, fault),
            });
        }
        // Any that are correlated have correlated sizes.
        if shows(&faults, Fault::Dependence) {
            faults.retain(|(fault, _)| *fault != Fault::Clustering);
        }
        let chance = |p: f64| if p < 1e-9 { "p < 1e-9".to_owned() } else { format!("p = {p:.0e}") };
        faults
            .iter()
            .map(|&(fault, p)| format!("{} ({})", self.describe(fault), chance(p)))
            .collect()
    }

    fn faults(&self, level: f64) -> Vec<(Fault, f64)> {
        let threshold = level / self.p_values.len() as f64;
        self.p_values.iter().copied().filter(|(_, p)| *p < threshold).collect()
    }

    fn describe(&self, fault: Fault) -> String {
        match fault {
            Fault::Bias => {
                let side = if self.mean > 0.0 { "above" } else { "below" };
                format!(
                    "the data lie {side} their predictions, by {:.2} sd on average",
                    self.mean.abs()
                )
            }
            Fault::Spread => {
                let too = if self.sd > 1.0 { "narrow" } else { "wide" };
                let held = 100.0 * self.coverage;
                format!(
                    "the predictions are too {too}, and their 90% bands hold {held:.0}% of the data"
                )
            }
            Fault::Shape => "the data are more skewed than predicted, or have other tails".into(),
            Fault::Dependence => {
                "the residuals are correlated, so the model lacks a trend, a cycle or some memory"
                    .into()
            }
            Fault::Clustering => {
                "large residuals come together, so the noise changes in a way that the model lacks"
                    .into()
            }
            Fault::Outlier => {
                let (row, residual) = self.largest;
                format!("step {row} is far from its prediction, with a residual of {residual:.1}")
            }
        }
    }
}

/// The mean, the standard deviation, and the values in its units from the mean; all 0 if they are the same.
fn standardise(values: &[f64]) -> (f64, f64, Vec<f64>) {
    let count = values.len() as f64;
    let mean = values.iter().sum::<f64>() / count;
    let length = values.iter().fold(0.0, |length: f64, value| length.hypot(value - mean));
    let sd = length / (count - 1.0).sqrt();
    let scale = if sd > 0.0 { sd } else { 1.0 };
    (mean, sd, values.iter().map(|value| (value - mean) / scale).collect())
}

fn autocorrelation(standardised: &[f64], lag: usize) -> f64 {
    let products = standardised.iter().zip(&standardised[lag..]).map(|(early, late)| early * late);
    products.sum::<f64>() / (standardised.len() - 1) as f64
}

fn chi_squared_tail(statistic: f64, freedom: f64) -> f64 {
    ChiSquared::new(freedom).map_or(1.0, |distribution| distribution.sf(statistic))
}

fn ljung_box(standardised: &[f64]) -> f64 {
    let count = standardised.len() as f64;
    let lags = (standardised.len() / RESIDUALS_A_LAG).clamp(1, MOST_LAGS);
    let term = |lag: usize| autocorrelation(standardised, lag).powi(2) / (count - lag as f64);
    let statistic = count * (count + 2.0) * (1..=lags).map(term).sum::<f64>();
    chi_squared_tail(statistic, lags as f64)
}

/// With the tail for an estimated mean and variance from D'Agostino and Stephens, *Goodness-of-fit techniques*.
fn anderson_darling(standardised: &[f64]) -> f64 {
    let mut sorted = standardised.to_vec();
    sorted.sort_by(f64::total_cmp);
    let count = sorted.len() as f64;
    let mut sum = 0.0;
    for (rank, (low, high)) in sorted.iter().zip(sorted.iter().rev()).enumerate() {
        sum += (2 * rank + 1) as f64 * (ln_normal_cdf(*low) + ln_normal_cdf(-high));
    }
    let correction = 1.0 + 0.75 / count + 2.25 / (count * count);
    let distance = ((-count - sum / count) * correction).min(LARGEST_DISTANCE);
    let curve = |[a, b, c]: [f64; 3]| exp(a + distance * (b + distance * c));
    match distance {
        ..0.2 => 1.0 - curve([-13.436, 101.14, -223.73]),
        ..0.34 => 1.0 - curve([-8.318, 42.796, -59.938]),
        ..0.6 => curve([0.9177, -4.279, -1.38]),
        _ => curve([1.2937, -5.709, 0.0186]),
    }
}

#[cfg(test)]
mod tests {
    use corpuscle_core::{Purpose, Stream};

    use super::*;

    fn residuals(values: impl Iterator<Item = f64>) -> Residuals {
        Residuals::of(&values.enumerate().collect::<Vec<_>>()).unwrap()
    }

    fn warnings(values: impl Iterator<Item = f64>) -> Vec<String> {
        let numbered: Vec<_> = values.enumerate().collect();
        Residuals::of(&numbered).unwrap().warnings(&numbered, 0.01)
    }

    #[test]
    fn each_p_value_is_uniform_on_standard_normals() {
        const SERIES: usize = 4000;
        let mut stream = Stream::new(1, Purpose::User, 0, 0);
        let all: Vec<_> =
            (0..SERIES).map(|_| residuals((0..300).map(|_| stream.normal()))).collect();
        for test in 0..6 {
            for level in [0.05, 0.5] {
                let share = all.iter().filter(|own| own.p_values[test].1 < level).count() as f64
                    / SERIES as f64;
                let error = (level * (1.0 - level) / SERIES as f64).sqrt();
                assert!((share - level).abs() < 4.0 * error, "test {test}: {share} below {level}");
            }
        }
    }

    #[test]
    fn each_fault_gets_its_own_warning() {
        let mut stream = Stream::new(2, Purpose::User, 0, 0);
        let z: Vec<f64> = (0..1001).map(|_| stream.normal()).collect();
        let cases: [(&str, &dyn Fn(usize) -> f64); 7] = [
            ("lie above", &|t| z[t] + 0.3),
            ("too narrow", &|t| 1.5 * z[t]),
            ("too wide", &|t| 0.7 * z[t]),
            ("other tails", &|t| 12f64.sqrt() * (normal_cdf(z[t]) - 0.5)),
            ("are correlated", &|t| 0.9 * z[t] + 0.436 * z[t + 1]),
            ("come together", &|t| z[t] * if t < 500 { 0.8 } else { 1.17 }),
            ("step 7 is far", &|t| if t == 7 { 60.0 } else { z[t] }),
        ];
        for (words, value) in cases {
            let warnings = warnings((0..1000).map(value));
            assert!(
                matches!(&warnings[..], [only] if only.contains(words)),
                "{words}: {warnings:?}"
            );
        }
    }

    #[test]
    fn equal_and_huge_residuals_give_numbers() {
        for size in [0.0, 1e150] {
            let values = || (0..20).map(|t| size * f64::from(t));
            let own = residuals(values());
            assert!(own.sd.is_finite() && own.autocorrelations[0].is_finite());
            assert!(own.p_values.iter().all(|(_, p)| (0.0..=1.0).contains(p)), "{own:?}");
            assert!(!warnings(values()).is_empty());
        }
    }
}
