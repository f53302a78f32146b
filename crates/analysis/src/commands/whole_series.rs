//! The data, for a command that needs all the rows at once.

use corpuscle_catalogue::{AnyModel, Row};
use corpuscle_series::Record;

use crate::context::Context;
use crate::data_warnings::{DataWarnings, is_gap};
use crate::failure::Result;
use crate::monitor::Messenger;
use crate::preparation::Prepared;
use crate::report::{Report, RunDescription};

pub(super) struct WholeSeries<'a> {
    pub records: Vec<Record>,
    /// The same, as the model takes them.
    pub rows: Vec<Row>,
    pub warnings: DataWarnings<'a>,
}

impl<'a> WholeSeries<'a> {
    /// Reads every row, with a look at whether it suits the model.
    pub fn read(prepared: &mut Prepared<'_>, messenger: &'a Messenger<'a>) -> Result<Self> {
        let Prepared { input, rows: maker, model, .. } = prepared;
        let records = input.records()?;
        let mut warnings = DataWarnings::new(model, messenger);
        let mut rows = Vec::with_capacity(records.len());
        for (step, record) in records.iter().enumerate() {
            warnings.read(step, record);
            rows.push(maker.row(record).map_err(|failure| failure.at(&input.place_of(record)))?);
        }
        Ok(Self { records, rows, warnings })
    }

    /// The end of an estimator that was stopped before it had anything to show.
    pub fn nothing_yet(
        self,
        context: &Context<'_>,
        method: &'static str,
        start: &AnyModel,
        seed: u64,
    ) -> Result<Report> {
        context.messenger.check_cancelled()?;
        let outputs = context.request.outputs;
        let unwritten =
            if outputs.table || outputs.figure { ", and no table or plot was written" } else { "" };
        context.messenger.doubt(format!(
            "--time-limit stopped the run before it had any result, so these parameters \
             are only its start{unwritten}; give it longer"
        ));
        Ok(self.into_report(context.describe(method, start, seed)))
    }

    /// Starts the report, with the warnings about the data.
    pub fn into_report(self, description: RunDescription) -> Report {
        let missing = self.records.iter().filter(|record| is_gap(record)).count();
        self.warnings.finish();
        Report::new(description, self.records.len(), missing)
    }
}
