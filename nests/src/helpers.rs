//! Chooses the helpers of a nest that LLVM has left as calls. They are inlined in a clone, for the trace to follow.
//!
//! Two kinds of call qualify: a call in a loop to a short helper such as a modular product, and a call to a helper
//! with loops of its own that takes a size or a stride, which may be a constant at the call.

use std::cell::OnceCell;

use insitu_codegen::inline::{inlinable_callee, inline};
use insitu_codegen::ir::{Function, Opcode, Value};
use insitu_codegen::target::Target;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::loops::{blocks_in_loops, may_hold_transform};

/// The most instructions in a helper without loops, in one with loops, and in all that are inlined together.
const SHORT_HELPER: usize = 200;
const LONG_HELPER: usize = 1500;
const MOST_INSTRUCTIONS: usize = 30_000;

/// The most calls that are inlined.
const MOST_CALLS: usize = 128;

/// A function that calls nothing and is small enough to be inlined.
#[derive(Clone, Copy)]
struct Helper {
    size: usize,
    has_loops: bool,
}

impl Helper {
    fn new(helper: Function) -> Option<Self> {
        let size = helper.instructions().take(LONG_HELPER + 1).count();
        let calls =
            |each: Value| each.is(Opcode::Invoke) || each.is(Opcode::Call) && each.intrinsic().is_none();
        if helper.is_declaration() || size > LONG_HELPER || helper.instructions().any(calls) {
            return None;
        }
        let has_loops = !blocks_in_loops(helper).is_empty();
        let is_worth = if has_loops { may_hold_transform(helper) } else { size <= SHORT_HELPER };
        is_worth.then_some(Helper { size, has_loops })
    }
}

/// The positions, among a function's instructions, of the calls that may be part of a nest.
pub fn helper_calls(function: Function, target: &Target) -> Vec<usize> {
    let in_loops = OnceCell::new();
    let mut helpers: FxHashMap<Function, Option<Helper>> = FxHashMap::default();
    let (mut positions, mut instructions) = (Vec::new(), 0);
    for (position, call) in function.instructions().enumerate() {
        let Some(callee) = call.matching_callee() else { continue };
        let Some(helper) = *helpers.entry(callee).or_insert_with(|| Helper::new(callee)) else { continue };
        let is_in_loop = call
            .block()
            .is_some_and(|block| in_loops.get_or_init(|| blocks_in_loops(function)).contains(&block));
        let mut sizes = call.call_arguments();
        sizes.retain(|each| each.ty().int_width().is_some());
        let may_be_known = |size: &Value| size.is_constant() || is_in_loop && size.opcode().is_some();
        let is_part =
            if helper.has_loops { !sizes.is_empty() && sizes.iter().all(may_be_known) } else { is_in_loop };
        if is_part && inlinable_callee(call, target).is_some() {
            positions.push(position);
            instructions += helper.size;
        }
    }
    if positions.len() > MOST_CALLS || instructions > MOST_INSTRUCTIONS { Vec::new() } else { positions }
}

/// A call that has been inlined.
pub struct Inlined {
    pub helper: Function,
    /// What it has become, but for phis and branches, which later clean-ups may delete.
    pub instructions: Vec<Value>,
}

/// Inlines the calls at these positions.
pub fn inline_calls(function: Function, positions: &[usize]) -> Vec<Inlined> {
    let before: Vec<Value> = function.instructions().collect();
    let mut known: FxHashSet<Value> = before.iter().copied().collect();
    let mut inlined = Vec::new();
    for call in positions.iter().map(|&position| before[position]) {
        let helper = call.matching_callee().expect("only direct calls are chosen");
        known.remove(&call);
        inline(call);
        let mut instructions: Vec<Value> =
            function.instructions().filter(|&each| known.insert(each)).collect();
        instructions.retain(|each| !each.is(Opcode::Phi) && !each.is(Opcode::Br));
        inlined.push(Inlined { helper, instructions });
    }
    inlined
}
