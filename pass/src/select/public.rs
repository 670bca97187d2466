//! Finds the registers and stack slots that hold a nest's pointers and its size.
//!
//! They are no secrets, so merged code may compare the pointers and count the size down in loops of its own. Machine
//! code does not always show which they are, since its addresses mix pointers with indices. So a probe is compiled,
//! which has the function's signature, and uses each of them as an address and nothing else.

use insitu_codegen::ir::{Builder, Function, FunctionClone, Opcode, Value};
use rustc_hash::FxHashSet;

/// The probe for the pointer arguments that a function follows, and for the arguments at the positions `sizes`.
pub fn probe(function: Function, sizes: &[usize]) -> FunctionClone {
    let (clone, module) = (function.clone_function(), function.module());
    clone.drop_body();
    let builder = Builder::at_end(clone.add_block());
    for (position, (old, new)) in function.arguments().into_iter().zip(clone.arguments()).enumerate() {
        if sizes.contains(&position) {
            builder
                .load(module.int_type(8), builder.cast(Opcode::IntToPtr, new, module.pointer_type()))
                .make_volatile();
        } else if is_followed(old) {
            builder.load(module.int_type(8), new).make_volatile();
        }
    }
    builder.trap();
    clone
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
