//! Fixed-lag smoothing with unknown parameters (Clapp and Godsill, *Fixed-lag smoothing using
//! sequential importance sampling*), on the filters' engine.

mod builder;
mod gibbs;
mod moves;
mod stretch;
mod trellis;

use corpuscle_core::{Error, Particles, Purpose, Result, Row, Stream, UnknownParameters, Weights};
use corpuscle_filters::internal::{Engine, Parts, check_memory};
use corpuscle_filters::{Block, DEFAULT_MEMORY_LIMIT, SavedParticles};

use crate::{AncestryTree, FixedLag};
pub use builder::LaggedBuilder;
pub use gibbs::Gibbs;
pub use moves::LagMethod;
use moves::TrackOf;
use stretch::Stretch;

/// Smooths a stream whose model has unknown parameters. Make one with [`LaggedBuilder`].
///
/// Feed it rows with [`step`](Self::step), and take each row's smoothed state, in order, with
/// [`pop`](Self::pop).
pub struct LaggedSmoother<M: UnknownParameters> {
    plan: LaggedBuilder<M>,
    run: SavedParticles<TrackOf<M>>,
    engine: Engine<TrackOf<M>>,
    /// The rows received and not yet settled.
    waiting: Vec<Option<M::Observation>>,
    settled: usize,
    decisions: Decisions<M::State>,
    resamplings: usize,
}

enum Decisions<X> {
    Delayed(FixedLag<X>),
    AtEnd(AncestryTree<X>),
}

impl<X: Clone> Decisions<X> {
    fn push(&mut self, states: Vec<X>, ancestors: &[u32], weights: &Weights) -> Result<()> {
        match self {
            Self::Delayed(window) => window.push(states, ancestors, weights),
            Self::AtEnd(tree) => tree.push(states, ancestors, weights),
        }
    }
}

impl<M: UnknownParameters> LaggedBuilder<M> {
    /// The smoother, before its first row.
    pub fn build(self) -> Result<LaggedSmoother<M>> {
        LaggedSmoother::new(self)
    }
}

impl<M: UnknownParameters> LaggedSmoother<M> {
    fn new(mut plan: LaggedBuilder<M>) -> Result<Self> {
        if plan.method == LagMethod::Imputations {
            plan.toolkit.impute.ok_or_else(moves::no_imputer)?;
            plan.lag = 0;
        }
        let frame = plan.gibbs.map(|gibbs| gibbs.frame);
        if frame.is_some_and(|frame| frame <= plan.lag) {
            return Err(Error::invalid("the Gibbs frame", "must be longer than the lag"));
        }
        let rows = plan.lag as f64 + plan.delay.unwrap_or(0) as f64 + frame.unwrap_or(0) as f64;
        let bytes = rows * plan.settings.particles as f64 * (size_of::<M::State>() + 4) as f64;
        check_memory("the lag, delay and frame", bytes, DEFAULT_MEMORY_LIMIT, "shorten them")?;
        let decisions = match plan.delay {
            Some(delay) => Decisions::Delayed(FixedLag::new(delay)),
            None => Decisions::AtEnd(AncestryTree::new()),
        };
        let run = SavedParticles::new(plan.settings)?;
        let engine = Engine::default();
        Ok(Self { plan, run, engine, waiting: Vec::new(), settled: 0, decisions, resamplings: 0 })
    }

    /// Takes in one row, written as `y` or `Option<y>`. A row that fails is not taken in.
    pub fn step(&mut self, row: &impl Row<M::Observation>) -> Result<()> {
        self.waiting.push(row.observation().cloned());
        let first_frame = if self.settled == 0 { self.plan.gibbs } else { None };
        let outcome = match first_frame {
            Some(gibbs) if self.waiting.len() == gibbs.frame => self.start(gibbs),
            None if self.waiting.len() > self.plan.lag => self.settle(),
            _ => self.check_newest(),
        };
        if outcome.is_err() {
            self.waiting.pop();
        }
        // The earlier rows were possible when they came, so the fault is the newest one's.
        let step = Some(self.settled + self.waiting.len());
        outcome.map_err(|error| match error {
            Error::Impossible { .. } => Error::Impossible { step },
            other => other,
        })
    }

    /// Takes the oldest row that has been decided.
    pub fn pop(&mut self) -> Option<Particles<M::State>> {
        match &mut self.decisions {
            Decisions::Delayed(window) => window.pop(),
            Decisions::AtEnd(_) => None,
        }
    }

    /// At the end of the data: every row not yet taken, the last ones with what lag there is.
    pub fn finish(mut self) -> Result<Vec<Particles<M::State>>> {
        if let Some(gibbs) = self.plan.gibbs
            && self.settled == 0
            && !self.waiting.is_empty()
        {
            self.start(gibbs)?;
        }
        while !self.waiting.is_empty() {
            self.settle()?;
        }
        match self.decisions {
            Decisions::Delayed(window) => Ok(window.finish().collect()),
            Decisions::AtEnd(tree) => tree.marginals(),
        }
    }

    /// How many times the particles have been resampled.
    pub fn resamplings(&self) -> usize {
        self.resamplings
    }

    /// Each particle's statistics, which describe the parameters' posterior given the states that are settled. So
    /// they leave out the last `lag` rows, and there are none until more rows than that have come.
    pub fn statistics(&self) -> Result<Particles<M::Statistics>> {
        let tracks = self.run.progress().belief()?;
        let statistics = tracks.states().iter().map(|track| track.statistics.clone()).collect();
        Particles::new(statistics, tracks.weights().clone())
    }

    /// Refuses a row that only waits for now, if no parameters could explain it. Once taken in, it
    /// would fail every step that looks ahead to it.
    fn check_newest(&self) -> Result<()> {
        let LaggedBuilder { toolkit, settings, .. } = &self.plan;
        let newest = self.waiting.len() - 1;
        let mut stream = Stream::new(settings.seed, Purpose::Smooth, newest, usize::MAX);
        let mut outcome = Ok(());
        // The row alone is quick to try, and nearly always enough.
        for attempt in 0..=settings.particles {
            let rows = &self.waiting[if attempt == 0 { newest } else { 0 }..];
            let given = toolkit.model.draw_model(&toolkit.model.prior(), &mut stream.noise())?;
            outcome =
                (toolkit.solve)(&given, Stretch { first: 0, before: None, rows }, None).map(drop);
            if outcome.is_ok() {
                break;
            }
        }
        outcome
    }

    /// Settles the oldest waiting row.
    fn settle(&mut self) -> Result<()> {
        let LaggedBuilder { toolkit, method, .. } = &self.plan;
        let mutate = |block: Block<'_, TrackOf<M>>| {
            for (track, log_weight) in block.states.iter_mut().zip(block.log_weights) {
                *log_weight =
                    toolkit.advance(*method, track, self.settled, &self.waiting, block.stream)?;
            }
            Ok(())
        };
        self.engine.advance(&mut self.run, Parts::new(&|| toolkit.blank(), &mutate, true))?;
        self.resamplings += usize::from(self.run.resampled());
        self.waiting.remove(0);
        self.settled += 1;
        let tracks = self.run.progress().belief()?;
        let states = tracks.states().iter().filter_map(|track| track.last.clone()).collect();
        self.decisions.push(states, self.engine.ancestors(), tracks.weights())
    }

    /// Draws the particles over the frame, and settles all of it but the last `lag` rows.
    fn start(&mut self, gibbs: Gibbs) -> Result<()> {
        let LaggedBuilder { toolkit, settings, method, lag, .. } = &self.plan;
        let settled = self.waiting.len().saturating_sub(*lag).max(1);
        // A filtering density must not have seen the rows ahead; the smoothing density must.
        let smoothing = matches!(method, LagMethod::Smoothing | LagMethod::SmoothingAsPrinted);
        let seen = if smoothing { &self.waiting[..] } else { &self.waiting[..settled] };
        let paths = gibbs.paths(toolkit, seen, settings.particles, settings.seed)?;

        let adopt = |block: Block<'_, TrackOf<M>>| {
            for (track, path) in block.states.iter_mut().zip(&paths) {
                *track = toolkit.blank();
                for (x, y) in path[..settled].iter().zip(seen) {
                    toolkit.settle(track, x.clone(), y);
                }
                track.imputed = path[settled..].to_vec();
            }
            block.log_weights.fill(0.0);
            Ok(())
        };
        let blank = || toolkit.blank();
        self.engine.advance(&mut self.run, Parts::new(&blank, &adopt, false).all_at_once())?;
        let weights = self.run.progress().belief()?.weights();
        for row in 0..settled {
            let states = paths.iter().map(|path| path[row].clone()).collect();
            self.decisions.push(states, self.engine.ancestors(), weights)?;
        }
        self.waiting.drain(..settled);
        self.settled = settled;
        Ok(())
    }
}

impl<M: UnknownParameters> std::fmt::Debug for LaggedSmoother<M> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut fields = f.debug_struct("LaggedSmoother");
        fields.field("plan", &self.plan).field("settled", &self.settled).finish_non_exhaustive()
    }
}
