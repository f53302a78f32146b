//! Conditional SMC with ancestor sampling (Lindsten, Jordan and Schön, *Particle Gibbs with ancestor
//! sampling*).

use corpuscle_core::distributions::{Categorical, Density};
use corpuscle_core::rand::RngExt;
use corpuscle_core::{
    Error, Purpose, Range, Resampling, Result, Row, Step, Stream, TransitionDensity, Trigger,
};
use corpuscle_filters::internal::{check_memory, state_bytes};
use corpuscle_filters::{DEFAULT_MEMORY_LIMIT, Filter, FilterBuilder};

use crate::kernel::Kernel;

/// A Markov kernel on whole hidden paths, which leaves their distribution given all the rows as it is.
///
/// That holds for any number of particles from 2 up. More only make each path less like the last.
///
/// ```
/// # use corpuscle_smoothers::distributions::{Density, Normal};
/// # use corpuscle_smoothers::{ConditionalSmc, Model, Step};
/// # #[derive(Clone)]
/// # struct Walk;
/// # impl Model for Walk {
/// #     type State = f64;
/// #     type Observation = f64;
/// #     type Input = ();
/// #     fn initial(&self, _: Step) -> impl Density<f64> { Normal::new(0.0, 1.0) }
/// #     fn transition(&self, _: Step, x: &f64) -> impl Density<f64> { Normal::new(2.0 * x, 1.0) }
/// #     fn observation(&self, _: Step, x: &f64) -> impl Density<f64> { Normal::new(*x, 1.0) }
/// # }
/// let kernel = ConditionalSmc::new(10);
/// let mut path = kernel.first_path(&Walk, &[1.0, 3.0], 0)?;
/// let mut total = 0.0;
/// for seed in 1..=10_000 {
///     kernel.update(&Walk, &[1.0, 3.0], &mut path, seed)?;
///     total += path[0];
/// }
/// assert!((total / 10_000.0 - 1.0).abs() < 0.05);
/// # Ok::<(), corpuscle_smoothers::Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct ConditionalSmc {
    particles: usize,
    memory_limit: u64,
}

/// Where one row's path went.
struct Visit<X> {
    state: X,
    is_new: bool,
}

impl ConditionalSmc {
    /// With this many particles, one of which follows the old path.
    pub fn new(particles: usize) -> Self {
        Self { particles, memory_limit: DEFAULT_MEMORY_LIMIT }
    }

    /// Sets the bytes that every row's particles may take together; 2 GiB by default.
    pub fn memory_limit(self, memory_limit: u64) -> Self {
        Self { memory_limit, ..self }
    }

    /// A path to start from, by a plain filter. It is only roughly a draw given the rows.
    pub fn first_path<M: TransitionDensity + Clone>(
        &self,
        model: &M,
        rows: &[impl Row<M::Observation, M::Input>],
        seed: u64,
    ) -> Result<Vec<M::State>> {
        Ok(self.sweep(model, rows, None, seed)?.into_iter().map(|visit| visit.state).collect())
    }

    /// Replaces `path` with the next, and says of each row whether its state is a new one. Each call needs a seed
    /// of its own. After an error the path is as it was.
    pub fn update<M: TransitionDensity + Clone>(
        &self,
        model: &M,
        rows: &[impl Row<M::Observation, M::Input>],
        path: &mut [M::State],
        seed: u64,
    ) -> Result<Vec<bool>> {
        if path.len() != rows.len() {
            let reason = format!("has {} states for {} rows", path.len(), rows.len());
            return Err(Error::invalid("the path", reason));
        }
        let visits = self.sweep(model, rows, Some(path), seed)?;
        let are_new = visits.iter().map(|visit| visit.is_new).collect();
        for (state, visit) in path.iter_mut().zip(visits) {
            *state = visit.state;
        }
        Ok(are_new)
    }

    fn sweep<M: TransitionDensity + Clone>(
        &self,
        model: &M,
        rows: &[impl Row<M::Observation, M::Input>],
        old: Option<&[M::State]>,
        seed: u64,
    ) -> Result<Vec<Visit<M::State>>> {
        let count = self.particles;
        let first = rows.first().ok_or(Error::Empty("rows of data"))?;
        self.check(rows.len(), state_bytes(model, first.input()))?;
        // Only among independent draws can one be replaced with no effect on the others.
        let builder = FilterBuilder::new(count).resampling(Resampling::Multinomial);
        let mut filter =
            builder.trigger(Trigger::Always).without_error().seed(seed).build(model.clone())?;
        let mut stream = Stream::new(seed, Purpose::Smooth, 0, 0);
        let mut states = Vec::with_capacity(count * rows.len());
        let mut ancestors = Vec::with_capacity(count * rows.len());
        let mut pins = Vec::with_capacity(rows.len());
        let mut shares = vec![0.0; count];

        for (index, row) in rows.iter().enumerate() {
            // The ancestors come in order, so the one to replace is picked at random.
            let pin = old.map(|old| (stream.random_range(0..count as u32) as usize, &old[index]));
            let mut parent = 0;
            if let (Some((_, state)), Ok(parents)) = (pin, filter.belief()) {
                let kernel = Kernel::new(model, Step::new(index, row.input()), parents);
                kernel.shares(state, &mut shares)?;
                parent = Categorical::new(&shares).draw(&mut stream.noise()) as u32;
            }
            ancestors.extend_from_slice(filter.update_pinned(
                row.observation(),
                row.input(),
                pin,
            )?);
            states.extend_from_slice(filter.belief()?.states());
            if let Some((particle, _)) = pin {
                ancestors[index * count + particle] = parent;
            }
            pins.push(pin.map(|(particle, _)| particle));
        }

        let shares = filter.belief()?.weights().normalised();
        let mut particle = Categorical::new(&shares).draw(&mut stream.noise());
        let mut visits = Vec::with_capacity(rows.len());
        for (index, pin) in pins.into_iter().enumerate().rev() {
            let state = states[index * count + particle].clone();
            visits.push(Visit { state, is_new: pin != Some(particle) });
            particle = ancestors[index * count + particle] as usize;
        }
        visits.reverse();
        Ok(visits)
    }

    fn check(&self, rows: usize, state_bytes: usize) -> Result<()> {
        let count = self.particles;
        Range::closed(2.0, corpuscle_core::MAX_PARTICLES as f64)
            .check("particles", count as f64)?;
        let bytes = count as f64 * rows as f64 * (state_bytes + size_of::<u32>()) as f64;
        let what = format_args!("conditional SMC with {count} particles over {rows} rows");
        check_memory(what, bytes, self.memory_limit, "use fewer particles")
    }
}
