//! Whether PMMH mixes on a published model with many parameters.

use anyhow::{Context as _, Result};
use corpuscle::nalgebra::{DMatrix, DVector};
use corpuscle::{Purpose, Stream};
use corpuscle_analysis::{Command, FilterOptions, Outcome, SampleOptions};

use super::chains::claim_mixing;
use super::published::{Published, Values, processor_minutes};
use crate::claim::Kind::Exact;
use crate::claim::{Measurement, Verdict, paired_ratio};
use crate::experiment::{Context, Experiment, Findings};

pub const DACCA: Experiment =
    Experiment { name: "chains-dacca", title: "The posterior of Dacca's 18 parameters", run };

const ITERATIONS: usize = 2000;
const WEIGHED_DRAWS: usize = 1200;
/// Importance sampling draws from a t distribution with so many degrees of freedom, and the chains' covariance as its
/// scale. Its tails reach well past theirs, so it would find what they had stopped short of.
const FREEDOM: usize = 10;

/// A normal prior, on the logarithm if the parameter is positive.
struct Prior {
    family: &'static str,
    is_positive: bool,
    mean: f64,
    sd: f64,
}

const PRIORS: [Prior; 8] = [
    Prior { family: "gamma", is_positive: true, mean: 3.0, sd: 1.0 },
    Prior { family: "epsilon", is_positive: true, mean: 3.0, sd: 1.0 },
    Prior { family: "mortality", is_positive: true, mean: -3.0, sd: 1.0 },
    Prior { family: "sigma", is_positive: true, mean: 1.0, sd: 1.0 },
    Prior { family: "tau", is_positive: true, mean: -1.5, sd: 1.0 },
    Prior { family: "beta_trend", is_positive: false, mean: 0.0, sd: 0.01 },
    Prior { family: "log_beta", is_positive: false, mean: 2.0, sd: 4.0 },
    Prior { family: "log_omega", is_positive: false, mean: -4.0, sd: 2.0 },
];

impl Prior {
    fn text(&self) -> String {
        let form = if self.is_positive { "lognormal" } else { "normal" };
        format!("{}={form}({},{})", self.family, self.mean, self.sd)
    }
}

/// One parameter's draws, on the scale of its prior.
struct Drawn {
    name: String,
    prior: &'static Prior,
    places: DVector<f64>,
    ess: f64,
}

fn run(context: &Context, findings: &mut Findings) -> Result<()> {
    let priors: Vec<String> = PRIORS.iter().map(Prior::text).collect();
    findings.ours(format!(
        "`sample` with every parameter off by up to 30%, and no setting but the priors: {}.",
        priors.join(", ")
    ));
    let Some(model) = Published::find("dacca", context, findings) else { return Ok(()) };
    if context.quick {
        findings.ours("skipped, as it has no quick form.");
        return Ok(());
    }
    let mut options = SampleOptions::default();
    options.iterations = Some(ITERATIONS);
    options.prior = priors;
    let start = model.off_by_30_per_cent(context.seed)?;
    let mut request = model.request(Command::Sample(options), &start, None, context.seed);
    request.outputs.table = true;
    let before = processor_minutes();
    let sampled = corpuscle_analysis::run(&request)?;
    println!("{}  in {:.0} processor minutes", sampled.text, processor_minutes() - before);
    for warning in &sampled.summary.warnings {
        println!("  warning: {warning}");
    }
    claim_mixing("dacca", ITERATIONS, &sampled.summary, context, findings)?;

    let drawn = draws_of(&sampled)?;
    let weighed = weigh(&model, &drawn, sampled.summary.particles, context)?;
    claim_agreement(&drawn, &weighed, findings);
    Ok(())
}

fn draws_of(sampled: &Outcome) -> Result<Vec<Drawn>> {
    let table = sampled.table.as_ref().context("no draws")?;
    let posterior = sampled.summary.posterior.as_ref().context("no posterior")?;
    let mut all = Vec::new();
    for (name, values) in &table.columns {
        let prior =
            PRIORS.iter().find(|prior| name.starts_with(prior.family)).context("no prior")?;
        let places = DVector::from(values.clone());
        all.push(Drawn {
            name: name.clone(),
            prior,
            places: if prior.is_positive { places.map(f64::ln) } else { places },
            ess: posterior[name].ess.min(posterior[name].tail_ess),
        });
    }
    Ok(all)
}

/// Independent draws, each with its weight.
fn weigh(
    model: &Published,
    drawn: &[Drawn],
    particles: Option<usize>,
    context: &Context,
) -> Result<Vec<(DVector<f64>, f64)>> {
    let size = drawn.len();
    let centre = DVector::from_fn(size, |k, _| drawn[k].places.mean());
    let covariance = DMatrix::from_fn(size, size, |j, k| {
        drawn[j].places.add_scalar(-centre[j]).dot(&drawn[k].places) / drawn[k].places.len() as f64
    });
    let root = covariance.cholesky().context("the chains did not move")?.unpack();
    let freedom = FREEDOM as f64;
    let mut draws = context.replicates(WEIGHED_DRAWS, |seed| {
        let mut stream = Stream::new(seed, Purpose::User, 0, 1);
        let mut normals = |count| DVector::from_fn(count, |_, _| stream.normal());
        let offset = normals(size) * freedom.sqrt() / normals(FREEDOM).norm();
        let place = &centre + &root * &offset;
        let mut log_weight =
            (freedom + size as f64) / 2.0 * (offset.norm_squared() / freedom).ln_1p();
        let mut values = Values::new();
        for (Drawn { name, prior, .. }, &place) in drawn.iter().zip(&place) {
            log_weight -= ((place - prior.mean) / prior.sd).powi(2) / 2.0;
            values.insert(name.clone(), if prior.is_positive { place.exp() } else { place }.into());
        }
        // A run in which every particle dies out estimates the likelihood as 0.
        let run = model.run(Command::Filter(FilterOptions::default()), &values, particles, seed);
        let height = run.ok().and_then(|run| run.log_likelihood).unwrap_or(f64::NEG_INFINITY);
        Ok((place, log_weight + height))
    })?;
    let highest = draws.iter().map(|draw| draw.1).fold(f64::NEG_INFINITY, f64::max);
    for (_, weight) in &mut draws {
        *weight = (*weight - highest).exp();
    }
    Ok(draws)
}

fn claim_agreement(drawn: &[Drawn], weighed: &[(DVector<f64>, f64)], findings: &mut Findings) {
    // In errors, of the mean and of the mean square about it.
    let mut worst = [0.0f64; 2];
    let mut rows = vec![["parameter", "mean", "weighed", "sd", "weighed"].map(String::from).into()];
    for (k, Drawn { name, places, ess, .. }) in drawn.iter().enumerate() {
        let mean = places.mean();
        let moments = [1, 2].map(|power| {
            let term = |place: f64| (place - mean).powi(power);
            let terms = places.map(term);
            let Measurement { value, standard_error, .. } = paired_ratio(
                weighed.iter().map(|(place, weight)| (term(place[k]) * weight, *weight)),
            );
            let error = standard_error.hypot((terms.variance() / ess).sqrt());
            let worst = &mut worst[power as usize - 1];
            *worst = worst.max((value - terms.mean()).abs() / error);
            value
        });
        let figures = [mean, mean + moments[0], places.variance().sqrt(), moments[1].sqrt()];
        rows.push(
            [vec![name.clone()], figures.map(|figure| format!("{figure:.5}")).into()].concat(),
        );
    }
    findings.list("moments", rows);
    let total: f64 = weighed.iter().map(|draw| draw.1).sum();
    let worth = total * total / weighed.iter().map(|draw| draw.1 * draw.1).sum::<f64>();
    findings.claim(
        Exact,
        "moments",
        "Every mean and variance is that of importance sampling, within four errors.",
        format!(
            "at worst {:.1} and {:.1} errors off, with weights worth {worth:.0} draws",
            worst[0], worst[1]
        ),
        // Weights that are not numbers leave `worst` at 0.
        Verdict::of(worth > 20.0 && worst.iter().all(|off| *off < 4.0)),
    );
}
