//! Running one of the series, and holding what it gives.

use corpuscle::crew::Role;
use corpuscle_plot::Figure;
use corpuscle_series::Collection;
use serde::{Deserialize, Serialize};

use crate::commands;
use crate::context::{Context, DataSupply, Drawing, Setup};
use crate::destination::Destination;
use crate::failure::{Failure, Result};
use crate::memory::Budget;
use crate::monitor::{Message, Messenger, Monitor};
use crate::report::Report;
use crate::request::Request;

/// The figure shows the first of the series.
pub(super) const MOST_DRAWN: usize = 12;
/// What the allocator adds to a label.
const ALLOCATION_BYTES: usize = 24;

pub(super) struct Runner<'a> {
    pub request: &'a Request,
    pub setup: &'a Setup,
    pub collection: &'a Collection,
    pub messenger: &'a Messenger<'a>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Finished {
    pub report: Result<Report>,
    pub messages: Vec<Message>,
    pub table: HeldTable,
    pub figure: Option<Figure>,
    /// About what the table takes.
    pub bytes: u64,
}

impl Finished {
    pub fn lacked_memory(&self) -> bool {
        self.report.as_ref().is_err_and(Failure::is_about_memory)
    }
}

/// A series hears whether to stop, and its messages wait for their turn.
impl Monitor for Runner<'_> {
    fn cancelled(&self) -> bool {
        self.messenger.cancelled()
    }
}

impl<'a> Runner<'a> {
    pub fn new<'c: 'a>(context: &Context<'c>, collection: &'a Collection) -> Self {
        let Context { request, setup, messenger, .. } = *context;
        Self { request, setup, collection, messenger }
    }

    pub fn run(&self, index: usize, memory_limit: u64) -> Finished {
        let messenger = self.messenger.for_a_part(self);
        let budget = Budget::new(memory_limit);
        let mut holder = Holder { table: HeldTable::default(), bytes: 0, budget: &budget };
        let mut context = Context {
            request: self.request,
            setup: self.setup,
            messenger: &messenger,
            budget: &budget,
            destination: &mut holder,
            supply: DataSupply::Series(self.collection, index),
            drawing: if index < MOST_DRAWN { Drawing::Keep(None) } else { Drawing::Skip },
            crew: None,
            role: Role::Alone,
        };
        let report = commands::run(&mut context);
        let figure = match context.drawing {
            Drawing::Keep(figure) => figure,
            _ => None,
        };
        Finished {
            report,
            figure,
            bytes: holder.bytes as u64,
            table: holder.table,
            messages: messenger.into_messages(),
        }
    }
}

/// A table's rows, end to end.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct HeldTable {
    pub label_names: Vec<String>,
    pub column_names: Vec<String>,
    pub labels: Vec<String>,
    pub values: Vec<f64>,
}

struct Holder<'a> {
    table: HeldTable,
    bytes: usize,
    budget: &'a Budget,
}

impl Destination for Holder<'_> {
    fn start_table(&mut self, labels: &[&str], columns: &[String]) -> Result<()> {
        self.table.label_names = labels.iter().map(|&name| name.to_owned()).collect();
        self.table.column_names = columns.to_vec();
        Ok(())
    }

    fn row(&mut self, labels: &[String], values: &[f64]) -> Result<()> {
        // A buffer that has just doubled is half empty.
        let owned: usize = labels.iter().map(|label| label.len() + ALLOCATION_BYTES).sum();
        let bytes = 2 * (size_of_val(labels) + size_of_val(values)) + owned;
        self.budget.claim("holding its table", bytes as f64, "run it alone, with --where")?;
        self.bytes += bytes;
        self.table.labels.extend_from_slice(labels);
        self.table.values.extend_from_slice(values);
        Ok(())
    }

    fn finish_table(&mut self) -> Result<()> {
        Ok(())
    }

    fn checkpoint(&mut self, _: Vec<u8>) -> Result<()> {
        Ok(())
    }

    fn figure(&mut self, _: String) -> Result<()> {
        Ok(())
    }
}
