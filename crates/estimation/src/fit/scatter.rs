//! Drawing the starts of a global fit.

use std::sync::Arc;

use corpuscle_core::math::{exp, ln};
use corpuscle_core::{Error, Parameter, Purpose, Range, Result, Stream};

use crate::Axis;
use crate::axis::values;
use crate::free::Free;

const MOST_STARTS: usize = 10_000;
/// Starts about the given values take these spreads in turn, on a log or logit scale. Without bounds, they are
/// shares of twice the value.
const SPREADS: [f64; 3] = [0.5, 1.0, 2.0];
/// With more parameters than this, each is moved less, or hardly any start would be of use.
const FEW: f64 = 3.0;
/// A box whose ends differ by more than this factor is filled evenly in the logarithm.
const WIDE_BOX: f64 = 20.0;
/// A prior is drawn from by so many steps of a chain, whose lengths range over e to ± the next.
const PRIOR_STEPS: usize = 1000;
const STEP_RANGE: f64 = 5.0;
/// A search's perturbations, its seeds and a fit's seeds have the streams before this one.
const STREAM: usize = 3;

type LogPrior = Arc<dyn Fn(f64) -> f64 + Send + Sync>;

/// How many starts a [`Fit`](super::Fit) has, and where they are drawn.
///
/// The starts that were given come first, if they are in the box, and take up to half the places. In the others,
/// each parameter is drawn from its box, or else its prior, or else about its value in the first start.
#[derive(Clone)]
#[must_use]
pub struct Scatter {
    count: usize,
    boxes: Vec<(String, f64, f64)>,
    priors: Vec<(String, LogPrior)>,
}

/// Where one parameter is drawn from.
#[derive(Clone, Copy)]
enum Origin<'a> {
    Box(f64, f64),
    Prior(&'a LogPrior),
    Around,
}

impl Scatter {
    /// So many starts in all.
    pub fn new(starts: usize) -> Self {
        Self { count: starts, boxes: Vec::new(), priors: Vec::new() }
    }

    /// Starts a parameter between two values. The fit may still leave them.
    pub fn within(mut self, name: &str, low: f64, high: f64) -> Self {
        self.boxes.push((name.to_owned(), low, high));
        self
    }

    /// Draws a parameter's starts from a prior, given by its log-density, which may lack its constant.
    pub fn log_prior(
        mut self,
        name: &str,
        log_density: impl Fn(f64) -> f64 + Send + Sync + 'static,
    ) -> Self {
        self.priors.push((name.to_owned(), Arc::new(log_density)));
        self
    }

    /// Each start's places on the free axes. `given` are starts' values of all the parameters.
    pub(super) fn draw(&self, free: &Free, given: &[Vec<f64>], seed: u64) -> Result<Vec<Vec<f64>>> {
        Range::closed(1.0, MOST_STARTS as f64).check("the starts", self.count as f64)?;
        let origins = self.origins(free)?;
        let is_in_the_box = |start: &&Vec<f64>| {
            origins.iter().zip(&free.indices).all(|(origin, &index)| match origin {
                Origin::Box(low, high) => (low..=high).contains(&&start[index]),
                _ => true,
            })
        };
        let kept = given.iter().filter(is_in_the_box).take(self.count.div_ceil(2));
        let mut starts: Vec<Vec<f64>> = kept.map(|start| free.places(start)).collect();
        for number in starts.len()..self.count {
            let stream = &mut Stream::new(seed, Purpose::Search, number, STREAM);
            starts.push(draw_one(free, &origins, number, stream));
        }
        Ok(starts)
    }

    fn origins(&self, free: &Free) -> Result<Vec<Origin<'_>>> {
        let mut origins = vec![Origin::Around; free.parameters.len()];
        for (name, prior) in &self.priors {
            origins[Parameter::find(&free.parameters, name)?] = Origin::Prior(prior);
        }
        for &(ref name, low, high) in &self.boxes {
            let index = Parameter::find(&free.parameters, name)?;
            let what = format!("the box of {name}");
            if !free.indices.contains(&index) {
                return Err(Error::invalid(what, "is of no use, as that parameter is fixed"));
            }
            free.check_stretch(index, low, high, &what)?;
            origins[index] = Origin::Box(low, high);
        }
        Ok(free.indices.iter().map(|&index| origins[index]).collect())
    }
}

fn draw_one(free: &Free, origins: &[Origin<'_>], number: usize, stream: &mut Stream) -> Vec<f64> {
    let axes = free.axes();
    let share = (FEW / axes.len() as f64).sqrt().min(1.0);
    let spread = share * SPREADS[number.saturating_sub(1) % SPREADS.len()];
    let around: Vec<f64> = axes.iter().map(|axis| around(axis, spread, stream)).collect();
    // Boxes and priors are of the parameters' own values, which for a covariance are not those searched.
    let mut all = free.all_values(&values(&axes, &around));
    for (origin, &index) in origins.iter().zip(&free.indices) {
        match *origin {
            Origin::Box(low, high) => all[index] = in_a_box(low, high, stream),
            Origin::Prior(prior) => {
                let axis = Axis::inside(all[index], free.own_range(index));
                all[index] = from_a_prior(&axis, prior, stream);
            }
            Origin::Around => {}
        }
    }
    free.places(&all)
}

fn around(axis: &Axis, spread: f64, stream: &mut Stream) -> f64 {
    let start = axis.start();
    let unit = if axis.ends() == (false, false) && start != 0.0 { start.abs() / 2.0 } else { 1.0 };
    axis.confine(start + spread * unit * stream.normal())
}

fn in_a_box(low: f64, high: f64, stream: &mut Stream) -> f64 {
    let share = stream.uniform();
    let is_a_share = high <= 1.0 && high > 0.5;
    if low > 0.0 && high > WIDE_BOX * low && !is_a_share {
        return exp(ln(low) + share * (ln(high) - ln(low)));
    }
    low + share * (high - low)
}

fn from_a_prior(axis: &Axis, prior: &LogPrior, stream: &mut Stream) -> f64 {
    let height = |place: f64| prior(axis.value(place)) + axis.log_slope(place);
    let mut place = axis.start();
    for _ in 0..PRIOR_STEPS {
        let length = axis.first_step() * exp(STEP_RANGE * (2.0 * stream.uniform() - 1.0));
        let proposed = place + length * stream.normal();
        let is_allowed = axis.confine(proposed) == proposed;
        if is_allowed && ln(stream.uniform()) < height(proposed) - height(place) {
            place = proposed;
        }
    }
    axis.value(place)
}

impl std::fmt::Debug for Scatter {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Scatter")
            .field("starts", &self.count)
            .field("boxes", &self.boxes)
            .finish_non_exhaustive()
    }
}
