//! A model whose steps are functions in another language, as an [`AnyModel`].

use std::sync::Arc;

use corpuscle::internal::{BoxedVaried, Varied};
use corpuscle::{
    BlockNoise, Error, Origins, Parameter, Prediction, Purpose, Result, Step, Stream, Vector,
};

use crate::any_model::{AnyModel, Methods};
use crate::erased::{Erased, Kernels, Stateless, lacking};
use crate::facts::{Abilities, Facts, Structure};
use crate::methods::{ByState, Extras};
use crate::rows::{Input, Observed, Row, RowFormat, SimulatedRow, Simulation, Simulations};
use crate::shape::Shape;
use crate::state::{AnySize, State};
use crate::streaming::Stepper;

/// What every call of a function is told.
#[derive(Debug)]
pub struct Call<'a> {
    /// The row, from 0.
    pub row: usize,
    /// The number of particles.
    pub count: usize,
    /// Each parameter's one value, or in iterated filtering one for each particle.
    pub parameters: Vec<&'a [f64]>,
}

/// The steps. States and data come as one column for each component, end to end.
///
/// A function that fails writes NaN. Its front end keeps the cause, and cancels the run.
pub trait Functions: Send + Sync {
    /// Replaces the states with draws for the row. At row 0 they mean nothing.
    fn draw(&self, call: &Call<'_>, seed: u64, states: &mut [f64]);

    /// Writes the log-density of one row of data, given each state.
    fn weigh(&self, call: &Call<'_>, data: &[f64], states: &[f64], out: &mut [f64]);

    /// Draws data for each state.
    fn observe(&self, call: &Call<'_>, seed: u64, states: &[f64], data: &mut [f64]);

    /// Writes the log-density of each child, given the parent at the same position.
    fn weigh_moves(&self, call: &Call<'_>, children: &[f64], parents: &[f64], out: &mut [f64]);
}

/// Some functions, and what they are of.
#[derive(Clone)]
#[allow(missing_debug_implementations, reason = "it holds the functions")]
pub struct FunctionModel {
    /// The parameters, at their defaults.
    pub parameters: Vec<Parameter>,
    /// The names of the state's components.
    pub states: Vec<String>,
    /// The names of the data.
    pub data: Vec<String>,
    /// Whether [`Functions::observe`] may be called.
    pub can_observe: bool,
    /// Whether [`Functions::weigh_moves`] may be.
    pub has_density: bool,
    /// The functions.
    pub functions: Arc<dyn Functions>,
}

impl AnyModel {
    /// It fails if a default is out of its range.
    pub fn of_functions(model: &FunctionModel) -> Result<Self> {
        let defaults: Vec<f64> = model.parameters.iter().map(|parameter| parameter.value).collect();
        let foreign = Foreign::new(Arc::new(model.clone()), &defaults)?;
        let methods = match model.states.len() {
            1 => methods::<f64>(foreign),
            _ => methods::<AnySize>(foreign),
        };
        let abilities = Abilities { density: model.has_density, ..Abilities::default() };
        let structure = Structure { width: Some(model.data.len()), ..Structure::default() };
        let shape = Shape {
            components: model.states.clone(),
            predicted: model.data.clone(),
            ..Shape::default()
        };
        let facts = Facts::plain(abilities, structure, RowFormat::of::<AnySize, Input>(), shape);
        Ok(Self { methods, facts: Arc::new(facts) })
    }
}

fn methods<X: State + Vector>(foreign: Foreign) -> Arc<dyn Methods> {
    let extras = Extras { vector: None, em: None };
    Arc::new(ByState::<X> { model: Erased(Arc::new(foreign)), extras })
}

/// The model at some values.
struct Foreign {
    model: Arc<FunctionModel>,
    values: Vec<f64>,
}

impl Foreign {
    fn new(model: Arc<FunctionModel>, values: &[f64]) -> Result<Self> {
        for (parameter, &value) in model.parameters.iter().zip(values) {
            parameter.range.check(&parameter.name, value)?;
        }
        Ok(Self { model, values: values.to_vec() })
    }

    fn call(&self, row: usize, count: usize) -> Call<'_> {
        Call { row, count, parameters: self.values.chunks(1).collect() }
    }

    fn columns<'a, X: State>(&self, states: impl Iterator<Item = &'a X> + Clone) -> Vec<f64> {
        let mut columns = Vec::new();
        for k in 0..self.model.states.len() {
            // Only a forged checkpoint holds a state of another size.
            let component = |state: &X| state.reals().get(k).copied().unwrap_or(f64::NAN);
            columns.extend(states.clone().map(component));
        }
        columns
    }

    /// Moves the states, and returns their columns too.
    fn draw<X: State + Vector>(&self, call: &Call<'_>, states: &mut [X], seed: u64) -> Vec<f64> {
        let mut columns = self.columns(states.iter());
        self.model.functions.draw(call, seed, &mut columns);
        for (index, state) in states.iter_mut().enumerate() {
            for (component, column) in
                state.components_mut().iter_mut().zip(columns.chunks_exact(call.count))
            {
                *component = column[index];
            }
        }
        columns
    }

    /// Moves states in columns to a row, and draws their data.
    fn simulate_row(&self, row: usize, seed: u64, states: &mut [f64]) -> Result<Vec<f64>> {
        let FunctionModel { functions, can_observe, data, .. } = &*self.model;
        if !can_observe {
            let reason = "the model cannot draw its data: give it an `observe` function";
            return Err(Error::Unsupported(reason.into()));
        }
        let call = self.call(row, states.len() / self.model.states.len());
        let mut seeds = Stream::new(seed, Purpose::Simulate, row, 0);
        functions.draw(&call, seeds.seed(), states);
        let mut drawn = vec![f64::NAN; data.len() * call.count];
        functions.observe(&call, seeds.seed(), states, &mut drawn);
        if states.iter().chain(&drawn).any(|value| !value.is_finite()) {
            return Err(Error::NotFinite { step: Some(row), what: "a simulated state or datum" });
        }
        Ok(drawn)
    }

    fn predict_row(&self, row: usize, seed: u64, states: &mut [f64]) -> Result<Vec<Prediction>> {
        let drawn = self.simulate_row(row, seed, states)?;
        let columns = drawn.chunks(drawn.len() / self.model.data.len());
        let draws = |column: &[f64]| Prediction::of_rows(&column.chunks(1).collect::<Vec<_>>());
        Ok(columns.flat_map(draws).collect())
    }
}

impl Stateless for Foreign {
    fn parameters(&self) -> Vec<Parameter> {
        let pairs = self.model.parameters.iter().zip(&self.values);
        pairs.map(|(default, &value)| Parameter::new(&default.name, value, default.range)).collect()
    }

    fn covariances(&self) -> Vec<Vec<usize>> {
        Vec::new()
    }

    fn simulate(&self, seed: u64) -> Simulation<'_> {
        let mut state = vec![0.0; self.model.states.len()];
        let mut row = 0;
        Box::new(move |_| {
            let observation = self.simulate_row(row, seed, &mut state)?;
            let mut out = [0.0];
            self.model.functions.weigh(&self.call(row, 1), &observation, &state, &mut out);
            row += 1;
            Ok(SimulatedRow { reals: state.clone(), regime: 0, observation, log_density: out[0] })
        })
    }

    fn simulations(&self, count: usize, seed: u64) -> Result<Simulations<'_>> {
        if count == 0 {
            return Err(Error::Empty("simulations"));
        }
        let mut states = vec![0.0; self.model.states.len() * count];
        let mut row = 0;
        Ok(Box::new(move |_| {
            row += 1;
            self.predict_row(row - 1, seed, &mut states)
        }))
    }

    fn exact_filter(&self) -> Result<Box<dyn Stepper>> {
        Err(lacking())
    }

    fn exact_smoother(&self, _: &[Row], _: &Shape) -> Result<Vec<Vec<f64>>> {
        Err(lacking())
    }
}

impl<X: State + Vector> Kernels<X> for Foreign {
    fn with_values(&self, values: &[f64]) -> Result<Erased<X>> {
        Ok(Erased(Arc::new(Self::new(self.model.clone(), values)?)))
    }

    fn blank(&self, _: Step<'_, Input>) -> X {
        X::zeros(self.model.states.len())
    }

    fn normals_per_particle(&self, _: Step<'_, Input>, _: &X) -> usize {
        0
    }

    fn moves_all_at_once(&self) -> bool {
        true
    }

    fn draw_block(&self, step: Step<'_, Input>, states: &mut [X], mut noise: BlockNoise<'_>) {
        self.draw(&self.call(step.index, states.len()), states, noise.stream().seed());
    }

    fn weigh_block(&self, step: Step<'_, Input>, states: &[X], data: &Observed, out: &mut [f64]) {
        let call = self.call(step.index, states.len());
        self.model.functions.weigh(&call, data.components(), &self.columns(states.iter()), out);
    }

    fn weigh_pairs(&self, step: Step<'_, Input>, parents: &[X], children: &[X], out: &mut [f64]) {
        let [parents, children] = [parents, children].map(|states| self.columns(states.iter()));
        let call = self.call(step.index, out.len());
        self.model.functions.weigh_moves(&call, &children, &parents, out);
    }

    fn weigh_parents(&self, step: Step<'_, Input>, parents: &[X], child: &X, out: &mut [f64]) {
        self.weigh_pairs(step, parents, &vec![child.clone(); parents.len()], out);
    }

    fn moves_singularly(&self, _: Step<'_, Input>, _: &X) -> bool {
        false
    }

    fn predict(&self, step: Step<'_, Input>, origins: &Origins<'_, X>) -> Result<Vec<Prediction>> {
        let blank = self.blank(step);
        let mut states = self.columns(origins.states.iter().map(|state| state.unwrap_or(&blank)));
        self.predict_row(step.index, origins.seed, &mut states)
    }

    fn owned_bytes(&self) -> Option<usize> {
        // The columns here, and the other language's copies and temporaries.
        Some(4 * size_of::<f64>() * self.model.states.len())
    }

    fn varied(&self, parameters: &[usize]) -> Option<BoxedVaried<'_, Erased<X>>> {
        Some(Box::new(VariedForeign { foreign: self, varied: parameters.to_vec() }))
    }
}

/// Particles that have their own values of the parameters at some positions.
struct VariedForeign<'a> {
    foreign: &'a Foreign,
    varied: Vec<usize>,
}

impl<X: State + Vector> Varied<X, Observed, Input> for VariedForeign<'_> {
    fn advance(
        &self,
        step: Step<'_, Input>,
        values: &[f64],
        data: Option<&Observed>,
        states: &mut [X],
        out: &mut [f64],
        stream: &mut Stream,
    ) {
        let mut call = self.foreign.call(step.index, states.len());
        for (&position, column) in self.varied.iter().zip(values.chunks(states.len())) {
            call.parameters[position] = column;
        }
        let columns = self.foreign.draw(&call, states, stream.seed());
        match data {
            Some(data) => {
                self.foreign.model.functions.weigh(&call, data.components(), &columns, out)
            }
            None => out.fill(0.0),
        }
    }
}
