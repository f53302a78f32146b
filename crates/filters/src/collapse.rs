//! Noticing that the particles have collapsed, also where their weights do not show it.

use corpuscle_core::internal::component;
use corpuscle_core::{BlockModel, Result, Vector, Weights};
use serde::{Deserialize, Serialize};

use crate::{Generation, Observer};

/// Weights have collapsed below this effective number.
const COLLAPSED: f64 = 3.0;
/// A mean is thin if it is worth fewer independent draws than this.
const THIN: f64 = 10.0;
/// A smoothed row's errors allow for its few paths, down to this many.
const FEW_PATHS: f64 = 4.0;
/// Each must also be below this share of the particles, or a filter with very few would always warn.
const LEAST_SHARE: f64 = 0.15;
/// A state that moves recovers from a thin row within this many.
const RECOVERY: usize = 6;
/// Measuring the means costs about half a step, so it is done at one row in this many, and
/// whenever the effective sample size is below the next.
const EVERY: usize = 16;
const SUSPECT: f64 = 4.0 * THIN;

/// Watches a particle filter for the three ways in which its answers, and their errors, go wrong.
///
/// The weights may fall on a few particles at one row. While the effective sample size stays high,
/// a state that hardly moves may lose its variety a little at each resampling, or the data may move
/// faster than the particles can follow. Attach it as an [`Observer`].
/// It is serde data, to be saved beside its filter.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct CollapseCheck {
    /// The first row whose weights collapsed, and its effective sample size.
    collapsed: Option<(usize, f64)>,
    /// For each component, the row since which it has been thin.
    thin_since: Vec<Option<usize>>,
    /// The first row from which a component stayed thin.
    stuck: Option<usize>,
    left_behind: Option<usize>,
}

impl CollapseCheck {
    /// Before the first row.
    pub fn new() -> Self {
        Self::default()
    }

    /// Whether this effective number of so many particles is next to none.
    #[doc(hidden)]
    pub fn is_collapse(effective: f64, particles: usize) -> bool {
        effective < COLLAPSED.min(LEAST_SHARE * particles as f64)
    }

    /// Whether it is too few for a smoothed row.
    #[doc(hidden)]
    pub fn is_too_few_paths(effective: f64, particles: usize) -> bool {
        effective < FEW_PATHS.min(LEAST_SHARE * particles as f64)
    }

    fn is_thin(effective: f64, particles: usize) -> bool {
        effective < THIN.min(LEAST_SHARE * particles as f64)
    }

    /// Looks at a row. When it needs to, it asks `worths` how many independent draws each
    /// component's mean is worth, with `None` for one that is the same in every particle.
    #[doc(hidden)]
    pub fn look(
        &mut self,
        row: usize,
        weights: &Weights,
        left_behind: Option<usize>,
        worths: &dyn Fn() -> Result<Vec<Option<f64>>>,
    ) -> Result<()> {
        self.left_behind = self.left_behind.or(left_behind);
        let few = LEAST_SHARE * weights.count() as f64;
        if Self::is_collapse(weights.ess(), weights.count()) {
            self.collapsed.get_or_insert((row, weights.ess()));
        }
        let is_watching = self.thin_since.iter().any(Option::is_some);
        let is_early = row < EVERY && row.is_power_of_two();
        let is_due = row.is_multiple_of(EVERY) || is_early || weights.ess() < few.min(SUSPECT);
        if self.stuck.is_some() || !(is_watching || is_due) {
            return Ok(());
        }
        let worths = worths()?;
        self.thin_since.resize(worths.len(), None);
        for (since, worth) in self.thin_since.iter_mut().zip(worths) {
            match worth {
                Some(worth) if Self::is_thin(worth, weights.count()) => {
                    *since = since.or(Some(row))
                }
                Some(_) => *since = None,
                // A known value is no fault, unless it is where a thin one has ended.
                None => {}
            }
            if since.is_some_and(|since| row.saturating_sub(since) >= RECOVERY) {
                self.stuck = *since;
            }
        }
        Ok(())
    }

    /// The first row at which the weights collapsed, and its effective sample size.
    pub fn collapsed(&self) -> Option<(usize, f64)> {
        self.collapsed
    }

    /// The row from which the state rested on a few ancestors, for a while or up to the last row.
    pub fn thin_since(&self) -> Option<usize> {
        self.stuck.or(self.thin_since.iter().flatten().copied().min())
    }

    /// The first row by which the data had moved beyond the particles' reach.
    pub fn left_behind(&self) -> Option<usize> {
        self.left_behind
    }

    /// In plain words, any reason to doubt the run so far.
    pub fn warnings(&self) -> Vec<String> {
        let mut warnings = Vec::new();
        if let Some((row, ess)) = self.collapsed {
            warnings.push(format!(
                "step {row}: the weights collapsed, to an effective {ess:.1} particles; \
                 use more particles, or a proposal that follows the data"
            ));
        }
        if let Some(row) = self.thin_since() {
            warnings.push(format!(
                "from step {row} the state rests on fewer than {THIN} distinct ancestors, so its \
                 spread and the errors are too small; use more particles, or give it more noise"
            ));
        }
        if let Some(row) = self.left_behind {
            warnings.push(format!(
                "by step {row} the data favoured paths that few particles had reached, so the \
                 results may be off by more than their errors; look for a shift or a trend that \
                 the model lacks, give the state more noise, or use more particles"
            ));
        }
        warnings
    }
}

impl<M: BlockModel<State: Vector>> Observer<M> for CollapseCheck {
    fn observe(&mut self, generation: &Generation<'_, M>) -> Result<()> {
        let particles = generation.particles;
        self.look(generation.step.index, particles.weights(), generation.left_behind(), &|| {
            let kinship = generation.kinship();
            let worth = |k: usize| {
                Ok(kinship.deviations_of(particles, |state| component(state, k))?.worth())
            };
            (0..particles.states()[0].components().len()).map(worth).collect()
        })
    }
}
