//! Noticing, as the rows go by, that a result should not be trusted.

use corpuscle_catalogue::{AnyModel, StepHealth};
use corpuscle_series::Record;

use crate::monitor::Messenger;
use crate::report::Report;
use crate::text::number;

/// Simulated rows, whose least log-density is the lowest that the model finds usual.
const USUAL_ROWS: usize = 50;
/// How far a row's log-likelihood must fall below that to be remarked on. A normal sensor gets
/// there at ten standard deviations.
const SURPRISE: f64 = 50.0;
/// Returns that stay positive for this many rows from the start are not returns.
const ALWAYS_POSITIVE: usize = 30;
/// Weights have collapsed below this effective number, which must also be below the next share of
/// the particles, or a filter with very few would always warn.
const COLLAPSED_ESS: f64 = 3.0;
const COLLAPSED_SHARE: f64 = 0.15;

/// Each kind of warning is said when it first arises, and counted after that.
pub(crate) struct DataWarnings<'a> {
    messenger: &'a Messenger<'a>,
    lowest_usual: Option<f64>,
    /// How many values have all been positive so far; `None` once that no longer matters.
    positive: Option<usize>,
    rows: usize,
    gaps: usize,
    collapses: usize,
    surprises: usize,
    said: Vec<String>,
}

pub(crate) fn is_gap(record: &Record) -> bool {
    record.values.iter().all(Option::is_none)
}

impl<'a> DataWarnings<'a> {
    pub fn new(model: &AnyModel, messenger: &'a Messenger<'a>) -> Self {
        let mut simulate = model.simulate(0);
        let densities = (0..USUAL_ROWS).map_while(|_| simulate().ok()).map(|row| row.log_density);
        Self {
            messenger,
            lowest_usual: densities.reduce(f64::min),
            positive: model.facts().centred.then_some(0),
            rows: 0,
            gaps: 0,
            collapses: 0,
            surprises: 0,
            said: Vec::new(),
        }
    }

    fn warn(&mut self, step: usize, record: &Record, message: &str) {
        let warning = format!("step {step} (line {}): {message}", record.line);
        self.messenger.warn(warning.clone());
        self.said.push(warning);
    }

    /// Looks at a row of data.
    pub fn read(&mut self, step: usize, record: &Record) {
        self.rows += 1;
        self.gaps += usize::from(is_gap(record));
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

    /// Looks at how the filter took a row.
    pub fn filtered(&mut self, step: usize, record: &Record, health: StepHealth) {
        if let Some((ess, count)) = health.weights
            && ess < (COLLAPSED_SHARE * count as f64).min(COLLAPSED_ESS)
        {
            self.collapses += 1;
            if self.collapses == 1 {
                let message = format!(
                    "the weights collapsed, to an effective {ess:.1} of {count} particles; \
                     try more --particles, a --proposal that follows the data, or other parameters"
                );
                self.warn(step, record, &message);
            }
        }
        if let Some(lowest) = self.lowest_usual
            && health.increment < lowest - SURPRISE
            && !is_gap(record)
        {
            self.surprises += 1;
            if self.surprises == 1 {
                let message = format!(
                    "this row is very unlike the model (log-likelihood {}); \
                     check it for an error, and the data's units against the parameters",
                    number(health.increment)
                );
                self.warn(step, record, &message);
            }
        }
    }

    /// Puts the warnings in the report, with how often the first ones recurred.
    pub fn finish(self, report: &mut Report) {
        report.summary.warnings.extend(self.said);
        let mut closing = Vec::new();
        if self.rows > 0 && self.gaps == self.rows {
            closing.push("every row is a gap, so these data tell the model nothing".into());
        }
        if self.collapses > 1 {
            closing.push(format!("the weights collapsed at {} steps in all", self.collapses));
        }
        if self.surprises > 1 {
            let count = self.surprises;
            closing.push(format!("the data were very unlike the model at {count} steps in all"));
        }
        report.warn(closing, self.messenger);
    }
}
