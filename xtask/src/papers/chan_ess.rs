//! Section 4.1, figures 1 and 2.

use anyhow::Result;

use super::chan::{self, CORRECT, Goal, POOR, PRINTED};
use crate::claim::Kind::{Ours, Paper};
use crate::claim::{Verdict, pm};
use crate::experiment::{Context, Experiment, Findings};

pub const EXPERIMENT: Experiment =
    Experiment { name: "chan-ess", title: "Chan: tuning for the effective sample size", run };

fn run(context: &Context, findings: &mut Findings) -> Result<()> {
    let goal = Goal::ess(context);
    chan::settings(context, goal, findings);
    let tune = |case| chan::tune(context, case, goal);
    let correct = tune(CORRECT)?;
    let printed = tune(PRINTED)?;
    let poor = tune(POOR)?;
    for (id, formula, runs) in
        [("gain", "correct", &correct), ("gain-printed", "printed", &printed)]
    {
        let statement = format!(
            "Tuning raises the ESS substantially (we ask 10%), with the {formula} formula."
        );
        let verdict = Verdict::above(runs.change(|score| score.ess), 1.1);
        findings.claim(
            Paper,
            id,
            &statement,
            format!("ESS / N {}", runs.describe(|score| score.ess)),
            verdict,
        );
    }

    let (best_theta, best_scores) = chan::grid_search(context, goal)?;
    let share = poor.relative_to(&best_scores, |score| score.ess);
    let finding = format!(
        "{} of the grid's best, which is at {best_theta:?}; ESS / N {}",
        pm(share),
        poor.describe(|score| score.ess)
    );
    findings.claim(
        Ours,
        "grid",
        "From a poor start the tuner gets within 3% of a grid search's best ESS.",
        finding,
        Verdict::above(share, 0.97),
    );
    findings.figure(
        "traces",
        chan::traces(
            "Tuning for the effective sample size",
            "ESS / N",
            &[&correct, &printed, &poor],
        ),
    );
    Ok(())
}
