//! Simulating states and data.

use std::sync::Arc;

use corpuscle_core::{BlockNoise, Error, Purpose, Result, Step, Stream};

use crate::abilities::Ability;
use crate::compiled::{Compiled, Pass, Tracer};
use crate::explain::{Complaint, History};
use crate::machine::{Randomness, Routine};
use crate::model::TextModel;
use crate::row_input::RowInput;

/// About how many paths may fail a `require` in one row before it is given up.
const MOST_TRIES: usize = 1000;

/// Independent simulations, which go from row to row together.
///
/// A path that fails a `require` is dropped. If all do, the row is drawn again.
#[derive(Clone, Debug)]
pub struct Paths {
    model: Arc<Compiled>,
    /// Path by path: the state, and then the data.
    cells: Vec<f64>,
    /// For the reports of the last row, the same with the data of the row before it.
    with_previous: Vec<f64>,
    seed: u64,
    next_row: usize,
    /// Whether `previous` is each path's own data.
    has_data: bool,
}

impl Paths {
    /// `count` paths, before the first row.
    pub fn new<X>(model: &TextModel<X>, count: usize, seed: u64) -> Result<Self> {
        Self::from_states(model, &vec![&[][..]; count], 0, seed)
    }

    /// One path from each state, which is that of the row before `next_row`.
    pub fn from_states<X>(
        model: &TextModel<X>,
        states: &[&[f64]],
        next_row: usize,
        seed: u64,
    ) -> Result<Self> {
        model.require(Ability::Simulation)?;
        if states.is_empty() {
            return Err(Error::Empty("paths to simulate"));
        }
        let model = model.compiled.clone();
        let width = model.states() + model.data();
        let mut cells = vec![f64::NAN; states.len() * width];
        for (path, state) in cells.chunks_exact_mut(width).zip(states) {
            let known = state.len().min(model.states());
            path[..known].copy_from_slice(&state[..known]);
        }
        Ok(Self { model, cells, with_previous: Vec::new(), seed, next_row, has_data: false })
    }

    fn width(&self) -> usize {
        self.model.states() + self.model.data()
    }

    /// Each path's state.
    pub fn states(&self) -> Vec<&[f64]> {
        self.cells.chunks_exact(self.width()).map(|path| &path[..self.model.states()]).collect()
    }

    /// Each path's data. One that got no distribution in this row is NaN.
    pub fn data(&self) -> Vec<&[f64]> {
        self.cells.chunks_exact(self.width()).map(|path| &path[self.model.states()..]).collect()
    }

    /// For each report, its value on each path. `input` is that of the row last drawn.
    pub fn reports(&self, input: &RowInput) -> Result<Vec<Vec<f64>>> {
        let paths: Vec<&[f64]> = self.with_previous.chunks_exact(self.width()).collect();
        self.model.reports(Step::new(self.next_row.saturating_sub(1), input), &paths, true)
    }

    /// Draws the next row. After an error, the paths are as they were.
    pub fn step(&mut self, input: &RowInput) -> Result<()> {
        let step = Step::new(self.next_row, input);
        let tries = MOST_TRIES.div_ceil(self.cells.len() / self.width());
        let stream_of =
            |attempt: usize| Stream::new(self.seed, Purpose::Simulate, step.index, attempt);
        for attempt in 0..tries {
            let [cells, with_previous] = self.attempt(step, &mut stream_of(attempt))?;
            if !cells.is_empty() {
                self.cells = cells;
                self.with_previous = with_previous;
                self.next_row += 1;
                self.has_data = true;
                return Ok(());
            }
        }
        let first_pass =
            self.cells.chunks(self.width() * self.model.text.lanes).next().unwrap_or_default();
        let error = Error::Impossible { step: Some(step.index) };
        Err(error.explained(self.explain(
            step,
            first_pass,
            &mut stream_of(0),
            0,
            Complaint::NoWeight,
        )))
    }

    /// The paths that come through, with their new data and with their previous.
    fn attempt(&self, step: Step<'_, RowInput>, stream: &mut Stream) -> Result<[Vec<f64>; 2]> {
        let model = &*self.model;
        let outputs = &self.observe().program.outputs;
        let (data, flags) = outputs[1..].split_at(model.data());
        let mut cells = Vec::with_capacity(self.cells.len());
        let mut with_previous = Vec::with_capacity(self.cells.len());
        for paths in self.cells.chunks(self.width() * model.text.lanes) {
            let mut again = stream.clone();
            let pass = self.draw(step, paths, stream, None);
            let machine = &pass.machine;
            for lane in 0..paths.len() / self.width() {
                let alive = machine.at(outputs[0], lane);
                if alive == 0.0 {
                    continue;
                }
                let first = cells.len();
                cells.extend((0..model.states()).map(|state| machine.column(state)[lane]));
                with_previous.extend_from_slice(&cells[first..]);
                with_previous.extend(
                    (0..model.data()).map(|datum| machine.column(model.states() + 1 + datum)[lane]),
                );
                let mut is_finite =
                    alive == 1.0 && cells[first..].iter().all(|state: &f64| state.is_finite());
                for (&datum, &flag) in data.iter().zip(flags) {
                    let is_drawn = machine.at(flag, lane) != 0.0;
                    is_finite &= !is_drawn || machine.at(datum, lane).is_finite();
                    cells.push(if is_drawn { machine.at(datum, lane) } else { f64::NAN });
                }
                if !is_finite {
                    let error =
                        Error::NotFinite { step: Some(step.index), what: "the simulated series" };
                    return Err(error.explained(self.explain(
                        step,
                        paths,
                        &mut again,
                        lane,
                        Complaint::BadValue,
                    )));
                }
            }
        }
        Ok([cells, with_previous])
    }

    fn observe(&self) -> &Routine {
        self.model
            .routines
            .simulated_data
            .as_ref()
            .expect("it was required when the paths were made")
    }

    fn draw<'a, 't>(
        &'a self,
        step: Step<'a, RowInput>,
        paths: &[f64],
        stream: &mut Stream,
        tracer: Option<&'t mut dyn Tracer<'a>>,
    ) -> Pass<'a, 't> {
        let model = &*self.model;
        let paths = paths.chunks_exact(self.width());
        let mut pass = Pass { tracer, ..model.pass(step.input, paths.len()) };
        pass.load_parents(paths.clone());
        pass.load_previous(paths.clone(), self.has_data);
        let mut noise = BlockNoise::new(&[], paths.len(), stream);
        let randomness = &mut Randomness::new(&mut noise, 0);
        pass.advance(&model.routines.simulated_moves, step.index == 0, randomness);
        pass.conclude(self.observe(), &[], Some(randomness));
        pass
    }

    fn explain(
        &self,
        step: Step<'_, RowInput>,
        paths: &[f64],
        stream: &mut Stream,
        lane: usize,
        complaint: Complaint,
    ) -> Option<String> {
        let mut history = History::new(&self.model, step.input, lane).ending_at_infinity();
        self.draw(step, paths, stream, Some(&mut history));
        history.explain(step.index, complaint)
    }
}
