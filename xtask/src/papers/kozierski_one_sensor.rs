//! Figure 1: the shrink limit and the warm-up count.

use anyhow::Result;
use corpuscle::{Ais, Pmc};
use corpuscle_plot::Figure;

use super::kozierski::{
    Trial, ais, bootstrap, check_limit, in_order, pmc, pmc_with_every_parent, steady_error,
};
use crate::claim::Kind::{Ours, Paper};
use crate::experiment::{Context, Experiment, Findings};

pub const EXPERIMENT: Experiment = Experiment {
    name: "kozierski-one-sensor",
    title: "Kozierski: shrink limit and warm-up count",
    run,
};

fn run(context: &Context, findings: &mut Findings) -> Result<()> {
    findings.paper("a unit random walk in unit noise; PMC with 5 populations; AIS with forgetting 0.98 and a starting spread of 0.1.");
    let trial = Trial::scalar(context, 1, 1.0, findings)?;
    let plain = trial.curve("bootstrap", bootstrap())?;
    let limits = [1.1, 2.0, 10.0].map(|limit| {
        trial.curve(format!("shrink limit {limit}"), bootstrap().proposal(pmc(5, limit)))
    });
    let warm_ups = [10, 5, 2].map(|count| {
        trial.curve(format!("warm-up {count}"), bootstrap().proposal(ais(0.98, count)))
    });
    let limits = Result::<Vec<_>>::from_iter(limits)?;
    let warm_ups = Result::<Vec<_>>::from_iter(warm_ups)?;
    let every_parent =
        trial.curve("every parent", bootstrap().proposal(pmc_with_every_parent(5, 1.1)))?;
    let safe = [
        trial.curve("our PMC", bootstrap().proposal(Pmc::new()))?,
        trial.curve("our AIS", bootstrap().proposal(Ais::new()))?,
    ];

    for (kind, id, statement, (finding, verdict)) in [
        (Paper, "shrink-limit", "A lower shrink limit gives PMC less error.", in_order(&limits)),
        (Paper, "warm-up", "A longer warm-up gives AIS less error.", in_order(&warm_ups)),
        (
            Paper,
            "bootstrap",
            "The bootstrap filter has less error than either.",
            plain.beats([&limits[0], &warm_ups[0]]),
        ),
        (
            Ours,
            "parents",
            "Using every parent beats reusing the first N / P, as printed.",
            every_parent.beats([&limits[0]]),
        ),
        (Ours, "defaults", "Our default AIS beats the paper's.", safe[1].beats(&warm_ups[..1])),
    ] {
        findings.claim(kind, id, statement, finding, verdict);
    }
    let limit = trial.kalman(&trial.truth)?;
    check_limit(findings, limit, steady_error(1.0, 1.0));
    let panels = [
        trial.panel(
            "PMC",
            [&plain].into_iter().chain(&limits).chain([&every_parent, &safe[0]]),
            limit.value,
        ),
        trial.panel("AIS", [&plain].into_iter().chain(&warm_ups).chain([&safe[1]]), limit.value),
    ];
    findings.figure("error", Figure::new("One sensor", panels).columns(2).panel_height(400));
    Ok(())
}
