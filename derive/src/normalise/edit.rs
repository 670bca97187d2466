//! Small edits of a function that all stages use.

use insitu_codegen::ir::{Builder, Function, Opcode, Type, Value};

use crate::error::{Outcome, Reason};

/// Runs a pipeline that knows no target.
pub fn passes(function: Function, pipeline: &str) -> Outcome<()> {
    Ok(function.run_passes(pipeline, None).map_err(Reason::Internal)?)
}

/// Replaces a call of a working function by its body.
pub fn inline(call: Value) -> Outcome<()> {
    if call.inline_call() {
        Ok(())
    } else {
        Err(Reason::Unsupported("a call that LLVM cannot inline").at(call))
    }
}

/// A new variable in the frame of the function that `builder` writes.
pub fn entry_slot(builder: &Builder, ty: Type) -> Value {
    let entry = builder.current_block().function().blocks()[0];
    entry
        .instructions()
        .first()
        .map_or_else(|| Builder::at_end(entry), |&first| Builder::before(first))
        .alloca(ty, 1)
}

/// Replaces an instruction by what `build` makes in its place, and returns that.
pub fn redirect(instruction: Value, build: impl FnOnce(&Builder) -> Value) -> Value {
    let replacement = build(&Builder::before(instruction));
    if !instruction.ty().is_void() {
        instruction.replace_with(replacement);
    }
    instruction.erase();
    replacement
}

/// Changes the type of a number. The transpose of such a change is the opposite one.
pub fn convert(builder: &Builder, value: Value, to: Type) -> Value {
    let (from, module) = (value.ty(), builder.target_module());
    match module.bits_of(from).cmp(&module.bits_of(to)) {
        std::cmp::Ordering::Equal => builder.bitcast(value, to),
        _ if !from.is_floating() => builder.int_cast(value, to, false),
        std::cmp::Ordering::Less => builder.cast(Opcode::FPExt, value, to),
        std::cmp::Ordering::Greater => builder.cast(Opcode::FPTrunc, value, to),
    }
}
