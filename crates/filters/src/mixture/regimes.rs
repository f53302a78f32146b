//! What each regime would do at one row.

use corpuscle_core::math::ln;
use corpuscle_core::{Error, Range, RegimeModel, Result, Step, Vector};

use crate::kalman::{Sensor, Transition};

/// It no longer needs the model, or its type.
#[derive(Clone, Debug, Default)]
pub(super) struct RegimeSteps {
    /// ln P(regime | previous), a row for each previous regime, or a single row at row 0.
    pub log_switches: Vec<f64>,
    pub moves: Vec<Transition>,
    /// Whether each move [forgets](Transition::forgets) the state before.
    pub forgets: Vec<bool>,
    pub sensors: Vec<Sensor>,
    /// In a gap the sensors are those of an earlier row.
    pub is_observed: bool,
    /// Whether the moves, and the sensors, will serve for every later row.
    moves_last: bool,
    sensors_last: bool,
}

impl RegimeSteps {
    /// Gets ready for a row, whose parents have states of size `from`.
    pub fn prepare<M: RegimeModel>(
        &mut self,
        model: &M,
        step: Step<'_, M::Input>,
        from: usize,
        observation: Option<&M::Observation>,
    ) -> Result<()> {
        let regimes = model.regimes();
        let will_last = model.has_fixed_regimes() && step.index > 0;
        if !self.moves_last {
            let probability = |from, to| model.regime_probability(step, from, to);
            self.log_switches = log_switches(regimes, step.index == 0, &probability)?;
            self.moves.resize_with(regimes, Transition::default);
            for (regime, transition) in self.moves.iter_mut().enumerate() {
                transition.set(&*model.state_map(step, regime)?, from)?;
            }
            if self.moves.iter().any(|transition| transition.size != self.moves[0].size) {
                return Err(Error::invalid("the state", "must have the same size in every regime"));
            }
            self.forgets.clear();
            self.forgets.extend(self.moves.iter().map(Transition::forgets));
            self.moves_last = will_last;
        }

        self.is_observed = observation.is_some();
        let Some(observed) = observation.map(Vector::components) else { return Ok(()) };
        if self.sensors_last && self.sensors.iter_mut().all(|sensor| sensor.reread(observed)) {
            return Ok(());
        }
        self.sensors_last = false;
        self.sensors.resize_with(regimes, Sensor::default);
        for (regime, sensor) in self.sensors.iter_mut().enumerate() {
            sensor.set(&*model.measurement_map(step, regime)?, observed, self.moves[0].size)?;
        }
        self.sensors_last = will_last;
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
