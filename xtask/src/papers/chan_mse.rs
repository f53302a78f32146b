//! Section 4.2, figures 3 and 4.

use anyhow::Result;
use corpuscle::Cost;

use super::chan::{self, CORRECT, Goal, POOR, PRINTED, Runs};
use crate::claim::Kind::{Ours, Paper};
use crate::claim::{Verdict, paired_ratio, pm, pms};
use crate::experiment::{Context, Experiment, Findings};

pub const EXPERIMENT: Experiment =
    Experiment { name: "chan-mse", title: "Chan: tuning for the mean squared error", run };

/// The squared error without the mark of a noisy cost, so that it is tuned row by row.
fn row_by_row() -> Cost<f64> {
    Cost::new(|particles, truth| {
        let truth = truth.copied().unwrap_or(f64::NAN);
        Ok(f64::powi(particles.mean()? - truth, 2))
    })
}

fn reaches_the_grid(
    context: &Context,
    findings: &mut Findings,
    goal: Goal,
    poor: &Runs,
) -> Result<()> {
    let (best_theta, best_scores) = chan::grid_search(context, goal)?;
    let single_rows = chan::tune(context, POOR, Goal { cost: row_by_row, ..goal })?;
    for (id, how, runs) in
        [("grid", "over blocks", poor), ("grid-one-row", "row by row", &single_rows)]
    {
        let excess = runs.relative_to(&best_scores, |score| score.mse);
        let statement = format!(
            "From a poor start, tuning {how} gets within 5% of a grid search's least error."
        );
        let finding = format!(
            "{} times the grid's least, which is at {best_theta:?}; MSE {}",
            pm(excess),
            runs.describe(|score| score.mse)
        );
        findings.claim(Ours, id, &statement, finding, Verdict::below(excess, 1.05));
    }
    Ok(())
}

/// A search that stalls ends wherever it began, so a verdict needs both starts to give it.
fn optima_differ(context: &Context, findings: &mut Findings, starts: [&Runs; 2]) -> Result<()> {
    let for_ess = chan::tune(context, CORRECT, Goal::ess(context))?;
    let factors = starts.map(|for_error| {
        let pairs = for_error.all.iter().zip(&for_ess.all);
        paired_ratio(pairs.map(|(error, ess)| (error.tuned[1], ess.tuned[1])))
    });
    let [from_paper, from_poor] =
        factors.map(|factor| Verdict::above(factor, 1.2).max(Verdict::below(factor, 0.8)));
    let same_side = (factors[0].value > 1.0) == (factors[1].value > 1.0);
    let starts_agree = from_paper == from_poor && (same_side || from_paper != Verdict::Reproduced);
    let verdict = if starts_agree { from_paper } else { Verdict::Inconclusive };
    let statement = "The best θ for the error is far from the best for the ESS (we ask 20% in θ₂, from both starts), with the correct formula.";
    let finding = format!(
        "θ₂ differs by factors of {} from the paper's start and the poor one",
        pms(factors)
    );
    findings.claim(Paper, "optima-differ", statement, finding, verdict);
    Ok(())
}

fn run(context: &Context, findings: &mut Findings) -> Result<()> {
    let goal = Goal::squared_error(context);
    chan::settings(context, goal, findings);
    findings.ours("blocks of 10 rows and 4 wide perturbations, where the paper has one row and one perturbation.");
    let tune = |case| chan::tune(context, case, goal);
    let correct = tune(CORRECT)?;
    let printed = tune(PRINTED)?;
    let poor = tune(POOR)?;
    for (id, formula, runs) in
        [("gain", "correct", &correct), ("gain-printed", "printed", &printed)]
    {
        let statement = format!(
            "Tuning (ours, over blocks) lowers the mean squared error, with the {formula} formula."
        );
        findings.claim(
            Paper,
            id,
            &statement,
            format!("MSE {}", runs.describe(|score| score.mse)),
            Verdict::below(runs.change(|score| score.mse), 1.0),
        );
    }
    reaches_the_grid(context, findings, goal, &poor)?;
    optima_differ(context, findings, [&correct, &poor])?;
    findings.figure(
        "traces",
        chan::traces(
            "Tuning for the mean squared error",
            "mean squared error",
            &[&correct, &printed, &poor],
        ),
    );
    Ok(())
}
