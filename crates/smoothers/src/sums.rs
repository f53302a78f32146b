//! Smoothed sums over the hidden path, updated online.

use corpuscle_core::{
    Additive, BlockModel, Error, Purpose, Result, Stream, TransitionDensity, Weights,
};
use corpuscle_filters::{Generation, Observer};
use rayon::prelude::*;

use crate::fixed_lag::Window;
use crate::kernel::Kernel;

/// Each particle's sums, one particle after another.
type Table = Vec<f64>;
type Update<M, A> = fn(&Sums<M, A>, &Generation<'_, M>) -> Result<Table>;

/// The expectation of an [`Additive`] functional given the rows so far. Attach it to a filter as
/// an observer, from row 0.
///
/// | method | time for each row | variance after T rows | bias |
/// |---|---|---|---|
/// | [`along_paths`](Self::along_paths) | O(N) | grows as T² | O(T / N) |
/// | [`fixed_lag`](Self::fixed_lag) | O(N) | grows as T | also from the lag |
/// | [`paris`](Self::paris) | O(N) | grows as T | O(T / N) |
/// | [`forward_only`](Self::forward_only) | O(N²) | grows as T | O(T / N) |
pub struct Sums<M: BlockModel, A> {
    functional: A,
    update: Update<M, A>,
    draws: usize,
    table: Table,
    weights: Option<Weights>,
    lagged: Option<Lagged>,
}

/// The terms of the rows still within the lag, and the total of those that have left it.
#[derive(Clone)]
struct Lagged {
    lag: usize,
    window: Window<Table>,
    settled: Vec<f64>,
}

impl Lagged {
    fn settle(&mut self, weights: &Weights) -> Option<()> {
        let (terms, ancestors) = self.window.pop()?;
        let size = self.settled.len();
        for (&ancestor, weight) in ancestors.iter().zip(weights.normalised()) {
            add(&mut self.settled, weight, &terms[ancestor as usize * size..][..size]);
        }
        Some(())
    }
}

/// A zero weight adds nothing, even to a NaN term.
#[inline(always)]
fn add(out: &mut [f64], weight: f64, terms: &[f64]) {
    if weight > 0.0 {
        for (out, term) in out.iter_mut().zip(terms) {
            *out += weight * term;
        }
    }
}

impl<M: BlockModel, A: Additive<M>> Sums<M, A> {
    fn new(functional: A, update: Update<M, A>) -> Self {
        Self { functional, update, draws: 1, table: Vec::new(), weights: None, lagged: None }
    }

    /// Sums along each particle's own ancestry.
    pub fn along_paths(functional: A) -> Self {
        Self::new(functional, |sums, generation| {
            sums.inherit(generation, &[generation.ancestors()?])
        })
    }

    /// Fixes each term once `lag` more rows have come (Olsson, Cappé, Douc and Moulines).
    pub fn fixed_lag(functional: A, lag: usize) -> Self {
        let lagged = Lagged { lag, window: Window::new(), settled: vec![0.0; functional.size()] };
        Self { lagged: Some(lagged), ..Self::along_paths(functional) }
    }

    /// Averages over `draws` parents from the backward kernel (PaRIS, by Olsson and Westerborn):
    /// the particle's own, then successive Metropolis steps from it. Two or more keep it stable.
    pub fn paris(functional: A, draws: usize) -> Self
    where
        M: TransitionDensity,
    {
        Self { draws, ..Self::new(functional, Self::sample_parents) }
    }

    /// Averages over every parent by the backward kernel.
    pub fn forward_only(functional: A) -> Self
    where
        M: TransitionDensity,
    {
        Self::new(functional, Self::weigh_parents)
    }

    /// The estimate of each sum.
    pub fn estimate(&self) -> Result<Vec<f64>> {
        let weights = self.weights.as_ref().ok_or(Error::Empty("rows smoothed yet"))?;
        let mut sums = vec![0.0; self.functional.size()];
        if let Some(mut lagged) = self.lagged.clone() {
            while lagged.settle(weights).is_some() {}
            sums = lagged.settled;
        }
        for (terms, weight) in self.table.chunks(sums.len()).zip(weights.normalised()) {
            add(&mut sums, weight, terms);
        }
        if sums.iter().all(|sum| sum.is_finite()) {
            return Ok(sums);
        }
        Err(Error::NotFinite { step: None, what: "a smoothed sum" })
    }

    /// Adds to `out` a share of one parent's sums and of the step from it to `child`.
    #[inline(always)]
    fn extend(
        &self,
        at: &Generation<'_, M>,
        pair: (usize, &M::State),
        share: f64,
        out: &mut [f64],
        terms: &mut [f64],
    ) {
        let (parent, child) = pair;
        let previous = at.previous.map(|previous| &previous.states()[parent]);
        terms.fill(0.0);
        self.functional.terms(at.step, previous, child, at.observation, terms);
        add(out, share, terms);
        add(out, share, self.table.get(parent * out.len()..).unwrap_or_default());
    }

    /// Each particle's average over its parents in `lineages`.
    fn inherit(&self, at: &Generation<'_, M>, lineages: &[&[u32]]) -> Result<Table> {
        let size = self.functional.size();
        let children = at.particles.states();
        let mut table = vec![0.0; children.len() * size];
        let mut terms = vec![0.0; size];
        for lineage in lineages {
            for ((out, child), &parent) in table.chunks_mut(size).zip(children).zip(*lineage) {
                self.extend(
                    at,
                    (parent as usize, child),
                    1.0 / lineages.len() as f64,
                    out,
                    &mut terms,
                );
            }
        }
        Ok(table)
    }
}

impl<M: TransitionDensity, A: Additive<M>> Sums<M, A> {
    fn sample_parents(&self, at: &Generation<'_, M>) -> Result<Table> {
        if !(1..=1000).contains(&self.draws) {
            return Err(Error::invalid("PaRIS's draws", "must number from 1 to 1000"));
        }
        let mut lineages = vec![at.ancestors()?.to_vec()];
        if let Some(parents) = at.previous {
            let kernel = Kernel::new(at.model, at.step, parents);
            for draw in 1..self.draws {
                let mut chosen = lineages[draw - 1].clone();
                let seed = Stream::new(at.seed, Purpose::Smooth, draw, usize::MAX).seed();
                kernel.metropolis(
                    at.particles.states(),
                    at.particles.weights().log(),
                    &mut chosen,
                    1,
                    seed,
                )?;
                lineages.push(chosen);
            }
        }
        self.inherit(at, &lineages.iter().map(Vec::as_slice).collect::<Vec<_>>())
    }

    fn weigh_parents(&self, at: &Generation<'_, M>) -> Result<Table> {
        let size = self.functional.size();
        let children = at.particles.states();
        let Some(parents) = at.previous else {
            return self.inherit(at, &[&vec![0; children.len()]]);
        };
        let kernel = Kernel::new(at.model, at.step, parents);
        let mut table = vec![0.0; children.len() * size];
        let buffers = || (vec![0.0; parents.states().len()], vec![0.0; size]);
        let rows = table.par_chunks_mut(size).zip(children).zip(at.particles.weights().log());
        rows.with_min_len(16).try_for_each_init(
            buffers,
            |(shares, terms), ((out, child), log_weight)| {
                if *log_weight > f64::NEG_INFINITY {
                    let scale = 1.0 / kernel.shares(child, shares)?;
                    for (parent, share) in shares.iter().enumerate() {
                        self.extend(at, (parent, child), share * scale, out, terms);
                    }
                }
                Ok::<(), Error>(())
            },
        )?;
        Ok(table)
    }
}

impl<M: BlockModel, A: Additive<M>> Observer<M> for Sums<M, A> {
    fn observe(&mut self, generation: &Generation<'_, M>) -> Result<()> {
        if self.functional.size() == 0 {
            return Err(Error::Empty("sums in the functional"));
        }
        let count = |weights: Option<&Weights>| weights.map(Weights::count);
        if count(self.weights.as_ref())
            != count(generation.previous.map(|previous| previous.weights()))
        {
            return Err(Error::invalid(
                "smoothed sums",
                "must see every step of one filter, from row 0",
            ));
        }
        let table = (self.update)(self, generation)?;
        let weights = generation.particles.weights();
        match &mut self.lagged {
            // The table stays empty, so each update gives that row's terms alone.
            Some(lagged) => {
                lagged.window.push(table, generation.ancestors()?)?;
                if lagged.window.len() > lagged.lag {
                    lagged.settle(weights);
                }
            }
            None => self.table = table,
        }
        self.weights.get_or_insert_default().clone_from(weights);
        Ok(())
    }
}

impl<M: BlockModel, A: Clone> Clone for Sums<M, A> {
    fn clone(&self) -> Self {
        let table = self.table.clone();
        let weights = self.weights.clone();
        let lagged = self.lagged.clone();
        Self {
            functional: self.functional.clone(),
            update: self.update,
            draws: self.draws,
            table,
            weights,
            lagged,
        }
    }
}

impl<M: BlockModel, A> std::fmt::Debug for Sums<M, A> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Sums").finish_non_exhaustive()
    }
}
