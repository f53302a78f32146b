//! The figures of `--plot`, gathered row by row in constant memory.

use corpuscle_plot::{Figure, Panel, Thinned};
use corpuscle_series::Record;

use crate::catalogue::shape::Shape;
use crate::input::Input;

/// More components or parameters than this are left to the table.
const MOST_PANELS: usize = 8;

/// Where the rows go along the x axis.
#[derive(Clone, Debug)]
pub struct Timeline {
    name: String,
    dates: bool,
    /// Some rows' places and labels, evenly spread, to mark an axis of dates with.
    marks: Vec<(f64, String)>,
    spacing: usize,
    rows: usize,
    last: f64,
    stride: f64,
}

impl Timeline {
    pub fn new(input: &Input) -> Self {
        let (name, dates) = (input.label_name().to_owned(), input.reader.has_dates());
        Self { name, dates, marks: Vec::new(), spacing: 1, rows: 0, last: f64::NAN, stride: 1.0 }
    }

    pub fn place(&mut self, step: usize, record: Option<&Record>) -> f64 {
        let x = record.map_or(self.last + self.stride, |record| record.time.unwrap_or(step as f64));
        if let Some(label) =
            record.filter(|own| self.dates || own.time.is_none()).and_then(|own| own.label.as_ref())
        {
            if self.rows.is_multiple_of(self.spacing) {
                self.marks.push((x, label.chars().take(19).collect()));
            }
            if self.marks.len() > 6 {
                (self.marks, self.spacing) =
                    (self.marks.iter().step_by(2).cloned().collect(), 2 * self.spacing);
            }
        }
        self.stride = if self.rows > 0 { x - self.last } else { 1.0 };
        (self.rows, self.last) = (self.rows + 1, x);
        x
    }

    /// Dates over several years get round years; shorter spans get their own labels.
    pub fn panel(&self, y_label: &str) -> Panel {
        let years = self.dates && self.marks.first().is_some_and(|first| self.last - first.0 > 8.0);
        Panel::new(&self.name, y_label).x_ticks(self.marks.iter().filter(|_| !years).cloned())
    }
}

#[derive(Clone, Debug, Default)]
struct Component {
    mean: Thinned,
    band: Thinned,
    filtered: Thinned,
}

/// The data, the state with its band, the events' probabilities and the effective sample size.
#[derive(Debug)]
pub struct StateChart {
    shape: Shape,
    smoothing: bool,
    data: Vec<(String, Thinned)>,
    components: Vec<Component>,
    events: Vec<Thinned>,
    ess: Thinned,
}

impl StateChart {
    pub fn new(shape: &Shape, columns: &[String], smoothing: bool) -> Self {
        let data = columns.iter().take(4).map(|name| (name.clone(), Thinned::default())).collect();
        let components = vec![Component::default(); shape.components.len().min(MOST_PANELS)];
        let events = vec![Thinned::default(); shape.events.len()];
        Self { shape: shape.clone(), smoothing, data, components, events, ess: Thinned::default() }
    }

    pub fn observed(&mut self, x: f64, values: &[Option<f64>], ess: Option<f64>) {
        self.data
            .iter_mut()
            .zip(values)
            .for_each(|((_, trace), value)| trace.push(x, value.unwrap_or(f64::NAN)));
        self.ess.push(x, ess.unwrap_or(f64::NAN));
    }

    /// The filter's belief, to draw beside a smoother's.
    pub fn filtered(&mut self, x: f64, belief: &[f64]) {
        self.components
            .iter_mut()
            .enumerate()
            .for_each(|(k, own)| own.filtered.push(x, Shape::statistics(belief, k)[0]));
    }

    pub fn estimated(&mut self, x: f64, belief: &[f64]) {
        for (k, own) in self.components.iter_mut().enumerate() {
            let [mean, _, low, _, high] = Shape::statistics(belief, k);
            own.mean.push(x, mean);
            own.band.push_range(x, low, high);
        }
        self.events
            .iter_mut()
            .zip(&belief[self.shape.first_event()..])
            .for_each(|(trace, chance)| trace.push(x, *chance));
    }

    pub fn figure(&self, title: &str, timeline: &Timeline) -> Figure {
        let with_data = |panel: Panel, alone: bool| {
            self.data.iter().fold(panel, |panel, (name, trace)| {
                let panel = panel.points(name, trace.points());
                if alone && self.data.len() > 1 { panel } else { panel.muted() }
            })
        };
        let overlaid =
            self.shape.measured.filter(|_| self.data.len() == 1 || self.components.len() == 1);
        let mut panels =
            Vec::from_iter(overlaid.is_none().then(|| with_data(timeline.panel("data"), true)));
        for (k, (own, name)) in self.components.iter().zip(&self.shape.components).enumerate() {
            let panel = if overlaid == Some(k) {
                with_data(timeline.panel(&format!("data and state {name}")), false)
            } else {
                timeline.panel(&format!("state {name}"))
            };
            let panel = panel.band("90% band", own.band.ranges());
            panels.push(match self.smoothing {
                true => panel
                    .line("smoothed mean", own.mean.points())
                    .line("filtered mean", own.filtered.points()),
                false => panel.line("filtered mean", own.mean.points()),
            });
        }
        let chances = self.events.iter().zip(self.shape.events);
        panels.extend(chances.map(|(trace, event)| {
            timeline.panel("probability").include_y(0.0, 1.0).line(event.name, trace.points())
        }));
        if self.ess.points().next().is_some() && !self.smoothing {
            panels.push(
                timeline
                    .panel("effective sample size")
                    .include_y(0.0, 1.0)
                    .line("", self.ess.points()),
            );
        }
        let height = if panels.len() == 1 { 400 } else { 250 };
        Figure::new(title, panels).panel_height(height)
    }
}

/// One panel for each parameter, with a line for each named run.
pub fn traces(
    title: &str,
    names: &[String],
    panel: impl Fn(&str) -> Panel,
    runs: &[(String, Vec<Thinned>)],
) -> Figure {
    let each = |(k, name): (usize, &String)| {
        runs.iter()
            .take(7)
            .fold(panel(name), |panel, (run, traces)| panel.line(run, traces[k].points()))
    };
    Figure::new(title, names.iter().enumerate().take(MOST_PANELS).map(each)).panel_height(200)
}
