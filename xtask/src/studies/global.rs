//! Default fits of published models from poor starts, each scored by independent filters.

use anyhow::{Context as _, Result};
use corpuscle::{Estimate, Purpose, Stream};

use super::published::{Published, gompertz_exactly, named, processor_minutes};
use crate::claim::Kind::{Exact, Ours};
use crate::claim::Verdict;
use crate::experiment::{Context, Experiment, Findings};

pub const SMALL: Experiment =
    Experiment { name: "global-small", title: "Consett and Gompertz from poor starts", run: small };
pub const DACCA: Experiment =
    Experiment { name: "global-dacca", title: "Cholera in Dacca from a poor start", run: dacca };
pub const LONDON: Experiment =
    Experiment { name: "global-london", title: "Measles in London from a poor start", run: london };

const METHOD: &str = "`fit` with a start and no other setting. The result is scored by 10 filters of 20,000 \
                      particles, with seeds of their own.";
const GOMPERTZ_MAXIMUM: f64 = 37.87797;

fn small(context: &Context, findings: &mut Findings) -> Result<()> {
    findings.ours(format!(
        "{METHOD} Gompertz's is scored exactly, by the Kalman filter on logarithms."
    ));
    let Some(model) = Published::find("consett", context, findings) else { return Ok(()) };
    consett(&model, context, findings)?;
    gompertz(&Published { name: "gompertz", ..model }, context, findings)
}

fn consett(model: &Published, context: &Context, findings: &mut Findings) -> Result<()> {
    let names = ["beta", "rho", "eta"];
    let from = |start: [f64; 3], seed| {
        model.score(&model.fit(&named(names, start), seed)?.parameters, seed)
    };
    let mut scores = vec![from([15.0, 0.5, 0.06], context.seed)?];
    scores.extend(context.replicates(context.size(9, 1), |seed| {
        let mut stream = Stream::new(seed, Purpose::User, 0, 1);
        let ends = [(5.0, 80.0), (0.2, 0.9), (0.01, 0.99)];
        from(ends.map(|(low, high)| low + (high - low) * stream.uniform()), seed)
    })?);
    let above = scores.iter().filter(|score| score.value > -104.8).count();
    let heights: Vec<String> = scores.iter().map(|score| format!("{:.2}", score.value)).collect();
    findings.claim(
        Ours,
        "consett",
        "From the course's start and nine others in a wide box, at least 9 fits end above −104.8.",
        format!("{above} of {}: {}", scores.len(), heights.join(", ")),
        Verdict::of(scores.len() - above <= scores.len() / 10),
    );
    Ok(())
}

fn gompertz(model: &Published, context: &Context, findings: &mut Findings) -> Result<()> {
    let names = ["r", "sigma", "tau"];
    let counts = context.column("gompertz.csv", "Y")?.context("no series")?;
    let top = gompertz_exactly(&counts, [0.03218, 0.06943, 0.11685]);
    findings.claim(
        Exact,
        "gompertz-judge",
        "The Kalman filter that judges the fits gives the known maximum.",
        format!("{top:.5} against {GOMPERTZ_MAXIMUM}"),
        Verdict::of((top - GOMPERTZ_MAXIMUM).abs() < 1e-4),
    );
    let shortfalls = context.replicates(context.size(20, 2), |seed| {
        let mut stream = Stream::new(seed, Purpose::User, 0, 1);
        let start = [0.1; 3].map(|value| value * 10f64.powf(2.0 * stream.uniform() - 1.0));
        let fitted = model.fit(&named(names, start), seed)?.parameters;
        let values = names.map(|name| fitted[name].as_f64().unwrap_or(f64::NAN));
        Ok(GOMPERTZ_MAXIMUM - gompertz_exactly(&counts, values))
    })?;
    let near = shortfalls.iter().filter(|shortfall| **shortfall < 0.1).count();
    let worst = shortfalls.iter().copied().fold(0.0, f64::max);
    findings.claim(
        Ours,
        "gompertz",
        "From starts off by factors up to 10, at least 19 of 20 fits end within 0.1 of the exact maximum.",
        format!("{near} of {} (worst {worst:.3})", shortfalls.len()),
        Verdict::of(shortfalls.len() - near <= shortfalls.len() / 20),
    );
    Ok(())
}

fn dacca(context: &Context, findings: &mut Findings) -> Result<()> {
    large("dacca", -3752.0, context, findings)
}

fn london(context: &Context, findings: &mut Findings) -> Result<()> {
    large("london", -3804.9, context, findings)
}

fn large(name: &'static str, aim: f64, context: &Context, findings: &mut Findings) -> Result<()> {
    findings.ours(METHOD);
    let Some(model) = Published::find(name, context, findings) else { return Ok(()) };
    if context.quick {
        findings.ours("skipped, as it has no quick form.");
        return Ok(());
    }
    let start = model.off_by_30_per_cent(context.seed)?;
    let before = processor_minutes();
    let fitted = model.fit(&start, context.seed)?;
    let minutes = processor_minutes() - before;
    let Estimate { value, standard_error, .. } = model.score(&fitted.parameters, context.seed)?;
    for warning in &fitted.warnings {
        println!("  warning: {warning}");
    }
    findings.claim(
        Ours,
        name,
        &format!("With every parameter off by up to 30%, the fit ends above {aim}."),
        format!("{value:.2} ± {standard_error:.2}, in {minutes:.1} processor minutes"),
        Verdict::of(value - 3.0 * standard_error > aim),
    );
    Ok(())
}
