//! Error against time, for choosing a filter.

use std::time::Instant;

use anyhow::Result;
use corpuscle::models::{ChangePoint, Growth, LocalLevel, Ricker, StochasticVolatility};
use corpuscle::{
    Ais, BlockModel, Filter, FilterBuilder, Laplace, Linearised, MixtureKalmanFilter, Optimal, Pmc,
    PointPrediction, Settings, Simulator, TransitionDensity, Trigger, Unscented, Vector, simulate,
};
use corpuscle_plot::{Figure, Panel};

use crate::claim::Kind::Timed;
use crate::claim::{Verdict, average};
use crate::experiment::{Context, Experiment, Findings};

pub const EXPERIMENT: Experiment = Experiment { name: "filters", title: "Error against time", run };

const STEPS: usize = 100;
const COUNTS: [usize; 3] = [300, 1500, 7500];

/// From a number of particles and a seed to a log-likelihood.
type Method<'a> = (&'static str, Box<dyn Fn(usize, u64) -> corpuscle::Result<f64> + Sync + 'a>);

fn method<'a, M: BlockModel<Input = ()> + Clone>(
    name: &'static str,
    builder: FilterBuilder<M>,
    model: &'a M,
    rows: &'a [M::Observation],
) -> Method<'a> {
    (
        name,
        Box::new(move |count, seed| {
            builder.clone().particles(count).seed(seed).build(model.clone())?.run(rows)
        }),
    )
}

fn general<'a, M>(
    model: &'a M,
    rows: &'a [M::Observation],
    more: Vec<(&'static str, FilterBuilder<M>)>,
) -> Vec<Method<'a>>
where
    M: TransitionDensity + BlockModel<State: Vector, Input = ()> + Clone,
{
    let base = || FilterBuilder::new(1);
    let usual = [
        ("bootstrap", base()),
        ("auxiliary", base().look_ahead(PointPrediction)),
        ("laplace", base().proposal(Laplace)),
    ];
    let adaptive = [("pmc", base().proposal(Pmc::new())), ("ais", base().proposal(Ais::new()))];
    usual
        .into_iter()
        .chain(adaptive)
        .chain(more)
        .map(|(name, builder)| method(name, builder, model, rows))
        .collect()
}

/// Plots each method, and claims that the best of `favoured` has the least squared error × time.
fn compare(
    context: &Context,
    findings: &mut Findings,
    (id, title): (&'static str, &str),
    methods: &[Method<'_>],
    favoured: &[&str],
) -> Result<Panel> {
    // The reference is the favoured method with many more particles.
    let reference = methods
        .iter()
        .find(|contestant| contestant.0 == favoured[0])
        .map_or(Ok(f64::NAN), |contestant| contestant.1(500_000, !context.seed))?;
    let mut panel = Panel::new("milliseconds a run", "error of the log-likelihood")
        .title(title)
        .log_x()
        .log_y();
    let mut costs = Vec::new();
    for (name, run) in methods {
        let point = |count: usize| {
            let runs = context.replicates(context.size(40, 4), |seed| {
                let start = Instant::now();
                Ok((run(count, seed)? - reference, 1e3 * start.elapsed().as_secs_f64()))
            })?;
            Ok((
                corpuscle_benches::median(runs.iter().map(|run| run.1).collect()),
                average(runs.iter().map(|run| run.0 * run.0)).sqrt(),
            ))
        };
        let points = COUNTS.into_iter().map(point).collect::<Result<Vec<(f64, f64)>>>()?;
        costs.push((*name, points[2].0 * points[2].1.powi(2)));
        panel = panel.estimates(name, points.into_iter().map(|(time, error)| (time, error, 0.0)));
    }
    let best = |among: &dyn Fn(&str) -> bool| {
        costs.iter().filter(|cost| among(cost.0)).map(|cost| cost.1).fold(f64::INFINITY, f64::min)
    };
    let relative: Vec<String> =
        costs.iter().map(|(name, cost)| format!("{name} {:.0}", cost / best(&|_| true))).collect();
    let statement = format!(
        "Ours: for {title}, {} is within a factor of 2 of the least squared error × time.",
        favoured.join(" or ")
    );
    findings.claim(
        Timed,
        id,
        &statement,
        format!("relative cost: {}", relative.join(", ")),
        Verdict::of(best(&|name| favoured.contains(&name)) < 2.0 * best(&|_| true)),
    );
    Ok(panel)
}

fn run(context: &Context, findings: &mut Findings) -> Result<()> {
    findings.ours("one simulated series of 100 rows for each model; 300, 1,500 and 7,500 particles, the last for the relative cost; root mean squared errors over 40 runs, each on one thread.");
    fn series<M: Simulator<Input = ()>>(
        model: &M,
        context: &Context,
    ) -> Result<Vec<M::Observation>> {
        Ok(simulate(model, STEPS, context.seed)?.observations)
    }
    let volatility = StochasticVolatility::default();
    let sharp = LocalLevel::new(1.0, 0.01, 0.0, 1.0)?;
    let growth = Growth::default();
    let ricker = Ricker::default();
    let returns = series(&volatility, context)?;
    let readings = series(&sharp, context)?;
    let squares = series(&growth, context)?;
    let counts = series(&ricker, context)?;
    let optimal = FilterBuilder::new(1).proposal(Optimal);
    let optimal = vec![
        ("optimal", optimal.clone()),
        ("fully adapted", optimal.look_ahead(Optimal).trigger(Trigger::Always)),
    ];
    let gaussian = vec![
        ("linearised", FilterBuilder::new(1).proposal(Linearised)),
        ("unscented", FilterBuilder::new(1).proposal(Unscented)),
    ];
    let jumping = ChangePoint::new(0.05, 0.0, 5.0, 1.0)?;
    let levels = series(&jumping, context)?;
    let mixture: Method<'_> = (
        "mkf",
        Box::new(|count, seed| {
            MixtureKalmanFilter::new(jumping, Settings::new(count).seed(seed))?.run(&levels)
        }),
    );
    let panels = [
        compare(
            context,
            findings,
            ("noisy", "stochastic volatility"),
            &general(&volatility, &returns, Vec::new()),
            &["bootstrap", "auxiliary"],
        )?,
        compare(
            context,
            findings,
            ("sharp", "a sharp linear sensor"),
            &general(&sharp, &readings, optimal),
            &["optimal", "fully adapted"],
        )?,
        compare(
            context,
            findings,
            ("bimodal", "the bimodal growth model"),
            &general(&growth, &squares, gaussian),
            &["bootstrap", "unscented"],
        )?,
        compare(
            context,
            findings,
            ("counts", "Ricker counts"),
            &general(&ricker, &counts, Vec::new()),
            &["laplace", "bootstrap"],
        )?,
        compare(
            context,
            findings,
            ("regimes", "change points"),
            &[method("bootstrap", 1.into(), &jumping, &levels), mixture],
            &["mkf"],
        )?,
    ];
    findings.figure(
        "error",
        Figure::new("Error against time: lower left is better", panels)
            .columns(2)
            .panel_height(340),
    );
    Ok(())
}
