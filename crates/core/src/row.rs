//! A step of a series, and the ways to write its row of data.

/// Which row is being handled, and that row's inputs.
///
/// Row 0 observes the initial state. The transition into row t sees row t's inputs.
#[derive(Debug)]
#[non_exhaustive]
pub struct Step<'a, U = ()> {
    /// The row's number, from 0.
    pub index: usize,
    /// The row's controls, covariates, elapsed time or earlier observations.
    pub input: &'a U,
}

impl<'a, U> Step<'a, U> {
    /// The step for a row.
    #[inline]
    pub fn new(index: usize, input: &'a U) -> Self {
        Self { index, input }
    }
}

impl<U> Clone for Step<'_, U> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<U> Copy for Step<'_, U> {}

/// A row of data: `y`, `Option<y>` where there may be gaps, or either paired with an input.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a row of data for this model",
    note = "the model observes `{Y}` and takes the input `{U}`",
    note = "a row is `y` or `Option<y>`; with an input, `(y, input)` or `(Option<y>, input)`"
)]
pub trait Row<Y, U = ()>: Sync {
    /// The observation, or `None` for a gap.
    fn observation(&self) -> Option<&Y>;

    /// The input.
    fn input(&self) -> &U;
}

impl<Y: Sync> Row<Y> for Y {
    fn observation(&self) -> Option<&Y> {
        Some(self)
    }

    fn input(&self) -> &() {
        &()
    }
}

impl<Y: Sync> Row<Y> for Option<Y> {
    fn observation(&self) -> Option<&Y> {
        self.as_ref()
    }

    fn input(&self) -> &() {
        &()
    }
}

impl<Y: Sync, U: Sync> Row<Y, U> for (Y, U) {
    fn observation(&self) -> Option<&Y> {
        Some(&self.0)
    }

    fn input(&self) -> &U {
        &self.1
    }
}

impl<Y: Sync, U: Sync> Row<Y, U> for (Option<Y>, U) {
    fn observation(&self) -> Option<&Y> {
        self.0.as_ref()
    }

    fn input(&self) -> &U {
        &self.1
    }
}

/// Pairs each row with the observation one row earlier, as the input of a model that looks back.
/// That is `None` at row 0 and after a gap.
pub fn with_previous<Y: Clone>(series: &[Option<Y>]) -> Vec<(Option<Y>, Option<Y>)> {
    let earlier = std::iter::once(None).chain(series.iter().cloned());
    series.iter().cloned().zip(earlier).collect()
}
