//! A figure of a profile likelihood, and of how the other parameters follow it.

use corpuscle::{Profile, ProfilePoint};
use corpuscle_plot::{Figure, Panel};

use super::traces::suits_a_log_axis;

/// More of the other parameters than this are left to the table.
const MOST_OTHERS: usize = 3;
/// Points further below the threshold than this would flatten the rest.
const FAR_BELOW: f64 = 8.0;

pub(crate) fn profile_figure(title: &str, names: &[String], profile: &Profile) -> Figure {
    let floor = profile.threshold - FAR_BELOW;
    let points: Vec<&ProfilePoint> =
        profile.points.iter().filter(|point| point.log_likelihood.value > floor).collect();
    let axes = |label: &str| {
        let panel = Panel::new(&profile.parameter, label);
        if suits_a_log_axis(points.iter().map(|point| point.value)) { panel.log_x() } else { panel }
    };
    let ends = profile.interval.into_iter().flatten().map(|end| (end, profile.threshold));
    let main = axes("log-likelihood")
        .rule("threshold", profile.threshold)
        .points("points", points.iter().map(|point| (point.value, point.log_likelihood.value)))
        .muted()
        .line("profile", profile.curve.iter().copied().filter(|point| point.1 > floor))
        .points("the interval's ends", ends);

    let mut panels = vec![main];
    let others = names.iter().enumerate().filter(|(_, name)| **name != profile.parameter);
    for (k, name) in others.take(MOST_OTHERS) {
        let mut panel =
            axes(name).points("", points.iter().map(|point| (point.value, point.values[k])));
        if suits_a_log_axis(points.iter().map(|point| point.values[k])) {
            panel = panel.log_y();
        }
        panels.push(panel);
    }
    Figure::new(title, panels)
}
