//! Gaussian proposals that steer the transition's noise.
//!
//! A child is a function x(u) of its parent and some standard normals u. These proposals fit a
//! normal distribution q to N(u; 0, I) g(y | x(u)), draw u from it, and weigh by
//! g(y | x(u)) N(u; 0, I) / q(u). No transition density appears, so singular noise, log-normal
//! moves and struct states need no special case.

mod lanes;
mod laplace;
mod regression;

use corpuscle_core::{
    BlockModel, BlockNoise, GaussianObservation, GaussianTransition, LinearObservation, Purpose,
    Result, Scratch, Step, Stream,
};

use crate::{Block, LookAhead, Proposal};
use lanes::{Factors, Lanes, add_product, add_scaled};

/// The distribution of the state given its parent and the observation, for a normal transition
/// and a linear, normal observation. The weights then do not depend on the child.
#[derive(Clone, Copy, Debug, Default)]
pub struct Optimal;

/// Linearises the observation about each particle's prediction, as an extended Kalman filter
/// does. It uses the model's Jacobian if there is one, and finite differences if not.
#[derive(Clone, Copy, Debug, Default)]
pub struct Linearised;

/// Fits the observation at sigma points about each particle's prediction, as an unscented Kalman
/// filter does, and counts the curvature as extra noise.
#[derive(Clone, Copy, Debug, Default)]
pub struct Unscented;

/// The normal distribution at the mode of transition × likelihood, found by Newton's method with
/// finite differences. It needs only a likelihood that is smooth in the state, and is never
/// wider than the transition.
#[derive(Clone, Copy, Debug, Default)]
pub struct Laplace;

/// Each particle's q: with C the Cholesky factor of its precision, u = base + C⁻ᵀ (pull + z).
struct Fit {
    base: Option<Lanes>,
    pull: Lanes,
    precision: Factors,
}

impl Fit {
    /// Returns u for standard normals z, or for `None` its mean, and ln N(u; 0, I) − ln q(u).
    fn steer(self, normals: Option<&Lanes>) -> (Lanes, Lanes) {
        let Self { base, pull: mut steered, precision } = self;
        let mut log_ratio = precision.log_spread(steered.particles());
        let mut add_squares = |factor: f64, lanes: &Lanes| {
            (0..lanes.rows())
                .for_each(|k| add_product(log_ratio.all_mut(), factor, lanes.row(k), lanes.row(k)));
        };
        if let Some(normals) = normals {
            add_squares(0.5, normals);
            add_scaled(steered.all_mut(), 1.0, normals.all());
        }
        precision.solve_transposed(&mut steered);
        if let Some(base) = base {
            add_scaled(steered.all_mut(), 1.0, base.all());
        }
        add_squares(-0.5, &steered);
        (steered, log_ratio)
    }
}

/// A block of parents, whose children can be tried at any noise.
struct Trials<'a, M: BlockModel> {
    model: &'a M,
    step: Step<'a, M::Input>,
    observation: &'a M::Observation,
    parents: &'a [M::State],
    normals: usize,
}

impl<'a, M: BlockModel> Trials<'a, M> {
    fn new(
        model: &'a M,
        step: Step<'a, M::Input>,
        observation: &'a M::Observation,
        parents: &'a [M::State],
    ) -> Option<Self> {
        let normals = model.normals_per_particle(step, parents.first()?);
        Some(Self { model, step, observation, parents, normals })
    }

    fn origin(&self) -> Lanes {
        Lanes::zeros(self.normals, self.parents.len())
    }

    /// Any noise that is not normal is the same in every trial, and independent of the real draw.
    fn children(&self, normals: &Lanes) -> Scratch<M::State> {
        let mut children = Scratch::new(self.parents.len(), &self.parents[0]);
        children.clone_from_slice(self.parents);
        let mut stream = Stream::new(0, Purpose::LookAhead, self.step.index, usize::MAX);
        let noise = BlockNoise::new(normals.all(), children.len(), &mut stream);
        self.model.draw_block(self.step, &mut children, noise);
        children
    }

    fn log_likelihoods(&self, normals: &Lanes, out: &mut [f64]) {
        self.model.weigh_block(self.step, &self.children(normals), self.observation, out);
    }
}

macro_rules! steered {
    ($proposal:ty, $label:literal, [$($bounds:tt)+], |$trials:ident| $fit:expr) => {
        impl<M: $($bounds)+> Proposal<M> for $proposal {
            fn propose(
                &self,
                model: &M,
                step: Step<'_, M::Input>,
                observation: &M::Observation,
                block: Block<'_, M::State>,
            ) -> Result<()> {
                let Block { states, log_weights, stream, .. } = block;
                let Some($trials) = Trials::new(model, step, observation, states) else {
                    return Ok(());
                };
                let mut normals = Lanes::unset($trials.normals, states.len());
                stream.fill_normal(normals.all_mut());
                let (normals, log_ratio) = $fit.steer(Some(&normals));
                model.draw_block(step, states, BlockNoise::new(normals.all(), states.len(), stream));
                model.weigh_block(step, states, observation, log_weights);
                add_scaled(log_weights, 1.0, log_ratio.all());
                Ok(())
            }

            fn label(&self) -> String {
                $label.into()
            }
        }

        /// The guess is the weight that a child at the proposal's mean would get.
        impl<M: $($bounds)+> LookAhead<M> for $proposal {
            fn look_ahead(
                &self,
                model: &M,
                step: Step<'_, M::Input>,
                observation: &M::Observation,
                parents: &[M::State],
                _: &mut Stream,
                log_guesses: &mut [f64],
            ) {
                let Some($trials) = Trials::new(model, step, observation, parents) else { return };
                let (normals, log_ratio) = $fit.steer(None);
                $trials.log_likelihoods(&normals, log_guesses);
                add_scaled(log_guesses, 1.0, log_ratio.all());
            }

            fn label(&self) -> String {
                $label.into()
            }
        }
    };
}

steered!(Optimal, "optimal", [GaussianTransition + LinearObservation], |trials| {
    regression::linear(&trials)
});
steered!(Linearised, "linearised", [GaussianObservation], |trials| {
    regression::linearised(&trials)
});
steered!(Unscented, "unscented", [GaussianObservation], |trials| {
    regression::unscented(&trials)
});
steered!(Laplace, "laplace", [BlockModel], |trials| {
    laplace::fit(trials.origin(), &|normals, out| trials.log_likelihoods(normals, out))
});
