//! Whether Markov chains have mixed (Gelman and others, *Bayesian data analysis*, chapter 11).

use corpuscle_core::{Error, Particles, Result, Summary};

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

        let n = length / 2;
        let halves =
            chains.iter().flat_map(|chain| [&chain.as_ref()[..n], &chain.as_ref()[length - n..]]);
        // Measured from each half's first draw, so that equal draws give exactly no variance.
        let centre =
            |half: &[f64]| half[0] + half.iter().map(|x| x - half[0]).sum::<f64>() / n as f64;
        let (means, centred): (Vec<f64>, Vec<Vec<f64>>) = halves
            .map(|half| (centre(half), half))
            .map(|(mean, half)| (mean, half.iter().map(|x| x - mean).collect()))
            .unzip();
        let count = means.len() as f64;
        let n_real = n as f64;
        let covariance = |lag: usize| {
            let product =
                |half: &Vec<f64>| half.iter().zip(&half[lag..]).map(|(a, b)| a * b).sum::<f64>();
            centred.iter().map(product).sum::<f64>() / (count * (n_real - 1.0))
        };
        let within = covariance(0);
        if within == 0.0 {
            return Ok(Self { summary, ess: 1.0, rhat: f64::INFINITY });
        }
        let grand = means.iter().sum::<f64>() / count;
        let between = means.iter().map(|mean| (mean - grand).powi(2)).sum::<f64>() / (count - 1.0);
        let pooled = within * (n_real - 1.0) / n_real + between;

        // Geyer: sums of neighbouring correlations are positive and falling until noise takes over.
        let correlation = |lag: usize| 1.0 - (within - covariance(lag)) / pooled;
        let mut time = -1.0;
        let mut ceiling = f64::INFINITY;
        let pairs = (0..(n / 2).min(5000)).map(|k| correlation(2 * k) + correlation(2 * k + 1));
        for pair in pairs.take_while(|pair| *pair > 0.0) {
            ceiling = pair.min(ceiling);
            time += 2.0 * ceiling;
        }
        Ok(Self { summary, ess: count * n_real / time.max(1.0), rhat: (pooled / within).sqrt() })
    }

    /// In plain words, why the draws should not be trusted; `None` if they look sound.
    pub fn warning(&self) -> Option<String> {
        if self.rhat.is_infinite() {
            Some("the chain is stuck: it never moved".into())
        } else if self.rhat > 1.05 {
            Some(format!("the chains disagree (R-hat {:.2}): run more iterations", self.rhat))
        } else if self.ess < 100.0 {
            Some(format!(
                "the draws are worth only {:.0} independent ones: run more iterations",
                self.ess
            ))
        } else {
            None
        }
    }
}
