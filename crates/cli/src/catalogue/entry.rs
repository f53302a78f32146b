//! A model's entry in the catalogue. Each capability is added by a method that only compiles for
//! a model that has it, so the list that users see cannot be wrong.

use corpuscle::models::StartFromData;
use corpuscle::prelude::*;
use corpuscle::{
    Ais, BlockModel, FiniteOptimal, ForwardFilter, GaussianFilter, GaussianObservation,
    GaussianTransition, LinearModel, LinearObservation, Linearised, LookAhead, MixtureKalmanFilter,
    Optimal, Pmc, PointPrediction, Proposal, RegimeModel, Simulation, SufficientStatistics,
    Unscented, Vector, forward_backward, rts,
};

use super::cells::{Context, Event, Listed, Observed, Tabular};
use super::shape::Shape;
use crate::choices::Choices;
use crate::failure::{Failure, Outcome};
use crate::names::{FilterMethod, ProposalName, SmoothMethod, listed};
use crate::online::{self, Online};
use crate::parameters::Given;

pub type Rows<M> = [(Option<<M as BlockModel>::Observation>, <M as BlockModel>::Input)];
/// Adds a proposal to a filter, and if asked a look-ahead to go with it.
type Guide<M> = fn(FilterBuilder<M>, bool, &mut Choices) -> Outcome<FilterBuilder<M>>;
type MakeFilter<M> = fn(M, Shape, u64, &mut Choices) -> Outcome<Box<dyn Online>>;
type ExactSmoother<M> = fn(&M, &Shape, &Rows<M>) -> Result<Vec<Vec<f64>>>;
type Template<M> = fn(&mut Given, Option<usize>) -> Outcome<(M, Structure)>;
type Jitter<M> = fn(FilterBuilder<M>, f64) -> FilterBuilder<M>;
type Starts<M> = fn(&M, &[Option<f64>]) -> Vec<M>;
pub type Draws<'a> = Box<dyn FnMut() -> Result<Drawn> + 'a>;

/// One simulated row.
#[derive(Debug)]
pub struct Drawn {
    /// The real components, then 0 or 1 for each event.
    pub state: Vec<f64>,
    pub observation: Vec<f64>,
    pub log_density: f64,
}

/// What a model's structure says of its data.
#[derive(Clone, Debug, Default)]
pub struct Structure {
    /// The number of observed columns, unless the data decide it.
    pub width: Option<usize>,
    pub largest_count: Option<u64>,
    /// Parameters that are not estimated, such as a number of trials.
    pub constants: Vec<(&'static str, u64)>,
}

pub struct Entry<M: BlockModel> {
    pub name: &'static str,
    pub about: &'static str,
    /// Takes the structural parameters out of those given. It is told the data's width once known.
    pub template: Template<M>,
    pub names: &'static [&'static str],
    pub events: &'static [Event],
    pub measured: Option<usize>,
    /// Whether the data should be centred on zero, as returns are.
    pub centred: bool,
    pub starts: Option<Starts<M>>,
    /// Whether parameters that are not given come from the data for filtering too.
    pub scales: bool,
    /// Sets the initial_* parameters from the first observation.
    pub anchor: Option<fn(&M, f64) -> Result<M>>,
    pub simulate: for<'a> fn(&'a M, &'static [Event], u64) -> Draws<'a>,
    /// In order of preference.
    pub proposals: Vec<(ProposalName, Guide<M>)>,
    pub jitter: Option<Jitter<M>>,
    pub filters: Vec<(FilterMethod, MakeFilter<M>)>,
    pub exact: Option<Exact<M>>,
    pub mixture: Option<fn() -> Likelihood<M>>,
    pub em: Option<fn(Fit<M>) -> Fit<M>>,
}

pub struct Exact<M: BlockModel> {
    pub filter: FilterMethod,
    pub method: SmoothMethod,
    pub smoother: ExactSmoother<M>,
    pub likelihood: fn() -> Likelihood<M>,
}

fn steered<M: BlockModel, P: Proposal<M> + LookAhead<M> + Default + 'static>(
    builder: FilterBuilder<M>,
    auxiliary: bool,
    _: &mut Choices,
) -> Outcome<FilterBuilder<M>> {
    Ok(if auxiliary { builder.look_ahead(P::default()) } else { builder }.proposal(P::default()))
}

fn predicted<M: BlockModel>(builder: FilterBuilder<M>, auxiliary: bool) -> FilterBuilder<M> {
    if auxiliary { builder.look_ahead(PointPrediction) } else { builder }
}

fn draws<'a, M>(model: &'a M, events: &'static [Event], seed: u64) -> Draws<'a>
where
    M: Simulator<State: Tabular, Observation: Observed, Input: Context>,
{
    let (mut simulation, mut before, mut index) = (Simulation::new(model, seed), 0.0, 0);
    Box::new(move || {
        let input = Context::after(before);
        let (state, observation) = simulation.step(&input)?;
        let log_density = model.observe(Step::new(index, &input), &state).log_density(&observation);
        let flags = events.iter().map(|event| f64::from((event.holds)(state.regime())));
        let (state, observation) =
            (state.reals().iter().copied().chain(flags).collect(), observation.numbers());
        (before, index) = (observation[0], index + 1);
        Ok(Drawn { state, observation, log_density })
    })
}

type Y<M> = <M as BlockModel>::Observation;
type U<M> = <M as BlockModel>::Input;

impl<M: Listed> Entry<M> {
    pub fn new(name: &'static str, about: &'static str, template: Template<M>) -> Self
    where
        M: Simulator<State: Tabular, Observation: Observed, Input: Context>,
    {
        Self {
            name,
            about,
            template,
            names: &[],
            events: &[],
            measured: None,
            centred: false,
            starts: None,
            scales: false,
            anchor: None,
            simulate: draws::<M>,
            proposals: vec![(ProposalName::Prior, |builder, auxiliary, _| {
                Ok(predicted(builder, auxiliary))
            })],
            jitter: None,
            filters: Vec::new(),
            exact: None,
            mixture: None,
            em: None,
        }
    }

    fn prefer(mut self, name: ProposalName, guide: Guide<M>) -> Self {
        self.proposals.insert(0, (name, guide));
        self
    }

    pub fn guessed(self, scales: bool) -> Self
    where
        M: StartFromData,
    {
        Self { starts: Some(M::starts), scales, ..self }
    }

    pub fn continuous(mut self) -> Self
    where
        M::State: Vector,
    {
        self.proposals.push((ProposalName::Pmc, |builder, auxiliary, choices| {
            let pmc = Pmc::new()
                .populations(choices.pick("populations", 5)?)
                .shrink_limit(choices.pick("shrink_limit", 1.5)?);
            let pmc = choices.pick("starting_sd", None)?.map_or(pmc, |sd| pmc.starting_sd(sd));
            Ok(predicted(builder, auxiliary)
                .proposal(pmc.defensive(choices.pick("defensive", 0.25)?)))
        }));
        self.proposals.push((ProposalName::Ais, |builder, auxiliary, choices| {
            let ais = Ais::new()
                .forgetting(choices.pick("forgetting", 0.99)?)
                .warm_up(choices.pick("ais_warm_up", 20)?);
            let ais = choices.pick("starting_sd", None)?.map_or(ais, |sd| ais.starting_sd(sd));
            let ais = ais
                .carry_over(choices.pick("carry_over", false)?)
                .defensive(choices.pick("defensive", 0.25)?);
            Ok(predicted(builder, auxiliary).proposal(ais))
        }));
        Self { jitter: Some(FilterBuilder::jitter), ..self }
            .prefer(ProposalName::Laplace, steered::<M, Laplace>)
    }

    pub fn gaussian(mut self) -> Self
    where
        M: GaussianTransition + GaussianObservation,
    {
        self.filters.push((FilterMethod::Ekf, |model, shape, _, _| {
            Ok(online::normal(GaussianFilter::extended(model), shape))
        }));
        self.filters.push((FilterMethod::Ukf, |model, shape, _, _| {
            Ok(online::normal(GaussianFilter::unscented(model), shape))
        }));
        let with_unscented =
            self.continuous().prefer(ProposalName::Unscented, steered::<M, Unscented>);
        with_unscented.prefer(ProposalName::Linearised, steered::<M, Linearised>)
    }

    pub fn linear(mut self) -> Self
    where
        M: GaussianTransition + LinearObservation + LinearModel<Observation = Y<M>, Input = U<M>>,
    {
        self.filters.push((FilterMethod::Kalman, |model, shape, _, _| {
            Ok(online::normal(KalmanFilter::new(model), shape))
        }));
        let smoother: ExactSmoother<M> = |model, shape, rows| {
            Ok(rts(model, rows)?
                .iter()
                .map(|own| shape.of_summaries(&own.summaries(), &[]))
                .collect())
        };
        self.exact = Some(Exact {
            filter: FilterMethod::Kalman,
            method: SmoothMethod::Kalman,
            smoother,
            likelihood: Likelihood::kalman,
        });
        self.gaussian().prefer(ProposalName::Optimal, steered::<M, Optimal>)
    }

    pub fn finite(mut self, events: &'static [Event]) -> Self
    where
        M: FiniteState + Model<Observation = Y<M>, Input = U<M>>,
        FiniteOptimal: Proposal<M> + LookAhead<M>,
    {
        self.filters.push((FilterMethod::Forward, |model, shape, _, _| {
            Ok(online::finite(ForwardFilter::new(model)?, shape))
        }));
        let smoother: ExactSmoother<M> = |model, shape, rows| {
            Ok(forward_backward(model, rows)?
                .iter()
                .map(|own| shape.of_summaries(&[], own))
                .collect())
        };
        let method = SmoothMethod::ForwardBackward;
        self.exact = Some(Exact {
            filter: FilterMethod::Forward,
            method,
            smoother,
            likelihood: Likelihood::forward,
        });
        Self { events, ..self }.prefer(ProposalName::Optimal, steered::<M, FiniteOptimal>)
    }

    pub fn regimes(mut self, events: &'static [Event]) -> Self
    where
        M: RegimeModel<Observation = Y<M>, Input = U<M>>,
    {
        self.filters.push((FilterMethod::Mkf, |model, shape, seed, choices| {
            let (settings, delay) = (choices.settings(1000, 0.5, seed)?, choices.pick("delay", 0)?);
            Ok(online::mixture(
                MixtureKalmanFilter::with_delay(model, settings, delay)?,
                shape,
                settings,
                delay,
            ))
        }));
        Self { events, mixture: Some(Likelihood::mixture_kalman), ..self }
    }

    pub fn with_em(self) -> Self
    where
        M: SufficientStatistics,
    {
        Self { em: Some(Fit::em), ..self }
    }

    pub fn shape(&self, model: &M) -> Shape {
        let size = model.blank(Step::new(0, &Context::after(0.0))).reals().len();
        let numbered = |k: usize| if size == 1 { "x".into() } else { format!("x{k}") };
        let components = (0..size)
            .map(|k| self.names.get(k).map_or_else(|| numbered(k), |&name| name.into()))
            .collect();
        Shape { components, events: self.events, measured: self.measured }
    }

    /// A particle filter with the chosen proposal and move.
    pub fn builder(
        &self,
        base: FilterBuilder<M>,
        proposal: ProposalName,
        auxiliary: bool,
        choices: &mut Choices,
    ) -> Outcome<FilterBuilder<M>> {
        let Some((_, guide)) = self.proposals.iter().find(|(name, _)| *name == proposal) else {
            return Err(self.lacks(
                "proposal",
                proposal,
                self.proposals.iter().map(|(name, _)| name),
            ));
        };
        let builder = guide(base, auxiliary, choices)?;
        match (choices.pick("jitter", None)?, self.jitter) {
            (Some(bandwidth), Some(jitter)) => Ok(jitter(builder, bandwidth)),
            (Some(_), None) => Err(Failure::usage(format!(
                "--jitter needs a continuous state, which {} lacks",
                self.name
            ))),
            (None, _) => Ok(builder),
        }
    }

    pub fn lacks(
        &self,
        kind: &str,
        wanted: impl std::fmt::Display,
        offered: impl IntoIterator<Item = impl ToString>,
    ) -> Failure {
        Failure::usage(format!(
            "{} cannot use the {kind} {wanted}; it supports: {}",
            self.name,
            listed(offered)
        ))
    }
}
