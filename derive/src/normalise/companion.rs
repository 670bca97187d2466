//! Computes a value beside a pointer that follows it through phis and selections, such as the size of its block.

use insitu_codegen::ir::{Builder, Module, Opcode, Type, Value};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::library::{Allocation, KnownCall};

/// The values that a pointer is taken from, looking through address arithmetic, phis and selections, but not through
/// what `is_start` accepts.
pub fn pointer_starts(pointer: Value, is_start: impl Fn(Value) -> bool) -> Vec<Value> {
    let (mut pending, mut seen, mut found) = (vec![pointer], FxHashSet::default(), Vec::new());
    while let Some(next) = pending.pop() {
        match next.opcode().filter(|_| !is_start(next)) {
            _ if !seen.insert(next) => {}
            Some(Opcode::GetElementPtr | Opcode::Freeze) => pending.push(next.operand(0)),
            Some(Opcode::Select) => pending.extend(next.operands().skip(1)),
            Some(Opcode::Phi) => pending.extend(next.operands()),
            _ => found.push(next),
        }
    }
    found
}

/// The companion of `pointer`, of type `ty`. `known` holds those of all its [`pointer_starts`], and receives the ones
/// in between. The instructions are written into the function that `copy` maps the pointer's function to.
pub fn companion(
    pointer: Value,
    ty: Type,
    known: &mut FxHashMap<Value, Value>,
    copy: &impl Fn(Value) -> Value,
) -> Value {
    if let Some(&found) = known.get(&pointer) {
        return found;
    }
    let found = match pointer.opcode() {
        Some(Opcode::Phi) => {
            let phi = Builder::before(copy(pointer)).phi(ty);
            known.insert(pointer, phi);
            for (earlier, (_, from)) in pointer.operands().zip(copy(pointer).incoming()) {
                phi.add_incoming(companion(earlier, ty, known, copy), from);
            }
            phi
        }
        Some(Opcode::Select) => {
            let [then, otherwise] = [1, 2].map(|arm| companion(pointer.operand(arm), ty, known, copy));
            Builder::before(copy(pointer)).select(copy(pointer.operand(0)), then, otherwise)
        }
        _ => companion(pointer.operand(0), ty, known, copy),
    };
    known.insert(pointer, found);
    found
}

/// Whether a pointer is the start of a block whose size [`block_size`] can tell.
pub fn has_known_size(start: Value) -> bool {
    is_no_block(start)
        || Allocation::of(start).is_some()
        || matches!(KnownCall::of(start), Some(KnownCall::Reallocate))
}

fn is_no_block(pointer: Value) -> bool {
    pointer.is_null() || pointer.is_undef()
}

/// The size in bytes of the block that an allocator has given, computed in front of its call.
pub fn block_size(start: Value, module: Module) -> Value {
    if is_no_block(start) {
        return module.size_type().zero();
    }
    match Allocation::of(start) {
        Some(request) => request.bytes(&Builder::before(start)),
        None => start.call_arguments().pop().expect("a reallocation takes the new size last"),
    }
}
