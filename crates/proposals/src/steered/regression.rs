//! Fits the observation as a linear function of the noise, and conditions on it.

use corpuscle_core::distributions::Gaussian;
use corpuscle_core::internal::cholesky;
use corpuscle_core::{GaussianObservation, Scratch, Vector, vectorise};

use super::lanes::{Factors, Lanes, add_product, add_scaled, lower_triangle, map, update};
use super::{Fit, Trials};

/// The observation's residual, and its slope along each normal, all in units of its noise. Each
/// vector takes `size` rows.
struct Regression {
    residual: Lanes,
    slopes: Lanes,
    size: usize,
}

/// For a linear observation. Unless the transition's noise depends on the state, all particles
/// have the same slopes and the algebra is done once; a few of them show which it is.
pub(super) fn linear<M: GaussianObservation>(trials: &Trials<'_, M>) -> Fit {
    let (count, centre) = (trials.parents.len(), Centre::new(trials));
    let mut few = Scratch::new(count.min(8), &trials.parents[0]);
    let picks = few.len();
    for (k, parent) in few.iter_mut().enumerate() {
        parent.clone_from(&trials.parents[k * (count - 1) / (picks - 1).max(1)]);
    }
    let few = Trials { parents: &few, ..*trials };
    let shared = Centre::new(&few).chords(&few, 1.0).shared();
    let slopes = shared.unwrap_or_else(|| centre.chords(trials, 1.0));
    centre.regress(trials, slopes, None)
}

/// With the model's Jacobian, or else short chords.
pub(super) fn linearised<M: GaussianObservation>(trials: &Trials<'_, M>) -> Fit {
    let centre = Centre::new(trials);
    let slopes = centre.chords(trials, 1e-5);
    centre.regress(trials, slopes, None)
}

pub(super) fn unscented<M: GaussianObservation>(trials: &Trials<'_, M>) -> Fit {
    let centre = Centre::new(trials);
    let (size, reach) = (centre.residual.rows(), sigma_reach(trials.normals));
    let vectors = || Lanes::unset(size * trials.normals, trials.parents.len());
    let (mut slopes, mut curvatures) = (vectors(), vectors());
    for k in 0..trials.normals {
        let (slope, curvature) =
            (slopes.rows_mut(k * size, size), curvatures.rows_mut(k * size, size));
        residuals(trials, &children_along(trials, k, reach), slope);
        residuals(trials, &children_along(trials, k, -reach), curvature);
        update(slope, curvature, curvature, |up, down, _| (down - up) * (0.5 / reach));
        update(curvature, slope, centre.residual.all(), |down, slope, centre| {
            down - reach * slope - centre
        });
    }
    centre.regress(trials, slopes, Some(curvatures))
}

/// The distance of the sigma points. It keeps the centre's weight non-negative.
fn sigma_reach(normals: usize) -> f64 {
    (normals.max(3) as f64).sqrt()
}

/// The children without noise, and the observation's residual from each.
struct Centre<X: 'static> {
    predictions: Scratch<X>,
    residual: Lanes,
}

impl<X: Vector> Centre<X> {
    fn new<M: GaussianObservation<State = X>>(trials: &Trials<'_, M>) -> Self {
        let predictions = trials.children(&trials.origin());
        let mut residual = Lanes::unset(trials.observation.components().len(), predictions.len());
        residuals(trials, &predictions, residual.all_mut());
        Self { predictions, residual }
    }

    /// Slopes over steps of `distance` standard deviations, unless the model has a Jacobian.
    fn chords<M: GaussianObservation<State = X>>(
        &self,
        trials: &Trials<'_, M>,
        distance: f64,
    ) -> Lanes {
        let (size, centre, first) =
            (self.residual.rows(), self.residual.all(), &self.predictions[0]);
        let supplied = trials.model.observation_slope(trials.step, first, first).is_some();
        let mut slopes = Lanes::unset(size * trials.normals, self.predictions.len());
        for k in 0..trials.normals {
            let slope = slopes.rows_mut(k * size, size);
            if supplied {
                jacobian(trials, &self.predictions, &children_along(trials, k, 1.0), slope);
            } else {
                residuals(trials, &children_along(trials, k, distance), slope);
                update(slope, centre, centre, |moved, centre, _| {
                    (centre - moved) * (1.0 / distance)
                });
            }
        }
        slopes
    }

    fn regress<M: GaussianObservation<State = X>>(
        self,
        trials: &Trials<'_, M>,
        slopes: Lanes,
        curvatures: Option<Lanes>,
    ) -> Fit {
        // One particle's noise stands for all. If it varies, the fit is rougher and still valid.
        let sensor = trials.model.gaussian_observation(trials.step, &self.predictions[0]);
        let (observed, size) = (trials.observation.components(), self.residual.rows());
        let mut factor = Scratch::new(size * size, &0.0);
        for (i, j) in lower_triangle(size) {
            let missing = observed[i].is_nan() || observed[j].is_nan();
            factor[i * size + j] = if missing { 0.0 } else { sensor.covariance(i, j) };
        }
        cholesky(&mut factor, size);
        let whitened = |vectors| whiten(vectors, &factor, size);
        let mut regression =
            Regression { residual: whitened(self.residual), slopes: whitened(slopes), size };
        if let Some(curvatures) = curvatures {
            regression.absorb(&whitened(curvatures), trials.normals);
        }
        regression.condition(trials.normals)
    }
}

fn children_along<M: GaussianObservation>(
    trials: &Trials<'_, M>,
    normal: usize,
    distance: f64,
) -> Scratch<M::State> {
    let mut noise = Lanes::unset(trials.normals, trials.parents.len());
    (0..trials.normals)
        .for_each(|k| noise.row_mut(k).fill(if k == normal { distance } else { 0.0 }));
    trials.children(&noise)
}

#[inline(always)]
fn scatter(vector: &impl Vector, particle: usize, count: usize, out: &mut [f64]) {
    let components = vector.components();
    if components.len() * count <= out.len() {
        for (k, value) in components.iter().enumerate() {
            out[k * count + particle] = *value;
        }
    }
}

fn residuals<M: GaussianObservation>(trials: &Trials<'_, M>, states: &[M::State], out: &mut [f64]) {
    let Trials { model, step, observation, .. } = *trials;
    vectorise!(out => {
        for (particle, state) in states.iter().enumerate() {
            let residual = model.gaussian_observation(step, state).residual(observation);
            scatter(&residual, particle, states.len(), out);
        }
    });
}

fn jacobian<M: GaussianObservation>(
    trials: &Trials<'_, M>,
    centres: &[M::State],
    moved: &[M::State],
    out: &mut [f64],
) {
    let Trials { model, step, .. } = *trials;
    out.fill(0.0);
    vectorise!(out => {
        for (particle, (centre, moved)) in centres.iter().zip(moved).enumerate() {
            let mut direction = moved.clone();
            for (to, from) in direction.components_mut().iter_mut().zip(centre.components()) {
                *to -= from;
            }
            if let Some(slope) = model.observation_slope(step, centre, &direction) {
                scatter(&slope, particle, centres.len(), out);
            }
        }
    });
}

/// Divides vectors by the noise's Cholesky factor. Missing components, and any value that is not
/// finite, become zeros and so say nothing.
fn whiten(mut vectors: Lanes, factor: &[f64], size: usize) -> Lanes {
    for row in 0..vectors.rows() {
        let i = row % size;
        let (entry, other) = vectors.split(row);
        (0..i).for_each(|k| add_scaled(entry, -factor[i * size + k], other(row - i + k)));
        let reciprocal = 1.0 / factor[i * size + i];
        map(entry, |x| if (x * reciprocal).abs() < 1e100 { x * reciprocal } else { 0.0 });
    }
    vectors
}

impl Regression {
    /// The curvatures c shift the mean by δ = Σ c / reach² and add Σ c cᵀ / reach² − δ δᵀ to the
    /// noise. Whitening again by that noise leaves a plain linear observation.
    fn absorb(&mut self, curvatures: &Lanes, normals: usize) {
        let (size, count, weight) =
            (self.size, self.residual.particles(), sigma_reach(normals).powi(-2));
        let (mut shift, mut noise) = (Lanes::zeros(size, count), Lanes::identity(size, count));
        for k in 0..normals {
            let curvature = |i: usize| curvatures.row(k * size + i);
            (0..size).for_each(|i| add_scaled(shift.row_mut(i), weight, curvature(i)));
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
        (0..normals).for_each(|k| noise.solve(&mut self.slopes, k * size));
    }

    /// With slopes A and residual r, the precision is I + AᵀA and the mean its inverse times Aᵀr.
    fn condition(self, normals: usize) -> Fit {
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
        Fit { base: None, pull, precision }
    }
}
