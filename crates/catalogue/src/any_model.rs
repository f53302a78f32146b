//! A model chosen at run time.

use std::sync::Arc;

use corpuscle::{
    EnsembleOptions, Fitted, Iterate, Lookout, Parameter, Parametric, Profile, RecursiveOptions,
    Result, Settings,
};
use corpuscle_language::TextModel;

use crate::erased::Stateless;
use crate::facts::Facts;
use crate::plans::{FilterPlan, FitPlan, MixturePlan, SamplePlan, Stop};
use crate::rows::{Row, Simulation, Simulations};
use crate::sampling::Sampled;
use crate::shape::Shape;
use crate::smoothing::{SmoothedRows, SmoothingObserver, SmoothingPlan};
use crate::streaming::{Stepper, StreamingRun, Tabulated};

/// What needs the type of a model's state. [`AnyModel`] says what each does.
pub(crate) trait Methods: Send + Sync {
    fn stateless(&self) -> &dyn Stateless;

    fn with_values(&self, values: &[f64]) -> Result<Arc<dyn Methods>>;

    fn state_bytes(&self) -> usize;

    fn particle_filter(&self, plan: &FilterPlan) -> Result<Box<dyn Stepper>>;

    fn fixed_lag(
        &self,
        plan: &FilterPlan,
        shape: Shape,
        lag: usize,
        most_rows: Option<usize>,
    ) -> Result<Box<dyn StreamingRun>>;

    fn recursive_fit(
        &self,
        plan: &FilterPlan,
        options: RecursiveOptions,
    ) -> Result<Box<dyn StreamingRun>>;

    fn smooth(
        &self,
        plan: &FilterPlan,
        smoothing: SmoothingPlan<'_>,
        shape: &Shape,
        rows: &[Row],
        observer: &mut dyn SmoothingObserver,
    ) -> Result<SmoothedRows>;

    fn fit(
        &self,
        plan: &FitPlan,
        rows: &[Row],
        observer: &mut dyn FnMut(Iterate),
        stop: &Stop<'_>,
    ) -> Result<(Fitted<Vec<f64>>, Option<Profile>)>;

    fn sample(
        &self,
        plan: &SamplePlan,
        shape: &Shape,
        rows: &[Row],
        tick: &(dyn Fn() + Sync),
        stop: &Stop<'_>,
    ) -> Result<Sampled>;
}

/// A model chosen at run time, at some values of its parameters.
///
/// A method that its [`Abilities`](crate::Abilities) do not list gives an error.
#[derive(Clone)]
pub struct AnyModel {
    pub(crate) methods: Arc<dyn Methods>,
    pub(crate) facts: Arc<Facts>,
}

impl AnyModel {
    /// What is known of it, whatever its parameters' values.
    pub fn facts(&self) -> &Facts {
        &self.facts
    }

    pub(crate) fn facts_mut(&mut self) -> &mut Facts {
        Arc::make_mut(&mut self.facts)
    }

    /// The model, if it is a file's.
    pub fn file(&self) -> Option<TextModel> {
        self.methods.stateless().file()
    }

    /// Whether it is one of ours, and not the user's own. Only those leave their data unnamed.
    pub fn is_builtin(&self) -> bool {
        self.facts.shape.predicted.is_empty() && self.file().is_none()
    }

    /// The shape, ready to work out reports and predictions at these parameters.
    pub(crate) fn shape(&self) -> Shape {
        Shape { file: self.file(), ..self.facts.shape.clone() }
    }

    /// About how many bytes a state takes.
    pub fn state_bytes(&self) -> usize {
        self.methods.state_bytes()
    }

    /// An endless simulation.
    pub fn simulate(&self, seed: u64) -> Simulation<'_> {
        self.methods.stateless().simulate(seed)
    }

    /// So many of them, which go from row to row together.
    pub fn simulations(&self, count: usize, seed: u64) -> Result<Simulations<'_>> {
        let mut draw = self.methods.stateless().simulations(count, seed)?;
        Ok(Box::new(move |input| Ok(self.facts.shape.with_angles(draw(input)?))))
    }

    /// The model at some guesses from a scalar series, the likeliest first.
    pub fn guesses(&self, series: &[Option<f64>]) -> Result<Vec<Self>> {
        let guesses = self.methods.stateless().guesses(series)?;
        guesses.iter().map(|values| self.with_values(values)).collect()
    }

    /// The Kalman or the forward filter.
    pub fn exact_filter(&self) -> Result<Box<dyn StreamingRun>> {
        Ok(self.tabulated(self.methods.stateless().exact_filter()?, 0))
    }

    /// The extended or the unscented Kalman filter.
    pub fn gaussian_filter(&self, unscented: bool) -> Result<Box<dyn StreamingRun>> {
        Ok(self.tabulated(self.methods.stateless().gaussian_filter(unscented)?, 0))
    }

    /// The ensemble Kalman filter.
    pub fn ensemble_filter(&self, options: EnsembleOptions) -> Result<Box<dyn StreamingRun>> {
        Ok(self.tabulated(self.methods.stateless().ensemble_filter(options)?, 0))
    }

    /// The mixture Kalman filter, which judges each row's regime `delay` rows later.
    pub fn mixture_filter(
        &self,
        settings: Settings,
        delay: usize,
    ) -> Result<Box<dyn StreamingRun>> {
        let plan = MixturePlan { settings, delay, measures_error: true };
        Ok(self.tabulated(self.methods.stateless().mixture_filter(plan)?, delay))
    }

    /// A particle filter.
    pub fn particle_filter(&self, plan: &FilterPlan) -> Result<Box<dyn StreamingRun>> {
        Ok(self.tabulated(self.methods.particle_filter(plan)?, 0))
    }

    fn tabulated(&self, filter: Box<dyn Stepper>, delay: usize) -> Box<dyn StreamingRun> {
        Box::new(Tabulated::new(filter, self.shape(), delay))
    }

    /// One particle filter's estimate of the rows' log-likelihood.
    pub fn log_likelihood(&self, plan: &FilterPlan, rows: &[Row], stop: &Stop<'_>) -> Result<f64> {
        self.methods.particle_filter(plan)?.run_all(rows, &mut Lookout::new(stop))
    }

    /// A fixed-lag smoother. `most_rows` is the most that can come, if that is known.
    pub fn fixed_lag(
        &self,
        plan: &FilterPlan,
        lag: usize,
        most_rows: Option<usize>,
    ) -> Result<Box<dyn StreamingRun>> {
        self.methods.fixed_lag(plan, self.shape(), lag, most_rows)
    }

    /// Maximum likelihood on a stream.
    pub fn recursive_fit(
        &self,
        plan: &FilterPlan,
        options: RecursiveOptions,
    ) -> Result<Box<dyn StreamingRun>> {
        self.methods.recursive_fit(plan, options)
    }

    /// Each row's exact belief, given all the rows.
    pub fn smooth_exactly(&self, rows: &[Row]) -> Result<Vec<Vec<f64>>> {
        self.methods.stateless().exact_smoother(rows, &self.shape())
    }

    /// Filters the rows, and then smooths them.
    pub fn smooth(
        &self,
        plan: &FilterPlan,
        smoothing: SmoothingPlan<'_>,
        rows: &[Row],
        observer: &mut dyn SmoothingObserver,
    ) -> Result<SmoothedRows> {
        self.methods.smooth(plan, smoothing, &self.shape(), rows, observer)
    }

    /// Maximum likelihood, starting from this model and the plan's other starts, and any profile that it asks for.
    pub fn fit(
        &self,
        plan: &FitPlan,
        rows: &[Row],
        observer: &mut dyn FnMut(Iterate),
        stop: &Stop<'_>,
    ) -> Result<(Fitted<Self>, Option<Profile>)> {
        let (fitted, profile) = self.methods.fit(plan, rows, observer, stop)?;
        let model = self.with_values(&fitted.model)?;
        Ok((fitted.with_model(model), profile))
    }

    /// Samples the posterior, calling `tick` after each iteration of each chain, or each row of SMC².
    pub fn sample(
        &self,
        plan: &SamplePlan,
        rows: &[Row],
        tick: &(dyn Fn() + Sync),
        stop: &Stop<'_>,
    ) -> Result<Sampled> {
        self.methods.sample(plan, &self.shape(), rows, tick, stop)
    }
}

impl Parametric for AnyModel {
    fn parameters(&self) -> Vec<Parameter> {
        self.methods.stateless().parameters()
    }

    fn with_values(&self, values: &[f64]) -> Result<Self> {
        Ok(Self { methods: self.methods.with_values(values)?, facts: self.facts.clone() })
    }
}

impl std::fmt::Debug for AnyModel {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("AnyModel").field("facts", &self.facts).finish_non_exhaustive()
    }
}
