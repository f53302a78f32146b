//! Proposals that are fitted to the members, and the choice between them.

use corpuscle_core::internal::{Student, mean_and_covariance};
use corpuscle_core::math::exp;
use corpuscle_core::{Result, Scratch, Stream};
use nalgebra::DVector;

use crate::posterior::walk::{BEST_SCALE, normals};

/// Fresh draws alone are proposed while this share of them is accepted. Below it, steps take every second turn.
const FRESH_ENOUGH: f64 = 0.2;
/// Steps are shortened or lengthened towards this share, but by no more than e to the next power.
const STEPS_ACCEPTED: f64 = 0.2;
const MOST_SHORTENING: f64 = 3.0;

/// The members' mean and spread.
pub(super) struct Cloud {
    mean: DVector<f64>,
    pub variances: Vec<f64>,
    student: Student,
}

impl Cloud {
    /// `None` unless they spread in every direction.
    pub fn of(places: &[DVector<f64>]) -> Result<Option<Self>> {
        let mut columns = Vec::new();
        for k in 0..places[0].len() {
            let mut column = Scratch::for_all(places.len(), &0.0);
            for (out, place) in column.iter_mut().zip(places) {
                *out = place[k];
            }
            columns.push(column);
        }
        let shares = vec![1.0 / places.len() as f64; places.len()];
        let (mean, covariance) = mean_and_covariance(&mut columns, &shares)?;
        let variances = covariance.diagonal().data.into();
        Ok(Student::new(&covariance).map(|student| Self { mean: mean.into(), variances, student }))
    }

    /// A place, and its log-density.
    pub fn draw(&self, stream: &mut Stream) -> (DVector<f64>, f64) {
        let mut offset = normals(self.mean.len(), stream);
        let log_density = self.student.draw(offset.as_mut_slice(), stream);
        (&self.mean + offset, log_density + self.student.log_constant())
    }
}

/// What the next round of moves proposes: a fresh draw from the cloud, or a step from where a member is.
#[derive(Default)]
pub(super) struct Mover {
    steps: bool,
    log_scale: f64,
}

impl Mover {
    /// A place, and what the proposal adds to the logarithm of the ratio of densities.
    pub fn propose(
        &self,
        cloud: &Cloud,
        from: &DVector<f64>,
        stream: &mut Stream,
    ) -> (DVector<f64>, f64) {
        let mut offset = normals(from.len(), stream);
        if self.steps {
            cloud.student.colour(offset.as_mut_slice());
            let scale = BEST_SCALE / (from.len() as f64).sqrt() * exp(self.log_scale);
            return (from + offset * scale, 0.0);
        }
        let forth = cloud.student.draw(offset.as_mut_slice(), stream);
        let back = cloud.student.log_density((from - &cloud.mean).as_mut_slice());
        (&cloud.mean + offset, back - forth)
    }

    /// Takes in the share of a round's proposals that were accepted.
    pub fn learn(&mut self, accepted: f64) {
        if self.steps {
            self.log_scale += 2.0 * (accepted - STEPS_ACCEPTED);
            self.log_scale = self.log_scale.clamp(-MOST_SHORTENING, 0.0);
        }
        self.steps = !self.steps && accepted < FRESH_ENOUGH;
    }
}
