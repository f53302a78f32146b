//! Iterated filtering (Ionides, Nguyen, Atchadé, Stoev and King, *Inference for dynamic and latent
//! variable models via iterated, perturbed Bayes maps*).

mod job;
mod schedule;
mod singly;
mod swarm;

use corpuscle_core::internal::{Varied, check_particles, inside_pool};
use corpuscle_core::{BlockModel, Error, Parameter, Parametric, Range, Result, Row, Step};
use corpuscle_filters::FilterBuilder;

use crate::free::{Free, owned};
use crate::likelihood::owned_rows;
use crate::{Fitted, Iterate, Likelihood};
use job::Job;
use schedule::Settings;
use singly::Singly;
use swarm::{Pass, Swarm};

/// What iterated filtering would otherwise choose for itself.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct IteratedOptions {
    settings: Settings,
    steps: Vec<(String, f64)>,
    initial: Vec<String>,
    fixed: Vec<String>,
    seed: u64,
}

impl IteratedOptions {
    /// The most particles that it chooses by itself.
    pub const MOST_PARTICLES: usize = schedule::MOST_PARTICLES;

    /// Fixes the number of particles.
    pub fn particles(mut self, particles: usize) -> Self {
        self.settings.particles = Some(particles);
        self
    }

    /// Fixes the number of passes through the rows.
    pub fn passes(mut self, passes: usize) -> Self {
        self.settings.passes = Some(passes);
        self
    }

    /// Sets the standard deviation of a parameter's first steps, on its log or logit scale if it has bounds.
    pub fn step(mut self, name: &str, sd: f64) -> Self {
        self.steps.push((name.to_owned(), sd));
        self
    }

    /// Multiplies all steps by this factor in every 50 passes, and changes them in no other way.
    pub fn cooling(mut self, factor: f64) -> Self {
        self.settings.cooling = Some(factor);
        self
    }

    /// Names parameters of the initial state, which take one step a pass. A model file's are found from its text.
    pub fn initial(mut self, names: &[impl AsRef<str>]) -> Self {
        self.initial.extend(owned(names));
        self
    }

    /// Leaves these parameters alone.
    pub fn fix(mut self, names: &[impl AsRef<str>]) -> Self {
        self.fixed.extend(owned(names));
        self
    }

    /// Sets the seed.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    fn check(&self) -> Result<()> {
        check_particles(self.settings.particles.unwrap_or(1))?;
        if self.settings.passes == Some(0) {
            return Err(Error::Empty("passes"));
        }
        let factors = Range::between((0.0, false), (1.0, true));
        factors.check("the cooling", self.settings.cooling.unwrap_or(1.0))
    }

    /// Any step that was given, for each free parameter.
    fn steps_of(&self, free: &Free) -> Result<Vec<Option<f64>>> {
        let mut steps = vec![None; free.parameters.len()];
        for (name, sd) in &self.steps {
            Range::open(0.0, 1e150).check(&format!("the step of {name}"), *sd)?;
            steps[Parameter::find(&free.parameters, name)?] = Some(*sd);
        }
        Ok(free.indices.iter().map(|&index| steps[index]).collect())
    }

    /// Whether each free parameter was named as an initial one, or is known to be.
    fn initial_of(&self, free: &Free, is_known: &dyn Fn(usize) -> bool) -> Result<Vec<bool>> {
        let mut named = Vec::new();
        for name in &self.initial {
            named.push(Parameter::find(&free.parameters, name)?);
        }
        Ok(free.indices.iter().map(|&index| named.contains(&index) || is_known(index)).collect())
    }
}

/// Climbs towards the maximum likelihood by iterated filtering (IF2).
///
/// Every particle carries its own parameters, which take a small random step before each row and are
/// resampled with its state. It needs no smooth likelihood, its cost hardly grows with the number of
/// parameters, and it climbs through rows that no particle can explain. It does not measure the curvature,
/// so its result has no standard errors and is never called converged: [`Fit`](crate::Fit) can go on from it.
#[derive(Clone, Debug)]
#[must_use]
pub struct IteratedFit<M> {
    model: M,
    options: IteratedOptions,
}

impl<M: BlockModel + Parametric + 'static> IteratedFit<M> {
    /// Starts from `model`.
    pub fn new(model: M, options: IteratedOptions) -> Self {
        Self { model, options }
    }

    /// Fits the rows.
    pub fn run(&self, rows: &[impl Row<M::Observation, M::Input>]) -> Result<Fitted<M>> {
        self.run_until(rows, |_| (), || false)
    }

    /// [`run`](Self::run), showing the swarm's mean to `observer` after each pass, and asking `stop` before
    /// each row. Once that says yes, it gives the estimates so far, with the last pass's log-likelihood and an
    /// infinite error, or [`Error::Cancelled`] if that pass met an impossible row or there was none.
    pub fn run_until(
        &self,
        rows: &[impl Row<M::Observation, M::Input>],
        mut observer: impl FnMut(Iterate),
        stop: impl Fn() -> bool + Sync,
    ) -> Result<Fitted<M>> {
        let Self { model, options } = self;
        options.check()?;
        let data = owned_rows(rows)?;
        let free = Free::new(model, &options.fixed)?;
        let varied = model.varied(&free.indices);
        let singly = Singly { template: model, free: &free };
        let varied: &dyn Varied<_, _, _> = varied.as_deref().unwrap_or(&singly);
        let blank = model.blank(Step::new(0, &data[0].1));
        let filter = |swarm: &mut Swarm<'_>, pass: &Pass<'_>| {
            inside_pool(|| swarm.filter(varied, &blank, &data, pass, &stop))
        };
        let plain = Likelihood::filter(FilterBuilder::new(1)).automatic_particles();
        let job = Job {
            free: &free,
            settings: &options.settings,
            steps: options.steps_of(&free)?,
            are_initial: options
                .initial_of(&free, &|index| varied.acts_only_at_the_start(index))?,
            rows: data.len(),
            filter: &filter,
            objective: plain.over(&data, |values| free.model(model, values), &stop),
            seed: options.seed,
        };
        let fitted = job.run(&mut observer)?;
        let model = free.model(model, &fitted.model)?;
        Ok(fitted.with_model(model))
    }
}
