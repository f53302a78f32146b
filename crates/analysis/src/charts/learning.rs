//! A figure of each parameter's posterior as the rows come in.

use corpuscle::PosteriorSoFar;
use corpuscle_plot::Figure;

use super::timeline::Timeline;
use super::traces::{MOST_PANELS, suits_a_log_axis};

/// `places` are the rows' on the timeline.
pub(crate) fn learning_figure(
    title: &str,
    names: &[String],
    rows: &[PosteriorSoFar],
    places: &[f64],
    timeline: &Timeline,
) -> Figure {
    let mut panels = Vec::new();
    for (k, name) in names.iter().enumerate().take(MOST_PANELS) {
        let summaries = || places.iter().zip(rows).map(|(&x, row)| (x, row.summaries[k]));
        let mut panel = timeline
            .panel(name)
            .band("90% band", summaries().map(|(x, own)| (x, own.q05, own.q95)))
            .line("median", summaries().map(|(x, own)| (x, own.q50)));
        if suits_a_log_axis(summaries().flat_map(|(_, own)| [own.q05, own.q95])) {
            panel = panel.log_y();
        }
        panels.push(panel);
    }
    Figure::new(title, panels).panel_height(200)
}
