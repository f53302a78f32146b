//! Figure 2: the number of populations and the forgetting factor.

use anyhow::Result;
use corpuscle_plot::Figure;

use super::kozierski::{Curve, Trial, ais, bootstrap, check_limit, in_order, pmc, steady_error};
use crate::claim::Kind::Paper;
use crate::experiment::{Context, Experiment, Findings};

pub const EXPERIMENT: Experiment = Experiment {
    name: "kozierski-four-sensors",
    title: "Kozierski: populations and forgetting factor",
    run,
};

fn run(context: &Context, findings: &mut Findings) -> Result<()> {
    findings.paper("four sensors; PMC with a shrink limit of 1.1; AIS with a warm-up of 10 and a starting spread of 0.1.");
    findings.ours("the paper's equations for this model are lost, so the sensors are independent, each with unit noise.");
    let trial = Trial::scalar(context, 4, 1.0, findings)?;
    let plain = trial.curve("bootstrap", bootstrap())?;
    let populations = [10, 5, 2].map(|count| {
        trial.curve(format!("{count} populations"), bootstrap().proposal(pmc(count, 1.1)))
    });
    let factors = [0.97, 0.9, 1.0].map(|factor| {
        trial.curve(format!("forgetting {factor}"), bootstrap().proposal(ais(factor, 10)))
    });
    let populations = Result::<Vec<_>>::from_iter(populations)?;
    let factors = Result::<Vec<_>>::from_iter(factors)?;

    let last = |curve: &Curve| curve.at(trial.counts.len() - 1);
    let populations_at_last: Vec<Curve> = populations.iter().map(last).collect();
    for (id, statement, (finding, verdict)) in [
        (
            "populations",
            "With the most particles, more populations give PMC less error.",
            in_order(&populations_at_last),
        ),
        (
            "forgetting",
            "Of the forgetting factors 0.9, 0.97 and 1, the best for AIS is 0.97.",
            factors[0].beats(&factors[1..]),
        ),
        (
            "ais-best",
            "With the most particles, AIS has the least error.",
            last(&factors[0]).beats([&last(&plain), &last(&populations[0])]),
        ),
    ] {
        findings.claim(Paper, id, statement, finding, verdict);
    }
    let limit = trial.kalman(&trial.truth)?;
    check_limit(findings, limit, steady_error(0.25, 0.25));
    let panels = [("PMC", &populations), ("AIS", &factors)]
        .map(|(title, curves)| trial.panel(title, [&plain].into_iter().chain(curves), limit.value));
    findings.figure("error", Figure::new("Four sensors", panels).columns(2).panel_height(400));
    Ok(())
}
