//! A level that jumps, seen in noise with clustered outliers.

use std::borrow::Cow;

use corpuscle_core::distributions::{Categorical, Density, Normal};
use corpuscle_core::{LinearMap, Model, Parametric, Range, RegimeModel, Result, Step, parametric};
use serde::{Deserialize, Serialize};

use crate::starts::{StartFromData, differences, mean, median};

/// The well-log model of Cappé's tutorial.
///
/// A level is drawn from N(level_mean, level_sd²) at row 0, and again with probability
/// `jump_prob` at each later row. It is seen with noise `noise_sd`, except during a run of
/// outliers, which are N(outlier_mean, outlier_sd²) whatever the level. A run starts with
/// probability `outlier_prob` and goes on with probability `outlier_stay`.
///
/// As a [`RegimeModel`] it has four regimes: see [`is_jump`](Self::is_jump) and
/// [`is_outlier`](Self::is_outlier).
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ChangePoint {
    jump_prob: f64,
    level_mean: f64,
    level_sd: f64,
    noise_sd: f64,
    outlier_prob: f64,
    outlier_stay: f64,
    outlier_mean: f64,
    outlier_sd: f64,
}

parametric!(ChangePoint {
    jump_prob: Range::PROBABILITY,
    level_mean: Range::REAL,
    level_sd: Range::POSITIVE,
    noise_sd: Range::POSITIVE,
    outlier_prob: Range::PROBABILITY,
    outlier_stay: Range::PROBABILITY,
    outlier_mean: Range::REAL,
    outlier_sd: Range::POSITIVE,
});

/// The hidden state of a [`ChangePoint`] model.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Segment {
    /// The level.
    pub level: f64,
    /// The row's regime.
    pub regime: usize,
}

impl ChangePoint {
    /// A model without outliers.
    pub fn new(jump_prob: f64, level_mean: f64, level_sd: f64, noise_sd: f64) -> Result<Self> {
        Self { jump_prob, level_mean, level_sd, noise_sd, outlier_prob: 0.0, ..Self::default() }
            .checked()
    }

    /// The same model with outliers.
    pub fn with_outliers(self, prob: f64, stay: f64, mean: f64, sd: f64) -> Result<Self> {
        Self { outlier_prob: prob, outlier_stay: stay, outlier_mean: mean, outlier_sd: sd, ..self }
            .checked()
    }

    /// Whether the level jumps in this regime. Row 0 has no jump.
    pub fn is_jump(regime: usize) -> bool {
        regime & 1 != 0
    }

    /// Whether the observation is an outlier in this regime.
    pub fn is_outlier(regime: usize) -> bool {
        regime & 2 != 0
    }

    fn next_regime(&self, previous: Option<usize>) -> [f64; 4] {
        let jump = previous.map_or(0.0, |_| self.jump_prob);
        let outlier = if previous.is_some_and(Self::is_outlier) {
            self.outlier_stay
        } else {
            self.outlier_prob
        };
        [
            (1.0 - jump) * (1.0 - outlier),
            jump * (1.0 - outlier),
            (1.0 - jump) * outlier,
            jump * outlier,
        ]
    }

    fn next_segment(&self, previous: Option<Segment>) -> impl Density<Segment> {
        let level = move |regime: &usize| match previous {
            Some(kept) if !Self::is_jump(*regime) => Normal::new(kept.level, 0.0),
            _ => Normal::new(self.level_mean, self.level_sd),
        };
        Categorical::new(self.next_regime(previous.map(|previous| previous.regime)))
            .then(level)
            .convert(
                |(regime, level)| Segment { level, regime },
                |segment| (segment.regime, segment.level),
            )
    }
}

impl Default for ChangePoint {
    fn default() -> Self {
        Self {
            jump_prob: 0.004,
            level_mean: 0.0,
            level_sd: 5.0,
            noise_sd: 1.0,
            outlier_prob: 0.004,
            outlier_stay: 0.75,
            outlier_mean: 0.0,
            outlier_sd: 10.0,
        }
    }
}

impl Model for ChangePoint {
    type State = Segment;
    type Observation = f64;
    type Input = ();

    fn initial(&self, _: Step) -> impl Density<Segment> {
        self.next_segment(None)
    }

    fn transition(&self, _: Step, previous: &Segment) -> impl Density<Segment> {
        self.next_segment(Some(*previous))
    }

    fn observation(&self, _: Step, state: &Segment) -> impl Density<f64> {
        if Self::is_outlier(state.regime) {
            Normal::new(self.outlier_mean, self.outlier_sd)
        } else {
            Normal::new(state.level, self.noise_sd)
        }
    }
}

impl RegimeModel for ChangePoint {
    type Observation = f64;
    type Input = ();

    fn regimes(&self) -> usize {
        4
    }

    fn regime_probability(&self, _: Step, previous: Option<usize>, regime: usize) -> f64 {
        self.next_regime(previous).get(regime).copied().unwrap_or(0.0)
    }

    fn state_map(&self, step: Step, regime: usize) -> Result<Cow<'_, LinearMap>> {
        Ok(Cow::Owned(if step.index == 0 || Self::is_jump(regime) {
            LinearMap::scalar(0.0, self.level_mean, self.level_sd.powi(2))?
        } else {
            LinearMap::scalar(1.0, 0.0, 0.0)?
        }))
    }

    fn measurement_map(&self, _: Step, regime: usize) -> Result<Cow<'_, LinearMap>> {
        Ok(Cow::Owned(if Self::is_outlier(regime) {
            LinearMap::scalar(0.0, self.outlier_mean, self.outlier_sd.powi(2))?
        } else {
            LinearMap::scalar(1.0, 0.0, self.noise_sd.powi(2))?
        }))
    }

    fn has_fixed_regimes(&self) -> bool {
        true
    }
}

impl StartFromData for ChangePoint {
    /// The noise from the median change between rows, which jumps and outliers hardly move; the
    /// levels from the whole series; outliers twice as wide as that.
    fn guesses(&self, series: &[Option<f64>]) -> Vec<Vec<f64>> {
        let present = || series.iter().flatten().copied();
        let centre = mean(present());
        let spread = mean(present().map(|y| (y - centre).powi(2))).sqrt();
        // Half of all changes between two unit normals are smaller than 0.954.
        let noise_sd = median(differences(series).into_iter().flatten().map(f64::abs)) / 0.954;
        let scaled = |noise_sd: f64| {
            let levels = Self { level_mean: centre, level_sd: spread, noise_sd, ..*self };
            Self { outlier_mean: centre, outlier_sd: 2.0 * spread, ..levels }.values()
        };
        vec![scaled(noise_sd), scaled(spread / 2.0)]
    }
}
