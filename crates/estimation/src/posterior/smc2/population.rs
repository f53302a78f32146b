//! The members, and how they take in a row. It knows the model only through its filters, so it is compiled once.

use std::f64::consts::LN_2;
use std::sync::atomic::{AtomicUsize, Ordering};

use corpuscle_core::internal::{parallel_for_each, parallel_map};
use corpuscle_core::math::{exp, ln};
use corpuscle_core::{Error, Estimate, Purpose, Result, Stream};
use nalgebra::DVector;

use super::islands::Islands;
use super::member::{Follower, Member, Run};
use super::moves::{Cloud, Mover};
use super::prior_table::PriorTable;
use crate::axis::values;
use crate::posterior::target::Target;

/// The members are resampled and moved when their effective share falls below this.
const EVEN_ENOUGH: f64 = 0.5;
/// A row that would bring it lower than this share of that is taken in by parts.
const LOWEST_DIP: f64 = 0.8;
const MOST_PARTS: usize = 200;
/// The least part of a row is two to the minus this.
const LEAST_LOG_POWER: f64 = 1000.0;
/// The members move until each parameter's correlation with where they were is about this, or for so many rounds.
const FORGOTTEN: f64 = 0.25;
const MOST_ROUNDS: usize = 30;
/// With more correlation than this left, their past still shapes them.
const STUCK: f64 = 0.7;

/// The state particles double while the log-likelihood's variance is above this.
const MOST_VARIANCE: f64 = 1.25;
/// It is measured by pairs of runs, the second with so many times the particles. No pair differs by more than the last.
const PAIRS: usize = 32;
pub(super) const LARGER: usize = 4;
const MOST_DIFFERENCE: f64 = 4.0;

/// From the free parameters' values, a number of particles and a seed, a filter; `None` if there is no such model.
pub(super) type Launch<'a> =
    dyn Fn(&[f64], usize, u64) -> Result<Option<Box<dyn Follower<'a> + 'a>>> + Sync + 'a;

/// What all the members share.
#[derive(Clone, Copy)]
pub(super) struct Nursery<'a> {
    pub target: &'a Target<'a>,
    pub launch: &'a Launch<'a>,
    pub seed: u64,
    /// Each filter's, and the most that they may grow to.
    pub particles: usize,
    pub most_particles: usize,
    /// The rows that the filters have taken in.
    pub rows: usize,
    /// Counts the passes over the members, each of which has streams of its own.
    pub passes: usize,
}

impl<'a> Nursery<'a> {
    pub fn stream(&self, member: usize) -> Stream {
        Stream::new(self.seed, Purpose::Chain, self.passes, member)
    }

    fn member_at(&self, place: DVector<f64>, seed: u64) -> Result<Member<'a>> {
        self.member_with(self.particles, place, seed)
    }

    /// No model is built where the prior is zero.
    pub fn member_with(
        &self,
        particles: usize,
        place: DVector<f64>,
        seed: u64,
    ) -> Result<Member<'a>> {
        let Target { axes, objective, .. } = self.target;
        let log_prior = self.target.log_prior(place.as_slice());
        let mut filter = None;
        if log_prior.is_finite() {
            filter = (self.launch)(&values(axes, place.as_slice()), particles, seed)?;
        }
        Ok(Member { place, log_prior, run: Run::new(filter, self.rows, objective.stop)? })
    }
}

pub(super) struct Population<'a> {
    pub nursery: Nursery<'a>,
    pub members: Vec<Member<'a>>,
    pub islands: Islands,
    cloud: Option<Cloud>,
    mover: Mover,
    /// Of the last round of moves.
    pub acceptance_rate: f64,
    /// The log-likelihood's, when it was last measured.
    pub variance: f64,
    /// The first row at which the weights fell on a few members, or the moves left them where they were.
    pub stuck_at: Option<usize>,
}

impl<'a> Population<'a> {
    /// So many islands of one size, drawn from the priors.
    pub fn new(
        nursery: Nursery<'a>,
        priors: &[PriorTable<'_>],
        [islands, size]: [usize; 2],
    ) -> Result<Self> {
        let drawn = parallel_map(islands * size, &|index| {
            let mut stream = nursery.stream(index);
            let (place, log_weights): (Vec<f64>, Vec<f64>) =
                priors.iter().map(|prior| prior.draw(&mut stream)).unzip();
            Ok((nursery.member_at(place.into(), stream.seed())?, log_weights.iter().sum::<f64>()))
        })?;
        let (members, log_weights): (Vec<_>, Vec<f64>) = drawn.into_iter().unzip();
        let mut population = Self {
            nursery,
            members,
            islands: Islands::new(&log_weights, islands)?,
            cloud: None,
            mover: Mover::default(),
            acceptance_rate: 0.0,
            variance: 0.0,
            stuck_at: None,
        };
        population.cloud = Cloud::of(&population.places())?;
        Ok(population)
    }

    pub fn places(&self) -> Vec<DVector<f64>> {
        self.members.iter().map(|member| member.place.clone()).collect()
    }

    /// After the last row, the weights are left equal. If it `may_grow` and the filters prove too small, it
    /// returns the particles that they need, and is of no more use.
    pub fn take_row(&mut self, is_last: bool, may_grow: bool) -> Result<Option<usize>> {
        let stop = self.nursery.target.objective.stop;
        parallel_for_each(&mut self.members, &|_, member| {
            if stop() { Err(Error::Cancelled) } else { member.run.step() }
        })?;
        self.nursery.rows += 1;

        // The row's likelihood comes in by growing powers (Duan and Fulop, *Density-tempered marginalized sequential
        // Monte Carlo samplers*), so that a sharp row, or a vague prior, leaves enough members to go on with.
        let mut power = 0.0;
        let mut parts = 1;
        loop {
            let terms: Vec<f64> = self.members.iter().map(|member| member.run.last).collect();
            let left = 1.0 - power;
            let more = if parts < MOST_PARTS { self.bearable_power(&terms, left)? } else { left };
            self.islands = self.islands.tilted(&terms, more)?;
            if self.islands.evenness() < EVEN_ENOUGH / 10.0 {
                self.stuck_at.get_or_insert(self.nursery.rows - 1);
            }
            if more == left {
                break;
            }
            power += more;
            parts += 1;
            self.resample()?;
            self.spread(power)?;
        }
        if is_last || parts > 1 || self.islands.evenness() < EVEN_ENOUGH {
            self.resample()?;
            if may_grow && let Some(particles) = self.needed_particles()? {
                return Ok(Some(particles));
            }
            if self.spread(1.0)? > STUCK {
                self.stuck_at.get_or_insert(self.nursery.rows - 1);
            }
        }
        Ok(None)
    }

    /// The largest power of the terms, up to `most`, that leaves the weights even enough.
    fn bearable_power(&self, terms: &[f64], most: f64) -> Result<f64> {
        let evenness = |power: f64| Ok::<_, Error>(self.islands.tilted(terms, power)?.evenness());
        let whole = evenness(most)?;
        if whole >= EVEN_ENOUGH {
            return Ok(most);
        }
        // No power spares a member whose filter has failed.
        let power_at = |halvings: f64| most * exp(-halvings * LN_2);
        let wanted = LOWEST_DIP * EVEN_ENOUGH.min(evenness(power_at(LEAST_LOG_POWER))?);
        if whole >= wanted {
            return Ok(most);
        }
        let [mut too_few, mut enough] = [0.0, LEAST_LOG_POWER];
        while enough - too_few > 0.01 {
            let middle = f64::midpoint(too_few, enough);
            if evenness(power_at(middle))? < wanted {
                too_few = middle;
            } else {
                enough = middle;
            }
        }
        Ok(power_at(enough))
    }

    fn resample(&mut self) -> Result<()> {
        self.nursery.passes += 1;
        let mut stream = self.nursery.stream(0);
        let ancestors = self.islands.resample(&mut stream)?;
        self.members =
            ancestors.iter().map(|&ancestor| self.members[ancestor].fork(stream.seed())).collect();
        Ok(())
    }

    /// Moves the members by PMMH, and returns the most correlation that a parameter keeps with where they were.
    fn spread(&mut self, power: f64) -> Result<f64> {
        let starts = self.places();
        // A few survivors have no shape, so an earlier one serves.
        if let Some(cloud) = Cloud::of(&starts)? {
            self.cloud = Some(cloud);
        }
        let Some(cloud) = &self.cloud else { return Ok(1.0) };
        let mut correlation = 1.0;
        for _ in 0..MOST_ROUNDS {
            self.nursery.passes += 1;
            let nursery = &self.nursery;
            let mover = &self.mover;
            let accepted = AtomicUsize::new(0);
            parallel_for_each(&mut self.members, &|index, member| {
                let mut stream = nursery.stream(index);
                let (place, correction) = mover.propose(cloud, &member.place, &mut stream);
                let rival = nursery.member_at(place, stream.seed())?;
                let height = |own: &Member<'_>| own.log_prior + own.run.log_likelihood(power);
                if ln(stream.uniform()) < height(&rival) - height(member) + correction {
                    *member = rival;
                    accepted.fetch_add(1, Ordering::Relaxed);
                }
                Ok(())
            })?;
            self.acceptance_rate = accepted.into_inner() as f64 / starts.len() as f64;
            self.mover.learn(self.acceptance_rate);

            let kept = |(k, variance): (usize, &f64)| {
                let jumps =
                    self.members.iter().zip(&starts).map(|(own, start)| own.place[k] - start[k]);
                1.0 - jumps.map(|jump| jump * jump).sum::<f64>()
                    / (2.0 * variance * starts.len() as f64)
            };
            correlation = cloud.variances.iter().enumerate().map(kept).fold(0.0, f64::max);
            if correlation < FORGOTTEN {
                break;
            }
        }
        Ok(correlation)
    }

    /// More than the filters have, if the likelihood has grown too noisy for the moves and they may grow.
    fn needed_particles(&mut self) -> Result<Option<usize>> {
        let mut particles = self.nursery.particles;
        loop {
            self.variance = self.measure_variance(particles)?;
            if self.variance <= MOST_VARIANCE || 2 * particles > self.nursery.most_particles {
                return Ok((particles > self.nursery.particles).then_some(particles));
            }
            particles *= 2;
        }
    }

    /// A log-likelihood is low by half its variance. One that hangs on paths which few runs reach is lower than its
    /// spread shows, so the rise with more particles is a second measure, and the larger stands.
    fn measure_variance(&mut self, particles: usize) -> Result<f64> {
        self.nursery.passes += 1;
        let rises = parallel_map(PAIRS, &|pair| {
            let place = &self.members[pair * self.members.len() / PAIRS].place;
            let mut stream = self.nursery.stream(pair);
            let mut run = |particles| -> Result<f64> {
                let member = self.nursery.member_with(particles, place.clone(), stream.seed())?;
                Ok(member.run.log_likelihood(1.0))
            };
            let rise = run(LARGER * particles)? - run(particles)?;
            // Both have failed if it is NaN.
            Ok(if rise.is_nan() {
                MOST_DIFFERENCE
            } else {
                rise.clamp(-MOST_DIFFERENCE, MOST_DIFFERENCE)
            })
        })?;
        let left = 1.0 / LARGER as f64;
        let by_spread =
            rises.iter().map(|rise| rise * rise).sum::<f64>() / PAIRS as f64 / (1.0 + left);
        let rise = Estimate::mean(&rises)?;
        Ok(by_spread.max(2.0 * (rise.value - rise.standard_error) / (1.0 - left)))
    }
}
