//! The scales that a chain can step on.
//!
//! A random walk follows a narrow ridge only as far as it is straight, and chains that all stop at the same bend agree.
//! Where the data fix a product of parameters the ridge is straight in their logarithms, and where they fix a sum it is
//! straight in their values. Neither is straight in logits.

use corpuscle_core::math::exp;
use nalgebra::{DMatrix, DVector};

use crate::Axis;
use crate::fit::surface::Frame;

/// Other axes for the parameters. Its points are in the mode's frame, and near the mode they are the frame's own.
pub(super) struct Scale<'a> {
    searched: &'a [Axis],
    axes: Vec<Axis>,
    mode: &'a Frame,
    /// The inverse of the frame's directions.
    inverse: DMatrix<f64>,
    /// The mode's places on `axes`, and how fast they change with those searched.
    centre: DVector<f64>,
    slopes: DVector<f64>,
}

impl<'a> Scale<'a> {
    /// Logarithms and plain values, as far as those differ from the axes searched and from each other.
    pub fn others(searched: &'a [Axis], mode: &'a Frame) -> Vec<Self> {
        let Some(inverse) = mode.directions.clone().try_inverse() else { return Vec::new() };
        let logarithms: Vec<Axis> = searched.iter().map(Axis::by_logarithm).collect();
        let plain: Vec<Axis> = searched.iter().map(Axis::by_value).collect();
        let mut scales: Vec<Self> = Vec::new();
        for axes in [logarithms, plain] {
            if axes == searched || scales.iter().any(|scale| scale.axes == axes) {
                continue;
            }
            let size = axes.len();
            let centre =
                DVector::from_fn(size, |k, _| axes[k].place(searched[k].value(mode.at[k])));
            let slopes = DVector::from_fn(size, |k, _| {
                exp(searched[k].log_slope(mode.at[k]) - axes[k].log_slope(centre[k]))
            });
            scales.push(Self { searched, axes, mode, inverse: inverse.clone(), centre, slopes });
        }
        scales
    }

    /// A point on this scale, and what a log-density there gains by the change of variables.
    pub fn enter(&self, at: &DVector<f64>) -> (DVector<f64>, f64) {
        let mut places = self.mode.place(at);
        let mut log_jacobian = 0.0;
        for ((place, searched), axis) in places.iter_mut().zip(self.searched).zip(&self.axes) {
            let own = axis.place(searched.value(*place));
            log_jacobian += axis.log_slope(own) - searched.log_slope(*place);
            *place = own;
        }
        (&self.inverse * (places - &self.centre).component_div(&self.slopes), log_jacobian)
    }

    /// The way back; `None` beyond a parameter's range.
    pub fn leave(&self, at: &DVector<f64>) -> Option<DVector<f64>> {
        let mut places = &self.centre + (&self.mode.directions * at).component_mul(&self.slopes);
        for ((place, searched), axis) in places.iter_mut().zip(self.searched).zip(&self.axes) {
            let value = axis.value(*place);
            let (lowest, highest) = searched.limits();
            *place = searched.place(value);
            if !(searched.contains(value) && lowest < *place && *place < highest) {
                return None;
            }
        }
        Some(&self.inverse * (places - &self.mode.at))
    }
}
