//! Makes values definite, which is to say neither undef nor poison, so that they may be read more often.
//!
//! A `freeze` between a rotation and its use would keep the back end from folding them. So the freezes go to where
//! the data comes from, and the arithmetic in between loses the flags that could make poison.

use insitu_codegen::ir::{Function, Opcode, Value};
use rustc_hash::FxHashSet;

use super::web::{Gate, builder_behind, inputs, shift_amount};

/// Whether the search for a source goes on through this instruction.
fn is_passed(value: Value) -> bool {
    match value.opcode() {
        Some(Opcode::Add | Opcode::Sub | Opcode::Trunc) => true,
        Some(Opcode::ZExt) => value.operand(0).ty().int_width() == Some(32),
        Some(Opcode::Phi) => true,
        _ => Gate::of(value).is_some() || shift_amount(value).is_some(),
    }
}

/// Makes these instructions definite. Each is a gate or a shift by a constant.
pub(super) fn make_definite(function: Function, instructions: &[Value]) {
    let mut pending = instructions.to_vec();
    let mut seen: FxHashSet<Value> = pending.iter().copied().collect();
    while let Some(user) = pending.pop() {
        user.drop_poison_flags();
        for index in 0..inputs(user).count() {
            let value = user.operand(index);
            if is_passed(value) {
                pending.extend(seen.insert(value).then_some(value));
            } else if value.is_undef() {
                user.set_operand(index, value.ty().zero());
            } else if !value.is_constant() && !value.is_well_defined() {
                let frozen = builder_behind(value, function).freeze(value);
                value.replace_with(frozen);
                frozen.set_operand(0, value);
            }
        }
    }
}
