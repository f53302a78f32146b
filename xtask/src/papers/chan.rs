//! Chan, Doucet and Tadić: tuning a proposal for the growth model.

use anyhow::Result;
use corpuscle::models::Growth;
use corpuscle::{
    Axis, ChanGrowth, Cost, Filter, FilterBuilder, SearchOptions, Simulation, Trigger, Tuner,
    simulate,
};
use corpuscle_plot::{Figure, Panel};

use crate::claim::{Measurement, average, mean, paired_ratio};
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

/// What a filter is tuned for, and the rows that it takes to do that and to measure it.
#[derive(Clone, Copy, Debug)]
pub struct Goal {
    pub cost: fn() -> Cost<f64>,
    /// The same cost, from a score.
    pub loss: fn(Score) -> f64,
    pub training_rows: usize,
    pub test_rows: usize,
}

impl Goal {
    pub fn ess(context: &Context) -> Self {
        Self {
            cost: Cost::ess,
            loss: |score| -score.ess,
            training_rows: context.size(30_000, 6000),
            test_rows: context.size(10_000, 1000),
        }
    }

    pub fn squared_error(context: &Context) -> Self {
        Self {
            cost: Cost::squared_error,
            loss: |score| score.mse,
            training_rows: context.size(100_000, 10_000),
            test_rows: context.size(40_000, 2000),
        }
    }
}

fn family(printed: bool, theta: &[f64]) -> corpuscle::Result<FilterBuilder<Growth>> {
    let proposal =
        if printed { ChanGrowth::as_printed } else { ChanGrowth::new }(theta[0], theta[1])?;
    Ok(FilterBuilder::new(100).trigger(Trigger::Always).proposal(proposal))
}

/// On a series that the tuner did not see, the same for every θ.
pub fn score(goal: Goal, printed: bool, theta: &[f64], seed: u64) -> Result<Score> {
    let series = simulate(&Growth::default(), goal.test_rows, !seed)?;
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
    pub tuned: Vec<f64>,
    pub before: Score,
    pub after: Score,
}

#[derive(Debug)]
pub struct Runs {
    case: Case,
    pub all: Vec<Run>,
}

pub fn tune(context: &Context, case: Case, goal: Goal) -> Result<Runs> {
    let all = context.replicates(replicates(context), |seed| {
        let model = Growth::default();
        let axes = [Axis::free(case.start[0]), Axis::log(case.start[1])];
        let members = move |theta: &[f64]| Ok(family(case.printed, theta)?.seed(seed));
        let mut tuner =
            Tuner::new(model, members, &axes, (goal.cost)(), SearchOptions::default().seed(seed))?;
        let mut simulation = Simulation::new(&model, seed);
        let mut trace = Vec::new();
        for _ in 0..goal.training_rows / WINDOW {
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
            before: score(goal, case.printed, &case.start, seed)?,
            after: score(goal, case.printed, &tuned, seed)?,
            tuned,
        })
    })?;
    Ok(Runs { case, all })
}

pub fn replicates(context: &Context) -> usize {
    context.size(16, 6)
}

/// The best point of a grid with the correct formula, and its score in each replicate.
pub fn grid_search(context: &Context, goal: Goal) -> Result<([f64; 2], Vec<Score>)> {
    let mut least_loss = f64::INFINITY;
    let mut best = (UNTUNED, Vec::new());
    for first in [15.0, 20.0, 23.0, 25.0, 27.0, 30.0] {
        for second in [4.0, 7.0, 10.0, 13.0, 18.0, 30.0] {
            let theta = [first, second];
            let scores =
                context.replicates(replicates(context), |seed| score(goal, false, &theta, seed))?;
            let loss = average(scores.iter().copied().map(goal.loss));
            if loss < least_loss {
                least_loss = loss;
                best = (theta, scores);
            }
        }
    }
    Ok(best)
}

impl Runs {
    pub fn theta(&self) -> [Measurement; 2] {
        [0, 1].map(|k| mean(self.all.iter().map(|run| run.tuned[k])))
    }

    /// Tuned over untuned, on the same data.
    pub fn change(&self, measure: fn(Score) -> f64) -> Measurement {
        paired_ratio(self.all.iter().map(|run| (measure(run.after), measure(run.before))))
    }

    /// Tuned over `others`, which are scores on the same data.
    pub fn relative_to(&self, others: &[Score], measure: fn(Score) -> f64) -> Measurement {
        let pairs = self.all.iter().zip(others);
        paired_ratio(pairs.map(|(run, other)| (measure(run.after), measure(*other))))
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

pub fn settings(context: &Context, goal: Goal, findings: &mut Findings) {
    findings.paper("the growth model; the start θ = (25, 10); SPSA with common random numbers; systematic resampling.");
    let steps = goal.training_rows;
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
