//! One command on each series of a long table, with one table and one summary.
//!
//! Every series is run as if it were alone, under the request's own seed.

mod digest;
mod gathering;
mod single;

use std::io::Cursor;
use std::sync::atomic::{AtomicUsize, Ordering};

use corpuscle::crew::pack;
use corpuscle::internal::{parallel_map, thread_count};
use corpuscle_series::Collection;

use crate::context::{Context, DataSupply};
use crate::crew::{Crew, Deadline, Dealer, SomeSeries, Task};
use crate::failure::{Failure, Result};
use crate::input::read_options;
use crate::monitor::Counter;
use crate::report::Report;
use crate::request::Data;
use crate::source::Source;
use gathering::Gathering;
use single::{Finished, Runner};

/// The series whose tables are held at once have about this many rows, or as many series for each
/// thread as the next. Fewer would leave threads waiting for the slowest.
const ROWS_IN_A_BATCH: usize = 20_000;
const SERIES_FOR_A_THREAD: usize = 16;
/// A crew gets more at once, since each of its tasks reads the whole table.
const ROWS_FOR_A_CREW: usize = 500_000;

pub(crate) fn run(context: &mut Context<'_>, column: &str) -> Result<Report> {
    if context.uses_checkpoints() {
        return Err(Failure::usage(
            "--by cannot --save or --resume; run each series alone, with --where",
        ));
    }
    let (collection, parameters) = open(context, column)?;
    let runner = Runner::new(context, &collection);
    let mut dealer = context.crew.map(|crew| Dealer::new(crew, collection.len()));
    let workers = context.crew.map_or_else(thread_count, Crew::workers);
    let rows = if dealer.is_some() { ROWS_FOR_A_CREW } else { ROWS_IN_A_BATCH };
    let mut gathering = Gathering::new(context, &collection, parameters)?;

    let counter = runner.messenger.count_estimates("series", Some(collection.len()));
    let mut next = 0;
    while next < collection.len() && !runner.messenger.cancelled() {
        let batch = next..batch_end(&collection, next, rows, workers);
        let limit = gathering.memory_left();
        let done = match &mut dealer {
            Some(dealer) => by_a_crew(dealer, &runner, batch.clone(), limit, &counter)?,
            None => side_by_side(&runner, batch.clone(), limit, &counter)?,
        };
        let mut held: u64 = done.iter().map(|(_, finished)| finished.bytes).sum();
        let mut done = done.into_iter().peekable();
        for index in batch.clone() {
            let finished = match done.next_if(|(own, _)| *own == index) {
                Some((_, finished)) => {
                    held -= finished.bytes;
                    finished
                }
                None if runner.messenger.cancelled() => continue,
                // One that lacked memory beside the others may still fit alone.
                None => {
                    let finished = runner.run(index, gathering.memory_left().saturating_sub(held));
                    counter.step();
                    finished
                }
            };
            gathering.add(index, finished)?;
        }
        next = batch.end;
    }
    drop(counter);
    gathering.finish()
}

/// Runs some series for another process, and packs what they give.
pub(crate) fn perform(context: &mut Context<'_>, series: &SomeSeries) -> Result<Vec<u8>> {
    let column = context.request.reading.by.as_deref().unwrap_or_default();
    let (collection, _) = open(context, column)?;
    if series.indices.end > collection.len() {
        return Err(Failure::usage("the task is not of this table"));
    }
    let runner = Runner::new(context, &collection);
    let done: Vec<Finished> =
        series.indices.clone().map(|index| runner.run(index, series.memory_limit)).collect();
    context.messenger.check_cancelled()?;
    Ok(pack(&done)?)
}

/// The table, and the number of the model's parameters.
fn open(context: &mut Context<'_>, column: &str) -> Result<(Collection, usize)> {
    let request = context.request;
    let model = context.setup.model()?;
    let options = read_options(context, &model, None, &mut context.setup.choices.clone())?;
    // Read here, so that its messages belong to no one series.
    context.setup.input_table(request, &model, context.messenger)?;
    let collection = match (&request.data, std::mem::take(&mut context.supply)) {
        (Some(Data::Text(Source::Path(path))), _) => Collection::open(path, column, &options)?,
        (Some(Data::Text(Source::Bytes { name, bytes })), _) => {
            Collection::read(Cursor::new(bytes.clone()), name, column, &options)?
        }
        (Some(Data::Stream(name)), DataSupply::Stream(stream)) => {
            Collection::read(stream, name, column, &options)?
        }
        _ => return Err(Failure::usage("--by needs a table of text to split")),
    };
    for note in collection.notes() {
        context.messenger.note(format!("{}: {note}", collection.name()));
    }
    for warning in collection.warnings() {
        context.messenger.doubt(format!("{}: {warning}", collection.name()));
    }
    Ok((collection, corpuscle::Parametric::parameters(&model).len()))
}

fn batch_end(collection: &Collection, first: usize, enough_rows: usize, workers: usize) -> usize {
    let mut rows = 0;
    for index in first..collection.len() {
        if rows >= enough_rows && index - first >= SERIES_FOR_A_THREAD.saturating_mul(workers) {
            return index;
        }
        rows += collection.lines(index);
    }
    collection.len()
}

/// Runs some series in parallel, each thread within its share of the memory. It gives those that
/// need not be tried again, in order.
fn side_by_side(
    runner: &Runner<'_>,
    batch: std::ops::Range<usize>,
    limit: u64,
    counter: &Counter<'_>,
) -> Result<Vec<(usize, Finished)>> {
    let workers = thread_count().min(batch.len());
    let next = AtomicUsize::new(batch.start);
    // With a task for each series, a thread that waits within one could start another, and another.
    let work = |_| {
        let mut done = Vec::new();
        let mut share = limit / workers as u64;
        while !runner.messenger.cancelled() {
            let index = next.fetch_add(1, Ordering::Relaxed);
            if index >= batch.end {
                break;
            }
            let finished = runner.run(index, share);
            if finished.lacked_memory() {
                break;
            }
            share = share.saturating_sub(finished.bytes);
            done.push((index, finished));
            counter.step();
        }
        Ok(done)
    };
    let mut done: Vec<_> = parallel_map(workers, &work)?.into_iter().flatten().collect();
    done.sort_unstable_by_key(|(index, _)| *index);
    Ok(done)
}

/// The same in other processes, where each has all the memory.
fn by_a_crew(
    dealer: &mut Dealer<'_>,
    runner: &Runner<'_>,
    batch: std::ops::Range<usize>,
    memory_limit: u64,
    counter: &Counter<'_>,
) -> Result<Vec<(usize, Finished)>> {
    let deadline = runner.messenger.time_left().map(Deadline::after);
    let task_of = |indices| Task::Series(SomeSeries { indices, memory_limit, deadline });
    let answers = dealer.deal(batch.clone(), &task_of, &|| runner.messenger.cancelled())?;
    let done = batch.zip(answers).filter_map(|(index, finished)| Some((index, finished?)));
    Ok(done.inspect(|_| counter.step()).collect())
}
