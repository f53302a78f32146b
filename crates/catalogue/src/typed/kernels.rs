//! A model's own methods, on the catalogue's rows.

use std::marker::PhantomData;
use std::sync::Arc;

use corpuscle::{
    Additive, Block, BlockModel, BlockNoise, EnsembleOptions, LookAhead, Numbers, Origins,
    Parameter, Parametric, Prediction, Proposal, Result, Simulator, Step, Stream,
    TransitionDensity,
};

use crate::erased::{Erased, Kernels, Stateless, lacking};
use crate::plans::{MixturePlan, Steering};
use crate::rows::{Input, Known, ModelInput, Observation, Observed, Row, SimulatedRow, Simulation};
use crate::shape::Shape;
use crate::state::State;
use crate::streaming::Stepper;

/// A model that can be given rows, tabulated and saved.
pub(crate) trait Erasable:
    TransitionDensity<State: State, Observation: Observation, Input: ModelInput>
    + Parametric
    + Clone
    + 'static
{
}

impl<M> Erasable for M where
    M: TransitionDensity<State: State, Observation: Observation, Input: ModelInput>
        + Parametric
        + Clone
        + 'static
{
}

/// A proposal that is a look-ahead too.
pub(super) trait Steer<M: BlockModel>: Proposal<M> + LookAhead<M> {}

impl<M: BlockModel, P: Proposal<M> + LookAhead<M>> Steer<M> for P {}

type Guesser<M> = fn(&M, &[Option<f64>]) -> Vec<M>;
type Predictor<M> = fn(
    &M,
    Step<'_, <M as BlockModel>::Input>,
    &Origins<'_, <M as BlockModel>::State>,
) -> Result<Vec<Prediction>>;
type NewFilter = Result<Box<dyn Stepper>>;
type ExactSmoother<M> = fn(&M, &[Row], &Shape) -> Result<Vec<Vec<f64>>>;
type MakeSums<M> = fn(&M) -> Box<dyn Additive<Erased<<M as BlockModel>::State>>>;
type Maximiser<M> = fn(&M, &[f64], &[bool]) -> Result<M>;

/// What needs traits that not every model has.
#[derive(Clone)]
pub(super) struct Specialities<M: Erasable> {
    pub simulate: for<'a> fn(&'a M, u64) -> Simulation<'a>,
    pub predict: Predictor<M>,
    pub guesses: Option<Guesser<M>>,
    pub optimal: Option<&'static dyn Steer<M>>,
    pub linearised: Option<&'static dyn Steer<M>>,
    pub unscented: Option<&'static dyn Steer<M>>,
    pub exact_filter: Option<fn(M) -> NewFilter>,
    pub exact_smoother: Option<ExactSmoother<M>>,
    pub gaussian_filter: Option<fn(M, bool) -> NewFilter>,
    pub ensemble_filter: Option<fn(M, EnsembleOptions) -> NewFilter>,
    pub mixture_filter: Option<fn(M, MixturePlan) -> NewFilter>,
    pub statistics: Option<MakeSums<M>>,
    pub maximise: Option<Maximiser<M>>,
}

pub(super) struct Typed<M: Erasable> {
    pub model: M,
    pub specialities: Specialities<M>,
}

impl<M: Erasable> Typed<M> {
    pub fn erase(self) -> Erased<M::State> {
        Erased(Arc::new(self))
    }

    fn with_model(&self, model: M) -> Erased<M::State> {
        Self { model, specialities: self.specialities.clone() }.erase()
    }

    fn steer(&self, steering: Steering) -> Option<&'static dyn Steer<M>> {
        match steering {
            Steering::Optimal => self.specialities.optimal,
            Steering::Linearised => self.specialities.linearised,
            Steering::Unscented => self.specialities.unscented,
        }
    }
}

impl<M: Erasable> Stateless for Typed<M> {
    fn parameters(&self) -> Vec<Parameter> {
        self.model.parameters()
    }

    fn covariances(&self) -> Vec<Vec<usize>> {
        self.model.covariances()
    }

    fn simulate(&self, seed: u64) -> Simulation<'_> {
        (self.specialities.simulate)(&self.model, seed)
    }

    fn guesses(&self, series: &[Option<f64>]) -> Result<Vec<Vec<f64>>> {
        let Some(guess) = self.specialities.guesses else { return Err(lacking()) };
        let mut values = Vec::new();
        for start in &guess(&self.model, series) {
            values.push(start.values());
        }
        Ok(values)
    }

    fn exact_filter(&self) -> NewFilter {
        let Some(make) = self.specialities.exact_filter else { return Err(lacking()) };
        make(self.model.clone())
    }

    fn exact_smoother(&self, rows: &[Row], shape: &Shape) -> Result<Vec<Vec<f64>>> {
        let Some(smooth) = self.specialities.exact_smoother else { return Err(lacking()) };
        smooth(&self.model, rows, shape)
    }

    fn gaussian_filter(&self, unscented: bool) -> NewFilter {
        let Some(make) = self.specialities.gaussian_filter else { return Err(lacking()) };
        make(self.model.clone(), unscented)
    }

    fn ensemble_filter(&self, options: EnsembleOptions) -> NewFilter {
        let Some(make) = self.specialities.ensemble_filter else { return Err(lacking()) };
        make(self.model.clone(), options)
    }

    fn mixture_filter(&self, plan: MixturePlan) -> NewFilter {
        let Some(make) = self.specialities.mixture_filter else { return Err(lacking()) };
        make(self.model.clone(), plan)
    }
}

/// The step in a model's own type of input, which lives to the end of the statement.
macro_rules! typed {
    ($step:expr) => {
        Step::new($step.index, &ModelInput::from_input($step.input))
    };
}

impl<M: Erasable> Kernels<M::State> for Typed<M> {
    fn with_values(&self, values: &[f64]) -> Result<Erased<M::State>> {
        Ok(self.with_model(self.model.with_values(values)?))
    }

    fn blank(&self, step: Step<'_, Input>) -> M::State {
        self.model.blank(typed!(step))
    }

    fn normals_per_particle(&self, step: Step<'_, Input>, first: &M::State) -> usize {
        self.model.normals_per_particle(typed!(step), first)
    }

    fn draw_block(&self, step: Step<'_, Input>, states: &mut [M::State], noise: BlockNoise<'_>) {
        self.model.draw_block(typed!(step), states, noise);
    }

    fn weigh_block(
        &self,
        step: Step<'_, Input>,
        states: &[M::State],
        observed: &Observed,
        out: &mut [f64],
    ) {
        self.model.weigh_block(typed!(step), states, &Observation::from_observed(observed), out);
    }

    fn weigh_pairs(
        &self,
        step: Step<'_, Input>,
        parents: &[M::State],
        children: &[M::State],
        out: &mut [f64],
    ) {
        self.model.weigh_pairs(typed!(step), parents, children, out);
    }

    fn weigh_parents(
        &self,
        step: Step<'_, Input>,
        parents: &[M::State],
        child: &M::State,
        out: &mut [f64],
    ) {
        self.model.weigh_parents(typed!(step), parents, child, out);
    }

    fn moves_singularly(&self, step: Step<'_, Input>, parent: &M::State) -> bool {
        self.model.moves_singularly(typed!(step), parent)
    }

    fn predict(
        &self,
        step: Step<'_, Input>,
        origins: &Origins<'_, M::State>,
    ) -> Result<Vec<Prediction>> {
        (self.specialities.predict)(&self.model, typed!(step), origins)
    }

    fn steering_label(&self, steering: Steering) -> Result<String> {
        let Some(steer) = self.steer(steering) else { return Err(lacking()) };
        Ok(Proposal::label(steer))
    }

    fn propose(
        &self,
        steering: Steering,
        step: Step<'_, Input>,
        observed: &Observed,
        block: Block<'_, M::State>,
    ) -> Result<()> {
        let Some(steer) = self.steer(steering) else { return Err(lacking()) };
        steer.propose(&self.model, typed!(step), &Observation::from_observed(observed), block)
    }

    fn look_ahead(
        &self,
        steering: Steering,
        step: Step<'_, Input>,
        observed: &Observed,
        parents: &[M::State],
        stream: &mut Stream,
        out: &mut [f64],
    ) {
        // A filter is built only once the model has given the steering's label.
        let Some(steer) = self.steer(steering) else { return out.fill(f64::NAN) };
        let observation = Observation::from_observed(observed);
        steer.look_ahead(&self.model, typed!(step), &observation, parents, stream, out);
    }

    fn statistics(&self) -> Option<Box<dyn Additive<Erased<M::State>>>> {
        Some(self.specialities.statistics?(&self.model))
    }

    fn maximise(&self, sums: &[f64], free: &[bool]) -> Result<Erased<M::State>> {
        let Some(maximise) = self.specialities.maximise else { return Err(lacking()) };
        Ok(self.with_model(maximise(&self.model, sums, free)?))
    }
}

/// A model's own sums, on the catalogue's rows.
pub(super) struct TypedSums<M, A>(pub A, pub PhantomData<M>);

impl<M: Erasable, A: Additive<M>> Additive<Erased<M::State>> for TypedSums<M, A> {
    fn size(&self) -> usize {
        self.0.size()
    }

    fn terms(
        &self,
        step: Step<'_, Input>,
        previous: Option<&M::State>,
        state: &M::State,
        observed: Option<&Observed>,
        terms: &mut [f64],
    ) {
        let observation = observed.map(Observation::from_observed);
        self.0.terms(typed!(step), previous, state, observation.as_ref(), terms);
    }
}

pub(super) fn simulate<M>(model: &M, seed: u64) -> Simulation<'_>
where
    M: Simulator<State: State, Observation: Observation, Input: ModelInput>,
{
    let mut simulation = corpuscle::Simulation::new(model, seed);
    let mut before = 0.0;
    let mut index = 0;
    Box::new(move |_| {
        let input = ModelInput::from_input(&Some(Known::Before(before)));
        let (state, observation) = simulation.step(&input)?;
        let step = Step::new(index, &input);
        let mut log_density = [0.0];
        // The block loop is compiled already, and the density would be inlined here again.
        model.weigh_block(step, std::slice::from_ref(&state), &observation, &mut log_density);
        let row = SimulatedRow {
            reals: state.reals().to_vec(),
            regime: state.regime(),
            observation: observation.numbers(),
            log_density: log_density[0],
        };
        before = row.observation[0];
        index += 1;
        Ok(row)
    })
}
