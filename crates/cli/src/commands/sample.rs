//! `corpuscle sample`.

use corpuscle::distributions::{Density, LogNormal, Normal, Statrs};
use corpuscle::statrs::distribution::{Beta, Exp, Gamma, Uniform};
use corpuscle::{Pmmh, Posterior};
use corpuscle_plot::{Panel, Thinned};
use serde_json::{Map, json};

use super::fit::{likelihood, prefers_exact};
use super::rows;
use crate::args::{Common, SampleArgs};
use crate::catalogue::cells::Listed;
use crate::catalogue::entry::Entry;
use crate::charts::traces;
use crate::choices::Choices;
use crate::failure::{Failure, Outcome};
use crate::input::{Need, Prepared, prepare};
use crate::output::{Table, check_paths, write_plot};
use crate::parameters::fixed;
use crate::report::{Report, number, progress};

type LogDensity = Box<dyn Fn(f64) -> f64 + Send + Sync>;

fn boxed(density: impl Density<f64> + Send + Sync + 'static) -> LogDensity {
    Box::new(move |value| density.log_density(&value))
}

/// Reads `name=normal(0,1)` and the like.
fn parse_prior(text: &str) -> Option<(&str, LogDensity)> {
    let (name, prior) = text.split_once('=')?;
    let (family, numbers) = prior.split_once('(').map_or(Some((prior, "")), |(family, rest)| {
        Some((family, rest.trim().strip_suffix(')')?))
    })?;
    let read = |number: &str| number.trim().parse().ok().filter(|value: &f64| value.is_finite());
    let numbers: Vec<f64> = numbers.split_terminator(',').map(read).collect::<Option<_>>()?;
    let density = match (family.trim(), &numbers[..]) {
        ("flat", []) => Box::new(|_| 0.0),
        ("uniform", &[low, high]) => boxed(Statrs(Uniform::new(low, high).ok()?)),
        ("normal", &[mean, sd]) if sd > 0.0 => boxed(Normal::new(mean, sd)),
        ("lognormal", &[mean, sd]) if sd > 0.0 => boxed(LogNormal::new(mean, sd)),
        ("exponential", &[rate]) => boxed(Statrs(Exp::new(rate).ok()?)),
        ("gamma", &[shape, rate]) => boxed(Statrs(Gamma::new(shape, rate).ok()?)),
        ("beta", &[a, b]) => boxed(Statrs(Beta::new(a, b).ok()?)),
        _ => return None,
    };
    Some((name.trim(), density))
}

pub(super) fn run<M: Listed>(entry: &Entry<M>, args: &SampleArgs) -> Outcome<()> {
    let (series, mut choices) = (&args.series, Choices::new(args, None));
    check_paths(&series.common, Some(&series.data), None)?;
    let seed = choices.seed()?;
    let Prepared { mut input, models, structure } =
        prepare(entry, series, Need::Starts, None, &mut choices)?;
    let (model, mut watch) = (&models[0], entry.watch(&models[0]));
    let fixed = fixed(model, &structure, &mut choices)?;
    let likelihood = match &entry.exact {
        Some(exact) if prefers_exact(entry, &choices) => (exact.likelihood)(),
        _ => likelihood(entry, model, series, false, &mut choices)?,
    };
    choices.warn_of_unused("pmmh");
    let mut sampler = Pmmh::new(model.clone(), args.iterations)
        .fix(&fixed)
        .likelihood(likelihood)
        .chains(args.chains)
        .seed(seed);
    if let Some(warm_up) = args.warm_up {
        sampler = sampler.warm_up(warm_up);
    }
    for text in &args.prior {
        let forms = "flat, uniform(a,b), normal(mean,sd), lognormal(mean,sd), exponential(rate), gamma(shape,rate) or beta(a,b)";
        let (name, density) = parse_prior(text).ok_or_else(|| {
            Failure::usage(format!("--prior {text}: write NAME= and then a valid {forms}"))
        })?;
        sampler = sampler.log_prior(name, density);
    }
    let (records, bar) = (
        input.records(series.memory_limit)?,
        progress(Some(sampler.total_iterations()), "iterations"),
    );
    let posterior = sampler.run_with(&rows::<M>(&records, &mut watch), || bar.inc(1))?;
    drop(bar);

    let mut values = model.parameters();
    for (name, own) in posterior.names.iter().zip(&posterior.diagnostics) {
        values
            .iter_mut()
            .filter(|parameter| parameter.name == *name)
            .for_each(|parameter| parameter.value = own.summary.mean);
    }
    let at_mean =
        model.with_values(&values.iter().map(|parameter| parameter.value).collect::<Vec<_>>())?;
    let basics = entry.basics("pmmh", &at_mean, &structure, seed, &records);
    write_draws(&series.common, &basics.title(&input), &posterior)?;
    let mut report = Report::new(basics);
    report.record_warnings(watch.finish());
    summarise(&mut report, posterior);
    report.print(&series.common, false)
}

fn summarise(report: &mut Report, posterior: Posterior) {
    report.particles(posterior.particles);
    report.field("acceptance_rate", posterior.acceptance_rate);
    report.line("acceptance rate", format_args!("{:.3}", posterior.acceptance_rate));
    if let Some(advised) = posterior.advised_particles {
        report.field("advised_particles", advised);
        report.line("advice", format_args!("about {advised} particles give the most for the work"));
    }
    let mut summaries = Map::new();
    for (name, own) in posterior.names.iter().zip(&posterior.diagnostics) {
        let corpuscle::Summary { mean, sd, q05, q50, q95, .. } = own.summary;
        summaries.insert(name.clone(), json!({ "mean": mean, "sd": sd, "q05": q05, "q50": q50, "q95": q95, "ess": own.ess, "rhat": own.rhat }));
        let [mean, sd, low, high] = [mean, sd, q05, q95].map(number);
        report.line(
            &format!("  {name}"),
            format_args!(
                "{mean} ± {sd}, 90% in {low} to {high}, ESS {:.0}, R-hat {:.3}",
                own.ess, own.rhat
            ),
        );
    }
    report.field("posterior", summaries);
    posterior.warnings.into_iter().for_each(|warning| report.warn(warning));
}

fn write_draws(
    common: &Common,
    title: &str,
    Posterior { names, draws, .. }: &Posterior,
) -> Outcome<()> {
    let mut table = Table::create(common.out.as_deref(), &["iteration", "chain"], names)?;
    let mut runs = Vec::new();
    for chain in 0..draws[0].len() {
        let mut lines = vec![Thinned::default(); names.len()];
        for iteration in 0..draws[0][chain].len() {
            let row: Vec<f64> = draws.iter().map(|parameter| parameter[chain][iteration]).collect();
            table.row(&[iteration.to_string(), chain.to_string()], &row)?;
            lines.iter_mut().zip(row).for_each(|(line, value)| line.push(iteration as f64, value));
        }
        runs.push((format!("chain {chain}"), lines));
    }
    table.commit()?;
    write_plot(common.plot.as_deref(), || {
        traces(title, names, |name| Panel::new("iteration", name), &runs)
    })
}
