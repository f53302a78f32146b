//! A figure of some quantities against the row or the iteration.

use corpuscle_plot::{Figure, Panel, Thinned};

/// More quantities than this are left to the table.
pub(super) const MOST_PANELS: usize = 8;
/// One run for each colour.
const MOST_RUNS: usize = 7;

/// Positive values that differ by more than this factor are drawn on a logarithmic axis.
const WIDE: f64 = 30.0;

pub(super) fn suits_a_log_axis(values: impl IntoIterator<Item = f64>) -> bool {
    let ends = |(least, most): (f64, f64), value: f64| (least.min(value), most.max(value));
    let (least, most) = values.into_iter().fold((f64::INFINITY, 0.0), ends);
    least > 0.0 && most > WIDE * least
}

/// One panel for each quantity, with a line for each run.
#[derive(Debug)]
pub(crate) struct Traces {
    quantities: Vec<String>,
    /// Each run's name, and a line for each quantity.
    runs: Vec<(String, Vec<Thinned>)>,
}

impl Traces {
    pub fn new(quantities: &[String], runs: impl Iterator<Item = String>) -> Self {
        let quantities = quantities[..quantities.len().min(MOST_PANELS)].to_vec();
        let mut lines = Vec::new();
        for name in runs.take(MOST_RUNS) {
            lines.push((name, vec![Thinned::default(); quantities.len()]));
        }
        Self { quantities, runs: lines }
    }

    /// For a single run, which needs no legend.
    pub fn single(quantities: &[String]) -> Self {
        Self::new(quantities, std::iter::once(String::new()))
    }

    pub fn push(&mut self, run: usize, x: f64, values: &[f64]) {
        let Some((_, lines)) = self.runs.get_mut(run) else { return };
        for (line, value) in lines.iter_mut().zip(values) {
            if !value.is_nan() {
                line.push(x, *value);
            }
        }
    }

    /// `axes` makes the empty panel for a quantity.
    pub fn figure(&self, title: &str, axes: &dyn Fn(&str) -> Panel) -> Figure {
        Figure::new(title, self.panels(axes)).panel_height(200)
    }

    pub(super) fn panels(&self, axes: &dyn Fn(&str) -> Panel) -> Vec<Panel> {
        let mut panels = Vec::new();
        for (k, quantity) in self.quantities.iter().enumerate() {
            let mut panel = axes(quantity);
            for (name, lines) in &self.runs {
                panel = panel.line(name, lines[k].points());
            }
            panels.push(panel);
        }
        panels
    }
}
