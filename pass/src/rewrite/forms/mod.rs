//! Other forms of a function, in which linear code that was hidden stands as blocks.
//!
//! Each form computes exactly what the function does, floats bit for bit. They build on each other: loops over
//! tables are unrolled, then vectors are taken apart, then conversions and remainders are moved out of the way.

mod remainders;
mod unroll;
mod widths;

use insitu_codegen::ir::{Draft, Function, Opcode, Value};

use super::machines::Processor;
use crate::blocks::{MOST_OPERATIONS, Refusal, Survey, survey};

/// A function in another form.
pub(super) struct Form {
    /// The steps that made it.
    pub steps: Vec<&'static str>,
    pub draft: Draft,
    pub survey: Survey,
}

/// Takes vectors apart.
const SCALARISE: &str = "expand-reductions,scalarizer<load-store>";

/// Folds the lanes that have become constants.
const SIMPLIFY: &str = "instsimplify,sroa<preserve-cfg>,early-cse,adce";

/// The forms of `function` that its hints suggest, the most changed last.
pub(super) fn forms(
    function: Function,
    found: &Survey,
    processor: &Processor,
    refusals: &mut Vec<Refusal>,
) -> Vec<Form> {
    let mut forms: Vec<Form> = Vec::new();
    let mut derive = |step, change: &mut dyn FnMut(Function, &Survey) -> Option<Draft>| {
        let (source, known) = forms.last().map_or((function, found), |form| (*form.draft, &form.survey));
        if let Some(draft) = change(source, known) {
            let steps =
                forms.last().map_or(&[][..], |form| &form.steps).iter().copied().chain([step]).collect();
            forms.push(Form { steps, survey: survey(*draft), draft });
        }
    };
    derive("unrolled", &mut |source, known| {
        unroll::unrolled(source, &known.hints.counters).unwrap_or_else(|refusal| {
            refusals.push(refusal);
            None
        })
    });
    derive("scalar", &mut |source, known| {
        known.hints.crosses_lanes.then(|| scalarised(source, processor))?
    });
    derive("widened", &mut |source, known| {
        let draft = known.hints.changes_width.then(|| source.fork())?;
        let changed = widths::unify(*draft, processor.word) | remainders::delay(*draft);
        changed.then(|| draft.sweep()).map(|()| draft)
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

fn scalarised(function: Function, processor: &Processor) -> Option<Draft> {
    let rounds_otherwise = |each: Value| !processor.may_split_floats && computes_with_float_lanes(each);
    if function.instructions().any(|each| has_wild_lane(each) || rounds_otherwise(each)) {
        return None;
    }
    let lanes = function.instructions().map(|instruction| instruction.ty().lanes().unwrap_or(1) as usize);
    let draft = (lanes.sum::<usize>() <= 4 * MOST_OPERATIONS).then(|| function.fork())?;
    draft.run_passes(SCALARISE, None).ok()?;
    draft.without_float_folding(|| draft.run_passes(SIMPLIFY, None)).ok().map(|()| draft)
}
