//! One vector loop over some operands.

use std::array::from_fn;

use corpuscle_core::vectorise;

use super::instruction::Operand;

/// The most operands that a loop of fixed form has.
pub(super) const MOST_OPERANDS: usize = 4;

/// An instruction's operands.
pub(super) struct Operands<'a> {
    pub list: &'a [Operand],
    pub shared: &'a [f64],
    /// The columns before the one that is being filled, and those after it.
    pub before: &'a [f64],
    pub after: &'a [f64],
    pub target: usize,
    pub stride: usize,
    pub lanes: usize,
    /// Room for [`MOST_OPERANDS`] shared numbers to be spread into columns.
    pub spare: &'a mut [f64],
}

impl<'a> Operands<'a> {
    pub fn is_shared(&self, k: usize) -> bool {
        matches!(self.list[k], Operand::Shared(_))
    }

    /// A column, or the one number that all lanes share.
    #[inline]
    pub fn get(&self, k: usize) -> &'a [f64] {
        match self.list[k] {
            Operand::Shared(position) => &self.shared[position..=position],
            Operand::Column(column) if column < self.target => {
                &self.before[column * self.stride..][..self.lanes]
            }
            Operand::Column(column) => {
                &self.after[(column - self.target - 1) * self.stride..][..self.lanes]
            }
        }
    }

    pub fn at(&self, k: usize, lane: usize) -> f64 {
        self.get(k)[if self.is_shared(k) { 0 } else { lane }]
    }

    pub fn copy_to(&self, k: usize, out: &mut [f64]) {
        match self.get(k) {
            [only] => out.fill(*only),
            column => out.copy_from_slice(column),
        }
    }

    /// The first `N` as columns, except for those whose bits are set in `left_shared`.
    pub fn columns<const N: usize>(&mut self, left_shared: u32) -> [&[f64]; N] {
        let is_spread: [bool; N] = from_fn(|k| self.is_shared(k) && left_shared >> k & 1 == 0);
        for k in (0..N).filter(|&k| is_spread[k]) {
            let value = self.get(k)[0];
            self.spare[k * self.stride..][..self.lanes].fill(value);
        }
        from_fn(|k| {
            if is_spread[k] { &self.spare[k * self.stride..][..self.lanes] } else { self.get(k) }
        })
    }

    /// Whether all those whose bits are set are shared.
    pub fn share(&self, bits: u32) -> bool {
        (0..self.list.len().min(MOST_OPERANDS)).all(|k| bits >> k & 1 == 0 || self.is_shared(k))
    }

    /// Replaces each value of `out` by a function of it and of the operands. Those in `SHARED` must
    /// be shared, and the compiler then lifts out of the loop whatever depends on them alone.
    #[inline(always)]
    pub fn update<const N: usize, const SHARED: u32>(
        &mut self,
        out: &mut [f64],
        f: impl Fn(f64, [f64; N]) -> f64,
    ) {
        let operands = self.columns::<N>(SHARED);
        vectorise!(out => {
            let lanes = out.len();
            let firsts: [f64; N] = from_fn(#[inline(always)] |k| operands[k][0]);
            let columns: [&[f64]; N] = from_fn(#[inline(always)] |k| if SHARED >> k & 1 == 1 { &[] } else { &operands[k][..lanes] });
            for lane in 0..lanes {
                let arguments = from_fn(#[inline(always)] |k| if SHARED >> k & 1 == 1 { firsts[k] } else { columns[k][lane] });
                out[lane] = f(out[lane], arguments);
            }
        });
    }

    /// The same for a function of the operands alone.
    #[inline(always)]
    pub fn map<const N: usize, const SHARED: u32>(
        &mut self,
        out: &mut [f64],
        f: impl Fn([f64; N]) -> f64,
    ) {
        self.update::<N, SHARED>(
            out,
            #[inline(always)]
            |_, arguments| f(arguments),
        );
    }
}
