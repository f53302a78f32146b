//! What a fit found, and how far to trust it.

use corpuscle_core::internal::{product, symmetric_eigen};
use corpuscle_core::math::exp;
use corpuscle_core::{Estimate, Result};
use nalgebra::{DMatrix, DVector};

use super::bounds::Standing;
use super::climb::Summit;
use super::intervals::{FAR_AWAY, is_understated, outskirts};
use super::scoring::Peak;
use super::surface::Surface;
use crate::axis::values;
use crate::free::Free;
use crate::shape::{EIGEN_LIMITS, TAKES_PART, strides};

/// A parameter moves far along a direction that takes it this share of its longest stride.
const MOVES_FAR: f64 = 0.05;
/// Less curvature than this is a standard error of seven strides.
const SLIGHT: f64 = 0.02;
/// The least curvature, in a frame's units, that counts as positive without noise and with it.
/// With noise it must also be two standard errors clear.
const CLEAR_IF_EXACT: f64 = 1e-3;
const CLEAR_IF_NOISY: f64 = 0.02;
/// One parameter's curvature may be as low as this, if a second measurement agrees to within the next share.
const LOWEST_PEAK: f64 = 1e-5;
const STEADY_CURVATURE: f64 = 0.1;

/// After scoring, a standard error of more than this share of a stride is too wide for one number to tell.
const TOO_WIDE: f64 = 0.4;
const MORE_PARTICLES: &str = ", or more particles";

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
    /// Whether the likelihood is as high on a bound of its range as at the estimate, and lower inside.
    pub on_bound: bool,
}

/// What became of one start of a global fit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Fate {
    /// It led to the estimate.
    Best,
    /// It was followed to near its own maximum.
    Polished,
    /// It was followed to a maximum that a valley parts from the best.
    OtherPeak,
    /// It was left where it was, as others were higher.
    Dropped,
    /// No filter could run where it ended.
    Failed,
    /// The fit was stopped first.
    Unfinished,
}

/// Where one start of a global fit ended.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct End {
    /// The free parameters' values at the start.
    pub start: Vec<f64>,
    /// The same at the end.
    pub values: Vec<f64>,
    /// The log-likelihood there, from plain filters.
    pub log_likelihood: Option<Estimate>,
    /// What became of it.
    pub fate: Fate,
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
    /// log-likelihood, with every bound tried from the inside and no run failing. Like any search,
    /// it cannot rule out a higher maximum elsewhere.
    pub converged: bool,
    /// In plain words, any reason to doubt the result.
    pub warnings: Vec<String>,
    /// The number of particles used at the end; `None` for an exact likelihood.
    pub particles: Option<usize>,
    /// The work done, in particles × rows.
    pub particle_steps: u64,
    /// For a fit that [scatters](super::Fit::scatter) its starts or [iterates](super::Fit::iterated), each one's end.
    pub ends: Vec<End>,
}

impl<M> Fitted<M> {
    /// Akaike's criterion: twice the free parameters, less twice the log-likelihood. The lower, the better the model.
    pub fn aic(&self) -> f64 {
        crate::check::aic(self.log_likelihood.value, self.parameters.len())
    }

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
            ends: self.ends,
        }
    }
}

pub(super) struct Verdict {
    pub parameters: Vec<FittedParameter>,
    pub converged: bool,
    pub warnings: Vec<String>,
    /// Points so far along a shallow direction that the curvature here cannot speak for them.
    pub outskirts: Vec<DVector<f64>>,
}

impl Verdict {
    /// For a point about which nothing was measured. `searched` are its values.
    pub fn unmeasured(free: &Free, searched: &[f64], warning: String) -> Self {
        let mut parameters = Vec::new();
        for (name, value) in free.names().into_iter().zip(free.own_values(searched)) {
            parameters.push(FittedParameter { name, value, standard_error: None, on_bound: false });
        }
        Self { parameters, converged: false, warnings: vec![warning], outskirts: Vec::new() }
    }
}

/// The end of a climb, and what was found around it.
pub(super) struct Findings<'a> {
    pub at: &'a DVector<f64>,
    pub summit: Option<&'a Summit>,
    pub standings: &'a [Standing],
}

/// The curvature's verdict on the parameters that are inside their ranges.
enum Shape {
    /// Their covariance on the scale searched, with the others held still.
    Peaked(DMatrix<f64>),
    /// The positions of those that take part in a direction with no clear curvature.
    Flat(Vec<usize>),
}

pub(super) fn judge(surface: &Surface<'_>, free: &Free, findings: Findings<'_>) -> Result<Verdict> {
    let Findings { at, summit, standings } = findings;
    let names = free.names();
    let shape = summit.map(|summit| shape(surface, summit, standings)).transpose()?;
    let estimates = free.own_values(&values(surface.axes, at.as_slice()));
    let (errors, outskirts) = match &shape {
        Some(Shape::Peaked(covariance)) => (
            Some(standard_errors(surface, free, at, covariance)),
            outskirts(surface, at, covariance),
        ),
        _ => (None, Vec::new()),
    };

    // With seeds of its own, a look along the intervals leaves the fit's draws as they are.
    let seeds = surface.seeds.apart();
    let apart = &Surface { seeds: &seeds, ..*surface };
    let mut parameters = Vec::new();
    let mut warnings = Vec::new();
    let mut converged = errors.is_some();
    for (i, name) in names.iter().enumerate() {
        let on_bound = matches!(standings[i], Standing::OnBound { .. } | Standing::Unbounded);
        let is_inside = standings[i] == Standing::Inside;
        let mut standard_error = errors.as_ref().filter(|_| is_inside).map(|errors| errors[i]);
        if is_inside
            && let Some(Shape::Peaked(covariance)) = &shape
            && is_understated(apart, at, i, covariance)?
        {
            standard_error = None;
            converged = false;
            warnings.push(format!(
                "{name} is not determined by the data: the likelihood is nearly as high \
                 {FAR_AWAY} standard errors away; try fixing it"
            ));
        }
        let value = estimates[i];
        parameters.push(FittedParameter { name: name.clone(), value, standard_error, on_bound });
        converged &=
            !matches!(standings[i], Standing::Flat | Standing::Stepped | Standing::Unbounded);
        warnings.extend(standing_warning(name, &standings[i]));
    }

    let more_particles = if surface.exact { "" } else { MORE_PARTICLES };
    match (summit, shape) {
        (None, _) => warnings.push(hemmed_in(more_particles)),
        (Some(&Summit { converged: false, shortfall, .. }), _) => {
            converged = false;
            warnings.push(short_by(shortfall, more_particles));
        }
        (_, Some(Shape::Flat(involved))) => {
            let involved: Vec<&str> = involved.iter().map(|&i| names[i].as_str()).collect();
            let or_rough = if surface.exact { "" } else { " or too rough" };
            warnings.push(format!(
                "the likelihood is flat{or_rough} in some direction, so this is not determined \
                 by the data: {}; try fixing one, or another start{more_particles}",
                involved.join(", ")
            ));
        }
        _ => {}
    }
    Ok(Verdict { parameters, converged, warnings, outskirts })
}

/// The verdict after Fisher scoring. Runs are too dear there to try each bound and each wide interval, so a
/// parameter that would need that gets no standard error.
pub(super) fn judge_scoring(
    surface: &Surface<'_>,
    free: &Free,
    at: &DVector<f64>,
    peak: Option<Peak>,
) -> Verdict {
    let searched = values(surface.axes, at.as_slice());
    let mut verdict = Verdict::unmeasured(free, &searched, hemmed_in(MORE_PARTICLES));
    let Some(Peak { covariance, are_vague, shortfall, converged }) = peak else { return verdict };
    let errors = standard_errors(surface, free, at, &covariance);
    let strides = strides(surface.axes, at.as_slice());
    let mut vague = Vec::new();
    for (k, parameter) in verdict.parameters.iter_mut().enumerate() {
        if are_vague[k] || !(covariance[(k, k)].sqrt() < TOO_WIDE * strides[k]) {
            vague.push(parameter.name.clone());
        } else {
            parameter.standard_error = Some(errors[k]);
        }
    }
    verdict.warnings.clear();
    if !converged {
        verdict.warnings.push(short_by(shortfall, MORE_PARTICLES));
    }
    if !vague.is_empty() {
        verdict.warnings.push(format!(
            "the likelihood is too flat in some direction for standard errors, so this is not well \
             determined by the data: {}; profile one for its interval, or fix it",
            vague.join(", ")
        ));
    }
    verdict.converged = verdict.warnings.is_empty();
    verdict
}

fn hemmed_in(more_particles: &str) -> String {
    format!(
        "the search has not converged: runs fail all around the estimate, as the data are \
         impossible there; try a start that suits the data better{more_particles}"
    )
}

fn short_by(shortfall: f64, more_particles: &str) -> String {
    format!(
        "the search has not converged: about {shortfall:.2} in log-likelihood may be \
         left; try another start, or fewer free parameters{more_particles}"
    )
}

fn standing_warning(name: &str, standing: &Standing) -> Option<String> {
    Some(match standing {
        Standing::Inside => return None,
        Standing::OnBound { .. } => {
            format!("{name} sits on a bound of its range, so it has no standard error")
        }
        Standing::Flat => {
            format!("{name} is not determined by the data: the likelihood is flat in it")
        }
        Standing::Stepped => format!(
            "the likelihood changes with {name} only in jumps, which the search cannot climb; \
             fix it at each of several values, or sample the posterior"
        ),
        Standing::Unbounded => format!(
            "the likelihood keeps rising as {name} nears its bound, so it may have no maximum; \
             look for constant or repeated values in the data, or fix {name}"
        ),
    })
}

fn shape(surface: &Surface<'_>, summit: &Summit, standings: &[Standing]) -> Result<Shape> {
    let size = standings.len();
    let directions = &summit.frame.directions;
    let inner: Vec<usize> = (0..size).filter(|&i| standings[i] == Standing::Inside).collect();
    if inner.is_empty() {
        return Ok(Shape::Peaked(DMatrix::zeros(size, size)));
    }
    // An orthonormal basis, in the frame's units, of the moves that leave the others alone.
    let inner_axes = DMatrix::identity(size, size).select_columns(&inner);
    let Some(basis) = directions.clone().lu().solve(&inner_axes) else {
        return Ok(Shape::Flat(inner));
    };
    let basis = basis.qr().q();
    let curvature = product(&basis.tr_mul(&summit.local.curvature), &basis);
    let is_finite = curvature.iter().all(|entry| entry.is_finite());
    let Some(eigen) = is_finite.then(|| symmetric_eigen(curvature, EIGEN_LIMITS)).flatten() else {
        return Ok(Shape::Flat(inner));
    };

    let moves = product(&product(directions, &basis), &eigen.eigenvectors);
    let doubt =
        if surface.exact { CLEAR_IF_EXACT } else { CLEAR_IF_NOISY + 2.0 * summit.curvature_noise };
    let (flattest, least) = eigen.eigenvalues.argmin();
    let along = moves.column(flattest).into_owned();
    if least <= doubt || (surface.exact && is_a_bent_ridge(surface, summit, &along, least)?) {
        let share = |i: usize| along[i].abs() / moves.row(i).norm();
        let most = inner.iter().map(|&i| share(i)).fold(0.0, f64::max);
        let involved: Vec<usize> =
            inner.into_iter().filter(|&i| share(i) >= TAKES_PART * most).collect();
        let doubtful = eigen.eigenvalues.iter().filter(|value| **value <= doubt).count();
        let is_alone = surface.exact && involved.len() == 1 && doubtful <= 1;
        if !(is_alone && is_a_low_peak(surface, summit, &along, least)?) {
            return Ok(Shape::Flat(involved));
        }
    }
    let scaled = product(&moves, &DMatrix::from_diagonal(&eigen.eigenvalues.map(f64::recip)));
    Ok(Shape::Peaked(product(&scaled, &moves.transpose())))
}

/// A straight line leaves a ridge that bends, and so shows some curvature where the ridge has none.
/// That is slight and shared among parameters, or else it vanishes over a shorter distance.
fn is_a_bent_ridge(
    surface: &Surface<'_>,
    summit: &Summit,
    along: &DVector<f64>,
    curvature: f64,
) -> Result<bool> {
    let at = &summit.frame.at;
    let in_strides = along.component_div(&strides(surface.axes, at.as_slice()));
    let movers = in_strides.iter().filter(|stride| stride.abs() > MOVES_FAR).count();
    if movers < 2 {
        return Ok(false);
    }
    Ok(curvature_near_by(surface, summit, along)? < SLIGHT.max(curvature / 3.0))
}

/// A maximum that is barely above a bound has little curvature on a log or logit scale. Unlike a ridge's,
/// that is the same over a shorter distance.
fn is_a_low_peak(
    surface: &Surface<'_>,
    summit: &Summit,
    along: &DVector<f64>,
    curvature: f64,
) -> Result<bool> {
    let change = curvature_near_by(surface, summit, along)? / curvature - 1.0;
    Ok(curvature > LOWEST_PEAK && change.abs() < STEADY_CURVATURE)
}

/// Over a quarter of the distance that the summit was measured at.
fn curvature_near_by(surface: &Surface<'_>, summit: &Summit, along: &DVector<f64>) -> Result<f64> {
    let at = &summit.frame.at;
    let reach = summit.reach / 4.0;
    let heights = surface.heights(&[-reach, 0.0, reach].map(|step| (at + along * step, 0)))?;
    Ok((2.0 * heights[1] - heights[0] - heights[2]) / (reach * reach))
}

/// From the covariance on the scale searched, through each parameter's slope along every axis.
fn standard_errors(
    surface: &Surface<'_>,
    free: &Free,
    at: &DVector<f64>,
    covariance: &DMatrix<f64>,
) -> Vec<f64> {
    let searched = values(surface.axes, at.as_slice());
    let own = free.own_values(&searched);
    let mut slopes = DMatrix::zeros(at.len(), at.len());
    for (k, axis) in surface.axes.iter().enumerate() {
        // Only a covariance differs from what is searched, and so needs a difference.
        const NUDGE: f64 = 1e-6;
        let mut nudged = searched.clone();
        nudged[k] = axis.value(at[k] + NUDGE);
        for (i, moved) in free.own_values(&nudged).into_iter().enumerate() {
            slopes[(i, k)] = (moved - own[i]) / NUDGE;
        }
        if free.own_values(&nudged)[k] == nudged[k] {
            slopes[(k, k)] = exp(axis.log_slope(at[k]));
        }
    }
    let error = |i: usize| {
        let largest = slopes.row(i).amax();
        let row = slopes.row(i).transpose() / largest;
        largest * (covariance * &row).dot(&row).sqrt()
    };
    (0..at.len()).map(error).collect()
}
