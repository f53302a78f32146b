//! A figure of whether the starts of a global fit agree.

use corpuscle::{End, Fate, Iterate};
use corpuscle_plot::{Figure, Panel};

use super::traces::suits_a_log_axis;

/// More parameters and more starts' paths than these are left to the table.
const MOST_PARAMETERS: usize = 20;
const MOST_PATHS: usize = 40;
/// Any smaller shortfall is drawn as this, since the axis is logarithmic.
const LEAST_SHORTFALL: f64 = 0.01;

/// How far each start ended below the best, and then each parameter's paths.
pub(crate) fn ends_figure(
    title: &str,
    names: &[String],
    ends: &[End],
    iterates: &[Iterate],
) -> Figure {
    let height = |end: &End| end.log_likelihood.map_or(f64::NAN, |own| own.value);
    let top = ends.iter().map(height).fold(f64::NAN, f64::max);
    let group_of = |end: &End| match end.fate {
        Fate::Best => 2,
        Fate::Polished => 1,
        Fate::OtherPeak => 3,
        _ => 0,
    };
    let groups = ["dropped", "polished", "best", "other peak"];
    let members =
        |group: usize| ends.iter().enumerate().filter(move |(_, end)| group_of(end) == group);

    let mut shortfalls =
        Panel::new("start", "below the highest").log_y().include_y(LEAST_SHORTFALL, 10.0);
    let has_peaks = members(3).next().is_some();
    for (group, name) in groups.into_iter().enumerate().take(3 + usize::from(has_peaks)) {
        let scored = members(group).filter(|(_, end)| end.log_likelihood.is_some());
        let points =
            scored.map(|(start, end)| (start as f64, (top - height(end)).max(LEAST_SHORTFALL)));
        shortfalls = shortfalls.points(name, points);
        if group == 0 {
            shortfalls = shortfalls.muted();
        }
    }

    let mut paths: Vec<Vec<&[f64]>> = ends.iter().map(|end| vec![&end.start[..]]).collect();
    for iterate in iterates {
        paths[iterate.start].push(&iterate.values);
    }
    let mut panels = vec![shortfalls];
    for (k, name) in names.iter().enumerate().take(MOST_PARAMETERS) {
        let mut panel = Panel::new("iteration", name);
        if suits_a_log_axis(paths.iter().flatten().map(|values| values[k])) {
            panel = panel.log_y();
        }
        let line = |(start, _): (usize, &End)| -> Vec<(f64, f64)> {
            paths[start].iter().enumerate().map(|(step, values)| (step as f64, values[k])).collect()
        };
        panel = panel.paths("", members(0).take(MOST_PATHS).map(line)).muted();
        panel = panel.paths("", members(1).take(MOST_PATHS).map(line));
        panel = panel.line("", members(2).flat_map(line));
        panels.push(panel.paths("", members(3).take(MOST_PATHS).map(line)));
    }
    let columns = if panels.len() > 6 { 3 } else { 2 };
    Figure::new(title, panels).columns(columns).panel_height(220)
}
