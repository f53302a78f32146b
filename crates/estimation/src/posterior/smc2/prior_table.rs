//! Drawing from a prior that is known only by its log-density, which may lack its constant.

use corpuscle_core::math::{exp, ln};
use corpuscle_core::{Error, Result, Stream};

use crate::Axis;
use crate::posterior::priors::Prior;

/// The cells' edges spread out from the mode as sinh(u), in steps of u of this size.
const SPACING: f64 = 0.01;
/// The narrowest cells are this share of the mode's size, and no narrower than the next.
const FINEST: f64 = 1e-9;
const NARROWEST: f64 = 1e-30;
/// On an axis without bounds they end here.
const FARTHEST: f64 = 1e90;
/// Each search for the mode gains two digits.
const SEARCHES: usize = 6;
/// A prior with more than this of its mass in the outermost cells, or at values past the farthest, is taken to have no end.
const AT_THE_EDGE: f64 = 1e-5;

/// A prior on the scale searched, as cells in each of which it is nearly flat.
pub(super) struct PriorTable<'a> {
    axis: &'a Axis,
    prior: &'a Prior,
    edges: Vec<f64>,
    /// The chance of drawing from each cell or an earlier one.
    reaches: Vec<f64>,
    /// The logarithm of the prior's integral.
    pub log_mass: f64,
}

impl<'a> PriorTable<'a> {
    pub fn new(name: &str, axis: &'a Axis, prior: &'a Prior) -> Result<Self> {
        let mut table = Self { axis, prior, edges: Vec::new(), reaches: Vec::new(), log_mass: 0.0 };
        let mut mode = axis.start();
        for _ in 0..SEARCHES {
            table.edges = edges_about(mode, axis.limits());
            let heights = table.edges.iter().map(|&place| (table.height(place), place));
            let start = (table.height(mode), mode);
            mode = heights.fold(start, |best, own| if own.0 > best.0 { own } else { best }).1;
        }

        // Simpson's rule, which also gives a share to a cell that the prior only reaches into.
        let top = table.height(mode);
        let mut total = 0.0;
        for cell in table.edges.windows(2) {
            let places = [cell[0], cell[0].midpoint(cell[1]), cell[1]];
            let [low, middle, high] = places.map(|place| exp(table.height(place) - top));
            total += (cell[1] - cell[0]) * (low + 4.0 * middle + high) / 6.0;
            table.reaches.push(total);
        }
        table.reaches.iter_mut().for_each(|reach| *reach /= total);
        table.log_mass = top + ln(total);

        let is_far = |edge: f64| axis.value(edge).abs() >= FARTHEST;
        let last = table.reaches.len() - 1;
        let is_outermost = |cell: &usize| {
            *cell == 0
                || *cell == last
                || is_far(table.edges[*cell])
                || is_far(table.edges[cell + 1])
        };
        let outermost: f64 = (0..=last).filter(is_outermost).map(|cell| table.chance(cell)).sum();
        if !(outermost < AT_THE_EDGE) {
            let reason =
                "is flat or too vague to draw from, as SMC² must; give a proper, narrower one";
            return Err(Error::invalid(format!("the prior of {name}"), reason));
        }
        Ok(table)
    }

    fn height(&self, place: f64) -> f64 {
        let height = self.prior.log_density(self.axis.value(place)) + self.axis.log_slope(place);
        if height.is_finite() { height } else { f64::NEG_INFINITY }
    }

    fn chance(&self, cell: usize) -> f64 {
        self.reaches[cell] - cell.checked_sub(1).map_or(0.0, |before| self.reaches[before])
    }

    /// A place, and the log-weight that makes it an exact draw.
    pub fn draw(&self, stream: &mut Stream) -> (f64, f64) {
        let level = stream.uniform();
        let cell = self.reaches.partition_point(|reach| *reach < level);
        let width = self.edges[cell + 1] - self.edges[cell];
        let place = self.edges[cell] + width * stream.uniform();
        (place, self.height(place) - self.log_mass - ln(self.chance(cell) / width))
    }
}

fn edges_about(centre: f64, (lowest, highest): (f64, f64)) -> Vec<f64> {
    let width = (FINEST * centre.abs() / SPACING).max(NARROWEST);
    let side = |sign: f64, end: f64| {
        let mut edges = Vec::new();
        for step in 1.. {
            let growth = exp(SPACING * f64::from(step));
            let edge = centre + sign * width * (growth - 1.0 / growth) / 2.0;
            if sign * edge >= sign * end {
                break;
            }
            edges.push(edge);
        }
        edges.push(end);
        edges
    };
    let mut edges = side(-1.0, lowest.max(-FARTHEST));
    edges.reverse();
    edges.push(centre);
    edges.extend(side(1.0, highest.min(FARTHEST)));
    edges.dedup();
    edges
}
