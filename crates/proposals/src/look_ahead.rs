//! First-stage weights for the auxiliary filter.

use corpuscle_core::{BlockModel, BlockNoise, Scratch, Step, Stream};

/// A guess at how well each parent will explain the next observation.
///
/// The auxiliary filter resamples by weight × guess and divides the guess out afterwards. It first
/// raises each guess to the average one, so a poor guess, even one of 0, costs at most twice
/// the variance and never a bias. The Gaussian proposals and
/// [`FiniteOptimal`](crate::FiniteOptimal) are look-aheads too, and the optimal ones are exact.
pub trait LookAhead<M: BlockModel>: Send + Sync {
    /// Writes the logarithm of the guess for each of a block's parents.
    fn look_ahead(
        &self,
        model: &M,
        step: Step<'_, M::Input>,
        observation: &M::Observation,
        parents: &[M::State],
        stream: &mut Stream,
        log_guesses: &mut [f64],
    );

    /// Whether the guess is the observation's true density given the parent, and so is used as it is.
    fn is_exact(&self) -> bool {
        false
    }

    /// Its name and settings. A checkpoint resumes only under the same label.
    fn label(&self) -> String {
        "custom".into()
    }
}

/// The observation's density at one likely child (Pitt and Shephard, *Filtering via simulation:
/// auxiliary particle filters*): the child with no normal noise, any other noise being drawn.
///
/// It overstates its case when the observation is sharper than the transition.
#[derive(Clone, Copy, Debug, Default)]
pub struct PointPrediction;

impl<M: BlockModel> LookAhead<M> for PointPrediction {
    fn look_ahead(
        &self,
        model: &M,
        step: Step<'_, M::Input>,
        observation: &M::Observation,
        parents: &[M::State],
        stream: &mut Stream,
        log_guesses: &mut [f64],
    ) {
        let Some(first) = parents.first() else { return };
        let mut children = Scratch::new(parents.len(), first);
        children.clone_from_slice(parents);
        let mut zeros = Scratch::new(parents.len() * model.normals_per_particle(step, first), &0.0);
        zeros.fill(0.0);
        model.draw_block(step, &mut children, BlockNoise::new(&zeros, parents.len(), stream));
        model.weigh_block(step, &children, observation, log_guesses);
    }

    fn label(&self) -> String {
        "point prediction".into()
    }
}
