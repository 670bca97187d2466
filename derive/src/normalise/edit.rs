//! Small edits of a function that all stages use.

use insitu_codegen::ir::{BasicBlock, Builder, Function, IntPredicate, Opcode, Type, Value};

use crate::error::{Outcome, Reason};
use crate::prototype::check_type;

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

/// Ends a block by stopping the program. A POSIX system first gets the message, if any, on its standard error.
pub fn stop(builder: &Builder, message: &str) {
    let module = builder.target_module();
    let (byte, size, triple) = (module.int_type(8), module.size_type(), module.triple());
    let parameters = [module.int_type(32), module.pointer_type(), size];
    let is_posix = ["linux", "apple", "bsd"].iter().any(|system| triple.contains(system));
    // The program may use the name for something of its own.
    let is_libc = |write: Function| write.is_declaration() && check_type(write, size, &parameters).is_ok();
    if !message.is_empty()
        && is_posix
        && module.global("write").is_none()
        && module.function("write").is_none_or(is_libc)
    {
        let text: Vec<_> =
            format!("insitu: {message}\n").bytes().map(|code| byte.const_int(code.into())).collect();
        let arguments = [
            parameters[0].const_int(2),
            module.add_table("insitu.message", byte, &text),
            size.const_int(text.len() as u128),
        ];
        builder.call_library("write", size, &arguments);
    }
    builder.trap();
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

/// Replaces all calls of the working function `helper` in `function` by its body.
pub fn inline_calls_of(helper: Function, function: Function) -> Outcome<()> {
    // Inlining splits the entry block, and a variable outside that would never become a register.
    let entry = function.blocks()[0].instructions();
    let variables =
        entry[1..].iter().filter(|value| value.is(Opcode::Alloca) && value.operand(0).is_constant());
    variables.for_each(|variable| variable.move_before(entry[0]));
    let calls: Vec<_> = function.instructions().filter(|call| call.callee() == Some(helper)).collect();
    calls.into_iter().try_for_each(inline)
}

/// A loop over the indices below a count, which may be zero, whose body is being written.
pub struct OpenLoop {
    pub index: Value,
    count: Value,
    header: BasicBlock,
    after: BasicBlock,
}

impl OpenLoop {
    /// Starts the loop, and goes on in its body.
    pub fn new(builder: &Builder, count: Value) -> Self {
        let (before, header, after) = (builder.current_block(), builder.new_block(), builder.new_block());
        builder.cond_br(builder.icmp(IntPredicate::EQ, count, count.ty().zero()), after, header);
        builder.position_at_end(header);
        let index = builder.phi(count.ty());
        index.add_incoming(count.ty().zero(), before);
        OpenLoop { index, count, header, after }
    }

    /// Ends the body, and goes on after the loop.
    pub fn close(self, builder: &Builder) {
        let next = builder.binary(Opcode::Add, self.index, self.count.ty().const_int(1));
        self.index.add_incoming(next, builder.current_block());
        builder.cond_br(builder.icmp(IntPredicate::EQ, next, self.count), self.after, self.header);
        builder.position_at_end(self.after);
    }
}

/// Runs `body` for each index below `count`.
pub fn counted_loop(builder: &Builder, count: Value, body: impl FnOnce(Value)) {
    let open = OpenLoop::new(builder, count);
    body(open.index);
    open.close(builder);
}
