//! The members, and how they take in a row. It knows the model only through its filters, so it is compiled once.

use std::f64::consts::LN_2;
use std::sync::atomic::{AtomicUsize, Ordering};

use corpuscle_core::internal::{parallel_for_each, parallel_map};
use corpuscle_core::math::{exp, ln};
use corpuscle_core::{Error, Purpose, Result, Stream};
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
/// The pairs of runs that measure it, and the most that one pair counts for.
const PAIRS: usize = 32;
const MOST_FROM_A_PAIR: f64 = 8.0;
/// The runs that a member's new, larger filter is chosen among.
const CANDIDATES: usize = 4;

/// From the free parameters' values, a number of particles and a seed, a filter; `None` if there is no such model.
pub(super) type Launch<'a> =
    dyn Fn(&[f64], usize, u64) -> Result<Option<Box<dyn Follower<'a> + 'a>>> + Sync + 'a;

/// What all the members share.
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
    fn stream(&self, member: usize) -> Stream {
        Stream::new(self.seed, Purpose::Chain, self.passes, member)
    }

    /// No model is built where the prior is zero.
    fn member_at(&self, place: DVector<f64>, seed: u64) -> Result<Member<'a>> {
        let Target { axes, objective, .. } = self.target;
        let log_prior = self.target.log_prior(place.as_slice());
        let mut filter = None;
        if log_prior.is_finite() {
            filter = (self.launch)(&values(axes, place.as_slice()), self.particles, seed)?;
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

    /// After the last row, the weights are left equal.
    pub fn take_row(&mut self, is_last: bool) -> Result<()> {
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
            self.grow()?;
            if self.spread(1.0)? > STUCK {
                self.stuck_at.get_or_insert(self.nursery.rows - 1);
            }
        }
        Ok(())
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

    /// Gives every member a larger filter, if the likelihood has grown too noisy for the moves.
    fn grow(&mut self) -> Result<()> {
        let before = self.nursery.particles;
        loop {
            self.variance = self.measure_variance()?;
            let nursery = &mut self.nursery;
            if self.variance <= MOST_VARIANCE || 2 * nursery.particles > nursery.most_particles {
                break;
            }
            nursery.particles *= 2;
        }
        if self.nursery.particles == before {
            return Ok(());
        }
        // Reweighting by the new likelihood over the old would be noisy, and biased where the old may be zero. Instead
        // each member keeps its place, and a short chain picks a run in proportion to its likelihood.
        self.nursery.passes += 1;
        let nursery = &self.nursery;
        parallel_for_each(&mut self.members, &|index, member| {
            let mut stream = nursery.stream(index);
            let mut height = f64::NEG_INFINITY;
            for _ in 0..CANDIDATES {
                let rival = nursery.member_at(member.place.clone(), stream.seed())?;
                if ln(stream.uniform()) < rival.run.log_likelihood(1.0) - height {
                    height = rival.run.log_likelihood(1.0);
                    *member = rival;
                }
            }
            Ok(())
        })
    }

    /// From two runs each at some members' places.
    fn measure_variance(&mut self) -> Result<f64> {
        self.nursery.passes += 1;
        let halves = parallel_map(PAIRS, &|pair| {
            let place = &self.members[pair * self.members.len() / PAIRS].place;
            let mut stream = self.nursery.stream(pair);
            let mut run = || self.nursery.member_at(place.clone(), stream.seed());
            let difference = run()?.run.log_likelihood(1.0) - run()?.run.log_likelihood(1.0);
            // Two failures differ by NaN, which this takes for the most too.
            Ok((difference * difference / 2.0).min(MOST_FROM_A_PAIR))
        })?;
        Ok(halves.iter().sum::<f64>() / PAIRS as f64)
    }
}
