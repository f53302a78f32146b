//! One pair of axes, and what is drawn on them.

use serde::{Deserialize, Serialize};

use crate::Thinned;

/// Longer series are thinned.
const MOST_POINTS: usize = 3000;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Kind {
    Line,
    Dashed,
    /// One line for each run of points between NaNs.
    Paths,
    Points,
    Band,
    /// Points joined by a line, with error bars.
    Estimates,
    /// Points of [x, median, lower quartile, upper quartile, least, greatest].
    Boxes,
    Rule,
}

/// One named thing on a panel.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Mark {
    pub(crate) name: String,
    pub(crate) kind: Kind,
    pub(crate) colour: Option<usize>,
    pub(crate) data: Vec<Vec<f64>>,
}

impl Mark {
    /// Its name in the legend; empty if it has no entry.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The numbers drawn: x and y, then any lower and upper ends, then any whiskers. A band's y is
    /// its middle, and a rule's x is NaN.
    pub fn rows(&self) -> &[Vec<f64>] {
        &self.data
    }
}

/// One pair of axes. Marks are drawn in the order added, and points that are not finite are left out.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[must_use]
pub struct Panel {
    pub(crate) title: String,
    pub(crate) x_label: String,
    pub(crate) y_label: String,
    pub(crate) log_x: bool,
    pub(crate) log_y: bool,
    pub(crate) y_range: Option<(f64, f64)>,
    pub(crate) x_ticks: Vec<(f64, String)>,
    pub(crate) marks: Vec<Mark>,
    colours: usize,
}

/// Keeps a short series whole, in any order, and thins a long one.
fn thin(rows: impl IntoIterator<Item = (f64, f64, f64)>) -> Result<Vec<(f64, f64, f64)>, Thinned> {
    let mut rows = rows.into_iter();
    let first: Vec<_> = rows.by_ref().take(MOST_POINTS + 1).collect();
    if first.len() <= MOST_POINTS {
        return Ok(first);
    }
    let mut thinned = Thinned::default();
    for (x, low, high) in first.into_iter().chain(rows) {
        thinned.push_range(x, low, high);
    }
    Err(thinned)
}

fn series(points: impl IntoIterator<Item = (f64, f64)>) -> Vec<Vec<f64>> {
    match thin(points.into_iter().map(|(x, y)| (x, y, y))) {
        Ok(whole) => whole.into_iter().map(|(x, y, _)| vec![x, y]).collect(),
        Err(thinned) => thinned.points().map(|(x, y)| vec![x, y]).collect(),
    }
}

impl Panel {
    /// Empty axes.
    pub fn new(x_label: &str, y_label: &str) -> Self {
        Self { x_label: x_label.into(), y_label: y_label.into(), ..Self::default() }
    }

    /// Sets a heading.
    pub fn title(self, title: &str) -> Self {
        Self { title: title.into(), ..self }
    }

    /// Makes the x axis logarithmic.
    pub fn log_x(self) -> Self {
        Self { log_x: true, ..self }
    }

    /// Makes the y axis logarithmic.
    pub fn log_y(self) -> Self {
        Self { log_y: true, ..self }
    }

    /// Makes the y axis reach at least from `low` to `high`.
    pub fn include_y(self, low: f64, high: f64) -> Self {
        Self { y_range: Some((low, high)), ..self }
    }

    /// Labels the x axis at these places only.
    pub fn x_ticks(self, ticks: impl IntoIterator<Item = (f64, String)>) -> Self {
        Self { x_ticks: ticks.into_iter().collect(), ..self }
    }

    /// A band takes the colour that the next mark will have, and a rule is black.
    fn add(mut self, name: &str, kind: Kind, data: Vec<Vec<f64>>) -> Self {
        let colour = (kind != Kind::Rule).then_some(self.colours);
        self.colours += usize::from(!matches!(kind, Kind::Rule | Kind::Band));
        self.marks.push(Mark { name: name.into(), kind, colour, data });
        self
    }

    /// Makes the last mark grey, as a background to the others.
    pub fn muted(mut self) -> Self {
        if let Some(colour) = self.marks.last_mut().and_then(|mark| mark.colour.take()) {
            self.colours = colour;
        }
        self
    }

    /// A line.
    pub fn line(self, name: &str, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        self.add(name, Kind::Line, series(points))
    }

    /// A dashed black line, for a true or exact value that varies.
    pub fn reference(self, name: &str, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        self.add(name, Kind::Dashed, series(points)).muted()
    }

    /// A dashed black line across the panel, for a true or exact value.
    pub fn rule(self, name: &str, y: f64) -> Self {
        self.add(name, Kind::Rule, vec![vec![f64::NAN, y]])
    }

    /// Many thin lines of one colour.
    pub fn paths(self, name: &str, paths: impl IntoIterator<Item = Vec<(f64, f64)>>) -> Self {
        let separated = |path| series(path).into_iter().chain([vec![f64::NAN; 2]]);
        self.add(name, Kind::Paths, paths.into_iter().flat_map(separated).collect())
    }

    /// Dots.
    pub fn points(self, name: &str, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        self.add(name, Kind::Points, series(points))
    }

    /// A shaded band of (x, low, high), in the colour of the next mark.
    pub fn band(self, name: &str, ranges: impl IntoIterator<Item = (f64, f64, f64)>) -> Self {
        let ranges = thin(ranges).unwrap_or_else(|thinned| thinned.ranges().collect());
        self.add(
            name,
            Kind::Band,
            ranges
                .into_iter()
                .map(|(x, low, high)| vec![x, low.midpoint(high), low, high])
                .collect(),
        )
    }

    /// Joined estimates of (x, value, half the error bar).
    pub fn estimates(
        self,
        name: &str,
        estimates: impl IntoIterator<Item = (f64, f64, f64)>,
    ) -> Self {
        self.add(
            name,
            Kind::Estimates,
            estimates.into_iter().map(|(x, y, error)| vec![x, y, y - error, y + error]).collect(),
        )
    }

    /// A box of the quartiles of each (x, sample), with whiskers to its extremes.
    pub fn boxes(self, name: &str, samples: impl IntoIterator<Item = (f64, Vec<f64>)>) -> Self {
        let summarise = |(x, mut sample): (f64, Vec<f64>)| {
            sample.sort_by(f64::total_cmp);
            let last = sample.len().checked_sub(1)?;
            Some(
                [x].into_iter()
                    .chain([2, 1, 3, 0, 4].map(|quarters| sample[(last * quarters + 2) / 4]))
                    .collect(),
            )
        };
        self.add(name, Kind::Boxes, samples.into_iter().filter_map(summarise).collect())
    }

    /// The heading, or else the y axis's label.
    pub fn name(&self) -> &str {
        if self.title.is_empty() { &self.y_label } else { &self.title }
    }

    /// What is drawn.
    pub fn marks(&self) -> &[Mark] {
        &self.marks
    }
}
