//! Scratch memory behind a const argument, which holds linear values only while the function runs.
//!
//! Its final contents are no output, so their duals are zero: the forward sweep writes zeros where the original
//! writes. Its first contents are no input, so the original must write each number before it reads it. The forward
//! sweep checks that by looking for those zeros where the original reads, and stops the program if one is missing.

use insitu_codegen::ir::{Builder, IntPredicate, Opcode, Value};
use rustc_hash::FxHashMap;

use super::plan::Reversal;
use crate::activity::accesses;
use crate::error::{Outcome, Reason};
use crate::linearity::Explanation;
use crate::normalise::{companion, entry_slot, pointer_starts};

/// Whether the pointer of an access points into scratch memory at run time; none if it never does.
fn is_scratch(
    plan: &Reversal,
    access: Value,
    pointer: Value,
    copy: &impl Fn(Value) -> Value,
) -> Outcome<Option<Value>> {
    let activity = plan.facts.activity;
    let certain = |pointer| {
        let kinds: Vec<_> = activity.objects(plan.id, pointer).map(|object| object.is_scratch).collect();
        [false, true].into_iter().find(|&kind| kinds.iter().all(|&other| other == kind))
    };
    if certain(pointer) == Some(false) {
        return Ok(None);
    }
    let (flag, mut known) = (activity.module.int_type(1), FxHashMap::default());
    for start in pointer_starts(pointer, |start| certain(start).is_some()) {
        let refusal = || {
            Reason::Unsupported("a stored or passed pointer that leads to scratch memory only at times")
                .at(access)
        };
        known.insert(start, flag.const_int(certain(start).ok_or_else(refusal)?.into()));
    }
    Ok(Some(companion(pointer, flag, &mut known, copy)))
}

/// Adds the zeros and the checks to the forward sweep, which `copy` maps the original to and `last` ends.
pub fn clear_scratch(plan: &Reversal, copy: &impl Fn(Value) -> Value, last: Value) -> Outcome<()> {
    let (activity, helpers) = (plan.facts.activity, plan.facts.helpers);
    if activity.memory.members.scratch.is_empty() {
        return Ok(());
    }
    let (end, flag) = (Builder::before(last), activity.module.int_type(1));
    let is_clear = entry_slot(&end, flag);
    Builder::before(is_clear.next().expect("a variable is no terminator")).store(flag.const_int(1), is_clear);
    for instruction in plan.cfg.instructions() {
        let Some(step) = plan.step(instruction) else { continue };
        if matches!(step, Explanation::Custom(..))
            && instruction
                .operands()
                .any(|pointer| activity.objects(plan.id, pointer).any(|object| object.is_scratch))
        {
            return Err(Reason::Unsupported("passing scratch memory to a function whose transpose is given")
                .at(instruction));
        }
        // A copy reads before it writes.
        for access in accesses(instruction, activity.module).into_iter().rev() {
            let Some(applies) = is_scratch(plan, instruction, access.address, copy)? else { continue };
            let (builder, address) = (Builder::before(copy(instruction)), copy(access.address));
            let demand = |holds| {
                builder.store(builder.binary(Opcode::And, builder.load(flag, is_clear), holds), is_clear)
            };
            let length = || {
                let length =
                    builder.int_cast(copy(instruction.operand(2)), activity.module.size_type(), false);
                builder.select(applies, length, length.ty().zero())
            };
            match step {
                Explanation::Store => {
                    let ty = instruction.operand(0).ty();
                    let place = builder.select(applies, address, entry_slot(&builder, ty));
                    builder.store_aligned(ty.zero(), place, 1)
                }
                Explanation::Load => {
                    let ty = activity.module.int_type(activity.module.bits_of(instruction.ty()));
                    let bits = builder.select(applies, builder.load_aligned(ty, address, 1), ty.zero());
                    demand(builder.icmp(IntPredicate::EQ, bits, ty.zero()))
                }
                _ if access.writes => builder.memset_zero(address, length()),
                _ => demand(builder.call_function(helpers.is_zeroed, &[address, length()])),
            };
        }
    }
    end.call_function(helpers.trap_unless, &[end.load(flag, is_clear)]);
    Ok(())
}
