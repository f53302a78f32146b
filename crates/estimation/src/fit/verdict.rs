//! What a fit found, and how far to trust it.

use corpuscle_core::math::exp;
use corpuscle_core::{Estimate, Result};
use nalgebra::{DMatrix, DVector};

use super::climb::Summit;
use super::surface::Surface;

/// How far a parameter is pushed towards a bound, on its log or logit scale: to e⁻⁸ of the gap.
const PUSH: f64 = 8.0;
/// The least curvature, in a frame's units, that counts as positive without noise and with it.
/// With noise it must also be two standard errors clear.
const CLEAR_IF_EXACT: f64 = 1e-3;
const CLEAR_IF_NOISY: f64 = 0.02;

/// One free parameter's estimate.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct FittedParameter {
    /// The name.
    pub name: String,
    /// The estimate.
    pub value: f64,
    /// From the likelihood's curvature. `None` on a bound, or where the data do not determine it.
    pub standard_error: Option<f64>,
    /// Whether the likelihood is as high on a bound of its range as at the estimate.
    pub on_bound: bool,
}

/// The result of a [`Fit`](super::Fit).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Fitted<M> {
    /// The model at the estimates.
    pub model: M,
    /// The free parameters.
    pub parameters: Vec<FittedParameter>,
    /// The log-likelihood at the estimates, with its Monte Carlo error.
    pub log_likelihood: Estimate,
    /// Whether the search ended at a maximum that the data determine, to within 0.15 in
    /// log-likelihood. Like any search, it cannot rule out a higher maximum elsewhere.
    pub converged: bool,
    /// In plain words, any reason to doubt the result.
    pub warnings: Vec<String>,
    /// The number of particles used at the end; `None` for an exact likelihood.
    pub particles: Option<usize>,
    /// The work done, in particles × rows.
    pub particle_steps: u64,
}

impl<M> Fitted<M> {
    /// The same result with its model replaced, for a wrapper around a model.
    #[doc(hidden)]
    pub fn with_model<N>(self, model: N) -> Fitted<N> {
        Fitted {
            model,
            parameters: self.parameters,
            log_likelihood: self.log_likelihood,
            converged: self.converged,
            warnings: self.warnings,
            particles: self.particles,
            particle_steps: self.particle_steps,
        }
    }
}

pub(super) struct Verdict {
    pub parameters: Vec<FittedParameter>,
    pub converged: bool,
    pub warnings: Vec<String>,
}

pub(super) fn judge(
    surface: &Surface<'_>,
    names: Vec<String>,
    at: &DVector<f64>,
    summit: Option<Summit>,
) -> Result<Verdict> {
    let on_bound = on_bounds(surface, at)?;
    let variances = summit.as_ref().and_then(|summit| variances(surface, summit, &on_bound));
    let mut parameters = Vec::new();
    for (i, name) in names.into_iter().enumerate() {
        let axis = surface.axes[i];
        let standard_error = match &variances {
            Some(variances) if !on_bound[i] => {
                Some(variances[i].sqrt() * exp(axis.log_slope(at[i])))
            }
            _ => None,
        };
        let value = axis.value(at[i]);
        parameters.push(FittedParameter { name, value, standard_error, on_bound: on_bound[i] });
    }

    let mut warnings = Vec::new();
    for FittedParameter { name, .. } in parameters.iter().filter(|parameter| parameter.on_bound) {
        warnings.push(format!("{name} sits on a bound of its range, so it has no standard error"));
    }
    match &summit {
        None => warnings.push("the likelihood is zero or undefined all around the estimate".into()),
        Some(Summit { converged: false, shortfall, .. }) => warnings.push(format!(
            "the search has not converged: about {shortfall:.2} in log-likelihood may be left; \
             try more particles or another start"
        )),
        Some(_) if variances.is_none() => warnings.push(
            "the likelihood is flat or too rough in some direction, so the data may not determine \
             every parameter; fix some, or use more particles"
                .into(),
        ),
        Some(_) => {}
    }
    let converged = variances.is_some() && summit.is_some_and(|summit| summit.converged);
    Ok(Verdict { parameters, converged, warnings })
}

/// Pushes each parameter most of the way to each of its bounds, and sees whether anything is lost.
fn on_bounds(surface: &Surface<'_>, at: &DVector<f64>) -> Result<Vec<bool>> {
    let tuning = surface.tuning();
    let seeds = surface.seeds.take(tuning.fewest_seeds);
    let mean_height = |point: &DVector<f64>| -> Result<f64> {
        let points: Vec<_> = seeds.iter().map(|&seed| (point.clone(), seed)).collect();
        Ok(surface.heights(&points)?.iter().sum::<f64>() / seeds.len() as f64)
    };
    let top = mean_height(at)?;
    let mut on_bound = vec![false; at.len()];
    for (i, axis) in surface.axes.iter().enumerate() {
        let (has_lower, has_upper) = axis.ends();
        for (has_bound, push) in [(has_lower, -PUSH), (has_upper, PUSH)] {
            if has_bound {
                let mut pushed = at.clone();
                pushed[i] = axis.confine(at[i] + push);
                on_bound[i] |= mean_height(&pushed)? >= top - tuning.bound_slack;
            }
        }
    }
    Ok(on_bound)
}

/// The diagonal of the inverse curvature, with the parameters on bounds held still. `None` unless
/// the curvature is clearly positive in every direction that is left.
fn variances(surface: &Surface<'_>, summit: &Summit, on_bound: &[bool]) -> Option<DVector<f64>> {
    let size = on_bound.len();
    let directions = &summit.frame.directions;
    let inner: Vec<usize> = (0..size).filter(|&i| !on_bound[i]).collect();
    if inner.is_empty() {
        return Some(DVector::zeros(size));
    }
    // An orthonormal basis, in the frame's units, of the moves that leave the bounds alone.
    let inner_axes = DMatrix::identity(size, size).select_columns(&inner);
    let basis = directions.clone().lu().solve(&inner_axes)?.qr().q();
    let curvature = basis.tr_mul(&summit.local.curvature) * &basis;
    let doubt =
        if surface.exact { CLEAR_IF_EXACT } else { CLEAR_IF_NOISY + 2.0 * summit.curvature_noise };
    // A factor exists only if every direction's curvature is above the doubt.
    (&curvature - DMatrix::identity(inner.len(), inner.len()) * doubt).cholesky()?;
    let moves = directions * basis;
    Some((&moves * curvature.cholesky()?.inverse() * moves.transpose()).diagonal())
}
