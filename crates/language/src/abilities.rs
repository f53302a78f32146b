//! The methods that only some models have, and the lines that rule them out.

use corpuscle_core::{Error, MAX_DIMENSION};

use crate::families::Family;
use crate::functions::{Binary, Unary};
use crate::graph::{Leaf, NodeId, ONE, Operation, Value};
use crate::machine::Program;
use crate::source::{Fault, Source, fault};
use crate::syntax::tree::File;

/// Something that follows from a model's text, or does not.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Ability {
    /// A row is one step, in which each state is drawn once or computed.
    TransitionDensity,
    /// Every draw is normal, with a mean that is affine in the state and an sd that is free of it.
    LinearGaussian,
    /// The data can be drawn.
    Simulation,
    /// Every datum is normal given the state, and some datum's mean depends on it.
    NormalObservation,
}

impl Ability {
    /// That a model lacks it, to follow the model's name.
    pub fn denial(self) -> &'static str {
        match self {
            Self::TransitionDensity => "has no transition density",
            Self::LinearGaussian => "is not linear and Gaussian",
            Self::Simulation => "cannot simulate data",
            Self::NormalObservation => "has no normal observation of its state",
        }
    }
}

/// The line that rules out an [`Ability`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Obstacle {
    /// Its number, from 1.
    pub line: usize,
    /// What is in the way.
    pub reason: String,
    /// The reason, and then the line with its place underlined.
    pub message: String,
}

impl Obstacle {
    pub(crate) fn new(source: &Source, found: &Fault) -> Self {
        // The advice that goes with a mistake would be out of place.
        let message = source.render(&fault(found.span, &found.title));
        Self { line: source.line_and_column(found.span).0, reason: found.title.clone(), message }
    }
}

#[derive(Debug)]
pub(crate) struct Obstacles {
    pub density: Option<Obstacle>,
    pub linear: Option<Obstacle>,
    pub simulation: Option<Obstacle>,
    pub normal_observation: Option<Obstacle>,
}

impl Obstacles {
    pub fn to(&self, ability: Ability) -> Option<&Obstacle> {
        match ability {
            Ability::TransitionDensity => self.density.as_ref(),
            Ability::LinearGaussian => self.linear.as_ref(),
            Ability::Simulation => self.simulation.as_ref(),
            Ability::NormalObservation => self.normal_observation.as_ref(),
        }
    }

    pub fn require(&self, ability: Ability) -> Result<(), Error> {
        match self.to(ability) {
            Some(obstacle) => Err(Error::Unsupported(format!(
                "the model {}: {}",
                ability.denial(),
                obstacle.message
            ))),
            None => Ok(()),
        }
    }
}

/// How a value depends on the state and the noise.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Degree {
    Free,
    Affine,
    /// Neither, from this node on.
    Other(NodeId),
}

/// The degree of each node. The columns after the `states` hold nothing random.
pub(crate) fn degrees(program: &Program, states: usize) -> Vec<Degree> {
    use Degree::{Affine, Free, Other};
    let graph = &program.graph;
    let mut degrees = Vec::with_capacity(graph.nodes.len());
    for (node, made) in graph.nodes.iter().enumerate() {
        let of = |operand: &Value| operand.node().map_or(Free, |operand| degrees[operand]);
        let operands: Vec<Degree> = graph.operands(node).iter().map(of).collect();
        let inherited = operands.iter().copied().find(|degree| matches!(degree, Other(_)));
        let own = match (made.operation, &operands[..]) {
            (Operation::Leaf(Leaf::Column(column)), _) if column < states => Affine,
            (Operation::Draw(Family::Normal), [_, Free]) => Affine,
            (Operation::Draw(_) | Operation::Route(_) | Operation::Density(_), _) => Other(node),
            _ if operands.iter().all(|degree| *degree == Free) => Free,
            (
                Operation::Unary(Unary::Negate) | Operation::Binary(Binary::Add | Binary::Subtract),
                _,
            ) => Affine,
            (Operation::Binary(Binary::Multiply), [Free, _]) => Affine,
            (Operation::Binary(Binary::Multiply | Binary::Divide), [_, Free]) => Affine,
            (Operation::Select, [Free, ..]) => Affine,
            _ => Other(node),
        };
        degrees.push(inherited.unwrap_or(own));
    }
    degrees
}

/// The first reason that `initial`, `step` and `observe`, as a simulation runs them, are not linear and Gaussian.
pub(crate) fn nonlinearity(
    file: &File<'_>,
    states: usize,
    programs: [&Program; 3],
) -> Option<Fault> {
    for program in programs {
        if let Some(require) = program.assignments_to(states).next() {
            return Some(*fault(require.span, "`require` rules some states out"));
        }
        let degrees = degrees(program, states);
        let culprits =
            program.results.iter().filter_map(|result| match degrees[result.node()?] {
                Degree::Other(node) => Some(node),
                _ => None,
            });
        if let Some(node) = culprits.min() {
            return Some(*fault(
                program.graph.span_of(node),
                reason(program.graph.nodes[node].operation),
            ));
        }
    }
    let observe = programs[2];
    let data = observe.results.len() / 2;
    if observe.results[1 + data..].iter().any(|flag| *flag != ONE) {
        return Some(*fault(file.data[0].span, "some data get a distribution only at some times"));
    }
    let too_many =
        format!("the Kalman filter takes at most {MAX_DIMENSION} states, and as many data");
    (states.max(data) > MAX_DIMENSION).then(|| *fault(file.states[0].0.span, too_many))
}

/// The first reason that `observe`, as a simulation runs it, is not the state seen in normal noise.
pub(crate) fn abnormality(file: &File<'_>, states: usize, observe: &Program) -> Option<Fault> {
    if let Some(require) = observe.assignments_to(states).next() {
        return Some(*fault(require.span, "`require` rules some states out"));
    }
    let graph = &observe.graph;
    let degrees = degrees(observe, states);
    let mut shows_the_state = false;
    for (node, made) in graph.nodes.iter().enumerate() {
        match made.operation {
            Operation::Draw(Family::Normal) => {
                let mean = graph.operands(node)[0].node();
                shows_the_state |= mean.is_some_and(|mean| degrees[mean] != Degree::Free);
            }
            Operation::Draw(_) => return Some(*fault(graph.span_of(node), reason(made.operation))),
            _ => {}
        }
    }
    (!shows_the_state).then(|| *fault(file.data[0].span, "no datum's mean depends on the state"))
}

fn reason(operation: Operation) -> &'static str {
    match operation {
        Operation::Draw(Family::Normal) => "this sd depends on the state",
        Operation::Draw(_) | Operation::Route(_) => "this distribution is not normal",
        Operation::Select => "this branch depends on the state",
        _ => "this is not linear in the state",
    }
}
