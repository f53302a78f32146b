//! One number from each particle, with what both its summary and its error start from.

use nalgebra::DMatrix;

use crate::math::exp_of_each;
use crate::simd::{dot, fold_pairs, max, position, sum};
use crate::{Error, Result, Scratch, vectorise};

/// Some values and their normalised weights. One without weight may hold anything.
#[derive(Clone, Copy, Debug)]
pub struct Column<'a> {
    pub(crate) values: &'a [f64],
    pub(crate) weights: &'a [f64],
    /// The least and the greatest of the values that have weight.
    pub(crate) lowest: f64,
    pub(crate) highest: f64,
    /// The mean is their sum. Kept apart, they measure a distance from it beyond its last digit.
    pub(crate) origin: f64,
    pub(crate) shift: f64,
    pub(crate) variance: f64,
}

impl<'a> Column<'a> {
    /// Fails if the mean or the variance is not finite.
    pub fn new(values: &'a [f64], weights: &'a [f64]) -> Result<Self> {
        let (rough_mean, [lowest, highest]) = mean_and_range(values, weights);
        // Measured from one of them, equal values have exactly no spread.
        let origin = if lowest == highest && !rough_mean.is_nan() { lowest } else { rough_mean };
        let [shift, squares] = moments_about(origin, values, weights);
        let variance = squares - shift * shift;
        if !variance.is_finite() {
            return Err(Error::NotFinite { step: None, what: "the particles' mean or spread" });
        }
        let mut column = Self { values, weights, lowest, highest, origin, shift, variance };
        // Values that differ only in their last digits leave the difference above with none.
        if shift * shift > variance {
            column.origin += shift;
            let [shift, squares] = moments_about(column.origin, values, weights);
            column.shift = shift;
            column.variance = (squares - shift * shift).max(0.0);
        }
        Ok(column)
    }

    /// The weighted mean.
    pub fn mean(&self) -> f64 {
        self.origin + self.shift
    }

    /// A value's distance from the mean, or 0 if it has no weight.
    #[inline(always)]
    pub(crate) fn distance(&self, value: f64, weight: f64) -> f64 {
        let distance = (value - self.origin) - self.shift;
        if weight > 0.0 { distance } else { 0.0 }
    }

    /// The weight of the first particle that has some, and has this value.
    pub(crate) fn first_weight_at(&self, value: f64) -> f64 {
        let mut first = 0;
        while let Some(found) = position(&self.values[first..], |own| own == value) {
            if self.weights[first + found] > 0.0 {
                return self.weights[first + found];
            }
            first += found + 1;
        }
        0.0
    }
}

/// A mean, from a function that gives the mean distance from any origin. Weights do not add to
/// exactly 1, and a large offset magnifies that, so a second pass corrects the first.
pub fn mean_about(mean_distance: &dyn Fn(f64) -> f64) -> f64 {
    let rough = mean_distance(0.0);
    rough + mean_distance(rough)
}

/// The mean alone, which may be finite where the variance is not.
pub(crate) fn weighted_mean(values: &[f64], weights: &[f64]) -> Result<f64> {
    let mean = mean_about(&|origin| moments_about(origin, values, weights)[0]);
    if mean.is_finite() {
        Ok(mean)
    } else {
        Err(Error::NotFinite { step: None, what: "the particles' mean" })
    }
}

/// Of some columns under normalised weights. It leaves them holding their distances from their means.
pub fn mean_and_covariance(
    columns: &mut [Scratch<f64>],
    weights: &[f64],
) -> Result<(Vec<f64>, DMatrix<f64>)> {
    let mut mean = Vec::with_capacity(columns.len());
    let mut covariance = DMatrix::zeros(columns.len(), columns.len());
    let mut weighted = Scratch::for_all(weights.len(), &0.0);
    for i in 0..columns.len() {
        let unsound = Error::NotFinite { step: None, what: "the particles' covariance" };
        let column = Column::new(&columns[i], weights).map_err(|_| unsound)?;
        let Column { origin, shift, .. } = column;
        mean.push(column.mean());
        let values = &mut columns[i][..];
        vectorise!(values => {
            for ((value, weighted), &weight) in values.iter_mut().zip(&mut *weighted).zip(weights) {
                let distance = (*value - origin) - shift;
                *value = if weight > 0.0 { distance } else { 0.0 };
                *weighted = weight * *value;
            }
        });
        for j in 0..=i {
            covariance[(i, j)] = vectorise!(dot(&weighted, &columns[j]));
            covariance[(j, i)] = covariance[(i, j)];
        }
    }
    Ok((mean, covariance))
}

/// Writes the weights, summing to 1, that have these logarithms. `None` if they are all zero, or any is
/// NaN or infinite.
pub fn normalise(log_weights: &[f64], shares: &mut [f64]) -> Option<()> {
    vectorise!(shares => {
        let largest = max(log_weights);
        exp_of_each(log_weights, largest, shares);
        let scale = 1.0 / sum(shares);
        for share in shares.iter_mut() {
            *share *= scale;
        }
        scale.is_finite().then_some(())
    })
}

fn mean_and_range(values: &[f64], weights: &[f64]) -> (f64, [f64; 2]) {
    vectorise!({
        let [sums, lowest, highest] = fold_pairs(
            [values, weights],
            [0.0, f64::INFINITY, f64::NEG_INFINITY],
            #[inline(always)]
            |[sum, lowest, highest], value, weight| {
                let is_alive = weight > 0.0;
                [
                    sum + if is_alive { weight * value } else { 0.0 },
                    if is_alive & (value < lowest) { value } else { lowest },
                    if is_alive & (value > highest) { value } else { highest },
                ]
            },
        );
        let lowest = lowest.into_iter().fold(f64::INFINITY, f64::min);
        let highest = highest.into_iter().fold(f64::NEG_INFINITY, f64::max);
        (sums.iter().sum(), [lowest, highest])
    })
}

/// The mean distance from `origin`, and the mean of its square.
fn moments_about(origin: f64, values: &[f64], weights: &[f64]) -> [f64; 2] {
    let lanes = vectorise!(fold_pairs(
        [values, weights],
        [0.0; 2],
        #[inline(always)]
        move |[sum, squares], value, weight| {
            let distance = value - origin;
            let distance = if weight > 0.0 { distance } else { 0.0 };
            [sum + weight * distance, squares + weight * distance * distance]
        },
    ));
    lanes.map(|lanes| lanes.iter().sum())
}
