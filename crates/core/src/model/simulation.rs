//! Drawing a series from a model.

use super::Simulator;
use crate::distributions::Density;
use crate::{Error, Purpose, Result, Step, Stream};

/// An endless simulation, one row at a time.
#[derive(Clone, Debug)]
pub struct Simulation<'a, M: Simulator> {
    model: &'a M,
    seed: u64,
    index: usize,
    state: Option<M::State>,
}

impl<'a, M: Simulator> Simulation<'a, M> {
    /// Starts before row 0.
    pub fn new(model: &'a M, seed: u64) -> Self {
        Self { model, seed, index: 0, state: None }
    }

    /// Starts before `row`, from the state of the row before it.
    #[doc(hidden)]
    pub fn carrying_on(model: &'a M, seed: u64, row: usize, state: Option<M::State>) -> Self {
        Self { model, seed, index: row, state }
    }

    /// Draws the next state and its observation. It fails if the model cannot explain its own
    /// draw, which is how an overflow or an invalid distribution shows.
    pub fn step(&mut self, input: &M::Input) -> Result<(M::State, M::Observation)> {
        let step = Step::new(self.index, input);
        let mut stream = Stream::new(self.seed, Purpose::Simulate, self.index, 0);
        let ((state, observation), valid) = stream.checked_draw(|noise| {
            noise.is_strict = true;
            let state = match &self.state {
                Some(previous) => self.model.draw_transition(step, previous, noise),
                None => self.model.draw_initial(step, noise),
            };
            let observation = self.model.observe(step, &state).draw(noise);
            (state, observation)
        });
        let failure = |what| Err(Error::NotFinite { step: Some(self.index), what });
        if !valid {
            return failure("a draw, whose distribution has invalid or overflowing parameters,");
        }
        if !self.model.observe(step, &state).log_density(&observation).is_finite() {
            return failure("the simulated series");
        }
        self.index += 1;
        self.state = Some(state.clone());
        Ok((state, observation))
    }
}

/// A simulated series.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Simulated<X, Y, U = ()> {
    /// The hidden states.
    pub states: Vec<X>,
    /// The observations.
    pub observations: Vec<Y>,
    /// The inputs.
    pub inputs: Vec<U>,
}

impl<X, Y: Clone, U: Clone> Simulated<X, Y, U> {
    /// The observations paired with the inputs, as a filter takes them.
    pub fn rows(&self) -> Vec<(Y, U)> {
        self.observations.iter().cloned().zip(self.inputs.iter().cloned()).collect()
    }
}

/// Simulates `steps` rows of a model without inputs.
pub fn simulate<M: Simulator<Input = ()>>(
    model: &M,
    steps: usize,
    seed: u64,
) -> Result<Simulated<M::State, M::Observation>> {
    simulate_with(model, steps, seed, |_, _| ())
}

/// Simulates `steps` rows. `input` gets each row's index and the previous row's observation.
pub fn simulate_with<M: Simulator>(
    model: &M,
    steps: usize,
    seed: u64,
    mut input: impl FnMut(usize, Option<&M::Observation>) -> M::Input,
) -> Result<Simulated<M::State, M::Observation, M::Input>> {
    if steps == 0 {
        return Err(Error::Empty("steps to simulate"));
    }
    let mut series = Simulated { states: Vec::new(), observations: Vec::new(), inputs: Vec::new() };
    let reserved = series.states.try_reserve(steps).and(series.observations.try_reserve(steps));
    reserved.map_err(|_| Error::TooLarge(format!("not enough memory for {steps} steps")))?;
    let mut simulation = Simulation::new(model, seed);
    for index in 0..steps {
        let input = input(index, series.observations.last());
        let (state, observation) = simulation.step(&input)?;
        series.states.push(state);
        series.observations.push(observation);
        series.inputs.push(input);
    }
    Ok(series)
}
