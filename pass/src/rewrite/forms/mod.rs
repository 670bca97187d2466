//! Other forms of a function, in which linear code that was hidden stands as blocks.
//!
//! Each form computes exactly what the function does, floats bit for bit. They build on each other: loops over
//! tables are unrolled, then vectors are taken apart, then conversions and remainders are moved out of the way.

mod remainders;
mod unroll;
mod widths;

use insitu_codegen::ir::{Function, FunctionClone, Opcode, Value};
use insitu_codegen::processor::Processor;

use super::constraints::Constraints;
use crate::candidate::{Candidate, Transformation};
use crate::find::{MOST_OPERATIONS, Refusal, Survey, survey};
use crate::options::FloatPolicy;

/// Takes vectors apart.
const SCALARISE: &str = "expand-reductions,scalarizer<load-store>";

/// Folds the lanes that have become constants.
const SIMPLIFY: &str = "instsimplify,sroa<preserve-cfg>,early-cse,adce";

/// The forms of `original` that its hints suggest, each with its survey, the most changed last.
pub(super) fn forms(
    original: &Candidate,
    found: &Survey,
    processor: &Processor,
    constraints: &Constraints,
    refusals: &mut Vec<Refusal>,
) -> Vec<(Candidate, Survey)> {
    let may_split_floats = processor.rounds_as_lanes || constraints.floats == FloatPolicy::Relaxed;
    let mut forms: Vec<(Candidate, Survey)> = Vec::new();
    let mut apply = |transformation, change: &mut dyn FnMut(Function, &Survey) -> Option<FunctionClone>| {
        let (source, known) = forms.last().map_or((original, found), |(form, known)| (form, known));
        if let Some(clone) = change(source.body(), known) {
            let found = survey(*clone);
            forms.push((source.then([transformation], clone), found));
        }
    };
    apply(Transformation::Unroll, &mut |source, known| {
        unroll::unrolled(source, &known.hints.counters, constraints.most_bytes).unwrap_or_else(|refusal| {
            refusals.push(refusal);
            None
        })
    });
    apply(Transformation::Scalarise, &mut |source, known| {
        // That would take the lanes of merged tiles apart too.
        if known.hints.crosses_lanes && !original.is_merged() {
            scalarised(source, may_split_floats)
        } else {
            None
        }
    });
    apply(Transformation::Widen, &mut |source, known| {
        let clone = known.hints.changes_width.then(|| source.clone_function())?;
        let changed = widths::unify(*clone, processor.word) | remainders::delay(*clone);
        changed.then(|| clone.sweep()).map(|()| clone)
    });
    forms
}

/// Whether an instruction names a lane by anything but a constant in range. LLVM's scalarizer crashes on a
/// constant out of range, and a variable may fold to one.
fn has_wild_lane(instruction: Value) -> bool {
    if !matches!(instruction.opcode(), Some(Opcode::ExtractElement | Opcode::InsertElement)) {
        return false;
    }
    let index = instruction.operand(instruction.operand_count() - 1).as_u64();
    index.zip(instruction.operand(0).ty().lanes()).is_none_or(|(index, lanes)| index >= lanes.into())
}

/// Whether an instruction computes with vectors of floats, and does not just move them.
fn computes_with_float_lanes(instruction: Value) -> bool {
    use Opcode::{BitCast, ExtractElement, InsertElement, Load, Phi, ShuffleVector, Store};
    let moves = [BitCast, ExtractElement, InsertElement, Load, Phi, ShuffleVector, Store];
    let has_float_lanes = |value: Value| value.ty().lanes().is_some() && value.ty().scalar().is_floating();
    instruction.opcode().is_some_and(|opcode| !moves.contains(&opcode))
        && instruction.operands().any(has_float_lanes)
}

fn scalarised(function: Function, may_split_floats: bool) -> Option<FunctionClone> {
    let rounds_otherwise = |each: Value| !may_split_floats && computes_with_float_lanes(each);
    if function.instructions().any(|each| has_wild_lane(each) || rounds_otherwise(each)) {
        return None;
    }
    let lanes = function.instructions().map(|instruction| instruction.ty().lanes().unwrap_or(1) as usize);
    let clone = (lanes.sum::<usize>() <= 4 * MOST_OPERATIONS).then(|| function.clone_function())?;
    clone.run_passes(SCALARISE, None).ok()?;
    clone.without_float_folding(|| clone.run_passes(SIMPLIFY, None)).ok().map(|()| clone)
}
