//! A model file as an [`AnyModel`].

use std::borrow::Cow;
use std::sync::Arc;

use corpuscle::internal::{BoxedVaried, Varied};
use corpuscle::{
    BlockModel, BlockNoise, EnsembleKalmanFilter, EnsembleOptions, Error, KalmanFilter, LinearMap,
    LinearModel, Origins, Parameter, Parametric, Prediction, Result, Step, Stream,
    TransitionDensity, Vector, rts,
};
use corpuscle_language::{Ability, Paths, TextModel};

use crate::any_model::{AnyModel, Methods};
use crate::erased::{Erased, Kernels, Stateless};
use crate::facts::{Abilities, ExactKind, Facts, Structure};
use crate::methods::{ByState, Extras, VectorMethods};
use crate::prediction::{draw_data, paths_from};
use crate::rows::{
    Input, Observed, Row, RowFormat, SimulatedRow, Simulation, Simulations, file_step, typed_row,
};
use crate::shape::Shape;
use crate::state::{AnySize, State};
use crate::streaming::Stepper;

impl AnyModel {
    /// `changed_constants` are those that were given other values than the file's.
    pub fn of_file(model: &TextModel, changed_constants: Vec<String>) -> Result<Self> {
        let outline = model.outline();
        let has = |ability| model.obstacle(ability).is_none();
        let (normals, draws_nothing_else) = model.noise();
        let abilities = Abilities {
            density: has(Ability::TransitionDensity),
            laplace: has(Ability::TransitionDensity),
            path_density: model.has_path_density(),
            normal_draws: normals > 0,
            only_normal_draws: draws_nothing_else,
            ensemble: has(Ability::NormalObservation),
            continuous: model.is_continuous(),
            exact: has(Ability::LinearGaussian).then_some(ExactKind::Linear),
            ..Abilities::default()
        };
        let methods = match outline.states.len() {
            1 => methods::<f64>(model)?,
            4 => methods::<[f64; 4]>(model)?,
            // The methods for a continuous state would take the spare numbers for a part of it.
            2 | 3 if !abilities.continuous => methods::<[f64; 4]>(model)?,
            _ => methods::<AnySize>(model)?,
        };
        let structure = Structure {
            width: Some(outline.data.len()),
            changed_constants,
            ..Structure::default()
        };
        let shape = Shape {
            components: [&outline.states[..], &outline.reports].concat(),
            reported: outline.reports.len(),
            predicted: outline.data.clone(),
            observed_angles: (0..outline.data.len())
                .filter(|&datum| model.is_angle(&outline.data[datum]))
                .collect(),
            ..Shape::default()
        };
        let facts = Facts::plain(abilities, structure, RowFormat::of::<AnySize, Input>(), shape);
        Ok(Self { methods, facts: Arc::new(facts) })
    }
}

fn methods<X: State + Vector>(model: &TextModel) -> Result<Arc<dyn Methods>> {
    let kernels = File { typed: model.with_state::<X>()?, plain: model.clone() };
    let extras = Extras { vector: Some(VectorMethods::new()), em: None };
    Ok(Arc::new(ByState { model: Erased(Arc::new(kernels)), extras }))
}

/// One model, with its state in an `X` and in a `Vec`.
struct File<X> {
    typed: TextModel<X>,
    plain: TextModel,
}

impl<X> Stateless for File<X> {
    fn parameters(&self) -> Vec<Parameter> {
        self.plain.parameters()
    }

    fn covariances(&self) -> Vec<Vec<usize>> {
        Vec::new()
    }

    fn simulate(&self, seed: u64) -> Simulation<'_> {
        simulate(&self.plain, seed)
    }

    fn simulations(&self, count: usize, seed: u64) -> Result<Simulations<'_>> {
        let mut paths = Paths::new(&self.plain, count, seed)?;
        Ok(Box::new(move |input| draw_data(&mut paths, input)))
    }

    fn file(&self) -> Option<TextModel> {
        Some(self.plain.clone())
    }

    fn exact_filter(&self) -> Result<Box<dyn Stepper>> {
        Ok(Box::new(KalmanFilter::new(Linear(self.plain.clone()))))
    }

    fn exact_smoother(&self, rows: &[Row], shape: &Shape) -> Result<Vec<Vec<f64>>> {
        smooth_exactly(&self.plain, rows, shape.clone())
    }

    fn ensemble_filter(&self, options: EnsembleOptions) -> Result<Box<dyn Stepper>> {
        Ok(Box::new(EnsembleKalmanFilter::new(self.plain.with_state::<AnySize>()?, options)?))
    }
}

fn smooth_exactly(model: &TextModel, rows: &[Row], mut shape: Shape) -> Result<Vec<Vec<f64>>> {
    let typed: Vec<(Option<AnySize>, Input)> = rows.iter().map(typed_row).collect();
    let mut table = Vec::with_capacity(rows.len());
    for (index, moments) in rts(&Linear(model.clone()), &typed)?.iter().enumerate() {
        shape.move_to(index, &rows[index].1);
        table.push(shape.of_normal(moments)?);
    }
    Ok(table)
}

fn simulate(model: &TextModel, seed: u64) -> Simulation<'_> {
    let mut started = None;
    let mut index = 0;
    Box::new(move |input| {
        let paths = match &mut started {
            Some(paths) => paths,
            None => started.insert(Paths::new(model, 1, seed)?),
        };
        let step = file_step(Step::new(index, input));
        paths.step(step.input)?;
        index += 1;
        let mut reals = paths.states()[0].to_vec();
        let observation = paths.data()[0].to_vec();
        let mut log_density = [0.0];
        model.weigh_data(step, std::slice::from_ref(&reals), &observation, &mut log_density);
        reals.extend(paths.reports(step.input)?.concat());
        Ok(SimulatedRow { reals, regime: 0, observation, log_density: log_density[0] })
    })
}

impl<X: State + Vector> Kernels<X> for File<X> {
    fn with_values(&self, values: &[f64]) -> Result<Erased<X>> {
        let plain = self.plain.with_values(values)?;
        Ok(Erased(Arc::new(Self { typed: plain.with_state()?, plain })))
    }

    fn blank(&self, step: Step<'_, Input>) -> X {
        self.typed.blank(file_step(step))
    }

    fn normals_per_particle(&self, step: Step<'_, Input>, first: &X) -> usize {
        self.typed.normals_per_particle(file_step(step), first)
    }

    fn draw_block(&self, step: Step<'_, Input>, states: &mut [X], noise: BlockNoise<'_>) {
        self.typed.draw_block(file_step(step), states, noise);
    }

    fn weigh_block(
        &self,
        step: Step<'_, Input>,
        states: &[X],
        observed: &Observed,
        out: &mut [f64],
    ) {
        self.typed.weigh_data(file_step(step), states, observed.components(), out);
    }

    fn weigh_pairs(&self, step: Step<'_, Input>, parents: &[X], children: &[X], out: &mut [f64]) {
        self.typed.weigh_pairs(file_step(step), parents, children, out);
    }

    fn weigh_parents(&self, step: Step<'_, Input>, parents: &[X], child: &X, out: &mut [f64]) {
        self.typed.weigh_parents(file_step(step), parents, child, out);
    }

    fn moves_singularly(&self, step: Step<'_, Input>, parent: &X) -> bool {
        self.typed.moves_singularly(file_step(step), parent)
    }

    fn predict(&self, step: Step<'_, Input>, origins: &Origins<'_, X>) -> Result<Vec<Prediction>> {
        draw_data(&mut paths_from(&self.plain, step.index, origins)?, step.input)
    }

    fn move_dimension(&self, step: Step<'_, Input>, parent: &X, child: &X) -> usize {
        self.typed.move_dimension(file_step(step), parent, child)
    }

    fn observes_singularly(&self, step: Step<'_, Input>, state: &X) -> bool {
        self.typed.observes_singularly(file_step(step), state)
    }

    fn observation_dimension(
        &self,
        step: Step<'_, Input>,
        state: &X,
        observed: &Observed,
    ) -> usize {
        self.typed.data_dimension(file_step(step), state, observed.components())
    }

    fn explain(
        &self,
        step: Step<'_, Input>,
        parents: &[X],
        observed: Option<&Observed>,
        stream: &Stream,
        error: &Error,
    ) -> Option<String> {
        self.typed.explain_data(
            file_step(step),
            parents,
            observed.map(Observed::components),
            stream,
            error,
        )
    }

    fn owned_bytes(&self) -> Option<usize> {
        self.typed.owned_bytes()
    }

    fn varied(&self, parameters: &[usize]) -> Option<BoxedVaried<'_, Erased<X>>> {
        Some(Box::new(VariedFile(self.typed.varied(parameters)?)))
    }
}

/// A file whose particles have their own parameters, on the catalogue's rows.
struct VariedFile<'a, X: Vector>(BoxedVaried<'a, TextModel<X>>);

impl<X: Vector> Varied<X, Observed, Input> for VariedFile<'_, X> {
    fn advance(
        &self,
        step: Step<'_, Input>,
        values: &[f64],
        observed: Option<&Observed>,
        states: &mut [X],
        out: &mut [f64],
        stream: &mut Stream,
    ) {
        let data = observed.map(|observed| observed.components().to_vec());
        self.0.advance(file_step(step), values, data.as_ref(), states, out, stream);
    }

    fn acts_only_at_the_start(&self, parameter: usize) -> bool {
        self.0.acts_only_at_the_start(parameter)
    }
}

/// A linear model on the catalogue's rows.
#[derive(Clone)]
struct Linear(TextModel);

impl LinearModel for Linear {
    type Observation = AnySize;
    type Input = Input;

    fn initial_map(&self, step: Step<'_, Input>) -> Result<Cow<'_, LinearMap>> {
        self.0.initial_map(file_step(step))
    }

    fn transition_map(&self, step: Step<'_, Input>) -> Result<Cow<'_, LinearMap>> {
        self.0.transition_map(file_step(step))
    }

    fn observation_map(&self, step: Step<'_, Input>) -> Result<Cow<'_, LinearMap>> {
        self.0.observation_map(file_step(step))
    }

    fn has_fixed_maps(&self) -> bool {
        self.0.has_fixed_maps()
    }
}
