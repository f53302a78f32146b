//! The first third of a step: whether to resample, and from which weights.
//!
//! It deals in weights and indices only, so it is compiled once for all models.

use corpuscle_core::internal::{Ancestors, Resampler};
use corpuscle_core::math::ln;
use corpuscle_core::{BLOCK, Error, Resampling, Result, Weights, vectorise};

use super::sorting::Sorter;
use crate::Settings;
use crate::lineage::{Descent, Lineage};

/// A look-ahead is defended if it gives some parent less than this share of the average guess.
const LEAST_GUESS: f64 = 1.0 / 3.0;

/// From a block's number, writes its parents' log-guesses at the next observation.
type Guess<'a> = dyn Fn(usize, &mut [f64]) + Sync + 'a;
/// Writes every parent's sort key.
type WriteKeys<'a> = dyn Fn(&mut [f64]) + 'a;

/// What selection needs to know of the parents.
pub(super) struct Candidates<'a, 'b> {
    pub weights: &'a Weights,
    pub guess: Option<&'b Guess<'b>>,
    pub guess_is_exact: bool,
    pub write_keys: Option<&'b WriteKeys<'b>>,
}

/// The buffers that selection reuses. Those that a filter's settings do not need stay empty.
#[derive(Clone, Debug, Default)]
pub(super) struct Selector {
    resampler: Resampler,
    /// Weight × look-ahead.
    first_stage: Weights,
    /// The first stage, defended or raised to the exponent.
    adjusted: Weights,
    sorter: Sorter,
}

/// One step's choice of parents.
pub(super) enum Selection<'a> {
    /// There are no parents.
    FirstRow,
    /// Each parent has one child, which inherits its weight.
    Kept(&'a Weights),
    Resampled(Resample<'a>),
}

pub(super) struct Resample<'a> {
    parent_weights: &'a Weights,
    ancestors: Ancestors<'a>,
    drawn_from: &'a Weights,
    /// Whether those are not in proportion to the parents' weights.
    is_tilted: bool,
    /// Whether the ancestors come out in order.
    ascending: bool,
}

impl Selector {
    /// Works out the first-stage weights, and says whether they are of use.
    fn look_ahead(&mut self, parents: &Weights, guess: &Guess<'_>, is_exact: bool) -> Result<bool> {
        let negligible = parents.negligible();
        let guessed = self.first_stage.refill(parents.count(), (), &|block, out, ()| {
            let parent_logs = &parents.log()[block * BLOCK..];
            guess(block, out);
            add(out, parent_logs);
            excuse(out, parent_logs, negligible, &mut |_| ());
            Ok(())
        });
        match guessed {
            Ok(()) => {}
            // A guess that rules out every parent says nothing; the children may yet fit.
            Err(Error::Impossible { .. }) => return Ok(false),
            Err(error) => return Err(error),
        }
        let average = self.first_stage.log_total() - parents.log_total();
        let least = average + ln(LEAST_GUESS);
        let pairs = self.first_stage.log().iter().zip(parents.log());
        if is_exact
            || !vectorise!(pairs.fold(false, |any, (tilted, log)| any | (*tilted < log + least)))
        {
            return Ok(true);
        }
        // Each guess is raised to the average one. That leaves every parent at least half of the
        // chance that its weight alone would give it.
        let tilted = self.first_stage.log();
        self.adjusted.refill(parents.count(), (), &|block, out, ()| {
            let pairs = tilted[block * BLOCK..].iter().zip(&parents.log()[block * BLOCK..]);
            vectorise!(out => {
                for (out, (tilted, log)) in out.iter_mut().zip(pairs) {
                    *out = tilted.max(log + average);
                }
            });
            Ok(())
        })?;
        std::mem::swap(&mut self.first_stage, &mut self.adjusted);
        Ok(true)
    }

    pub fn select<'a>(
        &'a mut self,
        settings: &Settings,
        step: usize,
        candidates: Candidates<'a, '_>,
    ) -> Result<Selection<'a>> {
        let count = settings.particles;
        let parent_weights = candidates.weights;
        let mut drawn_from = parent_weights;
        let mut is_tilted = false;

        if let Some(guess) = candidates.guess
            && self.look_ahead(parent_weights, guess, candidates.guess_is_exact)?
        {
            drawn_from = &self.first_stage;
            is_tilted = true;
        }
        if !settings.trigger.fires(drawn_from) {
            return Ok(Selection::Kept(parent_weights));
        }

        if settings.exponent != 1.0 {
            self.adjusted.refill(count, (), &|block, out, ()| {
                for (out, log) in out.iter_mut().zip(&drawn_from.log()[block * BLOCK..]) {
                    *out = settings.exponent * log;
                }
                Ok(())
            })?;
            drawn_from = &self.adjusted;
            is_tilted = true;
        }
        let order = match candidates.write_keys {
            Some(write_keys) => self.sorter.sort(count, write_keys)?,
            None => &[],
        };

        let scheme = settings.resampling;
        let ancestors = self.resampler.draw_in_order(
            scheme,
            (drawn_from, order),
            count,
            settings.seed,
            step,
        )?;
        let ascending = order.is_empty() && scheme != Resampling::Residual;
        let resample = Resample { parent_weights, ancestors, drawn_from, is_tilted, ascending };
        Ok(Selection::Resampled(resample))
    }
}

impl Selection<'_> {
    pub fn resampled(&self) -> bool {
        matches!(self, Self::Resampled(_))
    }

    /// Whether the weights handed down sum to exactly 1, and not only on average.
    pub fn keeps_total(&self) -> bool {
        !matches!(self, Self::Resampled(Resample { is_tilted: true, .. }))
    }

    /// Whether every child starts with the same weight, so that none need be handed down.
    pub fn starts_equal(&self) -> bool {
        matches!(self, Self::FirstRow | Self::Resampled(Resample { is_tilted: false, .. }))
    }

    /// Writes one block's ancestors. Unless the children start equal, it also writes the
    /// log-weights that they inherit, scaled to sum to about 1 over all blocks.
    pub fn choose(&self, block: usize, ancestors: &mut [u32], inherited: &mut [f64]) {
        let first = block * BLOCK;
        match self {
            Self::FirstRow => count_from(first, ancestors),
            Self::Kept(weights) => {
                count_from(first, ancestors);
                write_log_shares(inherited, weights, first);
            }
            Self::Resampled(resample) => resample.choose(block, ancestors, inherited),
        }
    }
}

impl Resample<'_> {
    /// Tells the families of it, once every block has chosen its ancestors.
    pub fn pass_on(&self, lineage: &mut Lineage, row: usize, ancestors: &[u32]) {
        lineage.inherit(
            row,
            Descent { ancestors, chances: self.drawn_from, ascending: self.ascending },
        );
    }

    fn choose(&self, block: usize, ancestors: &mut [u32], inherited: &mut [f64]) {
        self.ancestors.fill(block, ancestors);
        if self.is_tilted {
            let tilted = self.drawn_from;
            // A child's weight is its parent's, over the chance that the parent was drawn with.
            let parents = self.parent_weights;
            let of_parent = parents.log_share();
            let of_tilted = tilted.log_share();
            let log_count = ln(parents.count() as f64);
            let tilted_log = tilted.log();
            let parent_log = parents.log();
            for (out, &parent) in inherited.iter_mut().zip(&*ancestors) {
                let parent = parent as usize;
                *out = of_parent(parent_log[parent]) - of_tilted(tilted_log[parent]) - log_count;
            }
        }
    }
}

/// Takes the weight from each particle whose numbers have failed, if its parent had next to none,
/// and tells `excused` of it. Any other failure stays, and ends the step.
pub(super) fn excuse(
    log_weights: &mut [f64],
    parent_logs: &[f64],
    negligible: f64,
    excused: &mut dyn FnMut(usize),
) {
    let has_failed = |log_weight: f64| !(log_weight < f64::INFINITY);
    if !vectorise!(log_weights.iter().fold(false, |any, &log| any | has_failed(log))) {
        return;
    }
    for (index, (log_weight, &parent_log)) in log_weights.iter_mut().zip(parent_logs).enumerate() {
        if has_failed(*log_weight) && parent_log < negligible {
            *log_weight = f64::NEG_INFINITY;
            excused(index);
        }
    }
}

fn count_from(first: usize, ancestors: &mut [u32]) {
    vectorise!(ancestors => {
        for (offset, ancestor) in ancestors.iter_mut().enumerate() {
            *ancestor = (first + offset) as u32;
        }
    });
}

pub(super) fn add(out: &mut [f64], terms: &[f64]) {
    vectorise!(out => {
        for (out, term) in out.iter_mut().zip(terms) {
            *out += term;
        }
    });
}

fn write_log_shares(out: &mut [f64], weights: &Weights, first: usize) {
    let log_share = weights.log_share();
    vectorise!(out => {
        for (out, &log_weight) in out.iter_mut().zip(&weights.log()[first..]) {
            *out = log_share(log_weight);
        }
    });
}
