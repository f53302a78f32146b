//! A time that is spread over several columns, such as a year and a month.

use std::fmt::Write as _;

use super::body::Body;
use super::names::{Role, role_of};
use crate::cell::Kind;
use crate::time::Stamp;

const MONTH_NAMES: [&str; 12] =
    ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];
/// Each is named for its middle month.
const RUNNING_SEASONS: [&str; 12] =
    ["DJF", "JFM", "FMA", "MAM", "AMJ", "MJJ", "JJA", "JAS", "ASO", "SON", "OND", "NDJ"];
/// A year in two digits is in the 1900s from here on.
const CENTURY_BREAK: u32 = 50;

/// The columns of one time, in the order of their roles.
#[derive(Clone, Debug)]
pub(super) struct Parts(pub Vec<(Role, usize)>);

fn middle_month(season: &str) -> Option<usize> {
    RUNNING_SEASONS
        .iter()
        .position(|known| known.eq_ignore_ascii_case(season))
        .map(|index| index + 1)
}

impl Role {
    /// Whether a column's values can play this role.
    fn suits(self, body: &Body<'_>, column: usize) -> bool {
        let (least, most) = match self {
            Self::Date => {
                return (body.kind(column) == Kind::Date && !body.is_clock(column))
                    || body.has_compact_dates(column);
            }
            Self::Clock => return body.is_clock(column),
            Self::RunningSeason => {
                let overlaps = |cell| middle_month(cell).is_some_and(|month| month % 3 != 1);
                return body.all(column, |cell| middle_month(cell).is_some())
                    && body.cells(column).any(overlaps);
            }
            // A 25th hour, or a half-hour's number, is no count of minutes.
            Self::HourAndMinute
                if body.all(column, |cell| cell.len() < 3)
                    && !body.names[column].eq_ignore_ascii_case("hhmm") =>
            {
                return false;
            }
            Self::Year if body.names[column].to_lowercase().ends_with("yy") => (0.0, 2200.0),
            Self::Year => (1000.0, 2200.0),
            Self::Half | Self::Quarter | Self::Month | Self::Week
                if body.kind(column) == Kind::Text =>
            {
                return body.all(column, |cell| Stamp::parse(&format!("2000 {cell}")).is_some());
            }
            Self::Half => (1.0, 2.0),
            Self::Quarter => (1.0, 4.0),
            Self::Month => (1.0, 12.0),
            Self::Week => (0.0, 53.0),
            Self::Day => (1.0, 366.0),
            Self::Hour => (0.0, 24.0),
            Self::HourAndMinute => (0.0, 2400.0),
            Self::Minute | Self::Second => (0.0, 60.0),
        };
        let is_in_range = |value: &f64| {
            (least..=most).contains(value) && (value.fract() == 0.0 || self == Self::Second)
        };
        body.kind(column) == Kind::Number && body.numbers(column).iter().all(is_in_range)
    }

    /// The roles that may come next, the likeliest first.
    fn followers(self) -> &'static [Self] {
        match self {
            Self::Year => &[
                Self::RunningSeason,
                Self::Month,
                Self::Quarter,
                Self::Half,
                Self::Week,
                Self::Day,
            ],
            Self::Month => &[Self::Day],
            Self::Date | Self::Day => &[Self::Clock, Self::Hour, Self::HourAndMinute],
            Self::Hour => &[Self::Minute],
            Self::Minute | Self::HourAndMinute => &[Self::Second],
            _ => &[],
        }
    }

    fn is_named_by(self, name: &str) -> bool {
        match (self, role_of(name)) {
            (Self::HourAndMinute, Some(Self::Hour)) => true,
            // After the hour, `mm` is no month.
            (Self::Minute, Some(Self::Month)) => name.eq_ignore_ascii_case("mm"),
            (_, named) => named == Some(self),
        }
    }
}

impl Parts {
    /// Starts from one column, and adds shorter parts from `free` while the times still repeat.
    pub fn grow(body: &Body<'_>, first: (Role, usize), free: &[usize]) -> Option<Self> {
        first.0.suits(body, first.1).then_some(())?;
        let mut parts = Self(vec![first]);
        while let Some(next) = parts.next_part(body, free) {
            parts.0.push(next);
        }
        Some(parts)
    }

    fn next_part(&self, body: &Body<'_>, free: &[usize]) -> Option<(Role, usize)> {
        let &(last_role, last_column) = self.0.last()?;
        let columns = self.columns();
        let is_needed = body.may_repeat(&columns);
        let counts_past_a_month = |&column: &usize| {
            Role::Day.is_named_by(&body.names[column])
                && body.numbers(column).iter().any(|&day| day > 31.0)
        };
        for &role in last_role.followers() {
            let plays_it = |&column: &usize| {
                let is_beside = column == last_column + 1;
                let is_meant = match role {
                    Role::Clock => is_beside || is_needed,
                    Role::RunningSeason => true,
                    // A day of the year makes the month redundant.
                    Role::Month if free.iter().any(counts_past_a_month) => false,
                    Role::Day if last_role == Role::Month && counts_past_a_month(&column) => false,
                    Role::Month if body.kind(column) == Kind::Text => is_needed,
                    Role::Month | Role::Day if !body.has_header => is_needed && is_beside,
                    _ => is_needed && role.is_named_by(&body.names[column]),
                };
                is_meant && !columns.contains(&column) && role.suits(body, column)
            };
            if let Some(column) = free.iter().copied().find(plays_it) {
                return Some((role, column));
            }
        }
        None
    }

    /// From columns that were all asked for; `None` unless they make a date.
    pub fn assign(body: &Body<'_>, columns: &[usize]) -> Option<Self> {
        let named_as =
            |role: Role| columns.iter().find(|&&column| role.is_named_by(&body.names[column]));
        let first = [Role::Date, Role::Year, Role::Month].into_iter().find_map(|role| {
            let candidates = match role {
                Role::Date => columns,
                Role::Year => std::slice::from_ref(named_as(role).unwrap_or(&columns[0])),
                _ => std::slice::from_ref(named_as(role)?),
            };
            Some((role, *candidates.iter().find(|&&column| role.suits(body, column))?))
        })?;
        let mut parts = Self(vec![first]);
        while parts.0.len() < columns.len() {
            let used = parts.columns();
            let left: Vec<usize> =
                columns.iter().copied().filter(|column| !used.contains(column)).collect();
            let followers = parts.0.last()?.0.followers();
            let pairs = || {
                followers.iter().flat_map(|&role| left.iter().map(move |&column| (role, column)))
            };
            let fits = |&(role, column): &(Role, usize)| role.suits(body, column);
            let by_name =
                pairs().filter(fits).find(|&(role, column)| role.is_named_by(&body.names[column]));
            let is_unnamed = |&(role, column): &(Role, usize)| {
                column == left[0]
                    && (matches!(role, Role::Clock | Role::RunningSeason)
                        || role_of(&body.names[column]).is_none())
            };
            parts.0.push(by_name.or_else(|| pairs().filter(fits).find(is_unnamed))?);
        }
        Some(parts)
    }

    pub fn columns(&self) -> Vec<usize> {
        self.0.iter().map(|&(_, column)| column).collect()
    }

    pub fn lacks_year(&self) -> bool {
        self.0[0].0 == Role::Month
    }

    /// One row's time as a single text, in the international form where the cells are numbers.
    pub fn join<'a>(&self, cell: &dyn Fn(usize) -> &'a str) -> String {
        let mut text = String::new();
        let mut before = None;
        for &(role, column) in &self.0 {
            let cell = cell(column);
            let whole = cell.strip_suffix(".0").unwrap_or(cell).parse::<u32>().ok();
            let has_named_month = text.ends_with(char::is_alphabetic);
            // Writing to a string cannot fail.
            let _ = match (role, whole) {
                (Role::Year, Some(year @ ..CENTURY_BREAK)) => write!(text, "{}", 2000 + year),
                (Role::Year, Some(year @ ..100)) => write!(text, "{}", 1900 + year),
                (Role::Year, Some(year)) => write!(text, "{year}"),
                (Role::Month, Some(month @ 1..=12)) if before.is_none() => {
                    write!(text, "{}", MONTH_NAMES[month as usize - 1])
                }
                (_, _) if before.is_none() => write!(text, "{cell}"),
                (Role::RunningSeason, _) if let Some(month) = middle_month(cell) => {
                    write!(text, "-{month:02}")
                }
                (Role::Half, Some(half)) => write!(text, "-H{half}"),
                (Role::Quarter, Some(quarter)) => write!(text, "-Q{quarter}"),
                (Role::Week, Some(week)) => write!(text, "-W{week:02}"),
                (Role::Day, Some(day)) if before == Some(Role::Year) => write!(text, "-{day:03}"),
                (Role::Day, Some(day)) if has_named_month => write!(text, " {day:02}"),
                (Role::Month | Role::Day, Some(number)) => write!(text, "-{number:02}"),
                (Role::Hour, Some(hour)) => write!(text, " {hour:02}"),
                (Role::HourAndMinute, Some(both)) => {
                    write!(text, " {:02}:{:02}", both / 100, both % 100)
                }
                (Role::Minute | Role::Second, _) => write!(text, ":{cell:0>2}"),
                _ => write!(text, " {cell}"),
            };
            before = Some(role);
        }
        if before == Some(Role::Hour) {
            text += ":00";
        }
        text
    }
}
