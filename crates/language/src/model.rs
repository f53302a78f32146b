//! A model that was read from text.

use std::io::Read;
use std::marker::PhantomData;
use std::path::Path;
use std::sync::Arc;

use corpuscle_core::{Error, Parameter, Parametric, Result, Vector};

use crate::abilities::{Ability, Obstacle};
use crate::compiled::Compiled;
use crate::graph::Operation;
use crate::limits::MOST_BYTES;
use crate::outline::Outline;
use crate::source::{TextError, decode};

/// A model that was read from text.
///
/// Its state is an `X` that holds the declared states in order. Its observation holds the data, with
/// NaN for a missing one, and a [`Timetable`](crate::Timetable) makes its inputs.
///
/// It implements [`TransitionDensity`](corpuscle_core::TransitionDensity),
/// [`GaussianObservation`](corpuscle_core::GaussianObservation) and
/// [`LinearModel`](corpuscle_core::LinearModel) whatever the text says. Where the text rules one out,
/// its densities are NaN and its maps are errors, so ask [`require`](Self::require) first.
pub struct TextModel<X = Vec<f64>> {
    pub(crate) compiled: Arc<Compiled>,
    state: PhantomData<fn() -> X>,
}

impl<X> Clone for TextModel<X> {
    fn clone(&self) -> Self {
        Self::of(self.compiled.clone())
    }
}

impl<X> std::fmt::Debug for TextModel<X> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("TextModel")
            .field("name", &self.name())
            .field("values", &self.compiled.values)
            .finish_non_exhaustive()
    }
}

impl TextModel {
    /// Checks a model's text. `name` is for messages.
    pub fn new(name: &str, text: &str) -> Result<Self, TextError> {
        Ok(Self::of(Arc::new(Compiled::new(name, text, Vec::new())?)))
    }

    /// The same for a file's contents, in UTF-8 or UTF-16. Comments may be in any encoding.
    pub fn from_bytes(name: &str, bytes: &[u8]) -> Result<Self, TextError> {
        if bytes.len() > MOST_BYTES {
            return Err(TextError::too_long(name));
        }
        Self::new(name, &decode(bytes))
    }

    /// Reads and checks a file.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, TextError> {
        let name = path.as_ref().display().to_string();
        let mut bytes = Vec::new();
        let file = std::fs::File::open(path);
        let read = file.and_then(|file| file.take(MOST_BYTES as u64 + 1).read_to_end(&mut bytes));
        read.map_err(|cause| TextError::about_the_file(&name, cause))?;
        Self::from_bytes(&name, &bytes)
    }
}

impl<X> TextModel<X> {
    fn of(compiled: Arc<Compiled>) -> Self {
        Self { compiled, state: PhantomData }
    }

    /// The same model with its state in another type. `f64` and arrays are faster than a `Vec`, and an
    /// array may be longer than it needs to be.
    pub fn with_state<Y: Vector>(&self) -> Result<TextModel<Y>> {
        let states = self.compiled.states();
        let room = Y::zeros(states).components().len();
        if room < states {
            return Err(Error::invalid(
                "the state's type",
                format!("holds {room} numbers, and the model has {states}"),
            ));
        }
        Ok(TextModel::of(self.compiled.clone()))
    }

    /// The text checked afresh, with other values for some constants. One value fills a whole array.
    /// The parameters return to the text's own values, which may depend on the constants.
    pub fn with_constants(&self, constants: &[(&str, &[f64])]) -> Result<TextModel> {
        let text = &self.compiled.text;
        let known: Vec<&str> =
            text.outline.constants.iter().map(|constant| &*constant.name).collect();
        let mut overrides = text.overrides.clone();
        for &(name, values) in constants {
            if !known.contains(&name) {
                return Err(Error::unknown_name("constant", name, &known));
            }
            overrides.push((name.to_owned(), values.to_vec()));
        }
        Ok(TextModel::of(Arc::new(Compiled::new(&text.source.name, &text.source.text, overrides)?)))
    }

    /// What messages call it.
    pub fn name(&self) -> &str {
        &self.compiled.text.source.name
    }

    /// What it declares.
    pub fn outline(&self) -> &Outline {
        &self.compiled.text.outline
    }

    /// A hash of the text, which its comments and layout do not change.
    pub fn fingerprint(&self) -> u64 {
        self.compiled.text.fingerprint
    }

    /// The line that rules something out, or `None` if the model has it.
    pub fn obstacle(&self, ability: Ability) -> Option<&Obstacle> {
        self.compiled.text.findings.obstacles.to(ability)
    }

    /// The same as an error.
    pub fn require(&self, ability: Ability) -> Result<()> {
        self.compiled.text.findings.obstacles.require(ability)
    }

    /// Whether the state, report or datum of this name is an angle, and so is summarised round the circle.
    pub fn is_angle(&self, name: &str) -> bool {
        self.compiled.text.findings.angle_names.iter().any(|angle| angle == name)
    }

    /// Whether `observe` does more than give the data their distributions. A row without any data skips all of it.
    pub fn observes_more_than_data(&self) -> bool {
        let requires = self
            .compiled
            .routines
            .observe
            .program
            .assignments_to(self.compiled.states())
            .next()
            .is_some();
        requires || self.obstacle(Ability::Simulation).is_some()
    }

    /// Whether one datum depends on another of its row, and so is skipped when that is missing.
    pub fn ties_its_data(&self) -> bool {
        self.compiled.text.findings.ties_data
    }

    /// Whether it uses `previous`.
    pub fn looks_back(&self) -> bool {
        self.compiled.looks_back()
    }

    /// Whether every row draws every state from a continuous distribution, and so has a density over
    /// all of them.
    pub fn is_continuous(&self) -> bool {
        let routines = &self.compiled.routines;
        let starts_at_a_row = self.outline().time.is_none_or(|time| time.from.is_none());
        let densities = [&routines.initial_density, &routines.step_density];
        let spreads = |greatest: usize| greatest == self.compiled.states();
        starts_at_a_row
            && densities.iter().all(|density| {
                density
                    .as_ref()
                    .is_some_and(|density| !density.computes && spreads(density.greatest_dimension))
            })
    }

    /// How many standard normals a step draws for each particle, and whether it draws nothing else.
    pub fn noise(&self) -> (usize, bool) {
        let step = &self.compiled.routines.moves.step.program;
        let draws =
            step.instructions.iter().filter(|own| matches!(own.operation, Operation::Draw(_)));
        (step.normals, draws.count() == step.normals)
    }

    /// Whether the first row's state has a density, as well as each move.
    pub fn has_path_density(&self) -> bool {
        let starts_at_a_row = self.outline().time.is_none_or(|time| time.from.is_none());
        starts_at_a_row && self.compiled.routines.initial_density.is_some()
    }

    /// The parameters that only `initial` reads.
    pub fn initial_parameters(&self) -> Vec<&str> {
        self.parameters_where(Compiled::acts_only_at_the_start)
    }

    /// The parameters that the likelihood does not depend on.
    pub fn unused_parameters(&self) -> Vec<&str> {
        self.parameters_where(Compiled::is_unused)
    }

    fn parameters_where(&self, test: fn(&Compiled, usize) -> bool) -> Vec<&str> {
        let passes = |k: usize| test(&self.compiled, k);
        let parameters = self.outline().parameters.iter().enumerate();
        parameters.filter(|(k, _)| passes(*k)).map(|(_, parameter)| &*parameter.name).collect()
    }
}

impl<X> Parametric for TextModel<X> {
    fn parameters(&self) -> Vec<Parameter> {
        let mut parameters = self.outline().parameters.clone();
        for (parameter, &value) in parameters.iter_mut().zip(&*self.compiled.values) {
            parameter.value = value;
        }
        parameters
    }

    fn with_values(&self, values: &[f64]) -> Result<Self> {
        Parameter::check_all(&self.outline().parameters, values)?;
        Ok(Self::of(Arc::new(self.compiled.with_values(values))))
    }
}
