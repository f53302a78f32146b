//! Targets moving in a plane. The state is [x, ẋ, y, ẏ], and a row is one unit of time.

use std::borrow::Cow;

use corpuscle_core::distributions::{Categorical, Density, Gaussian, WrappedNormal};
use corpuscle_core::{
    Covariance, GaussianObservation, GaussianTransition, LinearMap, Model, Parameter, Parametric,
    Range, RegimeModel, Result, Step,
};
use nalgebra::{DMatrix, dmatrix};

/// A turn at a constant rate (0 for a straight line), shaken by white-noise acceleration.
fn motion(turn_rate: f64, acceleration_sd: f64) -> Result<LinearMap> {
    Range::POSITIVE.check("acceleration_sd", acceleration_sd)?;
    let (sin, cos) = turn_rate.sin_cos();
    let (ahead, aside) =
        if turn_rate == 0.0 { (1.0, 0.0) } else { (sin / turn_rate, (1.0 - cos) / turn_rate) };
    let matrix = dmatrix![
        1.0, ahead, 0.0, -aside;
        0.0, cos, 0.0, -sin;
        0.0, aside, 1.0, ahead;
        0.0, sin, 0.0, cos
    ];
    let noise = DMatrix::identity(2, 2).kronecker(&dmatrix![1.0 / 3.0, 0.5; 0.5, 1.0]);
    LinearMap::new(matrix, Covariance::new(noise * acceleration_sd.powi(2))?)
}

/// Where the target starts: a mean, and a spread for its position and for its velocity.
#[derive(Clone, Debug, PartialEq)]
struct Start {
    values: [f64; 6],
    map: LinearMap,
}

impl Start {
    fn new(values: &[f64]) -> Result<Self> {
        let values: [f64; 6] = std::array::from_fn(|k| values[k]);
        let position = values[4].powi(2);
        let velocity = values[5].powi(2);
        let covariance = Covariance::diagonal(&[position, velocity, position, velocity])?;
        Ok(Self { values, map: LinearMap::constant(&values[..4], covariance)? })
    }

    fn parameters(&self) -> impl Iterator<Item = Parameter> {
        let names = ["x", "vx", "y", "vy", "position_sd", "velocity_sd"];
        names.into_iter().zip(self.values).map(|(name, value)| {
            let range = if name.ends_with("_sd") { Range::NON_NEGATIVE } else { Range::REAL };
            Parameter::new(format!("initial_{name}"), value, range)
        })
    }
}

/// A target at nearly constant velocity, of which a sensor at the origin measures only the
/// bearing, in radians anticlockwise from the x axis.
#[derive(Clone, Debug, PartialEq)]
pub struct BearingsOnly {
    acceleration_sd: f64,
    bearing_sd: f64,
    start: Start,
    motion: LinearMap,
}

gaussian_model!([] BearingsOnly, [f64; 4], f64);

impl BearingsOnly {
    /// A target that starts near (−5, 20), moving at about (1, −0.2). The `initial_*` parameters
    /// change that.
    pub fn new(acceleration_sd: f64, bearing_sd: f64) -> Result<Self> {
        let start = Start::new(&[-5.0, 1.0, 20.0, -0.2, 1.0, 0.1])?;
        let motion = motion(0.0, acceleration_sd)?;
        Self { acceleration_sd, bearing_sd, start, motion }.checked()
    }
}

impl Parametric for BearingsOnly {
    fn parameters(&self) -> Vec<Parameter> {
        let dynamics = [
            Parameter::new("acceleration_sd", self.acceleration_sd, Range::POSITIVE),
            Parameter::new("bearing_sd", self.bearing_sd, Range::POSITIVE),
        ];
        dynamics.into_iter().chain(self.start.parameters()).collect()
    }

    fn with_values(&self, values: &[f64]) -> Result<Self> {
        Parameter::check_all(&self.parameters(), values)?;
        Ok(Self { start: Start::new(&values[2..])?, ..Self::new(values[0], values[1])? })
    }
}

impl GaussianTransition for BearingsOnly {
    fn gaussian_initial(&self, _: Step) -> impl Gaussian<[f64; 4]> {
        self.start.map.given(&[0.0; 4])
    }

    #[inline(always)]
    fn gaussian_transition(&self, _: Step, previous: &[f64; 4]) -> impl Gaussian<[f64; 4]> {
        self.motion.given(previous)
    }
}

impl GaussianObservation for BearingsOnly {
    #[inline]
    fn gaussian_observation(&self, _: Step, [x, _, y, _]: &[f64; 4]) -> impl Gaussian<f64> {
        WrappedNormal::new(y.atan2(*x), self.bearing_sd)
    }

    #[inline]
    fn observation_slope(&self, _: Step, [x, _, y, _]: &[f64; 4], along: &[f64; 4]) -> Option<f64> {
        Some((x * along[2] - y * along[0]) / (x * x + y * y))
    }
}

/// A target that goes straight (regime 0), turns left (1) or turns right (2), and whose position
/// is measured in noise. It keeps its regime with probability `stay`, and starts in any.
///
/// As a [`Model`] its state is (regime, [x, ẋ, y, ẏ]).
#[derive(Clone, Debug, PartialEq)]
pub struct ManoeuvringTarget {
    turn_rate: f64,
    stay: f64,
    acceleration_sd: f64,
    position_sd: f64,
    start: Start,
    motions: [LinearMap; 3],
    sensor: LinearMap,
}

impl ManoeuvringTarget {
    /// A target that starts near the origin, moving at about (1, 0). The `initial_*` parameters
    /// change that. The turn rate is in radians a row.
    pub fn new(turn_rate: f64, stay: f64, acceleration_sd: f64, position_sd: f64) -> Result<Self> {
        Range::POSITIVE.check("turn_rate", turn_rate)?;
        Range::POSITIVE.check("position_sd", position_sd)?;
        let turning = |sign: f64| motion(sign * turn_rate, acceleration_sd);
        let motions = [turning(0.0)?, turning(1.0)?, turning(-1.0)?];
        let position = dmatrix![1.0, 0.0, 0.0, 0.0; 0.0, 0.0, 1.0, 0.0];
        let sensor = LinearMap::new(position, Covariance::diagonal(&[position_sd.powi(2); 2])?)?;
        let start = Start::new(&[0.0, 1.0, 0.0, 0.0, 1.0, 0.3])?;
        Self { turn_rate, stay, acceleration_sd, position_sd, start, motions, sensor }.checked()
    }

    fn next_regime(&self, previous: Option<usize>) -> [f64; 3] {
        let Some(previous) = previous else { return [1.0 / 3.0; 3] };
        std::array::from_fn(
            |next| if next == previous { self.stay } else { (1.0 - self.stay) / 2.0 },
        )
    }
}

impl Parametric for ManoeuvringTarget {
    fn parameters(&self) -> Vec<Parameter> {
        let dynamics = [
            Parameter::new("turn_rate", self.turn_rate, Range::POSITIVE),
            Parameter::new("stay", self.stay, Range::PROBABILITY),
            Parameter::new("acceleration_sd", self.acceleration_sd, Range::POSITIVE),
            Parameter::new("position_sd", self.position_sd, Range::POSITIVE),
        ];
        dynamics.into_iter().chain(self.start.parameters()).collect()
    }

    fn with_values(&self, values: &[f64]) -> Result<Self> {
        Parameter::check_all(&self.parameters(), values)?;
        let moved = Self::new(values[0], values[1], values[2], values[3])?;
        Ok(Self { start: Start::new(&values[4..])?, ..moved })
    }
}

impl Model for ManoeuvringTarget {
    type State = (usize, [f64; 4]);
    type Observation = [f64; 2];
    type Input = ();

    fn initial(&self, _: Step) -> impl Density<Self::State> {
        (Categorical::new(self.next_regime(None)), self.start.map.given(&[0.0; 4]))
    }

    fn transition(&self, _: Step, (regime, previous): &Self::State) -> impl Density<Self::State> {
        Categorical::new(self.next_regime(Some(*regime)))
            .then(|next| self.motions[next % 3].given(previous))
    }

    fn observation(&self, _: Step, (_, state): &Self::State) -> impl Density<[f64; 2]> {
        self.sensor.given(state)
    }
}

impl RegimeModel for ManoeuvringTarget {
    type Observation = [f64; 2];
    type Input = ();

    fn regimes(&self) -> usize {
        3
    }

    fn regime_probability(&self, _: Step, previous: Option<usize>, regime: usize) -> f64 {
        self.next_regime(previous).get(regime).copied().unwrap_or(0.0)
    }

    fn state_map(&self, step: Step, regime: usize) -> Result<Cow<'_, LinearMap>> {
        Ok(Cow::Borrowed(if step.index == 0 { &self.start.map } else { &self.motions[regime % 3] }))
    }

    fn measurement_map(&self, _: Step, _: usize) -> Result<Cow<'_, LinearMap>> {
        Ok(Cow::Borrowed(&self.sensor))
    }

    fn has_fixed_regimes(&self) -> bool {
        true
    }
}
