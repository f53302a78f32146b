//! A log-likelihood with the model's type taken out, so that the estimators compile once.

use std::collections::HashMap;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Mutex, PoisonError};

use corpuscle_core::internal::parallel_map;
use corpuscle_core::{Error, Estimate, Purpose, Result, Stream};

/// Fewer particles than this save little time, since a step has a fixed cost too.
const FEWEST_PARTICLES: usize = 256;
/// The automatic choice adds none past this many particles, or this many particle-steps in a run.
const MOST_PARTICLES: usize = 1 << 16;
const LONGEST_RUN: usize = 5_000_000;
/// Below those limits it is a multiple of this, which fills the vector loops.
pub(crate) const PARTICLE_MULTIPLE: usize = 64;
/// The least and the most that the particles are multiplied by at once.
const LEAST_GROWTH: f64 = 1.5;
const MOST_GROWTH: f64 = 4.0;
/// About what a step costs with Laplace's proposal, against the prior's.
const LAPLACE_COST: f64 = 2.5;
/// Runs that measure a variance, to within about a third.
const VARIANCE_RUNS: usize = 16;

/// The exact heights that are remembered. A search comes back only to points that it has just seen.
const REMEMBERED: usize = 1024;

/// Says whether the caller wants the work to end.
pub(crate) type Stop<'a> = &'a (dyn Fn() -> bool + Sync);
type Run<'a> = dyn Fn(&[f64], Effort, u64) -> Result<f64> + Sync + 'a;

/// What a likelihood leaves open.
#[derive(Clone, Copy)]
pub(crate) struct Options {
    pub exact: bool,
    /// `None` if they are to be chosen.
    pub particles: Option<usize>,
    /// 1, or 2 if Laplace's proposal is an alternative.
    pub filters: usize,
    /// The most particles that memory allows.
    pub affordable: usize,
}

/// Which filter is run, and with how many particles.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Effort {
    pub filter: usize,
    pub particles: usize,
}

/// The log-likelihood as a function of the free parameters' values and a seed.
pub(crate) struct Objective<'a> {
    run: Box<Run<'a>>,
    options: Options,
    pub effort: Effort,
    rows: usize,
    stop: Stop<'a>,
    particle_steps: AtomicU64,
    /// The highest run so far, with its values.
    best: Mutex<Option<(f64, Vec<f64>)>>,
    /// Exact heights, by the bits of their values.
    known: Mutex<HashMap<Vec<u64>, f64>>,
}

impl<'a> Objective<'a> {
    pub fn new(run: Box<Run<'a>>, options: Options, rows: usize, stop: Stop<'a>) -> Self {
        let effort = Effort { filter: 0, particles: options.particles.unwrap_or(FEWEST_PARTICLES) };
        let particle_steps = AtomicU64::new(0);
        Self {
            run,
            options,
            effort,
            rows,
            stop,
            particle_steps,
            best: Mutex::new(None),
            known: Mutex::default(),
        }
    }

    /// The highest log-likelihood that any run has given, and its values.
    pub fn best(&self) -> Option<(f64, Vec<f64>)> {
        self.best.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    pub fn is_exact(&self) -> bool {
        self.options.exact
    }

    /// The particles in a run. An exact likelihood has a number too, which EM goes by.
    fn check_affordable(&self) -> Result<()> {
        let particles = self.effort.particles;
        if particles <= self.options.affordable {
            return Ok(());
        }
        Err(Error::TooLarge(format!(
            "the likelihood needs {particles} particles, which is past the memory limit: set fewer, or raise the limit"
        )))
    }

    pub fn particles(&self) -> usize {
        self.effort.particles
    }

    /// The log-likelihood, or why there is none.
    pub fn strict(&self, values: &[f64], seed: u64) -> Result<f64> {
        if (self.stop)() {
            return Err(Error::Cancelled);
        }
        let height = if self.is_exact() {
            self.exact_height(values, seed)?
        } else {
            self.check_affordable()?;
            self.count_run(self.effort.particles);
            (self.run)(values, self.effort, seed)?
        };
        let mut best = self.best.lock().unwrap_or_else(PoisonError::into_inner);
        if height > best.as_ref().map_or(f64::NEG_INFINITY, |best| best.0) {
            *best = Some((height, values.to_vec()));
        }
        Ok(height)
    }

    fn exact_height(&self, values: &[f64], seed: u64) -> Result<f64> {
        let known = || self.known.lock().unwrap_or_else(PoisonError::into_inner);
        let key: Vec<u64> = values.iter().map(|value| value.to_bits()).collect();
        if let Some(&height) = known().get(&key) {
            return Ok(height);
        }
        let height = (self.run)(values, self.effort, seed)?;
        let mut known = known();
        if known.len() >= REMEMBERED {
            known.clear();
        }
        known.insert(key, height);
        Ok(height)
    }

    /// Counts one run with this many particles.
    pub fn count_run(&self, particles: usize) {
        let steps = (particles as u64).saturating_mul(self.rows as u64);
        self.particle_steps.fetch_add(steps, Ordering::Relaxed);
    }

    /// The work so far.
    pub fn particle_steps(&self) -> u64 {
        self.particle_steps.load(Ordering::Relaxed)
    }

    /// The log-likelihood, or −∞ where the numbers fail.
    pub fn at(&self, values: &[f64], seed: u64) -> Result<f64> {
        match self.strict(values, seed) {
            Err(error) if error.is_numerical() => Ok(f64::NEG_INFINITY),
            outcome => outcome,
        }
    }

    pub fn replicates(&self, values: &[f64], count: usize, seed: u64) -> Result<Vec<f64>> {
        parallel_map(count, &|index| {
            self.at(values, Stream::new(seed, Purpose::Replicate, index, 0).seed())
        })
    }

    /// The log-likelihood's variance over seeds; infinite if any run fails.
    pub fn variance(&self, values: &[f64], seed: u64) -> Result<f64> {
        match Estimate::mean(&self.replicates(values, VARIANCE_RUNS, seed)?) {
            Ok(mean) => Ok(mean.standard_error.powi(2) * VARIANCE_RUNS as f64),
            Err(_) => Ok(f64::INFINITY),
        }
    }

    /// Picks the filter, and the particles that bring the variance at `values` down to `target`,
    /// but no more than `most`.
    pub fn calibrate(&mut self, values: &[f64], target: f64, most: usize, seed: u64) -> Result<()> {
        let chooses_particles = self.options.particles.is_none();
        let chooses_filter = self.options.filters > 1;
        if self.is_exact() || !(chooses_particles || chooses_filter) {
            return Ok(());
        }

        self.effort.filter = 0;
        let mut variance = self.variance(values, seed)?;
        if chooses_filter && variance > target {
            self.effort.filter = 1;
            let guided = self.variance(values, seed)?;
            if guided * LAPLACE_COST < variance {
                variance = guided;
            } else {
                self.effort.filter = 0;
            }
        }

        let most = (LONGEST_RUN / self.rows).clamp(FEWEST_PARTICLES, MOST_PARTICLES).min(most);
        while chooses_particles && variance > target && self.effort.particles < most {
            let growth = (variance / target).clamp(LEAST_GROWTH, MOST_GROWTH);
            let wanted = (self.effort.particles as f64 * growth) as usize;
            self.effort.particles = wanted.next_multiple_of(PARTICLE_MULTIPLE).min(most);
            if growth < MOST_GROWTH {
                break;
            }
            // Far from the target the variance is a poor guide, so it is measured again.
            variance = self.variance(values, seed)?;
        }
        Ok(())
    }
}
