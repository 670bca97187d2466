//! Internal: what can be told about machine integers from the operations that compute them.
//!
//! The analyses see a graph only through [`Integer`], so they serve LLVM's values and a nest's kernel alike. The
//! checkers of rewrites keep analyses of their own.

mod interval;
mod low_bits;
mod ranges;
mod reduction;
#[cfg(test)]
mod tests;

use std::hash::Hash;

pub use interval::{Bound, Interval};
pub use low_bits::has_zero_low_bits;
pub use ranges::Ranges;
pub use reduction::{exact_shift, reduced_by};

/// The operators that the analyses know.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Operator {
    Add,
    Sub,
    Mul,
    And,
    Shl,
    LShr,
    AShr,
    URem,
}

/// How an integer is computed.
#[derive(Clone, Debug)]
pub enum Operation<I> {
    /// A graph may stand for several instances that differ in their constants. This has one for each, or one for all.
    Constants(Vec<u128>),
    Binary(Operator, I, I),
    Trunc(I),
    ZExt(I),
    SExt(I),
    /// The same bits, or any at all if the operand is poison.
    Freeze(I),
    /// `x < m ? x : x - m`
    SubtractIfReached(I, u128),
    Unknown,
}

/// A handle on a value in a graph.
pub trait Integer: Copy + Eq + Hash {
    /// Its bits, if it is an integer of at most 128.
    fn width(self) -> Option<u32>;

    /// This is unknown for anything without a width.
    fn operation(self) -> Operation<Self>;

    /// The constant that it is in every instance.
    fn literal(self) -> Option<u128> {
        match self.operation() {
            Operation::Constants(column) if column.len() == 1 => Some(column[0]),
            _ => None,
        }
    }

    /// Its operands, if it is such an operation.
    fn operands_of(self, wanted: Operator) -> Option<(Self, Self)> {
        match self.operation() {
            Operation::Binary(operator, left, right) if operator == wanted => Some((left, right)),
            _ => None,
        }
    }
}

/// The number with so many low bits set.
pub fn low_mask(bits: u32) -> u128 {
    u128::MAX >> (128 - bits)
}

/// The number of bits of a mask of the form 0…01…1.
pub fn low_mask_width(mask: impl Integer) -> Option<u32> {
    mask.literal().filter(|mask| mask.count_ones() == mask.trailing_ones()).map(u128::count_ones)
}

/// The literal amount of a shift.
pub fn shift_amount(shift: impl Integer) -> Option<u32> {
    let Operation::Binary(_, _, amount) = shift.operation() else { return None };
    let (amount, width) = (amount.literal()?.try_into().ok()?, shift.width()?);
    (1..width).contains(&amount).then_some(amount)
}

/// The sign extension of the low `width` bits of `operand`.
pub struct Extension<I> {
    pub operand: I,
    pub width: u32,
}

/// What a shift extends, if it is `x << s >> s`.
pub fn extension_in_place<I: Integer>(shift: I) -> Option<Extension<I>> {
    let (inner, amount) = shift.operands_of(Operator::AShr)?;
    let (operand, _) = inner.operands_of(Operator::Shl).filter(|&(_, other)| other == amount)?;
    Some(Extension { operand, width: shift.width()?.checked_sub(amount.literal()?.try_into().ok()?)? })
}

/// The operand of a change of width, also of one that is written as a mask or as two shifts.
pub fn cast_operand<I: Integer>(value: I) -> Option<I> {
    use Operation::{Binary, Freeze, SExt, Trunc, ZExt};
    match value.operation() {
        Trunc(operand) | ZExt(operand) | SExt(operand) | Freeze(operand) => Some(operand),
        Binary(Operator::And, operand, mask) => low_mask_width(mask).map(|_| operand),
        _ => extension_in_place(value).map(|extension| extension.operand),
    }
}

/// A value without its changes of width.
pub fn without_casts<I: Integer>(mut value: I) -> I {
    while let Some(operand) = cast_operand(value) {
        value = operand;
    }
    value
}

/// The other factor and the literal of a product with one.
pub fn literal_product<I: Integer>(product: I) -> Option<(I, I)> {
    let (left, right) = product.operands_of(Operator::Mul)?;
    [(left, right), (right, left)].into_iter().find(|(_, literal)| literal.literal().is_some())
}
