//! Weight degeneracy without resampling, on stochastic volatility.

use anyhow::Result;
use corpuscle::distributions::{Density, Normal};
use corpuscle::models::StochasticVolatility;
use corpuscle::{FilterBuilder, History, Laplace, Particles, Trigger, simulate};
use corpuscle_plot::{Figure, Panel};

use crate::claim::Kind::Paper;
use crate::claim::{Verdict, average, mean, pm, pms};
use crate::experiment::{Context, Experiment, Findings, indexed};

pub const EXPERIMENT: Experiment =
    Experiment { name: "cappe-degeneracy", title: "Cappé: weight degeneracy", run };

const STEPS: usize = 101;

fn sis(guided: bool, seed: u64) -> Result<(Vec<f64>, History<f64, f64>)> {
    let model = StochasticVolatility::default();
    let builder = FilterBuilder::new(1000).trigger(Trigger::Never).seed(seed);
    let series = simulate(&model, STEPS, seed)?;
    Ok((
        series.states,
        if guided { builder.proposal(Laplace) } else { builder }
            .build(model)?
            .record(&series.observations)?,
    ))
}

fn log10_weights(particles: &Particles<f64>) -> Vec<f64> {
    particles
        .weights()
        .log()
        .iter()
        .map(|log| (log - particles.weights().log_total()) / 10f64.ln())
        .collect()
}

fn run(context: &Context, findings: &mut Findings) -> Result<()> {
    findings.paper("φ = 0.98, σ = 0.17 and β = 0.64; 1,000 particles that are never resampled.");
    let count = context.size(200, 30);
    findings.ours(format!("{count} series, and Laplace's proposal in place of the tutorial's moment matching, which it does not spell out."));
    let curves = |guided| {
        context.replicates(count, |seed| {
            let history = sis(guided, seed)?.1;
            (0..STEPS)
                .map(|row| Ok(history.particles(row)?.weights().ess()))
                .collect::<Result<Vec<f64>>>()
        })
    };
    let prior = curves(false)?;
    let guided = curves(true)?;
    let at = |runs: &[Vec<f64>], row: usize| mean(runs.iter().map(|run| run[row]));
    let statement =
        "After a few tens of rows a few weights dominate (we ask an ESS under a tenth at row 50).";
    let finding =
        format!("ESS at rows 10, 50 and 100: {}", pms([10, 50, 100].map(|row| at(&prior, row))));
    findings.claim(Paper, "collapse", statement, finding, Verdict::below(at(&prior, 50), 100.0));
    let statement = "A better proposal does not prevent it (we ask the same at row 100).";
    findings.claim(
        Paper,
        "guided",
        statement,
        format!("ESS {}", pm(at(&guided, 100))),
        Verdict::below(at(&guided, 100), 100.0),
    );

    let averaged = |runs: &[Vec<f64>]| {
        indexed((0..STEPS).map(|row| average(runs.iter().map(|run| run[row]))).collect::<Vec<_>>())
    };
    let panel = Panel::new("row", "effective sample size")
        .line("prior, mean", averaged(&prior))
        .line("Laplace, mean", averaged(&guided));
    findings.figure(
        "ess",
        Figure::new(
            "The effective sample size without resampling",
            [panel.line("prior, one series", indexed(prior[0].clone()))],
        )
        .panel_height(320),
    );

    let (states, history) = sis(true, context.seed)?;
    let histogram = |row: usize| {
        let logs = log10_weights(history.particles(row)?);
        let height = |bin: i32| {
            logs.iter().filter(|log| (2.0 * log.max(-29.9)).floor() as i32 == bin).count() as f64
        };
        let outline = (-60..0)
            .flat_map(|bin| [bin, bin + 1].map(|edge| (f64::from(edge) / 2.0, height(bin))));
        Ok(Panel::new("log₁₀ weight (the first bin holds all below)", "particles")
            .title(&format!("row {row}"))
            .line("", outline))
    };
    findings.figure(
        "weights",
        Figure::new(
            "The weights spread out",
            [1, 10, 100].map(histogram).into_iter().collect::<Result<Vec<_>>>()?,
        )
        .panel_height(200),
    );

    let ridge = |row: usize| {
        let particles = history.particles(row)?;
        let grid = (-60..=60).map(|k| f64::from(k) / 20.0);
        grid.map(|x| {
            Ok((
                x,
                row as f64
                    + 6.0 * particles.mean_of(|at| Normal::new(*at, 0.1).log_density(&x).exp())?,
            ))
        })
        .collect()
    };
    let rows = || (0..STEPS).step_by(5);
    let panel = Panel::new("state", "row, plus 6 × density")
        .paths("filtering density", rows().map(ridge).collect::<Result<Vec<_>>>()?);
    let panel = panel.points("true state", rows().map(|row| (states[row], row as f64)));
    findings.figure(
        "waterfall",
        Figure::new("Estimated filtering densities grow ragged", [panel]).panel_height(520),
    );
    Ok(())
}
