//! Finds the registers and stack slots that hold the pointer arguments which a function follows.
//!
//! Such a pointer is no secret, so merged code may compare it with another. Machine code does not always show it, since
//! its addresses mix the pointer with indices. So a probe is compiled, which has the function's signature and reads a
//! byte through each of those pointers.

use insitu_codegen::ir::{Builder, Function, FunctionClone, Opcode, Value};
use rustc_hash::FxHashSet;

/// The probe for a function, unless it follows no argument.
pub fn probe(function: Function) -> Option<FunctionClone> {
    let clone = function.clone_function();
    let followed: Vec<Value> = clone.arguments().into_iter().filter(|&each| is_followed(each)).collect();
    let entry = clone.blocks()[0].instructions();
    let builder = Builder::before(entry[0]);
    for &pointer in &followed {
        builder.load(function.module().int_type(8), pointer).make_volatile();
    }
    (!followed.is_empty()).then_some(clone)
}

/// Whether memory is accessed through an argument, or through a pointer that is computed from it.
fn is_followed(argument: Value) -> bool {
    let (mut seen, mut pending) = (FxHashSet::default(), vec![argument]);
    while let Some(pointer) = pending.pop() {
        if !pointer.ty().is_pointer() || !seen.insert(pointer) {
            continue;
        }
        for user in pointer.users() {
            match user.opcode() {
                Some(Opcode::Load) => return true,
                Some(Opcode::Store) if user.operand(1) == pointer => return true,
                Some(Opcode::GetElementPtr | Opcode::Phi) => pending.push(user),
                _ if user.intrinsic().is_some_and(|name| name.starts_with("llvm.mem")) => return true,
                _ => {}
            }
        }
    }
    false
}
