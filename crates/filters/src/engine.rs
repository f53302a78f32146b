//! The one loop behind every particle method: select, move, weigh.
//!
//! A block finds its own ancestors, copies them, moves them and totals their weights while they
//! are in cache, so a step has a single parallel phase. The new generation is built in spare
//! buffers and swapped in at the end, so a failed step changes nothing.

use corpuscle_core::internal::{for_each_block, try_resize};
use corpuscle_core::math::ln;
use corpuscle_core::{BLOCK, Particles, Purpose, Result, Scratch, Stream};
use corpuscle_proposals::Block;
use serde::{Deserialize, Serialize};

use crate::selection::{Selector, add, own_indices};
use crate::{Progress, Settings};

type LookAhead<'a, X> = dyn Fn(usize, &[X], &mut [f64]) + Sync + 'a;
type Rejuvenate<'a, X> = dyn Fn(usize, &[u32], &mut [X]) + Sync + 'a;
type Mutate<'a, X> = dyn Fn(Block<'_, X>) -> Result<()> + Sync + 'a;

/// What makes the loop one method and not another, for one step.
#[allow(missing_debug_implementations, reason = "closures only")]
pub struct Parts<'a, X> {
    blank: &'a dyn Fn() -> X,
    mutate: &'a Mutate<'a, X>,
    /// Whether `mutate` weighs by an observation.
    observed: bool,
    /// Whether `mutate` takes all particles at once.
    pub(crate) adapts: bool,
    pub(crate) look_ahead: Option<&'a LookAhead<'a, X>>,
    pub(crate) sort_key: Option<&'a (dyn Fn(&X) -> f64 + Send + Sync)>,
    pub(crate) rejuvenate: Option<&'a Rejuvenate<'a, X>>,
    /// Receives each particle's parent as it was just before the move.
    pub(crate) parents: Option<&'a mut Vec<X>>,
}

impl<'a, X> Parts<'a, X> {
    /// `blank` makes a state to fill buffers with; `mutate` moves and weighs a block.
    pub fn new(blank: &'a dyn Fn() -> X, mutate: &'a Mutate<'a, X>, observed: bool) -> Self {
        let (look_ahead, sort_key, rejuvenate, parents) = (None, None, None, None);
        Self { blank, mutate, observed, adapts: false, look_ahead, sort_key, rejuvenate, parents }
    }

    /// Hands `mutate` all particles as one block.
    #[must_use]
    pub fn all_at_once(self) -> Self {
        Self { adapts: true, ..self }
    }
}

/// The saved state of a particle method.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SavedParticles<X> {
    pub(crate) settings: Settings,
    pub(crate) progress: Progress<Particles<X>>,
    pub(crate) resampled: bool,
    /// What an adaptive proposal keeps between steps.
    memory: Vec<f64>,
}

impl<X> SavedParticles<X> {
    /// Starts a run, before row 0.
    #[doc(hidden)]
    pub fn new(settings: Settings) -> Result<Self> {
        settings.check()?;
        Ok(Self { settings, progress: Progress::default(), resampled: false, memory: Vec::new() })
    }

    /// The settings of the run.
    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// How far the run has come.
    pub fn progress(&self) -> &Progress<Particles<X>> {
        &self.progress
    }

    /// Whether the particles were resampled on the way into the last row.
    pub fn resampled(&self) -> bool {
        self.resampled
    }

    pub(crate) fn check_resumes(&self, saved: &Self, fits: impl Fn(&X) -> bool) -> Result<()> {
        self.settings.check_resumes(&saved.settings)?;
        saved.progress.check(|particles| {
            particles.states().len() == self.settings.particles
                && particles.states().iter().all(fits)
        })
    }
}

/// The buffers of the loop.
#[derive(Clone, Debug)]
pub struct Engine<X> {
    /// After a step, the generation before it.
    previous: Option<Particles<X>>,
    ancestors: Vec<u32>,
    selector: Selector,
}

impl<X> Default for Engine<X> {
    fn default() -> Self {
        Self { previous: None, ancestors: Vec::new(), selector: Selector::default() }
    }
}

impl<X: Clone + Send + Sync> Engine<X> {
    /// Just after a step: the generation before it.
    pub fn previous(&self) -> Option<&Particles<X>> {
        self.previous.as_ref()
    }

    /// Just after a step: each particle's index in the generation before.
    pub fn ancestors(&self) -> &[u32] {
        &self.ancestors
    }

    /// Takes `run` one row further, and returns the log-likelihood increment.
    pub fn advance(&mut self, run: &mut SavedParticles<X>, parts: Parts<'_, X>) -> Result<f64> {
        let step = run.progress.steps;
        self.try_advance(run, parts).map_err(|error| error.at_step(step))
    }

    fn try_advance(&mut self, run: &mut SavedParticles<X>, mut parts: Parts<'_, X>) -> Result<f64> {
        let (step, Settings { particles: count, seed, .. }) = (run.progress.steps, run.settings);
        let (mut states, mut weights) =
            self.previous.take().map(Particles::into_parts).unwrap_or_default();
        let current = run.progress.belief.as_ref();
        let blank = || current.map_or_else(parts.blank, |current| current.states()[0].clone());
        let mut none = Vec::new();
        let kept = parts.parents.take();
        let kept_count = if kept.is_some() { count } else { 0 };
        let kept = kept.unwrap_or(&mut none);
        for (buffer, len) in [(&mut states, count), (&mut *kept, kept_count)] {
            if buffer.len() != len {
                try_resize(buffer, len, &blank())?;
            }
        }
        try_resize(&mut self.ancestors, count, &0)?;
        let selection = current
            .map(|parents| self.selector.select(&run.settings, step, parents, &parts))
            .transpose()?;
        let resampled = selection.as_ref().is_some_and(|selection| selection.resampled());
        let level = selection.as_ref().is_none_or(|selection| selection.levels_weights());

        let (mutate, rejuvenate) = (parts.mutate, parts.rejuvenate.filter(|_| resampled));
        let inherit =
            |block, carried: &mut [f64], ((states, ancestors), kept): Inherited<'_, X>| {
                match &selection {
                    Some(selection) => selection.inherit(block, states, ancestors, carried),
                    None => own_indices(block * BLOCK, ancestors),
                }
                if let Some(rejuvenate) = rejuvenate {
                    rejuvenate(block, ancestors, states);
                }
                kept.clone_from_slice(&states[..kept.len()]);
            };
        let buffers = ((&mut states[..], &mut self.ancestors[..]), &mut kept[..]);
        let mut memory = run.memory.clone();
        if parts.adapts {
            let (mut carried, mut log_weights) = (Vec::new(), Vec::new());
            try_resize(&mut carried, count, &0.0).and(try_resize(&mut log_weights, count, &0.0))?;
            for_each_block(count, (&mut carried[..], buffers), &|block, (carried, buffers)| {
                inherit(block, carried, buffers);
                Ok(())
            })?;
            let mut stream = Stream::new(seed, Purpose::Move, step, 0);
            let mut all = Block::new(&mut states, &mut log_weights, &mut stream);
            (all.parent_log_weights, all.memory) = (&carried, Some(&mut memory));
            mutate(all)?;
            add(&mut log_weights, &carried);
            weights = corpuscle_core::Weights::from_log(&log_weights)?;
        } else {
            weights.refill(
                count,
                buffers,
                &|block, log_weights, ((states, ancestors), kept)| {
                    let mut carried = Scratch::new(if level { 0 } else { states.len() }, &0.0);
                    inherit(block, &mut carried, ((states, ancestors), kept));
                    let mut stream = Stream::new(seed, Purpose::Move, step, block);
                    mutate(Block::new(states, log_weights, &mut stream))?;
                    add(log_weights, &carried);
                    Ok(())
                },
            )?;
        }

        // A gap adds exactly nothing, not the rounding error of renormalising.
        let unchanged =
            !parts.observed && selection.is_none_or(|selection| selection.keeps_total());
        let handed_down = if level { ln(count as f64) } else { 0.0 };
        let increment = if unchanged { 0.0 } else { weights.log_total() - handed_down };
        self.previous = run.progress.advance(Particles::new(states, weights)?, increment)?;
        (run.resampled, run.memory) = (resampled, memory);
        Ok(increment)
    }
}

/// A block's states, ancestors and kept parents.
type Inherited<'a, X> = ((&'a mut [X], &'a mut [u32]), &'a mut [X]);
