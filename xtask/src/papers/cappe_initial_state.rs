//! Smoothing the initial state along the particles' paths, by lag and number of particles.

use anyhow::Result;
use corpuscle::models::StochasticVolatility;
use corpuscle::{FilterBuilder, SufficientStatistics, Sums, Trigger, simulate};
use corpuscle_benches::grid::Grid;
use corpuscle_plot::{Figure, Panel};

use crate::claim::Kind::{Exact, Paper};
use crate::claim::{Verdict, mean, paired_ratio, pm, ratio, variance};
use crate::experiment::{Context, Experiment, Findings};

pub const EXPERIMENT: Experiment =
    Experiment { name: "cappe-initial-state", title: "Cappé: smoothing the initial state", run };

const LAGS: [usize; 5] = [1, 5, 20, 30, 500];

fn run(context: &Context, findings: &mut Findings) -> Result<()> {
    findings.paper("stochastic volatility; the mean of x₀² given rows 0 to k, for k = 1, 5, 20, 30 and 500; 10², 10³ and 10⁴ particles.");
    let model = StochasticVolatility::default();
    let grid = Grid::new(-7.0, 7.0, 400);
    let count = context.size(125, 24);
    findings.ours(format!("one simulated series, systematic resampling at every step, {count} replicates, and exact values from a grid."));
    let rows = simulate(&model, 501, context.seed)?.observations;
    let exact = LAGS.map(|lag| {
        grid.mean_of(&grid.smooth(&model, &grid.filter(&model, &rows[..=lag]))[0], |x| x * x)
    });

    let mut panels = Vec::new();
    let mut by_size = Vec::new();
    for particles in [100, 1000, 10_000] {
        let runs = context.replicates(count, |seed| {
            let mut filter =
                FilterBuilder::new(particles).trigger(Trigger::Always).seed(seed).build(model)?;
            let mut sums = Sums::along_paths(model.statistics());
            let mut seen = 0;
            let advance = |lag: usize| {
                filter.run_with(&rows[std::mem::replace(&mut seen, lag + 1)..=lag], &mut sums)?;
                Ok(sums.estimate()?[0])
            };
            LAGS.into_iter().map(advance).collect::<Result<Vec<f64>>>()
        })?;
        let samples: [Vec<f64>; 5] =
            std::array::from_fn(|k| runs.iter().map(|run| run[k]).collect());
        let panel = Panel::new("last row used, k", "mean of x₀²")
            .title(&format!("{particles} particles"))
            .include_y(0.0, 2.0 * exact[4]);
        let panel = panel.x_ticks((0..).map(f64::from).zip(LAGS.map(|lag| lag.to_string())));
        panels.push(
            panel
                .boxes("estimates", (0..).map(f64::from).zip(samples.clone()))
                .rule("exact, k = 500", exact[4]),
        );
        by_size.push(samples);
    }

    let growth = ratio(variance(&by_size[1][4]), variance(&by_size[1][2]));
    let finding =
        format!("with 1,000 particles it is {} times as large at k = 500 as at 20", pm(growth));
    findings.claim(
        Paper,
        "variance",
        "The variance grows with k (we compare 500 with 20).",
        finding,
        Verdict::above(growth, 1.0),
    );
    let squared = |k: usize| by_size[1][k].iter().map(|estimate| (estimate - exact[4]).powi(2));
    let gain = paired_ratio(squared(3).zip(squared(4)));
    let finding =
        format!("with 1,000 particles, k = 30 has {} times the squared error of k = 500", pm(gain));
    findings.claim(
        Paper,
        "fixed-lag",
        "Stopping at a moderate lag beats using every row.",
        finding,
        Verdict::below(gain, 1.0),
    );
    let largest = by_size[2].iter().map(|sample| mean(sample.iter().copied()));
    let verdict = Verdict::all(
        largest.clone().zip(exact).map(|(found, exact)| Verdict::matches(found, exact)),
    );
    findings.claim(
        Exact,
        "grid",
        "With 10,000 particles every k agrees with the grid.",
        format!("{} against {exact:.3?}", crate::claim::pms(largest)),
        verdict,
    );
    findings.figure(
        "boxes",
        Figure::new("The smoothed initial state; whiskers reach the extremes", panels)
            .columns(3)
            .panel_height(380),
    );
    Ok(())
}
