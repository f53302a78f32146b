//! Every generation of a run, kept for smoothing.

use std::fmt::Display;

use corpuscle_core::{BlockModel, Error, Particles, Result, Step};

use crate::lineage::Kinship;
use crate::observer::no_ancestry;
use crate::{Generation, Observer};

/// The bytes that a history or a smoother may use unless told otherwise: 2 GiB.
pub const DEFAULT_MEMORY_LIMIT: u64 = 2 << 30;

/// Every generation of a particle filter's run. It takes 20 bytes and a state for each particle
/// and row.
#[derive(Clone, Debug)]
pub struct History<X, Y, U = ()> {
    rows: Vec<Recorded<X, Y, U>>,
    limit: u64,
    seed: u64,
}

#[derive(Clone, Debug)]
struct Recorded<X, Y, U> {
    index: usize,
    particles: Particles<X>,
    ancestors: Option<Vec<u32>>,
    kinship: Kinship,
    observation: Option<Y>,
    input: U,
}

impl<X, Y, U> Default for History<X, Y, U> {
    fn default() -> Self {
        Self::with_limit(DEFAULT_MEMORY_LIMIT)
    }
}

impl<X, Y, U> History<X, Y, U> {
    /// An empty history, within [`DEFAULT_MEMORY_LIMIT`].
    pub fn new() -> Self {
        Self::default()
    }

    /// An empty history that refuses to grow past `bytes`.
    pub fn with_limit(bytes: u64) -> Self {
        Self { rows: Vec::new(), limit: bytes, seed: 0 }
    }

    /// The number of rows recorded.
    pub fn len(&self) -> usize {
        self.rows.len()
    }

    /// Whether no row has been recorded.
    pub fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }

    /// The memory limit in bytes, which smoothers also keep their results within.
    pub fn limit(&self) -> u64 {
        self.limit
    }

    /// The filter's seed, from which smoothers key their own streams.
    pub fn seed(&self) -> u64 {
        self.seed
    }

    fn row(&self, row: usize) -> Result<&Recorded<X, Y, U>> {
        let missing = || Error::invalid(format!("row {row}"), "is not in the history");
        self.rows.get(row).ok_or_else(missing)
    }

    /// The filtered particles of a recorded row, counted from the first recorded.
    pub fn particles(&self, row: usize) -> Result<&Particles<X>> {
        Ok(&self.row(row)?.particles)
    }

    /// Each of a row's particles' parent, as an index into the row before.
    pub fn ancestors(&self, row: usize) -> Result<&[u32]> {
        self.row(row)?.ancestors.as_deref().ok_or_else(no_ancestry)
    }

    /// The families of a row's particles.
    #[doc(hidden)]
    pub fn kinship(&self, row: usize) -> Result<&Kinship> {
        Ok(&self.row(row)?.kinship)
    }

    /// A row's step, and its observation unless it is a gap.
    pub fn step(&self, row: usize) -> Result<(Step<'_, U>, Option<&Y>)> {
        self.row(row).map(|row| (Step::new(row.index, &row.input), row.observation.as_ref()))
    }

    fn check(&self, state_bytes: usize, particles: usize, more_rows: usize) -> Result<()> {
        let rows = self.len() as f64 + more_rows as f64;
        let overhead = size_of::<Recorded<X, Y, U>>() as f64 + Kinship::BYTES;
        let per_row = particles as f64 * (state_bytes + 20) as f64 + overhead;
        let what = format_args!("a history of {particles} particles over {rows} rows");
        let advice = "use fixed-lag smoothing, whose memory does not grow, or fewer particles";
        check_memory(what, rows * per_row, self.limit, advice)
    }
}

/// Refuses work that needs more than `limit` bytes.
pub fn check_memory(what: impl Display, bytes: f64, limit: u64, advice: &str) -> Result<()> {
    if bytes <= limit as f64 { Ok(()) } else { Err(past_the_limit(&what, bytes, limit, advice)) }
}

fn past_the_limit(what: &dyn Display, bytes: f64, limit: u64, advice: &str) -> Error {
    let needed = bytes / f64::from(1 << 20);
    let limit = limit as f64 / f64::from(1 << 20);
    Error::TooLarge(format!(
        "{what} needs {needed:.1} MiB, past the memory limit of {limit:.1} MiB: {advice}; \
         or raise the limit"
    ))
}

/// About how many bytes a state takes.
pub fn state_bytes<M: BlockModel>(model: &M, input: &M::Input) -> usize {
    let step = Step::new(0, input);
    let guess = || 8 * model.normals_per_particle(step, &model.blank(step));
    let owned = || model.owned_bytes().unwrap_or_else(guess) + 16;
    size_of::<M::State>() + if std::mem::needs_drop::<M::State>() { owned() } else { 0 }
}

impl<M: BlockModel> Observer<M> for History<M::State, M::Observation, M::Input> {
    fn observe(&mut self, generation: &Generation<'_, M>) -> Result<()> {
        let Generation { model, step, particles, .. } = *generation;
        let follows = |last: &Recorded<_, _, _>| {
            last.index + 1 == step.index
                && last.particles.states().len() == particles.states().len()
        };
        if !self.rows.last().is_none_or(follows) {
            return Err(Error::invalid("a history", "must see every step of one filter"));
        }
        self.check(state_bytes(model, step.input), particles.states().len(), 1)?;
        self.seed = generation.seed;
        self.rows.push(Recorded {
            index: step.index,
            particles: particles.clone(),
            ancestors: generation.ancestors.map(<[u32]>::to_vec),
            kinship: generation.kinship(),
            observation: generation.observation.cloned(),
            input: step.input.clone(),
        });
        Ok(())
    }

    fn prepare(
        &mut self,
        model: &M,
        input: &M::Input,
        particles: usize,
        rows: usize,
    ) -> Result<()> {
        self.check(state_bytes(model, input), particles, rows)
    }
}
