//! Unrolling the loops that index a constant table, so that its entries become coefficients.
//!
//! Those loops go, with every loop inside them. A loop around them that only repeats the map stays.

use insitu_codegen::ir::{BasicBlock, Function, FunctionClone, NaturalLoop, NoUnroll, Opcode, Value};
use rustc_hash::FxHashMap;

use crate::find::{Reason, Refusal, decode};

/// The most instructions that unrolling may make, before they are simplified.
const MOST_INSTRUCTIONS: usize = 65536;

/// The most sums of a written-out matrix that a byte of code can stand for, after the best of searches.
const MOST_SUMS_PER_BYTE: usize = 1;

/// Folds the table's entries and the branches on them, and keeps local arrays in registers. SROA must not
/// change the control flow: it would turn a select between two arrays into branches.
const SIMPLIFY: &str = "instsimplify,simplifycfg,sroa<preserve-cfg>,early-cse<memssa>,instsimplify,adce";

/// A copy of `function` without the loops of these counters, if they all run a constant number of times.
pub(super) fn unrolled(
    function: Function,
    counters: &[Value],
    most_bytes: Option<u32>,
) -> Result<Option<FunctionClone>, Refusal> {
    let Some(&first) = counters.first() else { return Ok(None) };
    let mut runs: FxHashMap<BasicBlock, usize> = FxHashMap::default();
    let mut headers = Vec::new();
    for found in function.natural_loops() {
        let is_forbidden = forbids_unrolling(&found);
        let NaturalLoop { blocks, trips } = found;
        if runs.contains_key(&blocks[0]) || counters.iter().any(|counter| counter.block() == Some(blocks[0]))
        {
            let Some(trips) = trips else { return Ok(None) };
            if is_forbidden {
                return Err(Refusal { reason: Reason::NoUnroll, at: first });
            }
            headers.push(blocks[0]);
            for block in blocks {
                let count = runs.entry(block).or_insert(1);
                *count = count.saturating_mul(trips as usize);
            }
        }
    }
    let sizes = runs.iter().map(|(block, count)| block.instructions().len().saturating_mul(*count));
    let size = sizes.fold(0, usize::saturating_add);
    if size > MOST_INSTRUCTIONS {
        return Err(Refusal { reason: Reason::Growth(size), at: first });
    }
    let clone = function.clone_function();
    let copies: FxHashMap<_, _> = function.blocks().into_iter().zip(clone.blocks()).collect();
    let unrolls = |header: &BasicBlock| {
        let found = clone.natural_loops().into_iter().find(|found| found.blocks[0] == copies[header]);
        found.is_some_and(NaturalLoop::unroll)
    };
    let done = !headers.is_empty()
        && clone.without_float_folding(|| {
            headers.iter().rev().all(unrolls) && clone.run_passes(SIMPLIFY, None).is_ok()
        });
    let lanes = |sum: Value| sum.ty().lanes().unwrap_or(1) as usize;
    let sums = clone
        .instructions()
        .filter(|&each| decode(each).is_some_and(|it| it.operation.combines()))
        .map(lanes)
        .sum();
    if done && most_bytes.is_some_and(|bytes| sums > bytes as usize * MOST_SUMS_PER_BYTE) {
        return Err(Refusal { reason: Reason::Bytes(sums), at: first });
    }
    Ok(done.then_some(clone))
}

/// Whether the source forbids unrolling a loop. LLVM marks the loops that it has unrolled in part in the same
/// way. Where the pass has not seen the function before that, such a loop is known by its body: copies of one
/// iteration, as many as its counter's step.
fn forbids_unrolling(found: &NaturalLoop) -> bool {
    let Some(ban) = found.no_unroll() else { return false };
    let body: Vec<Value> = found.blocks.iter().flat_map(|block| block.instructions()).collect();
    let lanes = body.iter().filter_map(|each| each.ty().lanes()).min().unwrap_or(1);
    let step_of = |phi: Value| {
        let next = phi
            .operands()
            .find(|it| it.is(Opcode::Add) && it.operand(0) == phi && phi.ty().lanes().is_none())?;
        Some(next.operand(1).signed_constant()?.unsigned_abs() as usize)
    };
    let steps =
        found.blocks[0].instructions().into_iter().filter(|each| each.is(Opcode::Phi)).filter_map(step_of);
    let copies = steps.min().unwrap_or(1) / lanes as usize;
    let repeats = |opcode| body.iter().filter(|each| each.is(opcode)).count() >= copies;
    ban == NoUnroll::Pragma
        || copies < 2
        || !(repeats(Opcode::Load) || repeats(Opcode::Mul) || repeats(Opcode::Xor))
}
