//! Watching a particle filter as it runs.

use corpuscle_core::{BlockModel, Error, Estimate, Particles, Result, Step, Summary, Vector};

use crate::lineage::{Kinship, Lineage};

/// What one step of a particle filter produced.
#[non_exhaustive]
pub struct Generation<'a, M: BlockModel> {
    /// The model.
    pub model: &'a M,
    /// The row.
    pub step: Step<'a, M::Input>,
    /// The row's observation; `None` in a gap.
    pub observation: Option<&'a M::Observation>,
    /// The weighted particles for this row.
    pub particles: &'a Particles<M::State>,
    /// Those for the row before; `None` at row 0.
    pub previous: Option<&'a Particles<M::State>>,
    /// Whether the particles were resampled on the way into this row.
    pub resampled: bool,
    /// The row's log-likelihood given the earlier rows.
    pub log_likelihood_increment: f64,
    /// The filter's seed, for an observer that draws at random.
    pub seed: u64,
    pub(crate) ancestors: Option<&'a [u32]>,
    pub(crate) lineage: Option<&'a Lineage>,
}

impl<'a, M: BlockModel> Generation<'a, M> {
    /// Each particle's parent, as an index into `previous`. It fails for a filter that moves
    /// particles after resampling, since those parents are no longer where they were.
    pub fn ancestors(&self) -> Result<&'a [u32]> {
        self.ancestors.ok_or_else(no_ancestry)
    }

    /// The mean of `f` over this row's particles, with its Monte Carlo error.
    pub fn estimate_of(&self, f: impl Fn(&M::State) -> f64) -> Result<Estimate> {
        Ok(self.kinship().deviations_of(self.particles, f)?.estimate())
    }

    /// The first row by which the data had left the particles behind.
    #[doc(hidden)]
    pub fn left_behind(&self) -> Option<usize> {
        self.lineage?.left_behind()
    }

    /// The particles' families.
    #[doc(hidden)]
    pub fn kinship(&self) -> Kinship {
        self.lineage.map(Lineage::kinship).unwrap_or_default()
    }
}

pub(crate) fn no_ancestry() -> Error {
    let advice = "smooth by backward reweighting or exact backward simulation, which need none";
    Error::Unsupported(format!("a move after resampling breaks the particles' ancestry; {advice}"))
}

impl<M: BlockModel> std::fmt::Debug for Generation<'_, M> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Generation").field("row", &self.step.index).finish_non_exhaustive()
    }
}

/// Something that sees each generation of a particle filter: a history, an online smoother, a
/// `Vec<Summary>` of a scalar state, a closure, or a pair of observers.
pub trait Observer<M: BlockModel>: Send {
    /// Looks at one generation. An error stops the run, after the filter has taken that step.
    fn observe(&mut self, generation: &Generation<'_, M>) -> Result<()>;

    /// Hears of a batch run before it starts, and may refuse it. `input` is its first row's.
    fn prepare(
        &mut self,
        _model: &M,
        _input: &M::Input,
        _particles: usize,
        _rows: usize,
    ) -> Result<()> {
        Ok(())
    }
}

impl<M: BlockModel> Observer<M> for () {
    fn observe(&mut self, _: &Generation<'_, M>) -> Result<()> {
        Ok(())
    }
}

impl<M: BlockModel, F: FnMut(&Generation<'_, M>) -> Result<()> + Send> Observer<M> for F {
    fn observe(&mut self, generation: &Generation<'_, M>) -> Result<()> {
        self(generation)
    }
}

impl<M: BlockModel, A: Observer<M>, B: Observer<M>> Observer<M> for (A, B) {
    fn observe(&mut self, generation: &Generation<'_, M>) -> Result<()> {
        self.0.observe(generation)?;
        self.1.observe(generation)
    }

    fn prepare(
        &mut self,
        model: &M,
        input: &M::Input,
        particles: usize,
        rows: usize,
    ) -> Result<()> {
        self.0.prepare(model, input, particles, rows)?;
        self.1.prepare(model, input, particles, rows)
    }
}

/// Collects a summary of a scalar state for each row.
impl<M: BlockModel<State = f64>> Observer<M> for Vec<Summary> {
    fn observe(&mut self, generation: &Generation<'_, M>) -> Result<()> {
        generation.particles.summary_of(|x| *x).map(|summary| self.push(summary))
    }
}

/// Collects a summary of each component for each row.
impl<M: BlockModel<State: Vector>> Observer<M> for Vec<Vec<Summary>> {
    fn observe(&mut self, generation: &Generation<'_, M>) -> Result<()> {
        generation.particles.summaries().map(|summaries| self.push(summaries))
    }
}
