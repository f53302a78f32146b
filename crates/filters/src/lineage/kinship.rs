//! Who is related to whom in one generation.

use corpuscle_core::internal::{Column, Deviations, FamilySums};
use corpuscle_core::{Particles, Result};

/// The groups that a generation is divided into. More would measure an error more finely, and cost
/// more at every resampling.
pub(super) const GROUPS: usize = 64;

/// One way to divide the particles into families.
#[derive(Clone, Debug)]
pub(super) enum Division {
    /// Where each family ends.
    SideBySide(Vec<u32>),
    /// Each particle's family.
    Labelled(Vec<u8>),
}

/// A generation's families at several depths. The default knows only that relatives are neighbours.
#[derive(Clone, Debug, Default)]
pub struct Kinship {
    pub(super) divisions: Vec<Division>,
    /// The variance that no family shows, as a share of a quantity's own.
    pub(super) doubt: f64,
    /// Whether the parents were sorted, so that neighbours are no kind of family.
    pub(super) is_sorted: bool,
}

impl Kinship {
    /// About how many bytes one takes, unless its particles are labelled.
    pub const BYTES: f64 = 800.0;

    /// Adds variance that no family shows, as a share of a quantity's own.
    #[must_use]
    pub fn widened(self, share: f64) -> Self {
        Self { doubt: self.doubt + share, ..self }
    }

    /// The values of `f` about their mean, for particles in the order of this generation.
    pub fn deviations_of<X>(
        &self,
        particles: &Particles<X>,
        f: impl Fn(&X) -> f64,
    ) -> Result<Deviations> {
        let shares = particles.weights().shares();
        Ok(self.deviations(&Column::new(&particles.values_of(f, &shares), &shares)?))
    }

    /// The same for values that are at hand.
    pub fn deviations(&self, column: &Column<'_>) -> Deviations {
        let mut deviations =
            if self.is_sorted { Deviations::of_sorted(column) } else { Deviations::new(column) };
        self.measure(&mut deviations);
        deviations.widen(self.doubt);
        deviations
    }

    fn measure(&self, deviations: &mut Deviations) {
        for division in &self.divisions {
            let mut sums = [FamilySums::default(); GROUPS];
            match division {
                Division::SideBySide(ends) => {
                    let mut first = 0;
                    for (sums, &end) in sums.iter_mut().zip(ends) {
                        *sums = deviations.between(first, end as usize);
                        first = end as usize;
                    }
                }
                Division::Labelled(labels) => {
                    for (particle, &label) in labels.iter().enumerate() {
                        sums[usize::from(label) % GROUPS] +=
                            deviations.between(particle, particle + 1);
                    }
                }
            }
            deviations.try_families(&sums);
        }
    }
}
