//! Families of proposals with parameters to tune (Chan, Doucet and Tadić, *Optimisation of
//! particle filters using simultaneous perturbation stochastic approximation*).

use corpuscle_core::distributions::{Density, Normal};
use corpuscle_core::{Model, Range, Result, Scratch, Step, TransitionDensity};

use crate::{Block, Guide, Guided, Proposal};

/// Proposes as if the model had other parameters, and weighs under the true ones.
///
/// With [`Linearised`](crate::Linearised) this is Chan's family for any model and dimension. The
/// surrogate must give density wherever the true model does.
#[derive(Clone, Debug)]
pub struct Surrogate<M, P> {
    model: M,
    proposal: P,
}

impl<M, P> Surrogate<M, P> {
    /// Applies `proposal` to `model` in place of the filter's own.
    pub fn new(model: M, proposal: P) -> Self {
        Self { model, proposal }
    }
}

impl<M: TransitionDensity, P: Proposal<M>> Proposal<M> for Surrogate<M, P> {
    fn propose(
        &self,
        model: &M,
        step: Step<'_, M::Input>,
        observation: &M::Observation,
        block: Block<'_, M::State>,
    ) -> Result<()> {
        let Block { states, log_weights, stream, parent_log_weights, memory, points } = block;
        let Some(first) = states.first() else { return Ok(()) };
        let mut parents = Scratch::new(states.len(), first);
        parents.clone_from_slice(states);
        let inner = Block { states, log_weights, stream, parent_log_weights, memory, points };
        self.proposal.propose(&self.model, step, observation, inner)?;

        let mut term = Scratch::new(states.len(), &0.0);
        let mut add = |sign: f64, term: &[f64]| {
            for (weight, term) in log_weights.iter_mut().zip(term) {
                *weight += if *weight == f64::NEG_INFINITY { 0.0 } else { sign * term };
            }
        };
        for (sign, model) in [(-1.0, &self.model), (1.0, model)] {
            model.weigh_pairs(step, &parents, states, &mut term);
            add(sign, &term);
            model.weigh_block(step, states, observation, &mut term);
            add(sign, &term);
        }
        Ok(())
    }

    fn adapts(&self) -> bool {
        self.proposal.adapts()
    }

    fn check(&self) -> Result<()> {
        self.proposal.check()
    }

    fn label(&self) -> String {
        format!("{} of a surrogate", self.proposal.label())
    }
}

/// The paper's own family, for the growth model with its usual constants.
///
/// It linearises y = x² / 20 + N(0, 1) about x / 2 + θ₁ x / (1 + x²) + 8 cos(1.2 t), taking the
/// transition's variance to be θ₂. The model's own values are (25, 10). It is as the paper has it,
/// with no defence.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ChanGrowth {
    theta1: f64,
    theta2: f64,
    divisor: f64,
}

impl ChanGrowth {
    /// With the mean that linearising gives, which has y + f² / 20.
    pub fn new(theta1: f64, theta2: f64) -> Result<Guided<Self>> {
        Range::REAL.check("theta1", theta1)?;
        Range::POSITIVE.check("theta2", theta2)?;
        Ok(Guided(Self { theta1, theta2, divisor: 20.0 }))
    }

    /// With the misprinted mean, which has y + f² / 10. It is valid, and much worse.
    pub fn as_printed(theta1: f64, theta2: f64) -> Result<Guided<Self>> {
        Ok(Guided(Self { divisor: 10.0, ..Self::new(theta1, theta2)?.0 }))
    }
}

impl<M: Model<State = f64, Observation = f64>> Guide<M> for ChanGrowth {
    #[inline(always)]
    fn guide(
        &self,
        _: &M,
        step: Step<'_, M::Input>,
        parent: Option<&f64>,
        y: &f64,
    ) -> impl Density<f64> {
        let drive = 8.0 * (1.2 * step.index as f64).cos();
        let f = parent.map_or(0.0, |x| x / 2.0 + self.theta1 * x / (1.0 + x * x) + drive);
        let variance = 1.0 / (1.0 / self.theta2 + f * f / 100.0);
        let mean = variance * f * (1.0 / self.theta2 + (y + f * f / self.divisor) / 10.0);
        Normal::new(mean, variance.sqrt())
    }

    fn is_defended(&self) -> bool {
        false
    }
}
