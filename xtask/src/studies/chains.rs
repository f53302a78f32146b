//! Whether PMMH mixes on published models, and what correlated random numbers gain.

use std::time::Instant;

use anyhow::{Context as _, Result};
use corpuscle::distributions::{Density, LogNormal};
use corpuscle::models::Ar1;
use corpuscle::{Likelihood, Pmmh, Posterior, Purpose, Stream, simulate};
use corpuscle_analysis::{Command, FilterOptions, PosteriorSummary, SampleOptions, Summary};

use super::published::{Published, Values, gompertz_exactly, named};
use crate::claim::Kind::{Exact, Ours, OursTimed};
use crate::claim::{Measurement, Verdict, difference, paired_ratio, pm};
use crate::experiment::{Context, Experiment, Findings};

pub const PUBLISHED: Experiment = Experiment {
    name: "chains-published",
    title: "Posteriors of published models",
    run: published,
};
pub const CORRELATED: Experiment = Experiment {
    name: "chains-correlated",
    title: "Correlated random numbers on a long series",
    run: correlated,
};

const ITERATIONS: usize = 5000;
const GOMPERTZ_NAMES: [&str; 3] = ["r", "sigma", "tau"];
/// The mean and sd of each one's logarithm, in its prior.
const GOMPERTZ_PRIOR: (f64, f64) = (-2.3, 1.0);

fn sample(
    model: &Published,
    start: &Values,
    priors: Vec<String>,
    context: &Context,
) -> Result<Summary> {
    let mut options = SampleOptions::default();
    options.iterations = Some(context.size(ITERATIONS, 200));
    options.prior = priors;
    model.run(Command::Sample(options), start, None, context.seed)
}

pub fn claim_mixing(
    name: &str,
    iterations: usize,
    sampled: &Summary,
    context: &Context,
    findings: &mut Findings,
) -> Result<()> {
    let posterior = sampled.posterior.as_ref().context("no posterior")?;
    let least =
        posterior.values().map(|own| own.ess.min(own.tail_ess)).fold(f64::INFINITY, f64::min);
    let rhat = posterior.values().map(|own| own.rhat.unwrap_or(f64::INFINITY)).fold(0.0, f64::max);
    findings.claim(
        Ours,
        name,
        &format!("From a poor start, four chains of {},000 have an R-hat below 1.05, and are worth 100 draws in the bulk and the tails.", iterations / 1000),
        format!("R-hat {rhat:.3}, worth {least:.0} draws, with {} particles", sampled.particles.unwrap_or(0)),
        if context.quick { Verdict::Inconclusive } else { Verdict::of(rhat < 1.05 && least > 100.0) },
    );
    Ok(())
}

/// How many of its own standard errors a sampled mean is from the exact one.
fn errors_off(mean: f64, sd: f64, ess: f64, exact: f64) -> f64 {
    (mean - exact).abs() * ess.sqrt() / sd
}

/// By quadrature in the logarithms, to five of the prior's sds.
fn gompertz_means(counts: &[f64]) -> [f64; 3] {
    const POINTS: usize = 120;
    let (centre, spread) = GOMPERTZ_PRIOR;
    let prior = LogNormal::new(centre, spread);
    let value = |index: usize| {
        (centre + spread * (10.0 * (index % POINTS) as f64 / POINTS as f64 - 5.0)).exp()
    };
    let mut total = 0.0;
    let mut sums = [0.0; 3];
    for index in 0..POINTS.pow(3) {
        let values = [index, index / POINTS, index / POINTS / POINTS].map(value);
        let log_prior: f64 = values.iter().map(|value| prior.log_density(value) + value.ln()).sum();
        let weight = (gompertz_exactly(counts, values) + log_prior).exp();
        total += weight;
        sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += weight * value);
    }
    sums.map(|sum| sum / total)
}

/// Its posterior mean by importance sampling. The data fix beta × eta and rho × eta, so those are drawn.
fn consett_eta(model: &Published, context: &Context) -> Result<Measurement> {
    let spread = LogNormal::new(2.25f64.ln(), 0.07);
    let reported = LogNormal::new(0.035f64.ln(), 0.17);
    let draws = context.replicates(context.size(6000, 300), |seed| {
        let mut stream = Stream::new(seed, Purpose::User, 0, 1);
        let eta = stream.uniform();
        let products = [spread, reported].map(|own| own.draw(&mut stream.noise()));
        let [beta, rho] = products.map(|product| product / eta);
        if !((1.0..80.0).contains(&beta) && rho < 1.0) {
            return Ok((eta, 0.0));
        }
        let values = named(["beta", "rho", "eta"], [beta, rho, eta]);
        // A run in which every particle dies out estimates the likelihood as 0.
        let run = model.run(Command::Filter(FilterOptions::default()), &values, Some(500), seed);
        let height = run.ok().and_then(|run| run.log_likelihood).unwrap_or(f64::NEG_INFINITY);
        let log_density = spread.log_density(&products[0]) + reported.log_density(&products[1]);
        Ok((eta, (height - log_density).exp() / (eta * eta)))
    })?;
    Ok(paired_ratio(draws.into_iter().map(|(eta, weight)| (eta * weight, weight))))
}

fn published(context: &Context, findings: &mut Findings) -> Result<()> {
    findings.ours(
        "`sample` with a start and priors, and no other setting. Consett's are uniform on beta from 1 to 80, and on \
         rho and eta. Gompertz's are log-normal about 0.1, with 1 in the logarithm.",
    );
    let Some(consett) = Published::find("consett", context, findings) else { return Ok(()) };
    let start = named(["beta", "rho", "eta"], [15.0, 0.5, 0.06]);
    let sampled = sample(&consett, &start, vec!["beta=uniform(1,80)".into()], context)?;
    claim_mixing("consett", ITERATIONS, &sampled, context, findings)?;
    let eta = sampled.posterior.context("no posterior")?["eta"];
    let weighed = consett_eta(&consett, context)?;
    let gap = difference(
        Measurement { value: eta.mean, standard_error: eta.sd / eta.ess.sqrt(), freedom: eta.ess },
        weighed,
    );
    findings.claim(
        Exact,
        "consett-ridge",
        "The mean of Consett's eta, along a ridge that reaches 1, is that of importance sampling, within four errors.",
        format!("{:.3} against {}, with a 95% point of {:.2}", eta.mean, pm(weighed), eta.q95),
        Verdict::of(gap.value.abs() < 4.0 * gap.standard_error),
    );

    let gompertz = Published { name: "gompertz", ..consett };
    let (centre, spread) = GOMPERTZ_PRIOR;
    let priors = GOMPERTZ_NAMES.map(|name| format!("{name}=lognormal({centre},{spread})"));
    let sampled =
        sample(&gompertz, &named(GOMPERTZ_NAMES, [1.0, 0.01, 1.0]), priors.into(), context)?;
    claim_mixing("gompertz", ITERATIONS, &sampled, context, findings)?;

    let exact = gompertz_means(&context.column("gompertz.csv", "Y")?.context("no series")?);
    let posterior = sampled.posterior.context("no posterior")?;
    let off = |(own, exact): (&PosteriorSummary, f64)| errors_off(own.mean, own.sd, own.ess, exact);
    let worst = posterior.values().zip(exact).map(off).fold(0.0, f64::max);
    findings.claim(
        Exact,
        "gompertz-means",
        "Gompertz's posterior means are those of quadrature, within four of their errors.",
        format!("at worst {worst:.1} errors off"),
        Verdict::of(worst < 4.0),
    );
    Ok(())
}

fn correlated(context: &Context, findings: &mut Findings) -> Result<()> {
    findings.ours("3,000 simulated rows of an AR(1) in noise, with two free parameters, and the particles left to be chosen.");
    let model = Ar1::new(0.9, 0.4, 1.0)?;
    let rows = simulate(&model, 3000, context.seed)?.observations;
    let sampler = |iterations| Pmmh::new(model, iterations).fix(&["sigma_w"]).seed(context.seed);
    let timed = |sampler: Pmmh<Ar1>| -> Result<(Posterior, f64)> {
        let began = Instant::now();
        let posterior = sampler.run(&rows)?;
        let least = posterior.diagnostics.iter().map(|own| own.ess).fold(f64::INFINITY, f64::min);
        Ok((posterior, least / began.elapsed().as_secs_f64()))
    };
    let iterations = context.size(1500, 100);
    let (shared, shared_rate) = timed(sampler(iterations).correlated())?;
    let (fresh, fresh_rate) = timed(sampler(iterations))?;
    let exact = sampler(50_000).likelihood(Likelihood::kalman()).run(&rows)?;

    let mut worst: f64 = 0.0;
    for (own, exact) in shared.diagnostics.iter().zip(&exact.diagnostics) {
        worst =
            worst.max(errors_off(own.summary.mean, own.summary.sd, own.ess, exact.summary.mean));
    }
    findings.claim(
        Exact,
        "means",
        "With correlated random numbers, the posterior means are the Kalman filter's, within four of their errors.",
        format!("at worst {worst:.1} errors off"),
        Verdict::of(shared.correlated && worst < 4.0),
    );
    let [few, many] = [shared, fresh].map(|posterior| posterior.particles.unwrap_or(0));
    findings.claim(
        OursTimed,
        "speed",
        "They give more effective draws a second than fresh ones.",
        format!(
            "{:.1} times as many, with {few} particles against {many}",
            shared_rate / fresh_rate
        ),
        Verdict::of(shared_rate > fresh_rate),
    );
    Ok(())
}
