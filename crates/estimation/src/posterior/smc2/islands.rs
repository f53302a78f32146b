//! The members' weights, in groups that are resampled apart. The groups err almost independently, so they measure
//! their own error, as chains do.

use corpuscle_core::math::{ln, log_sum_exp};
use corpuscle_core::{Estimate, Resampling, Result, Stream, Weights};

#[derive(Clone)]
pub(super) struct Islands {
    weights: Vec<Weights>,
    /// For each, the log-evidence up to its last resampling. The mean of its weights holds the rest.
    settled: Vec<f64>,
    /// What uneven weights have added to the log-evidence's variance by then.
    variance: f64,
}

impl Islands {
    pub fn new(log_weights: &[f64], count: usize) -> Result<Self> {
        let weights = log_weights.chunks(log_weights.len() / count).map(Weights::from_log);
        Ok(Self {
            weights: weights.collect::<Result<_>>()?,
            settled: vec![0.0; count],
            variance: 0.0,
        })
    }

    /// The members of one.
    pub fn size(&self) -> usize {
        self.weights[0].count()
    }

    fn members(&self) -> f64 {
        (self.weights.len() * self.size()) as f64
    }

    /// With each weight multiplied by a likelihood to this power.
    pub fn tilted(&self, log_likelihoods: &[f64], power: f64) -> Result<Self> {
        let tilt = |(weights, terms): (&Weights, &[f64])| {
            let logs = weights.log().iter().zip(terms).map(|(log, term)| log + power * term);
            Weights::from_log(&logs.collect::<Vec<_>>())
        };
        let weights = self.weights.iter().zip(log_likelihoods.chunks(self.size())).map(tilt);
        Ok(Self {
            weights: weights.collect::<Result<_>>()?,
            settled: self.settled.clone(),
            ..*self
        })
    }

    /// Every member's weight, with the same in all for each island.
    pub fn shares(&self) -> Vec<f64> {
        let count = self.weights.len() as f64;
        self.weights.iter().flat_map(Weights::normalised).map(|share| share / count).collect()
    }

    /// The effective share of the members.
    pub fn evenness(&self) -> f64 {
        let count = self.weights.len() as f64;
        let squares: f64 = self.weights.iter().map(|own| 1.0 / own.ess()).sum();
        count * count / squares / self.members()
    }

    /// Makes the weights equal, and returns each new member's ancestor. Relatives lie side by side.
    pub fn resample(&mut self, stream: &mut Stream) -> Result<Vec<usize>> {
        let size = self.size();
        self.variance = self.variance_from_weights();
        self.settled = self.log_evidences();
        let mut all = Vec::new();
        for (island, weights) in self.weights.iter_mut().enumerate() {
            let ancestors = Resampling::Systematic.ancestors(weights, size, stream.seed())?;
            all.extend(ancestors.into_iter().map(|ancestor| island * size + ancestor as usize));
            *weights = Weights::equal(size)?;
        }
        Ok(all)
    }

    fn log_evidences(&self) -> Vec<f64> {
        let of = |(settled, weights): (&f64, &Weights)| {
            settled + weights.log_total() - ln(self.size() as f64)
        };
        self.settled.iter().zip(&self.weights).map(of).collect()
    }

    /// It would be the whole variance if the moves left no trace of the resamplings.
    fn variance_from_weights(&self) -> f64 {
        self.variance + (1.0 / self.evenness() - 1.0).max(0.0) / self.members()
    }

    /// Its error is the larger of what the weights imply, and what the islands show.
    pub fn log_evidence(&self) -> Estimate {
        let each = self.log_evidences();
        let pooled = log_sum_exp(&each) - ln(each.len() as f64);
        let distances: Vec<f64> = each.iter().map(|own| own - pooled).collect();
        let between = Estimate::mean(&distances).map_or(0.0, |mean| mean.standard_error);
        Estimate::new(pooled, between.max(self.variance_from_weights().sqrt()))
    }
}
