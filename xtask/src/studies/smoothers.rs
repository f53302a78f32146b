//! The two-filter smoother against backward simulation.

use std::time::Instant;

use anyhow::Result;
use corpuscle::models::LocalLevel;
use corpuscle::{
    Backward, Estimate, FilterBuilder, History, backward_simulation, rts, simulate,
    smoothed_estimates, two_filter,
};
use corpuscle_benches::median;

use crate::claim::Kind::{Ours, OursTimed};
use crate::claim::{Verdict, average, paired_ratio, pm};
use crate::experiment::{Context, Experiment, Findings};

pub const EXPERIMENT: Experiment = Experiment {
    name: "smoothers",
    title: "The two-filter smoother against backward simulation",
    run,
};

const STEPS: usize = 100;
const PARTICLES: usize = 1000;

type Smoother = fn(&LocalLevel, &History<f64, f64>) -> corpuscle::Result<Vec<Estimate>>;

fn by_two_filters(
    model: &LocalLevel,
    history: &History<f64, f64>,
) -> corpuscle::Result<Vec<Estimate>> {
    two_filter(model, history)?.iter().map(|marginal| marginal.estimate_of(|x| *x)).collect()
}

fn backwards(model: &LocalLevel, history: &History<f64, f64>) -> corpuscle::Result<Vec<Estimate>> {
    let paths = backward_simulation(model, history, PARTICLES, Backward::default())?;
    let rows = (0..history.len()).map(|row| paths.reweighted(history, row));
    smoothed_estimates(history, &rows.collect::<corpuscle::Result<Vec<_>>>()?, |x| *x)
}

fn run(context: &Context, findings: &mut Findings) -> Result<()> {
    let seeds = context.size(200, 8);
    findings.ours(format!(
        "a random walk in unit noise, over {STEPS} rows, with {PARTICLES} particles and {seeds} seeds. The error is that \
         of the smoothed means against RTS, over all rows, and the time includes the filter's."
    ));
    let cases = [
        ("quick", "a quick walk", 1.0, 0.0),
        ("slow", "a slow walk", 0.01, 0.0),
        ("shift", "a walk whose data shift by 4 midway", 0.1, 4.0),
    ];
    for (id, title, variance, shift) in cases {
        let model = LocalLevel::new(variance, 1.0, 0.0, 1.0)?;
        let mut rows = simulate(&model, STEPS, context.seed)?.observations;
        rows[STEPS / 2..].iter_mut().for_each(|row| *row += shift);
        let exact = rts(&model, &rows)?;
        let runs = |smoother: Smoother| {
            context.replicates(seeds, |seed| {
                let start = Instant::now();
                let history =
                    FilterBuilder::new(PARTICLES).seed(seed).build(model)?.record(&rows)?;
                let means = smoother(&model, &history)?;
                let errors = means
                    .iter()
                    .zip(&exact)
                    .map(|(own, exact)| (own.value - exact.mean()[0]).powi(2));
                let claimed = average(means.iter().map(|own| own.standard_error.powi(2)));
                Ok([average(errors), claimed, start.elapsed().as_secs_f64()])
            })
        };
        let ours = runs(by_two_filters)?;
        let usual = runs(backwards)?;
        let seconds = |runs: &[[f64; 3]]| median(runs.iter().map(|run| run[2]).collect());
        let slower = seconds(&ours) / seconds(&usual);
        let ratio = paired_ratio(ours.iter().zip(&usual).map(|(ours, usual)| (ours[0], usual[0])));
        findings.claim(
            OursTimed,
            id,
            &format!("For {title}, two filters have less squared error × time."),
            format!("{} times the squared error, at {slower:.1} times the time", pm(ratio)),
            Verdict::below(ratio.times(slower).ln(), 0.0),
        );
        let honesty = paired_ratio(ours.iter().map(|run| (run[1], run[0])));
        findings.claim(
            Ours,
            &format!("{id}-errors"),
            &format!("For {title}, the two-filter smoother's own errors are from 0.8 to 2 times the true ones."),
            format!("{} times the true variance", pm(honesty)),
            Verdict::within(honesty.ln(), 0.64f64.ln(), 4f64.ln()),
        );
    }
    Ok(())
}
