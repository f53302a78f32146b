//! A figure of a model against its data.

use corpuscle::statrs::distribution::{ContinuousCDF, Normal};
use corpuscle::{Checked, CheckedComponent, Comparer, Comparison, Residuals, Summary};
use corpuscle_plot::{Figure, Panel};

use super::timeline::Timeline;

/// More of the data than this are left to the table.
const MOST_DATA: usize = 3;
const MOST_DOTS: usize = 2000;
/// A residual that is drawn however long the series is.
const STANDING_OUT: f64 = 4.0;

/// `places` are the rows' places on the timeline.
pub(crate) fn check_figure(
    title: &str,
    timeline: &Timeline,
    places: &[f64],
    checked: &Checked,
) -> Figure {
    let mut panels = Vec::new();
    for component in checked.components.iter().take(MOST_DATA) {
        let series = Series { timeline, places, component };
        panels.push(series.predictions());
        if component.rows.iter().any(|row| row.simulated.is_some()) {
            panels.push(series.simulations());
        }
        panels.push(series.residuals());
        if let Some(residuals) = &component.residuals {
            panels.push(against_the_normal(component));
            panels.push(autocorrelations(&component.name, residuals));
        }
    }
    panels.push(log_likelihoods(timeline, places, &checked.row_log_likelihoods));
    let mut title = title.to_owned();
    if checked.components.len() > MOST_DATA {
        title += &format!(": the first {MOST_DATA} of {} data", checked.components.len());
    }
    let columns = panels.len().min(2);
    Figure::new(&title, panels).columns(columns).panel_height(260)
}

/// A long series is shown by an even sample, which keeps its look, and by the rows that stand out.
fn dots(
    places: &[f64],
    stands_out: impl Fn(usize) -> bool,
    of: impl Fn(usize) -> Option<f64>,
) -> impl Iterator<Item = (f64, f64)> {
    let every = places.len().div_ceil(MOST_DOTS);
    let shown = (0..places.len()).filter(move |&row| row.is_multiple_of(every) || stands_out(row));
    shown.filter_map(move |row| Some((places[row], of(row)?)))
}

fn log_likelihoods(timeline: &Timeline, places: &[f64], heights: &[f64]) -> Panel {
    let lowest = heights.iter().copied().fold(f64::INFINITY, f64::min);
    // A gap's is exactly 0.
    let scored = |row: usize| Some(heights[row]).filter(|height| *height != 0.0);
    timeline
        .panel("each row's log-likelihood")
        .points("", dots(places, |row| heights[row] == lowest, scored))
}

struct Series<'a> {
    timeline: &'a Timeline,
    places: &'a [f64],
    component: &'a CheckedComponent,
}

impl Series<'_> {
    fn along<T>(&self, of: impl Fn(&Comparison) -> Option<T>) -> impl Iterator<Item = (f64, T)> {
        self.places
            .iter()
            .zip(&self.component.rows)
            .filter_map(move |(&x, row)| Some((x, of(row)?)))
    }

    fn dots(&self, of: impl Fn(usize) -> Option<f64>) -> impl Iterator<Item = (f64, f64)> {
        dots(
            self.places,
            move |row| {
                self.component.rows[row].residual.is_some_and(|own| own.abs() > STANDING_OUT)
            },
            of,
        )
    }

    fn band(&self, of: fn(&Comparison) -> Option<Summary>) -> Panel {
        let ranges = self.along(of).map(|(x, summary)| (x, summary.q05, summary.q95));
        self.timeline.panel(&self.component.name).band("90% band", ranges)
    }

    fn with_data(&self, panel: Panel) -> Panel {
        panel.points("data", self.dots(|row| self.component.rows[row].value)).muted()
    }

    fn predictions(&self) -> Panel {
        let medians = self.along(|row| Some(row.predicted?.q50));
        self.with_data(self.band(|row| row.predicted).line("one-step prediction", medians))
    }

    fn simulations(&self) -> Panel {
        let path = |example: usize| self.along(|row| row.examples.get(example).copied()).collect();
        self.with_data(
            self.band(|row| row.simulated).paths("simulations", (0..Comparer::EXAMPLES).map(path)),
        )
    }

    fn residuals(&self) -> Panel {
        let panel = self.timeline.panel(&format!("residual of {}", self.component.name));
        let band = Summary::normal(0.0, 1.0);
        panel
            .points("", self.dots(|row| self.component.rows[row].residual))
            .rule("90% band", band.q95)
            .rule("", band.q05)
    }
}

fn against_the_normal(component: &CheckedComponent) -> Panel {
    let mut sorted: Vec<f64> = component.rows.iter().filter_map(|row| row.residual).collect();
    sorted.sort_by(f64::total_cmp);
    let expected =
        |rank: usize| Normal::standard().inverse_cdf((rank as f64 + 0.5) / sorted.len() as f64);
    let lowest = expected(0);
    Panel::new("normal quantile", &format!("residual of {}", component.name))
        .points("", sorted.iter().enumerate().map(|(rank, &residual)| (expected(rank), residual)))
        .reference("a right model", [(lowest, lowest), (-lowest, -lowest)])
}

fn autocorrelations(name: &str, residuals: &Residuals) -> Panel {
    let by_lag =
        (1..).zip(&residuals.autocorrelations).map(|(lag, &value)| (f64::from(lag), value));
    let band = Summary::normal(0.0, 1.0).q95 / (residuals.count as f64).sqrt();
    Panel::new("lag", &format!("residual autocorrelation, {name}"))
        .points("", by_lag)
        .rule("90% band", band)
        .rule("", -band)
}
