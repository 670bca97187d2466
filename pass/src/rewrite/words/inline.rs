//! Inlines the small linear helpers that LLVM has left as calls, so that state stays in registers between them.

use insitu_codegen::inline::{inlinable_callee, inline};
use insitu_codegen::ir::{Function, Opcode, Value};
use insitu_codegen::target::Target;
use rustc_hash::FxHashMap;

use super::web::Flow;
use crate::candidate::{Candidate, Transformation};

/// The most instructions of a helper.
const LARGEST_HELPER: usize = 600;

/// A helper is linear if it has a sum for every so many instructions.
const INSTRUCTIONS_PER_SUM: usize = 6;

/// The fewest bytes that a sum takes, with its share of the other instructions.
const BYTES_PER_SUM: usize = 4;

/// Forwards each helper's stores to the next one's loads, around loops too. None of these changes a branch.
const SIMPLIFY: &str = "sroa<preserve-cfg>,early-cse<memssa>,dse,loop-mssa(licm),instsimplify,adce";

fn sums(function: Function) -> usize {
    use Opcode::{Add, FAdd, FSub, Sub, Xor};
    function
        .instructions()
        .filter(|each| matches!(each.opcode(), Some(Xor | Add | Sub | FAdd | FSub)))
        .count()
}

fn is_helper(callee: Function) -> bool {
    let is_plain = |each: Value| match each.opcode() {
        Some(Opcode::Call) => each.intrinsic().is_some() && each.is_pure(),
        Some(Opcode::Load | Opcode::Store) => each.is_simple_access(),
        Some(Opcode::Br | Opcode::Return | Opcode::Phi) => true,
        _ => each.is_pure(),
    };
    let size = callee.instructions().count();
    (1..=LARGEST_HELPER).contains(&size)
        && callee.parameter_types().iter().any(|ty| ty.is_pointer())
        && size <= INSTRUCTIONS_PER_SUM * sums(callee)
        && callee.instructions().all(is_plain)
        // A loop works on memory, whether it is inlined or not.
        && callee.natural_loops().is_empty()
}

/// The calls to inline, with their callees: all those of helpers, if they run more than once and may fit into
/// `growth` bytes.
pub(crate) fn helper_calls(function: Function, target: &Target, growth: u32) -> Vec<(Value, Function)> {
    let (mut verdicts, mut calls) = (FxHashMap::default(), Vec::new());
    for call in function.instructions() {
        if let Some(callee) = call.matching_callee()
            && *verdicts.entry(callee).or_insert_with(|| is_helper(callee))
            && inlinable_callee(call, target).is_some()
        {
            calls.push((call, callee));
        }
    }
    let repeats = match calls[..] {
        [(only, _)] => Flow::of(function).is_some_and(|flow| flow.weight(only) > 1.0),
        _ => true,
    };
    let bytes: usize = calls.iter().map(|&(_, helper)| BYTES_PER_SUM * sums(helper)).sum();
    if repeats && bytes <= growth as usize { calls } else { Vec::new() }
}

/// `base` without its [`helper_calls`], if it has any.
pub(crate) fn inlined(base: &Candidate, target: &Target, growth: u32) -> Option<Candidate> {
    if helper_calls(base.body(), target, growth).is_empty() {
        return None;
    }
    let mut candidate = base.then([Transformation::Inline], base.body().clone_function());
    let body = candidate.body();
    for (call, helper) in helper_calls(body, target, growth) {
        if !inline(call) {
            return None;
        }
        if !candidate.helpers[base.helpers.len()..].contains(&helper) {
            candidate.helpers.push(helper);
        }
    }
    body.without_float_folding(|| body.run_passes(SIMPLIFY, None)).ok()?;
    Some(candidate)
}
