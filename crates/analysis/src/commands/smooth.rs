//! Estimating each row's state from later rows too.

use corpuscle::internal::{Kinship, thread_count};
use corpuscle::{CollapseCheck, Error, Replicates};
use corpuscle_catalogue::{
    AnyModel, FilterPlan, ParticleSmoother, Row, Shape, SmoothedRow, SmoothingObserver,
    SmoothingPlan, StepHealth, Support,
};

use super::filter::by_particles;
use super::whole_series::WholeSeries;
use crate::charts::{StateChart, Timeline};
use crate::choices::Choices;
use crate::context::Context;
use crate::failure::Result;
use crate::input::{Input, label_of};
use crate::methods::{self, check_offered};
use crate::monitor::{Counter, Messenger};
use crate::names::{Named, ProposalName, SmoothMethod};
use crate::options::SmoothOptions;
use crate::planning::{self, Aim};
use crate::predictions::Predictions;
use crate::preparation::{Need, Prepared, prepare};
use crate::report::{Report, RunDescription};
use crate::streaming::{self, Answers, Elsewhere, SavedRun, Streaming, check_count, replicate};

/// Fewer than a filter's, since every row's particles are kept.
const PARTICLES: usize = 1000;
/// Most models have forgotten a row by then, and its ancestors have not yet merged.
const LAG: usize = 20;
/// A tree whose lines do not merge takes this many times its nodes, with their weights at the end.
const TREE_COPIES: u64 = 3;

/// A whole series' results.
struct Smoothed {
    /// Each row's belief given the rows so far, and how the filter took it.
    filtered: Vec<(Vec<f64>, StepHealth)>,
    /// Each row's one-step prediction, if they are made.
    predicted: Vec<corpuscle::Result<Vec<f64>>>,
    /// Each row's belief given all the rows, and for a particle method its errors and ESS.
    rows: Vec<Vec<f64>>,
    /// One for each replicate.
    log_likelihoods: Vec<f64>,
    /// `None` for an exact method.
    sampling: Option<Sampling>,
}

/// How well a particle smoother did.
struct Sampling {
    particles: usize,
    log_likelihood_error: f64,
    supports: Vec<Support>,
    check: CollapseCheck,
}

/// Shows a particle smoother's two passes, and keeps the first one's rows.
struct Passes<'a> {
    messenger: &'a Messenger<'a>,
    rows: usize,
    counter: Option<Counter<'a>>,
    filtered: Vec<(Vec<f64>, StepHealth)>,
    /// `None` if no predictions are made.
    predicted: Option<Vec<corpuscle::Result<Vec<f64>>>>,
}

impl SmoothingObserver for Passes<'_> {
    fn wants_predictions(&self) -> bool {
        self.predicted.is_some()
    }

    fn predicted(&mut self, prediction: corpuscle::Result<Vec<f64>>) {
        self.predicted.get_or_insert_default().push(prediction);
    }

    fn filtered(&mut self, belief: Vec<f64>, health: StepHealth) -> corpuscle::Result<()> {
        self.filtered.push((belief, health));
        self.smoothed()?;
        if self.filtered.len() == self.rows {
            // One stage must end before the next begins.
            self.counter = None;
            self.counter = Some(self.messenger.count("rows smoothed", Some(self.rows)));
        }
        Ok(())
    }

    fn smoothed(&mut self) -> corpuscle::Result<()> {
        if let Some(counter) = &self.counter {
            counter.step();
        }
        if self.messenger.cancelled() { Err(Error::Cancelled) } else { Ok(()) }
    }
}

pub(crate) fn run(context: &mut Context<'_>, options: &SmoothOptions) -> Result<Report> {
    let (saved, mut choices) = streaming::load(context, "smooth")?;
    let needs_a_lag = options.lag.is_some() || !context.abilities().density;
    let default_method = if needs_a_lag { SmoothMethod::FixedLag } else { SmoothMethod::Backward };
    let method = choices.pick("method", default_method)?;
    let seed = choices.seed()?;
    let offered = methods::smoothers(context.abilities());
    check_offered(&context.setup.template, "method", method, &offered)?;
    let smoother = match method {
        SmoothMethod::FixedLag => return with_a_lag(context, saved, choices, seed),
        SmoothMethod::Kalman | SmoothMethod::ForwardBackward => None,
        SmoothMethod::Backward => Some(ParticleSmoother::Backward),
        SmoothMethod::Reweight => Some(ParticleSmoother::Reweight),
        SmoothMethod::TwoFilter => Some(ParticleSmoother::TwoFilter),
        SmoothMethod::Ancestry => Some(ParticleSmoother::Ancestry),
    };
    context.refuse_checkpoints("--method fixed-lag")?;

    let mut prepared = prepare(context, Need::Values, None, &mut choices)?;
    let series = WholeSeries::read(&mut prepared, context.messenger)?;
    let Prepared { input, model, .. } = prepared;
    let predictions = Predictions::new(context, &model, true);
    let whole = WholeRun {
        context,
        model: &model,
        rows: &series.rows,
        method,
        predicts: predictions.are_made(),
    };
    let smoothed = match smoother {
        Some(smoother) => whole.by_particles(smoother, seed, &mut choices)?,
        None => whole.exactly(&choices)?,
    };
    context.messenger.check_cancelled()?;
    let description = context.describe(method.name(), &model, seed);
    conclude(context, &input, &model, series, smoothed, predictions, description)
}

fn plan(
    context: &Context<'_>,
    model: &AnyModel,
    seed: u64,
    choices: &mut Choices,
) -> Result<FilterPlan> {
    let settings = planning::settings(choices, PARTICLES, Aim::Accuracy, seed)?;
    let proposal = choices.pick("proposal", ProposalName::Prior)?;
    let plan = planning::filter(context, settings, proposal, Aim::Accuracy, choices)?;
    planning::claim_extras(context, model, &plan, 1)?;
    Ok(plan)
}

fn with_a_lag(
    context: &mut Context<'_>,
    saved: Option<SavedRun>,
    mut choices: Choices,
    seed: u64,
) -> Result<Report> {
    let earlier = saved.as_ref().map(SavedRun::earlier);
    let prepared = prepare(context, Need::Values, earlier, &mut choices)?;
    let lag = choices.pick("lag", LAG)?;
    // A resumed window holds rows that are not in these data.
    let most_rows = if saved.is_some() { None } else { prepared.input.reader.total_rows() };
    let filter = by_particles(context);
    let (runs, elsewhere) =
        replicate(context, &mut choices, (Some(filter), seed), &|seed, choices| {
            Ok(prepared.model.fixed_lag(
                &plan(context, &prepared.model, seed, choices)?,
                lag,
                most_rows,
            )?)
        })?;
    let description = context.describe(SmoothMethod::FixedLag.name(), &prepared.model, seed);
    Streaming { prepared, choices, saved, runs, elsewhere, description, answers: Answers::Smoothed }
        .run(context)
}

/// A smoother that has all the rows at once.
struct WholeRun<'a, 'c> {
    context: &'a Context<'c>,
    model: &'a AnyModel,
    rows: &'a [Row],
    method: SmoothMethod,
    predicts: bool,
}

impl WholeRun<'_, '_> {
    fn exactly(&self, choices: &Choices) -> Result<Smoothed> {
        let Self { context, model, rows, method, predicts } = *self;
        // A covariance, a mean and two rows of summaries, with their allocations.
        let size = model.facts().shape.components.len() as f64;
        let bytes =
            rows.len() as f64 * (8.0 * size * (size + 12.0) + 300.0 + self.prediction_bytes());
        let what = format!("smoothing {} rows", rows.len());
        context.budget.claim(what, bytes, "use --method fixed-lag")?;

        let mut filter = model.exact_filter()?;
        choices.review(method.name(), context.messenger);
        let mut filtered = Vec::with_capacity(rows.len());
        let mut predicted = Vec::new();
        let counter = context.messenger.count("rows filtered", Some(rows.len()));
        for row in rows {
            context.messenger.check_cancelled()?;
            counter.step();
            if predicts {
                predicted.push(filter.predict(&row.1).and_then(|own| Shape::of_predictions(&own)));
            }
            let health = filter.step(row, false)?;
            filtered.push((filter.belief()?, health));
        }
        drop(counter);
        Ok(Smoothed {
            filtered,
            predicted,
            rows: model.smooth_exactly(rows)?,
            log_likelihoods: vec![filter.log_likelihood()],
            sampling: None,
        })
    }

    fn by_particles(
        &self,
        smoother: ParticleSmoother,
        seed: u64,
        choices: &mut Choices,
    ) -> Result<Smoothed> {
        let Self { context, model, rows, method, predicts } = *self;
        let messenger = context.messenger;
        let plan = plan(context, model, seed, choices)?;
        let replicates = choices.pick("replicates", 1)?;
        check_count(replicates)?;
        choices.review(method.name(), messenger);
        // Settings that no filter could have are refused before their memory is worked out.
        model.particle_filter(&plan)?;
        let mut memory_limit = context.budget.left();
        self.claim_memory(smoother, plan.settings.particles, replicates)?;
        if smoother == ParticleSmoother::Ancestry {
            memory_limit /= TREE_COPIES;
        }

        let counter = Some(messenger.count("rows filtered", Some(rows.len())));
        let mut passes = Passes {
            messenger,
            rows: rows.len(),
            counter,
            filtered: Vec::new(),
            predicted: predicts.then(Vec::new),
        };
        let stop = &|| messenger.cancelled();
        let smoothing = SmoothingPlan { smoother, memory_limit, stop };
        let smoothed = model.smooth(&plan, smoothing, rows, &mut passes)?;
        passes.counter = None;
        if let Some(step) = smoothed.disputed.last() {
            messenger.doubt(format!(
                "backward simulation disagrees with the two filters at {} of the rows, first at step {step}, so the \
                 means may be off by more than their errors; use --method backward, or more --particles",
                smoothed.disputed.len()
            ));
        }

        let mut log_likelihoods = vec![smoothed.log_likelihood.value];
        if replicates != 1 && context.crew.is_some() {
            let particles = plan.settings.particles;
            let others =
                Elsewhere { method: by_particles(context), particles, seed, count: replicates };
            log_likelihoods.extend(others.log_likelihoods(context)?);
        } else if replicates != 1 {
            let counter = messenger.count("replicates", Some(replicates));
            let run = |seed| {
                if messenger.cancelled() {
                    return Err(Error::Cancelled);
                }
                let plan = FilterPlan { settings: plan.settings.seed(seed), ..plan };
                let log_likelihood = model.log_likelihood(&plan, rows, stop)?;
                counter.step();
                Ok(log_likelihood)
            };
            log_likelihoods = Replicates::of(replicates, seed, run)?.log_likelihoods;
        }
        let sampling = Sampling {
            particles: plan.settings.particles,
            log_likelihood_error: smoothed.log_likelihood.standard_error,
            supports: smoothed.rows.iter().map(|row| row.support).collect(),
            check: smoothed.check,
        };
        let values =
            |row: SmoothedRow| [row.belief, row.errors, vec![row.support.effective]].concat();
        let rows = smoothed.rows.into_iter().map(values).collect();
        let predicted = passes.predicted.unwrap_or_default();
        Ok(Smoothed {
            filtered: passes.filtered,
            predicted,
            rows,
            log_likelihoods,
            sampling: Some(sampling),
        })
    }

    /// For each row.
    fn prediction_bytes(&self) -> f64 {
        if self.predicts {
            100.0 + 80.0 * self.model.facts().shape.predicted.len() as f64
        } else {
            0.0
        }
    }

    fn claim_memory(
        &self,
        smoother: ParticleSmoother,
        particles: usize,
        replicates: usize,
    ) -> Result<()> {
        let rows = self.rows.len();
        let state = self.model.state_bytes() as f64;
        // A particle has 20 bytes of weights and ancestry, and the filter needs four rows' worth.
        let generations = (rows + 4) as f64;
        let bytes_each = match smoother {
            // The history, and the paths with their sources.
            ParticleSmoother::Backward => (2.0 * state + 24.0) * generations,
            // The history, and each state again with new weights.
            ParticleSmoother::Reweight => (2.0 * state + 36.0) * generations,
            // The history, and a few rows' worth for the backward filter, its pairs and its check.
            ParticleSmoother::TwoFilter => (state + 20.0) * (generations + 14.0),
            // Lines merge, so the tree holds a few generations' worth however long it is.
            ParticleSmoother::Ancestry => 30.0 * (state + 20.0),
        };
        // The replicates run afterwards, side by side.
        let side_by_side = replicates.min(2 * thread_count() - 1) as f64;
        let bytes_each = bytes_each.max(side_by_side * (2.0 * state + 64.0));
        let components = self.model.facts().shape.components.len() as f64;
        let summaries = (700.0
            + Kinship::BYTES
            + 160.0 * (components - 4.0).max(0.0)
            + self.prediction_bytes())
            * rows as f64;
        self.context.budget.claim(
            format_args!("--method {} with {particles} particles over {rows} rows", self.method),
            bytes_each * particles as f64 + summaries,
            "use --method fixed-lag, whose memory does not grow, or fewer particles",
        )
    }
}

fn conclude(
    context: &mut Context<'_>,
    input: &Input<'_>,
    model: &AnyModel,
    mut series: WholeSeries<'_>,
    smoothed: Smoothed,
    mut predictions: Predictions<'_>,
    description: RunDescription,
) -> Result<Report> {
    let shape = &model.facts().shape;
    let mut columns = shape.columns();
    let belief_width = columns.len();
    if smoothed.sampling.is_some() {
        columns.extend(shape.smoothed_columns());
    }
    columns.extend_from_slice(&predictions.columns);
    let mut predicted = smoothed.predicted.into_iter();
    context.start_table(&[input.label_name()], &columns)?;
    let mut chart = StateChart::new(shape, input.reader.columns(), true);
    let mut timeline = Timeline::new(input.label_name(), input.reader.has_dates());
    for (step, record) in series.records.iter().enumerate() {
        let (filtered, health) = &smoothed.filtered[step];
        let belief = &smoothed.rows[step];
        series.warnings.filtered(step, record, &series.rows[step], *health);
        let prediction = predicted
            .next()
            .map(|own| predictions.row(step, &record.values, own))
            .unwrap_or_default();
        context.write_row(&[label_of(record, step)], &[&belief[..], &prediction].concat())?;
        let x = timeline.place(step, record);
        chart.observed(x, &record.values, None);
        chart.filtered(x, filtered);
        chart.estimated(x, belief);
        chart.predicted(x, &prediction);
    }
    context.finish_table()?;
    let title = description.title(input.reader.name());
    context.draw(&|| chart.figure(&title, &timeline))?;

    let sampling = smoothed.sampling.as_ref();
    if let Some(Sampling { particles, supports, check, .. }) = sampling {
        series.warnings.noticed.check = check.clone();
        for &support in supports {
            series.warnings.smoothed(support, *particles);
        }
    }
    let distinct_paths = series.warnings.noticed.distinct_paths;
    let mut report = series.into_report(description);
    report.particles(sampling.map(|sampling| sampling.particles));
    let own_error = sampling.map(|sampling| sampling.log_likelihood_error);
    report.replicates(smoothed.log_likelihoods, own_error, context.messenger)?;
    if let Some(last) = smoothed.rows.last() {
        let (belief, errors) = last.split_at(belief_width);
        report.last_state(shape, belief, errors);
    }
    report.distinct_paths(distinct_paths);
    Ok(report)
}
