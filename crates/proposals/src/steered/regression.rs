//! Fits the observation as a linear function of the noise, and conditions on it.

use corpuscle_core::Scratch;
use corpuscle_core::internal::cholesky;

use super::lanes::{Factors, Lanes, add_product, add_scaled, lower_triangle, map, update};
use super::sensed::Sensed;
use super::steering::Steering;

/// The chord that stands for a derivative, in standard deviations of the transition.
const SHORT_CHORD: f64 = 1e-5;

/// The observation's residual, and its slope along each normal, all in units of its noise. Each
/// vector takes `size` rows.
struct Regression {
    residual: Lanes,
    slopes: Lanes,
    size: usize,
}

/// For a linear observation. Unless the transition's noise depends on the state, all particles
/// have the same slopes and the algebra is done once; a few of them show which it is.
pub(super) fn linear(all: &dyn Sensed, few: &dyn Sensed) -> Steering {
    let centre = Centre::new(all);
    let slopes = match Centre::new(few).chords(1.0).shared() {
        Some(shared) => shared,
        None => centre.chords(1.0),
    };
    centre.regress(slopes, None)
}

/// With the model's Jacobian, or else short chords.
pub(super) fn linearised(sensed: &dyn Sensed) -> Steering {
    let centre = Centre::new(sensed);
    let slopes = centre.chords(SHORT_CHORD);
    centre.regress(slopes, None)
}

pub(super) fn unscented(sensed: &dyn Sensed) -> Steering {
    let centre = Centre::new(sensed);
    let size = centre.residual.rows();
    let reach = sigma_reach(sensed.normals());
    let mut slopes = Lanes::unset(size * sensed.normals(), sensed.particles());
    let mut curvatures = Lanes::unset(size * sensed.normals(), sensed.particles());
    for k in 0..sensed.normals() {
        // The two hold the residuals at the sigma points first, and are then worked out in place.
        let slope = slopes.rows_mut(k * size, size);
        let curvature = curvatures.rows_mut(k * size, size);
        sensed.residuals(Some(&noise_along(sensed, k, reach)), slope);
        sensed.residuals(Some(&noise_along(sensed, k, -reach)), curvature);
        update(slope, curvature, curvature, |up, down, _| (down - up) * (0.5 / reach));
        update(curvature, slope, centre.residual.all(), |down, slope, centre| {
            down - reach * slope - centre
        });
    }
    centre.regress(slopes, Some(curvatures))
}

/// The distance of the sigma points. It keeps the centre's weight non-negative.
fn sigma_reach(normals: usize) -> f64 {
    (normals.max(3) as f64).sqrt()
}

/// The observation's residual from each child without noise.
struct Centre<'a> {
    sensed: &'a dyn Sensed,
    residual: Lanes,
}

impl<'a> Centre<'a> {
    fn new(sensed: &'a dyn Sensed) -> Self {
        let mut residual = Lanes::unset(sensed.observed().len(), sensed.particles());
        sensed.residuals(None, residual.all_mut());
        Self { sensed, residual }
    }

    /// Slopes over steps of `distance` standard deviations, unless the model has a Jacobian.
    fn chords(&self, distance: f64) -> Lanes {
        let sensed = self.sensed;
        let size = self.residual.rows();
        let centre = self.residual.all();
        let has_jacobian = sensed.has_jacobian();
        let mut slopes = Lanes::unset(size * sensed.normals(), sensed.particles());
        for k in 0..sensed.normals() {
            let slope = slopes.rows_mut(k * size, size);
            if has_jacobian {
                sensed.jacobian(&noise_along(sensed, k, 1.0), slope);
            } else {
                sensed.residuals(Some(&noise_along(sensed, k, distance)), slope);
                update(slope, centre, centre, |moved, centre, _| {
                    (centre - moved) * (1.0 / distance)
                });
            }
        }
        slopes
    }

    fn regress(self, slopes: Lanes, curvatures: Option<Lanes>) -> Steering {
        let observed = self.sensed.observed();
        let normals = self.sensed.normals();
        let size = observed.len();
        let mut factor = Scratch::new(size * size, &0.0);
        self.sensed.covariance(&mut factor);
        for (i, j) in lower_triangle(size) {
            if observed[i].is_nan() || observed[j].is_nan() {
                factor[i * size + j] = 0.0;
            }
        }
        cholesky(&mut factor, size);
        let whitened = |vectors| whiten(vectors, &factor, size);
        let mut regression =
            Regression { residual: whitened(self.residual), slopes: whitened(slopes), size };
        if let Some(curvatures) = curvatures {
            regression.absorb(&whitened(curvatures), normals);
        }
        regression.condition(normals)
    }
}

/// Noise that is `distance` in one normal and zero in the others.
fn noise_along(sensed: &dyn Sensed, normal: usize, distance: f64) -> Lanes {
    let mut noise = Lanes::unset(sensed.normals(), sensed.particles());
    for k in 0..sensed.normals() {
        noise.row_mut(k).fill(if k == normal { distance } else { 0.0 });
    }
    noise
}

/// Divides vectors by the noise's Cholesky factor. Missing components, and any value that is not
/// finite, become zeros and so say nothing.
fn whiten(mut vectors: Lanes, factor: &[f64], size: usize) -> Lanes {
    for row in 0..vectors.rows() {
        let i = row % size;
        let (entry, other) = vectors.split(row);
        for k in 0..i {
            add_scaled(entry, -factor[i * size + k], other(row - i + k));
        }
        let reciprocal = 1.0 / factor[i * size + i];
        map(entry, |x| if (x * reciprocal).abs() < 1e100 { x * reciprocal } else { 0.0 });
    }
    vectors
}

impl Regression {
    /// The curvatures c shift the mean by δ = Σ c / reach² and add Σ c cᵀ / reach² − δ δᵀ to the
    /// noise. Whitening again by that noise leaves a plain linear observation.
    fn absorb(&mut self, curvatures: &Lanes, normals: usize) {
        let size = self.size;
        let count = self.residual.particles();
        let weight = sigma_reach(normals).powi(-2);
        let mut shift = Lanes::zeros(size, count);
        let mut noise = Lanes::identity(size, count);
        for k in 0..normals {
            let curvature = |i: usize| curvatures.row(k * size + i);
            for i in 0..size {
                add_scaled(shift.row_mut(i), weight, curvature(i));
            }
            for (i, j) in lower_triangle(size) {
                add_product(noise.row_mut(i * size + j), weight, curvature(i), curvature(j));
            }
        }
        for (i, j) in lower_triangle(size) {
            add_product(noise.row_mut(i * size + j), -1.0, shift.row(i), shift.row(j));
        }
        add_scaled(self.residual.all_mut(), 1.0, shift.all());
        let noise = Factors::new(noise, size);
        noise.solve(&mut self.residual, 0);
        for k in 0..normals {
            noise.solve(&mut self.slopes, k * size);
        }
    }

    /// With slopes A and residual r, the precision is I + AᵀA and the mean its inverse times Aᵀr.
    fn condition(self, normals: usize) -> Steering {
        let Self { residual, slopes, size } = self;
        let slope = |k: usize, component: usize| slopes.row(k * size + component);
        let mut precision = Lanes::identity(normals, slopes.particles());
        let mut pull = Lanes::zeros(normals, residual.particles());
        for component in 0..size {
            for (i, j) in lower_triangle(normals) {
                add_product(
                    precision.row_mut(i * normals + j),
                    1.0,
                    slope(i, component),
                    slope(j, component),
                );
            }
            for k in 0..normals {
                add_product(pull.row_mut(k), 1.0, slope(k, component), residual.row(component));
            }
        }
        let precision = Factors::new(precision, normals);
        precision.solve(&mut pull, 0);
        Steering { base: None, pull, precision }
    }
}
