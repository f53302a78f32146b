//! A long table, split into its series.

use std::collections::HashMap;
use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use crate::cell::is_total;
use crate::cells::Cells;
use crate::error::{ReadError, Result};
use crate::feed::{FOREVER, Feed};
use crate::fields::is_comment;
use crate::layout::{Layout, refuse_stray};
use crate::lines::{Line, Next};
use crate::pass::no_rows;
use crate::reader::{check_room, open_file};
use crate::selection::Selection;
use crate::source::Source;
use crate::tally::Tally;
use crate::{ReadOptions, Reader};

/// What a series takes in memory before it has any line.
const SERIES_BYTES: usize = 300;

/// The series of a long table: one for each value of a column, in the order that they first appear.
///
/// The whole table is held as text. Each series is then read just as if
/// [`selection`](ReadOptions::selection) had picked it, so a fault in one leaves the others alone.
///
/// ```
/// use corpuscle_series::{Collection, ReadOptions};
///
/// let file = "site,year,flow\nA,2001,1\nB,2002,7\nA,2002,2\nB,2001,8\n";
/// let sites = Collection::read(file.as_bytes(), "flow.csv", "site", &ReadOptions::default())?;
/// assert_eq!((sites.len(), sites.value(1)), (2, "B"));
///
/// let rows = sites.reader(1)?.collect::<Result<Vec<_>, _>>()?;
/// assert_eq!([rows[0].values[0], rows[1].values[0]], [Some(8.0), Some(7.0)]);
/// # Ok::<(), corpuscle_series::ReadError>(())
/// ```
#[derive(Debug)]
pub struct Collection {
    name: String,
    options: ReadOptions,
    layout: Arc<Layout>,
    by: usize,
    series: Vec<Series>,
    bytes: usize,
    notes: Vec<String>,
    warnings: Vec<String>,
}

#[derive(Debug)]
struct Series {
    value: String,
    /// Its lines, end to end.
    text: String,
    /// Each line's number, and where it ends.
    lines: Vec<(usize, usize)>,
}

impl Series {
    fn bytes(&self) -> usize {
        self.text.capacity() + self.lines.capacity() * size_of::<(usize, usize)>()
    }
}

impl Collection {
    /// Reads a file, and splits it by the column with the name or number `by`.
    pub fn open(path: impl AsRef<Path>, by: &str, options: &ReadOptions) -> Result<Self> {
        let name = path.as_ref().display().to_string();
        let file = open_file(path.as_ref()).map_err(|error| error.in_file(&name))?;
        Self::read(file, &name, by, options)
    }

    /// The same for any input, which is read to its end. `name` is for messages.
    pub fn read(
        input: impl Read + Send + 'static,
        name: &str,
        by: &str,
        options: &ReadOptions,
    ) -> Result<Self> {
        let start = || {
            let feed = Feed::new(Source::Direct(Box::new(input)), Some(by), options)?;
            let layout = feed.layout.clone();
            let collection = Self {
                name: name.to_owned(),
                options: options.clone(),
                by: layout.by.ok_or_else(no_rows)?,
                series: Vec::new(),
                bytes: 0,
                notes: layout.notes.clone(),
                warnings: layout.warnings.clone(),
                layout,
            };
            collection.filled_from(feed)
        };
        start().map_err(|error: ReadError| error.in_file(name))
    }

    fn filled_from(mut self, mut feed: Feed) -> Result<Self> {
        let layout = self.layout.clone();
        let mut selection = Selection::new(&layout);
        let mut indices: HashMap<String, usize> = HashMap::new();
        let mut others = Tally::default();
        let mut line = Line::default();
        while let Next::Ready(()) = feed.next(&mut line, FOREVER)? {
            let cells = Cells::new(&line.text, &layout);
            if is_comment(&line.text) || cells.is_blank() {
                others.add(line.number);
                continue;
            }
            refuse_stray(&line, cells.fields.len(), &layout.kinds)?;
            if !selection.keeps(&cells, &layout) {
                continue;
            }
            let value = cells.get(self.by);
            let index = match indices.get(value) {
                Some(&index) => index,
                None if starts_a_series(&cells, &layout, self.by) => {
                    indices.insert(value.to_owned(), self.series.len());
                    self.series.push(Series {
                        value: value.to_owned(),
                        text: String::new(),
                        lines: Vec::new(),
                    });
                    self.bytes += SERIES_BYTES + 2 * value.len();
                    self.series.len() - 1
                }
                None => {
                    others.add(line.number);
                    continue;
                }
            };
            self.add(index, &line)?;
        }
        if self.series.is_empty() {
            return Err(selection.fault(&layout).unwrap_or_else(no_rows));
        }
        self.notes.extend(others.skipped("of no series").into_iter().chain(feed.note()));
        self.warnings.extend(selection.warnings(&layout));
        Ok(self)
    }

    fn add(&mut self, index: usize, line: &Line) -> Result<()> {
        let series = &mut self.series[index];
        let before = series.bytes();
        // Either buffer may be about to double.
        check_room(
            self.bytes + before + line.text.len(),
            &self.options,
            "pick fewer series with --where",
        )?;
        series.text += &line.text;
        series.lines.push((line.number, series.text.len()));
        self.bytes += series.bytes() - before;
        Ok(())
    }

    /// The file's name, as messages give it.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The name of the column that it was split by.
    pub fn column(&self) -> &str {
        &self.layout.names[self.by]
    }

    /// The number of series, which is at least one.
    #[allow(clippy::len_without_is_empty, reason = "it never is")]
    pub fn len(&self) -> usize {
        self.series.len()
    }

    /// A series' value in that column. This and the next two panic if there is no such series.
    pub fn value(&self, index: usize) -> &str {
        &self.series[index].value
    }

    /// The number of a series' lines.
    pub fn lines(&self, index: usize) -> usize {
        self.series[index].lines.len()
    }

    /// Reads a series.
    pub fn reader(&self, index: usize) -> Result<Reader> {
        self.reader_within(index, self.options.memory_limit)
    }

    /// The same under another [memory limit](ReadOptions::memory_limit), for when several are read at once.
    pub fn reader_within(&self, index: usize, memory_limit: Option<u64>) -> Result<Reader> {
        let Series { text, lines, .. } = &self.series[index];
        let options = ReadOptions { memory_limit, ..self.options.clone() };
        let read = || {
            let line_bytes = size_of::<Line>() + 2 * size_of::<usize>();
            check_room(
                text.len() + lines.len() * line_bytes,
                &options,
                "pick it alone with --where",
            )?;
            let mut start = 0;
            let line = |&(number, end): &(usize, usize)| {
                let text = text[std::mem::replace(&mut start, end)..end].to_owned();
                Line { number, text }
            };
            Reader::of_series(
                Feed::of_lines(lines.iter().map(line).collect(), self.layout.clone()),
                &self.name,
                &options,
            )
        };
        read().map_err(|error| error.in_file(&self.name))
    }

    /// About how many bytes it holds.
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    /// What was skipped or assumed in the table as a whole.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// Reasons to doubt that the table as a whole was read as meant.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }
}

/// Whether a line with a new value is a row, and not a remark, a total or the header again.
fn starts_a_series(cells: &Cells<'_>, layout: &Layout, by: usize) -> bool {
    let cell = |column: usize| cells.get(column);
    match layout.times() {
        Some(labels) if labels.stamp(&labels.text(&cell), &cell).is_some() => true,
        Some(_) => {
            cells.has_values(layout) && !cells.fields.iter().any(|field| is_total(&field.text))
        }
        None => {
            let is_gap =
                |&column: &usize| !cell(column).is_empty() && crate::cell::is_gap(cell(column));
            let has_all_fields =
                cells.fields.len() >= layout.names.len() && cell(by) != layout.names[by];
            cells.has_values(layout)
                || layout.observed.iter().any(is_gap)
                || (has_all_fields && !crate::cell::is_remark(cell(by)))
        }
    }
}
