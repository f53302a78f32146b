//! Fits the observation as a linear function of the noise, and conditions on it.

use corpuscle_core::distributions::Gaussian;
use corpuscle_core::internal::cholesky;
use corpuscle_core::{GaussianObservation, Scratch, Vector, vectorise};

use super::lanes::{Factors, Lanes, add_product, add_scaled, lower_triangle, map, update};
use super::{Fit, Trials};

/// How to find the observation's slope along each normal.
#[derive(Clone, Copy)]
pub(super) enum Slopes {
    /// Over a step of this many standard deviations, unless the model has a Jacobian.
    Chord(f64),
    SigmaPoints,
}

/// Vectors the size of the observation, for each particle: first the residual, then a slope for
/// each normal, and then, for sigma points, a curvature for each.
struct Regression {
    vectors: Lanes,
    size: usize,
    normals: usize,
}

pub(super) fn fit<M: GaussianObservation>(trials: &Trials<'_, M>, slopes: Slopes) -> Fit {
    let observed = trials.observation.components();
    let (size, normals, count) = (observed.len(), trials.normals, trials.parents.len());
    let per_normal = if matches!(slopes, Slopes::SigmaPoints) { 2 } else { 1 };
    let mut vectors = Lanes::unset(size * (1 + per_normal * normals), count);
    let (centre, rest) = vectors.all_mut().split_at_mut(size * count);
    let (slope_rows, curvature_rows) = rest.split_at_mut(size * count * normals);

    let mut noise = trials.origin();
    let predictions = trials.children(&noise);
    residuals(trials, &predictions, centre);
    let mut children_at = |k: usize, distance: f64| {
        noise.row_mut(k).fill(distance);
        let children = trials.children(&noise);
        noise.row_mut(k).fill(0.0);
        children
    };
    let reach = (normals.max(3) as f64).sqrt();
    for k in 0..normals {
        let slope = &mut slope_rows[k * size * count..][..size * count];
        match slopes {
            Slopes::Chord(_) if has_jacobian(trials, &predictions[0]) => {
                jacobian(trials, &predictions, &children_at(k, 1.0), slope);
            }
            Slopes::Chord(distance) => {
                residuals(trials, &children_at(k, distance), slope);
                update(slope, centre, centre, |moved, centre, _| {
                    (centre - moved) * (1.0 / distance)
                });
            }
            Slopes::SigmaPoints => {
                let curvature = &mut curvature_rows[k * size * count..][..size * count];
                residuals(trials, &children_at(k, reach), slope);
                residuals(trials, &children_at(k, -reach), curvature);
                update(slope, curvature, curvature, |up, down, _| (down - up) * (0.5 / reach));
                update(curvature, slope, centre, |down, slope, centre| {
                    down - reach * slope - centre
                });
            }
        }
    }

    // One particle's noise stands for all. If it varies, the fit is rougher and still valid.
    let sensor = trials.model.gaussian_observation(trials.step, &predictions[0]);
    let mut factor = Scratch::new(size * size, &0.0);
    for (i, j) in lower_triangle(size) {
        let missing = observed[i].is_nan() || observed[j].is_nan();
        factor[i * size + j] = if missing { 0.0 } else { sensor.covariance(i, j) };
    }
    cholesky(&mut factor, size);

    let mut regression = Regression { vectors, size, normals };
    regression.whiten(&factor);
    if matches!(slopes, Slopes::SigmaPoints) {
        regression.absorb_curvature(reach);
    }
    regression.condition()
}

#[inline(always)]
fn scatter(vector: &impl Vector, particle: usize, count: usize, out: &mut [f64]) {
    for (k, value) in vector.components().iter().enumerate() {
        if let Some(out) = out.get_mut(k * count + particle) {
            *out = *value;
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

fn has_jacobian<M: GaussianObservation>(trials: &Trials<'_, M>, state: &M::State) -> bool {
    trials.model.observation_slope(trials.step, state, state).is_some()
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

impl Regression {
    /// Puts every vector in units of the observation noise. Missing components, and any slope
    /// that is not finite, become zeros and so say nothing.
    fn whiten(&mut self, factor: &[f64]) {
        for row in 0..self.vectors.rows() {
            let i = row % self.size;
            let (entry, other) = self.vectors.split(row);
            for k in (0..i).filter(|&k| factor[i * self.size + k] != 0.0) {
                add_scaled(entry, -factor[i * self.size + k], other(row - i + k));
            }
            let reciprocal = 1.0 / factor[i * self.size + i];
            map(entry, |x| if (x * reciprocal).abs() < 1e100 { x * reciprocal } else { 0.0 });
        }
    }

    /// The curvatures c shift the mean by δ = Σ c / reach² and add Σ c cᵀ / reach² − δ δᵀ to the
    /// noise. Whitening again by that noise leaves a plain linear observation.
    fn absorb_curvature(&mut self, reach: f64) {
        let Self { size, normals, .. } = *self;
        let (count, weight) = (self.vectors.particles(), 1.0 / (reach * reach));
        let (mut shift, mut noise) = (Lanes::zeros(size, count), Lanes::identity(size, count));
        for k in 0..normals {
            let curvature = |i: usize| self.vectors.row((1 + normals + k) * size + i);
            (0..size).for_each(|i| add_scaled(shift.row_mut(i), weight, curvature(i)));
            for (i, j) in lower_triangle(size) {
                add_product(noise.row_mut(i * size + j), weight, curvature(i), curvature(j));
            }
        }
        for (i, j) in lower_triangle(size) {
            add_product(noise.row_mut(i * size + j), -1.0, shift.row(i), shift.row(j));
        }
        add_scaled(self.vectors.rows_mut(0, size), 1.0, shift.all());
        let noise = Factors::new(noise, size);
        (0..=normals).for_each(|vector| noise.solve(&mut self.vectors, vector * size));
    }

    /// With slopes A and residual r, the precision is I + AᵀA and the mean its inverse times Aᵀr.
    fn condition(self) -> Fit {
        let Self { vectors, size, normals } = self;
        let slope = |k: usize, component: usize| vectors.row((1 + k) * size + component);
        let mut precision = Lanes::identity(normals, vectors.particles());
        let mut mean = Lanes::zeros(normals, vectors.particles());
        for component in 0..size {
            for (i, j) in lower_triangle(normals) {
                let entry = precision.row_mut(i * normals + j);
                add_product(entry, 1.0, slope(i, component), slope(j, component));
            }
            for k in 0..normals {
                add_product(mean.row_mut(k), 1.0, slope(k, component), vectors.row(component));
            }
        }
        let precision = Factors::new(precision, normals);
        precision.solve(&mut mean, 0);
        precision.solve_transposed(&mut mean);
        Fit { mean, precision }
    }
}
