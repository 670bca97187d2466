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
        // This takes in the store of its address to a volatile pointer, behind which nothing can be followed.
        let is_volatile_store = |each: Value| each.is(Opcode::Store) && !each.is_simple_access();
        let bytes = local.pointee_type().map(|ty| function.module().bytes_of(ty));
        // LLVM deletes a plain store that nothing reads, so a last one is there because the source insists on it.
        if uses.clone().any(is_volatile_store)
            || uses.next_back().is_some_and(|last| fills(last, &pointers, bytes))
        {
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

/// Whether an instruction may compute with the local or write it. Markers, barriers and volatile loads, which follow a
/// wipe to keep it, do neither.
fn is_use(instruction: Value, pointers: &FxHashSet<Value>) -> bool {
    let accesses = match instruction.opcode() {
        Some(Opcode::Load) => instruction.is_simple_access(),
        Some(Opcode::Store) => true,
        Some(Opcode::Call | Opcode::Invoke) => {
            let is_marker = instruction.intrinsic().is_some_and(|name| !name.starts_with("llvm.mem"));
            !is_marker
                && instruction.operand(instruction.operand_count() - 1).assembly().as_deref() != Some("")
        }
        _ => false,
    };
    accesses && instruction.operands().any(|operand| pointers.contains(&operand))
}

/// Whether a use may set the local of so many bytes to a constant. It stores one, or it is a call that may write the
/// local and either is told its size, or gets no other pointer and has no result that matters.
fn fills(instruction: Value, pointers: &FxHashSet<Value>, bytes: Option<u64>) -> bool {
    match instruction.opcode() {
        Some(Opcode::Store) => instruction.operand(0).is_constant(),
        Some(Opcode::Call | Opcode::Invoke) => {
            let arguments = instruction.call_arguments();
            let is_written =
                |(index, argument)| pointers.contains(argument) && !instruction.only_reads_argument(index);
            let is_told_size = arguments.iter().any(|argument| bytes.is_some() && argument.as_u64() == bytes);
            let is_alone = arguments.iter().filter(|argument| argument.ty().is_pointer()).count() == 1;
            arguments.iter().enumerate().any(is_written)
                && (is_told_size || is_alone && instruction.users().next().is_none())
        }
        _ => false,
    }
}
