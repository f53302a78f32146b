//! Example 1, figure 1.

use anyhow::Result;
use corpuscle::models::Ar1;
use corpuscle::{FilterBuilder, Gain, Gradient, Optimal};

use super::poyiadjis::{OURS, Problem, Recipe};
use crate::claim::Kind::{Ours, Paper};
use crate::experiment::{Context, Experiment, Findings};

pub const EXPERIMENT: Experiment =
    Experiment { name: "poyiadjis-linear", title: "Poyiadjis: the linear Gaussian model", run };

pub fn printed(
    context: &Context,
    name: &'static str,
    gradient: Gradient,
    particles: usize,
) -> Recipe<Ar1> {
    let step = Gain::halving(context.size(10_000, 1000)).sizes(&[2e-3]);
    Recipe::printed(name, FilterBuilder::new(particles).proposal(Optimal), gradient, step, &[0.02])
}

fn run(context: &Context, findings: &mut Findings) -> Result<()> {
    findings.paper(
        "(φ, σᵥ, σ_w) = (0.9, 0.2, 0.3), from (0.4, 0.5, 0.5); 1,000 particles; FDSA and SPSA.",
    );
    let (steps, replicates) = context.size((100_000, 8), (4000, 8));
    findings.ours(format!(
        "the optimal proposal, {steps} rows and {replicates} replicates; for the paper's runs, perturbations of 0.02 and steps of 0.002, \
         halved ten times or fewer. {OURS} They have 200 particles."
    ));
    let problem = Problem {
        truth: Ar1::default(),
        start: Ar1::new(0.4, 0.5, 0.5)?,
        free: 3,
        steps,
        replicates,
    };
    let theirs = [("the paper's FDSA", Gradient::Fdsa), ("the paper's SPSA", Gradient::Spsa)]
        .map(|(name, gradient)| printed(context, name, gradient, context.size(1000, 200)));
    let ids = [
        (Paper, "fdsa"),
        (Paper, "spsa"),
        (Ours, "default"),
        (Ours, "our-spsa"),
        (Ours, "second-order"),
    ];
    let mut all = Vec::new();
    for (recipe, (kind, id)) in
        theirs.into_iter().chain(Recipe::ours(FilterBuilder::new(200).proposal(Optimal))).zip(ids)
    {
        let runs = problem.solve(context, &recipe)?;
        let (finding, verdict) = problem.judge(&runs, |_| 0.02);
        findings.claim(
            kind,
            id,
            &format!(
                "With {} the mean estimate ends near (0.9, 0.2, 0.3) (we ask 0.02).",
                recipe.name
            ),
            finding,
            verdict,
        );
        all.push(runs);
    }
    findings.figure("traces", problem.figure("Recursive estimates, linear Gaussian model", &all));
    Ok(())
}
