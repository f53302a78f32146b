//! How far the means and probabilities of a row can be trusted.

use corpuscle::internal::{Deviations, FamilySums, Kinship};
use corpuscle::{Particles, Result, Weights};

use crate::shape::Shape;
use crate::state::State;

/// The Monte Carlo error of one mean or probability.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Accuracy {
    pub error: f64,
    /// How many independent draws it is worth; `None` if the particles all agree.
    pub worth: Option<f64>,
}

impl Accuracy {
    pub fn of_mean(deviations: &Deviations) -> Self {
        Self { error: deviations.estimate().standard_error, worth: deviations.worth() }
    }

    /// An event that no particle has met may still be as likely as one of them.
    pub fn of_probability(deviations: &Deviations, effective: f64) -> Self {
        let own = Self::of_mean(deviations);
        Self { error: own.error.max((1.0 / effective).min(0.5)), ..own }
    }
}

/// What a smoothed row rests on.
#[derive(Clone, Copy, Debug)]
pub struct Support {
    /// The distinct paths through it; `None` for a method without paths.
    pub distinct: Option<usize>,
    /// The effective number of distinct particles.
    pub effective: f64,
    /// The fewest independent draws that any of its means is worth.
    pub worth: f64,
}

impl Support {
    pub(crate) fn new(distinct: Option<usize>, effective: f64, means: &[Accuracy]) -> Self {
        let worth = means.iter().filter_map(|mean| mean.worth).fold(effective, f64::min);
        Self { distinct, effective, worth }
    }
}

/// What is known of the relations among some particles.
#[derive(Clone, Copy)]
pub(crate) struct Relations<'a> {
    pub kinship: &'a Kinship,
    /// If the particles are copies of their ancestors, which one each is. Else empty.
    pub ancestors: &'a [u32],
}

impl<'a> Relations<'a> {
    pub fn of(kinship: &'a Kinship) -> Self {
        Self { kinship, ancestors: &[] }
    }

    /// The distinct ancestors that have any weight, and their effective number.
    pub fn count(self, weights: &Weights) -> (usize, f64) {
        if self.ancestors.is_empty() {
            let alive = weights.log().iter().filter(|log| log.is_finite()).count();
            return (alive, weights.ess());
        }
        let mut shares = vec![0.0; self.ancestors.len()];
        for (&ancestor, weight) in self.ancestors.iter().zip(weights.normalised()) {
            shares[ancestor as usize] += weight;
        }
        let alive = shares.iter().filter(|share| **share > 0.0).count();
        (alive, 1.0 / shares.iter().map(|share| share * share).sum::<f64>())
    }

    fn deviations_of<X>(
        self,
        particles: &Particles<X>,
        f: impl Fn(&X) -> f64,
    ) -> Result<Deviations> {
        let mut deviations = self.kinship.deviations_of(particles, f)?;
        self.try_ancestors(&mut deviations);
        Ok(deviations)
    }

    fn try_ancestors(self, deviations: &mut Deviations) {
        let mut families = vec![FamilySums::default(); self.ancestors.len()];
        for (particle, &ancestor) in self.ancestors.iter().enumerate() {
            families[ancestor as usize] += deviations.between(particle, particle + 1);
        }
        deviations.try_families(&families);
    }

    /// The accuracy of each component's mean.
    #[inline(never)]
    pub fn of_means<X: State>(
        self,
        particles: &Particles<X>,
        shape: &Shape,
    ) -> Result<Vec<Accuracy>> {
        let mut all = Vec::new();
        for k in 0..shape.states() {
            let component = |state: &X| state.reals().get(k).copied().unwrap_or(f64::NAN);
            let deviations = self
                .deviations_of(particles, component)
                .map_err(|error| shape.name_the_state(k, error))?;
            all.push(Accuracy::of_mean(&deviations));
        }
        for report in shape.reports(particles)? {
            all.push(Accuracy::of_mean(&self.deviations_of(&report, |value| *value)?));
        }
        Ok(all)
    }

    /// The same, and then that of each event's probability.
    #[inline(never)]
    pub fn of_all<X: State>(
        self,
        particles: &Particles<X>,
        shape: &Shape,
    ) -> Result<Vec<Accuracy>> {
        let mut all = self.of_means(particles, shape)?;
        for event in shape.events {
            let holds = |state: &X| f64::from((event.holds)(state.regime()));
            let (_, effective) = self.count(particles.weights());
            all.push(Accuracy::of_probability(&self.deviations_of(particles, holds)?, effective));
        }
        Ok(all)
    }
}

pub(crate) fn errors(accuracies: &[Accuracy]) -> Vec<f64> {
    accuracies.iter().map(|accuracy| accuracy.error).collect()
}

pub(crate) fn worths(accuracies: &[Accuracy]) -> Vec<Option<f64>> {
    accuracies.iter().map(|accuracy| accuracy.worth).collect()
}
