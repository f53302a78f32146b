//! Particle EM.

use corpuscle_core::{Parametric, Result, Row, SufficientStatistics, TransitionDensity};
use corpuscle_filters::FilterBuilder;
use corpuscle_smoothers::Sums;

use crate::free::{Free, owned};

/// One EM iteration: smooths the model's sums with PaRIS behind `filter`, and maximises, leaving
/// the parameters named in `fixed` alone. [`Fit::em`](crate::Fit::em) iterates to the maximum.
pub fn em_step<M: SufficientStatistics + TransitionDensity + Parametric + Clone>(
    model: &M,
    filter: &FilterBuilder<M>,
    rows: &[impl Row<M::Observation, M::Input>],
    fixed: &[&str],
) -> Result<M> {
    let free = Free::new(model, &owned(fixed).collect::<Vec<_>>())?;
    let flags: Vec<bool> =
        (0..free.parameters.len()).map(|index| free.indices.contains(&index)).collect();
    let mut sums = Sums::paris(model.statistics(), 2);
    filter.build(model.clone())?.run_with(rows, &mut sums)?;
    model.maximise(&sums.estimate()?, &flags)
}
