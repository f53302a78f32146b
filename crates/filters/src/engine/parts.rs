//! What a particle method hands to the engine for one step.

use corpuscle_core::{Result, Stream, Weights};
use corpuscle_proposals::Block;

/// From a block's number and its parents, writes their log-guesses at the next observation.
type LookAhead<'a, X> = dyn Fn(usize, &[X], &mut [f64]) + Sync + 'a;
/// From a block's number and its ancestors, moves the copies that resampling made.
pub(super) type Rejuvenate<'a, X> = dyn Fn(usize, &[u32], &mut [X]) -> Result<()> + Sync + 'a;
/// Moves a block into the new row, and weighs it.
type Mutate<'a, X> = dyn Fn(Block<'_, X>) -> Result<()> + Sync + 'a;
/// Moves one state by the model's own dynamics.
type Advance<'a, X> = dyn Fn(&mut X, &mut Stream) + Sync + 'a;
/// Looks at a block that has moved, and at its own log-weights, while it is in cache.
pub(super) type Inspect<'a, X> = dyn Fn(&[X], &[f64]) + Sync + 'a;
/// Corrects the weights of a whole generation.
type Review<'a, X> = dyn Fn(&[X], &mut Weights) -> Result<()> + Sync + 'a;

/// Writes the key that each state is sorted by.
pub(crate) type SortKeys<X> = dyn Fn(&[X], &mut [f64]) + Send + Sync;

/// A state that takes one particle's place, whatever that one drew.
pub(crate) struct Pinned<'a, X> {
    pub particle: usize,
    pub state: &'a X,
    pub log_weight: f64,
}

/// What makes the loop one method and not another, for one step.
#[allow(missing_debug_implementations, reason = "closures only")]
pub struct Parts<'a, X> {
    pub(super) blank: &'a dyn Fn() -> X,
    pub(super) mutate: &'a Mutate<'a, X>,
    /// Whether `mutate` weighs by an observation.
    pub(super) observed: bool,
    /// Whether `mutate` takes all particles at once.
    pub(crate) adapts: bool,
    pub(crate) look_ahead: Option<&'a LookAhead<'a, X>>,
    /// Whether the look-ahead needs no defence.
    pub(crate) exact_look_ahead: bool,
    pub(crate) measures_error: bool,
    pub(crate) sort_keys: Option<&'a SortKeys<X>>,
    /// Whether the blocks get quasi-random points to draw their normals from.
    pub(crate) is_quasi_random: bool,
    pub(crate) pinned: Option<Pinned<'a, X>>,
    pub(crate) rejuvenate: Option<&'a Rejuvenate<'a, X>>,
    /// For finding out which quantities are angles.
    pub(crate) advance: Option<&'a Advance<'a, X>>,
    pub(crate) inspect: Option<&'a Inspect<'a, X>>,
    pub(crate) review: Option<&'a Review<'a, X>>,
    /// Receives each particle's parent as it was just before the move.
    pub(crate) kept_parents: Option<&'a mut Vec<X>>,
}

impl<'a, X> Parts<'a, X> {
    /// `blank` makes a state to fill buffers with; `mutate` moves and weighs a block.
    pub fn new(blank: &'a dyn Fn() -> X, mutate: &'a Mutate<'a, X>, observed: bool) -> Self {
        Self {
            blank,
            mutate,
            observed,
            adapts: false,
            look_ahead: None,
            exact_look_ahead: false,
            measures_error: true,
            sort_keys: None,
            is_quasi_random: false,
            pinned: None,
            rejuvenate: None,
            advance: None,
            inspect: None,
            review: None,
            kept_parents: None,
        }
    }

    /// Hands `mutate` all particles as one block.
    #[must_use]
    pub fn all_at_once(self) -> Self {
        Self { adapts: true, ..self }
    }
}
