//! The inverse of an in-situ program: the inverses of its steps, from the last to the first.
//!
//! A transpose too runs its steps backwards. So each step becomes a call of its inverse, that function is declared
//! to be the transpose of the call, and the transposer reverses the loops and the recursion around it.

use insitu_codegen::ir::{Builder, Function, Opcode};
use rustc_hash::{FxHashMap, FxHashSet};

use super::outline::outline_step;
use super::steps::{DataFlow, refusal};
use crate::activity::{Activity, Origin, accesses};
use crate::error::Outcome;
use crate::linearity::{Explanation, Proof, Ring};
use crate::normalise::{WorkingFunctions, inline_calls_of};
use crate::site::Site;
use crate::transpose::{SweepOptions, transpose};

/// The arguments of the root that something is written through.
pub fn written_arguments(activity: &Activity) -> FxHashSet<usize> {
    let mut found = FxHashSet::default();
    for Site { id, value } in activity.instructions() {
        for access in accesses(value, activity.module).into_iter().filter(|access| access.writes) {
            for object in activity.objects(id, access.address) {
                if let Origin::Argument { index, .. } = object.origin {
                    found.insert(index);
                }
            }
        }
    }
    found
}

/// Replaces each step by a call of its inverse, which outdates the analysis, and gives those functions.
pub fn invert_steps(working: &mut WorkingFunctions, activity: &Activity) -> Outcome<Vec<Function>> {
    let flows: Vec<_> = activity.live().map(|(id, _)| DataFlow::new(activity, id)).collect::<Outcome<_>>()?;
    let mut calls = Vec::new();
    for flow in &flows {
        let function = activity.instances[flow.id].function;
        for step in flow.steps() {
            if activity.live().any(|(id, other)| id != flow.id && other.function == function) {
                return Err(refusal(
                    "a function is called both on the data and on other memory",
                    step.stores[0],
                ));
            }
            calls.push((outline_step(working, flow, &step)?, step.stores));
        }
    }
    for ((inverse, inputs), stores) in &calls {
        Builder::before(stores[stores.len() - 1]).call_function(*inverse, inputs);
    }
    let mut edited = FxHashSet::default();
    for flow in flows.iter().filter(|flow| !flow.data.is_empty()) {
        if edited.insert(activity.instances[flow.id].function) {
            remove_data(flow);
            working.tidy(activity.instances[flow.id].function)?;
        }
    }
    Ok(calls.into_iter().map(|((inverse, _), _)| inverse).collect())
}

fn remove_data(flow: &DataFlow) {
    for value in flow.cfg.instructions().into_iter().filter(|value| flow.data.contains(value)) {
        if let Some(block) = flow.cfg.block_of(value).filter(|_| value.is(Opcode::Br)) {
            // Either way will do, unless it ends in a panic.
            let returns = flow.cfg.number(flow.cfg.blocks[block].successors()[0]).is_some();
            value.set_operand(0, value.operand(0).ty().const_int(returns.into()));
            continue;
        }
        if !value.ty().is_void() {
            value.replace_with(value.ty().zero());
        }
        value.erase();
    }
}

/// Defines the function that makes the root's calls of `inverses` in the opposite order.
pub fn reverse_steps(
    working: &mut WorkingFunctions,
    mut activity: Activity,
    inverses: &[Function],
    options: SweepOptions,
) -> Outcome<Function> {
    let mut steps = FxHashMap::default();
    let (mut order, mut pending, mut live) = (Vec::new(), vec![0], FxHashSet::from_iter([0]));
    while let Some(id) = pending.pop() {
        for value in activity.instances[id].body.instructions.clone() {
            let Some(&callee) = activity.instances[id].callees.get(&value) else { continue };
            let function = activity.instances[callee].function;
            let step = if inverses.contains(&function) {
                activity.instances[id].callees.remove(&value);
                activity.instances[id].active.insert(value);
                let arguments = value.call_arguments().into_iter();
                Explanation::Custom(
                    function,
                    arguments.map(|argument| activity.varies(id, argument)).collect(),
                )
            } else {
                pending.extend(live.insert(callee).then_some(callee));
                Explanation::Call(callee)
            };
            steps.insert(Site { id, value }, step);
            order.push(Site { id, value });
        }
    }
    for (id, instance) in activity.instances.iter_mut().enumerate() {
        instance.live = live.contains(&id);
    }
    let proof = Proof { ring: Ring::Reals, steps, order, packed: FxHashMap::default(), context: Vec::new() };
    let reversed = transpose(working, &activity, &proof, options)?;
    for function in working.call_tree(reversed) {
        inverses.iter().try_for_each(|&inverse| inline_calls_of(inverse, function))?;
    }
    Ok(reversed)
}
