//! One iteration's outcome.

use nalgebra::DVector;

pub(super) struct Draw {
    /// On the scale searched.
    pub place: DVector<f64>,
    pub accepted: bool,
}
