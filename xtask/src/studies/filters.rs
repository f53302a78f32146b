//! Error against time and at equal particles, for choosing a filter.

use std::time::Instant;

use anyhow::{Context as _, Result};
use corpuscle::models::{ChangePoint, Growth, LocalLevel, Ricker, StochasticVolatility};
use corpuscle::{
    Ais, BlockModel, Filter, FilterBuilder, Laplace, Linearised, MixtureKalmanFilter, Optimal, Pmc,
    PointPrediction, Settings, Simulator, TransitionDensity, Trigger, Unscented, Vector, simulate,
};
use corpuscle_plot::{Figure, Panel};

use crate::claim::Kind::{Ours, OursTimed};
use crate::claim::{Measurement, Verdict, average, paired_ratio, pm};
use crate::experiment::{Context, Experiment, Findings};

pub const EXPERIMENT: Experiment = Experiment { name: "filters", title: "Error against time", run };

const STEPS: usize = 100;
const COUNTS: [usize; 3] = [300, 1500, 7500];
/// The claims are about the most particles.
const JUDGED_COUNT: usize = COUNTS[COUNTS.len() - 1];
const REFERENCE_COUNT: usize = 500_000;
const BASELINE: &str = "bootstrap";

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
        (BASELINE, base()),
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

/// One method's runs with one number of particles.
struct Runs {
    name: &'static str,
    squared_errors: Vec<f64>,
    /// The median, which a few interrupted runs do not move.
    milliseconds: f64,
}

impl Runs {
    fn new(context: &Context, method: &Method<'_>, count: usize, reference: f64) -> Result<Self> {
        let (name, run) = method;
        let runs = context.replicates(replicates(context), |seed| {
            let start = Instant::now();
            let error = run(count, seed)? - reference;
            Ok((error * error, 1e3 * start.elapsed().as_secs_f64()))
        })?;
        let (squared_errors, times) = runs.into_iter().unzip();
        Ok(Self { name, squared_errors, milliseconds: corpuscle_benches::median(times) })
    }

    fn error_over(&self, other: &Self) -> Measurement {
        let ours = self.squared_errors.iter().copied();
        paired_ratio(ours.zip(other.squared_errors.iter().copied()))
    }

    /// The ratio of squared error × time. Its standard error is that of the errors alone.
    fn cost_over(&self, other: &Self) -> Measurement {
        self.error_over(other).times(self.milliseconds / other.milliseconds)
    }
}

fn replicates(context: &Context) -> usize {
    context.size(200, 8)
}

/// A model, and the one method that we recommend for it.
struct Case {
    id: &'static str,
    title: &'static str,
    recommended: &'static str,
}

impl Case {
    /// Ratios are judged by their logarithms, as they span many powers of ten.
    fn judge_cost(&self, findings: &mut Findings, all: &[Runs]) -> Result<()> {
        let Self { id, title, recommended } = self;
        let chosen = all.iter().find(|runs| runs.name == *recommended).context(*recommended)?;
        let mut costs = Vec::new();
        let mut verdicts = Vec::new();
        for rival in all.iter().filter(|runs| runs.name != *recommended) {
            let cost = rival.cost_over(chosen);
            costs.push(format!("{} {}", rival.name, pm(cost)));
            verdicts.push(Verdict::above(cost.ln(), 0.5f64.ln()));
        }
        let statement = format!(
            "For {title}, {recommended} is within a factor of 2 of the least squared error × time."
        );
        let finding = format!("relative to it: {}", costs.join(", "));
        findings.claim(OursTimed, id, &statement, finding, Verdict::all(verdicts));
        Ok(())
    }

    /// Every method gets the same claim, so "not reproduced" means that it has more error.
    fn judge_errors(&self, findings: &mut Findings, all: &[Runs]) -> Result<()> {
        let baseline = all.iter().find(|runs| runs.name == BASELINE).context(BASELINE)?;
        for runs in all.iter().filter(|runs| runs.name != BASELINE) {
            let error = runs.error_over(baseline);
            let id = format!("{}-{}", self.id, runs.name.replace(' ', "-"));
            let statement = format!(
                "For {}, {} has less error than {BASELINE} at equal particles.",
                self.title, runs.name
            );
            let finding = format!("{} times the squared error", pm(error));
            findings.claim(Ours, &id, &statement, finding, Verdict::below(error.ln(), 0.0));
        }
        Ok(())
    }

    /// Runs, judges and plots the methods.
    fn compare(
        &self,
        context: &Context,
        findings: &mut Findings,
        methods: &[Method<'_>],
    ) -> Result<Panel> {
        let (_, recommended) =
            methods.iter().find(|method| method.0 == self.recommended).context(self.recommended)?;
        let reference = recommended(REFERENCE_COUNT, !context.seed)?;
        let mut panel = Panel::new("milliseconds a run", "error of the log-likelihood")
            .title(self.title)
            .log_x()
            .log_y();
        let mut judged = Vec::new();
        for method in methods {
            let mut points = Vec::new();
            for count in COUNTS {
                let runs = Runs::new(context, method, count, reference)?;
                let error = average(runs.squared_errors.iter().copied()).sqrt();
                points.push((runs.milliseconds, error, 0.0));
                if count == JUDGED_COUNT {
                    judged.push(runs);
                }
            }
            panel = panel.estimates(method.0, points);
        }
        self.judge_cost(findings, &judged)?;
        self.judge_errors(findings, &judged)?;
        Ok(panel)
    }
}

fn run(context: &Context, findings: &mut Findings) -> Result<()> {
    findings.ours(format!(
        "one simulated series of {STEPS} rows for each model; {COUNTS:?} particles, the last for the claims; {} runs, each on one \
         thread. Errors are from the recommended method with {REFERENCE_COUNT} particles.",
        replicates(context)
    ));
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
    let cases = [
        (
            Case { id: "noisy", title: "stochastic volatility", recommended: BASELINE },
            general(&volatility, &returns, Vec::new()),
        ),
        (
            Case { id: "sharp", title: "a sharp linear sensor", recommended: "optimal" },
            general(&sharp, &readings, optimal),
        ),
        (
            Case { id: "bimodal", title: "the bimodal growth model", recommended: BASELINE },
            general(&growth, &squares, gaussian),
        ),
        (
            Case { id: "counts", title: "Ricker counts", recommended: BASELINE },
            general(&ricker, &counts, Vec::new()),
        ),
        (
            Case { id: "regimes", title: "change points", recommended: "mkf" },
            vec![method(BASELINE, 1.into(), &jumping, &levels), mixture],
        ),
    ];
    let mut panels = Vec::new();
    for (case, methods) in &cases {
        panels.push(case.compare(context, findings, methods)?);
    }
    findings.figure(
        "error",
        Figure::new("Error against time: lower left is better", panels)
            .columns(2)
            .panel_height(340),
    );
    Ok(())
}
