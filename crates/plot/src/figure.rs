//! Panels under one title.

use plotters::prelude::*;

use serde::{Deserialize, Serialize};

use crate::Panel;
use crate::render::{FINE, Sheet, caption};

const WIDTH: u32 = 900;
const HEADING: u32 = 36;

/// A figure could not be drawn.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("cannot draw the figure: {0}")]
pub struct PlotError(String);

/// Panels under one title, stacked or in a grid.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[must_use]
pub struct Figure {
    title: String,
    panels: Vec<Panel>,
    columns: usize,
    height: u32,
}

impl Figure {
    /// Stacks the panels.
    pub fn new(title: &str, panels: impl IntoIterator<Item = Panel>) -> Self {
        Self { title: title.into(), panels: panels.into_iter().collect(), columns: 1, height: 250 }
    }

    /// Lays the panels out in rows of this many, from 1 to 4.
    pub fn columns(self, columns: usize) -> Self {
        Self { columns: columns.clamp(1, 4), ..self }
    }

    /// Sets each panel's height, from 200 to 1000 pixels; 250 by default.
    pub fn panel_height(self, pixels: u32) -> Self {
        Self { height: pixels.clamp(200, 1000), ..self }
    }

    /// The panels.
    pub fn panels(&self) -> &[Panel] {
        &self.panels
    }

    /// The figure as an SVG document. All text in it is escaped.
    pub fn to_svg(&self) -> Result<String, PlotError> {
        if !(1..=1000).contains(&self.panels.len()) {
            return Err(PlotError("it needs from 1 to 1000 panels".into()));
        }
        let rows = self.panels.len().div_ceil(self.columns);
        let height = HEADING + self.height * rows as u32;
        let mut svg = String::new();
        let draw = |root: Sheet<'_>| {
            root.fill(&WHITE)?;
            caption(&root, &self.title, (12, 20), 17)?;
            let cells =
                root.margin(FINE * HEADING as i32, 0, 0, 0).split_evenly((rows, self.columns));
            for (panel, cell) in self.panels.iter().zip(&cells) {
                panel.draw(cell)?;
            }
            root.present()
        };
        let fine = (WIDTH * FINE as u32, height * FINE as u32);
        draw(SVGBackend::with_string(&mut svg, fine).into_drawing_area())
            .map_err(|why| PlotError(why.to_string()))?;
        let size = |(width, height)| format!("width=\"{width}\" height=\"{height}\"");
        Ok(svg.replacen(&size(fine), &size((WIDTH, height)), 1))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_stays_text_and_no_number_breaks_the_axes() {
        for values in [
            vec![],
            vec![0.0],
            vec![f64::NAN, f64::INFINITY],
            vec![f64::MIN, f64::MAX],
            vec![5e-324, 1e-323],
            vec![1e17, 1e17 + 16.0],
        ] {
            let points = || values.iter().map(|&value| (value, value));
            let panel = Panel::new("<script>", "a\u{1}&b")
                .line("\"x\"", points())
                .points("", points())
                .boxes("", [(1.0, values.clone())]);
            let svg =
                Figure::new("</svg>", [panel.clone(), panel.log_x().log_y()]).to_svg().unwrap();
            assert!(!svg.contains("<script>") && !svg.contains('\u{1}') && !svg.contains("NaN"));
            assert_eq!(svg.matches("</svg>").count(), 1);
        }
    }
}
