//! Compares two values by how they are computed, where LLVM has not merged them.

use insitu_codegen::ir::{Opcode, Value};

/// Values are compared through so many operations.
const DEPTH: u32 = 10;

/// Whether two values come from the same ones by the same operations, each of which `is_repeatable`.
pub fn is_alike(left: Value, right: Value, is_repeatable: fn(Value) -> bool) -> bool {
    compare(left, right, is_repeatable, DEPTH)
}

fn compare(left: Value, right: Value, is_repeatable: fn(Value) -> bool, depth: u32) -> bool {
    let is_plain = |value: Value| {
        value.block().is_some() && !value.is(Opcode::Phi) && !value.is(Opcode::Alloca) && is_repeatable(value)
    };
    if left == right || depth == 0 || !is_plain(left) || !is_plain(right) {
        return left == right;
    }
    let shape = |value: Value| {
        let details =
            (value.pointee_type(), value.int_predicate(), value.float_predicate(), value.member_path());
        (value.opcode(), value.ty(), value.operand_count(), details)
    };
    let pair = |these, those| compare(left.operand(these), right.operand(those), is_repeatable, depth - 1);
    shape(left) == shape(right)
        && ((0..left.operand_count()).all(|index| pair(index, index))
            || (matches!(left.opcode(), Some(Opcode::Add | Opcode::Mul)) && pair(0, 1) && pair(1, 0)))
}
