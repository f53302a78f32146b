//! The search for the maximum likelihood on a whole series, which a fit, a profile and a sample share.

use corpuscle::{
    Error, Estimate, Fate, Fitted, Gradient, Iterate, Parametric, Profile, ProfileOptions, Settings,
};
use corpuscle_catalogue::{AnyModel, FilterPlan, FitPlan, LikelihoodPlan, ProposalPlan, Row};
use corpuscle_plot::Figure;

use super::iterated;
use super::keeper::Keeper;
use super::priors::{Prior, with_the_models};
use super::screening::screen;
use super::whole_series::WholeSeries;
use crate::choices::Choices;
use crate::context::Context;
use crate::failure::{Failure, Result};
use crate::methods::{self, check_offered};
use crate::names::{FitMethod, Named, PolishName, RandomNumbersName};
use crate::outcome::EndSummary;
use crate::parameters::describe;
use crate::planning::{self, Aim};
use crate::preparation::{Need, Prepared, prepare};
use crate::report::Report;
use crate::streaming::Saved;
use crate::text::{listed, number};

/// The values that fit on a line of progress.
const VALUES_SHOWN: usize = 6;
/// The particles of the run that shows whether the start is possible at all.
const TRIAL_PARTICLES: usize = 256;
/// About what a start takes with its iterates, for each parameter and beside them.
const START_BYTES: [f64; 2] = [4000.0, 20_000.0];

/// Plans a profile, once the model is known.
type PlanProfile<'a> = dyn Fn(&AnyModel) -> Result<ProfileOptions> + 'a;

/// A search that is yet to be planned.
pub(super) struct Search<'a> {
    /// `None` to have it chosen.
    pub method: Option<FitMethod>,
    pub choices: Choices,
    pub saved: Option<Saved>,
    pub profile: Option<&'a PlanProfile<'a>>,
}

/// What it found, with the report so far.
pub(super) struct Found {
    /// `None` if it was stopped before it had anything.
    pub fitted: Option<Fitted<AnyModel>>,
    pub profile: Option<Profile>,
    pub iterates: Vec<Iterate>,
    pub title: String,
    pub report: Report,
    keeper: Keeper,
}

impl Search<'_> {
    pub fn run(self, context: &mut Context<'_>) -> Result<Found> {
        let Self { method, mut choices, saved, profile } = self;
        let messenger = context.messenger;
        let seed = choices.seed()?;
        if let Some(method) = method {
            check_offered(
                &context.setup.template,
                "method",
                method,
                &methods::fits(context.abilities()),
            )?;
        }
        if choices.peek("random_numbers") == Some(RandomNumbersName::Correlated) {
            return Err(Failure::usage(
                "--random-numbers correlated is for `sample`; a fit's runs share theirs anyway",
            ));
        }
        let mut prepared = prepare(context, Need::Starts, None, &mut choices)?;
        prepared.input.read_all()?;
        screen(&prepared, prepared.fixes_dynamics(), messenger)?;
        let series = WholeSeries::read(&mut prepared, messenger)?;
        let model = &prepared.model;
        let method = match method {
            Some(method) => method,
            None => default_method(context, &prepared, &series.rows, &choices)?,
        };
        let priors = with_the_models(Vec::new(), model, &prepared.fixed);
        let mut plan = plan(context, &prepared, method, &priors, &mut choices)?;
        plan.seed = seed;
        plan.profile = profile.map(|options| options(model)).transpose()?;
        choices.review(method.name(), messenger);
        choices.record("method", method);
        choices.record("the start", describe(model));
        let keeper = Keeper::new(context, saved, &series.rows, &mut choices)?;
        plan.journal = keeper.journal.clone();

        let counter = messenger.count_estimates("iterates", None);
        let mut iterates = Vec::new();
        let mut keep = |iterate: Iterate| {
            counter.step_at(&listed(iterate.values.iter().take(VALUES_SHOWN).map(|&x| number(x))));
            iterates.push(iterate);
        };
        let outcome = keeper.watch(context, |stop| model.fit(&plan, &series.rows, &mut keep, stop));
        drop(counter);
        let (fitted, profile) = match outcome {
            Err(Error::Cancelled) => {
                keeper.finish(context)?;
                let mut report = series.nothing_yet(context, method.name(), model, seed)?;
                report.estimates(&[], false);
                return Ok(Found {
                    fitted: None,
                    profile: None,
                    iterates,
                    title: String::new(),
                    report,
                    keeper,
                });
            }
            outcome => outcome?,
        };

        let description = context.describe(method.name(), &fitted.model, seed);
        let title = description.title(prepared.input.reader.name());
        let mut report = series.into_report(description);
        summarise(&fitted, &mut report);
        report.cancelled = messenger.cancelled();
        for warning in &fitted.warnings {
            messenger.doubt(warning.clone());
        }
        Ok(Found { fitted: Some(fitted), profile, iterates, title, report, keeper })
    }
}

impl Found {
    /// Saves and draws, once any table is written.
    pub fn finish(
        self,
        context: &mut Context<'_>,
        figure: Option<&dyn Fn() -> Figure>,
    ) -> Result<Report> {
        if self.fitted.is_some() {
            self.keeper.finish(context)?;
        }
        if let Some(figure) = figure {
            context.draw(figure)?;
        }
        Ok(self.report)
    }
}

/// Whether common random numbers make the model's particle likelihood smooth enough for Newton's method. In a file
/// that takes one continuous state, which can be sorted. Of functions it cannot be known.
fn suits_newton(prepared: &Prepared<'_>) -> bool {
    let Some(file) = prepared.model.file() else { return prepared.model.is_builtin() };
    file.is_continuous()
        && file.outline().states.len() == 1
        && prepared.free_count() <= corpuscle::FitMethod::MOST_FOR_NEWTON
}

pub(super) fn default_method(
    context: &Context<'_>,
    prepared: &Prepared<'_>,
    rows: &[Row],
    choices: &Choices,
) -> Result<FitMethod> {
    if ["passes", "step", "cooling", "polish"].iter().any(|name| choices.is_given(name)) {
        return Ok(FitMethod::If2);
    }
    if planning::prefers_exact(context) {
        return Ok(FitMethod::Exact);
    }
    if !suits_newton(prepared) {
        return Ok(FitMethod::If2);
    }
    // A built-in model falls back on its guesses, and the series of one table must share a method.
    if prepared.model.file().is_none() || context.request.reading.by.is_some() {
        return Ok(FitMethod::Newton);
    }
    let trial = FilterPlan {
        settings: Settings::new(TRIAL_PARTICLES),
        proposal: ProposalPlan::Prior,
        auxiliary: false,
        jitter: None,
        sorted: false,
        quasi_random: false,
    };
    Ok(match prepared.model.log_likelihood(&trial, rows, &|| context.messenger.should_stop()) {
        Err(error) if error.is_numerical() => FitMethod::If2,
        _ => FitMethod::Newton,
    })
}

/// The plan of a fit by this method, with seed 0. Starts are drawn from `priors` where there is no box.
pub(super) fn plan(
    context: &Context<'_>,
    prepared: &Prepared<'_>,
    method: FitMethod,
    priors: &[Prior],
    choices: &mut Choices,
) -> Result<FitPlan> {
    let is_iterated = method == FitMethod::If2;
    let polish = if is_iterated { choices.pick("polish", None)? } else { None };
    let free = prepared.free_count();
    if method != FitMethod::Scoring
        && !matches!(polish, Some(PolishName::None | PolishName::Scoring))
    {
        planning::claim_curvature(context, free, method == FitMethod::Exact)?;
    }
    let (scatter, starts) =
        iterated::scatter(&prepared.model, priors, is_iterated, choices)?.unzip();
    if let Some(starts) = starts {
        let bytes = START_BYTES[0] * free as f64 + START_BYTES[1];
        context.budget.claim(
            format_args!("a fit from {starts} starts"),
            starts as f64 * bytes,
            "use fewer --starts",
        )?;
    }
    let mut iterated = None;
    if is_iterated {
        let is_polished = polish != Some(PolishName::None);
        iterated = Some(iterated::options(
            context,
            prepared,
            (starts.unwrap_or(1), is_polished),
            choices,
        )?);
    }
    let (likelihood, affordable) = match method {
        FitMethod::Exact => (LikelihoodPlan::Exact, 0),
        FitMethod::Recursive => {
            return Err(Failure::usage(
                "--method recursive is for `fit` alone, as it does not hold the series",
            ));
        }
        _ => {
            let random_numbers = choices.pick("random_numbers", None)?;
            planning::particle_likelihood(
                context,
                &prepared.model,
                Aim::Smoothness,
                random_numbers,
                choices,
            )?
        }
    };
    let search = |gradient| Some(corpuscle::FitMethod::Search(gradient));
    Ok(FitPlan {
        other_starts: prepared.other_starts.iter().map(Parametric::values).collect(),
        fallbacks: prepared.fallbacks.iter().map(Parametric::values).collect(),
        fixed: prepared.fixed.clone(),
        likelihood,
        affordable,
        scatter,
        iterated,
        profile: None,
        journal: None,
        role: context.role.clone(),
        method: match (method, polish) {
            (FitMethod::Spsa, _) | (_, Some(PolishName::Spsa)) => search(Gradient::Spsa),
            (FitMethod::Fdsa, _) => search(Gradient::Fdsa),
            (FitMethod::Spsa2, _) => search(Gradient::SecondOrder),
            (FitMethod::Scoring, _) | (_, Some(PolishName::Scoring)) => {
                Some(corpuscle::FitMethod::Scoring)
            }
            (_, Some(PolishName::Newton)) => Some(corpuscle::FitMethod::Newton),
            _ => None,
        },
        em: method == FitMethod::Em,
        seed: 0,
    })
}

fn summarise(fitted: &Fitted<AnyModel>, report: &mut Report) {
    report.particles(fitted.particles);
    report.summary.particle_steps = Some(fitted.particle_steps);
    let Estimate { value, standard_error, .. } = fitted.log_likelihood;
    let is_measured = fitted.particles.is_some() && standard_error.is_finite();
    report.log_likelihood(value, is_measured.then_some(standard_error));
    report.aic(fitted.aic());
    if !fitted.ends.is_empty() {
        let named = |values: &[f64]| {
            fitted
                .parameters
                .iter()
                .map(|own| own.name.clone())
                .zip(values.iter().copied())
                .collect()
        };
        let ends = fitted.ends.iter().map(|end| EndSummary {
            start: named(&end.start),
            end: named(&end.values),
            log_likelihood: end.log_likelihood.map(|own| own.value),
            log_likelihood_standard_error: end.log_likelihood.map(|own| own.standard_error),
            fate: fate_name(end.fate).to_owned(),
        });
        report.starts(ends.collect());
    }
    report.estimates(&fitted.parameters, fitted.converged);
}

pub(super) fn fate_name(fate: Fate) -> &'static str {
    match fate {
        Fate::Best => "best",
        Fate::Polished => "polished",
        Fate::OtherPeak => "other peak",
        Fate::Dropped => "dropped",
        Fate::Failed => "failed",
        _ => "unfinished",
    }
}
