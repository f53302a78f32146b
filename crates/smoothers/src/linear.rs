//! The exact smoother of a linear Gaussian model.

use corpuscle_core::{Error, LinearModel, Result, Row, Step, Vector};
use corpuscle_filters::internal::{Sensor, SmoothedParts};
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
    let mut parts = SmoothedParts::of_the_last(filter.belief()?);
    for next in (1..rows.len()).rev() {
        let step = Step::new(next, rows[next].input());
        let mut sensor = None;
        if let Some(observed) = rows[next].observation() {
            let size = moments[next].mean().len();
            sensor =
                Some(Sensor::new(&*model.observation_map(step)?, observed.components(), size)?);
        }
        let map = model.transition_map(step)?;
        let smoothed = parts.step_back(&moments[next - 1], &map, sensor.as_ref());
        moments[next - 1] = smoothed.map_err(|error| error.at_step(next))?;
    }
    Ok(moments)
}
