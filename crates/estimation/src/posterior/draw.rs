//! One iteration's outcome.

use nalgebra::DVector;

pub(super) struct Draw {
    /// On the scale searched.
    pub place: DVector<f64>,
    /// The share of its proposals that were accepted.
    pub accepted: f64,
}
