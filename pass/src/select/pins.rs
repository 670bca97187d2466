//! Holds an order of the IR against the schedulers of a back end without insitu. Neither means makes any code.
//!
//! A *fence* is a `llvm.fake.use`. No scheduler moves anything across it, and it hides nothing from instruction
//! selection. A *pin* is an empty assembly statement that a result passes through. Pins keep their order, but the
//! code between them can still be scheduled, which suits a core that stalls. They stop some folding.

use insitu_codegen::ir::{Builder, Function, NaturalLoop, Opcode, Type, Value};
use insitu_codegen::machine::Family;
use insitu_codegen::processor::Processor;
use rustc_hash::FxHashSet;

/// The results that are in a register in any case. A product or a shift may be folded into its user, a sum into
/// an address, and a counter must stay in sight of the loop's analyses.
fn results(function: Function) -> Vec<Value> {
    use Opcode::{Add, Call, FAdd, FMul, FSub, GetElementPtr, ICmp, Phi, Sub, Xor};
    let is_result = |result: &Value| {
        let is_counter = result.is(Add)
            && result.users().any(|user| user.is(Phi) && result.operands().any(|it| it == user));
        matches!(result.opcode(), Some(Add | Sub | Xor | FAdd | FSub | FMul | Call))
            && !result.ty().is_void()
            && result.ty().members().is_none()
            && !is_counter
            && !result.users().any(|user| user.is(ICmp) || user.is(GetElementPtr))
    };
    function.instructions().filter(|each| each.is_pure()).filter(is_result).collect()
}

fn behind(result: Value) -> Builder {
    let builder = Builder::before(result.next().expect("a result is no terminator"));
    builder.locate_as(result);
    builder
}

/// Puts a fence behind every so many results, and says whether there were any.
pub fn fence(function: Function, spacing: usize) -> bool {
    // LLVM cannot legalise a fence on every type.
    let is_plain = |ty: Type| ty.float_width().is_some() || matches!(ty.int_width(), Some(32 | 64));
    let mut results = results(function);
    results.retain(|result| is_plain(result.ty()) && !result.is(Opcode::FMul));
    for &result in results.iter().step_by(spacing) {
        behind(result).intrinsic("llvm.fake.use", &[], &[result]);
    }
    !results.is_empty()
}

/// The assembly constraint for a type that fills one register.
fn constraint(ty: Type, processor: &Processor) -> Option<&'static str> {
    let (family, word) = (processor.family?, processor.word);
    if let Some(width) = ty.int_width() {
        return (width == word || width == 32).then_some("r");
    }
    let element = ty
        .scalar()
        .float_width()
        .or(ty.scalar().int_width().filter(|bits| matches!(bits, 8 | 16 | 32 | 64)))?;
    match (Some(family).filter(|_| processor.float_registers > 0)?, ty.lanes().map(|lanes| lanes * element)) {
        (Family::X86, None | Some(128)) if word == 64 && processor.vector > 0 => Some("x"),
        (Family::AArch64, None) => Some("w"),
        (Family::AArch64, Some(64 | 128)) if ty.lanes() > Some(1) && processor.vector > 0 => Some("w"),
        (Family::Arm, None) if element == 32 => Some("t"),
        (Family::RiscV, None) if element == 32 => Some("f"),
        _ => None,
    }
}

/// Pins `all` results, or those with several users, and says whether there were any.
pub fn pin(function: Function, all: bool, processor: &Processor) -> bool {
    let mut pinned = false;
    for result in results(function) {
        let is_wanted = all || result.users().collect::<FxHashSet<_>>().len() > 1;
        let Some(letter) = constraint(result.ty(), processor).filter(|_| is_wanted) else { continue };
        let held = behind(result).pin(result.ty().poison(), letter);
        result.replace_with(held);
        held.set_operand(0, result);
        pinned = true;
    }
    pinned
}

/// The instructions from which a loop is long.
const LONG_LOOP: usize = 40;

/// Whether strength reduction is likely to lose: the loops compute addresses, and each is so long that the counter
/// which it saves does not repay the additions and registers that it spends on them.
pub fn suffers_from_strength_reduction(function: Function) -> bool {
    let body = |it: &NaturalLoop| it.blocks.iter().flat_map(|block| block.instructions()).collect();
    let loops: Vec<Vec<Value>> = function.natural_loops().iter().map(body).collect();
    loops.iter().all(|body| body.len() >= LONG_LOOP)
        && loops.iter().flatten().any(|each| each.is(Opcode::GetElementPtr))
}

/// Keeps strength reduction from joining the pointers that long loops advance by a variable stride, and says whether there were several.
/// A `freeze` hides a pointer's step from it.
pub fn keep_pointers(function: Function) -> bool {
    let is_step = |step: &Value| {
        step.is(Opcode::GetElementPtr)
            && step.operand(0).is(Opcode::Phi)
            && step.users().all(|user| user == step.operand(0))
    };
    let steps: Vec<Value> = function.instructions().filter(is_step).collect();
    // A constant step becomes a part of each access.
    let varying = steps.iter().filter(|step| !step.operands().skip(1).all(Value::is_constant));
    let is_worth = varying.count() > 1 && suffers_from_strength_reduction(function);
    for step in steps.into_iter().filter(|_| is_worth) {
        let frozen = behind(step).freeze(step);
        step.replace_with(frozen);
        frozen.set_operand(0, step);
    }
    is_worth
}
