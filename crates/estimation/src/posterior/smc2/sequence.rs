//! Taking the members through the rows, and what is reported of them.

use corpuscle_core::internal::{Column, check_particles};
use corpuscle_core::{Error, Estimate, Purpose, Result, Stream, Summary};
use corpuscle_filters::internal::check_memory;
use nalgebra::DVector;

use super::audit::{check_evidence, check_filters};
use super::islands::Islands;
use super::population::{Launch, Nursery, Population};
use super::prior_table::PriorTable;
use crate::posterior::draw::Draw;
use crate::posterior::sampling::{FEWEST_DRAWS, Settings};
use crate::posterior::summary::Posterior;
use crate::posterior::target::Target;

/// The filters grow no further by themselves, as each round of moves would then take very long.
const MOST_PARTICLES: usize = 1 << 13;
/// They grow by this factor when all of a group's have failed.
const AFTER_A_FAILURE: usize = 4;
/// About what a filter takes beside its particles, and what each of those takes beside two states.
const FILTER_BYTES: f64 = 4000.0;
const PARTICLE_BYTES: f64 = 90.0;
/// Past this variance of the log-likelihood, the moves stick and the evidence may be low.
const NOISY: f64 = 2.0;
/// Past this error, the evidence's own distribution is too skewed for it to mean much.
const ROUGH_EVIDENCE: f64 = 0.5;

/// What SMC² found.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct SequentialPosterior {
    /// Given all the rows. Its chains are the groups of parameter particles, in which relatives lie side by side.
    pub posterior: Posterior,
    /// The logarithm of the data's density under the priors, by which models are compared.
    pub log_evidence: Estimate,
    /// Given each row and those before it.
    pub rows: Vec<PosteriorSoFar>,
}

/// The posterior given the rows up to some one.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct PosteriorSoFar {
    /// One for each free parameter.
    pub summaries: Vec<Summary>,
    /// Of those rows.
    pub log_evidence: Estimate,
    /// The effective number of parameter particles.
    pub ess: f64,
    /// The particles in each one's filter.
    pub particles: usize,
}

pub(super) struct Sequence<'a> {
    pub settings: &'a Settings,
    pub names: Vec<String>,
    pub rows: usize,
    /// In a filter, at first.
    pub particles: usize,
    pub grows: bool,
    pub state_bytes: usize,
}

/// Two ways to start a filter.
#[derive(Clone, Copy)]
pub(super) struct Launchers<'a> {
    pub plain: &'a Launch<'a>,
    /// It notices when the data leave its particles behind.
    pub watchful: &'a Launch<'a>,
}

impl Sequence<'_> {
    pub fn run<'a>(
        self,
        target: &'a Target<'a>,
        launchers: Launchers<'a>,
        tick: &(dyn Fn() + Sync),
    ) -> Result<SequentialPosterior> {
        let Settings { chains, iterations, seed, keeps_draws, .. } = *self.settings;
        let size = iterations.div_ceil(chains);
        let most_particles = self.most_particles(size)?;
        let mut priors = Vec::new();
        for ((name, axis), prior) in self.names.iter().zip(&target.axes).zip(&target.priors) {
            priors.push(PriorTable::new(name, axis, prior)?);
        }
        let particles = self.particles;
        let launch = launchers.plain;
        let nursery =
            Nursery { target, launch, seed, particles, most_particles, rows: 0, passes: 0 };
        let mut population = Population::new(nursery, &priors, [chains, size])?;

        let mut rows = Vec::with_capacity(self.rows);
        // All as the last whole row left it.
        let mut warnings = Vec::new();
        let mut accepted = 0.0;
        let mut places = population.places();
        let mut islands = population.islands.clone();
        while rows.len() < self.rows {
            let row = population.nursery.rows;
            let is_new = row == rows.len();
            let particles = population.nursery.particles;
            let needed = match population.take_row(row + 1 == self.rows, is_new) {
                Err(Error::Cancelled) if keeps_draws && !rows.is_empty() => {
                    let done = rows.len();
                    warnings.push(format!(
                        "it was stopped early, so this is given only the first {done} rows"
                    ));
                    break;
                }
                Err(Error::Impossible { .. }) if particles < most_particles => {
                    Some(most_particles.min(AFTER_A_FAILURE * particles))
                }
                Err(Error::Impossible { .. }) => return Err(all_have_failed(row)),
                outcome => outcome?,
            };
            if let Some(particles) = needed {
                // Swapping larger filters in would be inexact, or by reweighting very noisy. So it starts again, which
                // at most doubles the work.
                let passes = population.nursery.passes + 1;
                population.members.clear();
                let nursery = Nursery { particles, passes, rows: 0, ..population.nursery };
                population = Population::new(nursery, &priors, [chains, size])?;
            } else if is_new {
                places = population.places();
                islands = population.islands.clone();
                accepted = population.acceptance_rate;
                warnings = doubts(&population, islands.log_evidence());
                rows.push(so_far(target, &places, &islands, particles)?);
                tick();
            }
        }

        let log_evidence = islands.log_evidence();
        if rows.len() == self.rows {
            population.members.clear();
            let plain = population.nursery;
            let watchful = Nursery { launch: launchers.watchful, ..plain };
            let audit = || -> Result<_> {
                Ok([
                    check_filters(watchful, &places)?,
                    check_evidence(plain, &places, &priors, log_evidence)?,
                ])
            };
            match audit() {
                Err(Error::Cancelled) if keeps_draws => {
                    warnings.push("it was stopped before it had checked the evidence".into());
                }
                doubts => warnings.extend(doubts?.into_iter().flatten()),
            }
        }
        let ancestors = islands.resample(&mut Stream::new(seed, Purpose::Resample, 0, 0))?;
        let draw = |ancestor: usize| Draw { place: places[ancestor].clone(), accepted };
        let draws: Vec<Draw> = ancestors.into_iter().map(draw).collect();
        let mut posterior =
            target.summarise(self.names, &draws.chunks(size).collect::<Vec<_>>(), warnings)?;
        posterior.particles = rows.last().map(|row| row.particles);
        Ok(SequentialPosterior { posterior, log_evidence, rows })
    }

    /// What the filters may grow to, if islands of this size can be run at all.
    fn most_particles(&self, size: usize) -> Result<usize> {
        let Settings { chains, memory_limit, .. } = *self.settings;
        // Fewer could not show the members' covariance.
        let fewest = FEWEST_DRAWS.max(2 * self.names.len());
        if size < fewest {
            let reason = format!(
                "are the parameter particles here, and must be at least {}",
                fewest * chains
            );
            return Err(Error::invalid("iterations", reason));
        }
        check_particles(self.particles)?;
        // A resampling holds the old members and the new.
        let filters = 2.0 * size as f64 * chains as f64;
        let bytes_each = 2.0 * self.state_bytes as f64 + PARTICLE_BYTES;
        let bytes = filters * (FILTER_BYTES + self.particles as f64 * bytes_each);
        check_memory("SMC²", bytes, memory_limit, "use fewer particles of either kind")?;
        let affordable = (memory_limit as f64 / filters - FILTER_BYTES) / bytes_each;
        Ok(if self.grows { MOST_PARTICLES.min(affordable as usize) } else { self.particles })
    }
}

fn so_far(
    target: &Target<'_>,
    places: &[DVector<f64>],
    islands: &Islands,
    particles: usize,
) -> Result<PosteriorSoFar> {
    let shares = islands.shares();
    let mut summaries = Vec::new();
    for (k, axis) in target.axes.iter().enumerate() {
        let values: Vec<f64> = places.iter().map(|place| axis.value(place[k])).collect();
        summaries.push(Column::new(&values, &shares)?.summary());
    }
    let ess = islands.evenness() * places.len() as f64;
    Ok(PosteriorSoFar { summaries, log_evidence: islands.log_evidence(), ess, particles })
}

fn all_have_failed(row: usize) -> Error {
    let message = format!(
        "step {row}: no parameter particle of a group could explain this row; check the row and the priors, \
         or use more particles of either kind"
    );
    Error::Impossible { step: Some(row) }.explained(Some(message))
}

fn doubts(population: &Population<'_>, log_evidence: Estimate) -> Vec<String> {
    let mut doubts = Vec::new();
    if let Some(row) = population.stuck_at {
        doubts.push(format!(
            "at step {row} the parameter particles came from only a few, or hardly moved, so the posterior may be too \
             narrow and the evidence too low; use more particles of either kind, or narrower priors"
        ));
    }
    if population.variance > NOISY {
        doubts.push(format!(
            "the likelihood is noisy with {} particles, so the posterior may be off and the evidence too low; use more, \
             with a higher memory limit if that has held them back",
            population.nursery.particles
        ));
    }
    if log_evidence.standard_error > ROUGH_EVIDENCE {
        doubts.push("the evidence is noisy, and so probably too low; run more iterations".into());
    }
    doubts
}
