//! Drawing one panel.

use plotters::coord::Shift;
use plotters::element::DashedPathElement;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use crate::panel::{Kind, Mark, Panel};
use crate::scale::Scale;

/// The backend has whole coordinates, so each pixel is this many of them.
pub(crate) const FINE: i32 = 3;

const PALETTE: [RGBColor; 7] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(51, 34, 136),
];
const GREY: RGBColor = RGBColor(125, 125, 125);
const GRID: RGBColor = RGBColor(230, 230, 230);

pub(crate) type Sheet<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Drawn = Result<(), DrawingAreaErrorKind<std::io::Error>>;
type Point = (i32, i32);

/// Control characters are not allowed in XML even when escaped.
fn printable(text: &str) -> String {
    text.chars()
        .take(120)
        .map(|c| if c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}') { ' ' } else { c })
        .collect()
}

fn font(size: i32, anchor: HPos) -> TextStyle<'static> {
    ("sans-serif", size * FINE)
        .into_font()
        .color(&RGBColor(35, 35, 35))
        .pos(Pos::new(anchor, VPos::Center))
}

/// Left-aligned text at a place given in pixels.
pub(crate) fn caption(sheet: &Sheet<'_>, text: &str, (x, y): Point, size: i32) -> Drawn {
    sheet.draw_text(&printable(text), &font(size + 2, HPos::Left), (x * FINE, y * FINE))
}

/// A panel's plotting area.
struct Axes<'a, 'b> {
    sheet: &'a Sheet<'b>,
    x: Scale,
    y: Scale,
    top_left: Point,
    bottom_right: Point,
}

impl Panel {
    pub(crate) fn draw(&self, sheet: &Sheet<'_>) -> Drawn {
        let width = sheet.dim_in_pixel().0 as i32 / FINE;
        let height = sheet.dim_in_pixel().1 as i32 / FINE;
        let left = 78;
        let right = width - 18;
        let mut top = 4;
        if !self.title.is_empty() {
            caption(sheet, &self.title, (left, top + 8), 14)?;
            top += 19;
        }
        top = self.legend(sheet, (left, top), right)?;

        let rows = || self.marks.iter().flat_map(|mark| &mark.data);
        let spaced =
            self.marks.iter().any(|mark| matches!(mark.kind, Kind::Boxes | Kind::Estimates));
        let heights = rows()
            .flat_map(|row| &row[1..])
            .copied()
            .chain(self.y_range.into_iter().flat_map(|(low, high)| [low, high]));
        let axes = Axes {
            sheet,
            x: Scale::covering(
                rows().map(|row| row[0]),
                self.log_x,
                if spaced { 0.05 } else { 0.01 },
            ),
            y: Scale::covering(heights, self.log_y, 0.05),
            top_left: (left * FINE, top * FINE),
            bottom_right: (right * FINE, (height - 44) * FINE),
        };
        axes.frame(self)?;
        self.marks.iter().enumerate().try_for_each(|(index, mark)| axes.mark(mark, index))
    }

    /// Flows the entries above the axes, and returns where those can start.
    fn legend(
        &self,
        sheet: &Sheet<'_>,
        (left, top): Point,
        right: i32,
    ) -> Result<i32, DrawingAreaErrorKind<std::io::Error>> {
        let mut x = left;
        let mut y = top + 8;
        for (index, mark) in self.marks.iter().enumerate().filter(|(_, mark)| !mark.name.is_empty())
        {
            let width = 38 + 13 * printable(&mark.name).chars().count() as i32 / 2;
            if x > left && x + width > right + 16 {
                x = left;
                y += 16;
            }
            let at = |along: i32, up: i32| ((x + along) * FINE, (y + up) * FINE);
            match mark.kind {
                Kind::Band | Kind::Boxes => sheet
                    .draw(&Rectangle::new([at(0, -5), at(20, 5)], mark.ink().mix(0.25).filled()))?,
                Kind::Points => {
                    sheet.draw(&Circle::new(at(10, 0), 2 * FINE, mark.ink().filled()))?
                }
                _ => stroke(sheet, mark, vec![at(0, 0), at(20, 0)])?,
            }
            if mark.kind == Kind::Estimates {
                symbol(sheet, mark, index, at(10, 0))?;
            }
            caption(sheet, &mark.name, (x + 25, y), 12)?;
            x += width;
        }
        Ok(y + 12)
    }
}

impl Mark {
    fn ink(&self) -> RGBColor {
        let plain = if matches!(self.kind, Kind::Rule | Kind::Dashed) { BLACK } else { GREY };
        self.colour.map_or(plain, |index| PALETTE[index % PALETTE.len()])
    }
}

fn stroke(sheet: &Sheet<'_>, mark: &Mark, points: Vec<Point>) -> Drawn {
    match mark.kind {
        Kind::Dashed | Kind::Rule => sheet.draw(&DashedPathElement::new(
            points,
            5 * FINE,
            3 * FINE,
            mark.ink().stroke_width(3),
        )),
        Kind::Paths => sheet.draw(&PathElement::new(points, mark.ink().mix(0.7).stroke_width(2))),
        _ => sheet.draw(&PathElement::new(
            points,
            mark.ink().stroke_width(if mark.data.len() > 800 { 3 } else { 5 }),
        )),
    }
}

/// Shapes differ too, so that colour is not the only clue.
fn symbol(sheet: &Sheet<'_>, mark: &Mark, index: usize, (x, y): Point) -> Drawn {
    let style = mark.ink().filled();
    let size = 3 * FINE;
    match index % 3 {
        0 => sheet.draw(&Circle::new((x, y), size, style)),
        1 => sheet.draw(&Rectangle::new([(x - size, y - size), (x + size, y + size)], style)),
        _ => sheet.draw(&TriangleMarker::new((x, y), size + FINE, style)),
    }
}

impl Axes<'_, '_> {
    fn at(&self, x: f64, y: f64) -> Point {
        let (left, top) = self.top_left;
        let (right, bottom) = self.bottom_right;
        (
            left + (self.x.place(x) * f64::from(right - left)) as i32,
            bottom - (self.y.place(y) * f64::from(bottom - top)) as i32,
        )
    }

    fn segment(&self, from: Point, to: Point, style: ShapeStyle) -> Drawn {
        self.sheet.draw(&PathElement::new([from, to], style))
    }

    fn frame(&self, panel: &Panel) -> Drawn {
        let (left, top) = self.top_left;
        let (right, bottom) = self.bottom_right;
        let sheet = self.sheet;
        let ticks = if panel.x_ticks.is_empty() {
            self.x.ticks(f64::from((right - left) / FINE / 85).max(3.0))
        } else {
            panel.x_ticks.clone()
        };
        for (value, label) in ticks {
            let x = self.at(value, 0.0).0;
            self.segment((x, top), (x, bottom), GRID.stroke_width(2))?;
            sheet.draw_text(
                &printable(&label),
                &font(14, HPos::Center),
                (x, bottom + 11 * FINE),
            )?;
        }
        for (value, label) in self.y.ticks(f64::from((bottom - top) / FINE / 28).max(3.0)) {
            let y = self.at(0.0, value).1;
            self.segment((left, y), (right, y), GRID.stroke_width(2))?;
            sheet.draw_text(&label, &font(14, HPos::Right), (left - 5 * FINE, y))?;
        }
        sheet.draw(&Rectangle::new([self.top_left, self.bottom_right], GREY.stroke_width(2)))?;
        sheet.draw_text(
            &printable(&panel.x_label),
            &font(15, HPos::Center),
            (left.midpoint(right), bottom + 28 * FINE),
        )?;
        let upright = font(15, HPos::Center).transform(FontTransform::Rotate270);
        sheet.draw_text(&printable(&panel.y_label), &upright, (14 * FINE, top.midpoint(bottom)))
    }

    fn mark(&self, mark: &Mark, index: usize) -> Drawn {
        let sheet = self.sheet;
        let ink = mark.ink();
        let shown = |row: &Vec<f64>| self.x.shows(row[0]) && self.y.shows(row[1]);
        let rows = || mark.data.iter().filter(|row| shown(row));
        let trace = |column: usize| rows().map(move |row| self.at(row[0], row[column]));
        match mark.kind {
            Kind::Line | Kind::Dashed | Kind::Paths | Kind::Estimates => {
                for run in mark.data.split(|row| !shown(row)).filter(|run| !run.is_empty()) {
                    stroke(sheet, mark, run.iter().map(|row| self.at(row[0], row[1])).collect())?;
                }
            }
            Kind::Points => {
                let radius = if mark.data.len() > 400 { FINE } else { 2 * FINE };
                for point in trace(1) {
                    sheet.draw(&Circle::new(point, radius, ink.filled()))?;
                }
            }
            Kind::Band => sheet.draw(&Polygon::new(
                trace(2).chain(trace(3).rev()).collect::<Vec<_>>(),
                ink.mix(0.25).filled(),
            ))?,
            Kind::Rule if self.y.shows(mark.data[0][1]) => {
                let y = self.at(0.0, mark.data[0][1]).1;
                stroke(sheet, mark, vec![(self.top_left.0, y), (self.bottom_right.0, y)])?;
            }
            Kind::Rule | Kind::Boxes => {}
        }
        for row in rows().filter(|_| matches!(mark.kind, Kind::Estimates | Kind::Boxes)) {
            let at = |column: usize| self.at(row[0], row[column]);
            let pen = ink.stroke_width(3);
            let half = 8 * FINE;
            self.segment(at(row.len() - 2), at(row.len() - 1), pen)?;
            if mark.kind == Kind::Estimates {
                symbol(sheet, mark, index, at(1))?;
                continue;
            }
            let x = at(1).0;
            let corners = [(at(2).0 - half, at(3).1), (at(2).0 + half, at(2).1)];
            for style in [WHITE.filled(), ink.mix(0.25).filled(), pen] {
                sheet.draw(&Rectangle::new(corners, style))?;
            }
            self.segment((x - half, at(1).1), (x + half, at(1).1), ink.stroke_width(6))?;
        }
        Ok(())
    }
}
