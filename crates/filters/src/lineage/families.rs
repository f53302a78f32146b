//! The particles, divided by which group of some earlier generation they descend from.

use corpuscle_core::{Purpose, Stream, Weights};
use serde::{Deserialize, Serialize};

use super::kinship::{Division, GROUPS};
use super::labels::{pass_labels_on, shares_by_labels};

/// One resampling, as the families see it.
#[derive(Clone, Copy)]
pub(crate) struct Descent<'a> {
    /// Each child's parent.
    pub ancestors: &'a [u32],
    /// The weights that the parents were drawn by.
    pub chances: &'a Weights,
    /// Whether the ancestors are in ascending order.
    pub ascending: bool,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Family {
    /// Where its members end, while they lie side by side.
    end: u32,
    /// Its share of the weight just after the last resampling.
    share: f64,
    /// What weighing has added to its share up to then. Resampling's own luck is left out, since
    /// that does not change the likelihood.
    gain: f64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Families {
    families: Vec<Family>,
    /// Each particle's family, once a resampling has parted relatives. Else empty.
    labels: Vec<u8>,
    /// Σ gain² over the families that have died out.
    lost: f64,
    first_concentration: f64,
}

impl Families {
    pub fn new(particles: usize, is_sorted: bool) -> Self {
        let families = Vec::with_capacity(GROUPS);
        let mut new = Self { families, labels: Vec::new(), lost: 0.0, first_concentration: 0.0 };
        new.restart(particles, is_sorted);
        new
    }

    /// Divides equally weighted particles into new groups.
    pub fn restart(&mut self, particles: usize, is_sorted: bool) {
        let groups = GROUPS.min(particles);
        self.families.clear();
        self.labels.clear();
        self.lost = 0.0;
        let mut first = 0;
        for group in 1..=groups {
            let end = group * particles / groups;
            let share = (end - first) as f64 / particles as f64;
            self.families.push(Family { end: end as u32, share, gain: 0.0 });
            first = end;
        }
        if is_sorted {
            self.interleave(particles);
        }
        self.first_concentration = self.concentration();
    }

    /// Sorted neighbours fare alike because their states are alike, which is no error. So each family takes one
    /// particle from every stretch, at a place that keeps in step with no quasi-random points.
    fn interleave(&mut self, particles: usize) {
        let groups = self.families.len();
        let mut places = Stream::new(0, Purpose::Resample, 0, usize::MAX);
        let mut sizes = [0u32; GROUPS];
        for first in (0..particles).step_by(groups) {
            let start = places.seed() as u32 as usize % groups;
            for label in (start..groups).chain(0..start).take(particles - first) {
                self.labels.push(label as u8);
                sizes[label] += 1;
            }
        }
        for (family, size) in self.families.iter_mut().zip(sizes) {
            family.share = f64::from(size) / particles as f64;
        }
    }

    /// Σ share²: the reciprocal of the families' effective number.
    pub fn concentration(&self) -> f64 {
        self.families.iter().map(|family| family.share * family.share).sum()
    }

    pub fn first_concentration(&self) -> f64 {
        self.first_concentration
    }

    /// Follows one resampling with the families of each depth.
    pub fn inherit<const DEPTHS: usize>(depths: [&mut Self; DEPTHS], descent: Descent<'_>) {
        if !descent.ascending {
            return Self::inherit_by_labels(depths, descent);
        }
        for depth in depths {
            if depth.labels.is_empty() {
                depth.inherit_side_by_side(descent);
            } else {
                // It was adopted from a filter that parts relatives.
                Self::inherit_by_labels([depth], descent);
            }
        }
    }

    /// Only the borders between families are followed, so the cost does not grow with the particles.
    fn inherit_side_by_side(&mut self, Descent { ancestors, chances, .. }: Descent<'_>) {
        let count = ancestors.len() as f64;
        let each = 1.0 / count;
        let mut chance_before = 0.0;
        let mut first = 0;
        let mut alive = 0;
        for index in 0..self.families.len() {
            let Family { end, share, gain } = self.families[index];
            let chance_within = chances.share_before(end as usize);
            let gain = gain + (chance_within - chance_before) - share;
            let end = children_below(end, ancestors, (chance_within * count) as u32);
            if end > first {
                self.families[alive] = Family { end, share: f64::from(end - first) * each, gain };
                alive += 1;
            } else {
                self.lost += gain * gain;
            }
            chance_before = chance_within;
            first = end;
        }
        self.families.truncate(alive);
    }

    /// All depths go in one pass, so that the weights are worked out once and the depths' sums overlap in
    /// the processor.
    fn inherit_by_labels<const DEPTHS: usize>(
        mut depths: [&mut Self; DEPTHS],
        Descent { ancestors, chances, .. }: Descent<'_>,
    ) {
        let count = ancestors.len();
        for depth in &mut depths {
            depth.label_members();
        }
        let chances = shares_by_labels(depths.each_ref().map(|depth| &depth.labels[..]), chances);
        let sizes = pass_labels_on(depths.each_mut().map(|depth| &mut depth.labels), ancestors);
        for ((depth, chances), sizes) in depths.into_iter().zip(chances).zip(sizes) {
            for ((family, chance), size) in depth.families.iter_mut().zip(chances).zip(sizes) {
                family.gain += chance - family.share;
                family.share = f64::from(size) / count as f64;
            }
        }
    }

    fn label_members(&mut self) {
        if self.labels.is_empty() {
            for (label, family) in self.families.iter().enumerate() {
                self.labels.resize(family.end as usize, label as u8);
            }
        }
    }

    fn shares(&self, weights: &Weights) -> [f64; GROUPS] {
        if !self.labels.is_empty() {
            return shares_by_labels([&self.labels], weights)[0];
        }
        let mut shares = [0.0; GROUPS];
        let mut before = 0.0;
        for (share, family) in shares.iter_mut().zip(&self.families) {
            let within = weights.share_before(family.end as usize);
            *share = within - before;
            before = within;
        }
        shares
    }

    /// The variance that the log-likelihood has gained since the groups were formed. `None` stands
    /// for the weights just after a resampling.
    pub fn variance(&self, weights: Option<&Weights>) -> f64 {
        let shares = weights.map(|weights| self.shares(weights));
        let mut squares = self.lost;
        let mut concentration = 0.0;
        for (k, family) in self.families.iter().enumerate() {
            let share = shares.map_or(family.share, |shares| shares[k]);
            squares += (family.gain + share - family.share).powi(2);
            concentration += share * share;
        }
        // The gains sum to zero, which hides the more of them the fewer the families are.
        let shown = 1.0 - self.first_concentration.midpoint(concentration);
        squares / shown.max(0.25)
    }

    pub fn division(&self) -> Division {
        if self.labels.is_empty() {
            Division::SideBySide(self.families.iter().map(|family| family.end).collect())
        } else {
            Division::Labelled(self.labels.clone())
        }
    }

    /// Whether a run with this many particles could have saved it.
    pub fn fits(&self, particles: usize) -> bool {
        let is_finite = |family: &Family| (family.share + family.gain).abs() < 1e100;
        self.families.len() <= GROUPS
            && self.families.is_sorted_by_key(|family| family.end)
            && self.families.last().is_some_and(|last| last.end as usize == particles)
            && self.families.iter().all(is_finite)
            && (self.labels.is_empty() || self.labels.len() == particles)
            && (0.0..1e100).contains(&self.lost)
            && (0.0..=1.0 + 1e-9).contains(&self.first_concentration)
    }
}

/// How many of the ascending ancestors lie below `border`. With evenly spread draws it is `guess`
/// or one more.
#[inline]
fn children_below(border: u32, ancestors: &[u32], guess: u32) -> u32 {
    let is_below = |child: usize| ancestors.get(child).is_some_and(|parent| *parent < border);
    let mut end = guess as usize;
    end += usize::from(is_below(end));
    if is_below(end) || (end > 0 && !is_below(end - 1)) {
        end = ancestors.partition_point(|parent| *parent < border);
    }
    end as u32
}
