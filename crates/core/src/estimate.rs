//! Estimates that carry their error.

use serde::{Deserialize, Serialize};

use crate::{Error, Result};

/// A Monte Carlo estimate.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Estimate {
    /// The estimate.
    pub value: f64,
    /// Its standard error.
    pub standard_error: f64,
}

impl Estimate {
    /// An estimate and its standard error.
    pub fn new(value: f64, standard_error: f64) -> Self {
        Self { value, standard_error }
    }

    /// The mean of two or more independent replicates.
    pub fn mean(replicates: &[f64]) -> Result<Self> {
        if replicates.len() < 2 {
            return Err(Error::invalid("replicates", "must be at least 2 for a standard error"));
        }
        let count = replicates.len() as f64;
        let value = replicates.iter().sum::<f64>() / count;
        let squares: f64 = replicates.iter().map(|x| (x - value).powi(2)).sum();
        if !squares.is_finite() {
            return Err(Error::NotFinite { step: None, what: "the replicates' spread" });
        }
        Ok(Self { value, standard_error: (squares / (count * (count - 1.0))).sqrt() })
    }

    /// The logarithm of the mean of replicates given as logarithms. This is how to pool particle
    /// log-likelihoods, since it is the likelihood that is unbiased.
    pub fn log_mean(log_replicates: &[f64]) -> Result<Self> {
        let max = crate::simd::max(log_replicates);
        let scaled: Vec<f64> = log_replicates.iter().map(|x| crate::math::exp(x - max)).collect();
        let Self { value, standard_error } = Self::mean(&scaled)?;
        let mut standard_error = standard_error / value;
        // Widely spread likelihoods have a tail that these few have not shown. Their mean's error
        // is then taken from the log-normal law that they follow, up to that of a single run.
        let spread = Self::spread(log_replicates);
        if spread > 1.0 {
            let relative_variance = crate::math::exp(spread * spread) - 1.0;
            let expected = (relative_variance / log_replicates.len() as f64).sqrt();
            standard_error = standard_error.max(expected.min(spread));
        }
        Ok(Self { value: max + crate::math::ln(value), standard_error })
    }

    /// The standard deviation of the finite values; 0 if there are not two.
    fn spread(values: &[f64]) -> f64 {
        let finite: Vec<f64> = values.iter().copied().filter(|value| value.is_finite()).collect();
        Self::mean(&finite).map_or(0.0, |mean| mean.standard_error * (finite.len() as f64).sqrt())
    }
}
