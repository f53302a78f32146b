//! Every program of a model, and why it lacks the others.

use std::sync::Arc;

use crate::abilities::{Obstacle, Obstacles, abnormality, nonlinearity};
use crate::graph::{Graph, Leaf, Level, Value};
use crate::lower::{Context, Declared, Lowered, Purpose, lower};
use crate::machine::{Outputs, Program, Routine, schedule};
use crate::source::{Fault, Source, Span, fault};
use crate::syntax::tree::File;

/// A model's programs, at some values of its parameters.
#[derive(Clone, Debug)]
pub(crate) struct Routines {
    /// Their outputs are the state and its flag.
    pub moves: Moves,
    /// Its output is the log-density.
    pub observe: Routine,
    /// If the dimension of that density differs between particles: its program, and its greatest value.
    pub observed_dimension: Option<(Routine, usize)>,
    pub reports: Routine,
    /// For particles that each have their own previous data.
    pub simulated_moves: Moves,
    pub simulated_reports: Routine,
    /// Its outputs are the flag, the data, and whether each of those was drawn.
    pub simulated_data: Option<Routine>,
    pub initial_density: Option<MoveDensity>,
    pub step_density: Option<MoveDensity>,
}

#[derive(Clone, Debug)]
pub(crate) struct Moves {
    pub initial: Routine,
    pub step: Routine,
}

#[derive(Clone, Debug)]
pub(crate) struct MoveDensity {
    pub weigh: Routine,
    pub dimension: Routine,
    /// With a dimension below this, some draw has shrunk to a point.
    pub greatest_dimension: usize,
    /// Whether some state is not drawn.
    pub computes: bool,
}

impl Routines {
    fn each(&mut self) -> Vec<&mut Routine> {
        let mut all = vec![&mut self.observe, &mut self.reports, &mut self.simulated_reports];
        for moves in [&mut self.moves, &mut self.simulated_moves] {
            all.extend([&mut moves.initial, &mut moves.step]);
        }
        all.extend(self.observed_dimension.as_mut().map(|(routine, _)| routine));
        all.extend(&mut self.simulated_data);
        for density in [&mut self.initial_density, &mut self.step_density].into_iter().flatten() {
            all.extend([&mut density.weigh, &mut density.dimension]);
        }
        all
    }

    pub fn with_parameters(&self, parameters: &Arc<[f64]>) -> Self {
        let mut routines = self.clone();
        for routine in routines.each() {
            *routine = routine.with_parameters(parameters);
        }
        routines
    }

    /// The most that any of the programs needs of something.
    pub fn most(&mut self, of: fn(&Program) -> usize) -> usize {
        self.each().iter().map(|routine| of(&routine.program)).max().unwrap_or(0)
    }
}

pub(crate) struct Compiler<'a> {
    pub file: &'a File<'a>,
    pub declared: &'a Declared<'a>,
    pub source: &'a Source,
    pub parameters: Arc<[f64]>,
}

/// What the programs show of the model.
#[derive(Debug)]
pub(crate) struct Findings {
    pub obstacles: Obstacles,
    /// The states that are angles.
    pub angles: Vec<usize>,
    /// Their names, and those of the reports and the data that are.
    pub angle_names: Vec<String>,
    /// Whether one datum depends on another of its row.
    pub ties_data: bool,
}

fn names_of_angles(graph: &Graph, values: &[Value], names: &[String]) -> Vec<String> {
    values
        .iter()
        .zip(names)
        .filter(|(value, _)| graph.is_angle(**value))
        .map(|(_, name)| name.clone())
        .collect()
}

impl Compiler<'_> {
    pub fn compile(&self) -> Result<(Routines, Findings), Vec<Fault>> {
        let [initial, step, observe, reports] = self.check()?;
        let is_angle =
            |k: &usize| [&initial, &step].iter().any(|block| block.graph.is_angle(block.state[*k]));
        let angles: Vec<usize> = (0..self.states()).filter(is_angle).collect();
        let mut angle_names =
            names_of_angles(&reports.graph, &reports.made, &self.declared.outline.reports);
        let reports = self.making(reports, Context::Report);
        let reads_data = observe.reads_data;
        let observed_dimension = self.observed_dimension(&observe);
        let moves = Moves {
            initial: self.making(initial, Context::Initial),
            step: self.making(step, Context::Step),
        };
        let simulated_moves = Moves {
            initial: self.simulated(Context::Initial, &moves.initial)?,
            step: self.simulated(Context::Step, &moves.step)?,
        };
        let simulated_data = self.simulated_data();
        if let Ok(routine) = &simulated_data {
            let program = &routine.program;
            angle_names.extend(names_of_angles(
                &program.graph,
                &program.results[1..],
                &self.declared.outline.data,
            ));
        }
        angle_names.extend(angles.iter().map(|&state| self.declared.outline.states[state].clone()));
        let step_density = match &self.file.time {
            Some(line) if line.by.is_some() => {
                Err(*fault(line.span, "with `by`, a row may take several steps"))
            }
            _ => self.density(Context::Step),
        };
        let independent_data = match (&simulated_data, reads_data) {
            (Err(fault), _) => Err(fault.clone()),
            (_, Some(span)) => Err(*fault(span, "this makes one datum depend on another")),
            (Ok(data), None) => Ok(&*data.program),
        };
        let (linear, normal_observation) = match independent_data {
            Err(fault) => (Some(fault.clone()), Some(fault)),
            Ok(data) => {
                let programs =
                    [&*simulated_moves.initial.program, &simulated_moves.step.program, data];
                (
                    nonlinearity(self.file, self.states(), programs),
                    abnormality(self.file, self.states(), data),
                )
            }
        };
        let obstacle = |fault: &Fault| Obstacle::new(self.source, fault);
        let obstacles = Obstacles {
            density: step_density.as_ref().err().map(obstacle),
            linear: linear.as_ref().map(obstacle),
            simulation: simulated_data.as_ref().err().map(obstacle),
            normal_observation: normal_observation.as_ref().map(obstacle),
        };
        let log_density = vec![observe.log_density];
        let routines = Routines {
            observe: self.routine(observe, log_density),
            simulated_reports: self.simulated(Context::Report, &reports)?,
            reports,
            initial_density: step_density
                .is_ok()
                .then(|| self.density(Context::Initial).ok())
                .flatten(),
            step_density: step_density.ok(),
            simulated_data: simulated_data.ok(),
            moves,
            simulated_moves,
            observed_dimension,
        };
        Ok((routines, Findings { obstacles, angles, angle_names, ties_data: reads_data.is_some() }))
    }

    fn states(&self) -> usize {
        self.declared.outline.states.len()
    }

    /// The blocks as a filter runs them, or the mistakes in all of them.
    fn check(&self) -> Result<[Lowered; 4], Vec<Fault>> {
        let start = Span::default();
        if self.file.states.is_empty() {
            let help = "write `state x`; a model needs one, even if it never changes";
            return Err(vec![*fault(start, "the model has no hidden state").help(help)]);
        }
        if self.file.data.is_empty() {
            let help = "name the observed column, as in `data y`";
            return Err(vec![*fault(start, "the model has no data").help(help)]);
        }
        let mut blocks = Vec::new();
        let mut faults: Vec<Fault> = Vec::new();
        for context in [Context::Initial, Context::Step, Context::Observe, Context::Report] {
            match lower(self.file, self.declared, context, Purpose::Filter) {
                Ok(block) => blocks.push(block),
                Err(found) => faults.extend(found),
            }
        }
        // A report's mistake shows wherever it is used.
        faults.sort_by_key(|fault| fault.span.start);
        faults.dedup_by_key(|fault| fault.span);
        blocks.try_into().map_err(|_| faults)
    }

    fn routine(&self, lowered: Lowered, results: Vec<Value>) -> Routine {
        self.routine_for(lowered, results, Outputs::Read)
    }

    fn routine_for(&self, lowered: Lowered, results: Vec<Value>, outputs: Outputs) -> Routine {
        let given_columns = self.declared.outline.given_columns();
        Routine::new(
            Arc::new(schedule(lowered, results, outputs, given_columns)),
            self.parameters.clone(),
        )
    }

    /// The program that gives the reports, or else the state.
    fn making(&self, lowered: Lowered, context: Context) -> Routine {
        let (results, outputs) = match context {
            Context::Report => (lowered.made.clone(), Outputs::Read),
            _ => (lowered.state.clone(), Outputs::Kept),
        };
        self.routine_for(lowered, results, outputs)
    }

    /// A block that does not look back is the same in a simulation.
    fn simulated(&self, context: Context, filtering: &Routine) -> Result<Routine, Vec<Fault>> {
        if !filtering.program.leaves.keys().any(|leaf| matches!(leaf, Leaf::Previous(_))) {
            return Ok(filtering.clone());
        }
        Ok(self.making(lower(self.file, self.declared, context, Purpose::Simulate)?, context))
    }

    /// For a use that the model may lack.
    fn try_lower(&self, context: Context, purpose: Purpose) -> Result<Lowered, Fault> {
        lower(self.file, self.declared, context, purpose)
            .map_err(|mut faults| faults.swap_remove(0))
    }

    fn simulated_data(&self) -> Result<Routine, Fault> {
        let lowered = self.try_lower(Context::Observe, Purpose::Simulate)?;
        let results = [&lowered.state[self.states()..], &lowered.made].concat();
        Ok(self.routine(lowered, results))
    }

    /// A density of the user's own has no known dimension, so it is not compared by one.
    fn observed_dimension(&self, observe: &Lowered) -> Option<(Routine, usize)> {
        if observe.own_density.is_some()
            || observe.graph.level(observe.dimension) != Level::Particle
        {
            return None;
        }
        Some((self.routine(observe.clone(), vec![observe.dimension]), observe.greatest_dimension))
    }

    fn density(&self, context: Context) -> Result<MoveDensity, Fault> {
        let lowered = self.try_lower(context, Purpose::Density)?;
        Ok(MoveDensity {
            computes: !lowered.draws_every_state,
            greatest_dimension: lowered.greatest_dimension,
            weigh: self.routine(lowered.clone(), vec![lowered.log_density]),
            dimension: self.routine(lowered.clone(), vec![lowered.dimension]),
        })
    }
}
