//! Section 4.1, figures 1 and 2.

use anyhow::Result;
use corpuscle::Cost;

use super::chan::{self, CORRECT, POOR, PRINTED};
use crate::claim::Kind::{Ours, Paper};
use crate::claim::{Verdict, average, paired_ratio, pm};
use crate::experiment::{Context, Experiment, Findings};

pub const EXPERIMENT: Experiment =
    Experiment { name: "chan-ess", title: "Chan: tuning for the effective sample size", run };

fn run(context: &Context, findings: &mut Findings) -> Result<()> {
    chan::settings(context, findings);
    let tune = |case| chan::tune(context, case, Cost::ess);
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

    let mut best = (vec![0.0], [0.0; 2]);
    let grid = [15.0, 20.0, 23.0, 25.0, 27.0, 30.0]
        .into_iter()
        .flat_map(|first| [4.0, 7.0, 10.0, 13.0, 18.0, 30.0].map(|second| [first, second]));
    for theta in grid {
        let scores = context.replicates(chan::replicates(context), |seed| {
            Ok(chan::score(context, false, &theta, seed)?.ess)
        })?;
        if average(scores.iter().copied()) > average(best.0.iter().copied()) {
            best = (scores, theta);
        }
    }
    let share =
        paired_ratio(poor.all.iter().zip(&best.0).map(|(run, best)| (run.after.ess, *best)));
    let finding = format!(
        "{} of the grid's best, which is at {:?}; ESS / N {}",
        pm(share),
        best.1,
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
