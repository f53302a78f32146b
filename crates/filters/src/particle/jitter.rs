//! Spreading the copies that resampling made.

use std::f64::consts::TAU;

use corpuscle_core::distributions::{Density, MultivariateNormal};
use corpuscle_core::internal::{
    advance_block, component, straddles_the_cut, turned_towards, unroll,
};
use corpuscle_core::{
    BlockModel, Covariance, Noise, Particles, Purpose, Result, Step, Stream, Vector,
};

type Shake<X> = dyn Fn(&mut X, &mut Noise<'_>) + Sync;

/// x ↦ mean + √(1 − h²) (x − mean) + N(0, h² × covariance), for one generation.
pub(super) struct Jitter<X> {
    shake: Box<Shake<X>>,
    components: fn(&X) -> &[f64],
}

/// The states one step on, and the marks of their draws.
fn try_step<M: BlockModel>(
    model: &M,
    step: Step<'_, M::Input>,
    states: &[M::State],
) -> (Vec<M::State>, Stream) {
    let mut children = states.to_vec();
    let mut stream = Stream::new(0, Purpose::Rejuvenate, step.index, usize::MAX);
    advance_block(model, step, &mut children, &mut stream);
    (children, stream)
}

/// Whether the model goes on just the same when this component is a whole turn further.
fn is_angle<M: BlockModel<State: Vector>>(
    model: &M,
    step: Step<'_, M::Input>,
    state: &M::State,
    component: usize,
) -> bool {
    let mut turned = state.clone();
    turned.components_mut()[component] += TAU;
    let [child, other] = [state.clone(), turned].map(|state| try_step(model, step, &[state]).0);
    let mut pairs = child[0].components().iter().zip(other[0].components());
    pairs.all(|(a, b)| (a - b).abs() <= 1e-9 * a.abs().max(1.0))
}

impl<X: Vector> Jitter<X> {
    /// For particles that are about to take the step `next`.
    pub fn new<M: BlockModel<State = X>>(
        model: &M,
        next: Step<'_, M::Input>,
        particles: &Particles<X>,
        bandwidth: f64,
    ) -> Result<Self> {
        let weights = particles.weights().normalised();
        let by_weight = |a: &usize, b: &usize| weights[*a].total_cmp(&weights[*b]);
        let heaviest = &particles.states()[(0..weights.len()).max_by(by_weight).unwrap_or(0)];
        let mut states = particles.states().to_vec();
        let mut angles = Vec::new();
        for k in 0..heaviest.components().len() {
            let value_of = |state: &X| component(state, k);
            let mut values: Vec<f64> = states.iter().map(value_of).collect();
            // A simulator may wrap an angle itself, and not say so.
            if particles.angles().include(value_of)
                || (straddles_the_cut(&values, &weights) && is_angle(model, next, heaviest, k))
            {
                unroll(&mut values, &weights);
                for (state, value) in states.iter_mut().zip(values) {
                    if let Some(angle) = state.components_mut().get_mut(k) {
                        *angle = value;
                    }
                }
                angles.push(k);
            }
        }

        let unrolled = Particles::new(states, particles.weights().clone())?;
        let mean = unrolled.mean()?;
        let kept = (1.0 - bandwidth * bandwidth).sqrt();
        let covariance =
            Covariance::from_computed(unrolled.covariance()? * (bandwidth * bandwidth))?;
        let shake = move |state: &mut X, noise: &mut Noise<'_>| {
            let pairs = state.components_mut().iter_mut().zip(mean.components());
            for (k, (value, &mean)) in pairs.enumerate() {
                if angles.contains(&k) {
                    *value = turned_towards(mean, *value);
                }
                *value = mean + kept * (*value - mean);
            }
            *state = MultivariateNormal::new(state.clone(), &covariance).draw(noise);
        };
        Ok(Self { shake: Box::new(shake), components: X::components })
    }
}

impl<X: Clone> Jitter<X> {
    /// Moves each state, unless that takes it where its own row is impossible or the next cannot
    /// be drawn.
    pub fn apply<M: BlockModel<State = X>>(
        &self,
        model: &M,
        (step, observation): (Step<'_, M::Input>, Option<&M::Observation>),
        next: Step<'_, M::Input>,
        states: &mut [X],
        stream: &mut Stream,
    ) {
        let mut moved = states.to_vec();
        for state in &mut moved {
            (self.shake)(state, &mut stream.noise());
        }
        let mut log_densities = vec![0.0; moved.len()];
        if let Some(observation) = observation {
            model.weigh_block(step, &moved, observation, &mut log_densities);
        }
        let (children, mut trial) = try_step(model, next, &moved);
        trial.take_marks().spoil(&mut log_densities);
        for (index, moved) in moved.into_iter().enumerate() {
            let goes_on = (self.components)(&children[index]).iter().all(|x| x.is_finite());
            if goes_on && log_densities[index].is_finite() {
                states[index] = moved;
            }
        }
    }
}
