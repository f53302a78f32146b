//! Consecutive sums and products as one pass, with the value in hand kept in registers.
//!
//! A chain takes a tile of lanes through all its links before the next tile. It does the operations of
//! its instructions in their own order, so it gives the same bits as one loop for each would.

use corpuscle_core::{InstructionSet, vectorise};

use super::instruction::{Instruction, Operand};
use crate::functions::Binary;
use crate::graph::Operation;

/// The lanes in a tile. The value in hand should fill half of the registers, and few lanes be wasted.
const WIDE_TILE: usize = 128;
const TILE: usize = 32;
const NARROW_TILE: usize = 8;
/// The most instructions in a chain. A longer one would touch more columns than the cache holds.
pub(super) const LONGEST: usize = 48;

/// What a link does with the value in hand and its operand.
#[derive(Clone, Copy, Debug)]
enum Action {
    Add,
    Subtract,
    SubtractFrom,
    Multiply,
    Divide,
    DivideInto,
    /// The operand times the shared number at this position.
    AddProduct(usize),
    SubtractProduct(usize),
}

#[derive(Clone, Copy, Debug)]
struct Link {
    /// What is taken in hand first, unless it is there already.
    load: Option<Operand>,
    action: Action,
    operand: Operand,
    /// The column that gets the result, unless only the next link reads it.
    store: Option<usize>,
}

#[derive(Debug, Default)]
pub(super) struct Chain {
    links: Vec<Link>,
}

/// So many lanes, rounded up to whole tiles.
pub(super) fn padded(lanes: usize) -> usize {
    match lanes {
        ..=16 => lanes.next_multiple_of(NARROW_TILE),
        17..=192 => lanes.next_multiple_of(TILE),
        _ => lanes.next_multiple_of(WIDE_TILE),
    }
}

/// Whether chains do this operation. Nothing else may write to a column that it reads.
pub(super) fn is_chained(operation: Operation) -> bool {
    use Binary::{Add, Divide, Multiply, Subtract};
    matches!(operation, Operation::Binary(Add | Subtract | Multiply | Divide))
}

impl Chain {
    pub fn of(operands: &[Operand], mut instructions: &[Instruction]) -> Self {
        let mut chain = Self::default();
        let mut in_hand = None;
        while let [first, rest @ ..] = instructions {
            if let [sum, rest @ ..] = rest
                && chain.add_product(operands, [first, sum], in_hand)
            {
                in_hand = Some(sum);
                instructions = rest;
            } else {
                chain.add_plain(operands, first, in_hand);
                in_hand = Some(first);
                instructions = rest;
            }
        }
        chain
    }

    /// Adds the link for `reader`, which has `wanted` in hand and reads `operand` from its place.
    fn push(
        &mut self,
        action: Action,
        [wanted, operand]: [Operand; 2],
        reader: &Instruction,
        in_hand: Option<&Instruction>,
    ) {
        let maker = in_hand.filter(|maker| wanted == Operand::Column(maker.target));
        if maker.is_some_and(|maker| maker.last_reader == reader.node && operand != wanted)
            && let Some(last) = self.links.last_mut()
        {
            last.store = None;
        }
        let load = if maker.is_some() { None } else { Some(wanted) };
        self.links.push(Link { load, action, operand, store: Some(reader.target) });
    }

    fn add_plain(
        &mut self,
        operands: &[Operand],
        instruction: &Instruction,
        in_hand: Option<&Instruction>,
    ) {
        let &[left, right] = instruction.among(operands) else { unreachable!("it is binary") };
        let is_reversed = in_hand.is_some_and(|maker| right == Operand::Column(maker.target));
        let pair = if is_reversed { [right, left] } else { [left, right] };
        let action = match (instruction.operation, is_reversed) {
            (Operation::Binary(Binary::Add), _) => Action::Add,
            (Operation::Binary(Binary::Multiply), _) => Action::Multiply,
            (Operation::Binary(Binary::Subtract), false) => Action::Subtract,
            (Operation::Binary(Binary::Subtract), true) => Action::SubtractFrom,
            (_, false) => Action::Divide,
            (_, true) => Action::DivideInto,
        };
        self.push(action, pair, instruction, in_hand);
    }

    /// Joins a column's product with a shared number to the sum that alone reads it, if that is what
    /// these two are.
    fn add_product(
        &mut self,
        operands: &[Operand],
        [product, sum]: [&Instruction; 2],
        in_hand: Option<&Instruction>,
    ) -> bool {
        let (factor, scaled) = match *product.among(operands) {
            [Operand::Shared(factor), scaled] | [scaled, Operand::Shared(factor)] => {
                (factor, scaled)
            }
            _ => return false,
        };
        let is_in_hand = in_hand.is_some_and(|maker| scaled == Operand::Column(maker.target));
        if product.operation != Operation::Binary(Binary::Multiply)
            || product.last_reader != sum.node
            || is_in_hand
        {
            return false;
        }
        let own = Operand::Column(product.target);
        let (action, other) = match (sum.operation, sum.among(operands)) {
            (_, [left, right]) if left == right => return false,
            (Operation::Binary(Binary::Add), &[left, right]) => {
                (Action::AddProduct(factor), if left == own { right } else { left })
            }
            (Operation::Binary(Binary::Subtract), &[left, right]) if right == own => {
                (Action::SubtractProduct(factor), left)
            }
            _ => return false,
        };
        self.push(action, [other, scaled], sum, in_hand);
        true
    }

    /// The columns lie `stride` apart, and each has so many lanes, which are [`padded`].
    pub fn run(&self, shared: &[f64], columns: &mut [f64], stride: usize, lanes: usize) {
        if lanes.is_multiple_of(WIDE_TILE) && InstructionSet::active() == InstructionSet::Avx512 {
            vectorise!(columns => self.run_tiles::<WIDE_TILE>(shared, columns, stride, lanes));
        } else if lanes.is_multiple_of(TILE) {
            vectorise!(columns => self.run_tiles::<TILE>(shared, columns, stride, lanes));
        } else {
            self.run_tiles::<NARROW_TILE>(shared, columns, stride, lanes);
        }
    }

    #[inline(always)]
    fn run_tiles<const LANES: usize>(
        &self,
        shared: &[f64],
        columns: &mut [f64],
        stride: usize,
        lanes: usize,
    ) {
        for tile in 0..lanes / LANES {
            let cells = &mut columns[tile * LANES..];
            let mut in_hand = [0.0; LANES];
            for link in &self.links {
                match link.load {
                    Some(Operand::Column(column)) => {
                        let loaded = lanes_at::<LANES>(cells, column.wrapping_mul(stride));
                        update(&mut in_hand, |lane, _| loaded[lane]);
                    }
                    Some(Operand::Shared(position)) => {
                        let loaded = shared[position];
                        update(&mut in_hand, |_, _| loaded);
                    }
                    None => {}
                }
                match link.operand {
                    Operand::Column(column) => {
                        let operand = lanes_at::<LANES>(cells, column.wrapping_mul(stride));
                        link.action.apply(&mut in_hand, shared, |lane| operand[lane]);
                    }
                    Operand::Shared(position) => {
                        let operand = shared[position];
                        link.action.apply(&mut in_hand, shared, |_| operand);
                    }
                }
                if let Some(column) = link.store {
                    let out = lanes_at::<LANES>(cells, column.wrapping_mul(stride));
                    update(out, |lane, _| in_hand[lane]);
                }
            }
        }
    }
}

impl Action {
    #[inline(always)]
    fn apply<const LANES: usize>(
        self,
        in_hand: &mut [f64; LANES],
        shared: &[f64],
        operand: impl Fn(usize) -> f64,
    ) {
        match self {
            Self::Add => update(in_hand, |lane, own| own + operand(lane)),
            Self::Subtract => update(in_hand, |lane, own| own - operand(lane)),
            Self::SubtractFrom => update(in_hand, |lane, own| operand(lane) - own),
            Self::Multiply => update(in_hand, |lane, own| own * operand(lane)),
            Self::Divide => update(in_hand, |lane, own| own / operand(lane)),
            Self::DivideInto => update(in_hand, |lane, own| operand(lane) / own),
            Self::AddProduct(position) => {
                let factor = shared[position];
                update(in_hand, |lane, own| own + factor * operand(lane));
            }
            Self::SubtractProduct(position) => {
                let factor = shared[position];
                update(in_hand, |lane, own| own - factor * operand(lane));
            }
        }
    }
}

#[inline(always)]
fn lanes_at<const LANES: usize>(cells: &mut [f64], start: usize) -> &mut [f64; LANES] {
    cells[start..].first_chunk_mut().expect("it is within the cells")
}

#[inline(always)]
#[allow(clippy::needless_range_loop, reason = "an iterator would keep the values out of registers")]
fn update<const LANES: usize>(values: &mut [f64; LANES], f: impl Fn(usize, f64) -> f64) {
    for lane in 0..LANES {
        values[lane] = f(lane, values[lane]);
    }
}
