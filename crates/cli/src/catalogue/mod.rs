//! The models on offer.

pub mod cells;
pub mod entry;
pub mod shape;

use corpuscle::models::*;
use corpuscle::nalgebra::DMatrix;
use corpuscle::{Error, Parametric};

use crate::commands::Runnable;
use crate::failure::Outcome;
use crate::parameters::Given;
use cells::{AnySize, JUMPS, SECOND_REGIME, TURNS};
use entry::{Entry, Structure};

const PLANE: &[&str] = &["px", "vx", "py", "vy"];

fn columns(width: usize) -> Structure {
    Structure { width: Some(width), ..Structure::default() }
}

fn scalar<M: Default>(_: &mut Given, _: Option<usize>) -> Outcome<(M, Structure)> {
    Ok((M::default(), columns(1)))
}

/// Matrices that are not given are identities, and the initial mean is zero.
fn linear_gaussian(
    given: &mut Given,
    _: Option<usize>,
) -> Outcome<(LinearGaussian<AnySize, AnySize>, Structure)> {
    let names = [
        "transition",
        "transition_cov",
        "initial_cov",
        "observation",
        "observation_cov",
        "initial_mean",
    ];
    let [f, q, p, h, r, m] = names.map(|name| given.take_matrix(name));
    let sizes = [&f, &q, &p, &h].map(|matrix| matrix.as_ref().map(DMatrix::ncols));
    let size =
        sizes.into_iter().chain([m.as_ref().map(DMatrix::len)]).flatten().next().unwrap_or(1);
    let width = h.as_ref().or(r.as_ref()).map_or(size, DMatrix::nrows);
    corpuscle::internal::check_dimension(size.max(width))?;
    let or_unit = |matrix: Option<DMatrix<f64>>, rows, columns| {
        matrix.unwrap_or_else(|| DMatrix::identity(rows, columns))
    };
    let ([f, q, p], mean) = (
        [f, q, p].map(|matrix| or_unit(matrix, size, size)),
        m.unwrap_or_else(|| DMatrix::zeros(size, 1)),
    );
    Ok((
        LinearGaussian::new(
            f,
            q,
            or_unit(h, width, size),
            or_unit(r, width, width),
            mean.as_slice(),
            p,
        )?,
        columns(width),
    ))
}

fn binomial_logit(given: &mut Given, _: Option<usize>) -> Outcome<(BinomialLogit, Structure)> {
    let (usual, trials) =
        (BinomialLogit::default().values(), given.take_count("trials")?.unwrap_or(50));
    let structure = Structure {
        largest_count: Some(trials),
        constants: vec![("trials", trials)],
        ..columns(1)
    };
    Ok((BinomialLogit::new(usual[0], usual[1], trials)?, structure))
}

fn sensor_walk(
    given: &mut Given,
    width: Option<usize>,
) -> Outcome<(SensorWalk<AnySize>, Structure)> {
    let width = given.take_count("sensors")?.map(|count| count as usize).or(width);
    let sensors = width.unwrap_or(4);
    Ok((
        SensorWalk::new(sensors, 1.0, 1.0)?,
        Structure { width, largest_count: None, constants: vec![("sensors", sensors as u64)] },
    ))
}

fn local_level() -> Entry<LocalLevel> {
    let anchor = |model: &LocalLevel, first| {
        let own = model.values();
        LocalLevel::new(own[0], own[1], first, 10.0 * (own[0] + 2.0 * own[1]))
    };
    Entry {
        measured: Some(0),
        anchor: Some(anchor),
        ..Entry::new("local-level", "a random walk plus noise", scalar)
    }
    .linear()
    .guessed(true)
}

pub fn all() -> Vec<Box<dyn Runnable>> {
    let volatility = Entry::new(
        "stochastic-volatility",
        "returns y = beta exp(x / 2) w, with x a stationary AR(1)",
        scalar::<StochasticVolatility>,
    );
    let ar1 = Entry::new("ar1", "a stationary AR(1) plus noise", scalar::<Ar1>);
    let ricker = Entry::new("ricker", "Poisson counts of a population that overshoots", |_, _| {
        Ok((Ricker::default(), Structure { largest_count: Some(1 << 53), ..columns(1) }))
    });
    let change_point = Entry::new(
        "change-point",
        "a level that jumps, in noise with clustered outliers",
        scalar::<ChangePoint>,
    );
    let pulsated = Entry::new(
        "pulsated-ar1",
        "a stationary AR(1) in noise that swells and fades",
        scalar::<PulsatedAr1>,
    );
    let sensors = Entry::new(
        "sensor-walk",
        "a random walk read by several sensors, one a column",
        sensor_walk,
    );
    let bearings = Entry::new(
        "bearings-only",
        "a target in a plane, of which only the bearing is seen",
        |_, _| Ok((BearingsOnly::new(0.01, 0.01)?, columns(1))),
    );
    let target = Entry::new(
        "manoeuvring-target",
        "a target in a plane that goes straight or turns",
        |_, _| Ok((ManoeuvringTarget::new(0.2, 0.95, 0.02, 0.5)?, columns(2))),
    );
    vec![
        Box::new(local_level()),
        Box::new(Entry { measured: Some(0), ..ar1 }.linear().guessed(true).with_em()),
        Box::new(
            Entry::new(
                "linear-gaussian",
                "any size; matrices are lists of rows, such as [[1,0],[0,1]]",
                linear_gaussian,
            )
            .linear(),
        ),
        Box::new(Entry { centred: true, ..volatility }.continuous().guessed(true).with_em()),
        Box::new(
            Entry::new("growth", "the bimodal benchmark, y = c x² plus noise", scalar::<Growth>)
                .gaussian()
                .guessed(false),
        ),
        Box::new(ricker.continuous().guessed(false)),
        Box::new(
            Entry::new(
                "binomial-logit",
                "successes in some trials, whose log-odds are an AR(1)",
                binomial_logit,
            )
            .continuous()
            .guessed(false),
        ),
        Box::new(
            Entry { measured: Some(0), names: &["level"], ..change_point }
                .regimes(JUMPS)
                .guessed(true),
        ),
        Box::new(Entry { measured: Some(0), ..pulsated }.linear()),
        Box::new(Entry { measured: Some(0), ..sensors }.linear()),
        Box::new(
            Entry::new(
                "switching-ar",
                "an AR(1) whose coefficient switches between two values",
                scalar::<SwitchingAr>,
            )
            .finite(SECOND_REGIME),
        ),
        Box::new(Entry { names: PLANE, ..bearings }.gaussian()),
        Box::new(Entry { names: PLANE, measured: Some(0), ..target }.regimes(TURNS)),
    ]
}

pub fn find(name: &str) -> Outcome<Box<dyn Runnable>> {
    let mut entries = all();
    let names: Vec<&str> = entries.iter().map(|entry| entry.name()).collect();
    let position = names.iter().position(|known| *known == name.to_lowercase().replace('_', "-"));
    Ok(entries.swap_remove(position.ok_or_else(|| Error::unknown_name("model", name, &names))?))
}
