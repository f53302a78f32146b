//! The Gibbs sampler that starts the particles from a first frame.

use corpuscle_core::internal::parallel_map;
use corpuscle_core::{Error, Purpose, Result, Stream, UnknownParameters};

use super::moves::Toolkit;
use super::stretch::Stretch;

/// How to start from a first frame: by drawing the parameters given the path, and the whole path
/// given the parameters, in turn.
///
/// Such a chain stays in the mode that it first finds, and a channel has several: shifted by a
/// symbol, or reversed. So several chains warm up, and the one that explains the frame best goes
/// on to give every particle, which therefore all agree on the sign.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Gibbs {
    /// The rows in the frame.
    pub frame: usize,
    /// The chains that warm up; 32 by default.
    pub chains: usize,
    /// Each chain's sweeps; 60 by default.
    pub warm_up: usize,
}

impl Gibbs {
    /// The defaults, for a frame of this many rows.
    pub fn new(frame: usize) -> Self {
        Self { frame, chains: 32, warm_up: 60 }
    }

    /// Sets the number of chains that warm up.
    #[must_use]
    pub fn chains(self, chains: usize) -> Self {
        Self { chains, ..self }
    }

    /// Sets each chain's number of warm-up sweeps.
    #[must_use]
    pub fn warm_up(self, warm_up: usize) -> Self {
        Self { warm_up, ..self }
    }

    /// `count` successive paths of the best chain.
    pub(super) fn paths<M: UnknownParameters>(
        self,
        toolkit: &Toolkit<M>,
        rows: &[Option<M::Observation>],
        count: usize,
        seed: u64,
    ) -> Result<Vec<Vec<M::State>>> {
        let sweep = |statistics: &mut M::Statistics, stream: &mut Stream| {
            let given = toolkit.model.draw_model(statistics, &mut stream.noise())?;
            let solved =
                (toolkit.solve)(&given, Stretch { first: 0, before: None, rows }, Some(stream))?;
            *statistics = toolkit.model.prior();
            toolkit.model.absorb_path(statistics, None, &solved.path, rows);
            Ok::<_, Error>(solved)
        };
        let warm_up = |chain: usize| {
            let mut statistics = toolkit.model.prior();
            let mut stream = Stream::new(seed, Purpose::Chain, 0, chain);
            let mut score = 0.0;
            for index in 0..self.warm_up {
                let total = sweep(&mut statistics, &mut stream)?.log_likelihood;
                score += if 2 * index >= self.warm_up { total } else { 0.0 };
            }
            Ok((score, statistics, stream))
        };
        let chains = parallel_map(self.chains, &warm_up)?;
        let best = chains.into_iter().max_by(|a, b| a.0.total_cmp(&b.0));
        let (_, mut statistics, mut stream) = best.ok_or(Error::Empty("Gibbs chains"))?;
        (0..count).map(|_| Ok(sweep(&mut statistics, &mut stream)?.path)).collect()
    }
}
