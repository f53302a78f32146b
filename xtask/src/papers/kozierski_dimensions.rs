//! The case that the paper leaves for later: several state variables. It expects PMC and AIS to be
//! useful there but measures nothing, so these claims are ours.

use anyhow::Result;
use corpuscle::{Ais, Optimal, Pmc};
use corpuscle_plot::{Figure, Panel};

use super::kozierski::{Curve, Trial, Walk, ais, bootstrap, pmc, steady_error};
use crate::claim::Kind::Ours;
use crate::claim::{Verdict, mean, pms};
use crate::experiment::{Context, Experiment, Findings};

pub const EXPERIMENT: Experiment =
    Experiment { name: "kozierski-dimensions", title: "Kozierski: dimensions 2 to 20", run };

fn run(context: &Context, findings: &mut Findings) -> Result<()> {
    let sizes = [2, 5, 10, 20];
    let particles = context.size(500, 100);
    let steps = context.size(100, 25);
    findings.ours(format!(
        "independent unit walks, each seen in unit noise; {particles} particles and {steps} rows; the paper's best settings, \
         and our defaults."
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
    for (id, subject, method) in [
        ("pmc", "the paper's PMC", 1),
        ("ais", "the paper's AIS", 2),
        ("optimal", "the optimal proposal", 5),
    ] {
        let gains = [0, 1, 2].map(|point| curves[0].at(point).excess(&curves[method].at(point)));
        let statement =
            format!("In each of 5, 10 and 20 dimensions, {subject} beats the bootstrap filter.");
        let finding = format!("the bootstrap filter's aRMSE is higher by {}", pms(gains));
        let verdict = Verdict::all(gains.map(|gain| Verdict::above(gain, 0.0)));
        findings.claim(Ours, id, &statement, finding, verdict);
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
