//! Rough parameter values from the data's moments.

use corpuscle_core::Parametric;

/// A model that can guess its parameters from a scalar series, to start a search from.
///
/// The guesses follow the data's units, so a rescaled series gives the same fit, rescaled.
pub trait StartFromData: Parametric + Clone {
    /// Values for [`Parametric::with_values`], the likeliest first. Some may be out of range.
    fn guesses(&self, series: &[Option<f64>]) -> Vec<Vec<f64>>;

    /// The valid guesses as models, or this model if the series is too short or flat for any.
    fn starts(&self, series: &[Option<f64>]) -> Vec<Self> {
        let guesses = self.guesses(series);
        let valid: Vec<Self> =
            guesses.iter().filter_map(|guess| self.with_values(guess).ok()).collect();
        if valid.is_empty() { vec![self.clone()] } else { valid }
    }
}

/// NaN if there are no values.
pub(crate) fn mean(values: impl Iterator<Item = f64>) -> f64 {
    let (sum, count) = values.fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    sum / count
}

/// The mean product of values `lag` rows apart.
pub(crate) fn lagged_product(series: &[Option<f64>], lag: usize) -> f64 {
    mean(series.windows(lag + 1).filter_map(|window| Some(window[0]? * window[lag]?)))
}

/// The changes from each value present to the next.
pub(crate) fn differences(series: &[Option<f64>]) -> Vec<Option<f64>> {
    let present = series.iter().flatten();
    present.clone().zip(present.skip(1)).map(|(before, after)| Some(after - before)).collect()
}

/// NaN if there are no values.
pub(crate) fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.collect();
    values.sort_unstable_by(f64::total_cmp);
    values.get(values.len() / 2).copied().unwrap_or(f64::NAN)
}
