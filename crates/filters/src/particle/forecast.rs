//! Forecasts of the observations, and of models that look back at them.

use corpuscle_core::distributions::Density;
use corpuscle_core::{Error, Noise, Particles, Purpose, Result, Simulator, Step, Stream};

use super::ParticleFilter;
use crate::Filter;

/// One future row: a state and an observation for each particle.
type Ahead<M> = Particles<(<M as Simulator>::State, <M as Simulator>::Observation)>;

impl<M: Simulator> ParticleFilter<M> {
    /// The states and observations of the next `horizon` rows. The filter itself does not move.
    ///
    /// `input` gets each row's index and the observation one row earlier, as in
    /// [`simulate_with`](corpuscle_core::simulate_with). That is `last` at first, and then each
    /// particle's own forecast.
    pub fn forecast_with(
        &self,
        horizon: usize,
        last: Option<&<M as Simulator>::Observation>,
        input: impl Fn(usize, Option<&<M as Simulator>::Observation>) -> <M as Simulator>::Input,
    ) -> Result<Vec<Ahead<M>>> {
        let model = self.model();
        let belief = self.belief()?;
        let weights = belief.weights();
        let mut rows: Vec<Ahead<M>> = Vec::new();
        for index in (self.steps()..).take(horizon) {
            let draw = |particle: usize, noise: &mut Noise<'_>| {
                let (previous, observed) = match rows.last() {
                    Some(row) => (&row.states()[particle].0, Some(&row.states()[particle].1)),
                    None => (&belief.states()[particle], last),
                };
                let input = input(index, observed);
                let step = Step::new(index, &input);
                let state = model.draw_transition(step, previous, noise);
                let observation = model.observe(step, &state).draw(noise);
                (state, observation)
            };
            let mut stream = Stream::new(self.settings().seed, Purpose::Simulate, index, 1);
            let mut pairs = Vec::with_capacity(weights.count());
            for (particle, &log_weight) in weights.log().iter().enumerate() {
                let (pair, valid) = stream.checked_draw(|noise| draw(particle, noise));
                if !valid && log_weight > f64::NEG_INFINITY {
                    return Err(Error::BadWeight { step: Some(index), particle, value: f64::NAN });
                }
                pairs.push(pair);
            }
            let mut angles = belief.angles().beside(&pairs[0].1);
            if stream.take_marks().any_angle() {
                angles.learn(index, &|trial, stream| {
                    stream.checked_draw(|noise| draw(trial % pairs.len(), noise)).0
                });
            }
            rows.push(Particles::new(pairs, weights.clone())?.with_angles(angles));
        }
        Ok(rows)
    }
}
