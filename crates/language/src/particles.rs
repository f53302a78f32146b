//! Moving and weighing a block of particles.

use corpuscle_core::internal::BoxedVaried;
use corpuscle_core::{
    BlockModel, BlockNoise, Error, Result, Step, Stream, TransitionDensity, Vector,
};

use crate::compiled::{Compiled, Fate, Pass, Tracer};
use crate::explain::{Complaint, History};
use crate::machine::{Moment, Randomness, Routine};
use crate::model::TextModel;
use crate::routines::MoveDensity;
use crate::row_input::RowInput;
use crate::varied::VariedText;

/// A particle's normals past this many are drawn as they are needed, and no proposal steers them.
const MOST_NORMALS_AHEAD: usize = 256;

type Row<'a> = Step<'a, RowInput>;

fn components<X: Vector>(states: &[X]) -> impl Iterator<Item = &[f64]> + Clone {
    states.iter().map(Vector::components)
}

impl Compiled {
    fn normals_ahead(&self, step: Row<'_>) -> usize {
        let [initial, each_step, ..] = self.programs();
        let at_the_start = if step.index == 0 { initial.normals } else { 0 };
        (at_the_start + each_step.normals * step.input.steps()).min(MOST_NORMALS_AHEAD)
    }

    /// Moves the particles of one pass. The `first` of them has that place in the block.
    fn moved<'a, 't, X: Vector>(
        &'a self,
        step: Row<'a>,
        parents: &[X],
        first: usize,
        noise: &mut BlockNoise<'_>,
        tracer: Option<&'t mut dyn Tracer<'a>>,
    ) -> Pass<'a, 't> {
        let mut pass = Pass { tracer, ..self.pass(step.input, parents.len()) };
        if step.index > 0 {
            pass.load_parents(components(parents));
        }
        pass.advance(&self.routines.moves, step.index == 0, &mut Randomness::new(noise, first));
        pass
    }

    /// Writes a program's one output for each state.
    fn evaluate<X: Vector>(
        &self,
        routine: &Routine,
        row: &RowInput,
        states: &[X],
        data: &[f64],
        out: &mut [f64],
    ) {
        for (states, out) in states.chunks(self.text.lanes).zip(out.chunks_mut(self.text.lanes)) {
            let mut pass = self.pass(row, states.len());
            pass.load_for(routine, components(states));
            pass.conclude(routine, data, None);
            pass.machine.copy_out(routine.program.outputs[0], out);
        }
    }

    /// `None` if the move into this row has no density.
    fn move_density(&self, step: Row<'_>) -> Option<&MoveDensity> {
        match (step.index, step.input.steps()) {
            (0, 0) => self.routines.initial_density.as_ref(),
            (1.., 1) => self.routines.step_density.as_ref(),
            _ => None,
        }
    }

    /// The same as [`evaluate`](Self::evaluate), for each parent and its child.
    fn evaluate_pairs<'c, X: Vector>(
        &self,
        routine: &Routine,
        row: &RowInput,
        parents: &[X],
        child: impl Fn(usize) -> &'c [f64],
        out: &mut [f64],
    ) {
        let lanes = self.text.lanes;
        for (number, (parents, out)) in parents.chunks(lanes).zip(out.chunks_mut(lanes)).enumerate()
        {
            let mut pass = self.pass(row, parents.len());
            pass.load_parents(components(parents));
            for state in 0..self.states() {
                let children = (number * lanes..).take(parents.len()).map(&child);
                pass.load(self.states() + 1 + state, children, state);
            }
            pass.run(routine, Moment::start_of(row), None);
            pass.machine.copy_out(routine.program.outputs[0], out);
        }
    }

    fn weigh_moves<'c, X: Vector>(
        &self,
        step: Row<'_>,
        parents: &[X],
        child: impl Fn(usize) -> &'c [f64],
        out: &mut [f64],
    ) {
        if let Some(density) = self.move_density(step) {
            return self.evaluate_pairs(&density.weigh, step.input, parents, child, out);
        }
        if !stands_still(step) {
            return out.fill(f64::NAN);
        }
        for (index, (parent, out)) in components(parents).zip(out).enumerate() {
            let mut states = parent.iter().zip(child(index)).zip(&self.text.outline.accumulates);
            let agrees = states.all(|((&parent, &child), &accumulates)| {
                child == if accumulates { 0.0 } else { parent }
            });
            *out = if agrees { 0.0 } else { f64::NEG_INFINITY };
        }
    }
}

/// Whether the row has the same time as the one before.
fn stands_still(step: Row<'_>) -> bool {
    step.index > 0 && step.input.steps() == 0
}

/// What [`BlockModel`] does, for data that are not in a `Vec`.
#[doc(hidden)]
impl<X: Vector> TextModel<X> {
    pub fn weigh_data(&self, step: Row<'_>, states: &[X], data: &[f64], out: &mut [f64]) {
        let model = &self.compiled;
        if data.len() != model.data() {
            return out.fill(f64::NAN);
        }
        model.evaluate(&model.routines.observe, step.input, states, data, out);
        // Where other particles may give the datum a mass, a density that is infinite there must yield to them.
        if model.routines.observed_dimension.is_some() {
            for log_density in out {
                *log_density =
                    if *log_density == f64::INFINITY { f64::NEG_INFINITY } else { *log_density };
            }
        }
    }

    pub fn data_dimension(&self, step: Row<'_>, state: &X, data: &[f64]) -> usize {
        let Some((routine, _)) = &self.compiled.routines.observed_dimension else { return 0 };
        let mut dimension = [0.0];
        self.compiled.evaluate(
            routine,
            step.input,
            std::slice::from_ref(state),
            data,
            &mut dimension,
        );
        dimension[0] as usize
    }

    pub fn explain_data(
        &self,
        step: Row<'_>,
        parents: &[X],
        data: Option<&[f64]>,
        stream: &Stream,
        error: &Error,
    ) -> Option<String> {
        let model = &*self.compiled;
        let complaint = if matches!(error, Error::Impossible { .. }) {
            Complaint::NoWeight
        } else {
            Complaint::BadValue
        };
        let mut stream = stream.clone();
        let normals = stream.normals(parents.len() * model.normals_ahead(step));
        for (number, of_pass) in parents.chunks(model.text.lanes).enumerate() {
            // Each replay of a pass starts from the same noise, and the plain one moves the stream on.
            let replay = |stream: &mut Stream, tracer| {
                let mut noise = BlockNoise::new(&normals, parents.len(), stream);
                replay(model, step, (of_pass, number * model.text.lanes), data, &mut noise, tracer)
            };
            let mut again = stream.clone();
            let log_weights = replay(&mut stream, None);
            let is_bad = |log_weight: &f64| {
                complaint == Complaint::NoWeight || !(*log_weight < f64::INFINITY)
            };
            if let Some(lane) = log_weights.iter().position(is_bad) {
                let mut history = History::new(model, step.input, lane);
                replay(&mut again, Some(&mut history));
                return history.explain(step.index, complaint);
            }
        }
        None
    }
}

/// Moves and weighs the parents of one pass, which start at that place in their block.
fn replay<'a, X: Vector>(
    model: &'a Compiled,
    step: Row<'a>,
    (parents, first): (&[X], usize),
    data: Option<&[f64]>,
    noise: &mut BlockNoise<'_>,
    tracer: Option<&mut dyn Tracer<'a>>,
) -> Vec<f64> {
    let mut pass = model.moved(step, parents, first, noise, tracer);
    let mut log_weights = vec![0.0; parents.len()];
    if let Some(data) = data {
        pass.conclude(&model.routines.observe, data, None);
        pass.machine.copy_out(model.routines.observe.program.outputs[0], &mut log_weights);
    }
    for (lane, log_weight) in log_weights.iter_mut().enumerate() {
        match pass.fate(lane) {
            Fate::Alive => {}
            Fate::Dead => *log_weight = f64::NEG_INFINITY,
            Fate::Spoilt => *log_weight = f64::NAN,
        }
    }
    log_weights
}

impl<X: Vector> BlockModel for TextModel<X> {
    type State = X;
    type Observation = Vec<f64>;
    type Input = RowInput;

    fn blank(&self, _: Row<'_>) -> X {
        X::zeros(self.compiled.states())
    }

    fn normals_per_particle(&self, step: Row<'_>, _: &X) -> usize {
        self.compiled.normals_ahead(step)
    }

    fn draw_block(&self, step: Row<'_>, states: &mut [X], mut noise: BlockNoise<'_>) {
        let lanes = self.compiled.text.lanes;
        for (number, states) in states.chunks_mut(lanes).enumerate() {
            let mut pass = self.compiled.moved(step, states, number * lanes, &mut noise, None);
            pass.store(states, number * lanes, &mut noise);
        }
    }

    fn weigh_block(
        &self,
        step: Row<'_>,
        states: &[X],
        observation: &Vec<f64>,
        log_likelihoods: &mut [f64],
    ) {
        self.weigh_data(step, states, observation, log_likelihoods);
    }

    fn check_observation(&self, step: Row<'_>, _: &X, observation: &Vec<f64>) -> Result<()> {
        let wanted = self.compiled.data();
        if observation.len() == wanted {
            return Ok(());
        }
        let name = format!("step {}: the observation", step.index);
        Err(Error::invalid(name, format!("has {} components, not {wanted}", observation.len())))
    }

    fn observes_singularly(&self, step: Row<'_>, state: &X) -> bool {
        let dimensions = &self.compiled.routines.observed_dimension;
        // With no data given, none counts as missing.
        dimensions
            .as_ref()
            .is_some_and(|(_, greatest)| self.data_dimension(step, state, &[]) < *greatest)
    }

    fn observation_dimension(&self, step: Row<'_>, state: &X, observation: &Vec<f64>) -> usize {
        self.data_dimension(step, state, observation)
    }

    fn explain(
        &self,
        step: Row<'_>,
        parents: &[X],
        observation: Option<&Vec<f64>>,
        stream: &Stream,
        error: &Error,
    ) -> Option<String> {
        self.explain_data(step, parents, observation.map(Vec::as_slice), stream, error)
    }

    fn owned_bytes(&self) -> Option<usize> {
        Some(size_of::<f64>() * self.compiled.states())
    }

    fn varied(&self, parameters: &[usize]) -> Option<BoxedVaried<'_, Self>> {
        Some(Box::new(VariedText::new(&self.compiled, parameters)))
    }
}

impl<X: Vector> TransitionDensity for TextModel<X> {
    fn weigh_pairs(&self, step: Row<'_>, parents: &[X], children: &[X], log_densities: &mut [f64]) {
        // At the first row the parents mean nothing, and may be of any number.
        let parents = if step.index == 0 { children } else { parents };
        self.compiled.weigh_moves(
            step,
            parents,
            |index| children[index].components(),
            log_densities,
        );
    }

    fn weigh_parents(&self, step: Row<'_>, parents: &[X], child: &X, log_densities: &mut [f64]) {
        self.compiled.weigh_moves(step, parents, |_| child.components(), log_densities);
    }

    fn moves_singularly(&self, step: Row<'_>, parent: &X) -> bool {
        match self.compiled.move_density(step) {
            Some(density) => {
                density.computes
                    || self.move_dimension(step, parent, parent) < density.greatest_dimension
            }
            None => stands_still(step),
        }
    }

    fn move_dimension(&self, step: Row<'_>, parent: &X, child: &X) -> usize {
        let Some(density) = self.compiled.move_density(step) else { return 0 };
        if let Some(dimension) = density.dimension.program.constant() {
            return dimension as usize;
        }
        let mut dimension = [0.0];
        self.compiled.evaluate_pairs(
            &density.dimension,
            step.input,
            std::slice::from_ref(parent),
            |_| child.components(),
            &mut dimension,
        );
        // A child that could not have been drawn has no point in it.
        if dimension[0].is_nan() { density.greatest_dimension } else { dimension[0] as usize }
    }
}
