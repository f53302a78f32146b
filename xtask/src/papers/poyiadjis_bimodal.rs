//! Example 3, figure 3.

use anyhow::Result;
use corpuscle::models::Growth;
use corpuscle::{Gain, Gradient};

use super::poyiadjis::{OURS, Problem, Recipe};
use crate::experiment::{Context, Experiment, Findings};

pub const EXPERIMENT: Experiment =
    Experiment { name: "poyiadjis-bimodal", title: "Poyiadjis: the bimodal model", run };

fn run(context: &Context, findings: &mut Findings) -> Result<()> {
    findings.paper(
        "θ = (0.5, 25, 8), from (0.2, 20, 5); SPSA with 1,000 particles, perturbations (0.02, 2.5, 1) × 10⁻⁴ and constant steps (0.004, 6, 15) × 10⁻⁴.",
    );
    let (steps, replicates) = context.size((50_000, 8), (4000, 8));
    findings.ours(format!("the prior proposal, {steps} rows and {replicates} replicates. {OURS} They have 2,000 particles, as fewer bias θ₂ upwards."));
    let model = |theta| Growth::new(theta, 10f64.sqrt(), 0.05, 1.0, 2.0);
    let problem = Problem {
        truth: model([0.5, 25.0, 8.0])?,
        start: model([0.2, 20.0, 5.0])?,
        free: 3,
        steps,
        replicates,
    };
    let step = Gain::constant().sizes(&[0.004e-4, 6e-4, 15e-4]);
    let printed = Recipe::printed(
        "the paper's SPSA",
        context.size(1000, 200).into(),
        Gradient::Spsa,
        step,
        &[0.02e-4, 2.5e-4, 1e-4],
    );
    let all = problem.compare(context, findings, printed, context.size(2000, 200).into())?;
    findings.figure("traces", problem.figure("Recursive estimates, bimodal model", &all));
    Ok(())
}
