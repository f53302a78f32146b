//! The figure of a filter or a smoother.

use corpuscle_catalogue::Shape;
use corpuscle_plot::{Figure, Panel, Thinned};

use super::timeline::Timeline;
use super::traces::MOST_PANELS;
use crate::predictions::COLUMNS_OF_A_DATUM;

/// More observed columns than this would hide each other.
const MOST_COLUMNS: usize = 4;

#[derive(Clone, Debug, Default)]
struct Component {
    mean: Thinned,
    band: Thinned,
    /// The filter's mean, beside a smoother's.
    filtered: Thinned,
}

/// The data, the state with its band, the events' probabilities and the effective sample size.
#[derive(Debug)]
pub(crate) struct StateChart {
    shape: Shape,
    smoothing: bool,
    data: Vec<(String, Thinned)>,
    /// For a model file, each of those columns' one-step prediction.
    predictions: Vec<Component>,
    /// Each with its place in a belief.
    components: Vec<(usize, Component)>,
    events: Vec<Thinned>,
    ess: Thinned,
}

impl StateChart {
    pub fn new(shape: &Shape, columns: &[String], smoothing: bool) -> Self {
        let shown = columns.iter().take(MOST_COLUMNS);
        Self {
            shape: shape.clone(),
            smoothing,
            data: shown.map(|name| (name.clone(), Thinned::default())).collect(),
            predictions: vec![Component::default(); shape.predicted.len().min(MOST_COLUMNS)],
            components: shape
                .foremost(MOST_PANELS)
                .into_iter()
                .map(|k| (k, Component::default()))
                .collect(),
            events: vec![Thinned::default(); shape.events.len()],
            ess: Thinned::default(),
        }
    }

    pub fn observed(&mut self, x: f64, values: &[Option<f64>], ess: Option<f64>) {
        for ((_, line), value) in self.data.iter_mut().zip(values) {
            if let Some(value) = value {
                line.push(x, *value);
            }
        }
        if let Some(ess) = ess {
            self.ess.push(x, ess);
        }
    }

    /// The filter's belief, to draw beside a smoother's.
    pub fn filtered(&mut self, x: f64, belief: &[f64]) {
        for (k, component) in &mut self.components {
            let [mean, ..] = Shape::statistics(belief, *k);
            component.filtered.push(x, mean);
        }
    }

    /// The belief that the table shows.
    pub fn estimated(&mut self, x: f64, belief: &[f64]) {
        for (k, component) in &mut self.components {
            let [mean, _, low, _, high] = Shape::statistics(belief, *k);
            component.mean.push(x, mean);
            component.band.push_range(x, low, high);
        }
        for (line, probability) in self.events.iter_mut().zip(&belief[self.shape.first_event()..]) {
            line.push(x, *probability);
        }
    }

    /// `values` are the table's columns of predictions.
    pub fn predicted(&mut self, x: f64, values: &[f64]) {
        for (prediction, values) in
            self.predictions.iter_mut().zip(values.chunks(COLUMNS_OF_A_DATUM))
        {
            let [mean, _, low, _, high] = Shape::statistics(&values[1..], 0);
            if !mean.is_nan() {
                prediction.mean.push(x, mean);
                prediction.band.push_range(x, low, high);
            }
        }
    }

    pub fn figure(&self, title: &str, timeline: &Timeline) -> Figure {
        // The data go behind the component that they measure, unless that could be mistaken.
        let unambiguous = self.data.len() == 1 || self.components.len() == 1;
        let overlaid = if unambiguous { self.shape.measured } else { None };

        let mut panels = Vec::new();
        for ((name, data), prediction) in self.data.iter().zip(&self.predictions) {
            let mut panel = timeline.panel(name);
            if prediction.mean.points().next().is_some() {
                panel = panel
                    .band("90% band", prediction.band.ranges())
                    .line("one-step prediction", prediction.mean.points());
            }
            panels.push(panel.points("data", data.points()).muted());
        }
        if overlaid.is_none() && self.predictions.is_empty() {
            panels.push(self.with_data(timeline.panel("data"), self.data.len() > 1));
        }
        for &(k, ref component) in &self.components {
            let name = &self.shape.components[k];
            let panel = if overlaid == Some(k) {
                self.with_data(timeline.panel(&format!("data and state {name}")), false)
            } else if k >= self.shape.states() {
                timeline.panel(name)
            } else {
                timeline.panel(&format!("state {name}"))
            };
            panels.push(self.with_state(panel, component));
        }
        for (line, event) in self.events.iter().zip(self.shape.events) {
            let panel = timeline.panel("probability").include_y(0.0, 1.0);
            panels.push(panel.line(event.name, line.points()));
        }
        if !self.smoothing && self.ess.points().next().is_some() {
            let panel = timeline.panel("effective sample size").include_y(0.0, 1.0);
            panels.push(panel.line("", self.ess.points()));
        }
        let height = if panels.len() == 1 { 400 } else { 250 };
        Figure::new(title, panels).panel_height(height)
    }

    fn with_data(&self, mut panel: Panel, in_colour: bool) -> Panel {
        for (name, line) in &self.data {
            panel = panel.points(name, line.points());
            if !in_colour {
                panel = panel.muted();
            }
        }
        panel
    }

    fn with_state(&self, panel: Panel, component: &Component) -> Panel {
        let panel = panel.band("90% band", component.band.ranges());
        if !self.smoothing {
            return panel.line("filtered mean", component.mean.points());
        }
        panel
            .line("smoothed mean", component.mean.points())
            .line("filtered mean", component.filtered.points())
    }
}
