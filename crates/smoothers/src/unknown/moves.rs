//! One particle's step under each of the paper's methods.

use corpuscle_core::{Error, Noise, Result, Stream, UnknownParameters};

use super::stretch::{Explainer, Solved, Solver, Stretch};

/// How the particles move and are weighted.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum LagMethod {
    /// Sequential imputations (section 3.1): the parameters are integrated out, and each state is
    /// drawn given its own row. The fastest. Chosen with [`imputations`](crate::LaggedBuilder::imputations).
    Imputations,
    /// The lagged-time filtering density (section 3.2): each state is drawn looking `lag` rows
    /// ahead, but weighted as a filter's. It needs a decision delay to smooth.
    LaggedFiltering,
    /// The same with equation 5's weight, which lacks a factor and so misses the filter.
    LaggedFilteringAsPrinted,
    /// The smoothing density (section 4), properly weighted: each state is settled given the next
    /// `lag` rows.
    #[default]
    Smoothing,
    /// The same with equation 13's approximate weight.
    SmoothingAsPrinted,
}

type Imputer<M> = fn(
    &M,
    &<M as UnknownParameters>::Statistics,
    Option<&<M as UnknownParameters>::State>,
    Option<&<M as UnknownParameters>::Observation>,
    &mut Noise<'_>,
) -> (<M as UnknownParameters>::State, f64);

/// A model, with the exact routines that its kind allows.
pub(super) struct Toolkit<M: UnknownParameters> {
    pub model: M,
    pub solve: Solver<M::Given, M::State, M::Observation>,
    pub explain: Explainer<M::Given, M::State, M::Observation>,
    pub impute: Option<Imputer<M>>,
}

impl<M: UnknownParameters + Clone> Clone for Toolkit<M> {
    fn clone(&self) -> Self {
        Self { model: self.model.clone(), ..*self }
    }
}

/// A particle: a path, of which only the end and the statistics are kept.
#[derive(Debug)]
pub(super) struct Track<X, S> {
    /// The statistics of the settled path, up to and including `last`.
    pub statistics: S,
    pub last: Option<X>,
    /// States imputed for the rows after `last`, which may yet be redrawn.
    pub imputed: Vec<X>,
}

impl<X: Clone, S: Clone> Clone for Track<X, S> {
    fn clone(&self) -> Self {
        Self {
            statistics: self.statistics.clone(),
            last: self.last.clone(),
            imputed: self.imputed.clone(),
        }
    }

    fn clone_from(&mut self, source: &Self) {
        self.statistics.clone_from(&source.statistics);
        self.last.clone_from(&source.last);
        self.imputed.clone_from(&source.imputed);
    }
}

pub(super) type TrackOf<M> =
    Track<<M as UnknownParameters>::State, <M as UnknownParameters>::Statistics>;

impl<M: UnknownParameters> Toolkit<M> {
    pub fn blank(&self) -> TrackOf<M> {
        Track { statistics: self.model.prior(), last: None, imputed: Vec::new() }
    }

    pub fn settle(&self, track: &mut TrackOf<M>, state: M::State, y: &Option<M::Observation>) {
        self.model.absorb(&mut track.statistics, track.last.as_ref(), &state, y.as_ref());
        track.last = Some(state);
    }

    /// Settles row `first`, looking ahead over `rows`, which start there. Returns the log-weight.
    pub fn advance(
        &self,
        method: LagMethod,
        track: &mut TrackOf<M>,
        first: usize,
        rows: &[Option<M::Observation>],
        stream: &mut Stream,
    ) -> Result<f64> {
        let drawn = match method {
            LagMethod::Imputations => {
                let impute = self.impute.ok_or_else(no_imputer)?;
                let last = track.last.as_ref();
                let y = rows[0].as_ref();
                Ok(impute(&self.model, &track.statistics, last, y, &mut stream.noise()))
            }
            LagMethod::LaggedFiltering | LagMethod::LaggedFilteringAsPrinted => {
                self.filtering(method == LagMethod::LaggedFiltering, track, first, rows, stream)
            }
            LagMethod::Smoothing | LagMethod::SmoothingAsPrinted => {
                self.smoothing(method == LagMethod::Smoothing, track, first, rows, stream)
            }
        };
        match drawn {
            Ok((state, log_weight)) => {
                self.settle(track, state, &rows[0]);
                Ok(log_weight)
            }
            Err(Error::Impossible { .. }) if track.last.is_some() => Ok(f64::NEG_INFINITY),
            Err(error) => Err(error),
        }
    }

    /// Section 3.2. With x the settled state and x′ the new one, the proper weight is
    /// p(rows | x, θ) / p(rows after the first | x′, θ). Equation 5 also divides by
    /// p(first row | x, θ).
    fn filtering(
        &self,
        properly_weighted: bool,
        track: &TrackOf<M>,
        first: usize,
        rows: &[Option<M::Observation>],
        stream: &mut Stream,
    ) -> Result<(M::State, f64)> {
        let given = self.model.draw_model(&track.statistics, &mut stream.noise())?;
        let evidence = |first, before, rows: &[_]| match rows {
            [] => Ok(0.0),
            _ => (self.solve)(&given, Stretch { first, before, rows }, None)
                .map(|solved| solved.log_likelihood),
        };
        let before = track.last.as_ref();
        let Solved { log_likelihood, path, .. } =
            (self.solve)(&given, Stretch { first, before, rows }, Some(stream))?;
        let omitted = if properly_weighted { 0.0 } else { evidence(first, before, &rows[..1])? };
        let log_weight = log_likelihood - evidence(first + 1, path.first(), &rows[1..])? - omitted;
        Ok((path[0].clone(), log_weight))
    }

    /// Section 4: θ is drawn given the imputed states too, which are then redrawn.
    ///
    /// The proper weight is p(newest row | x, the other rows, θ). Equation 13 sums θ's posterior
    /// over all imputed paths, which the paper takes from the forward pass. That drops each path's
    /// normalising constant, and leaves p(rows | x, θ) / p(rows | imputed path, θ), without the
    /// newest row.
    fn smoothing(
        &self,
        properly_weighted: bool,
        track: &mut TrackOf<M>,
        first: usize,
        rows: &[Option<M::Observation>],
        stream: &mut Stream,
    ) -> Result<(M::State, f64)> {
        let mut statistics = track.statistics.clone();
        self.model.absorb_path(&mut statistics, track.last.as_ref(), &track.imputed, rows);
        let given = self.model.draw_model(&statistics, &mut stream.noise())?;
        let stretch = Stretch { first, before: track.last.as_ref(), rows };
        let Solved { log_likelihood, last_increment, mut path } =
            (self.solve)(&given, stretch, Some(stream))?;
        let log_weight = match rows.len() - track.imputed.len() {
            // The end of the data: no new row, so the redraw is a Gibbs move.
            0 => 0.0,
            1 if properly_weighted => last_increment,
            1 => {
                let pairs = (first..).zip(&track.imputed).zip(rows);
                let seen = pairs.filter_map(|((index, x), y)| {
                    Some((self.explain)(&given, index, x, y.as_ref()?))
                });
                log_likelihood - last_increment - seen.sum::<Result<f64>>()?
            }
            // The first step from the prior, where the whole stretch is new.
            _ => log_likelihood,
        };
        let settled = path.remove(0);
        track.imputed = path;
        Ok((settled, log_weight))
    }
}

pub(super) fn no_imputer() -> Error {
    Error::Unsupported(
        "sequential imputations are chosen with `imputations()`, on a `Marginalised` model".into(),
    )
}
