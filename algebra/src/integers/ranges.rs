//! Upper bounds on the unsigned values of straight code, and the remainders that those bounds reveal.

use rustc_hash::FxHashMap;

use super::{Integer, Operation, Operator, low_mask};

/// The longest chain of operations that is looked through.
const DEEPEST: u32 = 128;

/// The bounds found so far.
pub struct Ranges<I>(FxHashMap<I, u128>);

impl<I> Default for Ranges<I> {
    fn default() -> Self {
        Ranges(FxHashMap::default())
    }
}

impl<I: Integer> Ranges<I> {
    /// The largest number of a value's type.
    pub fn largest(value: I) -> u128 {
        low_mask(value.width().unwrap_or(128))
    }

    /// The bound on a sum, product or left shift whose operands have these bounds, unless it may wrap.
    pub fn combined(operation: I, left: u128, right: u128) -> Option<u128> {
        let bound = match operation.operation() {
            Operation::Binary(Operator::Add, ..) => left.checked_add(right),
            Operation::Binary(Operator::Mul, ..) => left.checked_mul(right),
            Operation::Binary(Operator::Shl, _, by) => {
                left.checked_mul(1u128.checked_shl(by.literal()?.try_into().ok()?)?)
            }
            _ => None,
        };
        bound.filter(|&bound| bound <= Self::largest(operation))
    }

    /// A number that the value does not exceed.
    pub fn bound(&mut self, value: I) -> u128 {
        self.bound_within(value, DEEPEST)
    }

    /// The operand and the constant modulus of a remainder. A conditional subtraction is one if its operand is below
    /// twice the modulus.
    pub fn remainder(&mut self, value: I) -> Option<(I, u128)> {
        self.remainder_within(value, DEEPEST)
    }

    fn remainder_within(&mut self, value: I, depth: u32) -> Option<(I, u128)> {
        let (operand, modulus) = match value.operation() {
            Operation::Binary(Operator::URem, operand, modulus) => (operand, modulus.literal()?),
            Operation::SubtractIfReached(operand, modulus)
                if self.bound_within(operand, depth) / 2 < modulus =>
            {
                (operand, modulus)
            }
            _ => return None,
        };
        (modulus > 1).then_some((operand, modulus))
    }

    fn bound_within(&mut self, value: I, depth: u32) -> u128 {
        if let Some(&known) = self.0.get(&value) {
            return known;
        }
        let mut bound = |operand| self.bound_within(operand, depth - 1);
        let found = match value.operation() {
            Operation::Constants(column) => column.into_iter().max(),
            _ if depth == 0 => None,
            Operation::ZExt(operand) | Operation::Trunc(operand) => Some(bound(operand)),
            Operation::Binary(Operator::And, left, right) => Some(bound(left).min(bound(right))),
            Operation::Binary(Operator::LShr, operand, by) => {
                by.literal().and_then(|by| bound(operand).checked_shr(by.try_into().ok()?))
            }
            Operation::Binary(Operator::Add | Operator::Mul | Operator::Shl, left, right) => {
                Self::combined(value, bound(left), bound(right))
            }
            _ => self.remainder_within(value, depth - 1).map(|(_, modulus)| modulus - 1),
        };
        *self.0.entry(value).or_insert(found.unwrap_or(u128::MAX).min(Self::largest(value)))
    }
}
