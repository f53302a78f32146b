//! How the variance of a smoothed sum grows with the series.

use anyhow::Result;
use corpuscle::models::StochasticVolatility;
use corpuscle::{FilterBuilder, SufficientStatistics, Sums, simulate};
use corpuscle_plot::{Figure, Panel};

use crate::claim::Kind::Ours;
use crate::claim::{Verdict, difference, pm, ratio, variance};
use crate::experiment::{Context, Experiment, Findings};

pub const EXPERIMENT: Experiment =
    Experiment { name: "sums", title: "The variance of smoothed sums", run };

const LENGTHS: [usize; 5] = [125, 250, 500, 1000, 2000];

fn run(context: &Context, findings: &mut Findings) -> Result<()> {
    let model = StochasticVolatility::new(0.9, 0.4, 0.7)?;
    let count = context.size(400, 24);
    findings.ours(format!("Σ xₜ xₜ₋₁ under stochastic volatility (0.9, 0.4, 0.7), with 1,000 particles and {count} replicates. The series repeats its first 125 rows, so only its length changes."));
    let rows = simulate(&model, LENGTHS[0], context.seed)?.observations.repeat(16);
    let runs = context.replicates(count, |seed| {
        let sums = || model.statistics();
        let mut all =
            (Sums::along_paths(sums()), (Sums::paris(sums(), 2), Sums::fixed_lag(sums(), 30)));
        let mut seen = 0;
        let mut filter = FilterBuilder::new(1000).seed(seed).build(model)?;
        let advance = |length: usize| {
            filter.run_with(&rows[std::mem::replace(&mut seen, length)..length], &mut all)?;
            Ok([all.0.estimate()?[3], all.1.0.estimate()?[3], all.1.1.estimate()?[3]])
        };
        LENGTHS.into_iter().map(advance).collect::<Result<Vec<_>>>()
    })?;
    let spread = |method: usize, length: usize| {
        variance(&runs.iter().map(|run| run[length][method]).collect::<Vec<_>>())
    };
    let power = |method: usize| {
        let growth = ratio(spread(method, 4), spread(method, 0));
        growth.ln().times(1.0 / 16f64.ln())
    };
    let paths = power(0);
    let paris = power(1);
    let statement = "The variance of a PaRIS sum grows about linearly (a power from 0.75 to 1.25).";
    findings.claim(
        Ours,
        "linear",
        statement,
        format!("as the length to the power {}", pm(paris)),
        Verdict::within(paris, 0.75, 1.25),
    );
    let finding = format!(
        "power {}, and {} times PaRIS's variance at 2,000 rows",
        pm(paths),
        pm(ratio(spread(0, 4), spread(1, 4)))
    );
    let faster = difference(paths, paris);
    findings.claim(
        Ours,
        "paths",
        "That of the path estimate grows faster.",
        finding,
        Verdict::above(faster, 0.0),
    );
    let curve = |panel: Panel, (method, name)| {
        panel.estimates(
            name,
            (0..5).map(|k| {
                (LENGTHS[k] as f64, spread(method, k).value, 2.0 * spread(method, k).standard_error)
            }),
        )
    };
    let panel = ["along paths", "PaRIS", "lag 30"]
        .into_iter()
        .enumerate()
        .fold(Panel::new("rows", "variance of the sum").log_x().log_y(), curve);
    findings.figure("variance", Figure::new("Smoothed sums", [panel]).panel_height(360));
    Ok(())
}
