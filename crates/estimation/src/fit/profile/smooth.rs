//! A smooth curve through a noisy profile, and how much its noise widens the interval (Ionides, Bretó, Park,
//! Smith and King, *Monte Carlo profile confidence intervals for dynamic systems*).

use nalgebra::{Matrix3, Vector3};

/// The shares of the points that a local fit may use. The paper's is the first, and a narrower one is taken
/// if it predicts points that are left out this much better.
const SPANS: [f64; 3] = [0.75, 0.5, 0.33];
const BETTER: f64 = 0.7;
/// A parabola needs three points with weight, and some more to smooth anything.
const FEWEST_NEIGHBOURS: usize = 6;
/// A flat profile has no peak to misplace, so the widening stops at this many times a point's error.
const MOST_WIDENING: f64 = 3.0;

/// Local parabolas, with tricube weights.
pub(super) struct Smoother<'a> {
    /// Places and heights.
    points: &'a [(f64, f64)],
    span: f64,
}

/// c + b x + a x², in distances from its centre as shares of its width.
struct Parabola {
    coefficients: Vector3<f64>,
    /// Theirs, if each point has variance 1.
    covariance: Matrix3<f64>,
}

impl<'a> Smoother<'a> {
    /// `None` if there are too few points.
    pub fn new(points: &'a [(f64, f64)]) -> Option<Self> {
        if points.len() <= FEWEST_NEIGHBOURS + 1 {
            return None;
        }
        let mut best = Self { points, span: SPANS[0] };
        for &span in &SPANS[1..] {
            let narrower = Self { points, span };
            if narrower.prediction_variance() < BETTER * best.prediction_variance() {
                best = narrower;
            }
        }
        Some(best)
    }

    pub fn at(&self, place: f64) -> Option<f64> {
        Some(self.parabola(place, None)?.coefficients[0])
    }

    fn parabola(&self, centre: f64, left_out: Option<usize>) -> Option<Parabola> {
        let kept = || self.points.iter().enumerate().filter(|(index, _)| Some(*index) != left_out);
        let mut distances: Vec<f64> = kept().map(|(_, point)| (point.0 - centre).abs()).collect();
        distances.sort_by(f64::total_cmp);
        let neighbours = ((self.span * distances.len() as f64) as usize).max(FEWEST_NEIGHBOURS);
        let width = distances[neighbours.min(distances.len() - 1)];

        let mut normal = Matrix3::zeros();
        let mut squared = Matrix3::zeros();
        let mut moments = Vector3::zeros();
        for (_, &(place, height)) in kept() {
            let x = (place - centre) / width;
            let weight = (1.0 - x.abs().powi(3)).max(0.0).powi(3);
            let powers = Vector3::new(1.0, x, x * x);
            normal += powers * powers.transpose() * weight;
            squared += powers * powers.transpose() * (weight * weight);
            moments += powers * (weight * height);
        }
        let inverse = normal.try_inverse()?;
        let coefficients = inverse * moments;
        let covariance = inverse * squared * inverse;
        coefficients.sum().is_finite().then_some(Parabola { coefficients, covariance })
    }

    /// The mean squared error in predicting an inner point from the others.
    fn prediction_variance(&self) -> f64 {
        let inner = 1..self.points.len() - 1;
        let square = |index: usize| {
            let (place, height) = self.points[index];
            let predicted = self.parabola(place, Some(index));
            predicted.map_or(f64::INFINITY, |parabola| (parabola.coefficients[0] - height).powi(2))
        };
        inner.clone().map(square).sum::<f64>() / inner.len() as f64
    }

    /// What the error in the peak's place adds to the cutoff, for a chi-squared quantile. `least_variance` is
    /// the points' own, to which imperfect climbs add.
    pub fn widening(&self, peak: f64, quantile: f64, least_variance: f64) -> f64 {
        let variance = self.prediction_variance().max(least_variance);
        let most = MOST_WIDENING * variance.sqrt();
        let Some(Parabola { coefficients, covariance }) = self.parabola(peak, None) else {
            return most;
        };
        let curvature = -coefficients[2];
        if !(curvature > 0.0) {
            return most;
        }
        // The peak is at b / 2a, so these are its slopes in the coefficients.
        let slopes = Vector3::new(0.0, 1.0, coefficients[1] / curvature) / (2.0 * curvature);
        let peaks_variance = variance * (covariance * slopes).dot(&slopes);
        (quantile * curvature * peaks_variance).min(most)
    }
}

#[cfg(test)]
mod tests {
    use corpuscle_core::{Purpose, Stream};

    use super::*;

    #[test]
    fn the_widening_matches_how_far_noise_moves_the_peak() {
        const TRIALS: usize = 400;
        let mut stream = Stream::new(1, Purpose::User, 0, 0);
        let mut squares = 0.0;
        let mut widenings = 0.0;
        for _ in 0..TRIALS {
            let point = |x: f64| (x, -x * x / 2.0 + 0.2 * stream.normal());
            let points: Vec<_> = (-10..=10).map(|k| f64::from(k) / 4.0).map(point).collect();
            let smoother = Smoother { points: &points, span: SPANS[0] };
            let Parabola { coefficients, .. } = smoother.parabola(0.0, None).unwrap();
            // The 16th nearest point is 2 away.
            squares += (2.0 * coefficients[1] / (2.0 * coefficients[2])).powi(2);
            widenings += smoother.widening(0.0, 2.0, 0.0);
        }
        // With this curvature and quantile, the widening is the peak's variance. Errors of prediction are about
        // a quarter more than the points' own, and the ratio's standard error is √(2 / 400).
        let ratio = widenings / squares;
        assert!((0.9..1.7).contains(&ratio), "{ratio}");
    }
}
