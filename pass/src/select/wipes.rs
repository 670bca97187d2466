//! Tells whether a function wipes one of its local variables, which shows that it means to leave no secret on the stack.
//!
//! Libraries wipe by volatile stores, by plain ones in front of a barrier, and by calling `explicit_bzero` or a routine
//! of their own. A call that only looks like that costs a missed gain at worst.

use insitu_codegen::ir::{Function, Opcode, Value};
use rustc_hash::FxHashSet;

pub fn wipes_a_local(function: Function) -> bool {
    let order: Vec<Value> =
        function.reverse_postorder().into_iter().flat_map(|block| block.instructions()).collect();
    for &local in order.iter().filter(|each| each.is(Opcode::Alloca)) {
        let pointers = pointers_into(local);
        let mut uses = order.iter().copied().filter(|&each| is_use(each, &pointers));
        let is_volatile_fill =
            |each: Value| each.is(Opcode::Store) && !each.is_simple_access() && fills(each, &pointers);
        // LLVM deletes a plain store that nothing reads, so a last one is there because the source insists on it.
        if uses.clone().any(is_volatile_fill) || uses.next_back().is_some_and(|last| fills(last, &pointers)) {
            return true;
        }
    }
    false
}

/// A local's address, and all that are computed from it.
fn pointers_into(local: Value) -> FxHashSet<Value> {
    let (mut pointers, mut pending) = (FxHashSet::from_iter([local]), vec![local]);
    while let Some(pointer) = pending.pop() {
        for user in pointer.users() {
            let passes_on = user.is_pure() || user.is(Opcode::Phi) || user.is_pin();
            if passes_on && user.ty().is_pointer() && pointers.insert(user) {
                pending.push(user);
            }
        }
    }
    pointers
}

/// Whether an instruction may read or write the local. Markers and barriers do neither.
fn is_use(instruction: Value, pointers: &FxHashSet<Value>) -> bool {
    let accesses = match instruction.opcode() {
        Some(Opcode::Load | Opcode::Store) => true,
        Some(Opcode::Call | Opcode::Invoke) => {
            let is_marker = instruction.intrinsic().is_some_and(|name| !name.starts_with("llvm.mem"));
            !is_marker && !instruction.operand(instruction.operand_count() - 1).is_assembly()
        }
        _ => false,
    };
    accesses && instruction.operands().any(|operand| pointers.contains(&operand))
}

/// Whether a use may set the local to a constant: it stores one, or it is a call that gets no other pointer, may write
/// through this one, and has no result that matters.
fn fills(instruction: Value, pointers: &FxHashSet<Value>) -> bool {
    match instruction.opcode() {
        Some(Opcode::Store) => instruction.operand(0).is_constant(),
        Some(Opcode::Call | Opcode::Invoke) => {
            let mut given =
                instruction.call_arguments().into_iter().enumerate().filter(|(_, it)| it.ty().is_pointer());
            let is_written =
                |(index, pointer)| pointers.contains(&pointer) && !instruction.only_reads_argument(index);
            given.next().is_some_and(is_written)
                && given.next().is_none()
                && instruction.users().next().is_none()
        }
        _ => false,
    }
}
