//! Scratch memory behind a const argument, which holds linear values only while the function runs.
//!
//! Its final contents are no output, so their duals are zero: the forward sweep writes zeros where the original
//! writes. Its first contents are no input, so the original must write each number before it reads it. The forward
//! sweep checks that by looking for those zeros where the original reads, and stops the program if one is missing.
//!
//! Where a table shares the allocation, only its reads are taken for const. The forward sweep checks that too: the
//! bytes from the first to the last such read must lie apart from those that are written.

use insitu_codegen::ir::{Builder, IntPredicate, Opcode, Value};
use rustc_hash::FxHashMap;

use super::effects::Mode;
use super::frame::Frame;
use super::plan::Reversal;
use super::tape::{Extent, Tape};
use crate::activity::{Activity, Object, accesses};
use crate::error::{Outcome, Reason};
use crate::linearity::Explanation;
use crate::normalise::{companion, entry_slot, pointer_starts};

/// Whether a pointer leads to scratch memory, if that is the same in every run.
fn certain(activity: &Activity, id: usize, pointer: Value) -> Option<bool> {
    [false, true]
        .into_iter()
        .find(|&kind| activity.objects(id, pointer).all(|object| object.is_scratch == kind))
}

/// The parameters of an instance that lead to scratch memory only at times. Its forward sweep takes a flag for each.
pub fn flagged_parameters(activity: &Activity, id: usize) -> Vec<Value> {
    let mut parameters = activity.instances[id].function.arguments();
    parameters.retain(|&parameter| parameter.ty().is_pointer() && certain(activity, id, parameter).is_none());
    parameters
}

/// Whether a pointer that `user` takes points into scratch memory at run time.
pub fn is_scratch(
    plan: &Reversal,
    user: Value,
    pointer: Value,
    copy: &impl Fn(Value) -> Value,
) -> Outcome<Value> {
    let activity = plan.facts.activity;
    let (flag, mut known) = (activity.module.int_type(1), FxHashMap::default());
    let flagged = flagged_parameters(activity, plan.id);
    for start in pointer_starts(pointer, |start| certain(activity, plan.id, start).is_some()) {
        let value =
            match (certain(activity, plan.id, start), flagged.iter().position(|&other| other == start)) {
                (Some(kind), _) => flag.const_int(kind.into()),
                // A call that touches scratch memory is split, so nothing looks at this flag.
                (None, Some(_)) if plan.mode == Mode::Joint => flag.zero(),
                (None, Some(index)) => {
                    let sweep = copy(plan.cfg.terminator(0)).block().expect("a copied block").function();
                    sweep.arguments()[plan.instance().function.arguments().len() + index]
                }
                (None, None) => {
                    return Err(Reason::Unsupported(
                        "a stored or returned pointer that leads to scratch memory only at times",
                    )
                    .at(user));
                }
            };
        known.insert(start, value);
    }
    Ok(companion(pointer, flag, &mut known, copy))
}

/// Adds the zeros and the checks to the forward sweep, which `copy` maps the original to and `last` ends.
pub fn clear_scratch(frame: &Frame, copy: &impl Fn(Value) -> Value, last: Value) -> Outcome<()> {
    let plan = frame.plan;
    let (activity, helpers) = (plan.facts.activity, plan.facts.helpers);
    if activity.memory.members.scratch.is_empty() {
        return Ok(());
    }
    let (end, flag) = (Builder::before(last), activity.module.int_type(1));
    let is_clear = entry_slot(&end, flag);
    Builder::before(is_clear.next().expect("a variable is no terminator")).store(flag.const_int(1), is_clear);
    let extents: Option<Tape> = (!activity.memory.members.tables.is_empty()).then(|| frame.tape());
    for instruction in plan.cfg.instructions() {
        let bytes = |builder: &Builder, size: Option<u64>| match size {
            Some(size) => activity.module.size_type().const_int(size.into()),
            None => builder.int_cast(copy(instruction.operand(2)), activity.module.size_type(), false),
        };
        for access in accesses(instruction, activity.module) {
            if let Some(tape) = extents
                && activity.objects(plan.id, access.address).any(Object::is_table)
            {
                let builder = Builder::before(copy(instruction));
                tape.extend(&builder, Extent::Tables, copy(access.address), bytes(&builder, access.size));
            }
        }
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
            let applies = is_scratch(plan, instruction, access.address, copy)?;
            if applies.is_null() {
                continue;
            }
            let (builder, address) = (Builder::before(copy(instruction)), copy(access.address));
            let demand = |holds| {
                builder.store(builder.binary(Opcode::And, builder.load(flag, is_clear), holds), is_clear)
            };
            let length =
                || builder.select(applies, bytes(&builder, access.size), activity.module.size_type().zero());
            if let Some(tape) = extents.filter(|_| access.writes) {
                tape.extend(&builder, Extent::Scratch, address, length());
            }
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
    if let Some(tape) = extents.filter(|_| plan.id == 0) {
        end.call_function(helpers.trap_unless, &[tape.are_extents_apart(&end)]);
    }
    Ok(())
}
