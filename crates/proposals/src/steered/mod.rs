//! Gaussian proposals that steer the transition's noise.
//!
//! A child is a function x(u) of its parent and some standard normals u. These proposals fit a
//! normal distribution q to N(u; 0, I) g(y | x(u)), draw u from it, and weigh by
//! g(y | x(u)) N(u; 0, I) / q(u). No transition density appears, so singular noise, log-normal
//! moves and struct states need no special case.

mod lanes;
mod laplace;
mod regression;
mod sensed;
mod steering;
mod trials;

use corpuscle_core::{
    BlockModel, BlockNoise, GaussianObservation, GaussianTransition, LinearObservation, Result,
    Step, Stream,
};

use crate::defence::{Defence, TRIED, spread_among};
use crate::{Block, LookAhead, Proposal};
use lanes::{Lanes, add_scaled};
use sensed::Predictions;
use steering::Steering;
use trials::Trials;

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

/// How one proposal finds each particle's q.
type Method<M> = fn(&Trials<'_, M>) -> Steering;

fn optimal<M: GaussianObservation>(trials: &Trials<'_, M>) -> Steering {
    let all = Predictions::new(trials);
    let few_parents = trials.few_parents();
    let few = Trials { parents: &few_parents, ..*trials };
    regression::linear(&all, &Predictions::new(&few))
}

fn linearised<M: GaussianObservation>(trials: &Trials<'_, M>) -> Steering {
    regression::linearised(&Predictions::new(trials))
}

fn unscented<M: GaussianObservation>(trials: &Trials<'_, M>) -> Steering {
    regression::unscented(&Predictions::new(trials))
}

fn laplace<M: BlockModel>(trials: &Trials<'_, M>) -> Steering {
    laplace::fit(trials.no_noise(), &|normals, out| trials.log_likelihoods(normals, out))
}

/// The period of the defence that a method needs for these parents, if any.
fn defence_needed<M: BlockModel>(method: Method<M>, trials: &Trials<'_, M>) -> Option<usize> {
    if trials.normals == 0 {
        return None;
    }
    let parents = spread_among(trials.parents, TRIED);
    let tried = Trials { parents: &parents, ..*trials };
    if tried.has_other_noise() {
        return Some(Defence::HEAVY);
    }
    let log_likelihoods = |normals: &Lanes, out: &mut [f64]| tried.log_likelihoods(normals, out);
    method(&tried).needs_defence(trials.step.index, &log_likelihoods).then_some(Defence::USUAL)
}

fn propose<M: BlockModel>(
    method: Method<M>,
    is_exact: bool,
    model: &M,
    step: Step<'_, M::Input>,
    observation: &M::Observation,
    mut block: Block<'_, M::State>,
) {
    let Some(trials) = Trials::new(model, step, observation, block.states) else { return };
    let mut normals = Lanes::unset(trials.normals, block.states.len());
    let steering = method(&trials);
    let period = if is_exact { None } else { defence_needed(method, &trials) };
    if period.is_some() {
        // A defence takes particles at even intervals, whose quasi-random points would all lie to one side.
        block.points = None;
    }
    block.fill_normal(normals.all_mut());
    let Block { states, log_weights, stream, .. } = block;
    let (normals, log_ratio) = match period {
        Some(period) => steering.steer_defended(&normals, Defence::new(period, stream)),
        None => steering.steer(Some(&normals)),
    };
    model.draw_block(step, states, BlockNoise::new(normals.all(), states.len(), stream));
    model.weigh_block(step, states, observation, log_weights);
    add_scaled(log_weights, 1.0, log_ratio.all());
}

fn guess<M: BlockModel>(method: Method<M>, trials: &Trials<'_, M>, log_guesses: &mut [f64]) {
    let (normals, log_ratio) = method(trials).steer(None);
    trials.log_likelihoods(&normals, log_guesses);
    add_scaled(log_guesses, 1.0, log_ratio.all());
}

/// Makes a method a proposal and a look-ahead, labelled with the method's name.
macro_rules! steered {
    ($proposal:ty, $method:ident, exact: $exact:literal, $($bounds:tt)+) => {
        impl<M: $($bounds)+> Proposal<M> for $proposal {
            fn propose(
                &self,
                model: &M,
                step: Step<'_, M::Input>,
                observation: &M::Observation,
                block: Block<'_, M::State>,
            ) -> Result<()> {
                propose($method, $exact, model, step, observation, block);
                Ok(())
            }

            fn label(&self) -> String {
                stringify!($method).into()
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
                if let Some(trials) = Trials::new(model, step, observation, parents) {
                    guess($method, &trials, log_guesses);
                }
            }

            fn is_exact(&self) -> bool {
                $exact
            }

            fn label(&self) -> String {
                stringify!($method).into()
            }
        }
    };
}

// Checkpoints store the labels, so these names stay.
steered!(Optimal, optimal, exact: true, GaussianTransition + LinearObservation);
steered!(Linearised, linearised, exact: false, GaussianObservation);
steered!(Unscented, unscented, exact: false, GaussianObservation);
steered!(Laplace, laplace, exact: false, BlockModel);
