//! Inlines the small linear helpers that LLVM has left as calls, so that state stays in registers between them.

use insitu_codegen::ir::{Function, Opcode, Value};
use rustc_hash::FxHashMap;

use super::web::Flow;
use crate::candidate::{Candidate, Transformation};

/// The most instructions of a helper.
const LARGEST_HELPER: usize = 600;

/// A helper is linear if it has a sum for every so many instructions.
const INSTRUCTIONS_PER_SUM: usize = 6;

/// The fewest bytes that a sum takes, with its share of the other instructions.
const BYTES_PER_SUM: usize = 4;

/// Attributes that forbid inlining.
const BANS: [&str; 4] = ["noinline", "optnone", "naked", "strictfp"];

/// Attributes that change what code means or how it must be compiled, on which helper and caller must agree.
const KEYWORDS: [&str; 4] =
    ["strictfp", "noimplicitfloat", "null_pointer_is_valid", "speculative_load_hardening"];
const SETTINGS: [&str; 5] =
    ["target-cpu", "target-features", "denormal-fp-math", "denormal-fp-math-f32", "zero-call-used-regs"];

/// Forwards each helper's stores to the next one's loads, around loops too. None of these changes a branch.
const SIMPLIFY: &str = "sroa<preserve-cfg>,early-cse<memssa>,dse,loop-mssa(licm),instsimplify,adce";

fn sums(function: Function) -> usize {
    use Opcode::{Add, FAdd, FSub, Sub, Xor};
    function
        .instructions()
        .filter(|each| matches!(each.opcode(), Some(Xor | Add | Sub | FAdd | FSub)))
        .count()
}

fn is_helper(callee: Function, caller: Function) -> bool {
    let is_plain = |each: Value| match each.opcode() {
        Some(Opcode::Call) => each.intrinsic().is_some() && each.is_pure(),
        Some(Opcode::Load | Opcode::Store) => each.is_simple_access(),
        Some(Opcode::Br | Opcode::Return | Opcode::Phi) => true,
        _ => each.is_pure(),
    };
    let is_small_and_linear = || {
        let size = callee.instructions().count();
        size <= LARGEST_HELPER
            && size <= INSTRUCTIONS_PER_SUM * sums(callee)
            && callee.instructions().all(is_plain)
            // A loop works on memory, whether it is inlined or not.
            && callee.natural_loops().is_empty()
    };
    callee.can_clone()
        && !callee.is_interposable()
        && !callee.is_variadic()
        && !BANS.iter().any(|name| callee.has_attribute(name))
        && KEYWORDS.iter().all(|name| callee.has_attribute(name) == caller.has_attribute(name))
        && SETTINGS.iter().all(|key| callee.string_attribute(key) == caller.string_attribute(key))
        && callee.parameter_types().iter().any(|ty| ty.is_pointer())
        && is_small_and_linear()
}

/// A call of a helper.
pub(crate) struct Call {
    instruction: Value,
    pub helper: Function,
}

/// The calls to inline: all those of helpers, if they run more than once and may fit into `growth` bytes.
pub(crate) fn helper_calls(function: Function, growth: u32) -> Vec<Call> {
    let mut verdicts = FxHashMap::default();
    let call = |instruction: Value| {
        let helper = instruction.matching_callee().filter(|_| !instruction.forbids_inlining())?;
        verdicts
            .entry(helper)
            .or_insert_with(|| is_helper(helper, function))
            .then_some(Call { instruction, helper })
    };
    let calls: Vec<Call> = function.instructions().filter_map(call).collect();
    let repeats = match &calls[..] {
        [only] => Flow::of(function).is_some_and(|flow| flow.weight(only.instruction) > 1.0),
        _ => true,
    };
    let bytes: usize = calls.iter().map(|call| BYTES_PER_SUM * sums(call.helper)).sum();
    if repeats && bytes <= growth as usize { calls } else { Vec::new() }
}

/// `base` without its [`helper_calls`].
pub(crate) fn inlined(base: &Candidate, growth: u32) -> Option<Candidate> {
    let clone = base.body().clone_function();
    let is_done = helper_calls(*clone, growth).iter().all(|call| call.instruction.inline_call())
        && clone.without_float_folding(|| clone.run_passes(SIMPLIFY, None)).is_ok();
    is_done.then(|| base.then([Transformation::Inline], clone))
}
