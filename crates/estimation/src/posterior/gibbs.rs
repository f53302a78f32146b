//! Particle Gibbs (Andrieu, Doucet and Holenstein, *Particle Markov chain Monte Carlo methods*), with ancestor
//! sampling.

use std::sync::atomic::{AtomicBool, Ordering};

use corpuscle_core::internal::parallel_map;
use corpuscle_core::{
    BlockModel, Error, Parametric, Purpose, Range, Result, Row, Step, Stream, TransitionDensity,
};
use corpuscle_filters::internal::{check_memory, parallel_for_each, state_bytes};
use corpuscle_smoothers::ConditionalSmc;
use nalgebra::DVector;

use super::chain::first_place;
use super::draw::Draw;
use super::pmmh::{Pmmh, Setup};
use super::sampling::{FEWEST_DRAWS, Start, stopped_early};
use super::strides::Strides;
use super::summary::Posterior;
use crate::axis::values;
use crate::fit::surface::Frame;
use crate::likelihood::Data;

/// A sweep has a fixed cost for each row, so fewer would save little.
const PARTICLES: usize = 64;
/// Chains take turns of so many iterations, so that all have come about as far whenever they are stopped.
const TURN: usize = 8;
/// A row whose state is new in fewer of the iterations than this holds the chain back.
const LEAST_RENEWAL: f64 = 0.05;

/// Samples the parameters and the hidden path together. Each iteration draws a new path by [`ConditionalSmc`], and
/// then moves the parameters given that path. The chain is exact for any number of particles from 2 up.
///
/// It is slow where the path nearly fixes a parameter, as it does the size of a small noise. A parameter that the
/// path fixes exactly cannot move at all.
#[derive(Clone, Debug)]
#[must_use]
pub struct ParticleGibbs<M: BlockModel> {
    pmmh: Pmmh<M>,
    particles: usize,
    keeps_paths: bool,
}

/// Draws of the parameters, each with a path.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct JointPosterior<X> {
    /// The parameters. The acceptance rate is that of their steps given the path.
    pub posterior: Posterior,
    /// As `paths[chain][iteration][row]`; empty unless they were [asked for](ParticleGibbs::with_paths).
    pub paths: Vec<Vec<Vec<X>>>,
    /// For each row, the share of the iterations that gave it a new state.
    pub renewal: Vec<f64>,
}

struct Chain<X> {
    stream: Stream,
    place: DVector<f64>,
    path: Vec<X>,
    strides: Strides,
    iterations: usize,
    kept: Vec<Draw>,
    paths: Vec<Vec<X>>,
    /// For each row, the iterations that gave it a new state.
    renewals: Vec<usize>,
}

impl<M: TransitionDensity + Parametric + Clone + 'static> ParticleGibbs<M> {
    /// With these chains' model, priors, lengths and seed. Their likelihood serves only to find a start.
    pub fn instead_of(pmmh: Pmmh<M>) -> Self {
        Self { pmmh, particles: PARTICLES, keeps_paths: false }
    }

    /// Sets the number of particles; 64 by default.
    pub fn particles(self, particles: usize) -> Self {
        Self { particles, ..self }
    }

    /// Keeps each draw's path too.
    pub fn with_paths(self) -> Self {
        Self { keeps_paths: true, ..self }
    }

    /// Samples the posterior given the rows.
    pub fn run(
        &self,
        rows: &[impl Row<M::Observation, M::Input>],
    ) -> Result<JointPosterior<M::State>> {
        self.run_until(rows, || (), || false)
    }

    /// [`run`](Self::run), with a `tick` and a `stop` as in [`Pmmh::run_until`].
    pub fn run_until(
        &self,
        rows: &[impl Row<M::Observation, M::Input>],
        tick: impl Fn() + Sync,
        stop: impl Fn() -> bool + Sync,
    ) -> Result<JointPosterior<M::State>> {
        self.pmmh.with_setup(rows, &stop, &|setup| self.sample(setup, &tick))
    }

    fn sample(
        &self,
        mut setup: Setup<'_, M>,
        tick: &(dyn Fn() + Sync),
    ) -> Result<JointPosterior<M::State>> {
        let settings = &self.pmmh.settings;
        self.check(setup.data)?;
        let Start { mode, mut warnings, .. } =
            settings.start(&mut setup.target, setup.free, setup.first_fit)?;
        let Setup { data, free, target, .. } = &setup;
        let model_at = |place: &DVector<f64>| {
            free.model(&self.pmmh.model, &values(&target.axes, place.as_slice()))
        };
        let walker = Walker {
            sampler: self,
            data,
            model_at: &model_at,
            log_prior: &|place| target.log_prior(place.as_slice()),
            met_a_wall: false.into(),
        };
        let first_particles = self.particles.max(target.objective.particles());
        let mut chains =
            parallel_map(settings.chains, &|index| walker.begin(index, &mode, first_particles))?;

        let total = settings.warm_up + settings.iterations;
        let stop = target.objective.stop;
        let take_turn = |chain: &mut Chain<M::State>| {
            for _ in 0..TURN.min(total - chain.iterations) {
                if stop() {
                    return Err(Error::Cancelled);
                }
                walker.iterate(chain)?;
                tick();
            }
            Ok(())
        };
        let outcome = (0..total.div_ceil(TURN))
            .try_for_each(|_| parallel_for_each(&mut chains, &|_, chain| take_turn(chain)));
        let length = chains.iter().map(|chain| chain.kept.len()).min().unwrap_or(0);
        match outcome {
            Err(Error::Cancelled) if settings.keeps_draws && length >= FEWEST_DRAWS => {
                warnings.push(stopped_early(length));
            }
            outcome => outcome?,
        }

        let kept: Vec<&[Draw]> = chains.iter().map(|chain| &chain.kept[..length]).collect();
        let mut posterior = target.summarise(free.names(), &kept, warnings)?;
        posterior.particles = Some(self.particles);
        let iterations: usize = chains.iter().map(|chain| chain.iterations).sum();
        let renewals = |row: usize| chains.iter().map(|chain| chain.renewals[row]).sum::<usize>();
        let renewal: Vec<f64> =
            (0..data.len()).map(|row| renewals(row) as f64 / iterations as f64).collect();
        add_doubts(&mut posterior, &renewal);
        if walker.met_a_wall.into_inner() {
            let warning = "under some values of the parameters the state moves without noise, and particle Gibbs \
                           cannot cross between those and the others; use PMMH";
            posterior.warnings.push(warning.into());
        }
        let mut paths = Vec::new();
        for mut chain in chains.into_iter().filter(|_| self.keeps_paths) {
            chain.paths.truncate(length);
            paths.push(chain.paths);
        }
        Ok(JointPosterior { posterior, paths, renewal })
    }

    fn check(&self, data: &Data<M>) -> Result<()> {
        let settings = &self.pmmh.settings;
        Range::closed(2.0, corpuscle_core::MAX_PARTICLES as f64)
            .check("particles", self.particles as f64)?;
        if !self.keeps_paths {
            return Ok(());
        }
        let states = data.len() as f64 * settings.iterations as f64 * settings.chains as f64;
        let bytes = states * state_bytes(&self.pmmh.model, &data[0].1) as f64;
        check_memory("the sample of paths", bytes, settings.memory_limit, "run fewer iterations")
    }
}

/// What moves any of the chains.
struct Walker<'a, M: BlockModel> {
    sampler: &'a ParticleGibbs<M>,
    data: &'a Data<M>,
    model_at: &'a (dyn Fn(&DVector<f64>) -> Result<M> + Sync),
    log_prior: &'a (dyn Fn(&DVector<f64>) -> f64 + Sync),
    /// Whether a step was towards parameters under which other parts of the model have no noise.
    met_a_wall: AtomicBool,
}

impl<M: TransitionDensity + Clone> Walker<'_, M> {
    fn kernel(&self, particles: usize) -> ConditionalSmc {
        ConditionalSmc::new(particles).memory_limit(self.sampler.pmmh.settings.memory_limit)
    }

    /// A chain near the mode. Its first path has no other to lean on, and so may need more particles.
    fn begin(&self, index: usize, mode: &Frame, particles: usize) -> Result<Chain<M::State>> {
        let mut stream = Stream::new(self.sampler.pmmh.settings.seed, Purpose::Chain, 0, index);
        let (place, path) = first_place(mode.at.len(), &mut stream, &mut |along, stream| {
            let place = mode.place(&along);
            let Some(model) = self.model_within_the_prior(&place) else { return Ok(None) };
            match self.kernel(particles).first_path(&model, self.data, stream.seed()) {
                Err(error) if error.is_numerical() => Ok(None),
                path => Ok(Some((place, path?))),
            }
        })?;
        if !self.log_density(&place, &path).is_finite() {
            let message = "particle Gibbs needs the density of the first state and of every move, and this model's \
                           own path has none; use PMMH";
            return Err(Error::Unsupported(message.into()));
        }
        Ok(Chain {
            stream,
            place,
            path,
            strides: Strides::new(mode),
            iterations: 0,
            kept: Vec::new(),
            paths: Vec::new(),
            renewals: vec![0; self.data.len()],
        })
    }

    /// A model's own constraints, beyond its ranges, mark a point without density too.
    fn model_within_the_prior(&self, place: &DVector<f64>) -> Option<M> {
        if !(self.log_prior)(place).is_finite() {
            return None;
        }
        (self.model_at)(place).ok()
    }

    fn iterate(&self, chain: &mut Chain<M::State>) -> Result<()> {
        let model = (self.model_at)(&chain.place)?;
        let kernel = self.kernel(self.sampler.particles);
        let are_new = kernel.update(&model, self.data, &mut chain.path, chain.stream.seed())?;
        for (renewals, is_new) in chain.renewals.iter_mut().zip(are_new) {
            *renewals += usize::from(is_new);
        }

        let is_warming = chain.iterations < self.sampler.pmmh.settings.warm_up;
        let log_density = |place: &DVector<f64>| {
            let log_density = self.log_density(place, &chain.path);
            if log_density == f64::NEG_INFINITY
                && let Some(other) = self.model_within_the_prior(place)
                && self.exact_parts(&other, &chain.path) != self.exact_parts(&model, &chain.path)
            {
                self.met_a_wall.store(true, Ordering::Relaxed);
            }
            log_density
        };
        let accepted =
            chain.strides.take(&mut chain.place, &log_density, is_warming, &mut chain.stream);
        if !is_warming {
            chain.kept.push(Draw { place: chain.place.clone(), accepted });
            if self.sampler.keeps_paths {
                chain.paths.push(chain.path.clone());
            }
        }
        chain.iterations += 1;
        Ok(())
    }

    /// How many of the path's moves are confined to a point or a subspace.
    fn exact_parts(&self, model: &M, path: &[M::State]) -> usize {
        let is_exact = |(index, (_, input)): &(usize, &(_, M::Input))| {
            model.moves_singularly(Step::new(*index, input), &path[index.saturating_sub(1)])
        };
        self.data.iter().enumerate().filter(is_exact).count()
    }

    /// Of the parameters, the path and the data together; −∞ where the numbers fail.
    fn log_density(&self, place: &DVector<f64>, path: &[M::State]) -> f64 {
        let Some(model) = self.model_within_the_prior(place) else { return f64::NEG_INFINITY };
        let mut total = (self.log_prior)(place);
        let mut term = [0.0];
        for (index, (observation, input)) in self.data.iter().enumerate() {
            let step = Step::new(index, input);
            let state = &path[index..=index];
            model.weigh_pairs(step, &path[index.saturating_sub(1)..][..1], state, &mut term);
            total += term[0];
            if let Some(observation) = observation {
                model.weigh_block(step, state, observation, &mut term);
                total += term[0];
            }
        }
        if total.is_finite() { total } else { f64::NEG_INFINITY }
    }
}

fn add_doubts(posterior: &mut Posterior, renewal: &[f64]) {
    for (name, diagnostics) in posterior.names.iter().zip(&posterior.diagnostics) {
        if diagnostics.rhat.is_infinite() {
            posterior.warnings.push(format!(
                "the path seems to fix {name} exactly, and particle Gibbs cannot then move it; use PMMH"
            ));
        }
    }
    let slowest = renewal.iter().enumerate().min_by(|a, b| a.1.total_cmp(b.1));
    if let Some((step, share)) = slowest.filter(|(_, share)| **share < LEAST_RENEWAL) {
        posterior.warnings.push(format!(
            "the state at step {step} changed in only {:.1}% of the iterations, so it and the parameters may be off; use more particles, or PMMH",
            100.0 * share
        ));
    }
}
