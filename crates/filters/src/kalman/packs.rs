//! The shapes in which the Kalman steps fill a vector register.
//!
//! One filter takes eight components of its state at once. A mixture takes one component of many
//! particles, and a fit one of several models. The same code serves all, and gives the same bits.

/// One number of each of `LANES` beliefs.
pub(crate) type Number<const LANES: usize> = [f64; LANES];

/// The components that one filter takes at once.
pub(crate) const COMPONENTS: usize = 8;

#[inline(always)]
pub(crate) fn each<const LANES: usize>(of_lane: impl Fn(usize) -> f64) -> Number<LANES> {
    let mut number = [0.0; LANES];
    for (lane, value) in number.iter_mut().enumerate() {
        *value = of_lane(lane);
    }
    number
}

/// A number that is each lane's own, or is one for them all.
#[inline(always)]
pub(super) fn in_lanes<const OWN: usize, const LANES: usize>(number: Number<OWN>) -> Number<LANES> {
    each(|lane| number[lane % OWN])
}

/// Sets lists of one length side by side.
pub(super) fn interleave<const LANES: usize>(lists: [&[f64]; LANES]) -> Vec<Number<LANES>> {
    (0..lists[0].len()).map(|index| lists.map(|list| list[index])).collect()
}

#[inline(always)]
pub(super) fn is_zero<const LANES: usize>(number: Number<LANES>) -> bool {
    number.iter().fold(true, |all, &value| all & (value == 0.0))
}

/// `ROWS` consecutive components of a column. Rows past the state's end hold 0.
#[derive(Clone, Copy, Debug, PartialEq)]
#[repr(align(64))]
pub(super) struct Pack<const ROWS: usize, const LANES: usize>(pub [Number<LANES>; ROWS]);

impl<const ROWS: usize, const LANES: usize> Pack<ROWS, LANES> {
    pub const ZERO: Self = Self([[0.0; LANES]; ROWS]);

    #[inline(always)]
    pub fn each(of_row_and_lane: impl Fn(usize, usize) -> f64) -> Self {
        let mut pack = Self::ZERO;
        for (row, number) in pack.0.iter_mut().enumerate() {
            for (lane, value) in number.iter_mut().enumerate() {
                *value = of_row_and_lane(row, lane);
            }
        }
        pack
    }

    /// Itself plus `factor` times another.
    #[inline(always)]
    pub fn plus(self, factor: Number<LANES>, other: Self) -> Self {
        Self::each(|row, lane| self.0[row][lane] + factor[lane] * other.0[row][lane])
    }

    /// 1 in the rows from `first` on, and 0 before. It is read from a table, because a test of each
    /// row's number would be settled for some at compile time, and so break the pack up.
    #[inline(always)]
    pub fn ones_from(first: usize) -> Self {
        static STEP: [[f64; COMPONENTS]; 2] = [[0.0; COMPONENTS], [1.0; COMPONENTS]];
        let step = &STEP.as_flattened()[COMPONENTS - first.min(ROWS)..];
        Self::each(|row, _| step[row])
    }

    /// From numbers that are each lane's own, or are one for them all.
    #[inline(always)]
    pub fn of<const OWN: usize>(numbers: &[Number<OWN>; ROWS]) -> Self {
        Self::each(|row, lane| numbers[row][lane % OWN])
    }
}

/// One component of a column.
#[inline(always)]
pub(super) fn at<const ROWS: usize, const LANES: usize>(
    column: &[Pack<ROWS, LANES>],
    row: usize,
) -> Number<LANES> {
    column[row / ROWS].0[row % ROWS]
}
