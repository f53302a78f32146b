//! Any parametric model under each particle's own parameters, by making a model for each.

use corpuscle_core::internal::{Varied, advance_block};
use corpuscle_core::{BlockModel, Parametric, Step, Stream};

use crate::free::Free;

pub(super) struct Singly<'a, M> {
    pub template: &'a M,
    pub free: &'a Free,
}

impl<M: BlockModel + Parametric> Varied<M::State, M::Observation, M::Input> for Singly<'_, M> {
    fn advance(
        &self,
        step: Step<'_, M::Input>,
        values: &[f64],
        observation: Option<&M::Observation>,
        states: &mut [M::State],
        log_likelihoods: &mut [f64],
        stream: &mut Stream,
    ) {
        let count = states.len();
        let particles = states.chunks_mut(1).zip(log_likelihoods.chunks_mut(1));
        for (particle, (state, out)) in particles.enumerate() {
            let own: Vec<f64> = values.chunks_exact(count).map(|column| column[particle]).collect();
            // The model's own constraints, beyond its ranges, rule a particle out.
            let Ok(model) = self.free.model(self.template, &own) else {
                out[0] = f64::NEG_INFINITY;
                continue;
            };
            advance_block(&model, step, state, stream);
            match observation {
                Some(observation) => model.weigh_block(step, state, observation, out),
                None => out[0] = 0.0,
            }
            stream.take_marks().spoil(out);
        }
    }
}
