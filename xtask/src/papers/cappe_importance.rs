//! The example of importance sampling for a Bayesian posterior.

use anyhow::Result;
use corpuscle::ImportanceSample;
use corpuscle::distributions::{Density, Normal};
use corpuscle_plot::{Figure, Panel};

use crate::claim::Kind::{Exact, Paper};
use crate::claim::{Verdict, mean, pms};
use crate::experiment::{Context, Experiment, Findings};

pub const EXPERIMENT: Experiment =
    Experiment { name: "cappe-importance", title: "Cappé: importance sampling", run };

fn run(context: &Context, findings: &mut Findings) -> Result<()> {
    findings.paper("x ~ N(1, 2²) and y ~ N(x², σ²), with y = 2 and the prior as the proposal.");
    let count = context.size(100_000, 20_000);
    let prior = Normal::new(1.0, 2.0);
    let mut panels = Vec::new();
    findings.ours(format!("{count} draws and 32 replicates. The figures are ESS / n, the estimate's asymptotic variance, and the posterior's variance."));
    for (sd, printed, [id, check]) in [
        (2.0, [0.66, 1.69, 1.25], ["wide", "wide-exact"]),
        (0.5, [0.25, 5.35, 1.25], ["sharp", "sharp-exact"]),
    ] {
        let target = |x: &f64| prior.log_density(x) + Normal::new(x * x, sd).log_density(&2.0);
        let runs = context.replicates(32, |seed| {
            let sample = ImportanceSample::draw(&prior, target, count, seed)?;
            let particles = sample.particles();
            let error = sample.estimate(|x| *x)?.standard_error;
            Ok([
                particles.weights().ess() / count as f64,
                error * error * count as f64,
                particles.variance_of(|x| *x)?,
            ])
        })?;
        let found = [0, 1, 2].map(|k| mean(runs.iter().map(|run| run[k])));

        let grid = || (-600..=800).map(|k| f64::from(k) / 100.0);
        let evidence: f64 = grid().map(|x| target(&x).exp() / 100.0).sum();
        let posterior = |x: f64| target(&x).exp() / evidence;
        let expect =
            |f: &dyn Fn(f64) -> f64| grid().map(|x| f(x) * posterior(x) / 100.0).sum::<f64>();
        let centre = expect(&|x| x);
        let weight = |x: f64| posterior(x) / prior.log_density(&x).exp();
        let exact = [
            1.0 / expect(&weight),
            expect(&|x| weight(x) * (x - centre).powi(2)),
            expect(&|x| (x - centre).powi(2)),
        ];

        let near = found
            .iter()
            .zip(printed)
            .map(|(found, printed)| Verdict::within(*found, 0.95 * printed, 1.05 * printed));
        findings.claim(
            Paper,
            id,
            &format!("For σ = {sd} the figures are {printed:?} (we allow 5%)."),
            pms(found),
            Verdict::all(near),
        );
        let verdict = Verdict::all(
            found.iter().zip(exact).map(|(found, exact)| Verdict::matches(*found, exact)),
        );
        findings.claim(
            Exact,
            check,
            &format!("For σ = {sd} they agree with quadrature."),
            format!("{exact:.3?}"),
            verdict,
        );
        let panel = Panel::new("x", "density")
            .title(&format!("σ = {sd}"))
            .line("posterior", grid().map(|x| (x, posterior(x))));
        panels.push(
            panel.line("prior and proposal", grid().map(|x| (x, prior.log_density(&x).exp()))),
        );
    }
    findings.figure(
        "densities",
        Figure::new("The target and the proposal", panels).columns(2).panel_height(300),
    );
    Ok(())
}
