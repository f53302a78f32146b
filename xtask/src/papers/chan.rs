//! Chan, Doucet and Tadić: tuning a proposal for the growth model.

use anyhow::Result;
use corpuscle::models::Growth;
use corpuscle::{
    Axis, ChanGrowth, Cost, Estimate, Filter, FilterBuilder, SearchOptions, Simulation, Trigger,
    Tuner, simulate,
};
use corpuscle_plot::{Figure, Panel};

use crate::claim::{average, mean, paired_ratio};
use crate::experiment::{Context, Findings};

pub const UNTUNED: [f64; 2] = [25.0, 10.0];
/// Rows behind each point of a trace.
const WINDOW: usize = 250;

#[derive(Clone, Copy, Debug)]
pub struct Case {
    pub name: &'static str,
    pub printed: bool,
    pub start: [f64; 2],
}

pub const CORRECT: Case = Case { name: "correct formula", printed: false, start: UNTUNED };
pub const PRINTED: Case = Case { name: "printed formula", printed: true, start: UNTUNED };
pub const POOR: Case =
    Case { name: "correct formula, poor start", printed: false, start: [10.0, 60.0] };

#[derive(Clone, Copy, Debug)]
pub struct Score {
    pub ess: f64,
    pub mse: f64,
}

fn family(printed: bool, theta: &[f64]) -> corpuscle::Result<FilterBuilder<Growth>> {
    let proposal =
        if printed { ChanGrowth::as_printed } else { ChanGrowth::new }(theta[0], theta[1])?;
    Ok(FilterBuilder::new(100).trigger(Trigger::Always).proposal(proposal))
}

/// On a series that the tuner did not see, the same for every θ.
pub fn score(context: &Context, printed: bool, theta: &[f64], seed: u64) -> Result<Score> {
    let series = simulate(&Growth::default(), context.size(10_000, 1000), !seed)?;
    let mut filter = family(printed, theta)?.seed(seed).build(Growth::default())?;
    let mut scores = Vec::new();
    for (x, y) in series.states.iter().zip(&series.observations) {
        filter.step(y)?;
        scores.push((
            filter.belief()?.weights().ess() / 100.0,
            (filter.belief()?.mean()? - x).powi(2),
        ));
    }
    Ok(Score {
        ess: average(scores.iter().map(|score| score.0)),
        mse: average(scores.iter().map(|score| score.1)),
    })
}

#[derive(Debug)]
pub struct Run {
    /// The iterate and the mean cost, window by window.
    trace: Vec<[f64; 3]>,
    tuned: Vec<f64>,
    pub before: Score,
    pub after: Score,
}

#[derive(Debug)]
pub struct Runs {
    case: Case,
    pub all: Vec<Run>,
}

pub fn tune(context: &Context, case: Case, cost: fn() -> Cost<f64>) -> Result<Runs> {
    let all = context.replicates(replicates(context), |seed| {
        let model = Growth::default();
        let axes = [Axis::free(case.start[0]), Axis::log(case.start[1])];
        let members = move |theta: &[f64]| Ok(family(case.printed, theta)?.seed(seed));
        let mut tuner =
            Tuner::new(model, members, &axes, cost(), SearchOptions::default().seed(seed))?;
        let mut simulation = Simulation::new(&model, seed);
        let mut trace = Vec::new();
        for _ in 0..steps(context) / WINDOW {
            let theta = tuner.search().iterate();
            let costs = (0..WINDOW)
                .map(|_| simulation.step(&()).and_then(|(x, y)| tuner.step(&y, Some(&x))));
            trace.push([
                theta[0],
                theta[1],
                costs.sum::<corpuscle::Result<f64>>()?.abs() / WINDOW as f64,
            ]);
        }
        let tuned = tuner.search().estimate();
        Ok(Run {
            trace,
            before: score(context, case.printed, &case.start, seed)?,
            after: score(context, case.printed, &tuned, seed)?,
            tuned,
        })
    })?;
    Ok(Runs { case, all })
}

pub fn replicates(context: &Context) -> usize {
    context.size(16, 6)
}

fn steps(context: &Context) -> usize {
    context.size(30_000, 6000)
}

impl Runs {
    pub fn theta(&self) -> [Estimate; 2] {
        [0, 1].map(|k| mean(self.all.iter().map(|run| run.tuned[k])))
    }

    /// Tuned over untuned, on the same data.
    pub fn change(&self, measure: fn(Score) -> f64) -> Estimate {
        paired_ratio(self.all.iter().map(|run| (measure(run.after), measure(run.before))))
    }

    pub fn describe(&self, measure: fn(Score) -> f64) -> String {
        let [before, after] = [|run: &Run| run.before, |run: &Run| run.after]
            .map(|pick| mean(self.all.iter().map(|run| measure(pick(run)))));
        let before = crate::claim::pm(before);
        let after = crate::claim::pm(after);
        let change = crate::claim::pm(self.change(measure));
        format!(
            "from {before} to {after}, a factor of {change}, at θ = ({})",
            crate::claim::pms(self.theta())
        )
    }
}

pub fn settings(context: &Context, findings: &mut Findings) {
    findings.paper("the growth model; the start θ = (25, 10); SPSA with common random numbers; systematic resampling.");
    let steps = steps(context);
    let count = replicates(context);
    findings.ours(format!("100 particles, {steps} rows, automatic gains, θ₂ on a log scale, {count} replicates, and the poor start (10, 60)."));
}

/// The replicates' mean traces.
pub fn traces(title: &str, cost: &str, cases: &[&Runs]) -> Figure {
    let panel = |(k, label): (usize, &str)| {
        let lines = cases.iter().fold(Panel::new("row", label), |panel, runs| {
            let point = |at: usize| {
                ((at * WINDOW) as f64, average(runs.all.iter().map(|run| run.trace[at][k])))
            };
            panel.line(runs.case.name, (0..runs.all[0].trace.len()).map(point))
        });
        if k < 2 { lines.rule("the model's own value", UNTUNED[k]) } else { lines }
    };
    Figure::new(title, ["θ₁", "θ₂", cost].into_iter().enumerate().map(panel))
}
