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
/// The most instructions in a chain, which keeps its shared numbers within a small room.
pub(super) const LONGEST: usize = 48;
/// That room: each shared operand is spread over a tile.
pub(super) const SPREAD_CELLS: usize = (LONGEST + 1) * WIDE_TILE;

/// What a link does with the value in hand and its operand.
#[derive(Clone, Copy, Debug)]
enum Action {
    Load,
    Store,
    Add,
    Subtract,
    SubtractFrom,
    Multiply,
    Divide,
    DivideInto,
    /// The operand times the link's factor.
    AddProduct,
    SubtractProduct,
}

#[derive(Clone, Copy, Debug)]
struct Link {
    action: Action,
    /// A column, or else the number of a spread operand.
    index: usize,
    is_column: bool,
    /// A shared number's position.
    factor: usize,
}

#[derive(Debug, Default)]
pub(super) struct Chain {
    links: Vec<Link>,
    /// The positions of the shared numbers that are spread.
    spread: Vec<usize>,
}

/// Where a machine keeps things among its cells. The shared numbers come first.
#[derive(Clone, Copy)]
pub(super) struct Places {
    pub first_spread: usize,
    pub first_column: usize,
    pub stride: usize,
    /// [`padded`].
    pub lanes: usize,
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
            let mut last = first;
            instructions = rest;
            if let [sum, rest @ ..] = rest
                && chain.add_product(operands, [first, sum], in_hand)
            {
                last = sum;
                instructions = rest;
            } else {
                chain.add_plain(operands, first, in_hand);
            }
            in_hand = Some(last);
            chain.push(Action::Store, Operand::Column(last.target), 0);
        }
        chain
    }

    fn push(&mut self, action: Action, operand: Operand, factor: usize) {
        let (index, is_column) = match operand {
            Operand::Column(column) => (column, true),
            Operand::Shared(position) => {
                self.spread.push(position);
                (self.spread.len() - 1, false)
            }
        };
        self.links.push(Link { action, index, is_column, factor });
    }

    /// Gets `wanted` in hand for `reader`, which also reads `other` from its place.
    fn take(
        &mut self,
        [wanted, other]: [Operand; 2],
        reader: &Instruction,
        in_hand: Option<&Instruction>,
    ) {
        match in_hand.filter(|maker| wanted == Operand::Column(maker.target)) {
            // Nothing else will read it, so it need not have been stored.
            Some(maker) if maker.last_reader == reader.node && other != wanted => {
                _ = self.links.pop()
            }
            Some(_) => {}
            None => self.push(Action::Load, wanted, 0),
        }
    }

    fn add_plain(
        &mut self,
        operands: &[Operand],
        instruction: &Instruction,
        in_hand: Option<&Instruction>,
    ) {
        let &[left, right] = instruction.among(operands) else { unreachable!("it is binary") };
        let is_reversed = in_hand.is_some_and(|maker| right == Operand::Column(maker.target));
        let [first, second] = if is_reversed { [right, left] } else { [left, right] };
        self.take([first, second], instruction, in_hand);
        let action = match (instruction.operation, is_reversed) {
            (Operation::Binary(Binary::Add), _) => Action::Add,
            (Operation::Binary(Binary::Multiply), _) => Action::Multiply,
            (Operation::Binary(Binary::Subtract), false) => Action::Subtract,
            (Operation::Binary(Binary::Subtract), true) => Action::SubtractFrom,
            (_, false) => Action::Divide,
            (_, true) => Action::DivideInto,
        };
        self.push(action, second, 0);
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
                (Action::AddProduct, if left == own { right } else { left })
            }
            (Operation::Binary(Binary::Subtract), &[left, right]) if right == own => {
                (Action::SubtractProduct, left)
            }
            _ => return false,
        };
        self.take([other, scaled], sum, in_hand);
        self.push(action, scaled, factor);
        true
    }

    pub fn run(&self, cells: &mut [f64], places: Places) {
        if places.lanes.is_multiple_of(WIDE_TILE)
            && InstructionSet::active() == InstructionSet::Avx512
        {
            vectorise!(cells => self.run_tiles::<WIDE_TILE>(cells, places));
        } else if places.lanes.is_multiple_of(TILE) {
            vectorise!(cells => self.run_tiles::<TILE>(cells, places));
        } else {
            self.run_tiles::<NARROW_TILE>(cells, places);
        }
    }

    #[inline(always)]
    fn run_tiles<const LANES: usize>(&self, cells: &mut [f64], places: Places) {
        for (number, &position) in self.spread.iter().enumerate() {
            let value = cells[position];
            cells[places.first_spread + number * LANES..][..LANES].fill(value);
        }
        for tile in 0..places.lanes / LANES {
            let mut in_hand = [0.0; LANES];
            for link in &self.links {
                let in_a_column = places.first_column + link.index * places.stride + tile * LANES;
                let start = if link.is_column {
                    in_a_column
                } else {
                    places.first_spread + link.index * LANES
                };
                let factor = cells[link.factor];
                let operand: &mut [f64; LANES] =
                    cells[start..].first_chunk_mut().expect("it is within the cells");
                match link.action {
                    Action::Load => update(&mut in_hand, operand, |_, b| b),
                    Action::Store => update(operand, &in_hand, |_, a| a),
                    Action::Add => update(&mut in_hand, operand, |a, b| a + b),
                    Action::Subtract => update(&mut in_hand, operand, |a, b| a - b),
                    Action::SubtractFrom => update(&mut in_hand, operand, |a, b| b - a),
                    Action::Multiply => update(&mut in_hand, operand, |a, b| a * b),
                    Action::Divide => update(&mut in_hand, operand, |a, b| a / b),
                    Action::DivideInto => update(&mut in_hand, operand, |a, b| b / a),
                    Action::AddProduct => update(&mut in_hand, operand, |a, b| a + factor * b),
                    Action::SubtractProduct => update(&mut in_hand, operand, |a, b| a - factor * b),
                }
            }
        }
    }
}

#[inline(always)]
fn update<const LANES: usize>(
    out: &mut [f64; LANES],
    other: &[f64; LANES],
    f: impl Fn(f64, f64) -> f64,
) {
    for lane in 0..LANES {
        out[lane] = f(out[lane], other[lane]);
    }
}
