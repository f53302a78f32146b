//! A log-likelihood with the model's type taken out, so that the estimators compile once.

use std::collections::HashMap;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};

use corpuscle_core::internal::parallel_map;
use corpuscle_core::{Error, Estimate, Purpose, Result, Stream};
use serde::{Deserialize, Serialize};

use crate::crew::Role;
use crate::journal::{Key, Recorder, Work, damaged};
use crate::lookout::{Lookout, Stop};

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
/// Runs that measure a variance, to within about a third.
const VARIANCE_RUNS: usize = 16;

/// The exact heights that are remembered. A search comes back only to points that it has just seen.
const REMEMBERED: usize = 1024;

type Run<'a> = dyn Fn(&[f64], Effort, u64, &mut Lookout<'_>) -> Result<f64> + Sync + 'a;
/// Exact heights at several points at once, each `None` unless that is quicker and all went well.
type RunTogether<'a> = dyn Fn(&[Vec<f64>]) -> Vec<Option<f64>> + Sync + 'a;

/// What a likelihood leaves open.
#[derive(Clone)]
pub(crate) struct Options {
    pub exact: bool,
    /// `None` if they are to be chosen.
    pub particles: Option<usize>,
    /// For each filter to choose among, after the first.
    pub costs: Vec<Cost>,
    /// The most particles that memory allows.
    pub affordable: usize,
    /// Whether a run can give the log-likelihood of each part of the series.
    pub has_parts: bool,
    /// Whether it can take a seed for each stretch of the series.
    pub has_stretches: bool,
}

/// What another filter costs, against the first.
#[derive(Clone, Copy)]
pub(crate) struct Cost {
    /// For a step, about.
    pub factor: f64,
    /// Whether it counts as a gain only as far as it spares particles, of which there are never very few.
    pub must_save_time: bool,
}

/// Which filter is run, and with how many particles.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Effort {
    pub filter: usize,
    pub particles: usize,
}

/// The log-likelihood as a function of the free parameters' values and a seed.
pub(crate) struct Objective<'a> {
    run: Box<Run<'a>>,
    pub run_together: Option<Box<RunTogether<'a>>>,
    options: Options,
    pub effort: Effort,
    pub recorder: Recorder,
    pub role: Role,
    /// Whether it is that of some chains, and not of the fit that may come before them.
    pub is_for_chains: bool,
    /// The seconds that the crew last took for each particle of a run.
    pub pace: Mutex<Option<f64>>,
    pub rows: usize,
    pub stop: Stop<'a>,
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
            run_together: None,
            options,
            effort,
            recorder: Recorder::new(None),
            role: Role::Alone,
            is_for_chains: false,
            pace: Mutex::new(None),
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

    fn check_affordable(&self) -> Result<()> {
        let particles = self.effort.particles;
        if particles <= self.options.affordable {
            return Ok(());
        }
        Err(Error::TooLarge(format!(
            "the likelihood needs {particles} particles, which is past the memory limit: set fewer, or raise the limit"
        )))
    }

    /// The particles in a run. An exact likelihood has a number too, which EM goes by.
    pub fn particles(&self) -> usize {
        self.effort.particles
    }

    /// Whether it has chosen this number of particles itself.
    pub fn has_chosen(&self, particles: usize) -> bool {
        self.options.particles.is_none() && self.effort.particles == particles
    }

    fn most_particles(&self) -> usize {
        (LONGEST_RUN / self.rows).clamp(FEWEST_PARTICLES, MOST_PARTICLES)
    }

    /// Whether it has chosen the number of particles itself, and took that for enough.
    pub fn has_chosen_freely(&self) -> bool {
        self.options.particles.is_none() && self.effort.particles < self.most_particles()
    }

    /// Lets the next calibration choose fewer particles than the last did.
    pub fn choose_afresh(&mut self) {
        self.effort.particles = self.options.particles.unwrap_or(FEWEST_PARTICLES);
    }

    pub fn has_parts(&self) -> bool {
        self.options.has_parts
    }

    pub fn has_stretches(&self) -> bool {
        self.options.has_stretches
    }

    /// Checks that a run may begin, and counts it.
    fn begin_run(&self) -> Result<()> {
        if (self.stop)() {
            return Err(Error::Cancelled);
        }
        if !self.is_exact() {
            self.check_affordable()?;
            self.count_run(self.effort.particles);
        }
        Ok(())
    }

    pub fn key(&self, work: Work, values: &[f64], seed: u64) -> Key {
        if self.is_exact() {
            return Key::new(work, 0, &[], values);
        }
        Key::new(work, seed, &[self.effort.filter, self.effort.particles], values)
    }

    /// The log-likelihood, or why there is none.
    pub fn strict(&self, values: &[f64], seed: u64) -> Result<f64> {
        self.begin_run()?;
        let height = if self.is_exact() {
            self.exact_height(values, seed)?
        } else {
            self.total(values, seed)?
        };
        self.offer(height, values);
        Ok(height)
    }

    fn total(&self, values: &[f64], seed: u64) -> Result<f64> {
        let lookout = if self.is_exact() { Lookout::new } else { Lookout::for_particles };
        let run = || Ok(vec![(self.run)(values, self.effort, seed, &mut lookout(self.stop))?]);
        let recalled = self.recorder.recall(self.key(Work::Total, values, seed), &run)?;
        recalled.first().copied().ok_or_else(damaged)
    }

    /// The log-likelihood of each part of the series, given those before it. `None` where the numbers fail.
    pub fn parts(&self, values: &[f64], seed: u64) -> Result<Option<Vec<f64>>> {
        self.begin_run()?;
        let run = || {
            let mut lookout = Lookout::recording(self.stop);
            (self.run)(values, self.effort, seed, &mut lookout)?;
            Ok(lookout.parts.unwrap_or_default())
        };
        let parts = match self.recorder.recall(self.key(Work::Parts, values, seed), &run) {
            Err(error) if error.is_numerical() => return Ok(None),
            outcome => outcome?,
        };
        self.offer(parts.iter().sum(), values);
        Ok(Some(parts))
    }

    /// Keeps a run's result if it is the highest so far.
    pub fn offer(&self, height: f64, values: &[f64]) {
        let mut best = self.best.lock().unwrap_or_else(PoisonError::into_inner);
        if height > best.as_ref().map_or(f64::NEG_INFINITY, |best| best.0) {
            *best = Some((height, values.to_vec()));
        }
    }

    pub fn known(&self) -> MutexGuard<'_, HashMap<Vec<u64>, f64>> {
        self.known.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn exact_height(&self, values: &[f64], seed: u64) -> Result<f64> {
        let key = bits_of(values);
        if let Some(&height) = self.known().get(&key) {
            return Ok(height);
        }
        let height = self.total(values, seed)?;
        self.make_room();
        self.known().insert(key, height);
        Ok(height)
    }

    pub fn make_room(&self) {
        let mut known = self.known();
        if known.len() >= REMEMBERED {
            known.clear();
        }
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

    /// [`at`](Self::at), with a seed for each stretch of the rows.
    pub fn by_stretches(&self, values: &[f64], seeds: &[u64]) -> Result<f64> {
        if let &[only] = seeds {
            return self.at(values, only);
        }
        self.begin_run()?;
        let run = || {
            Ok(vec![(self.run)(
                values,
                self.effort,
                0,
                &mut Lookout::by_stretches(self.stop, seeds),
            )?])
        };
        // The seeds are random, so their sum tells one set from another.
        let digest = seeds.iter().fold(0, |sum: u64, seed| sum.wrapping_add(*seed));
        match self.recorder.recall(self.key(Work::Total, values, digest), &run) {
            Err(error) if error.is_numerical() => Ok(f64::NEG_INFINITY),
            outcome => outcome?.first().copied().ok_or_else(damaged),
        }
    }

    pub fn replicates(&self, values: &[f64], count: usize, seed: u64) -> Result<Vec<f64>> {
        let runs = replicates_of(values, count, seed);
        self.foresee(Work::Total, &runs)?;
        parallel_map(count, &|index| self.at(values, runs[index].1))
    }

    /// The log-likelihood's variance over seeds; infinite if any run fails.
    pub fn variance(&self, values: &[f64], seed: u64) -> Result<f64> {
        let runs = self.replicates(values, VARIANCE_RUNS, seed)?;
        Ok(variance_of(&runs).unwrap_or(f64::INFINITY))
    }

    /// Picks the filter, and the particles that bring the variance at `values` down to `target`,
    /// but no more than `most`.
    pub fn calibrate(&mut self, values: &[f64], target: f64, most: usize, seed: u64) -> Result<()> {
        let chooses_particles = self.options.particles.is_none();
        let chooses_filter = !self.options.costs.is_empty();
        if self.is_exact() || !(chooses_particles || chooses_filter) {
            return Ok(());
        }

        self.effort.filter = 0;
        let mut variance = self.variance(values, seed)?;
        if chooses_filter && variance > target {
            let mut best = 0;
            let mut least_work = variance;
            for (index, cost) in self.options.costs.iter().enumerate() {
                self.effort.filter = index + 1;
                let own = self.variance(values, seed)?;
                let work = cost.factor * if cost.must_save_time { own.max(target) } else { own };
                if work < least_work {
                    best = index + 1;
                    least_work = work;
                    variance = own;
                }
            }
            self.effort.filter = best;
        }

        let most = self.most_particles().min(most);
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

/// The free parameters' values, and a seed.
pub(crate) type Wanted = (Vec<f64>, u64);

pub(crate) fn replicates_of(values: &[f64], count: usize, seed: u64) -> Vec<Wanted> {
    let seed_of = |index| Stream::new(seed, Purpose::Replicate, index, 0).seed();
    (0..count).map(|index| (values.to_vec(), seed_of(index))).collect()
}

/// The sample variance of some runs; `None` if any has failed.
pub(crate) fn variance_of(runs: &[f64]) -> Option<f64> {
    Some(Estimate::mean(runs).ok()?.standard_error.powi(2) * runs.len() as f64)
}

pub(crate) fn bits_of(values: &[f64]) -> Vec<u64> {
    values.iter().map(|value| value.to_bits()).collect()
}
