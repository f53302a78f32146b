//! A checked model, and how its programs take particles through a row.

use std::sync::{Arc, OnceLock};

use corpuscle_core::{BLOCK, BlockNoise, LinearMap, Vector, vectorise};

use crate::graph::Leaf;
use crate::limits::MOST_BYTES;
use crate::lower::{Override, declare};
use crate::machine::{Machine, Moment, Program, Randomness, Routine, Trace};
use crate::outline::Outline;
use crate::routines::{Compiler, Findings, Moves, Routines};
use crate::row_input::RowInput;
use crate::source::{Source, TextError};
use crate::syntax::parse;

/// The numbers that the columns of one pass should hold between them, to stay in the cache. It is
/// part of every seeded result.
const CACHED_CELLS: usize = 1 << 16;
const FEWEST_LANES: usize = 16;

/// The particles in a pass with so many columns.
pub(crate) fn lanes_for(columns: usize) -> usize {
    (1 << (CACHED_CELLS / columns).max(FEWEST_LANES).ilog2()).min(BLOCK)
}

/// What does not depend on the parameters' values.
#[derive(Debug)]
pub(crate) struct Text {
    pub source: Source,
    pub overrides: Vec<Override>,
    pub outline: Outline,
    pub findings: Findings,
    pub fingerprint: u64,
    pub timeless: Timeless,
    /// What a machine needs: its shared numbers and its columns.
    shared: usize,
    columns: usize,
    /// The particles in a pass.
    pub lanes: usize,
}

/// Which blocks do the same at any time, in a simulation.
#[derive(Debug)]
pub(crate) struct Timeless {
    pub step: bool,
    pub observe: bool,
}

impl Timeless {
    fn of(routines: &Routines, states: usize) -> Self {
        let is_timeless = |routine: &Routine| {
            routine.program.leaves.keys().all(|leaf| match leaf {
                Leaf::Column(column) => *column <= states,
                _ => matches!(leaf, Leaf::Parameter(_) | Leaf::StepLength),
            })
        };
        Self {
            step: is_timeless(&routines.simulated_moves.step),
            observe: routines.simulated_data.as_ref().is_some_and(is_timeless),
        }
    }
}

/// A model at some values of its parameters.
#[derive(Debug)]
pub(crate) struct Compiled {
    pub text: Arc<Text>,
    pub values: Arc<[f64]>,
    pub routines: Routines,
    pub transition_map: KeptMap,
    pub observation_map: KeptMap,
}

/// A linear model's map, with the number and the length of the steps that it is for.
pub(crate) type KeptMap = OnceLock<((usize, f64), LinearMap)>;

/// Follows one particle through the programs that run.
pub(crate) trait Tracer<'a> {
    fn lane(&self) -> usize;

    fn record(&mut self, program: &'a Program, time: f64, trace: Trace);
}

/// Some particles on their way through a row.
pub(crate) struct Pass<'a, 't> {
    pub model: &'a Compiled,
    pub row: &'a RowInput,
    pub machine: Machine,
    pub tracer: Option<&'t mut dyn Tracer<'a>>,
}

impl Compiled {
    pub fn new(name: &str, text: &str, overrides: Vec<Override>) -> Result<Self, TextError> {
        if text.len() > MOST_BYTES {
            return Err(TextError::too_long(name));
        }
        let source = Source::new(name, text);
        let file = parse(&source.text).map_err(|fault| source.mistakes(&[*fault]))?;
        let declared =
            declare(&file, &source, &overrides).map_err(|fault| source.mistakes(&[*fault]))?;
        let values: Arc<[f64]> =
            declared.outline.parameters.iter().map(|parameter| parameter.value).collect();
        let compiler = Compiler {
            file: &file,
            declared: &declared,
            source: &source,
            parameters: values.clone(),
        };
        let (mut routines, findings) =
            compiler.compile().map_err(|faults| source.mistakes(&faults))?;
        let fingerprint = file.fingerprint;
        let outline = declared.outline;
        let shared = routines.most(Program::shared_count);
        let columns = routines.most(|program| program.columns);
        let lanes = lanes_for(columns);
        let timeless = Timeless::of(&routines, outline.states.len());
        let text = Text {
            source,
            overrides,
            outline,
            findings,
            fingerprint,
            timeless,
            shared,
            columns,
            lanes,
        };
        Ok(Self::of(Arc::new(text), values, routines))
    }

    fn of(text: Arc<Text>, values: Arc<[f64]>, routines: Routines) -> Self {
        Self {
            text,
            values,
            routines,
            transition_map: OnceLock::new(),
            observation_map: OnceLock::new(),
        }
    }

    pub fn with_values(&self, values: &[f64]) -> Self {
        let values = Arc::from(values);
        let routines = self.routines.with_parameters(&values);
        Self::of(self.text.clone(), values, routines)
    }

    /// The number of states, which is also the column of the flag that says whether a particle has
    /// met every `require`.
    pub fn states(&self) -> usize {
        self.text.outline.states.len()
    }

    pub fn data(&self) -> usize {
        self.text.outline.data.len()
    }

    /// `initial`, `step`, `observe` and the reports.
    pub fn programs(&self) -> [&Program; 4] {
        let Routines { moves, observe, reports, .. } = &self.routines;
        [&moves.initial, &moves.step, observe, reports].map(|routine| &*routine.program)
    }

    /// Whether `initial`, `step` and `observe` read a parameter.
    fn readers_of(&self, parameter: usize) -> [bool; 3] {
        let [initial, step, observe, _] = self.programs();
        let leaf = Leaf::Parameter(parameter);
        [initial, step, observe].map(|program| program.leaves.contains_key(&leaf))
    }

    pub fn acts_only_at_the_start(&self, parameter: usize) -> bool {
        self.readers_of(parameter) == [true, false, false]
    }

    pub fn is_unused(&self, parameter: usize) -> bool {
        self.readers_of(parameter) == [false; 3]
    }

    pub fn looks_back(&self) -> bool {
        self.programs()
            .iter()
            .any(|program| program.leaves.keys().any(|leaf| matches!(leaf, Leaf::Previous(_))))
    }

    pub fn pass<'a, 't>(&'a self, row: &'a RowInput, lanes: usize) -> Pass<'a, 't> {
        let machine = Machine::new(self.text.shared, self.text.columns, lanes);
        Pass { model: self, row, machine, tracer: None }
    }
}

impl<'a> Pass<'a, '_> {
    /// Fills a column with one component of each particle.
    #[inline]
    pub fn load<'p>(
        &mut self,
        column: usize,
        particles: impl Iterator<Item = &'p [f64]>,
        component: usize,
    ) {
        for (cell, particle) in self.machine.column_mut(column).iter_mut().zip(particles) {
            *cell = particle.get(component).copied().unwrap_or(f64::NAN);
        }
    }

    /// Loads the states that a program reads.
    #[inline]
    pub fn load_for<'p>(
        &mut self,
        routine: &Routine,
        particles: impl Iterator<Item = &'p [f64]> + Clone,
    ) {
        for &column in routine.program.reads.iter().filter(|&&column| column < self.model.states())
        {
            self.load(column, particles.clone(), column);
        }
        self.machine.column_mut(self.model.states()).fill(1.0);
    }

    /// Loads the states that a row starts from.
    #[inline]
    pub fn load_parents<'p>(&mut self, parents: impl Iterator<Item = &'p [f64]> + Clone) {
        for (state, &accumulates) in self.model.text.outline.accumulates.iter().enumerate() {
            if accumulates {
                self.machine.column_mut(state).fill(0.0);
            } else {
                self.load(state, parents.clone(), state);
            }
        }
        self.machine.column_mut(self.model.states()).fill(1.0);
    }

    /// For a simulation, the columns after the flag get the previous data: with `are_own` those that
    /// follow each particle's state, and else those that really came before.
    pub fn load_previous<'p>(
        &mut self,
        particles: impl Iterator<Item = &'p [f64]> + Clone,
        are_own: bool,
    ) {
        let states = self.model.states();
        for datum in 0..self.model.data() {
            if are_own {
                self.load(states + 1 + datum, particles.clone(), states + datum);
            } else {
                self.machine.column_mut(states + 1 + datum).fill(self.row.previous(datum));
            }
        }
    }

    pub fn run(
        &mut self,
        routine: &'a Routine,
        moment: Moment<'_>,
        randomness: Option<&mut Randomness<'_, '_>>,
    ) {
        let Some(tracer) = &mut self.tracer else {
            return self.machine.run(routine, &moment, randomness, None);
        };
        let mut trace = Trace { lane: tracer.lane(), values: Vec::new() };
        self.machine.run(routine, &moment, randomness, Some(&mut trace));
        tracer.record(&routine.program, moment.time, trace);
    }

    /// Takes the state's columns to the end of the row. At the first row they need not be loaded.
    pub fn advance(
        &mut self,
        moves: &'a Moves,
        is_first: bool,
        randomness: &mut Randomness<'_, '_>,
    ) {
        if is_first {
            self.run(&moves.initial, Moment::start_of(self.row), Some(randomness));
            self.machine.keep(&moves.initial.program.outputs);
        }
        for step in 0..self.row.steps() {
            self.run(&moves.step, Moment::step_of(self.row, step), Some(randomness));
            self.machine.keep(&moves.step.program.outputs);
        }
    }

    /// Runs a program at the row's own time.
    pub fn conclude(
        &mut self,
        routine: &'a Routine,
        data: &[f64],
        randomness: Option<&mut Randomness<'_, '_>>,
    ) {
        self.run(routine, Moment::end_of(self.row, data), randomness);
    }

    /// A particle that did not come through keeps its parent's state, so that no NaN is left about.
    pub fn store<X: Vector>(&mut self, states: &mut [X], first: usize, noise: &mut BlockNoise<'_>) {
        let model = self.model;
        if !self.all_live() {
            for (lane, state) in states.iter().enumerate() {
                match self.fate(lane) {
                    Fate::Alive => continue,
                    Fate::Dead => noise.discard(first + lane),
                    Fate::Spoilt => noise.reject(first + lane),
                }
                for (column, &value) in state.components().iter().take(model.states()).enumerate() {
                    self.machine.column_mut(column)[lane] = value;
                }
            }
        }
        for &angle in &model.text.findings.angles {
            // This says that the state holds an angle. A filter that asks which one puts a marker in its place.
            let marker = noise.stream().noise().angle(0.0);
            if marker != 0.0 {
                self.machine.column_mut(angle).fill(marker);
            }
        }
        for column in 0..model.states() {
            for (state, &value) in states.iter_mut().zip(self.machine.column(column)) {
                if let Some(component) = state.components_mut().get_mut(column) {
                    *component = value;
                }
            }
        }
    }

    pub fn fate(&self, lane: usize) -> Fate {
        let states = self.model.states();
        Fate::of(
            self.machine.column(states)[lane],
            (0..states).map(|state| self.machine.column(state)[lane]),
        )
    }

    /// Whether every particle is [`Fate::Alive`].
    pub fn all_live(&self) -> bool {
        let states = self.model.states();
        !any_of(self.machine.column(states), |flag| flag != 1.0)
            && !(0..states).any(|state| any_of(self.machine.column(state), f64::is_nan))
    }
}

/// Looks at every cell, since a loop that can stop early is not vectorised.
fn any_of(column: &[f64], test: impl Fn(f64) -> bool) -> bool {
    vectorise!({ column.iter().fold(0, |found, &cell| found | u64::from(test(cell))) }) != 0
}

/// How a particle has come through.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Fate {
    Alive,
    /// It failed a `require`.
    Dead,
    /// It holds a NaN.
    Spoilt,
}

impl Fate {
    pub fn of(flag: f64, mut values: impl Iterator<Item = f64>) -> Self {
        if flag == 0.0 {
            return Self::Dead;
        }
        if flag.is_nan() || values.any(f64::is_nan) { Self::Spoilt } else { Self::Alive }
    }
}
