//! A model of which only the state's type is known.
//!
//! A call into the model serves a whole block of particles, so going through a `dyn` costs next to
//! nothing. Only AIS and EM's sums call it for each particle, beside much other work.

use std::sync::Arc;

use corpuscle::internal::BoxedVaried;
use corpuscle::{
    Additive, Block, BlockModel, BlockNoise, EnsembleOptions, Error, LookAhead, Origins, Parameter,
    Parametric, Particles, Prediction, Proposal, Purpose, Result, Settings, Step, Stream,
    SufficientStatistics, TransitionDensity,
};
use corpuscle_language::TextModel;

use crate::plans::{MixturePlan, Steering};
use crate::rows::{Input, Observed, Row, Simulation, Simulations};
use crate::shape::Shape;
use crate::state::State;
use crate::streaming::Stepper;

/// What a model does that does not show its state. Where it lacks the ability, the error is
/// [`lacking`].
pub(crate) trait Stateless: Send + Sync {
    fn parameters(&self) -> Vec<Parameter>;

    fn covariances(&self) -> Vec<Vec<usize>>;

    fn simulate(&self, seed: u64) -> Simulation<'_>;

    fn simulations(&self, count: usize, seed: u64) -> Result<Simulations<'_>> {
        let mut seeds = Stream::new(seed, Purpose::Replicate, 0, 0);
        let mut paths: Vec<_> = (0..count).map(|_| self.simulate(seeds.seed())).collect();
        Ok(Box::new(move |input| {
            let rows: Result<Vec<_>> =
                paths.iter_mut().map(|path| Ok(path(input)?.observation)).collect();
            Ok(Prediction::of_rows(&rows?))
        }))
    }

    /// The model, if it is a file's.
    fn file(&self) -> Option<TextModel> {
        None
    }

    /// The values of some starts for a search, the likeliest first.
    fn guesses(&self, _series: &[Option<f64>]) -> Result<Vec<Vec<f64>>> {
        Err(lacking())
    }

    fn exact_filter(&self) -> Result<Box<dyn Stepper>>;

    fn exact_smoother(&self, rows: &[Row], shape: &Shape) -> Result<Vec<Vec<f64>>>;

    /// The extended or the unscented Kalman filter.
    fn gaussian_filter(&self, _unscented: bool) -> Result<Box<dyn Stepper>> {
        Err(lacking())
    }

    fn ensemble_filter(&self, _options: EnsembleOptions) -> Result<Box<dyn Stepper>> {
        Err(lacking())
    }

    fn mixture_filter(&self, _plan: MixturePlan) -> Result<Box<dyn Stepper>> {
        Err(lacking())
    }
}

/// The commands look at a model's abilities first, so users do not meet this.
pub(crate) fn lacking() -> Error {
    Error::Unsupported("the model does not support this method".into())
}

/// A model's loops over a block: the methods of [`BlockModel`], [`TransitionDensity`],
/// [`Proposal`], [`LookAhead`] and [`SufficientStatistics`], on the catalogue's rows.
pub(crate) trait Kernels<X: State>: Stateless {
    fn with_values(&self, values: &[f64]) -> Result<Erased<X>>;

    fn blank(&self, step: Step<'_, Input>) -> X;

    fn normals_per_particle(&self, step: Step<'_, Input>, first: &X) -> usize;

    fn draw_block(&self, step: Step<'_, Input>, states: &mut [X], noise: BlockNoise<'_>);

    fn weigh_block(
        &self,
        step: Step<'_, Input>,
        states: &[X],
        observed: &Observed,
        out: &mut [f64],
    );

    fn weigh_pairs(&self, step: Step<'_, Input>, parents: &[X], children: &[X], out: &mut [f64]);

    fn weigh_parents(&self, step: Step<'_, Input>, parents: &[X], child: &X, out: &mut [f64]);

    fn moves_singularly(&self, step: Step<'_, Input>, parent: &X) -> bool;

    fn predict(&self, step: Step<'_, Input>, origins: &Origins<'_, X>) -> Result<Vec<Prediction>>;

    // No built-in model needs the next seven.

    fn moves_all_at_once(&self) -> bool {
        false
    }

    fn move_dimension(&self, _step: Step<'_, Input>, _parent: &X, _child: &X) -> usize {
        0
    }

    fn observes_singularly(&self, _step: Step<'_, Input>, _state: &X) -> bool {
        false
    }

    fn observation_dimension(
        &self,
        _step: Step<'_, Input>,
        _state: &X,
        _observed: &Observed,
    ) -> usize {
        0
    }

    fn explain(
        &self,
        _step: Step<'_, Input>,
        _parents: &[X],
        _observed: Option<&Observed>,
        _stream: &Stream,
        _error: &Error,
    ) -> Option<String> {
        None
    }

    fn owned_bytes(&self) -> Option<usize> {
        None
    }

    fn varied(&self, _parameters: &[usize]) -> Option<BoxedVaried<'_, Erased<X>>> {
        None
    }

    // No model file has the rest.

    fn steering_label(&self, _steering: Steering) -> Result<String> {
        Err(lacking())
    }

    fn propose(
        &self,
        _steering: Steering,
        _step: Step<'_, Input>,
        _observed: &Observed,
        _block: Block<'_, X>,
    ) -> Result<()> {
        Err(lacking())
    }

    fn look_ahead(
        &self,
        _steering: Steering,
        _step: Step<'_, Input>,
        _observed: &Observed,
        _parents: &[X],
        _stream: &mut Stream,
        out: &mut [f64],
    ) {
        out.fill(f64::NAN);
    }

    fn statistics(&self) -> Option<Box<dyn Additive<Erased<X>>>> {
        None
    }

    fn maximise(&self, _sums: &[f64], _free: &[bool]) -> Result<Erased<X>> {
        Err(lacking())
    }
}

/// Any model whose state is an `X`.
#[derive(Clone)]
pub(crate) struct Erased<X: State>(pub Arc<dyn Kernels<X>>);

impl<X: State> Erased<X> {
    /// Each datum's prediction at `step`, from a particle filter's belief about the row before.
    pub fn predict(
        &self,
        step: Step<'_, Input>,
        settings: &Settings,
        belief: Option<&Particles<X>>,
    ) -> Result<Vec<Prediction>> {
        self.0.predict(step, &Origins::of_prediction(step.index, settings, belief))
    }
}

impl<X: State> BlockModel for Erased<X> {
    type State = X;
    type Observation = Observed;
    type Input = Input;

    fn blank(&self, step: Step<'_, Input>) -> X {
        self.0.blank(step)
    }

    fn normals_per_particle(&self, step: Step<'_, Input>, first: &X) -> usize {
        self.0.normals_per_particle(step, first)
    }

    fn draw_block(&self, step: Step<'_, Input>, states: &mut [X], noise: BlockNoise<'_>) {
        self.0.draw_block(step, states, noise);
    }

    fn weigh_block(
        &self,
        step: Step<'_, Input>,
        states: &[X],
        observed: &Observed,
        out: &mut [f64],
    ) {
        self.0.weigh_block(step, states, observed, out);
    }

    fn moves_all_at_once(&self) -> bool {
        self.0.moves_all_at_once()
    }

    fn observes_singularly(&self, step: Step<'_, Input>, state: &X) -> bool {
        self.0.observes_singularly(step, state)
    }

    fn observation_dimension(
        &self,
        step: Step<'_, Input>,
        state: &X,
        observed: &Observed,
    ) -> usize {
        self.0.observation_dimension(step, state, observed)
    }

    fn explain(
        &self,
        step: Step<'_, Input>,
        parents: &[X],
        observed: Option<&Observed>,
        stream: &Stream,
        error: &Error,
    ) -> Option<String> {
        self.0.explain(step, parents, observed, stream, error)
    }

    fn owned_bytes(&self) -> Option<usize> {
        self.0.owned_bytes()
    }

    fn varied(&self, parameters: &[usize]) -> Option<BoxedVaried<'_, Self>> {
        self.0.varied(parameters)
    }
}

impl<X: State> TransitionDensity for Erased<X> {
    fn weigh_pairs(&self, step: Step<'_, Input>, parents: &[X], children: &[X], out: &mut [f64]) {
        self.0.weigh_pairs(step, parents, children, out);
    }

    fn weigh_parents(&self, step: Step<'_, Input>, parents: &[X], child: &X, out: &mut [f64]) {
        self.0.weigh_parents(step, parents, child, out);
    }

    fn moves_singularly(&self, step: Step<'_, Input>, parent: &X) -> bool {
        self.0.moves_singularly(step, parent)
    }

    fn move_dimension(&self, step: Step<'_, Input>, parent: &X, child: &X) -> usize {
        self.0.move_dimension(step, parent, child)
    }
}

impl<X: State> Parametric for Erased<X> {
    fn parameters(&self) -> Vec<Parameter> {
        self.0.parameters()
    }

    fn covariances(&self) -> Vec<Vec<usize>> {
        self.0.covariances()
    }

    fn with_values(&self, values: &[f64]) -> Result<Self> {
        self.0.with_values(values)
    }
}

impl<X: State> SufficientStatistics for Erased<X> {
    fn statistics(&self) -> impl Additive<Self> + 'static {
        ErasedSums(self.0.statistics())
    }

    fn maximise(&self, sums: &[f64], free: &[bool]) -> Result<Self> {
        self.0.maximise(sums, free)
    }
}

/// A model without statistics has no sums, which the smoother refuses.
struct ErasedSums<X: State>(Option<Box<dyn Additive<Erased<X>>>>);

impl<X: State> Additive<Erased<X>> for ErasedSums<X> {
    fn size(&self) -> usize {
        self.0.as_ref().map_or(0, |sums| sums.size())
    }

    fn terms(
        &self,
        step: Step<'_, Input>,
        previous: Option<&X>,
        state: &X,
        observed: Option<&Observed>,
        terms: &mut [f64],
    ) {
        if let Some(sums) = &self.0 {
            sums.terms(step, previous, state, observed, terms);
        }
    }
}

/// A proposal and look-ahead that the model runs on its own type.
#[derive(Clone)]
pub(crate) struct Steered {
    steering: Steering,
    label: String,
}

impl Steered {
    pub fn new<X: State>(model: &Erased<X>, steering: Steering) -> Result<Self> {
        Ok(Self { steering, label: model.0.steering_label(steering)? })
    }
}

impl<X: State> Proposal<Erased<X>> for Steered {
    fn propose(
        &self,
        model: &Erased<X>,
        step: Step<'_, Input>,
        observed: &Observed,
        block: Block<'_, X>,
    ) -> Result<()> {
        model.0.propose(self.steering, step, observed, block)
    }

    fn label(&self) -> String {
        self.label.clone()
    }
}

impl<X: State> LookAhead<Erased<X>> for Steered {
    fn look_ahead(
        &self,
        model: &Erased<X>,
        step: Step<'_, Input>,
        observed: &Observed,
        parents: &[X],
        stream: &mut Stream,
        out: &mut [f64],
    ) {
        model.0.look_ahead(self.steering, step, observed, parents, stream, out);
    }

    fn is_exact(&self) -> bool {
        self.steering == Steering::Optimal
    }

    fn label(&self) -> String {
        self.label.clone()
    }
}
