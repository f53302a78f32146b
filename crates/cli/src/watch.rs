//! Noticing, as the rows go by, that a result should not be trusted.

use corpuscle_series::Record;

use crate::catalogue::entry::Draws;
use crate::failure::say;
use crate::online::Health;
use crate::report::number;

/// How far a row's log-likelihood must fall below the model's usual one to be remarked on. A
/// normal sensor gets there at ten standard deviations.
const SURPRISE: f64 = 50.0;
/// Returns that keep one sign for this many rows from the start are not returns.
const ONE_SIGNED: usize = 30;

#[derive(Debug)]
pub struct Watch {
    usual: Option<f64>,
    /// How many values have all been positive so far; `None` once that no longer matters.
    positive: Option<usize>,
    /// `None` before the first row.
    only_gaps: Option<bool>,
    collapses: usize,
    surprises: usize,
    warnings: Vec<String>,
}

impl Watch {
    /// `centred` says that the model expects values around zero.
    pub fn new(centred: bool, mut draws: Draws<'_>) -> Self {
        let densities: Vec<f64> =
            (0..50).map_while(|_| draws().ok().map(|drawn| drawn.log_density)).collect();
        let usual = densities.into_iter().reduce(f64::min);
        Self {
            usual,
            positive: centred.then_some(0),
            only_gaps: None,
            collapses: 0,
            surprises: 0,
            warnings: Vec::new(),
        }
    }

    fn warn(&mut self, step: usize, record: &Record, message: &str) {
        let warning = format!("step {step} (line {}): {message}", record.line);
        say("warning", &warning);
        self.warnings.push(warning);
    }

    pub fn data(&mut self, step: usize, record: &Record) {
        *self.only_gaps.get_or_insert(true) &= record.values.iter().all(Option::is_none);
        let Some(value) = record.values[0] else { return };
        self.positive = self.positive.filter(|_| value > 0.0).map(|count| count + 1);
        if self.positive == Some(ONE_SIGNED) {
            let message = "every value so far is positive, like prices, but the model expects returns; try --transform log-returns";
            self.warn(step, record, message);
        }
    }

    pub fn filtered(&mut self, step: usize, record: &Record, health: Health) {
        if let Some((ess, count)) =
            health.weights.filter(|&(ess, count)| ess < (0.15 * count as f64).min(3.0))
        {
            self.collapses += 1;
            if self.collapses == 1 {
                let advice =
                    "try more --particles, a --proposal that follows the data, or other parameters";
                self.warn(step, record, &format!("the weights collapsed, to an effective {ess:.1} of {count} particles; {advice}"));
            }
        }
        if self.usual.is_some_and(|usual| health.increment < usual - SURPRISE)
            && record.values.iter().any(Option::is_some)
        {
            self.surprises += 1;
            if self.surprises == 1 {
                let (found, advice) = (
                    number(health.increment),
                    "check it for an error, and the data's units against the parameters",
                );
                self.warn(
                    step,
                    record,
                    &format!(
                        "this row is very unlike the model (log-likelihood {found}); {advice}"
                    ),
                );
            }
        }
    }

    /// Says how often the first warnings recurred, and returns them all.
    pub fn finish(mut self) -> Vec<String> {
        let earlier = self.warnings.len();
        if self.only_gaps == Some(true) {
            self.warnings.push("every row is a gap, so these data tell the model nothing".into());
        }
        for (count, what) in [
            (self.collapses, "the weights collapsed"),
            (self.surprises, "the data were very unlike the model"),
        ] {
            if count > 1 {
                self.warnings.push(format!("{what} at {count} steps in all"));
            }
        }
        self.warnings[earlier..].iter().for_each(|warning| say("warning", warning));
        self.warnings
    }
}
