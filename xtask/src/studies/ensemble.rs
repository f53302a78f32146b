//! The ensemble Kalman filter on Lorenz's forty variables, against DAPPER's table of benchmarks.

use anyhow::Result;
use corpuscle::{EnsembleKalmanFilter, EnsembleOptions, Filter, Update};
use corpuscle_language::{Paths, TextModel};

use crate::claim::Kind::Ours;
use crate::claim::{Verdict, average, mean, pm};
use crate::experiment::{Context, Experiment, Findings};
use crate::workspace::root;

pub const EXPERIMENT: Experiment =
    Experiment { name: "ensemble", title: "Ensemble Kalman filters on Lorenz-96", run };

/// The rows that are left out, while the state reaches its attractor.
const SETTLING: usize = 400;
const INTERVAL: f64 = 0.05;
const TOLERANCE: f64 = 0.02;

/// The error of the filter's mean on a simulated series, averaged over the rows, and whether it said that it was lost.
fn error(
    model: &TextModel,
    options: EnsembleOptions,
    rows: usize,
    seed: u64,
) -> Result<(f64, bool)> {
    let times: Vec<f64> = (0..rows).map(|row| INTERVAL * row as f64).collect();
    let gaps = vec![vec![f64::NAN; model.outline().data.len()]; rows];
    let mut truth = Paths::new(model, 1, seed)?;
    let mut filter = EnsembleKalmanFilter::new(model.clone(), options.seed(seed))?;
    let mut errors = Vec::new();
    for (_, input) in model.rows(&times, &gaps, None)? {
        truth.step(&input)?;
        filter.update(Some(&truth.data()[0].to_vec()), &input)?;
        let estimate = filter.belief()?.mean()?;
        errors.push(
            average(estimate.iter().zip(truth.states()[0]).map(|(a, b)| (a - b).powi(2))).sqrt(),
        );
    }
    Ok((average(errors.split_off(SETTLING)), filter.lost_at().is_some()))
}

fn run(context: &Context, findings: &mut Findings) -> Result<()> {
    let rows = context.size(4000, 600);
    let seeds = context.size(20, 3);
    findings.ours(format!(
        "lorenz96.ssm, simulated for {rows} rows under each of {seeds} seeds. The error is the root mean square over the \
         states, averaged over the rows after the first {SETTLING}."
    ));
    let model = TextModel::load(root().join("models/lorenz96.ssm"))?;
    let filters = [
        (
            "perturbed",
            "40 perturbed members and inflation 1.06",
            0.22,
            EnsembleOptions::new(40).update(Update::Perturbed).inflation(1.06),
        ),
        (
            "square-root",
            "24 members and inflation 1.013",
            0.18,
            EnsembleOptions::new(24).inflation(1.013),
        ),
        (
            "inflated",
            "24 members and inflation 1.025",
            0.18,
            EnsembleOptions::new(24).inflation(1.025),
        ),
        (
            "local",
            "7 members, inflation 1.04 and radius 4",
            0.22,
            EnsembleOptions::new(7).inflation(1.04).localisation(model.localisation(4.0)?),
        ),
    ];
    for (id, settings, published, options) in filters {
        let runs = context.replicates(seeds, |seed| error(&model, options.clone(), rows, seed))?;
        let found = mean(runs.iter().map(|run| run.0));
        let median = corpuscle_benches::median(runs.iter().map(|run| run.0).collect());
        let lost = runs.iter().filter(|run| run.1).count();
        findings.claim(
            Ours,
            id,
            &format!("With {settings}, the error is within {TOLERANCE} of {published}."),
            format!(
                "{}, with a median of {median:.3}; {lost} runs said that they were lost",
                pm(found)
            ),
            Verdict::within(found, published - TOLERANCE, published + TOLERANCE),
        );
        let found = mean(runs.iter().filter(|run| !run.1).map(|run| run.0));
        findings.claim(
            Ours,
            &format!("{id}-unwarned"),
            "So it is over the runs that did not say that they were lost.",
            pm(found),
            Verdict::within(found, published - TOLERANCE, published + TOLERANCE),
        );
    }
    Ok(())
}
