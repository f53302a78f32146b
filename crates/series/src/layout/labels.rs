//! The columns that say when, or at least which, each row is.

use super::body::Body;
use super::columns::find;
use super::names::{
    Role, counts_down, hints_at_time, is_index_name, is_key_name, is_measure_name, is_time_name,
    role_of,
};
use super::parts::Parts;
use crate::cell::Kind;
use crate::error::Result;
use crate::time::{Stamp, is_zone};

/// Numbers in these ranges that run one way are times, whatever their column is called: years,
/// and the seconds or milliseconds since 1970.
const TIME_RANGES: [(f64, f64); 3] = [(1500.0, 2200.0), (9e8, 3e9), (9e11, 3e12)];

#[derive(Clone, Debug)]
pub(crate) struct Labels {
    form: Form,
    /// The column that holds the time zone.
    zone: Option<usize>,
    /// For messages and tables. Empty if the file gives none.
    pub name: String,
    /// Dates, numbers, or text that has no order.
    pub kind: Kind,
    /// Whether it only counts the file's rows.
    pub is_index: bool,
    /// Whether its numbers fall as time passes.
    counts_down: bool,
}

#[derive(Clone, Debug)]
enum Form {
    One(usize),
    Parts(Parts),
    /// Counters that are no date, the slowest first.
    Nested(Vec<usize>),
}

impl Labels {
    /// `asked` is the value of `--time-column`. The `taken` columns have other uses.
    pub(super) fn choose(
        body: &Body<'_>,
        asked: Option<&str>,
        taken: &[usize],
    ) -> Result<Option<Self>> {
        let free: Vec<usize> = (0..body.width()).filter(|column| !taken.contains(column)).collect();
        let form = match asked {
            None | Some("none") => detect(body, &free),
            Some(names) => Some(as_asked(body, names, &free)?),
        };
        let Some(form) = form else { return Ok(None) };
        let (first, kind) = match &form {
            Form::One(column) => (*column, body.kind(*column)),
            Form::Parts(parts) => (parts.0[0].1, Kind::Date),
            Form::Nested(columns) => (columns[0], Kind::Number),
        };
        let own_name = &body.names[first];
        let name = match &form {
            _ if !body.has_header => "",
            Form::Parts(parts) if parts.0[0].0 != Role::Date => "date",
            Form::Nested(_) => "time",
            _ => own_name,
        };
        let is_index = matches!(form, Form::One(_))
            && kind == Kind::Number
            && is_index_name(own_name)
            && !is_calendar(body, first);
        let names_series = asked.is_none()
            && is_index
            && is_key_name(own_name)
            && body.distinct(&[first]) < body.len();
        let has_no_order = asked == Some("none") || kind == Kind::Gap || names_series;
        let holds_zones =
            |&column: &usize| body.kind(column) == Kind::Text && body.all(column, is_zone);
        Ok(Some(Self {
            zone: free.iter().copied().find(holds_zones).filter(|_| kind == Kind::Date),
            name: name.to_owned(),
            kind: if has_no_order { Kind::Text } else { kind },
            is_index,
            counts_down: matches!(form, Form::One(_))
                && kind == Kind::Number
                && counts_down(own_name)
                && !body.has_compact_dates(first)
                && body.numbers(first).iter().sum::<f64>() > 0.0,
            form,
        }))
    }

    pub fn is_ordered(&self) -> bool {
        self.kind != Kind::Text
    }

    /// Whether a label alone shows its row's time.
    pub fn can_be_read_back(&self) -> bool {
        self.is_ordered()
            && !self.is_index
            && !self.counts_down
            && !matches!(self.form, Form::Nested(_))
    }

    /// Whether the dates are days that have their month before them and no year.
    pub fn lacks_year(&self) -> bool {
        matches!(&self.form, Form::Parts(parts) if parts.lacks_year())
    }

    /// The column, if its cells are the rows' times just as they stand.
    pub fn only_column(&self) -> Option<usize> {
        let Form::One(column) = self.form else { return None };
        (self.is_ordered() && self.zone.is_none() && !self.counts_down).then_some(column)
    }

    pub fn columns(&self) -> Vec<usize> {
        let own = match &self.form {
            Form::One(column) => vec![*column],
            Form::Parts(parts) => parts.columns(),
            Form::Nested(columns) => columns.clone(),
        };
        own.into_iter().chain(self.zone).collect()
    }

    /// One row's label.
    pub fn text<'a>(&self, cell: &dyn Fn(usize) -> &'a str) -> String {
        let mut label = String::new();
        self.write(cell, &mut label);
        label
    }

    /// The same, in the room that `label` has.
    #[inline]
    pub fn write<'a>(&self, cell: &dyn Fn(usize) -> &'a str, label: &mut String) {
        match &self.form {
            Form::One(column) => cell(*column).clone_into(label),
            Form::Parts(parts) => *label = parts.join(cell),
            Form::Nested(columns) => {
                *label = columns.iter().map(|&column| cell(column)).collect::<Vec<_>>().join(" ");
            }
        }
    }

    /// The time of the row that has this label; `None` if it has none.
    #[inline]
    pub fn stamp<'a>(&self, label: &str, cell: &dyn Fn(usize) -> &'a str) -> Option<Stamp> {
        if let Form::Nested(columns) = &self.form {
            return Stamp::nested(columns.iter().map(|&column| cell(column)));
        }
        if self.counts_down {
            return Stamp::parse(label).map(Stamp::negated);
        }
        let Some(zone) = self.zone else { return Stamp::parse(label) };
        Stamp::parse(&format!("{label} {}", cell(zone))).or_else(|| Stamp::parse(label))
    }
}

fn as_asked(body: &Body<'_>, names: &str, free: &[usize]) -> Result<Form> {
    // A single column's name may hold a comma.
    let whole = find(body.names, names);
    if whole.is_ok() || !names.contains(',') {
        return Ok(with_its_clock(body, whole?, free));
    }
    let columns: Vec<usize> =
        names.split(',').map(|name| find(body.names, name)).collect::<Result<_>>()?;
    Ok(Parts::assign(body, &columns).map_or(Form::Nested(columns), Form::Parts))
}

fn with_its_clock(body: &Body<'_>, column: usize, free: &[usize]) -> Form {
    match Parts::grow(body, (Role::Date, column), free) {
        Some(parts) if parts.0.len() > 1 => Form::Parts(parts),
        _ => slot_of_the_day(body, column, free)
            .map_or(Form::One(column), |slot| Form::Nested(vec![column, slot])),
    }
}

/// A column that numbers the rows of each date and is no clock, as hours are not on a day that has 25.
fn slot_of_the_day(body: &Body<'_>, date: usize, free: &[usize]) -> Option<usize> {
    let is_slot = |&column: &usize| {
        let name = &body.names[column];
        body.kind(column) == Kind::Number
            && (role_of(name) == Some(Role::Hour) || name.to_lowercase().ends_with("period"))
    };
    // This is asked of every column, so a wide table must not be searched each time.
    if body.kind(date) != Kind::Date {
        return None;
    }
    let slot = free.iter().copied().find(is_slot)?;
    (body.distinct(&[date, slot]) > body.distinct(&[date])).then_some(slot)
}

fn is_calendar(body: &Body<'_>, column: usize) -> bool {
    let numbers = body.numbers(column);
    let are_all_in =
        |(least, most): &(f64, f64)| numbers.iter().all(|number| (least..=most).contains(&number));
    !numbers.is_empty() && (TIME_RANGES.iter().any(are_all_in) || body.has_compact_dates(column))
}

/// A year or a month, and whatever other columns place the rows within it.
fn period_and_more(body: &Body<'_>, free: &[usize], role: Role) -> Option<Form> {
    let is_named = |&&column: &&usize| {
        if body.has_header {
            role_of(&body.names[column]) == Some(role)
        } else {
            role == Role::Year
        }
    };
    let grown = |&column: &usize| Parts::grow(body, (role, column), free);
    free.iter().filter(is_named).filter_map(grown).find(|parts| parts.0.len() > 1).map(Form::Parts)
}

/// The surest signs come first.
fn detect(body: &Body<'_>, free: &[usize]) -> Option<Form> {
    if body.width() == 1 {
        return None;
    }
    let signs = Signs { body, free };
    let first_with = |sign: fn(&Signs<'_>, usize) -> bool| {
        free.iter().copied().find(|&column| sign(&signs, column))
    };
    if let Some(column) =
        first_with(|signs, column| signs.has_moving_dates(column) && !signs.body.is_clock(column))
    {
        return Some(with_its_clock(body, column, free));
    }
    for role in [Role::Year, Role::Month] {
        if let Some(form) = period_and_more(body, free, role) {
            return Some(form);
        }
    }
    let weaker: [fn(&Signs<'_>, usize) -> bool; 11] = [
        |signs, column| signs.is_number(column) && signs.has_a_clock(column),
        |signs, column| signs.has_moving_dates(column),
        |signs, column| signs.is_named_in_front(column) && signs.body.varies(column),
        |signs, column| signs.is_named_calendar(column) && signs.body.varies(column),
        // In a long table that is sorted by time, the sample may hold only one.
        |signs, column| signs.body.kind(column) == Kind::Date,
        |signs, column| signs.is_named_in_front(column),
        |signs, column| signs.counts_in_front(column) && !is_key_name(signs.name(column)),
        |signs, column| {
            hints_at_time(signs.name(column))
                && signs.runs(column)
                && !signs.lies_within_a_year(column)
        },
        |signs, column| {
            signs.runs(column)
                && is_calendar(signs.body, column)
                && signs.body.is_like_a_calendar(column)
                && !is_measure_name(signs.name(column))
        },
        |signs, column| signs.is_named_calendar(column),
        |signs, column| signs.only_labels(column),
    ];
    weaker.into_iter().find_map(first_with).map(|column| with_its_clock(body, column, free))
}

/// What may show that a column is the time.
struct Signs<'a> {
    body: &'a Body<'a>,
    free: &'a [usize],
}

impl Signs<'_> {
    fn name(&self, column: usize) -> &str {
        &self.body.names[column]
    }

    fn is_number(&self, column: usize) -> bool {
        self.body.kind(column) == Kind::Number
    }

    /// Whether it is numbers, and leaves another column of them to observe.
    fn can_be_spared(&self, column: usize) -> bool {
        self.is_number(column)
            && (0..self.body.width()).any(|other| other != column && self.is_number(other))
    }

    fn has_a_clock(&self, column: usize) -> bool {
        matches!(with_its_clock(self.body, column, self.free), Form::Parts(_))
    }

    /// A date that is the same in every row may only say when the file was made.
    fn has_moving_dates(&self, column: usize) -> bool {
        self.body.kind(column) == Kind::Date
            && (self.body.varies(column) || self.has_a_clock(column))
    }

    /// A time's name in front or just after an index, if that leaves something to observe.
    fn is_named_in_front(&self, column: usize) -> bool {
        let first = self.free.iter().find(|&&column| !is_index_name(self.name(column)));
        let leaves_values = (0..self.body.width())
            .any(|other| other != column && self.body.kind(other) != Kind::Text);
        first == Some(&column)
            && column <= 1
            && self.is_number(column)
            && is_time_name(self.name(column))
            && leaves_values
    }

    /// Years or compact dates under a time's name. If that only hints, they must also run as times do.
    fn is_named_calendar(&self, column: usize) -> bool {
        let name = self.name(column);
        let is_plain =
            (is_time_name(name) && !is_index_name(name)) || role_of(name) == Some(Role::Year);
        let is_named =
            is_plain || (hints_at_time(name) && (self.runs(column) || !self.body.varies(column)));
        self.can_be_spared(column)
            && is_named
            && is_calendar(self.body, column)
            && !self.is_coarse(column)
    }

    fn runs(&self, column: usize) -> bool {
        self.can_be_spared(column) && self.body.runs_like_a_time(column) && !self.is_coarse(column)
    }

    /// Whether it stands still for rows on end, as a month does in a daily series, and no other
    /// column shows those rows to be of different series.
    fn is_coarse(&self, column: usize) -> bool {
        let body = self.body;
        let mut stretches = body.numbers(column);
        stretches.dedup();
        if body.len() < 3 || 2 * stretches.len() > body.len() {
            return false;
        }
        let others = || (0..body.width()).filter(|&other| role_of(self.name(other)).is_none());
        let is_key =
            |&other: &usize| body.kind(other) == Kind::Text || is_key_name(self.name(other));
        let with_keys: Vec<usize> = others().filter(is_key).chain([column]).collect();
        let is_numbered_key = |other: usize| {
            2 * body.distinct(&[other]) <= body.len() && !body.may_repeat(&[column, other])
        };
        body.may_repeat(&with_keys) && !others().any(is_numbered_key)
    }

    /// Whether it is a month or less, and starts again as another column's years go by.
    fn lies_within_a_year(&self, column: usize) -> bool {
        let has_years = |other: usize| {
            other != column
                && hints_at_time(self.name(other))
                && is_calendar(self.body, other)
                && self.body.varies(other)
        };
        role_of(self.name(column)) > Some(Role::Year) && (0..self.body.width()).any(has_years)
    }

    fn counts_in_front(&self, column: usize) -> bool {
        column == 0
            && self.is_number(0)
            && !is_index_name(self.name(0))
            && self.body.counts_steadily(0)
    }

    /// A first column of words, or one that numbers the rows.
    fn only_labels(&self, column: usize) -> bool {
        let is_index = self.is_number(0) && is_index_name(self.name(0));
        column == 0 && (self.body.kind(0) == Kind::Text || is_index || self.counts_in_front(0))
    }
}
