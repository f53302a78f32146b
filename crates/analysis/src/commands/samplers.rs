//! The part of a posterior's plan that differs from method to method.

use corpuscle::{SMC2_FIRST_PARTICLES, Settings};
use corpuscle_catalogue::{AnyModel, FilterPlan, FitPlan, LikelihoodPlan, Row, Sampler};

use super::priors::Prior;
use super::search;
use crate::choices::Choices;
use crate::context::Context;
use crate::failure::{Failure, Result};
use crate::names::{FitMethod, ProposalName, RandomNumbersName, SampleMethod, TableName};
use crate::options::SampleOptions;
use crate::planning::{self, Aim};
use crate::preparation::Prepared;

/// Each field is that of a `SamplePlan`.
pub(super) struct SamplerChoice {
    pub sampler: Sampler,
    pub first_fit: Option<FitPlan>,
    pub likelihood: Option<LikelihoodPlan>,
    pub affordable: usize,
    pub may_correlate: bool,
}

impl SamplerChoice {
    fn alone(sampler: Sampler) -> Self {
        Self { sampler, first_fit: None, likelihood: None, affordable: 0, may_correlate: false }
    }
}

/// PMMH or particle Gibbs. Both need a likelihood, to find where to start.
pub(super) fn chains(
    context: &Context<'_>,
    options: &SampleOptions,
    prepared: &Prepared<'_>,
    rows: &[Row],
    priors: &[Prior],
    choices: &mut Choices,
) -> Result<SamplerChoice> {
    let mut choice = SamplerChoice::alone(Sampler::Pmmh);
    if options.method == Some(SampleMethod::Gibbs) {
        let keeps_paths = options.table == Some(TableName::Paths);
        choice.sampler =
            Sampler::Gibbs { particles: choices.pick("particles", None)?, keeps_paths };
    }
    choice.first_fit = plan_first_fit(context, prepared, rows, priors, choices)?;
    if planning::prefers_exact(context) {
        return Ok(SamplerChoice { likelihood: Some(LikelihoodPlan::Exact), ..choice });
    }

    let model = &prepared.model;
    let random_numbers = choices.pick("random_numbers", None)?;
    // A built-in model's seeded draws are kept from release to release, so it has to ask.
    let may_correlate =
        random_numbers.map_or(!model.is_builtin(), |name| name == RandomNumbersName::Correlated);
    let (likelihood, affordable) =
        planning::particle_likelihood(context, model, Aim::Accuracy, random_numbers, choices)?;
    Ok(SamplerChoice { likelihood: Some(likelihood), affordable, may_correlate, ..choice })
}

pub(super) fn smc2(
    context: &Context<'_>,
    options: &SampleOptions,
    model: &AnyModel,
    choices: &mut Choices,
) -> Result<SamplerChoice> {
    let filter = first_filter(context, model, choices)?;
    if options.warm_up.is_some() {
        context.messenger.warn("--warm-up has no effect with the method smc2".into());
    }
    Ok(SamplerChoice::alone(Sampler::Smc2(filter)))
}

/// The filter that SMC² starts with. It has no pilot, so by default it is quasi-random only for a single state.
fn first_filter(
    context: &Context<'_>,
    model: &AnyModel,
    choices: &mut Choices,
) -> Result<FilterPlan> {
    let quasi_random = match choices.pick("random_numbers", None)? {
        None => planning::suits_quasi_random(model) && model.facts().shape.states() == 1,
        Some(RandomNumbersName::Quasi) => context.abilities().normal_draws,
        Some(RandomNumbersName::Fresh) => false,
        Some(RandomNumbersName::Correlated) => {
            return Err(Failure::usage("--random-numbers correlated needs --method pmmh"));
        }
    };
    let settings = if quasi_random {
        Settings::new(choices.pick("particles", SMC2_FIRST_PARTICLES)?)
    } else {
        planning::settings(choices, SMC2_FIRST_PARTICLES, Aim::Accuracy, 0)?
    };
    let proposal = choices.pick("proposal", ProposalName::Prior)?;
    Ok(FilterPlan {
        quasi_random,
        ..planning::filter(context, settings, proposal, Aim::Accuracy, choices)?
    })
}

/// A global fit to start from, if one was asked for or the model needs one.
fn plan_first_fit(
    context: &Context<'_>,
    prepared: &Prepared<'_>,
    rows: &[Row],
    priors: &[Prior],
    choices: &mut Choices,
) -> Result<Option<FitPlan>> {
    let method = search::default_method(context, prepared, rows, choices)?;
    if method != FitMethod::If2 && !choices.is_given("starts") && !choices.is_given("box") {
        return Ok(None);
    }
    // The chains pick their filter's options again, with other defaults.
    let mut own = choices.clone();
    let plan = search::plan(context, prepared, method, priors, &mut own)?;
    choices.pick::<Option<usize>>("starts", None)?;
    choices.pick::<Vec<String>>("box", Vec::new())?;
    Ok(Some(plan))
}
