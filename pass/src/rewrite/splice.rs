//! Making a clone in which blocks run other programs.
//!
//! Each program is emitted beside its block, read back and checked against the block. Only then does it take over
//! the block's uses. The old instructions are swept away and each region is put back in order.

use insitu_algebra::word::{Circuit, CostedCircuit, Packed, Reference, Rejection};
use insitu_codegen::ir::{Aliases, FastMath, Function, FunctionClone, Value};
use rustc_hash::{FxHashMap, FxHashSet};

use super::arrange::{Circular, Programs, arrange};
use super::constraints::Constraints;
use super::emit::emit;
use crate::find::{Block, regions};
use crate::options::FloatPolicy;

/// Why a clone was dropped.
pub(super) enum Failure {
    /// Blocks of different rings feed each other, so that not all of them can be replaced.
    Circular,
    /// The rounding of the constants took a program past the bound on errors.
    Inaccurate,
    /// A check failed.
    Fault(String),
}

impl Failure {
    /// The message to warn with, if something went wrong.
    pub(super) fn fault(self) -> Option<String> {
        if let Self::Fault(message) = self { Some(message) } else { None }
    }
}

/// A copy of `function` in which each of these blocks of it runs its program.
pub(super) fn splice(
    function: Function,
    changes: &[(&Block, &CostedCircuit)],
    constraints: &Constraints,
) -> Result<FunctionClone, Failure> {
    let clone = function.clone_function();
    let values = |function: Function| function.arguments().into_iter().chain(function.instructions());
    let copies: FxHashMap<Value, Value> = values(function).zip(values(*clone)).collect();
    let translate = |value: Value| copies.get(&value).copied().unwrap_or(value);
    let replaced: FxHashSet<Value> =
        changes.iter().flat_map(|(block, _)| &block.outputs).map(|&it| translate(it)).collect();
    let touched: FxHashSet<_> = replaced.iter().map(|output| output.block()).collect();
    let (mut programs, mut substitutes) = (Programs::default(), Vec::new());
    for &(block, program) in changes {
        let contracts =
            constraints.floats == FloatPolicy::Relaxed || block.fast_math().contains(FastMath::CONTRACT);
        let is_defined = |value: Value| replaced.contains(&value) || value.is_well_defined();
        let emitted = emit(block, program, contracts, translate, is_defined);
        check(block, emitted.circuit.as_ref(), program.strategy)?;
        substitutes.extend(block.outputs.iter().map(|&output| translate(output)).zip(emitted.outputs));
        let previous = [None].into_iter().chain(emitted.instructions.iter().copied().map(Some));
        programs.extend(emitted.instructions.iter().copied().zip(previous));
    }
    substitute(&substitutes)?;
    // Old instructions may stand before their new operands. They go first, so that the code can be ordered.
    for instruction in changes.iter().flat_map(|(block, _)| block.instructions().rev()) {
        translate(instruction).erase();
    }
    let instructions: Vec<Value> = clone.instructions().collect();
    let aliases = Aliases::new(*clone);
    for region in regions(&instructions)
        .filter(|region| region.first().is_some_and(|first| touched.contains(&first.block())))
    {
        arrange(region, &programs, &aliases).map_err(|Circular| Failure::Circular)?;
    }
    drop(aliases);
    clone.sweep();
    clone
        .verify()
        .map_err(|message| Failure::Fault(format!("the rewritten function is malformed: {message}")))?;
    if changes.iter().any(|(_, program)| program.packed.as_ref().is_some_and(Packed::has_neighbours)) {
        // This merges the loads and stores of neighbouring lanes.
        clone.run_passes("slp-vectorizer", Some(constraints.target)).map_err(Failure::Fault)?;
    }
    Ok(clone)
}

fn check(block: &Block, emitted: Option<&Circuit>, strategy: &str) -> Result<(), Failure> {
    let original = block.circuit();
    let verdict = Reference::new(&original).zip(emitted).map(|(it, found)| it.verify(found));
    match verdict.unwrap_or(Err(Rejection::Undecided)) {
        Ok(()) => Ok(()),
        Err(Rejection::IllConditioned(_)) => Err(Failure::Inaccurate),
        Err(rejection) => Err(Failure::Fault(format!("strategy {strategy}, as emitted: {rejection}"))),
    }
}

/// Replaces each old output. Its substitute may be an input, and so another old output.
fn substitute(substitutes: &[(Value, Value)]) -> Result<(), Failure> {
    let table: FxHashMap<Value, Value> = substitutes.iter().copied().collect();
    for &(old, new) in substitutes {
        let mut chain =
            std::iter::successors(Some(new), |value| table.get(value).copied()).take(table.len() + 1);
        old.replace_with(chain.find(|value| !table.contains_key(value)).ok_or(Failure::Circular)?);
    }
    Ok(())
}
