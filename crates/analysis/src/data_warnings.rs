//! Noticing, as the rows go by, that a result should not be trusted.

use corpuscle::CollapseCheck;
use corpuscle_catalogue::{AnyModel, EnsembleHealth, Facts, Input, Row, StepHealth, Support};
use corpuscle_series::Record;
use serde::{Deserialize, Serialize};

use crate::monitor::Messenger;
use crate::text::number;

/// Simulated rows, whose least log-density is the lowest that the model finds usual.
const USUAL_ROWS: usize = 50;
/// How far a row's log-likelihood must fall below that to be remarked on. A normal sensor gets
/// there at ten standard deviations.
const SURPRISE: f64 = 50.0;
/// A simulated row knows its state, which a filter's prediction does not, and that costs a little for every datum.
const SURPRISE_PER_DATUM: f64 = 3.0;
/// Returns that stay positive for this many rows from the start are not returns.
const ALWAYS_POSITIVE: usize = 30;
/// Weights that collapse under so many data in a row do so for their number, which an ensemble does not mind.
const MANY_DATA: usize = 3;

/// Each kind of warning is said when it first arises, and counted after that.
pub(crate) struct DataWarnings<'a> {
    messenger: &'a Messenger<'a>,
    model: AnyModel,
    /// The least log-density of the first simulated row, and once a row has fallen below that, of all.
    lowest_usual: Option<f64>,
    simulated_rows: usize,
    /// How many values have all been positive so far; `None` once that no longer matters.
    positive: Option<usize>,
    rows: usize,
    gaps: usize,
    is_resumed: bool,
    pub noticed: Noticed,
}

/// What a resumed run must still warn of. The names of the fields are part of a checkpoint.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Noticed {
    pub said: Vec<String>,
    collapses: usize,
    surprises: usize,
    has_observed: bool,
    pub check: CollapseCheck,
    /// The smoothed rows so far.
    smoothed: usize,
    /// How many of them rest on too few particles, and the first of those.
    thin_rows: usize,
    first_thin_row: Option<usize>,
    pub distinct_paths: Option<usize>,
}

pub(crate) fn is_gap(record: &Record) -> bool {
    record.values.iter().all(Option::is_none)
}

/// A model file is given the same `input` at every row.
fn lowest_density(model: &AnyModel, rows: usize, input: &Input) -> Option<f64> {
    let mut simulate = model.simulate(0);
    (0..rows).map_while(|_| simulate(input).ok()).map(|row| row.log_density).reduce(f64::min)
}

impl<'a> DataWarnings<'a> {
    pub fn new(model: &AnyModel, messenger: &'a Messenger<'a>) -> Self {
        Self {
            messenger,
            model: model.clone(),
            lowest_usual: None,
            simulated_rows: 0,
            positive: model.facts().centred.then_some(0),
            rows: 0,
            gaps: 0,
            is_resumed: false,
            noticed: Noticed::default(),
        }
    }

    /// Carries on from what was noticed before a checkpoint, and says it again.
    pub fn resume(&mut self, noticed: Option<Noticed>, has_particles: bool) {
        self.is_resumed = true;
        let Some(noticed) = noticed else {
            if has_particles {
                let note = "this checkpoint has format 1, without the particles' ancestry, so the \
                            log-likelihood's error is scaled up from that of the new rows";
                self.messenger.note(note.into());
            }
            return;
        };
        for warning in &noticed.said {
            self.messenger.doubt(warning.clone());
        }
        self.noticed = noticed;
    }

    fn warn(&mut self, step: usize, record: &Record, message: &str) {
        self.say(format!("step {step} (line {}): {message}", record.line));
    }

    fn say(&mut self, warning: String) {
        self.messenger.doubt(warning.clone());
        self.noticed.said.push(warning);
    }

    /// What to add to a warning of a collapse.
    fn ensemble_advice(&self) -> &'static str {
        let Facts { abilities, structure, .. } = self.model.facts();
        let has_many_data = structure.width.is_some_and(|width| width >= MANY_DATA);
        if abilities.ensemble && abilities.only_normal_draws && has_many_data {
            return ". With its several normal data, this model may suit a filter with --method enkf";
        }
        ""
    }

    /// Looks at a row of data.
    pub fn read(&mut self, step: usize, record: &Record) {
        self.rows += 1;
        self.gaps += usize::from(is_gap(record));
        if is_gap(record)
            && self.gaps == 1
            && self.model.file().is_some_and(|file| file.observes_more_than_data())
        {
            self.messenger.note(format!(
                "line {} has no data, and such a row skips all of `observe`, with any `require` or `log_likelihood` there; \
                 to count a censored row, declare its flag as `data`",
                record.line
            ));
        }
        let Some(value) = record.values[0] else { return };
        self.positive = match self.positive {
            Some(count) if value > 0.0 => Some(count + 1),
            _ => None,
        };
        if self.positive == Some(ALWAYS_POSITIVE) {
            let message = "every value so far is positive, like prices, but the model expects \
                           returns; try --transform log-returns";
            self.warn(step, record, message);
        }
    }

    fn is_surprising(&mut self, increment: f64, record: &Record, input: &Input) -> bool {
        let present = record.values.iter().flatten().count() as f64;
        let surprise = SURPRISE.max(SURPRISE_PER_DATUM * present);
        // Sharp sensors have a large density, which a row that lacks some of them cannot match.
        let share = present / record.values.len() as f64;
        let is_below = |lowest: Option<f64>| {
            lowest.is_some_and(|lowest| {
                increment < lowest - surprise && increment < lowest * share - surprise
            })
        };
        // The simulation costs more than filtering a short series does, and few runs need it all.
        for rows in [1, USUAL_ROWS] {
            if self.simulated_rows < rows && (rows == 1 || is_below(self.lowest_usual)) {
                self.lowest_usual = lowest_density(&self.model, rows, input);
                self.simulated_rows = rows;
            }
        }
        is_below(self.lowest_usual)
    }

    /// Looks at how the filter took a row.
    pub fn filtered(&mut self, step: usize, record: &Record, row: &Row, health: StepHealth) {
        // So few would not count as collapsed even with all the weight on one.
        if let Some((_, count)) = health.weights
            && step == 0
            && !CollapseCheck::is_collapse(1.0, count)
        {
            let message = format!(
                "--particles {count} is too few to measure an error or to notice a collapse, so the results may be far off"
            );
            self.say(message);
        }
        if let Some((ess, count)) = health.weights
            && CollapseCheck::is_collapse(ess, count)
        {
            self.noticed.collapses = self.noticed.collapses.saturating_add(1);
            if self.noticed.collapses == 1 {
                let message = format!(
                    "the weights collapsed, to an effective {ess:.1} of {count} particles; \
                     try more --particles, a --proposal that follows the data, or other parameters{}",
                    self.ensemble_advice()
                );
                self.warn(step, record, &message);
            }
        }
        if !is_gap(record) && self.is_surprising(health.increment, record, &row.1) {
            self.noticed.surprises = self.noticed.surprises.saturating_add(1);
            if self.noticed.surprises == 1 {
                let first = if self.noticed.has_observed { "" } else { "the initial state, " };
                let message = format!(
                    "this row is very unlike the model (log-likelihood {}); \
                     check {first}the row for an error, and the data's units against the parameters",
                    number(health.increment)
                );
                self.warn(step, record, &message);
            }
        }
        self.noticed.has_observed |= !is_gap(record);
    }

    /// Looks at what the next smoothed row rests on.
    pub fn smoothed(&mut self, support: Support, particles: usize) {
        let noticed = &mut self.noticed;
        if CollapseCheck::is_too_few_paths(support.worth, particles) {
            noticed.thin_rows = noticed.thin_rows.saturating_add(1);
            noticed.first_thin_row.get_or_insert(noticed.smoothed);
        }
        noticed.distinct_paths = noticed.distinct_paths.into_iter().chain(support.distinct).min();
        noticed.smoothed = noticed.smoothed.saturating_add(1);
    }

    pub fn judge_ensemble(&self, health: EnsembleHealth) {
        if let Some(step) = health.lost_at {
            self.messenger.doubt(format!(
                "by step {step} the data lay much farther from the ensemble than its spread allows, so it may \
                 have lost the state; use more --particles, --inflation such as 1.05, or --localisation"
            ));
        }
        if health.cuts_ties {
            self.messenger.doubt(
                "distant states may be tied by a draw that they share, a datum that reads them, or a state that is no \
                 array; --localisation cuts such ties, so means and spreads may be far off with any number of members; \
                 compare with a run of many --particles without it"
                    .into(),
            );
        }
        // The measure supposes linear moves, and any other model has a warning anyway.
        let Facts { abilities, shape, .. } = self.model.facts();
        if let Some((step, state)) = health.drifted.filter(|_| abilities.exact.is_some()) {
            let name = shape.components.get(state).map_or("a state", String::as_str);
            self.messenger.doubt(format!(
                "by step {step} the ensemble's sampling error or its inflation had added up in {name}, whose mean \
                 and spread may be far off; use more --particles and less --inflation, or --method kalman"
            ));
        }
    }

    /// Gives the warnings that had to wait for the last row.
    pub fn finish(&self) {
        let Noticed { collapses, surprises, thin_rows, .. } = self.noticed;
        let doubt = |warning: String| self.messenger.doubt(warning);
        // A run that is resumed for each row will meet gaps.
        let is_one_more = self.is_resumed && self.rows == 1;
        if self.rows > 0 && self.gaps == self.rows && !is_one_more {
            doubt("every row is a gap, so these data tell the model nothing".into());
        }
        if collapses > 1 {
            doubt(format!("the weights collapsed at {collapses} steps in all"));
        }
        if surprises > 1 {
            doubt(format!("the data were very unlike the model at {surprises} steps in all"));
        }
        if let Some(step) = self.noticed.check.thin_since() {
            doubt(format!(
                "from step {step} the particles descend from only a few distinct ancestors, so the \
                 state's spread and all the errors may be far too small; use more --particles, or \
                 an exact --method if the model has one{}",
                self.ensemble_advice()
            ));
        }
        if let Some(step) = self.noticed.check.left_behind() {
            doubt(format!(
                "by step {step} the data favoured paths that few particles had reached, so the \
                 results may be off by more than their errors; look for a shift or a trend that \
                 the model lacks, or use more --particles, or an exact --method if it has one{}",
                self.ensemble_advice()
            ));
        }
        if let Some(step) = self.noticed.first_thin_row {
            doubt(format!(
                "{thin_rows} smoothed rows, the first at step {step}, rest on only a few distinct \
                 paths, so their spread and errors may be far too small; use more --particles, \
                 another --method or, for fixed-lag, a shorter --lag"
            ));
        }
    }
}
