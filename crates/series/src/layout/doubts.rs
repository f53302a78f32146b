//! Reasons to doubt the columns that were chosen to place the rows.

use super::body::Body;
use super::labels::Labels;
use super::names::hints_at_time;
use crate::cell::Kind;
use crate::error::{for_a_shell, quoted};
use crate::time::{Stamp, Timeline};

/// Whether a column's times run forwards; `None` unless they are in order.
fn direction(body: &Body<'_>, column: usize) -> Option<bool> {
    let stamps: Vec<(Stamp, usize)> =
        body.cells(column).filter_map(Stamp::parse).zip(0..).collect();
    let mut timeline = Timeline::judge(&stamps, true, None, None).ok()?;
    let is_in_order = stamps.iter().all(|(stamp, row)| timeline.push(stamp, "", *row).is_ok());
    (stamps.len() > 1 && is_in_order).then(|| timeline.runs_forwards())
}

/// Of another column that has as good a claim to be the time.
pub(super) fn of_a_rival_time(body: &Body<'_>, labels: &Labels) -> Option<String> {
    let own = labels.columns();
    for other in (0..body.width()).filter(|column| !own.contains(column)) {
        let name = &body.names[other];
        let reason = match body.kind(other) {
            Kind::Date
                if direction(body, other)
                    .is_some_and(|way| direction(body, own[0]) == Some(!way)) =>
            {
                format!(
                    "runs the other way; if that is the time, pass --time-column {}",
                    for_a_shell(name)
                )
            }
            Kind::Text if body.is_clock(own[0]) && hints_at_time(name) && body.varies(other) => {
                "was not understood; write its dates like 2024-01-31".to_owned()
            }
            _ => continue,
        };
        return Some(format!(
            "the rows' order was taken from column {}, but column {} {reason}",
            quoted(&labels.name),
            quoted(name)
        ));
    }
    None
}

/// Of a column that picks rows, and may be written only on each series' first.
pub(super) fn of_a_sparse_key(body: &Body<'_>, column: usize) -> Option<String> {
    let written = body.texts(column).filter(|text| !text.is_empty()).count();
    let heads_groups =
        !body.texts(column).next()?.is_empty() && body.distinct(&[column]) == written + 1;
    (heads_groups && 2 * written <= body.len()).then(|| {
        format!(
            "column {} is empty in most rows, and those were not counted to the series above them; \
             if they belong to it, write its name in each",
            quoted(&body.names[column])
        )
    })
}
