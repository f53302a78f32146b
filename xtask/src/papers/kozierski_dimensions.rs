//! The case that the paper leaves for later: several state variables.

use anyhow::Result;
use corpuscle::{Ais, Optimal, Pmc};
use corpuscle_plot::{Figure, Panel};

use super::kozierski::{Curve, Trial, Walk, ais, bootstrap, pmc, steady_error};
use crate::claim::Kind::{Ours, Paper};
use crate::claim::mean;
use crate::experiment::{Context, Experiment, Findings};

pub const EXPERIMENT: Experiment =
    Experiment { name: "kozierski-dimensions", title: "Kozierski: dimensions 2 to 20", run };

fn run(context: &Context, findings: &mut Findings) -> Result<()> {
    let sizes = [2, 5, 10, 20];
    let particles = context.size(500, 100);
    let steps = context.size(100, 25);
    findings.ours(format!(
        "independent unit walks, each seen in unit noise; {particles} particles and {steps} rows; the paper's best settings, \
         and our defaults. Differences are averaged over dimensions 5 to 20."
    ));
    let methods = [
        ("bootstrap", bootstrap()),
        ("paper's PMC", bootstrap().proposal(pmc(10, 1.1))),
        ("paper's AIS", bootstrap().proposal(ais(0.97, 10))),
        ("our PMC", bootstrap().proposal(Pmc::new())),
        ("our AIS", bootstrap().proposal(Ais::new())),
        ("optimal proposal", bootstrap().proposal(Optimal)),
    ];
    let mut panel = Panel::new("dimensions", "aRMSE").log_y();
    let mut curves = Vec::new();
    for (name, builder) in methods {
        let at = |size| {
            let walk = Walk::random_walk(size, 1, 1.0)?;
            Ok(Trial {
                context,
                truth: walk.clone(),
                assumed: walk,
                counts: vec![particles],
                steps,
            }
            .curve(name, builder.clone())?
            .errors
            .remove(0))
        };
        let errors = sizes.into_iter().map(at).collect::<Result<Vec<_>>>()?;
        let estimates = errors.iter().map(|runs| mean(runs.iter().copied()));
        panel = panel.estimates(
            name,
            sizes
                .into_iter()
                .zip(estimates)
                .map(|(size, error)| (size as f64, error.value, 2.0 * error.standard_error)),
        );
        curves.push(Curve { name: name.into(), errors: errors[1..].to_vec() });
    }
    for (kind, id, statement, method) in [
        (Paper, "pmc", "With several state variables PMC will beat the bootstrap filter.", 1),
        (Paper, "ais", "So will AIS.", 2),
        (Ours, "optimal", "The optimal proposal, which follows each parent, does.", 5),
    ] {
        let (finding, verdict) = curves[method].beats(&curves[..1]);
        findings.claim(kind, id, statement, finding, verdict);
    }
    findings.figure(
        "error",
        Figure::new(
            "Error against dimension",
            [panel.rule("Kalman filter", steady_error(1.0, 1.0))],
        )
        .panel_height(420),
    );
    Ok(())
}
