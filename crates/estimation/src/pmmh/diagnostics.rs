//! Whether Markov chains have mixed (Gelman and others, *Bayesian data analysis*, chapter 11).

use corpuscle_core::{Error, Particles, Result, Summary};

/// Each lag is a pass over the draws. This keeps a very slow chain from taking a time in N².
const MOST_PAIRS: usize = 5000;
/// Above this, the chains' halves differ by a tenth of the variance.
const HIGHEST_RHAT: f64 = 1.05;
/// Below this, the mean's error is over a tenth of the posterior's spread.
const LEAST_ESS: f64 = 100.0;

/// One parameter's posterior, and how far its draws can be trusted.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Diagnostics {
    /// The mean, standard deviation and quantiles of all draws.
    pub summary: Summary,
    /// The number of independent draws that they are worth; 1 if no chain ever moved.
    pub ess: f64,
    /// Split R-hat: near 1 when the chains' halves agree, and infinite if none ever moved.
    pub rhat: f64,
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

        let half_length = length / 2;
        let draws = half_length as f64;
        let mut means = Vec::new();
        let mut centred: Vec<Vec<f64>> = Vec::new();
        for chain in chains.iter().map(AsRef::as_ref) {
            for half in [&chain[..half_length], &chain[length - half_length..]] {
                // Measured from the first draw, so that equal draws give exactly no variance.
                let mean = half[0] + half.iter().map(|x| x - half[0]).sum::<f64>() / draws;
                means.push(mean);
                centred.push(half.iter().map(|x| x - mean).collect());
            }
        }
        let count = means.len() as f64;
        let covariance = |lag: usize| {
            let product =
                |half: &Vec<f64>| half.iter().zip(&half[lag..]).map(|(a, b)| a * b).sum::<f64>();
            centred.iter().map(product).sum::<f64>() / (count * (draws - 1.0))
        };
        let within = covariance(0);
        if within == 0.0 {
            return Ok(Self { summary, ess: 1.0, rhat: f64::INFINITY });
        }
        let grand = means.iter().sum::<f64>() / count;
        let between = means.iter().map(|mean| (mean - grand).powi(2)).sum::<f64>() / (count - 1.0);
        let pooled = within * (draws - 1.0) / draws + between;

        // Geyer: sums of neighbouring correlations are positive and falling until noise takes over.
        let correlation = |lag: usize| 1.0 - (within - covariance(lag)) / pooled;
        let mut autocorrelation_time = -1.0;
        let mut ceiling = f64::INFINITY;
        let pairs = (0..(half_length / 2).min(MOST_PAIRS))
            .map(|k| correlation(2 * k) + correlation(2 * k + 1));
        for pair in pairs.take_while(|pair| *pair > 0.0) {
            ceiling = pair.min(ceiling);
            autocorrelation_time += 2.0 * ceiling;
        }
        Ok(Self {
            summary,
            ess: count * draws / autocorrelation_time.max(1.0),
            rhat: (pooled / within).sqrt(),
        })
    }

    /// In plain words, why the draws should not be trusted; `None` if they look sound.
    pub fn warning(&self) -> Option<String> {
        if self.rhat.is_infinite() {
            Some("the chain is stuck: it never moved".into())
        } else if self.rhat > HIGHEST_RHAT {
            Some(format!("the chains disagree (R-hat {:.2}): run more iterations", self.rhat))
        } else if self.ess < LEAST_ESS {
            Some(format!(
                "the draws are worth only {:.0} independent ones: run more iterations",
                self.ess
            ))
        } else {
            None
        }
    }
}
