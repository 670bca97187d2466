//! The one inliner: whether a call may be inlined, and doing so. Its clients choose which calls are worth it.

use crate::ir::sys::prelude::LLVMValueRef;
use crate::ir::sys::target_machine::LLVMTargetMachineRef;
use crate::ir::{BasicBlock, Function, Value};
use crate::target::Target;

unsafe extern "C" {
    fn insitu_may_inline(machine: LLVMTargetMachineRef, call: LLVMValueRef) -> bool;
}

/// LLVM inlines a helper with one of these, and gives it to the whole caller. That would undo the author's choice
/// of which code pays for it.
const DEMANDS: [&str; 2] = ["speculative_load_hardening", "noimplicitfloat"];

/// Helpers that no optimisation may touch.
const BANS: [&str; 3] = ["optnone", "naked", "strictfp"];

/// Settings on which helper and caller must agree, although LLVM is content with less. With other features a
/// product and a sum may be fused, and with another mode subnormals may be flushed.
const SETTINGS: [&str; 4] = ["target-cpu", "target-features", "denormal-fp-math", "denormal-fp-math-f32"];

/// The function that `call` names, if inlining it loses nothing that the source asks for, and changes no result.
pub fn inlinable_callee(call: Value, target: &Target) -> Option<Function> {
    let (helper, caller) = (call.matching_callee()?, call.block()?.function());
    if helper == caller || !helper.can_clone() || helper.is_variadic() || helper.is_interposable() {
        return None;
    }
    let loses_demand = DEMANDS.iter().any(|name| helper.has_attribute(name) && !caller.has_attribute(name));
    let clearing = |function: Function| function.string_attribute("zero-call-used-regs");
    let loses_clearing = clearing(helper).is_some() && clearing(helper) != clearing(caller);
    let leaves_section =
        helper.as_value().section().is_some_and(|own| Some(own) != caller.as_value().section());
    if loses_demand
        || loses_clearing
        || leaves_section
        || BANS.iter().any(|name| helper.has_attribute(name))
        || SETTINGS.iter().any(|key| helper.string_attribute(key) != caller.string_attribute(key))
    {
        return None;
    }
    // SAFETY: a live machine, and a call in a function.
    unsafe { insitu_may_inline(target.raw(), call.0) }.then_some(helper)
}

/// Replaces a call that [`inlinable_callee`] allows by the helper's body, which ends the handle if it succeeds.
pub fn inline(call: Value) -> bool {
    let (Some(helper), Some(caller)) = (call.matching_callee(), call.block().map(BasicBlock::function))
    else {
        return false;
    };
    // Inlining evaluates the helper's calls whose operands become constants, and would round as the host does.
    helper.without_float_folding(|| caller.without_float_folding(|| call.inline_call()))
}
