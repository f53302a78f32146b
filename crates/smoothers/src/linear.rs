//! The exact smoother of a linear Gaussian model.

use corpuscle_core::nalgebra::{DMatrix, DVector};
use corpuscle_core::{Covariance, Error, LinearMap, LinearModel, Result, Row, Step};
use corpuscle_filters::{Filter, KalmanFilter, Moments};

/// The Rauch-Tung-Striebel smoother: each row's state given all the rows.
pub fn rts<M: LinearModel + Clone>(
    model: &M,
    rows: &[impl Row<M::Observation, M::Input>],
) -> Result<Vec<Moments>> {
    if rows.is_empty() {
        return Err(Error::Empty("rows of data"));
    }
    let mut filter = KalmanFilter::new(model.clone());
    let mut moments = Vec::with_capacity(rows.len());
    for row in rows {
        filter.step(row)?;
        moments.push(filter.belief()?.clone());
    }
    for next in (1..rows.len()).rev() {
        let map = model.transition_map(Step::new(next, rows[next].input()))?;
        moments[next - 1] = smooth_back(&moments[next - 1], &map, &moments[next], next)?;
    }
    Ok(moments)
}

/// A row's smoothed state, from its filtered one and the smoothed state at the row `next`.
fn smooth_back(
    filtered: &Moments,
    map: &LinearMap,
    later: &Moments,
    next: usize,
) -> Result<Moments> {
    let mean = DVector::from_column_slice(filtered.mean());
    let covariance = filtered.covariance();
    let cross = map.matrix() * &covariance;
    let predicted = &cross * map.matrix().transpose() + map.noise().matrix();
    let gain = divide(&predicted, cross).map_err(|error| error.at_step(next))?.transpose();
    let surprise = DVector::from_column_slice(later.mean()) - map.matrix() * &mean - map.offset();
    // A sum of positive terms, where the textbook's difference could turn negative.
    let kept = DMatrix::identity(mean.len(), mean.len()) - &gain * map.matrix();
    let carried = &gain * (map.noise().matrix() + later.covariance()) * gain.transpose();
    let covariance = &kept * covariance * kept.transpose() + carried;
    Moments::new((mean + gain * surprise).as_slice(), &covariance)
}

/// A solution X of `covariance` X = `right`, with zeros where a singular covariance leaves a choice.
fn divide(covariance: &DMatrix<f64>, mut right: DMatrix<f64>) -> Result<DMatrix<f64>> {
    let size = covariance.nrows();
    let mut factor = DMatrix::from_row_slice(
        size,
        size,
        Covariance::from_computed(covariance.clone())?.factor(),
    );
    for k in 0..size {
        if factor[(k, k)] == 0.0 {
            factor.row_mut(k).fill(0.0);
            right.row_mut(k).fill(0.0);
            factor[(k, k)] = 1.0;
        }
    }
    factor.solve_lower_triangular_unchecked_mut(&mut right);
    factor.tr_solve_lower_triangular_unchecked_mut(&mut right);
    Ok(right)
}
