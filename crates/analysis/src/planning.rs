//! From the options of a particle method to a plan, with every default filled in.

use corpuscle::internal::{check_particles, thread_count};
use corpuscle::{Ais, Pmc, Resampling, Settings, Trigger};
use corpuscle_catalogue::{AnyModel, Facts, FilterPlan, LikelihoodPlan, ProposalPlan, Steering};

use crate::choices::Choices;
use crate::context::Context;
use crate::failure::{Failure, Result};
use crate::methods::{check_offered, proposals};
use crate::names::{ProposalName, RandomNumbersName, SampleMethod};
use crate::request::Command;

/// A noisy curvature is measured under up to this many seeds at a time.
const MOST_SEEDS_AT_ONCE: f64 = 16.0;

/// With more states, quasi-random draws seldom repay their cost.
const MOST_QUASI_STATES: usize = 3;

/// What a filter is for, which decides how it resamples by default.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Aim {
    /// The least noise: it resamples only when the effective sample size falls below half.
    Accuracy,
    /// A likelihood that is smooth in the parameters: it sorts, and resamples at every step.
    Smoothness,
}

pub(crate) fn settings(
    choices: &mut Choices,
    default_particles: usize,
    aim: Aim,
    seed: u64,
) -> Result<Settings> {
    let mut settings = Settings::new(choices.pick("particles", default_particles)?).seed(seed);
    settings.resampling = choices.pick("resampling", Resampling::default())?;
    settings.exponent = choices.pick("resampling_exponent", 1.0)?;
    let default_threshold = if aim == Aim::Smoothness { 1.0 } else { 0.5 };
    settings.trigger = match choices.pick("entropy_threshold", None)? {
        Some(share) => Trigger::Entropy(share),
        None => Trigger::Ess(choices.pick("ess_threshold", default_threshold)?),
    };
    Ok(settings)
}

/// A particle filter with this proposal, no look-ahead, and any jitter that was asked for.
pub(crate) fn filter(
    context: &Context<'_>,
    settings: Settings,
    proposal: ProposalName,
    aim: Aim,
    choices: &mut Choices,
) -> Result<FilterPlan> {
    let model = context.setup.template.name();
    check_offered(&context.setup.template, "proposal", proposal, &proposals(context.abilities()))?;
    let proposal = match proposal {
        ProposalName::Prior => ProposalPlan::Prior,
        ProposalName::Optimal => ProposalPlan::Steered(Steering::Optimal),
        ProposalName::Linearised => ProposalPlan::Steered(Steering::Linearised),
        ProposalName::Unscented => ProposalPlan::Steered(Steering::Unscented),
        ProposalName::Laplace => ProposalPlan::Laplace,
        ProposalName::Pmc => ProposalPlan::Pmc(pmc(choices)?),
        ProposalName::Ais => ProposalPlan::Ais(ais(choices)?),
    };
    let jitter = choices.pick("jitter", None)?;
    if jitter.is_some() && !context.abilities().continuous {
        return Err(Failure::usage(format!(
            "--jitter needs a continuous state, which {model} lacks"
        )));
    }
    Ok(FilterPlan {
        settings,
        proposal,
        auxiliary: false,
        jitter,
        sorted: aim == Aim::Smoothness,
        quasi_random: false,
    })
}

// The defaults below are the library's. They are stated here because a checkpoint records them.

fn pmc(choices: &mut Choices) -> Result<Pmc> {
    let mut pmc = Pmc::new()
        .populations(choices.pick("populations", 5)?)
        .shrink_limit(choices.pick("shrink_limit", 1.5)?);
    if let Some(sd) = choices.pick("starting_sd", None)? {
        pmc = pmc.starting_sd(sd);
    }
    Ok(pmc.defensive(choices.pick("defensive", 0.25)?))
}

fn ais(choices: &mut Choices) -> Result<Ais> {
    let mut ais = Ais::new()
        .forgetting(choices.pick("forgetting", 0.99)?)
        .warm_up(choices.pick("ais_warm_up", 20)?);
    if let Some(sd) = choices.pick("starting_sd", None)? {
        ais = ais.starting_sd(sd);
    }
    Ok(ais
        .carry_over(choices.pick("carry_over", false)?)
        .defensive(choices.pick("defensive", 0.25)?))
}

/// The particles that were given for an estimator's likelihood. Particle Gibbs takes them for its paths instead.
pub(crate) fn given_particles(context: &Context<'_>) -> Option<usize> {
    match &context.request.command {
        Command::Sample(options) if options.method == Some(SampleMethod::Gibbs) => None,
        _ => context.request.particles.particles,
    }
}

/// Whether quasi-random draws are worth a trial.
pub(crate) fn suits_quasi_random(model: &AnyModel) -> bool {
    let Facts { abilities, shape, .. } = model.facts();
    abilities.normal_draws && abilities.only_normal_draws && shape.states() <= MOST_QUASI_STATES
}

/// The exact likelihood serves unless an option asks for particles.
pub(crate) fn prefers_exact(context: &Context<'_>) -> bool {
    let asks_for_particles =
        given_particles(context).is_some() || context.request.particles.proposal.is_some();
    context.abilities().exact.is_some() && !asks_for_particles
}

/// Claims the memory that a plan's options add to each of `filters` filters.
pub(crate) fn claim_extras(
    context: &Context<'_>,
    model: &AnyModel,
    plan: &FilterPlan,
    filters: usize,
) -> Result<()> {
    let particles = plan.settings.particles;
    check_particles(particles)?;
    let bytes = plan.extra_bytes(model.state_bytes()) * particles as f64 * filters as f64;
    context.budget.claim(format_args!("a run of {particles} particles"), bytes, "use fewer")
}

/// Claims the memory that an estimator needs to measure a curvature: about d² points of d numbers.
pub(crate) fn claim_curvature(context: &Context<'_>, free: usize, is_exact: bool) -> Result<()> {
    let size = free as f64;
    let results = if is_exact { 1.0 } else { MOST_SEEDS_AT_ONCE };
    let point_bytes = 8.0 * size + 200.0 + 48.0 * results;
    let what = format_args!("the curvature of {free} free parameters");
    context.budget.claim(what, size * (size + 1.0) * point_bytes, "hold some with --fix")
}

/// The particle likelihood that the options describe, and the most particles that memory allows it.
pub(crate) fn particle_likelihood(
    context: &Context<'_>,
    model: &AnyModel,
    aim: Aim,
    random_numbers: Option<RandomNumbersName>,
    choices: &mut Choices,
) -> Result<(LikelihoodPlan, usize)> {
    let particles = given_particles(context);
    let proposal: Option<ProposalName> = choices.pick("proposal", None)?;
    // The estimator sets each run's particles and seed, so the defaults here are placeholders.
    let (likelihood, bytes) = if context.abilities().regimes && proposal.is_none() {
        choices.pick("particles", 1usize)?;
        let footprint = model.mixture_filter(Settings::new(1), 0)?.footprint();
        (
            LikelihoodPlan::Mixture { particles },
            footprint.map_or(0.0, |footprint| footprint.bytes_each),
        )
    } else {
        let settings = settings(choices, 1, aim, 0)?;
        let plan =
            filter(context, settings, proposal.unwrap_or(ProposalName::Prior), aim, choices)?;
        let may_use_laplace =
            proposal.is_none() && (context.abilities().laplace || model.is_builtin());
        // A built-in model's seeded draws are kept from release to release, so it has to ask.
        let may_be_quasi_random = match random_numbers {
            Some(name) => name == RandomNumbersName::Quasi && context.abilities().normal_draws,
            None => !model.is_builtin() && suits_quasi_random(model),
        };
        // Two generations of states, and their weights, ancestors and sort keys.
        let bytes = (2 * model.state_bytes() + 64) as f64
            + FilterPlan { quasi_random: may_be_quasi_random, ..plan }
                .extra_bytes(model.state_bytes());
        (LikelihoodPlan::Filter { plan, particles, may_use_laplace, may_be_quasi_random }, bytes)
    };
    // A thread that waits for its own run's blocks may start another run meanwhile.
    let bytes_each = bytes * (2 * thread_count() - 1) as f64;
    let Some(count) = particles else {
        return Ok((likelihood, (context.budget.left() as f64 / bytes_each) as usize));
    };
    check_particles(count)?;
    let what = format_args!("a run of {count} particles on each thread");
    context.budget.claim(what, count as f64 * bytes_each, "use fewer, or fewer --threads")?;
    Ok((likelihood, count))
}
