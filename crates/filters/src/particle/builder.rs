//! Choosing a particle filter's parts.

use std::fmt;
use std::sync::Arc;

use corpuscle_core::{BlockModel, Noise, Resampling, Step, Stream, Trigger, Vector, vectorise};
use corpuscle_proposals::{LookAhead, Prior, Proposal};

use super::hilbert;
use super::rejuvenation::{MoveContext, Rejuvenation};
use crate::Settings;
use crate::engine::SortKeys;

/// A particle filter's settings and parts, without the model. One builder can make many filters.
///
/// | filter | parts |
/// |---|---|
/// | bootstrap | the defaults |
/// | sequential importance sampling | `trigger(Trigger::Never)` |
/// | guided | `proposal(..)` |
/// | auxiliary | `look_ahead(..)`, with any proposal |
/// | fully adapted | `proposal(Optimal).look_ahead(Optimal).trigger(Trigger::Always)` |
/// | sequential quasi-Monte Carlo | `quasi_random()` |
#[must_use]
pub struct FilterBuilder<M: BlockModel> {
    pub(super) settings: Settings,
    pub(super) proposal: Arc<dyn Proposal<M>>,
    pub(super) look_ahead: Option<Arc<dyn LookAhead<M>>>,
    pub(super) sort_keys: Option<Arc<SortKeys<M::State>>>,
    pub(super) is_quasi_random: bool,
    pub(super) rejuvenation: Option<Rejuvenation<M>>,
    pub(super) measures_error: bool,
}

impl<M: BlockModel> FilterBuilder<M> {
    /// The bootstrap filter, from [`Settings`] or a number of particles.
    pub fn new(settings: impl Into<Settings>) -> Self {
        Self {
            settings: settings.into(),
            proposal: Arc::new(Prior),
            look_ahead: None,
            sort_keys: None,
            is_quasi_random: false,
            rejuvenation: None,
            measures_error: true,
        }
    }

    /// The settings so far.
    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// Sets the number of particles.
    pub fn particles(mut self, particles: usize) -> Self {
        self.settings.particles = particles;
        self
    }

    /// Sets the seed.
    pub fn seed(mut self, seed: u64) -> Self {
        self.settings.seed = seed;
        self
    }

    /// Sets the resampling scheme.
    pub fn resampling(mut self, resampling: Resampling) -> Self {
        self.settings.resampling = resampling;
        self
    }

    /// Sets when to resample.
    pub fn trigger(mut self, trigger: Trigger) -> Self {
        self.settings.trigger = trigger;
        self
    }

    /// Resamples in proportion to the weights to this power, and leaves the offspring the rest.
    pub fn resampling_exponent(mut self, exponent: f64) -> Self {
        self.settings.exponent = exponent;
        self
    }

    /// Draws particles from this proposal, in place of the transition.
    pub fn proposal(mut self, proposal: impl Proposal<M> + 'static) -> Self {
        self.proposal = Arc::new(proposal);
        self
    }

    /// Resamples by weight × this guess at the next observation: the auxiliary filter. The
    /// trigger then looks at those first-stage weights.
    pub fn look_ahead(mut self, look_ahead: impl LookAhead<M> + 'static) -> Self {
        self.look_ahead = Some(Arc::new(look_ahead));
        self
    }

    /// [`look_ahead`](Self::look_ahead) with your own log-guess, from the model, the step, a
    /// parent and the new observation.
    pub fn look_ahead_with<F>(self, log_guess: F) -> Self
    where
        F: Fn(&M, Step<'_, M::Input>, &M::State, &M::Observation) -> f64 + Send + Sync + 'static,
    {
        self.look_ahead(Guess(log_guess))
    }

    /// Sorts the particles by `key` before resampling. Nearby parameters then pick nearby
    /// ancestors, so under one seed the likelihood is almost smooth in them.
    pub fn sorted_by(mut self, key: impl Fn(&M::State) -> f64 + Send + Sync + 'static) -> Self {
        self.sort_keys = Some(Arc::new(move |states: &[M::State], keys: &mut [f64]| {
            for (out, state) in keys.iter_mut().zip(states) {
                *out = key(state);
            }
        }));
        self
    }

    /// Sequential quasi-Monte Carlo (Gerber and Chopin, *Sequential quasi Monte Carlo*). It resamples at every
    /// row, in the order of a Hilbert curve, and takes the normal draws from scrambled Sobol points.
    ///
    /// The likelihood stays unbiased. The gain is large for one state, and fades by about four. Draws that are not
    /// normal stay random, and so do those of a proposal that adapts, is defended or is your own. The errors that
    /// one run gives are those of random draws, and so too large: [`replicate`](Self::replicate) measures them.
    pub fn quasi_random(mut self) -> Self
    where
        M::State: Vector,
    {
        self.sort_keys = Some(Arc::new(hilbert::write_keys));
        self.is_quasi_random = true;
        self.trigger(Trigger::Always)
    }

    /// After each resampling, spreads the copies with a normal kernel, shrunk so as to keep the
    /// particles' mean and covariance. `bandwidth` is from 0 to 1; 0.1 to 0.3 is usual.
    ///
    /// A copy stays where it is if the model could not weigh it or go on from its new place. This is
    /// an approximation: the likelihood is biased, most where the particles have several modes.
    pub fn jitter(mut self, bandwidth: f64) -> Self
    where
        M::State: Vector,
    {
        self.rejuvenation = Some(Rejuvenation::jitter(bandwidth));
        self
    }

    /// After each resampling, applies your MCMC kernel to every particle. It must leave the
    /// distribution of the state, given the context's parent and observation, as it is.
    pub fn mcmc_move<F>(mut self, kernel: F) -> Self
    where
        F: Fn(&MoveContext<'_, M>, &mut M::State, &mut Noise<'_>) + Send + Sync + 'static,
    {
        self.rejuvenation = Some(Rejuvenation::Kernel(Arc::new(kernel)));
        self
    }

    /// Does not follow the particles' families, and so cannot give the log-likelihood's error. That
    /// saves time with very few particles, with residual resampling and with sorting.
    pub fn without_error(mut self) -> Self {
        self.measures_error = false;
        self
    }

    /// The parts in words, as checkpoints record them.
    pub(super) fn label(&self) -> String {
        label(
            self.proposal.label(),
            self.look_ahead.as_ref().map(|look_ahead| look_ahead.label()),
            [self.sort_keys.is_some(), self.is_quasi_random],
            self.rejuvenation.as_ref().map(Rejuvenation::label),
        )
    }
}

fn label(
    proposal: String,
    look_ahead: Option<String>,
    [sorted, quasi_random]: [bool; 2],
    moves: Option<String>,
) -> String {
    let mut label = proposal + " proposal";
    if let Some(look_ahead) = look_ahead {
        label += &format!(", {look_ahead} look-ahead");
    }
    if sorted {
        label += ", sorted";
    }
    if quasi_random {
        label += ", quasi-random";
    }
    if let Some(moves) = moves {
        label += &format!(", {moves}");
    }
    label
}

impl<M: BlockModel> Clone for FilterBuilder<M> {
    fn clone(&self) -> Self {
        Self {
            settings: self.settings,
            proposal: self.proposal.clone(),
            look_ahead: self.look_ahead.clone(),
            sort_keys: self.sort_keys.clone(),
            is_quasi_random: self.is_quasi_random,
            rejuvenation: self.rejuvenation.clone(),
            measures_error: self.measures_error,
        }
    }
}

impl<M: BlockModel> fmt::Debug for FilterBuilder<M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("FilterBuilder").field(&self.settings).field(&self.label()).finish()
    }
}

impl<M: BlockModel> From<usize> for FilterBuilder<M> {
    fn from(particles: usize) -> Self {
        Self::new(particles)
    }
}

struct Guess<F>(F);

impl<M: BlockModel, F> LookAhead<M> for Guess<F>
where
    F: Fn(&M, Step<'_, M::Input>, &M::State, &M::Observation) -> f64 + Send + Sync,
{
    fn look_ahead(
        &self,
        model: &M,
        step: Step<'_, M::Input>,
        observation: &M::Observation,
        parents: &[M::State],
        _: &mut Stream,
        out: &mut [f64],
    ) {
        vectorise!(out => {
            for (out, parent) in out.iter_mut().zip(parents) {
                *out = self.0(model, step, parent, observation);
            }
        });
    }
}
