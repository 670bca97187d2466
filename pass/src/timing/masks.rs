//! Hides from LLVM's optimiser the secret masks that a loop uses and does not change.
//!
//! If LLVM sees that such a mask is all ones or all zeros, it makes a copy of the loop for each case and branches to
//! one of them. No later repair could undo that. This looks at the source, where the mask is still a local variable.

use insitu_codegen::ir::{Builder, Function, Opcode, Value};

/// The load that an operand of an `and` is, but for changes of width and complements.
fn load_behind(mut value: Value) -> Option<Value> {
    loop {
        match value.opcode()? {
            Opcode::Load => return Some(value),
            Opcode::ZExt | Opcode::SExt | Opcode::Trunc => value = value.operand(0),
            Opcode::Xor if value.operand(1).is_constant() => value = value.operand(0),
            _ => return None,
        }
    }
}

/// The stores that compute such a variable. A parameter is left alone, as it may be a constant in the caller.
pub fn stores(function: Function) -> Vec<Value> {
    let mut found = Vec::new();
    for cycle in function.natural_loops() {
        let inside = cycle.blocks.iter().flat_map(|block| block.instructions());
        for load in inside.filter(|it| it.is(Opcode::And)).flat_map(Value::operands).filter_map(load_behind) {
            let variable = load.operand(0);
            if !variable.is(Opcode::Alloca) || load.ty().int_width().is_none_or(|width| width > 64) {
                continue;
            }
            let stores =
                || variable.users().filter(|it| it.is(Opcode::Store) && it.operand(0).ty() == load.ty());
            if stores().any(|store| store.block().is_some_and(|block| cycle.blocks.contains(&block))) {
                continue;
            }
            for store in stores().filter(|store| store.operand(0).opcode().is_some()) {
                if !found.contains(&store) {
                    found.push(store);
                }
            }
        }
    }
    found
}

/// Passes what a store stores through a barrier.
pub fn hide(store: Value) {
    store.set_operand(0, Builder::before(store).pin(store.operand(0), "r"));
}
