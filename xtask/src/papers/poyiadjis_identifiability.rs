//! Why the printed recursion misses in example 1, and the cure.

use anyhow::Result;
use corpuscle::models::Ar1;
use corpuscle::{FilterBuilder, Gradient, Optimal};

use super::poyiadjis::{OURS, Problem, Recipe};
use super::poyiadjis_linear::printed;
use crate::claim::Kind::Ours;
use crate::claim::{Verdict, mean, pm};
use crate::experiment::{Context, Experiment, Findings};

pub const EXPERIMENT: Experiment = Experiment {
    name: "poyiadjis-identifiability",
    title: "Poyiadjis: one row cannot separate two noises",
    run,
};

fn run(context: &Context, findings: &mut Findings) -> Result<()> {
    let (steps, replicates) = context.size((100_000, 8), (4000, 8));
    findings.ours(format!(
        "example 1 from three starts, with FDSA, 200 particles, {steps} rows and {replicates} replicates. Perturbed filters that run one \
         row from a shared cloud see only σᵥ² + σ_w², so the ratio of the two cannot move. {OURS}"
    ));
    let mut stuck = Vec::new();
    let mut cured = Vec::new();
    let mut last = None;
    let mut ratios = Vec::new();
    let mut kept = Vec::new();
    for (id, sigma_v, sigma_w) in
        [("cure-equal", 0.5, 0.5), ("cure-high", 0.7, 0.2), ("cure-low", 0.2, 0.7)]
    {
        let problem = Problem {
            truth: Ar1::default(),
            start: Ar1::new(0.4, sigma_v, sigma_w)?,
            free: 3,
            steps,
            replicates,
        };
        let solve = |recipe: &Recipe<Ar1>| {
            problem.solve(context, recipe).map(|mut runs| {
                runs.name = format!("from σᵥ = {sigma_v}, σ_w = {sigma_w}");
                runs
            })
        };
        let one_row = solve(&printed(context, "", Gradient::Fdsa, 200))?;
        let blocks = solve(&Recipe::ours(FilterBuilder::new(200).proposal(Optimal))[0])?;
        let ratio = mean(one_row.ends.iter().map(|end| end[1] / end[2]));
        ratios.push(format!("{} from {:.2}", pm(ratio), sigma_v / sigma_w));
        kept.push(Verdict::within(ratio, 0.8 * sigma_v / sigma_w, 1.25 * sigma_v / sigma_w));
        let (finding, verdict) = problem.judge(&blocks, |_| 0.02);
        findings.claim(
            Ours,
            id,
            &format!(
                "With blocks of 10, {}, the mean estimate ends within 0.02 of (0.9, 0.2, 0.3).",
                blocks.name
            ),
            finding,
            verdict,
        );
        stuck.push(one_row);
        cured.push(blocks);
        last = Some(problem);
    }
    let statement =
        "As printed, σᵥ / σ_w stays where it started (we allow 25%), and not at the true 0.67.";
    findings.claim(Ours, "stuck", statement, ratios.join("; "), Verdict::all(kept));
    if let Some(problem) = last {
        findings.figure("printed", problem.figure("One row at a time, as printed", &stuck));
        findings.figure("blocks", problem.figure("Blocks of 10 rows", &cured));
    }
    Ok(())
}
