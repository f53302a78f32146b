//! The components of a state that are angles.
//!
//! An angle's density repeats with every turn, so a normal draw would count it several times over.
//! The draws are therefore confined to the one turn about the prediction.

use std::f64::consts::{PI, TAU};

use corpuscle_core::internal::{circular_mean, turned_towards};
use corpuscle_core::math::wrap_angle;
use corpuscle_core::{Step, TransitionDensity, Vector};

/// So far that no density of a plain number is the same there.
const MANY_TURNS: f64 = 1024.0 * TAU;
/// What rounding can change in a log-density over that distance.
const SAME_DENSITY: f64 = 1e-3;

/// Each angle's position in the state, and the middle of its turn.
#[derive(Default)]
pub(super) struct Turns(Vec<(usize, f64)>);

impl Turns {
    /// Finds the angles from the density of one move, and centres them on these states.
    pub fn find<M: TransitionDensity<State: Vector>>(
        model: &M,
        step: Step<'_, M::Input>,
        (parent, child): (&M::State, &M::State),
        states: &[M::State],
        weights: &[f64],
    ) -> Self {
        let density_with = |component: usize, shift: f64| {
            let mut moved = [child.clone()];
            moved[0].components_mut()[component] += shift;
            let mut log_density = [0.0];
            model.weigh_pairs(step, std::slice::from_ref(parent), &moved, &mut log_density);
            log_density[0]
        };
        let mut turns = Vec::new();
        for (k, value) in child.components().iter().enumerate() {
            if value.abs() <= TAU
                && (density_with(k, MANY_TURNS) - density_with(k, 0.0)).abs() < SAME_DENSITY
            {
                let angle = |state: &M::State| state.components().get(k).copied().unwrap_or(0.0);
                let angles: Vec<f64> = states.iter().map(angle).collect();
                turns.push((k, circular_mean(&angles, weights)));
            }
        }
        Self(turns)
    }

    #[inline]
    pub fn contain(&self, state: &[f64]) -> bool {
        self.0.iter().all(|&(k, centre)| state.get(k).is_none_or(|x| (x - centre).abs() <= PI))
    }

    /// Moves each angle into its turn.
    #[inline]
    pub fn unroll(&self, state: &mut [f64]) {
        for &(k, centre) in &self.0 {
            if let Some(angle) = state.get_mut(k) {
                *angle = turned_towards(centre, *angle);
            }
        }
    }

    /// Moves each angle back into [−π, π].
    #[inline]
    pub fn wrap(&self, state: &mut [f64]) {
        for &(k, _) in &self.0 {
            if let Some(angle) = state.get_mut(k) {
                *angle = wrap_angle(*angle);
            }
        }
    }
}
