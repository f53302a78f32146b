//! Profile intervals with particles, against exact ones and against the truth.

use anyhow::Result;
use corpuscle::models::LocalLevel;
use corpuscle::{Fit, Likelihood, ProfileOptions, simulate};
use corpuscle_series::{ReadOptions, Reader};

use crate::claim::Kind::{Exact, Ours};
use crate::claim::Verdict;
use crate::experiment::{Context, Experiment, Findings};
use crate::workspace::root;

pub const EXPERIMENT: Experiment =
    Experiment { name: "profiles", title: "Intervals from the profile likelihood", run };

/// The Nile's 95% interval for the level's variance, from an independent Kalman filter.
const NILE: [f64; 2] = [249.35, 5962.6];
const LEVEL_VAR: f64 = 1469.0;

fn model() -> Result<LocalLevel> {
    Ok(LocalLevel::new(LEVEL_VAR, 15099.0, 1000.0, 1e5)?)
}

/// With particles if there is a seed. An open end is 0 or infinite.
fn interval(rows: &[f64], seed: Option<u64>) -> Result<[f64; 2]> {
    let fit = Fit::new(model()?).fix(&["initial_mean", "initial_var"]);
    let fit = match seed {
        Some(seed) => fit.seed(seed),
        None => fit.likelihood(Likelihood::kalman()),
    };
    let (_, profile) = fit.profile(rows, &ProfileOptions::new("level_var"))?;
    Ok([profile.interval[0].unwrap_or(0.0), profile.interval[1].unwrap_or(f64::INFINITY)])
}

fn run(context: &Context, findings: &mut Findings) -> Result<()> {
    findings.ours(
        "the level's variance in a local level model with an initial N(1000, 10⁵), with no other setting. \
         Simulated series have 100 rows, and the Nile's estimates as their truth.",
    );
    let mut nile = Vec::new();
    for record in Reader::open(root().join("data/nile.csv"), &ReadOptions::default())? {
        nile.extend(record?.values[0]);
    }
    let error =
        |ends: [f64; 2]| (ends[0] / NILE[0] - 1.0).abs().max((ends[1] / NILE[1] - 1.0).abs());

    let exact = interval(&nile, None)?;
    findings.claim(
        Exact,
        "nile-exact",
        "The Nile's exact interval is within 3% of 249.35 to 5962.6.",
        format!("{:.2} to {:.1}", exact[0], exact[1]),
        Verdict::of(error(exact) < 0.03),
    );
    let errors =
        context.replicates(context.size(10, 2), |seed| Ok(error(interval(&nile, Some(seed))?)))?;
    let worst = errors.iter().copied().fold(0.0, f64::max);
    findings.claim(
        Ours,
        "nile-particles",
        "With particles, both its ends are within 10%.",
        format!("at worst {:.1}% over {} seeds", 100.0 * worst, errors.len()),
        Verdict::of(worst < 0.1),
    );

    let covers = |[low, high]: [f64; 2]| low <= LEVEL_VAR && LEVEL_VAR <= high;
    let trials = context.replicates(context.size(100, 4), |seed| {
        let rows = simulate(&model()?, 100, seed)?.observations;
        Ok([covers(interval(&rows, Some(!seed))?), covers(interval(&rows, None)?)])
    })?;
    let [by_particles, exactly] =
        [0, 1].map(|kind| trials.iter().filter(|trial| trial[kind]).count());
    findings.claim(
        Ours,
        "coverage",
        "Over 100 simulated series, 95% intervals with particles cover the truth 90 to 99 times.",
        format!("{by_particles} of {}, and exact ones {exactly}", trials.len()),
        if context.quick {
            Verdict::Inconclusive
        } else {
            Verdict::of((90..=99).contains(&by_particles))
        },
    );
    Ok(())
}
