//! The one loop behind every particle method: select, move, weigh.
//!
//! A block finds its own ancestors, copies them, moves them and totals their weights while they
//! are in cache, so a step has a single parallel phase. The new generation is built in spare
//! buffers and swapped in at the end, so a failed step changes nothing.

mod offspring;
mod parts;
mod saved;
mod selection;
mod sorting;

use std::sync::atomic::{AtomicBool, Ordering};

use corpuscle_core::internal::{Angles, Pace, SobolPoints, for_each_block, try_resize};
use corpuscle_core::math::ln;
use corpuscle_core::{BLOCK, Particles, Purpose, Result, Scratch, Stream, Weights};
use corpuscle_proposals::Block;

use offspring::Offspring;
pub use parts::Parts;
use parts::{Inspect, Rejuvenate};
pub(crate) use parts::{Pinned, SortKeys};
pub use saved::SavedParticles;
use selection::{Candidates, Selection, Selector, add, excuse};

use crate::lineage::Lineage;
use crate::{Progress, Settings};

/// The buffers of the loop.
#[derive(Clone, Debug)]
pub struct Engine<X> {
    /// After a step, the generation before it.
    previous: Option<Particles<X>>,
    ancestors: Vec<u32>,
    selector: Selector,
    pace: Pace,
}

impl<X> Default for Engine<X> {
    fn default() -> Self {
        Self {
            previous: None,
            ancestors: Vec::new(),
            selector: Selector::default(),
            pace: Pace::default(),
        }
    }
}

impl<X: Clone + Send + Sync> Engine<X> {
    /// Just after a step: the generation before it.
    pub fn previous(&self) -> Option<&Particles<X>> {
        self.previous.as_ref()
    }

    /// Just after a step: each particle's index in the generation before. After one that failed,
    /// only the blocks that it reached are right.
    pub fn ancestors(&self) -> &[u32] {
        &self.ancestors
    }

    /// Takes `run` one row further, and returns the log-likelihood increment.
    pub fn advance(&mut self, run: &mut SavedParticles<X>, parts: Parts<'_, X>) -> Result<f64> {
        let step = run.progress.steps;
        self.try_advance(run, parts).map_err(|error| error.at_step(step))
    }

    fn try_advance(&mut self, run: &mut SavedParticles<X>, mut parts: Parts<'_, X>) -> Result<f64> {
        let count = run.settings.particles;
        let parents = run.progress.belief.as_ref();

        // The generation before the parents is no longer needed, so its buffers serve again.
        let (mut states, mut weights) = match self.previous.take() {
            Some(grandparents) => grandparents.into_parts(),
            None => (Vec::new(), Weights::default()),
        };
        let make_room = |buffer: &mut Vec<X>| match parents {
            _ if buffer.len() == count => Ok(()),
            Some(parents) => try_resize(buffer, count, &parents.states()[0]),
            None => try_resize(buffer, count, &(parts.blank)()),
        };
        make_room(&mut states)?;
        let mut kept_parents: &mut [X] = &mut [];
        if let Some(buffer) = parts.kept_parents.take() {
            make_room(buffer)?;
            kept_parents = buffer;
        }
        try_resize(&mut self.ancestors, count, &0)?;
        let offspring =
            Offspring { states: &mut states, ancestors: &mut self.ancestors, kept_parents };

        let selection = select(&mut self.selector, &run.settings, &run.progress, &parts)?;
        let inheritance = Inheritance::new(&run.progress, &parts, &selection);
        let mut memory = run.memory.clone();
        if parts.adapts {
            move_all_at_once(run, &parts, &inheritance, offspring, &mut memory, &mut weights)?;
        } else {
            move_by_blocks(run, &parts, &inheritance, offspring, &mut self.pace, &mut weights)?;
        }
        if let Some(review) = parts.review {
            review(&states, &mut weights)?;
        }
        let is_weighed = parts.observed || inheritance.discarded_any.into_inner();
        let increment = log_likelihood_increment(&selection, &weights, is_weighed);
        let angles = known_angles(&run.progress, &parts, inheritance.drew_angles.into_inner());
        let children = Particles::new(states, weights)?.with_angles(angles);
        run.progress.total_with(increment)?;

        // Nothing can fail from here on.
        if !parts.measures_error {
            run.lineage = None;
        } else {
            let is_sorted = parts.sort_keys.is_some();
            let begin = || Lineage::new(count, run.progress.steps, is_sorted);
            let lineage = run.lineage.get_or_insert_with(begin);
            if let Selection::Resampled(resample) = &selection {
                resample.pass_on(lineage, run.progress.steps, &self.ancestors);
            }
        }
        run.resampled = selection.resampled();
        run.memory = memory;
        self.previous = run.progress.advance(children, increment)?;
        Ok(increment)
    }
}

/// Chooses the parents. The closures keep the states' type from the selector.
fn select<'a, X: Sync>(
    selector: &'a mut Selector,
    settings: &Settings,
    progress: &'a Progress<Particles<X>>,
    parts: &Parts<'_, X>,
) -> Result<Selection<'a>> {
    let Some(parents) = &progress.belief else { return Ok(Selection::FirstRow) };
    let guess = parts.look_ahead.map(|look_ahead| {
        move |block: usize, out: &mut [f64]| {
            look_ahead(block, &parents.states()[block * BLOCK..][..out.len()], out)
        }
    });
    let write_keys =
        parts.sort_keys.map(|write| move |keys: &mut [f64]| write(parents.states(), keys));
    let candidates = Candidates {
        weights: parents.weights(),
        guess: guess.as_ref().map(|closure| closure as _),
        guess_is_exact: parts.exact_look_ahead,
        write_keys: write_keys.as_ref().map(|closure| closure as _),
    };
    selector.select(settings, progress.steps, candidates)
}

/// What the blocks of one step inherit from.
struct Inheritance<'a, X> {
    parents: &'a [X],
    selection: &'a Selection<'a>,
    rejuvenate: Option<&'a Rejuvenate<'a, X>>,
    inspect: Option<&'a Inspect<'a, X>>,
    pinned: Option<&'a Pinned<'a, X>>,
    drew_angles: AtomicBool,
    discarded_any: AtomicBool,
}

impl<'a, X: Clone> Inheritance<'a, X> {
    fn new(
        progress: &'a Progress<Particles<X>>,
        parts: &'a Parts<'a, X>,
        selection: &'a Selection<'a>,
    ) -> Self {
        let parents = progress.belief.as_ref();
        Self {
            parents: parents.map_or(&[][..], Particles::states),
            selection,
            rejuvenate: if selection.resampled() { parts.rejuvenate } else { None },
            inspect: parts.inspect,
            pinned: parts.pinned.as_ref(),
            drew_angles: false.into(),
            discarded_any: false.into(),
        }
    }

    /// Fills one block with its parents, ready to move, and `log_weights` with what they hand down.
    fn hand_down(
        &self,
        block: usize,
        offspring: &mut Offspring<'_, X>,
        log_weights: &mut [f64],
    ) -> Result<()> {
        self.selection.choose(block, offspring.ancestors, log_weights);
        offspring.copy_parents(block, self.parents, self.selection);
        if let Some(rejuvenate) = self.rejuvenate {
            rejuvenate(block, offspring.ancestors, offspring.states)?;
        }
        if !offspring.kept_parents.is_empty() {
            offspring.kept_parents.clone_from_slice(offspring.states);
        }
        Ok(())
    }

    /// Completes the log-weights of the moved particles from `first` on.
    fn conclude(&self, first: usize, moved: Block<'_, X>, inherited: &[f64]) {
        let Block { states, log_weights, stream, .. } = moved;
        let marks = stream.take_marks();
        marks.spoil(log_weights);
        if let Some(pinned) = self.pinned
            && (first..first + states.len()).contains(&pinned.particle)
        {
            states[pinned.particle - first].clone_from(pinned.state);
            log_weights[pinned.particle - first] = pinned.log_weight;
        }
        if marks.any_angle() {
            self.drew_angles.store(true, Ordering::Relaxed);
        }
        if marks.any_discarded() {
            self.discarded_any.store(true, Ordering::Relaxed);
        }
        if let Some(inspect) = self.inspect {
            inspect(states, log_weights);
        }
        add(log_weights, inherited);
        // After a resampling, every parent counts.
        if let Selection::Kept(weights) = self.selection {
            // The state may be anything, so the parent's takes its place.
            let mut replace = |index: usize| states[index].clone_from(&self.parents[first + index]);
            excuse(log_weights, &weights.log()[first..], weights.negligible(), &mut replace);
        }
    }
}

/// The usual way: each block goes from its parents to its weights alone, on any thread.
fn move_by_blocks<X: Clone + Send + Sync>(
    run: &SavedParticles<X>,
    parts: &Parts<'_, X>,
    inheritance: &Inheritance<'_, X>,
    offspring: Offspring<'_, X>,
    pace: &mut Pace,
    weights: &mut Weights,
) -> Result<()> {
    let mutate = parts.mutate;
    let is_quasi_random = parts.is_quasi_random;
    let count = run.settings.particles;
    weights.refill_at(Some(pace), count, offspring, &|block, log_weights, mut offspring| {
        let unequal = if inheritance.selection.starts_equal() { 0 } else { log_weights.len() };
        let mut inherited = Scratch::new(unequal, &0.0);
        inheritance.hand_down(block, &mut offspring, &mut inherited)?;
        let mut stream = Stream::new(run.settings.seed, Purpose::Move, run.progress.steps, block);
        let mut parents = Block::new(offspring.states, log_weights, &mut stream);
        parents.points = is_quasi_random.then(|| points_of(run, block));
        mutate(parents)?;
        let moved = Block::new(offspring.states, log_weights, &mut stream);
        inheritance.conclude(block * BLOCK, moved, &inherited);
        Ok(())
    })
}

/// For a proposal that learns from its own draws, and so must see them all in order.
fn move_all_at_once<X: Clone + Send + Sync>(
    run: &SavedParticles<X>,
    parts: &Parts<'_, X>,
    inheritance: &Inheritance<'_, X>,
    offspring: Offspring<'_, X>,
    memory: &mut Vec<f64>,
    weights: &mut Weights,
) -> Result<()> {
    let mut inherited = Scratch::for_all(run.settings.particles, &0.0);
    let mut log_weights = Scratch::for_all(run.settings.particles, &0.0);
    inherited.fill(0.0);

    let Offspring { states, ancestors, kept_parents } = offspring;
    let buffers = (Offspring { states: &mut *states, ancestors, kept_parents }, &mut inherited[..]);
    for_each_block(run.settings.particles, buffers, &|block, (mut offspring, inherited)| {
        inheritance.hand_down(block, &mut offspring, inherited)
    })?;

    let mut stream = Stream::new(run.settings.seed, Purpose::Move, run.progress.steps, 0);
    let mut all = Block::new(states, &mut log_weights, &mut stream);
    all.parent_log_weights = &inherited;
    all.memory = Some(memory);
    all.points = parts.is_quasi_random.then(|| points_of(run, 0));
    (parts.mutate)(all)?;
    inheritance.conclude(0, Block::new(states, &mut log_weights, &mut stream), &inherited);
    let log_weights = &log_weights[..];
    weights.refill(log_weights.len(), (), &|block, out, ()| {
        out.copy_from_slice(&log_weights[block * BLOCK..][..out.len()]);
        Ok(())
    })
}

fn points_of<X>(run: &SavedParticles<X>, block: usize) -> SobolPoints {
    SobolPoints { seed: run.settings.seed, step: run.progress.steps, block }
}

/// The parents' angles, and any that this step has drawn.
fn known_angles<X: Clone>(
    progress: &Progress<Particles<X>>,
    parts: &Parts<'_, X>,
    drew_angles: bool,
) -> Angles<X> {
    let parents = progress.belief.as_ref();
    let mut angles = parents.map(|parents| parents.angles().clone()).unwrap_or_default();
    if drew_angles && let Some(advance) = parts.advance {
        angles.learn(progress.steps, &|trial, stream| {
            let mut state = match parents.map(Particles::states) {
                Some(parents) => parents[trial % parents.len()].clone(),
                None => (parts.blank)(),
            };
            advance(&mut state, stream);
            state
        });
    }
    angles
}

fn log_likelihood_increment(selection: &Selection<'_>, weights: &Weights, is_weighed: bool) -> f64 {
    // A gap adds exactly nothing, not the rounding error of renormalising.
    if !is_weighed && selection.keeps_total() {
        return 0.0;
    }
    // Children that start equal have a weight of 1 each, not 1 in all.
    let log_inherited = if selection.starts_equal() { ln(weights.count() as f64) } else { 0.0 };
    weights.log_total() - log_inherited
}
