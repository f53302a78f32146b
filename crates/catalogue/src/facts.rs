//! What is known of a model, whatever its parameters' values.

use crate::rows::RowFormat;
use crate::shape::Shape;

/// What is known of a model, whatever its parameters' values.
#[derive(Clone, Debug)]
pub struct Facts {
    /// The methods that it opens.
    pub abilities: Abilities,
    /// What it says of its data.
    pub structure: Structure,
    /// How it takes a row's values.
    pub row_format: RowFormat,
    /// How its state is tabulated.
    pub shape: Shape,
    /// Whether the data are returns, whose spread the state sets.
    pub centred: bool,
    /// Whether it has no term for a mean other than zero.
    pub zero_mean: bool,
    /// Whether its defaults are of no use in other units, so that even a filter needs guesses.
    pub follows_units: bool,
    /// Its values with the initial state set from the first observation, if it wants that.
    pub anchor: Option<Anchor>,
}

impl Facts {
    /// For a model that assumes nothing of its data's units or mean.
    pub(crate) fn plain(
        abilities: Abilities,
        structure: Structure,
        row_format: RowFormat,
        shape: Shape,
    ) -> Self {
        Self {
            abilities,
            structure,
            row_format,
            shape,
            centred: false,
            zero_mean: false,
            follows_units: false,
            anchor: None,
        }
    }
}

/// From a model's values and the first observation, its new values.
pub type Anchor = fn(Vec<f64>, f64) -> Vec<f64>;

/// A built-in model's are set by methods that compile only for a model that has them, and a file's
/// follow from its text, so none can be wrong.
#[derive(Clone, Copy, Debug, Default)]
pub struct Abilities {
    /// It can guess its parameters from the data.
    pub guesses: bool,
    /// Its moves have a density: the backward smoothers.
    pub density: bool,
    /// Its normal draws may be steered: Laplace's proposal.
    pub laplace: bool,
    /// A whole path has a density, the first state included: particle Gibbs.
    pub path_density: bool,
    /// Its moves draw normals: quasi-random filters.
    pub normal_draws: bool,
    /// Those are all that its moves draw.
    pub only_normal_draws: bool,
    /// Its data are normal given the state: the ensemble Kalman filter.
    pub ensemble: bool,
    /// Its optimal proposal is known.
    pub optimal: bool,
    /// Its state is a vector of real numbers: PMC, AIS, jitter and the two-filter smoother.
    pub continuous: bool,
    /// Its noises are normal: the linearised and unscented proposals and Kalman filters.
    pub gaussian: bool,
    /// It has an exact filter and smoother.
    pub exact: Option<ExactKind>,
    /// It is linear Gaussian given its regimes: the mixture Kalman filter.
    pub regimes: bool,
    /// It has sufficient statistics: EM.
    pub em: bool,
}

/// Why a model has exact answers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ExactKind {
    /// It is linear and Gaussian.
    Linear,
    /// It has finitely many states.
    Finite,
}

/// What a model's structure says of its data.
#[derive(Clone, Debug, Default)]
pub struct Structure {
    /// The number of observed columns, unless the data decide it.
    pub width: Option<usize>,
    /// If the data are counts, the largest possible.
    pub largest_count: Option<u64>,
    /// Parameters that are not estimated, such as a number of trials.
    pub constants: Vec<(&'static str, u64)>,
    /// A file's constants that were given other values.
    pub changed_constants: Vec<String>,
}
