//! One value of the parameters, with its filter.

use corpuscle_core::{Error, Result};
use nalgebra::DVector;

use crate::lookout::Stop;

/// Rows between two looks at whether to stop.
const ROWS_AT_A_TIME: usize = 32;

/// A particle filter, with its model's type taken out.
pub(super) trait Follower<'a>: Send + Sync {
    /// Takes in the next row, and returns its log-likelihood given the earlier ones.
    fn step(&mut self) -> Result<f64>;

    /// The first row by which the data had left its particles behind, if it watches for that.
    fn left_behind(&self) -> Option<usize>;

    /// A copy that draws its later rows under another seed.
    fn fork(&self, seed: u64) -> Box<dyn Follower<'a> + 'a>;
}

/// A filter's run through the rows so far.
pub(super) struct Run<'a> {
    /// `None` once it has failed.
    filter: Option<Box<dyn Follower<'a> + 'a>>,
    /// The log-likelihood of all rows but the last.
    before: f64,
    /// That of the last, given those.
    pub last: f64,
}

impl<'a> Run<'a> {
    /// Through so many rows. A model that could not be made has no likelihood.
    pub fn new(
        filter: Option<Box<dyn Follower<'a> + 'a>>,
        rows: usize,
        stop: Stop<'_>,
    ) -> Result<Self> {
        let mut run = Self { filter, before: 0.0, last: 0.0 };
        for row in 0..rows {
            if row.is_multiple_of(ROWS_AT_A_TIME) && stop() {
                return Err(Error::Cancelled);
            }
            run.step()?;
        }
        Ok(run)
    }

    pub fn step(&mut self) -> Result<()> {
        self.before += self.last;
        self.last = match self.filter.as_mut().map(|filter| filter.step()) {
            Some(Ok(increment)) => increment,
            Some(Err(error)) if !error.is_numerical() => return Err(error),
            _ => {
                self.filter = None;
                f64::NEG_INFINITY
            }
        };
        Ok(())
    }

    pub fn left_behind(&self) -> Option<usize> {
        self.filter.as_ref()?.left_behind()
    }

    /// With the last row's raised to a power above 0.
    pub fn log_likelihood(&self, power: f64) -> f64 {
        self.before + power * self.last
    }
}

pub(super) struct Member<'a> {
    /// On the scale searched.
    pub place: DVector<f64>,
    pub log_prior: f64,
    pub run: Run<'a>,
}

impl Member<'_> {
    pub fn fork(&self, seed: u64) -> Self {
        let filter = self.run.filter.as_ref().map(|filter| filter.fork(seed));
        Self {
            place: self.place.clone(),
            log_prior: self.log_prior,
            run: Run { filter, ..self.run },
        }
    }
}
