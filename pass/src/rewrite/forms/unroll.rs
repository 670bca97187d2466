//! Unrolling the loops that index a constant table, so that its entries become coefficients.
//!
//! Those loops go, with every loop inside them. A loop around them that only repeats the map stays.

use insitu_codegen::ir::{BasicBlock, Function, FunctionClone, NaturalLoop, Value};
use rustc_hash::FxHashMap;

use crate::find::{Reason, Refusal};

/// The most instructions that unrolling may make, before they are simplified.
const MOST_INSTRUCTIONS: usize = 65536;

/// Folds the table's entries and the branches on them, and keeps local arrays in registers. SROA must not
/// change the control flow: it would turn a select between two arrays into branches.
const SIMPLIFY: &str = "instsimplify,simplifycfg,sroa<preserve-cfg>,early-cse<memssa>,instsimplify,adce";

/// A copy of `function` without the loops of these counters, if they all run a constant number of times.
pub(super) fn unrolled(function: Function, counters: &[Value]) -> Result<Option<FunctionClone>, Refusal> {
    let Some(&first) = counters.first() else { return Ok(None) };
    let mut runs: FxHashMap<BasicBlock, usize> = FxHashMap::default();
    let mut headers = Vec::new();
    for NaturalLoop { blocks, trips } in function.natural_loops() {
        if runs.contains_key(&blocks[0]) || counters.iter().any(|counter| counter.block() == Some(blocks[0]))
        {
            let Some(trips) = trips else { return Ok(None) };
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
    Ok(done.then_some(clone))
}
