//! Whether Markov chains have mixed (Vehtari, Gelman, Simpson, Carpenter and Bürkner,
//! *Rank-normalization, folding, and localization: an improved R-hat*).
//!
//! The draws are judged by their ranks, so a heavy tail cannot hide chains that disagree.

use corpuscle_core::statrs::distribution::{ContinuousCDF, Normal};
use corpuscle_core::{Error, Particles, Result, Summary};

/// Each lag is a pass over the draws. This keeps a very slow chain from taking a time in N².
const MOST_PAIRS: usize = 5000;
/// Above this, the chains' halves differ by a tenth of the variance.
const HIGHEST_RHAT: f64 = 1.05;
/// Below this, the centre's error is over a tenth of the posterior's spread.
const LEAST_ESS: f64 = 100.0;

/// One parameter's posterior, and how far its draws can be trusted.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Diagnostics {
    /// The mean, standard deviation and quantiles of all draws.
    pub summary: Summary,
    /// The number of independent draws that they are worth in the bulk; 1 if no chain ever moved.
    pub ess: f64,
    /// The same for the 5% and the 95% quantile, whichever is less.
    pub tail_ess: f64,
    /// Rank-normalised split R-hat: near 1 when the chains' halves agree in centre and in spread,
    /// and infinite if none ever moved.
    pub rhat: f64,
}

/// The draws of every chain's two halves, one half after another.
struct Halves {
    draws: Vec<f64>,
    length: usize,
}

/// How some halves agree.
struct Agreement {
    rhat: f64,
    ess: f64,
}

impl Halves {
    fn map(&self, f: impl Fn(f64) -> f64) -> Self {
        Self { draws: self.draws.iter().map(|&draw| f(draw)).collect(), length: self.length }
    }

    /// Each draw becomes the normal quantile of its rank. Equal draws share their mean rank.
    fn normalised(mut self) -> Self {
        let mut order: Vec<(f64, usize)> = self.draws.iter().copied().zip(0..).collect();
        order.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let count = order.len() as f64;
        let mut below = 0.0;
        for equal in order.chunk_by(|a, b| a.0 == b.0) {
            let rank = below + (equal.len() as f64 + 1.0) / 2.0;
            let score = Normal::standard().inverse_cdf((rank - 0.375) / (count + 0.25));
            for &(_, position) in equal {
                self.draws[position] = score;
            }
            below += equal.len() as f64;
        }
        self
    }

    /// `None` if no half has any spread.
    fn agreement(mut self) -> Option<Agreement> {
        let length = self.length;
        let draws = length as f64;
        let mut means = Vec::new();
        for half in self.draws.chunks_mut(length) {
            // Measured from the first draw, so that equal draws give exactly no variance.
            let mean = half[0] + half.iter().map(|x| x - half[0]).sum::<f64>() / draws;
            means.push(mean);
            for draw in half {
                *draw -= mean;
            }
        }
        let count = means.len() as f64;
        let covariance = |lag: usize| {
            let product =
                |half: &[f64]| half.iter().zip(&half[lag..]).map(|(a, b)| a * b).sum::<f64>();
            self.draws.chunks(length).map(product).sum::<f64>() / (count * draws)
        };
        let within = covariance(0) * draws / (draws - 1.0);
        if within == 0.0 {
            return None;
        }
        let grand = means.iter().sum::<f64>() / count;
        let between = means.iter().map(|mean| (mean - grand).powi(2)).sum::<f64>() / (count - 1.0);
        let pooled = within * (draws - 1.0) / draws + between;

        // Geyer: sums of neighbouring correlations are positive and falling until noise takes over.
        let correlation = |lag: usize| match lag {
            0 => 1.0,
            _ => 1.0 - (within - covariance(lag)) / pooled,
        };
        let mut autocorrelation_time = -1.0;
        let mut ceiling = f64::INFINITY;
        let pairs =
            (0..(length / 2).min(MOST_PAIRS)).map(|k| correlation(2 * k) + correlation(2 * k + 1));
        for pair in pairs.take_while(|pair| *pair > 0.0) {
            ceiling = pair.min(ceiling);
            autocorrelation_time += 2.0 * ceiling;
        }
        let ess = count * draws / autocorrelation_time.max(1.0);
        Some(Agreement { rhat: (pooled / within).sqrt(), ess })
    }
}

impl Diagnostics {
    /// From one or more chains of the same length, at least 4.
    pub fn of(chains: &[impl AsRef<[f64]>]) -> Result<Self> {
        let length = chains.first().map_or(0, |chain| chain.as_ref().len());
        if length < 4 || chains.iter().any(|chain| chain.as_ref().len() != length) {
            return Err(Error::invalid("the chains", "must have the same length, of at least 4"));
        }
        let all = chains.iter().flat_map(|chain| chain.as_ref()).copied().collect();
        let summary = Particles::equal(all)?.summary_of(|draw| *draw)?;
        let mut halves = Halves { draws: Vec::new(), length: length / 2 };
        for chain in chains.iter().map(AsRef::as_ref) {
            halves.draws.extend(&chain[..halves.length]);
            halves.draws.extend(&chain[length - halves.length..]);
        }
        Ok(Self::of_halves(&halves, summary))
    }

    fn of_halves(halves: &Halves, summary: Summary) -> Self {
        let Some(bulk) = halves.map(|draw| draw).normalised().agreement() else {
            return Self { summary, ess: 1.0, tail_ess: 1.0, rhat: f64::INFINITY };
        };
        let spreads = halves.map(|draw| (draw - summary.q50).abs()).normalised().agreement();
        let ess_at = |quantile: f64| {
            let below = halves.map(|draw| f64::from(draw <= quantile));
            below.agreement().map_or(1.0, |agreement| agreement.ess)
        };
        Self {
            summary,
            ess: bulk.ess,
            tail_ess: ess_at(summary.q05).min(ess_at(summary.q95)),
            rhat: spreads.map_or(bulk.rhat, |spreads| spreads.rhat.max(bulk.rhat)),
        }
    }

    /// In plain words, why the draws should not be trusted; `None` if they look sound.
    pub fn warning(&self) -> Option<String> {
        let too_few = |ess: f64, place: &str| {
            format!(
                "the draws are worth only {ess:.0} independent ones{place}: run more iterations"
            )
        };
        if self.rhat.is_infinite() {
            Some("the chain is stuck: it never moved".into())
        } else if self.rhat > HIGHEST_RHAT {
            Some(format!("the chains disagree (R-hat {:.2}): run more iterations", self.rhat))
        } else if self.ess < LEAST_ESS {
            Some(too_few(self.ess, ""))
        } else if self.tail_ess < LEAST_ESS {
            Some(too_few(self.tail_ess, " in the tails"))
        } else {
            None
        }
    }
}
