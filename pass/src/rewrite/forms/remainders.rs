//! Delaying reductions by a constant modulus.
//!
//! A remainder that only sums and constant multiples separate from another by the same modulus can be left out,
//! if neither the old nor the new arithmetic can wrap. That is proved with an upper bound on each unsigned value.
//! Where a bound would overflow, an operand keeps its remainder.

use insitu_codegen::ir::{Builder, Function, Opcode, Value};
use rustc_hash::FxHashMap;

use crate::blocks::number;

/// The longest chain of operations that is looked through.
const DEEPEST: u32 = 128;

/// Leaves out inner remainders, and tells whether there were any.
pub(super) fn delay(function: Function) -> bool {
    let mut changed = false;
    for block in function.blocks() {
        let mut delayer = Delayer::default();
        for outer in block.instructions() {
            if let Some(modulus) = modulus(outer) {
                let relaxed = delayer.relax(outer.operand(0), outer, modulus, DEEPEST).value;
                changed |= relaxed != outer.operand(0);
                outer.set_operand(0, relaxed);
            }
        }
    }
    changed
}

fn modulus(value: Value) -> Option<u128> {
    let is_narrow = value.opcode() == Some(Opcode::URem) && value.ty().scalar().int_width()? <= 128;
    is_narrow.then(|| number(value.operand(1)))?.filter(|&modulus| modulus > 1)
}

fn largest(value: Value) -> u128 {
    u128::MAX >> (128 - value.ty().scalar().int_width().unwrap_or(128).min(128))
}

/// A value, and a number that it does not exceed.
#[derive(Clone, Copy)]
struct Bounded {
    value: Value,
    bound: u128,
}

/// The bound on the result of a sum, product or left shift, unless it may wrap.
fn combined(operation: Value, left: u128, right: u128) -> Option<u128> {
    let bound = match operation.opcode()? {
        Opcode::Add => left.checked_add(right),
        Opcode::Mul => left.checked_mul(right),
        Opcode::Shl => left.checked_mul(1u128.checked_shl(number(operation.operand(1))?.try_into().ok()?)?),
        _ => None,
    };
    bound.filter(|&bound| bound <= largest(operation))
}

#[derive(Default)]
struct Delayer {
    bounds: FxHashMap<Value, u128>,
    relaxed: FxHashMap<(Value, u128), Bounded>,
}

impl Delayer {
    fn bound(&mut self, value: Value, depth: u32) -> u128 {
        if let Some(known) = self.bounds.get(&value).copied().or_else(|| number(value)) {
            return known;
        }
        let mut operand = |at: usize| self.bound(value.operand(at), depth - 1);
        let bound = match value.opcode().filter(|_| depth > 0) {
            Some(Opcode::ZExt | Opcode::Trunc) if value.operand(0).ty().scalar().int_width() <= Some(128) => {
                Some(operand(0))
            }
            Some(Opcode::And) => Some(operand(0).min(operand(1))),
            Some(Opcode::URem) => modulus(value).map(|modulus| modulus - 1),
            Some(Opcode::LShr) => {
                number(value.operand(1)).and_then(|amount| operand(0).checked_shr(amount.try_into().ok()?))
            }
            Some(Opcode::Add | Opcode::Mul | Opcode::Shl) => combined(value, operand(0), operand(1)),
            _ => None,
        };
        *self.bounds.entry(value).or_insert(bound.unwrap_or(u128::MAX).min(largest(value)))
    }

    /// A value congruent to `value` with fewer remainders in it. New instructions go in front of `outer`.
    fn relax(&mut self, value: Value, outer: Value, by: u128, depth: u32) -> Bounded {
        if let Some(&known) = self.relaxed.get(&(value, by)) {
            return known;
        }
        let kept = Bounded { value, bound: self.bound(value, DEEPEST) };
        let relaxed = match value.opcode().filter(|_| depth > 0 && value.block() == outer.block()) {
            Some(Opcode::URem) if modulus(value) == Some(by) => {
                Some(self.relax(value.operand(0), outer, by, depth - 1))
            }
            Some(Opcode::ZExt) => self.unconverted(value).map(|wide| self.relax(wide, outer, by, depth - 1)),
            Some(Opcode::Add | Opcode::Mul | Opcode::Shl) => self.relax_operands(value, outer, by, depth - 1),
            _ => None,
        };
        *self.relaxed.entry((value, by)).or_insert(relaxed.unwrap_or(kept))
    }

    /// The value that an extension restores, if the truncation before it lost nothing.
    fn unconverted(&mut self, extension: Value) -> Option<Value> {
        let narrow = Some(extension.operand(0)).filter(|narrow| narrow.opcode() == Some(Opcode::Trunc))?;
        Some(narrow.operand(0))
            .filter(|&wide| wide.ty() == extension.ty() && self.bound(wide, DEEPEST) <= largest(narrow))
    }

    fn relax_operands(&mut self, operation: Value, outer: Value, by: u128, depth: u32) -> Option<Bounded> {
        let old = [0, 1]
            .map(|at| operation.operand(at))
            .map(|value| Bounded { value, bound: self.bound(value, DEEPEST) });
        combined(operation, old[0].bound, old[1].bound)?;
        let new = old.map(|operand| self.relax(operand.value, outer, by, depth));
        let fitting = |[left, right]: [Bounded; 2]| {
            Some((left.value, right.value, combined(operation, left.bound, right.bound)?))
        };
        let (left, right, bound) = [new, [new[0], old[1]], [old[0], new[1]]].into_iter().find_map(fitting)?;
        let is_changed = (left, right) != (old[0].value, old[1].value);
        is_changed.then(|| {
            Some(Bounded { value: Builder::before(outer).binary(operation.opcode()?, left, right), bound })
        })?
    }
}
