//! One random request of each command, judged by the exact answer.

use std::collections::BTreeSet;

use anyhow::{Context, Result, bail};
use corpuscle::Stream;
use corpuscle::math::{exp, ln};
use corpuscle_analysis::{
    Command, FilterMethod, FilterOptions, FitMethod, FitOptions, ModelListing, Named, Outcome,
    ProposalName, Request, ResamplingName, SampleOptions, SmoothMethod, SmoothOptions,
};

use super::families::{Kind, between, sized};
use super::problem::Problem;
use super::simplex;

/// An answer is wrong beyond this many of its own standard errors.
pub const STANDARD_ERRORS: f64 = 5.0;
/// A fit is wrong this far below the maximum log-likelihood.
pub const SHORTFALL: f64 = 0.5;
/// An exact method has no error, but the data's offset rounds them, and a grid has its own. This is
/// allowed in the log-likelihood, and in a mean before it is put into the units.
const ROUNDING: f64 = 1e-3;
/// The seconds that a fit or a posterior may take. From the worst starts a few would take most of an hour.
pub const PATIENCE: f64 = 90.0;
/// The lag of a fixed-lag smoother.
const LAG: usize = 10;
/// The rows of a filter that are picked at random to be judged.
const RANDOM_ROWS: usize = 5;

/// A request, and how to judge what comes of it.
pub struct Case {
    pub request: Request,
    pub method: String,
    /// Says what is wrong with an outcome, if anything.
    pub judge: Box<Judge>,
}

type Judge = dyn Fn(&Problem, &Outcome) -> Result<Option<String>>;

pub fn one_of<T: Copy>(choices: &[T], stream: &mut Stream) -> T {
    choices[(stream.uniform() * choices.len() as f64) as usize]
}

/// Systematic resampling half of the time, and else any scheme.
fn choose_resampling(request: &mut Request, stream: &mut Stream) {
    if stream.uniform() < 0.5 {
        request.particles.resampling = Some(one_of(ResamplingName::ALL, stream));
    }
}

pub fn filter(problem: &Problem, listing: &ModelListing, stream: &mut Stream) -> Case {
    let method = one_of(&listing.filter, stream);
    let mut options = FilterOptions::default();
    options.method = Some(method);
    let mut request = problem.request(Command::Filter(options), &problem.truth);
    let mut name = format!("filter {method}");
    if matches!(method, FilterMethod::Guided | FilterMethod::Auxiliary) {
        let proposal = one_of(&listing.proposals, stream);
        request.particles.proposal = Some(proposal);
        name += &format!(" {proposal}");
        // These two adapt on one thread, a particle at a time.
        if matches!(proposal, ProposalName::Pmc | ProposalName::Ais) {
            request.particles.particles = Some(3000);
        }
    }
    // These two have no choice of scheme.
    if !matches!(method, FilterMethod::Sqmc | FilterMethod::Enkf) {
        choose_resampling(&mut request, stream);
    }
    Case { request, method: name, judge: judge_states(problem, Some(0), stream) }
}

pub fn smooth(problem: &Problem, listing: &ModelListing, stream: &mut Stream) -> Case {
    let method = one_of(&listing.smooth, stream);
    let lag = (method == SmoothMethod::FixedLag).then_some(LAG);
    let mut options = SmoothOptions::default();
    options.method = Some(method);
    options.lag = lag;
    let mut request = problem.request(Command::Smooth(options), &problem.truth);
    choose_resampling(&mut request, stream);
    Case { request, method: format!("smooth {method}"), judge: judge_states(problem, lag, stream) }
}

/// Judges the log-likelihood and the means. Each row has seen `lag` later ones, or with `None` all.
/// With a lag every row needs an exact answer of its own, so only some are judged: the first, the
/// last, the one with the least effective sample size, and a few at random.
fn judge_states(problem: &Problem, lag: Option<usize>, stream: &mut Stream) -> Box<Judge> {
    let length = problem.rows.len();
    let mut some_rows = vec![0, length - 1];
    some_rows.extend((0..RANDOM_ROWS).map(|_| (stream.uniform() * length as f64) as usize));
    Box::new(move |problem, outcome| {
        let miss = |what: String, found: f64, error: f64, exact: f64, rounding: f64| {
            let is_right = (found - exact).abs() <= STANDARD_ERRORS * error + rounding;
            (!is_right).then(|| format!("{what} is {found} ± {error}, not {exact}"))
        };
        let whole = problem.answer(length)?;
        let found = outcome.summary.log_likelihood.context("no log-likelihood")?;
        let error = outcome.summary.log_likelihood_standard_error.unwrap_or(0.0);
        let mut fault =
            miss("the log-likelihood".into(), found, error, whole.log_likelihood, ROUNDING);

        let (name, kind) = problem.family.judged;
        let table = outcome.table.as_ref().context("no table")?;
        let means = table.column(name).context("no means")?;
        let sizes = table.column("ess").unwrap_or_default();
        let thinnest = (0..sizes.len()).min_by(|&a, &b| sizes[a].total_cmp(&sizes[b]));
        let judged_rows: BTreeSet<usize> = match lag {
            Some(_) => some_rows.iter().copied().chain(thinnest).collect(),
            None => (0..length).collect(),
        };
        for row in judged_rows {
            let seen = lag.map_or(length, |lag| (row + lag + 1).min(length));
            let exact =
                if seen == length { whole.means[row] } else { problem.answer(seen)?.means[row] };
            let error = table.column(&format!("{name}_se")).map_or(0.0, |errors| errors[row]);
            let rounding = ROUNDING * problem.scale(kind).0;
            fault =
                fault.or(miss(format!("row {row}'s {name}"), means[row], error, exact, rounding));
        }
        Ok(fault)
    })
}

/// The positions of these parameters.
fn positions(problem: &Problem, names: &[&str]) -> Vec<usize> {
    let all = problem.family.parameters;
    (0..all.len()).filter(|&index| names.contains(&all[index].0)).collect()
}

fn other_names(problem: &Problem, free: &[usize]) -> Vec<String> {
    let all = problem.family.parameters.iter().enumerate();
    all.filter(|(index, _)| !free.contains(index)).map(|(_, (name, _))| (*name).into()).collect()
}

/// The truth with the free parameters thrown off, the sizes by factors up to a million.
fn poor_start(problem: &Problem, free: &[usize], stream: &mut Stream) -> Vec<f64> {
    let mut start = problem.truth.clone();
    let worst = sized(stream, 2.0, 1e6);
    for &index in free {
        start[index] = match problem.family.parameters[index].1 {
            Kind::Size(_) => start[index].max(1e-3) * sized(stream, 1.0 / worst, worst),
            Kind::Between(low, high) => between(stream, low, high),
            _ => between(stream, -1.0, 1.0),
        };
    }
    start
}

/// From a parameter's value to a scale without bounds, and back.
fn unbound(kind: Kind, value: f64) -> f64 {
    let place = match kind {
        Kind::Size(_) => ln(value),
        Kind::Between(low, high) => ln((value - low) / (high - value)),
        _ => value,
    };
    place.clamp(-12.0, 12.0)
}

fn bound(kind: Kind, place: f64) -> f64 {
    match kind {
        Kind::Size(_) => exp(place),
        Kind::Between(low, high) => low + (high - low) / (1.0 + exp(-place)),
        _ => place,
    }
}

pub fn fit(problem: &Problem, listing: &ModelListing, stream: &mut Stream) -> Case {
    // Half of the fits use the default method.
    let method = if stream.uniform() < 0.5 { listing.fit[0] } else { one_of(&listing.fit, stream) };
    let free = positions(problem, problem.family.fitted);
    let mut options = FitOptions::default();
    options.method = Some(method);
    options.time_limit = Some(PATIENCE);
    options.fix = other_names(problem, &free);
    let mut request = problem.request(Command::Fit(options), &poor_start(problem, &free, stream));
    if method == FitMethod::Recursive {
        request.particles.particles = Some(500);
    }
    let judge = move |problem: &Problem, outcome: &Outcome| {
        let kinds = problem.family.parameters;
        let fitted = problem.reported(&outcome.summary)?;
        let height_at = |places: &[f64]| {
            let mut values = problem.truth.clone();
            for (&index, &place) in free.iter().zip(places) {
                values[index] = bound(kinds[index].1, place);
            }
            problem.height(&values)
        };
        let climb_from = |values: &[f64]| {
            let places: Vec<f64> = free.iter().map(|&i| unbound(kinds[i].1, values[i])).collect();
            (simplex::maximum(&height_at, &places), height_at(&places))
        };
        let (from_the_fit, nearly_the_fit) = climb_from(&fitted);
        // A grid may not reach a value at the very end of its range.
        let reached = problem.height(&fitted).max(nearly_the_fit);
        let shortfall = climb_from(&problem.truth).0.max(from_the_fit) - reached;
        Ok((!(shortfall <= SHORTFALL))
            .then(|| format!("{fitted:?} is {shortfall:.2} below the maximum")))
    };
    Case { request, method: format!("fit {method}"), judge: Box::new(judge) }
}

/// One parameter's posterior, whose median is judged by quadrature under the prior that is reported.
pub fn sample(problem: &Problem, listing: &ModelListing, stream: &mut Stream) -> Case {
    let method = one_of(&listing.sample, stream);
    let name = problem.family.fitted[problem.family.fitted.len() - 1];
    let free = positions(problem, &[name]);
    let mut options = SampleOptions::default();
    options.method = Some(method);
    options.iterations = Some(500);
    options.time_limit = Some(PATIENCE);
    options.fix = other_names(problem, &free);
    let request = problem.request(Command::Sample(options), &poor_start(problem, &free, stream));
    let judge = move |problem: &Problem, outcome: &Outcome| {
        const POINTS: usize = 60;
        let summary = &outcome.summary;
        let posteriors = summary.posterior.as_ref().context("no posterior")?;
        let Some(&posterior) = posteriors.get(name) else {
            return Ok(Some("it was stopped before its first draw".into()));
        };
        let log_prior = log_prior(&summary.priors.as_ref().context("no priors")?[name])?;
        let factor = problem.scale(problem.family.parameters[free[0]].1).0;
        // Points spread ever wider about the median, so that they also see what the chains missed.
        let width = ln(posterior.q95 / posterior.q05) / 3.0;
        let mut below = Vec::new();
        let mut above = Vec::new();
        for point in 0..POINTS {
            let even = 10.0 * ((point as f64 + 0.5) / POINTS as f64 - 0.5);
            let log_value = ln(posterior.q50) + width * even.sinh();
            let mut values = problem.truth.clone();
            values[free[0]] = exp(log_value) / factor;
            let log_mass = problem.height(&values) + log_prior(log_value) + ln(even.cosh());
            (if even < 0.0 { &mut below } else { &mut above }).push(log_mass);
        }
        let odds = corpuscle::math::log_sum_exp(&above) - corpuscle::math::log_sum_exp(&below);
        let level = 1.0 / (1.0 + exp(odds));
        let is_right = (level - 0.5).abs() <= STANDARD_ERRORS * 0.5 / posterior.ess.sqrt();
        Ok((!is_right).then(|| format!("the median is the posterior's {level:.3} quantile")))
    };
    Case { request, method: format!("sample {method}"), judge: Box::new(judge) }
}

/// The density of a positive parameter's logarithm, from its default prior's text.
fn log_prior(text: &str) -> Result<impl Fn(f64) -> f64> {
    let mut normal = None;
    if let Some(arguments) = text.strip_prefix("lognormal(") {
        let (mean, sd) = arguments.trim_end_matches(')').split_once(',').context("one argument")?;
        normal = Some((mean.parse::<f64>()?, sd.parse::<f64>()?));
    } else if text != "flat" {
        bail!("an unknown prior, {text}");
    }
    Ok(move |log: f64| normal.map_or(log, |(mean, sd)| -0.5 * ((log - mean) / sd).powi(2)))
}
