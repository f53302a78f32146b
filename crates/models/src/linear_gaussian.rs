//! The linear Gaussian model of any size.

use std::borrow::Cow;
use std::marker::PhantomData;

use corpuscle_core::distributions::Gaussian;
use corpuscle_core::{
    Covariance, Error, GaussianObservation, GaussianTransition, LinearMap, LinearModel,
    LinearObservation, Parameter, Parametric, Range, Result, Step, Vector,
};
use nalgebra::DMatrix;

/// xₜ = F xₜ₋₁ + N(0, Q) and yₜ = H xₜ + N(0, R), from x₀ ~ N(m, P). Covariances may be singular.
///
/// `X` and `Y` are the state's and the observation's types. Arrays are much the fastest in a
/// particle filter; `Vec<f64>` takes any size.
///
/// Its parameters are the entries, named like `transition[0][1]`, with only the lower triangle of
/// a covariance.
#[derive(Clone, Debug, PartialEq)]
pub struct LinearGaussian<X = Vec<f64>, Y = Vec<f64>> {
    initial: LinearMap,
    transition: LinearMap,
    observation: LinearMap,
    types: PhantomData<fn() -> (X, Y)>,
}

gaussian_model!([X: Vector, Y: Vector] LinearGaussian<X, Y>, X, Y);

impl<X: Vector, Y: Vector> LinearGaussian<X, Y> {
    /// Checks F, Q, H, R, m and P, in that order. An error names the one at fault.
    pub fn new(
        transition: DMatrix<f64>,
        transition_cov: DMatrix<f64>,
        observation: DMatrix<f64>,
        observation_cov: DMatrix<f64>,
        initial_mean: &[f64],
        initial_cov: DMatrix<f64>,
    ) -> Result<Self> {
        let size = X::zeros(transition.nrows()).components().len();
        let observed = Y::zeros(observation.nrows()).components().len();
        let shapes = [
            ("transition", transition.shape(), (size, size)),
            ("transition_cov", transition_cov.shape(), (size, size)),
            ("observation", observation.shape(), (observed, size)),
            ("observation_cov", observation_cov.shape(), (observed, observed)),
            ("initial_mean", (initial_mean.len(), 1), (size, 1)),
            ("initial_cov", initial_cov.shape(), (size, size)),
        ];
        if let Some((name, found, wanted)) =
            shapes.iter().find(|(_, found, wanted)| found != wanted)
        {
            let reason =
                format!("must be {} by {}, not {} by {}", wanted.0, wanted.1, found.0, found.1);
            return Err(Error::invalid(name, reason));
        }
        let covariance = |name, matrix| named(name, Covariance::new(matrix));
        let step_noise = covariance("transition_cov", transition_cov)?;
        let start = covariance("initial_cov", initial_cov)?;
        let sensor_noise = covariance("observation_cov", observation_cov)?;
        Ok(Self {
            initial: named("initial_mean", LinearMap::constant(initial_mean, start))?,
            transition: named("transition", LinearMap::new(transition, step_noise))?,
            observation: named("observation", LinearMap::new(observation, sensor_noise))?,
            types: PhantomData,
        })
    }

    /// A random walk in `size` dimensions with unit steps, each seen by `sensors` sensors with
    /// noise `sensor_sd`, from x₀ ~ N(0, I).
    pub fn random_walk(size: usize, sensors: usize, sensor_sd: f64) -> Result<Self> {
        let observed = size.saturating_mul(sensors);
        Range::closed(1.0, corpuscle_core::MAX_DIMENSION as f64)
            .check("size × sensors", observed as f64)?;
        Range::POSITIVE.check("sensor_sd", sensor_sd)?;
        let unit = || DMatrix::identity(size, size);
        let seen =
            DMatrix::from_fn(observed, size, |row, column| f64::from(row / sensors == column));
        let noise = DMatrix::identity(observed, observed) * sensor_sd.powi(2);
        Self::new(unit(), unit(), seen, noise, &vec![0.0; size], unit())
    }

    /// The matrices by name, and whether each is a covariance.
    fn matrices(&self) -> [(&'static str, DMatrix<f64>, bool); 6] {
        let mean = self.initial.offset();
        [
            ("transition", self.transition.matrix().clone(), false),
            ("transition_cov", self.transition.noise().matrix().clone(), true),
            ("observation", self.observation.matrix().clone(), false),
            ("observation_cov", self.observation.noise().matrix().clone(), true),
            ("initial_mean", DMatrix::from_column_slice(mean.len(), 1, mean.as_slice()), false),
            ("initial_cov", self.initial.noise().matrix().clone(), true),
        ]
    }
}

fn named<T>(name: &str, result: Result<T>) -> Result<T> {
    result.map_err(|error| match error {
        Error::Invalid { reason, .. } => Error::invalid(name, reason),
        other => other,
    })
}

fn entries(
    (rows, columns): (usize, usize),
    symmetric: bool,
) -> impl Iterator<Item = (usize, usize)> {
    (0..rows).flat_map(move |i| (0..if symmetric { i + 1 } else { columns }).map(move |j| (i, j)))
}

impl<X: Vector, Y: Vector> Parametric for LinearGaussian<X, Y> {
    fn parameters(&self) -> Vec<Parameter> {
        let mut parameters = Vec::new();
        for (name, matrix, symmetric) in self.matrices() {
            for (i, j) in entries(matrix.shape(), symmetric) {
                let range = if symmetric && i == j { Range::NON_NEGATIVE } else { Range::REAL };
                let column = if name == "initial_mean" { String::new() } else { format!("[{j}]") };
                parameters.push(Parameter::new(
                    format!("{name}[{i}]{column}"),
                    matrix[(i, j)],
                    range,
                ));
            }
        }
        parameters
    }

    fn covariances(&self) -> Vec<Vec<usize>> {
        let mut covariances = Vec::new();
        let mut first = 0;
        for (_, matrix, symmetric) in self.matrices() {
            let end = first + entries(matrix.shape(), symmetric).count();
            if symmetric {
                covariances.push((first..end).collect());
            }
            first = end;
        }
        covariances
    }

    fn with_values(&self, values: &[f64]) -> Result<Self> {
        Parameter::check_all(&self.parameters(), values)?;
        let mut values = values.iter();
        let [f, q, h, r, m, p] = self.matrices().map(|(_, mut matrix, symmetric)| {
            for (entry, value) in entries(matrix.shape(), symmetric).zip(&mut values) {
                matrix[entry] = *value;
            }
            if symmetric {
                matrix.fill_upper_triangle_with_lower_triangle();
            }
            matrix
        });
        Self::new(f, q, h, r, m.as_slice(), p)
    }
}

impl<X: Vector, Y: Vector> GaussianTransition for LinearGaussian<X, Y> {
    fn gaussian_initial(&self, _: Step) -> impl Gaussian<X> {
        self.initial.given(&X::zeros(self.initial.offset().len()))
    }

    #[inline(always)]
    fn gaussian_transition(&self, _: Step, previous: &X) -> impl Gaussian<X> {
        self.transition.given(previous)
    }
}

impl<X: Vector, Y: Vector> GaussianObservation for LinearGaussian<X, Y> {
    #[inline(always)]
    fn gaussian_observation(&self, _: Step, state: &X) -> impl Gaussian<Y> {
        self.observation.given(state)
    }
}

impl<X: Vector, Y: Vector> LinearObservation for LinearGaussian<X, Y> {}

impl<X: Vector, Y: Vector> LinearModel for LinearGaussian<X, Y> {
    type Observation = Y;
    type Input = ();

    fn initial_map(&self, _: Step) -> Result<Cow<'_, LinearMap>> {
        Ok(Cow::Borrowed(&self.initial))
    }

    fn transition_map(&self, _: Step) -> Result<Cow<'_, LinearMap>> {
        Ok(Cow::Borrowed(&self.transition))
    }

    fn observation_map(&self, _: Step) -> Result<Cow<'_, LinearMap>> {
        Ok(Cow::Borrowed(&self.observation))
    }

    fn has_fixed_maps(&self) -> bool {
        true
    }
}
