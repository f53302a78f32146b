//! Where one iteration evaluates the objective, and what it reads from the values.

use corpuscle_core::{Purpose, Stream};
use nalgebra::{DMatrix, DVector};

use super::options::{Gradient, SearchOptions};
use crate::Axis;

/// What a design needs to know of its search.
pub(super) struct Standpoint<'a> {
    pub axes: &'a [Axis],
    pub options: &'a SearchOptions,
    pub position: &'a [f64],
    pub previous: Option<&'a [f64]>,
    pub directions: DMatrix<f64>,
    pub probe_size: f64,
    pub iteration: usize,
    /// The directions that finite differences are taken along, if not all.
    pub only: Option<&'a [usize]>,
}

/// One iteration's points. Signs, gradients and Hessians are in units of the search's directions.
pub(super) struct Design {
    /// Each point on the scale searched, with its seed.
    pub points: Vec<(DVector<f64>, u64)>,
    groups: Vec<Group>,
    size: f64,
    one_sided: bool,
    /// Whether the last two points are the position and the one before it.
    pub guarded: bool,
}

/// One gradient estimate's perturbations.
struct Group {
    signs: Vec<DVector<f64>>,
    second: Option<DVector<f64>>,
}

/// A measurement of `firstᵀ × Hessian × second`.
pub(super) struct Bend {
    pub first: DVector<f64>,
    pub second: DVector<f64>,
    pub value: f64,
}

impl Design {
    /// The same search always gives the same design, so none need be stored.
    pub fn new(search: &Standpoint<'_>, gradient: Gradient) -> Self {
        let Standpoint { options, directions, .. } = search;
        let dimension = search.axes.len();
        let (centre, size) = Self::fit_in_box(search, gradient);
        let mut stream = Stream::new(options.seed, Purpose::Search, search.iteration, 0);
        let mut seeds = Stream::new(options.seed, Purpose::Search, search.iteration, 1);
        let mut coins =
            || DVector::from_fn(dimension, |_, _| if stream.uniform() < 0.5 { -1.0 } else { 1.0 });
        let mut points = Vec::new();
        let mut groups = Vec::new();
        for _ in 0..options.perturbations {
            let signs: Vec<DVector<f64>> = match gradient {
                Gradient::Fdsa => {
                    let taken = |k: &usize| search.only.is_none_or(|only| only.contains(k));
                    let along = |k| DVector::from_fn(dimension, |i, _| f64::from(i == k));
                    (0..dimension).filter(taken).map(along).collect()
                }
                _ => vec![coins()],
            };
            let second = (gradient == Gradient::SecondOrder).then(&mut coins);
            let mut offsets: Vec<DVector<f64>> = signs.clone();
            if options.one_sided {
                offsets.push(DVector::zeros(dimension));
            } else {
                offsets.extend(signs.iter().map(|sign| -sign));
            }
            offsets
                .extend(second.iter().flat_map(|second| [second + &signs[0], second - &signs[0]]));
            let shared = seeds.seed();
            for offset in offsets {
                let seed = if options.common_random_numbers { shared } else { seeds.seed() };
                points.push((&centre + directions * offset * size, seed));
            }
            groups.push(Group { signs, second });
        }
        let previous =
            if options.guard && gradient == Gradient::SecondOrder { search.previous } else { None };
        if let Some(previous) = previous {
            let seed = seeds.seed();
            points.extend(
                [search.position, previous].map(|point| (DVector::from_column_slice(point), seed)),
            );
        }
        Self { points, groups, size, one_sided: options.one_sided, guarded: previous.is_some() }
    }

    /// Near a bound the whole design moves inwards, which keeps its differences symmetric.
    fn fit_in_box(search: &Standpoint<'_>, gradient: Gradient) -> (DVector<f64>, f64) {
        let span = if gradient == Gradient::SecondOrder { 2.0 } else { 1.0 };
        let reach = search.directions.abs().column_sum() * span;
        let wanted = search.probe_size * search.options.perturbation.factor(search.iteration);
        let room = search
            .axes
            .iter()
            .zip(&reach)
            .map(|(axis, reach)| (axis.limits().1 - axis.limits().0) / (2.0 * reach));
        let size = room.fold(wanted, f64::min);
        let inward = |i: usize, _| {
            let (lower, upper) = search.axes[i].limits();
            search.position[i].max(lower + size * reach[i]).min(upper - size * reach[i])
        };
        (DVector::from_fn(reach.len(), inward), size)
    }

    /// The mean gradient, and any measurements of the Hessian.
    pub fn read(&self, values: &[f64]) -> (DVector<f64>, Vec<Bend>) {
        let per_group = (values.len() - 2 * usize::from(self.guarded)) / self.groups.len();
        let mut gradient = &self.groups[0].signs[0] * 0.0;
        let mut bends = Vec::new();
        for (Group { signs, second }, values) in self.groups.iter().zip(values.chunks(per_group)) {
            for (k, sign) in signs.iter().enumerate() {
                // One-sided differences all go to the centre, which follows the signs.
                let other = if self.one_sided { signs.len() } else { signs.len() + k };
                let distance = if self.one_sided { 1.0 } else { 2.0 };
                gradient += sign * ((values[k] - values[other]) / (distance * self.size));
            }
            if let (Some(second), &[up, down, up_across, down_across]) = (second, values) {
                let value =
                    ((up_across - up) - (down_across - down)) / (2.0 * self.size * self.size);
                bends.push(Bend { first: signs[0].clone(), second: second.clone(), value });
            }
        }
        (gradient / self.groups.len() as f64, bends)
    }
}
