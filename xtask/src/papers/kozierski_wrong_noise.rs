//! Figure 3: filters that assume a third of the true noise.

use anyhow::Result;
use corpuscle_plot::Figure;

use super::kozierski::{Curve, Trial, ais, bootstrap, check_limit, pmc, steady_error};
use crate::claim::Kind::Paper;
use crate::claim::{Verdict, pm};
use crate::experiment::{Context, Experiment, Findings};

pub const EXPERIMENT: Experiment =
    Experiment { name: "kozierski-wrong-noise", title: "Kozierski: the wrong noise level", run };

/// To say that a method can win takes one case where it does. To deny it takes a loss in all.
fn can_beat(trial: &Trial<'_>, settings: &[Curve], plain: &Curve) -> (String, Verdict) {
    let mut excesses = Vec::new();
    let mut least_excess = f64::INFINITY;
    let mut finding = String::new();
    for curve in settings {
        for (point, count) in trial.counts.iter().enumerate() {
            let excess = curve.at(point).excess(&plain.at(point));
            excesses.push(excess);
            if excess.value < least_excess {
                least_excess = excess.value;
                finding = format!(
                    "at best ({}, {count} particles) its aRMSE is {} above the bootstrap filter's",
                    curve.name,
                    pm(excess)
                );
            }
        }
    }
    (finding, Verdict::any_below(&excesses, 0.0))
}

fn run(context: &Context, findings: &mut Findings) -> Result<()> {
    findings.paper("four sensors with noise 3, taken to be 1; PMC with 10 populations; AIS with a warm-up of 10 and a starting spread of 0.1.");
    let trial = Trial::scalar(context, 4, 3.0, findings)?;
    findings.ours("a forgetting factor of 0.97. A sampler that follows the wrong model has the Kalman filter's error; less comes from failing to follow it.");
    let plain = trial.curve("bootstrap", bootstrap())?;
    let limits = [10.0, 2.0, 1.1].map(|limit| {
        trial.curve(format!("shrink limit {limit}"), bootstrap().proposal(pmc(10, limit)))
    });
    let limits = Result::<Vec<_>>::from_iter(limits)?;
    let fresh = trial.curve("fresh spread", bootstrap().proposal(ais(0.97, 10)))?;
    let carried =
        trial.curve("carried spread", bootstrap().proposal(ais(0.97, 10).carry_over(true)))?;

    for (id, statement, (finding, verdict)) in [
        (
            "pmc",
            "Under the wrong model PMC can beat the bootstrap filter, at some setting and number of particles.",
            can_beat(&trial, &limits, &plain),
        ),
        ("ais", "So can AIS.", can_beat(&trial, &[fresh.clone(), carried.clone()], &plain)),
        (
            "shrink-limit",
            "Here the highest shrink limit is the best.",
            limits[0].beats(&limits[1..]),
        ),
    ] {
        findings.claim(Paper, id, statement, finding, verdict);
    }
    let excess = carried.excess(&fresh);
    findings.claim(
        Paper,
        "carried",
        "Carrying the spread over does not help AIS.",
        format!("aRMSE rises by {}", pm(excess)),
        Verdict::above(excess, 0.0),
    );
    let misled = trial.kalman(&trial.assumed)?;
    let told = trial.kalman(&trial.truth)?;
    check_limit(findings, misled, steady_error(0.25, 2.25));
    let ends = [trial.counts[0], trial.counts[trial.counts.len() - 1]]
        .map(|count| (count as f64, told.value));
    let panels = [
        trial.panel("PMC", [&plain].into_iter().chain(&limits), misled.value),
        trial.panel("AIS", [&plain, &fresh, &carried], misled.value),
    ];
    let panels = panels.map(|panel| panel.line("Kalman filter told the truth", ends).muted());
    findings.figure(
        "error",
        Figure::new("Four sensors, noisier than assumed", panels).columns(2).panel_height(400),
    );
    Ok(())
}
