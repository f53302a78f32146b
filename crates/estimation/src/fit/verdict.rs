//! What a fit found, and how far to trust it.

use corpuscle_core::math::exp;
use corpuscle_core::{Estimate, Result};
use nalgebra::{DMatrix, DVector};

use super::climb::Summit;
use super::surface::Surface;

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
    let parameter = |(i, name): (usize, String)| {
        let (axis, variance) =
            (surface.axes[i], variances.as_ref().map(|all| all[i]).filter(|_| !on_bound[i]));
        let standard_error = variance.map(|variance| variance.sqrt() * exp(axis.log_slope(at[i])));
        FittedParameter { name, value: axis.value(at[i]), standard_error, on_bound: on_bound[i] }
    };
    let parameters: Vec<_> = names.into_iter().enumerate().map(parameter).collect();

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
    let (runs, slack) = if surface.exact { (1, 1e-4) } else { (4, 0.1) };
    let seeds: Vec<u64> = (0..runs).map(|_| surface.seeds.next()).collect();
    let height = |point: DVector<f64>| {
        let points: Vec<_> = seeds.iter().map(|&seed| (point.clone(), seed)).collect();
        surface.heights(&points).map(|heights| heights.iter().sum::<f64>() / f64::from(runs))
    };
    let top = height(at.clone())?;
    let mut on_bound = vec![false; at.len()];
    for (i, axis) in surface.axes.iter().enumerate() {
        for (_, push) in
            [(axis.ends().0, -8.0), (axis.ends().1, 8.0)].into_iter().filter(|end| end.0)
        {
            let mut pushed = at.clone();
            pushed[i] = axis.confine(at[i] + push);
            on_bound[i] |= height(pushed)? >= top - slack;
        }
    }
    Ok(on_bound)
}

/// The diagonal of the inverse curvature, with the parameters on bounds held still. `None` unless
/// the curvature is clearly positive in every direction that is left.
fn variances(surface: &Surface<'_>, summit: &Summit, on_bound: &[bool]) -> Option<DVector<f64>> {
    let (size, directions) = (on_bound.len(), &summit.frame.directions);
    let inner: Vec<usize> = (0..size).filter(|&i| !on_bound[i]).collect();
    if inner.is_empty() {
        return Some(DVector::zeros(size));
    }
    // An orthonormal basis, in the frame's units, of the moves that leave the bounds alone.
    let basis = directions
        .clone()
        .lu()
        .solve(&DMatrix::identity(size, size).select_columns(&inner))?
        .qr()
        .q();
    let curvature = basis.tr_mul(&summit.local.curvature) * &basis;
    let doubt = if surface.exact { 1e-3 } else { 0.02 + 2.0 * summit.curvature_noise };
    (&curvature - DMatrix::identity(inner.len(), inner.len()) * doubt).cholesky()?;
    let moves = directions * basis;
    Some((&moves * curvature.cholesky()?.inverse() * moves.transpose()).diagonal())
}
