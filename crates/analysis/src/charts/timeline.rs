//! Where the rows go along the x axis.

use corpuscle_plot::Panel;
use corpuscle_series::Record;

/// More labels than this would overlap.
const MOST_MARKS: usize = 6;
/// Enough of a label for a date and a time of day.
const LONGEST_MARK: usize = 19;
/// Dates that span more years than this are marked with round years, and not with their labels.
const MANY_YEARS: f64 = 8.0;

#[derive(Clone, Debug)]
pub(crate) struct Timeline {
    name: String,
    dates: bool,
    /// Some rows' places and labels, evenly spread, to mark the axis with.
    marks: Vec<(f64, String)>,
    /// The rows from one mark to the next.
    spacing: usize,
    rows: usize,
    last: f64,
    /// The distance between the last two rows.
    stride: f64,
}

impl Timeline {
    pub fn new(name: &str, dates: bool) -> Self {
        let name = name.to_owned();
        Self { name, dates, marks: Vec::new(), spacing: 1, rows: 0, last: f64::NAN, stride: 1.0 }
    }

    /// Adds a row of data, and returns its place.
    pub fn place(&mut self, step: usize, record: &Record) -> f64 {
        let x = record.time.unwrap_or(step as f64);
        // A time that is a plain number marks the axis by itself.
        if let Some(label) = &record.label
            && (self.dates || record.time.is_none())
        {
            self.mark(x, label);
        }
        self.advance(x)
    }

    /// Adds a row of forecasts, and returns its place.
    pub fn place_ahead(&mut self) -> f64 {
        self.advance(self.last + self.stride)
    }

    fn mark(&mut self, x: f64, label: &str) {
        if self.rows.is_multiple_of(self.spacing) {
            self.marks.push((x, label.chars().take(LONGEST_MARK).collect()));
        }
        if self.marks.len() > MOST_MARKS {
            self.marks = self.marks.iter().step_by(2).cloned().collect();
            self.spacing *= 2;
        }
    }

    fn advance(&mut self, x: f64) -> f64 {
        if self.rows > 0 {
            self.stride = x - self.last;
        }
        self.rows += 1;
        self.last = x;
        x
    }

    /// Empty axes along this timeline.
    pub fn panel(&self, y_label: &str) -> Panel {
        let panel = Panel::new(&self.name, y_label);
        let spans_years = |(first, _): &(f64, String)| self.last - first > MANY_YEARS;
        if self.dates && self.marks.first().is_some_and(spans_years) {
            return panel;
        }
        panel.x_ticks(self.marks.clone())
    }
}
