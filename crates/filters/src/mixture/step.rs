//! One row of the mixture Kalman filter.

use std::borrow::Cow;

use corpuscle_core::distributions::{Categorical, Density};
use corpuscle_core::math::{exp, ln};
use corpuscle_core::{Error, LinearMap, Range, RegimeModel, Result, Scratch, Step, Vector};
use corpuscle_proposals::Block;

use super::component::Component;
use crate::Moments;
use crate::kalman::Sensor;

/// What each regime would do at one row. It no longer needs the model, or its type.
pub(super) struct RegimeSteps<'a> {
    /// ln P(regime | previous), a row for each previous regime, or a single row at row 0.
    log_switches: Vec<f64>,
    moves: Vec<Cow<'a, LinearMap>>,
    /// Empty in a gap.
    sensors: Vec<Sensor>,
}

impl<'a> RegimeSteps<'a> {
    pub fn new<M: RegimeModel>(
        model: &'a M,
        step: Step<'_, M::Input>,
        observation: Option<&M::Observation>,
    ) -> Result<Self> {
        let regimes = model.regimes();
        let probability = |from, to| model.regime_probability(step, from, to);
        let log_switches = log_switches(regimes, step.index == 0, &probability)?;
        let mut moves = Vec::with_capacity(regimes);
        for regime in 0..regimes {
            moves.push(model.state_map(step, regime)?);
        }
        let size = moves[0].matrix().nrows();
        if moves.iter().any(|map| map.matrix().nrows() != size) {
            return Err(Error::invalid("the state", "must have the same size in every regime"));
        }
        let mut sensors = Vec::with_capacity(regimes);
        if let Some(observed) = observation {
            for regime in 0..regimes {
                let map = model.measurement_map(step, regime)?;
                sensors.push(Sensor::new(&map, observed.components(), size)?);
            }
        }
        Ok(Self { log_switches, moves, sensors })
    }

    /// Each particle tries every regime, and draws one given the observation.
    pub fn mutate(&self, block: Block<'_, Component>) -> Result<()> {
        let regimes = self.moves.len();
        let mut candidates = Scratch::new(regimes, &Moments::default());
        let mut shares = Scratch::new(regimes, &0.0);
        let mut work = Scratch::new(1, &Vec::new());
        let work = &mut work[0];
        for (particle, log_weight) in block.states.iter_mut().zip(block.log_weights) {
            let previous = particle.regime(0).unwrap_or(0);
            shares.copy_from_slice(&self.log_switches[previous * regimes..][..regimes]);
            for (regime, log_share) in shares.iter_mut().enumerate() {
                if !log_share.is_finite() {
                    continue;
                }
                let candidate = &mut candidates[regime];
                candidate.predict(&particle.moments, &self.moves[regime], work)?;
                if let Some(sensor) = self.sensors.get(regime) {
                    *log_share += candidate.condition(sensor, work);
                }
            }
            let shift = shares.iter().fold(f64::MIN, |largest, &share| largest.max(share));
            for share in shares.iter_mut() {
                *share = exp(*share - shift);
            }
            *log_weight = shift + ln(shares.iter().sum());

            // The weight already shows shares that are all zero, or invalid.
            let (chosen, _) =
                block.stream.checked_draw(|noise| Categorical::new(&*shares).draw(noise));
            if *log_weight == f64::NEG_INFINITY {
                // A dead particle only needs a state of the right size.
                candidates[chosen].predict(&particle.moments, &self.moves[chosen], work)?;
            }
            particle.moments.clone_from(&candidates[chosen]);
            particle.regimes.truncate(particle.delay);
            particle.regimes.push_front(chosen as u16);
        }
        Ok(())
    }
}

fn log_switches(
    regimes: usize,
    first_row: bool,
    probability: &dyn Fn(Option<usize>, usize) -> f64,
) -> Result<Vec<f64>> {
    let origins = if first_row { 1 } else { regimes };
    let mut logs = Vec::with_capacity(origins * regimes);
    for from in 0..origins {
        let previous = if first_row { None } else { Some(from) };
        let mut total = 0.0;
        for to in 0..regimes {
            let probability = probability(previous, to);
            Range::PROBABILITY.check("a regime's probability", probability)?;
            total += probability;
            logs.push(ln(probability));
        }
        if (total - 1.0).abs() > 1e-6 {
            let reason = format!("sum to {total}, not 1");
            return Err(Error::invalid("the regimes' probabilities", reason));
        }
    }
    Ok(logs)
}
