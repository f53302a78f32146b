//! Fixed-lag smoothing as an [`Online`].

use corpuscle::internal::{same_setting, state_bytes};
use corpuscle::{Filter, FixedLag, ParticleFilter, Particles, Result};

use super::filters::particle_bytes;
use super::{Health, Online, decode, encode};
use crate::catalogue::cells::{Cells, Context, Listed};
use crate::catalogue::shape::Shape;

type Remaining<X> = Box<dyn Iterator<Item = Particles<X>> + Send>;

struct Lagged<M: Listed> {
    filter: ParticleFilter<M>,
    smoother: FixedLag<M::State>,
    /// After the last row, those still within the lag.
    remaining: Option<Remaining<M::State>>,
    shape: Shape,
    /// The rows that the window may come to hold.
    depth: usize,
}

/// The caller checks the memory, by [`Online::size`]. `rows` is the most that can come, if known.
pub fn lagged<M: Listed>(
    filter: ParticleFilter<M>,
    shape: Shape,
    lag: usize,
    rows: Option<usize>,
) -> Box<dyn Online> {
    let (smoother, depth) =
        (FixedLag::new(lag).limit(u64::MAX), lag.min(rows.unwrap_or(usize::MAX)));
    Box::new(Lagged { filter, smoother, remaining: None, shape, depth })
}

impl<M: Listed> Online for Lagged<M> {
    fn columns(&self) -> Vec<String> {
        self.shape.columns()
    }

    fn step(&mut self, cells: Cells<'_>, tabulate: bool) -> Result<Health> {
        let row = cells.row::<M::Observation, M::Input>();
        let increment = self.filter.step_with(&row, &mut self.smoother)?;
        if !tabulate {
            self.smoother.pop();
        }
        Ok(Health {
            increment,
            weights: Some((
                self.filter.belief()?.weights().ess(),
                self.filter.settings().particles,
            )),
        })
    }

    fn pop(&mut self, ended: bool) -> Result<Option<Vec<f64>>> {
        let finish = || {
            Box::new(std::mem::replace(&mut self.smoother, FixedLag::new(0)).finish())
                as Remaining<_>
        };
        let smoothed = if ended {
            self.remaining.get_or_insert_with(finish).next()
        } else {
            self.smoother.pop()
        };
        smoothed.map(|particles| self.shape.of_particles(&particles)).transpose()
    }

    fn belief(&self) -> Result<Vec<f64>> {
        self.shape.of_particles(self.filter.belief()?)
    }

    fn progress(&self) -> (usize, f64) {
        (self.filter.steps(), self.filter.log_likelihood())
    }

    fn size(&self) -> Option<(usize, f64)> {
        let held = (state_bytes(self.filter.model(), &Context::after(0.0)) + 4) as f64
            * (self.depth as f64 + 4.0);
        Some((self.filter.settings().particles, particle_bytes(self.filter.model()) + held))
    }

    fn save(&self) -> Result<Vec<u8>> {
        encode((self.filter.saved(), &self.smoother))
    }

    fn restore(&mut self, bytes: &[u8]) -> Result<()> {
        let (saved, smoother): (_, FixedLag<M::State>) = decode(bytes)?;
        same_setting("--lag", smoother.lag(), self.smoother.lag())?;
        self.filter.restore(saved).map(|()| self.smoother = smoother.limit(u64::MAX))
    }
}
