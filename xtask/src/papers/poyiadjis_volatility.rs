//! Example 2, figure 2.

use anyhow::Result;
use corpuscle::models::StochasticVolatility;
use corpuscle::{Gain, Gradient};

use super::poyiadjis::{OURS, Problem, Recipe};
use crate::experiment::{Context, Experiment, Findings};

pub const EXPERIMENT: Experiment =
    Experiment { name: "poyiadjis-volatility", title: "Poyiadjis: stochastic volatility", run };

fn run(context: &Context, findings: &mut Findings) -> Result<()> {
    findings.paper("(φ, σ, β) = (0.9, 0.6, 0.7); SPSA with 1,000 particles, perturbations (0.01, 0.02, 0.02), and steps of 0.005 that are halved.");
    let (steps, replicates, period) = context.size((100_000, 8, 8000), (4000, 8, 1000));
    findings.ours(format!("the start (0.5, 0.3, 1.2), the prior proposal, halving every {period} of {steps} rows, and {replicates} replicates. {OURS} They have 500 particles."));
    let problem = Problem {
        truth: StochasticVolatility::new(0.9, 0.6, 0.7)?,
        start: StochasticVolatility::new(0.5, 0.3, 1.2)?,
        free: 3,
        steps,
        replicates,
    };
    let step = Gain::halving(period).sizes(&[5e-3]);
    let printed = Recipe::printed(
        "the paper's SPSA",
        context.size(1000, 200).into(),
        Gradient::Spsa,
        step,
        &[0.01, 0.02, 0.02],
    );
    let all = problem.compare(context, findings, printed, context.size(500, 200).into())?;
    findings.figure("traces", problem.figure("Recursive estimates, stochastic volatility", &all));
    Ok(())
}
