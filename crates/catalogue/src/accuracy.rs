//! How far the means and probabilities of a row can be trusted.

use corpuscle::internal::{Column, Deviations, FamilySums, Kinship};
use corpuscle::{Particles, Result, Weights};

use crate::shape::{Shape, push_statistics};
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

/// A row's belief, and the accuracy of each mean and then each probability in it.
pub(crate) struct Assessed {
    pub belief: Vec<f64>,
    pub accuracies: Vec<Accuracy>,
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

    fn deviations(self, column: &Column<'_>) -> Deviations {
        let mut deviations = self.kinship.deviations(column);
        self.try_ancestors(&mut deviations);
        deviations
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
        shape.for_each_column(particles, &particles.weights().shares(), &mut |column| {
            all.push(Accuracy::of_mean(&self.deviations(column)));
        })?;
        Ok(all)
    }

    /// The belief and its accuracies, which share most of their work.
    #[inline(never)]
    pub fn assess<X: State>(self, particles: &Particles<X>, shape: &Shape) -> Result<Assessed> {
        let mut belief = Vec::new();
        let mut accuracies = Vec::new();
        let shares = particles.weights().shares();
        shape.for_each_column(particles, &shares, &mut |column| {
            push_statistics(&mut belief, &column.summary());
            accuracies.push(Accuracy::of_mean(&self.deviations(column)));
        })?;
        for event in shape.events {
            let holds = |state: &X| f64::from((event.holds)(state.regime()));
            let values = particles.values_of(holds, &shares);
            let column = Column::new(&values, &shares)?;
            let (_, effective) = self.count(particles.weights());
            belief.push(column.mean().clamp(0.0, 1.0));
            accuracies.push(Accuracy::of_probability(&self.deviations(&column), effective));
        }
        Ok(Assessed { belief, accuracies })
    }
}

pub(crate) fn errors(accuracies: &[Accuracy]) -> Vec<f64> {
    accuracies.iter().map(|accuracy| accuracy.error).collect()
}

pub(crate) fn worths(accuracies: &[Accuracy]) -> Vec<Option<f64>> {
    accuracies.iter().map(|accuracy| accuracy.worth).collect()
}
