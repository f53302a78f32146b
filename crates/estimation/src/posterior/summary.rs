//! What any sampler's draws come to.

use corpuscle_core::{Error, Particles, Result};

use super::diagnostics::Diagnostics;
use super::draw::Draw;
use super::marginal::{DensityPoint, densities};
use super::narrow::hidden_disagreement;
use super::target::Target;

/// Draws from the parameters' posterior.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Posterior {
    /// The free parameters' names.
    pub names: Vec<String>,
    /// The draws after the warm-up, as `draws[parameter][chain][iteration]`.
    pub draws: Vec<Vec<Vec<f64>>>,
    /// Each parameter's summary, effective sample size and R-hat.
    pub diagnostics: Vec<Diagnostics>,
    /// Each parameter's prior in words, which for one of your own is "as given".
    pub priors: Vec<String>,
    /// Each parameter's posterior and prior density, across its draws.
    pub densities: Vec<Vec<DensityPoint>>,
    /// The share of proposals accepted after the warm-up.
    pub acceptance_rate: f64,
    /// The number of particles; `None` for an exact likelihood.
    pub particles: Option<usize>,
    /// Whether the chains [correlated](super::Pmmh::correlated) their random numbers.
    pub correlated: bool,
    /// The number of particles that would make the log-likelihood's variance 1 at the posterior mean. With correlated
    /// random numbers, only the part of it that changes from one run to the next counts.
    pub advised_particles: Option<usize>,
    /// In plain words, any reason to doubt the draws.
    pub warnings: Vec<String>,
}

impl Target<'_> {
    pub fn summarise(
        &self,
        names: Vec<String>,
        chains: &[&[Draw]],
        mut warnings: Vec<String>,
    ) -> Result<Posterior> {
        let all_draws = || chains.iter().copied().flatten();
        let mut draws = Vec::new();
        let mut diagnostics = Vec::new();
        let mut all_densities = Vec::new();
        for (k, name) in names.iter().enumerate() {
            let value_of = |draw: &Draw| self.axes[k].value(draw.place[k]);
            let by_chain: Vec<Vec<f64>> =
                chains.iter().map(|chain| chain.iter().map(value_of).collect()).collect();
            let found = match Diagnostics::of(&by_chain) {
                Err(Error::NotFinite { .. }) => return Err(improper(name)),
                found => found?,
            };
            if let Some(warning) = found.warning() {
                warnings.push(format!("{name}: {warning}"));
            }
            let places = Particles::equal(all_draws().map(|draw| draw.place[k]).collect())?;
            let summary = places.summary_of(|place| *place)?;
            warnings.extend(self.priors[k].warning(name, &summary));
            all_densities.push(densities(
                &self.axes[k],
                &self.priors[k],
                places.states(),
                found.ess,
            ));
            draws.push(by_chain);
            diagnostics.push(found);
        }
        if diagnostics.iter().all(|found| found.warning().is_none()) {
            warnings.extend(hidden_disagreement(&names, chains));
        }
        let accepted: f64 = all_draws().map(|draw| draw.accepted).sum();
        Ok(Posterior {
            names,
            draws,
            diagnostics,
            priors: self.priors.iter().map(|prior| prior.text.clone()).collect(),
            densities: all_densities,
            acceptance_rate: accepted / all_draws().count() as f64,
            particles: (!self.objective.is_exact()).then(|| self.objective.particles()),
            correlated: self.stretches > 1,
            advised_particles: None,
            warnings,
        })
    }
}

fn improper(name: &str) -> Error {
    let reason =
        "lets the chains run off without end, as the data do not bound it; give a proper one";
    Error::invalid(format!("the prior of {name}"), reason)
}
