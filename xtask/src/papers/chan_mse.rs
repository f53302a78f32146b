//! Section 4.2, figures 3 and 4.

use anyhow::Result;
use corpuscle::Cost;

use super::chan::{self, CORRECT, POOR, PRINTED};
use crate::claim::Kind::Paper;
use crate::claim::{Verdict, pm, ratio};
use crate::experiment::{Context, Experiment, Findings};

pub const EXPERIMENT: Experiment =
    Experiment { name: "chan-mse", title: "Chan: tuning for the mean squared error", run };

fn run(context: &Context, findings: &mut Findings) -> Result<()> {
    chan::settings(context, findings);
    let tune = |case| chan::tune(context, case, Cost::squared_error);
    let correct = tune(CORRECT)?;
    let printed = tune(PRINTED)?;
    let poor = tune(POOR)?;
    for (id, formula, runs) in
        [("gain", "correct", &correct), ("gain-printed", "printed", &printed)]
    {
        let statement =
            format!("Tuning lowers the mean squared error, with the {formula} formula.");
        findings.claim(
            Paper,
            id,
            &statement,
            format!("MSE {}", runs.describe(|score| score.mse)),
            Verdict::below(runs.change(|score| score.mse), 1.0),
        );
    }
    let apart = ratio(correct.theta()[1], chan::tune(context, CORRECT, Cost::ess)?.theta()[1]);
    let statement = "The best θ for the error is far from the best for the ESS (we ask 20% in θ₂), with the correct formula.";
    let verdict = Verdict::above(apart, 1.2).max(Verdict::below(apart, 0.8));
    findings.claim(
        Paper,
        "optima-differ",
        statement,
        format!("θ₂ differs by a factor of {}", pm(apart)),
        verdict,
    );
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
