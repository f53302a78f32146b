//! The Monte Carlo error of a mean over particles that have relatives among them.
//!
//! Relatives err together, and families apart. So the variance is the sum, over families, of the
//! square of a family's weighted deviations from the mean (Chan and Lai, *A general theory of
//! particle filters in hidden Markov models and some applications*). Narrow families miss old
//! errors, and wide ones are too few to measure by, so several kinds are tried and the largest
//! variance stands.

use crate::column::Column;
use crate::simd::fold_pairs;
use crate::{Estimate, Scratch, vectorise};

/// Resampling keeps relatives side by side, so stretches of particles serve as families too. This
/// many measure a standard error to within a tenth.
const STRETCHES: usize = 64;
/// A mean that is worth this many draws has its variance doubled. So few have seldom met the tails,
/// and they leave a bias, neither of which their own spread shows.
const FEW: f64 = 10.0;

/// A family with less of the weight than this hardly moves the mean.
const LIGHT: f64 = 1e-3;

/// The weight that is taken to lie beyond the outermost particle, as a share of that one's.
const SHARE_BEYOND: f64 = 0.5;
/// How far the cloud is believed to reach, in widths of the part that has weight.
const FARTHEST: f64 = 20.0;

/// Some weighted values, about their mean.
#[derive(Debug)]
pub struct Deviations {
    mean: f64,
    /// The values' own variance.
    spread: f64,
    weights: RunningSums,
    /// Of weight × (value − mean).
    deviations: RunningSums,
    /// The largest variance of the mean that any families have shown.
    variance: f64,
    /// About how far the mean may be off for want of particles beyond the outermost.
    cut_off: f64,
}

/// What some particles add up to.
#[derive(Clone, Copy, Debug, Default)]
pub struct FamilySums {
    weight: f64,
    /// Σ weight × (value − mean).
    deviation: f64,
}

impl FamilySums {
    /// What the family adds to the variance of the mean.
    #[inline(always)]
    fn variance(self) -> f64 {
        let Self { weight, deviation } = self;
        // A heavy family has pulled the mean towards itself. One with all the weight shows nothing.
        let others = if weight < LIGHT { 1.0 } else { 1.0 - weight };
        if others > 1e-9 { deviation * deviation / others } else { 0.0 }
    }
}

impl std::ops::AddAssign for FamilySums {
    fn add_assign(&mut self, other: Self) {
        self.weight += other.weight;
        self.deviation += other.deviation;
    }
}

/// Running sums that one vector loop can make: each of eight lanes sums every eighth term.
#[derive(Debug)]
struct RunningSums(Scratch<[f64; Self::LANES]>);

impl RunningSums {
    const LANES: usize = 8;

    /// Of the weights, and of the weighted deviations.
    fn of(column: &Column<'_>) -> [Self; 2] {
        let (values, last_values) = column.values.as_chunks::<{ Self::LANES }>();
        let (weights, last_weights) = column.weights.as_chunks::<{ Self::LANES }>();
        let [mut of_weights, mut of_deviations] =
            [(); 2].map(|()| Scratch::for_all(values.len() + 2, &[0.0; Self::LANES]));
        of_weights[0] = [0.0; Self::LANES];
        of_deviations[0] = [0.0; Self::LANES];
        let out = &mut of_deviations[1..];
        let other_out = &mut of_weights[1..];
        let [mut weight, mut deviation] = vectorise!(out => {
            // A copy, so that the compiler keeps its numbers in registers.
            let column = *column;
            let mut weight = [0.0; Self::LANES];
            let mut deviation = [0.0; Self::LANES];
            for ((out, other_out), (values, weights)) in out.iter_mut().zip(other_out).zip(values.iter().zip(weights)) {
                for lane in 0..Self::LANES {
                    weight[lane] += weights[lane];
                    deviation[lane] += column.own_sums(values[lane], weights[lane]).deviation;
                }
                *out = deviation;
                *other_out = weight;
            }
            [weight, deviation]
        });
        for (lane, (&value, &own_weight)) in last_values.iter().zip(last_weights).enumerate() {
            weight[lane] += own_weight;
            deviation[lane] += column.own_sums(value, own_weight).deviation;
        }
        of_weights[values.len() + 1] = weight;
        of_deviations[values.len() + 1] = deviation;
        [Self(of_weights), Self(of_deviations)]
    }

    /// The sum of the terms from `first` up to `end`.
    #[inline]
    fn between(&self, first: usize, end: usize) -> f64 {
        let sums = self.0.as_flattened();
        if end == first + 1 {
            return sums[first + Self::LANES] - sums[first];
        }
        // Any eight in a row hold the latest sum of every lane.
        let before = |index: usize| {
            let lanes = &sums[index..][..Self::LANES];
            let half = |k: usize| (lanes[k] + lanes[k + 4]) + (lanes[k + 2] + lanes[k + 6]);
            half(0) + half(1)
        };
        before(end) - before(first)
    }
}

/// The variance of the mean by one kind of family.
#[derive(Default)]
struct Tally {
    variance: f64,
    /// Σ weight² over the families: the reciprocal of their effective number.
    concentration: f64,
}

impl Tally {
    #[inline]
    fn add(&mut self, family: FamilySums) {
        self.concentration += family.weight * family.weight;
        self.variance += family.variance();
    }

    /// The variance less its own standard error, so that few families raise it only on evidence.
    fn discounted(&self) -> f64 {
        let freedom = (1.0 / self.concentration - 1.0).max(1.0);
        self.variance / (1.0 + (2.0 / freedom).sqrt())
    }
}

/// Where the outermost value has weight, so would those beyond it that no particle has reached. Their
/// absence pulls the mean towards the cloud's middle, and narrows the spread that would show it.
fn cut_off(column: &Column<'_>) -> f64 {
    let middle = middle(column);
    let below = column.first_weight_at(column.lowest) * middle.abs();
    let width = column.highest - column.lowest;
    let above = column.first_weight_at(column.highest) * (width - middle).abs();
    SHARE_BEYOND * below.max(above)
}

/// How far the cloud's middle lies above the lowest value with weight. Particles without weight show
/// where the cloud is too, but may hold any value.
fn middle(column: &Column<'_>) -> f64 {
    let Column { values, weights, lowest, highest, .. } = *column;
    let reach = FARTHEST * (highest - lowest);
    let [lanes] = vectorise!(fold_pairs(
        [values, weights],
        [0.0],
        #[inline(always)]
        move |[sum], value, _| {
            let above = if value - lowest < reach { value - lowest } else { reach };
            [sum + if above > -reach { above } else { -reach }]
        },
    ));
    lanes.iter().sum::<f64>() / values.len() as f64
}

impl Column<'_> {
    #[inline(always)]
    fn own_sums(&self, value: f64, weight: f64) -> FamilySums {
        FamilySums { weight, deviation: weight * self.distance(value, weight) }
    }

    /// The variance of the mean if no particle had relatives.
    fn variance_singly(&self) -> f64 {
        if let Some(variance) = self.variance_if_all_are_light() {
            return variance;
        }
        let column = *self;
        let [lanes] = vectorise!(fold_pairs(
            [self.values, self.weights],
            [0.0],
            #[inline(always)]
            move |[sum], value, weight| [sum + column.own_sums(value, weight).variance()],
        ));
        lanes.iter().sum()
    }

    /// Among many particles that is nearly always so, and it spares a division for each.
    fn variance_if_all_are_light(&self) -> Option<f64> {
        if self.values.len() as f64 * LIGHT <= 1.0 {
            return None;
        }
        let column = *self;
        let [squares, heaviest] = vectorise!(fold_pairs(
            [self.values, self.weights],
            [0.0; 2],
            #[inline(always)]
            move |[sum, heaviest], value, weight| {
                let deviation = column.own_sums(value, weight).deviation;
                [sum + deviation * deviation, if weight > heaviest { weight } else { heaviest }]
            },
        ));
        heaviest.iter().all(|&weight| weight < LIGHT).then(|| squares.iter().sum())
    }

    /// The variance of the mean if neighbours with the same value are a family; 0 if there are none such.
    fn variance_by_copies(&self) -> f64 {
        let neighbours = self.values.iter().zip(&self.values[1..]);
        if !vectorise!(neighbours.fold(false, |any, (a, b)| any | (a == b))) {
            return 0.0;
        }
        let mut tally = Tally::default();
        let mut copies = FamilySums::default();
        let mut copied = f64::NAN;
        for (&value, &weight) in self.values.iter().zip(self.weights).filter(|pair| *pair.1 > 0.0) {
            if value != copied {
                tally.add(std::mem::take(&mut copies));
                copied = value;
            }
            copies += self.own_sums(value, weight);
        }
        tally.add(copies);
        tally.discounted()
    }
}

impl Deviations {
    /// From values in the particles' order.
    pub fn new(column: &Column<'_>) -> Self {
        let mut deviations = Self::of_sorted(column);
        let mut by_stretches = Tally::default();
        let end = |stretch: usize| stretch * column.values.len() / STRETCHES;
        for stretch in 0..STRETCHES {
            by_stretches.add(deviations.between(end(stretch), end(stretch + 1)));
        }
        deviations.variance = deviations.variance.max(by_stretches.variance);
        deviations
    }

    /// The same for particles whose parents were sorted. Stretches of those differ by design, and not by chance.
    pub fn of_sorted(column: &Column<'_>) -> Self {
        let [weights, deviations] = RunningSums::of(column);
        Self {
            mean: column.mean(),
            spread: column.variance,
            weights,
            deviations,
            variance: column.variance_singly().max(column.variance_by_copies()),
            cut_off: cut_off(column),
        }
    }

    /// The sums over the particles from `first` up to `end`.
    #[inline]
    pub fn between(&self, first: usize, end: usize) -> FamilySums {
        FamilySums {
            weight: self.weights.between(first, end),
            deviation: self.deviations.between(first, end),
        }
    }

    /// Tries one more way to divide the particles into families.
    pub fn try_families(&mut self, families: &[FamilySums]) {
        let mut tally = Tally::default();
        for &family in families {
            tally.add(family);
        }
        self.variance = self.variance.max(tally.discounted());
    }

    /// Adds a share of the values' own variance to the mean's.
    pub fn widen(&mut self, share: f64) {
        self.variance += share * self.spread;
    }

    /// The mean, with its standard error.
    pub fn estimate(&self) -> Estimate {
        let doubt = self.worth().map_or(0.0, |worth| FEW / worth);
        let rounding = if self.spread > 0.0 { f64::EPSILON * self.mean / 2.0 } else { 0.0 };
        let error = (self.variance * (1.0 + doubt)).sqrt().hypot(self.cut_off).hypot(rounding);
        Estimate::new(self.mean, error)
    }

    /// How many independent draws the mean is worth; `None` if all the values are the same.
    pub fn worth(&self) -> Option<f64> {
        (self.spread > 0.0).then(|| self.spread / self.variance)
    }
}
