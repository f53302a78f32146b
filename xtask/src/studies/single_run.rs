//! The error that one run gives, against the spread of many.

use anyhow::Result;
use corpuscle::models::StochasticVolatility;
use corpuscle::{
    Backward, Estimate, FilterBuilder, Laplace, PointPrediction, Resampling, Trigger,
    backward_simulation, simulate, smoothed_estimates,
};

use crate::claim::Kind::Ours;
use crate::claim::{Measurement, Verdict, average, mean, pm, ratio, variance};
use crate::experiment::{Context, Experiment, Findings};

pub const EXPERIMENT: Experiment =
    Experiment { name: "single-run", title: "The error of a single run", run };

const PARTICLES: usize = 2000;
/// A mean is judged at one row in this many.
const ROW_STRIDE: usize = 15;

type Builder = FilterBuilder<StochasticVolatility>;

/// The root mean square of the runs' own errors, over their spread. Each run gives the same
/// quantities, and their variances are summed.
fn claimed_over_true(runs: &[Vec<Estimate>]) -> Measurement {
    let claimed =
        mean(runs.iter().map(|run| average(run.iter().map(|one| one.standard_error.powi(2)))));
    let spreads: Vec<Measurement> = (0..runs[0].len())
        .map(|k| variance(&runs.iter().map(|run| run[k].value).collect::<Vec<_>>()))
        .collect();
    // The rows are far enough apart to count as independent.
    let error = average(spreads.iter().map(|one| one.standard_error));
    let spread = Measurement {
        value: average(spreads.iter().map(|one| one.value)),
        standard_error: error / (spreads.len() as f64).sqrt(),
        ..spreads[0]
    };
    let squared = ratio(claimed, spread);
    let value = squared.value.sqrt();
    Measurement { value, standard_error: squared.standard_error / (2.0 * value), ..squared }
}

fn run(context: &Context, findings: &mut Findings) -> Result<()> {
    let model = StochasticVolatility::new(0.975, 0.16, 0.64)?;
    let pound = context.column("gbpusd_1981_85.csv", "return_pct_demeaned")?;
    findings.stand_in = pound.is_none();
    let returns = match pound {
        Some(returns) => returns,
        None => simulate(&model, 945, context.seed)?.observations,
    };
    let seeds = context.size(200, 20);
    findings.ours(format!(
        "stochastic volatility at (0.975, 0.16, 0.64) on the pound's returns, with {PARTICLES} particles \
         and {seeds} seeds. The figure is the root mean square of the runs' own errors over their \
         standard deviation; for means, over every {ROW_STRIDE}th row."
    ));
    let mut claim = |id, what: &str, runs: Vec<Vec<Estimate>>| {
        let found = claimed_over_true(&runs);
        let statement = format!("One run gives the error of {what} to within 25%.");
        let finding = format!("{} times the true spread", pm(found));
        findings.claim(Ours, id, &statement, finding, Verdict::within(found, 0.75, 1.25));
    };

    let usual = || Builder::new(PARTICLES);
    let always = || usual().trigger(Trigger::Always);
    let filters = [
        ("likelihood", "the log-likelihood", usual()),
        ("always", "the same, resampling at every row,", always()),
        (
            "multinomial",
            "the same, with multinomial draws at every row,",
            always().resampling(Resampling::Multinomial),
        ),
        (
            "residual",
            "the same, with residual resampling,",
            usual().resampling(Resampling::Residual),
        ),
        (
            "auxiliary",
            "the same, with a look-ahead and a guide,",
            usual().look_ahead(PointPrediction).proposal(Laplace),
        ),
    ];
    for (id, what, builder) in filters {
        let runs = context.replicates(seeds, |seed| {
            let mut filter = builder.clone().seed(seed).build(model)?;
            filter.run_with(&returns, &mut ())?;
            Ok(vec![filter.log_likelihood_estimate()?])
        })?;
        claim(id, what, runs);
    }

    let some_rows = |all: Vec<Estimate>| all.into_iter().step_by(ROW_STRIDE).collect::<Vec<_>>();
    let runs = context.replicates(seeds, |seed| {
        let mut filtered = Vec::new();
        let keep = |generation: &corpuscle::Generation<'_, StochasticVolatility>| {
            filtered.push(generation.estimate_of(|x| *x)?);
            Ok(())
        };
        let mut observers = (corpuscle::History::new(), keep);
        usual().seed(seed).build(model)?.run_with(&returns, &mut observers)?;
        let history = observers.0;
        let paths = backward_simulation(&model, &history, PARTICLES, Backward::default())?;
        let rows = (0..history.len()).map(|row| paths.reweighted(&history, row));
        let rows = rows.collect::<corpuscle::Result<Vec<_>>>()?;
        Ok((some_rows(filtered), some_rows(smoothed_estimates(&history, &rows, |x| *x)?)))
    })?;
    let (filtered, smoothed) = runs.into_iter().unzip();
    claim("filtered", "the filtered means", filtered);
    claim("smoothed", "the means of backward simulation", smoothed);
    Ok(())
}
