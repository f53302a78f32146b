//! The models on offer.

use corpuscle::internal::check_dimension;
use corpuscle::models::{
    Ar1, BearingsOnly, BinomialLogit, ChangePoint, Growth, LinearGaussian, LocalLevel,
    ManoeuvringTarget, PulsatedAr1, Ricker, SensorWalk, StochasticVolatility, SwitchingAr,
};
use corpuscle::nalgebra::DMatrix;
use corpuscle::{Error, Parametric, Result};

use crate::any_model::AnyModel;
use crate::shape::Event;
use crate::state::AnySize;
use crate::typed::Recipe;

/// What a model's structure may depend on.
pub trait StructuralValues {
    /// Takes a number, list or matrix out of the parameters given.
    fn take(&mut self, name: &'static str) -> Option<DMatrix<f64>>;

    /// The number of observed columns, once the data are open.
    fn data_width(&self) -> Option<usize>;
}

/// A built-in model.
#[derive(Clone, Copy, Debug)]
pub struct Builtin {
    /// Its name.
    pub name: &'static str,
    /// What it is, in a line.
    pub about: &'static str,
    /// The model with the structure given, and its other parameters at their defaults.
    pub build: fn(&mut dyn StructuralValues) -> Result<AnyModel>,
}

/// Every built-in model.
pub const BUILTINS: &[Builtin] = &[
    Builtin { name: "local-level", about: "a random walk plus noise", build: local_level },
    Builtin { name: "ar1", about: "a stationary AR(1) plus noise", build: ar1 },
    Builtin {
        name: "linear-gaussian",
        about: "any size; matrices are lists of rows, such as [[1,0],[0,1]]",
        build: linear_gaussian,
    },
    Builtin {
        name: "stochastic-volatility",
        about: "returns y = beta exp(x / 2) w, with x a stationary AR(1)",
        build: stochastic_volatility,
    },
    Builtin { name: "growth", about: "the bimodal benchmark, y = c x² plus noise", build: growth },
    Builtin {
        name: "ricker",
        about: "Poisson counts of a population that overshoots",
        build: ricker,
    },
    Builtin {
        name: "binomial-logit",
        about: "successes in some trials, whose log-odds are an AR(1)",
        build: binomial_logit,
    },
    Builtin {
        name: "change-point",
        about: "a level that jumps, in noise with clustered outliers",
        build: change_point,
    },
    Builtin {
        name: "pulsated-ar1",
        about: "a stationary AR(1) in noise that swells and fades",
        build: pulsated_ar1,
    },
    Builtin {
        name: "sensor-walk",
        about: "a random walk read by several sensors, one a column",
        build: sensor_walk,
    },
    Builtin {
        name: "switching-ar",
        about: "an AR(1) whose coefficient switches between two values",
        build: switching_ar,
    },
    Builtin {
        name: "bearings-only",
        about: "a target in a plane, of which only the bearing is seen",
        build: bearings_only,
    },
    Builtin {
        name: "manoeuvring-target",
        about: "a target in a plane that goes straight or turns",
        build: manoeuvring_target,
    },
];

/// A position and a velocity along each axis.
const PLANE: [&str; 4] = ["px", "vx", "py", "vy"];
/// Above this, whole numbers are no longer exact in a table.
const LARGEST_EXACT_COUNT: u64 = 1 << 53;

fn local_level(_: &mut dyn StructuralValues) -> Result<AnyModel> {
    let mut model = Recipe::new(LocalLevel::default()).linear().guessed().finish();
    let facts = model.facts_mut();
    facts.shape.measured = Some(0);
    facts.follows_units = true;
    facts.anchor = Some(|values, first| {
        let level_var = values[0];
        let obs_var = values[1];
        // Ten times the variance of a difference between rows: vague, and in the data's units.
        vec![level_var, obs_var, first, 10.0 * (level_var + 2.0 * obs_var)]
    });
    Ok(model)
}

fn ar1(_: &mut dyn StructuralValues) -> Result<AnyModel> {
    let mut model = Recipe::new(Ar1::default()).linear().guessed().with_em().finish();
    let facts = model.facts_mut();
    facts.shape.measured = Some(0);
    facts.follows_units = true;
    facts.zero_mean = true;
    Ok(model)
}

/// Matrices that are not given are identities, and the initial mean is zero.
fn linear_gaussian(given: &mut dyn StructuralValues) -> Result<AnyModel> {
    let transition = given.take("transition");
    let transition_cov = given.take("transition_cov");
    let initial_cov = given.take("initial_cov");
    let observation = given.take("observation");
    let observation_cov = given.take("observation_cov");
    let initial_mean = given.take("initial_mean");

    let by_the_state = [&transition, &transition_cov, &initial_cov, &observation];
    let size = match by_the_state.into_iter().flatten().next() {
        Some(matrix) => matrix.ncols(),
        None => initial_mean.as_ref().map_or(1, DMatrix::len),
    };
    let width = observation.as_ref().or(observation_cov.as_ref()).map_or(size, DMatrix::nrows);
    check_dimension(size.max(width))?;

    let or_identity = |matrix: Option<DMatrix<f64>>, rows, columns| {
        matrix.unwrap_or_else(|| DMatrix::identity(rows, columns))
    };
    let typed = LinearGaussian::<AnySize, AnySize>::new(
        or_identity(transition, size, size),
        or_identity(transition_cov, size, size),
        or_identity(observation, width, size),
        or_identity(observation_cov, width, width),
        initial_mean.unwrap_or_else(|| DMatrix::zeros(size, 1)).as_slice(),
        or_identity(initial_cov, size, size),
    )?;
    let mut model = Recipe::new(typed).linear().finish();
    model.facts_mut().structure.width = Some(width);
    Ok(model)
}

fn stochastic_volatility(_: &mut dyn StructuralValues) -> Result<AnyModel> {
    let typed = StochasticVolatility::default();
    let mut model = Recipe::new(typed).continuous().guessed().with_em().finish();
    let facts = model.facts_mut();
    facts.centred = true;
    facts.zero_mean = true;
    facts.follows_units = true;
    Ok(model)
}

fn growth(_: &mut dyn StructuralValues) -> Result<AnyModel> {
    Ok(Recipe::new(Growth::default()).gaussian().guessed().finish())
}

fn ricker(_: &mut dyn StructuralValues) -> Result<AnyModel> {
    let mut model = Recipe::new(Ricker::default()).continuous().guessed().finish();
    model.facts_mut().structure.largest_count = Some(LARGEST_EXACT_COUNT);
    Ok(model)
}

fn binomial_logit(given: &mut dyn StructuralValues) -> Result<AnyModel> {
    let usual = BinomialLogit::default().values();
    let trials = take_count(given, "trials")?.unwrap_or(50);
    let typed = BinomialLogit::new(usual[0], usual[1], trials)?;
    let mut model = Recipe::new(typed).continuous().guessed().finish();
    let structure = &mut model.facts_mut().structure;
    structure.largest_count = Some(trials);
    structure.constants = vec![("trials", trials)];
    Ok(model)
}

fn change_point(_: &mut dyn StructuralValues) -> Result<AnyModel> {
    let mut model = Recipe::new(ChangePoint::default()).regimes().guessed().finish();
    let facts = model.facts_mut();
    facts.shape.components = vec!["level".into()];
    facts.shape.events = &[
        Event { name: "jump", holds: ChangePoint::is_jump },
        Event { name: "outlier", holds: ChangePoint::is_outlier },
    ];
    facts.shape.measured = Some(0);
    facts.follows_units = true;
    Ok(model)
}

fn pulsated_ar1(_: &mut dyn StructuralValues) -> Result<AnyModel> {
    let mut model = Recipe::new(PulsatedAr1::default()).linear().guessed().finish();
    let facts = model.facts_mut();
    facts.shape.measured = Some(0);
    facts.zero_mean = true;
    Ok(model)
}

fn sensor_walk(given: &mut dyn StructuralValues) -> Result<AnyModel> {
    let width = take_count(given, "sensors")?.map(|count| count as usize).or(given.data_width());
    let sensors = width.unwrap_or(4);
    let mut model =
        Recipe::new(SensorWalk::<AnySize>::new(sensors, 1.0, 1.0)?).linear().guessed().finish();
    let facts = model.facts_mut();
    facts.structure.width = width;
    facts.structure.constants = vec![("sensors", sensors as u64)];
    facts.shape.measured = Some(0);
    Ok(model)
}

fn switching_ar(_: &mut dyn StructuralValues) -> Result<AnyModel> {
    let mut model = Recipe::new(SwitchingAr::default()).finite().guessed().finish();
    let facts = model.facts_mut();
    facts.zero_mean = true;
    facts.shape.events = &[Event { name: "regime1", holds: |regime| regime == 1 }];
    Ok(model)
}

fn bearings_only(_: &mut dyn StructuralValues) -> Result<AnyModel> {
    let mut model = Recipe::new(BearingsOnly::new(0.01, 0.01)?).gaussian().finish();
    let shape = &mut model.facts_mut().shape;
    shape.components = PLANE.map(String::from).into();
    shape.observed_angles = vec![0];
    Ok(model)
}

fn manoeuvring_target(_: &mut dyn StructuralValues) -> Result<AnyModel> {
    let mut model = Recipe::new(ManoeuvringTarget::new(0.2, 0.95, 0.02, 0.5)?).regimes().finish();
    let facts = model.facts_mut();
    facts.structure.width = Some(2);
    facts.shape.components = PLANE.map(String::from).into();
    facts.shape.events = &[
        Event { name: "left", holds: |regime| regime == 1 },
        Event { name: "right", holds: |regime| regime == 2 },
    ];
    facts.shape.measured = Some(0);
    Ok(model)
}

fn take_count(given: &mut dyn StructuralValues, name: &'static str) -> Result<Option<u64>> {
    let Some(matrix) = given.take(name) else { return Ok(None) };
    match *matrix.as_slice() {
        [count] if count.fract() == 0.0 && (1.0..1e15).contains(&count) => Ok(Some(count as u64)),
        ref other => {
            let shown: Vec<String> = other.iter().map(f64::to_string).collect();
            let reason = format!("must be a whole number from 1, not {}", shown.join(", "));
            Err(Error::invalid(name, reason))
        }
    }
}
