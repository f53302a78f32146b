//! The average of a search's later iterates, in constant memory.

use serde::{Deserialize, Serialize};

/// The mean since the last power of two but one, so of the last half to three quarters of the
/// iterates. The way from the start is forgotten altogether.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct TailAverage {
    pub mean: Vec<f64>,
    /// The mean since the last power of two, which takes over at the next.
    pub next: Vec<f64>,
}

impl TailAverage {
    pub fn new(start: &[f64]) -> Self {
        Self { mean: start.to_vec(), next: start.to_vec() }
    }

    /// The number of iterates in the mean after `iteration`, counted from 1.
    pub fn count(iteration: usize) -> usize {
        iteration + 1 - (1usize << iteration.max(1).ilog2() >> 1).max(1)
    }

    pub fn add(&mut self, iteration: usize, iterate: &[f64]) {
        if iteration.is_power_of_two() {
            self.mean.clone_from(&self.next);
        }
        let since_power = iteration + 1 - (1 << iteration.ilog2());
        for (mean, count) in
            [(&mut self.mean, Self::count(iteration)), (&mut self.next, since_power)]
        {
            for (mean, at) in mean.iter_mut().zip(iterate) {
                *mean += (at - *mean) / count as f64;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_is_the_mean_of_the_later_iterates() {
        let mut average = TailAverage::new(&[-9.0]);
        for iteration in 1..70 {
            average.add(iteration, &[iteration as f64]);
            let first = iteration + 1 - TailAverage::count(iteration);
            assert!(4 * first > iteration && 2 * first <= iteration.max(2));
            assert!((average.mean[0] - (first + iteration) as f64 / 2.0).abs() < 1e-12);
        }
    }
}
