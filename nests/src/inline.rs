//! Inlines the helpers of a nest that LLVM has left as calls, in a clone, so that the trace can follow them.
//!
//! Two kinds of call qualify: a call in a loop to a short helper such as a modular product, and a call to a helper
//! with loops of its own that takes a size or a stride, which may be a constant at the call.

use insitu_codegen::ir::{Function, Opcode, Value};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::loops::{cyclic_blocks, may_hold_transform};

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
    fn new(helper: Function, caller: Function) -> Option<Self> {
        let size = helper.instructions().take(LONG_HELPER + 1).count();
        let is_leaf =
            || helper.instructions().all(|each| !each.is(Opcode::Call) || each.intrinsic().is_some());
        (size <= LONG_HELPER && may_inline(helper, caller) && is_leaf()).then_some(())?;
        let has_loops = !cyclic_blocks(helper).is_empty();
        (if has_loops { may_hold_transform(helper) } else { size <= SHORT_HELPER })
            .then_some(Helper { size, has_loops })
    }
}

/// The positions, among a function's instructions, of the calls that may be part of a nest.
pub fn helper_calls(function: Function) -> Vec<usize> {
    let in_loops: FxHashSet<_> = cyclic_blocks(function).into_iter().collect();
    let mut helpers: FxHashMap<Function, Option<Helper>> = FxHashMap::default();
    let mut size = |call: Value| {
        let callee = call.matching_callee()?;
        let Helper { size, has_loops } =
            (*helpers.entry(callee).or_insert_with(|| Helper::new(callee, function)))?;
        let is_in_loop = call.block().is_some_and(|block| in_loops.contains(&block));
        let mut sizes =
            call.call_arguments().into_iter().filter(|each| each.ty().int_width().is_some()).peekable();
        let may_be_known = |size: Value| size.is_constant() || is_in_loop && size.opcode().is_some();
        (if has_loops { sizes.peek().is_some() && sizes.all(may_be_known) } else { is_in_loop })
            .then_some(size)
    };
    let calls: Vec<(usize, usize)> =
        function.instructions().enumerate().filter_map(|(at, each)| Some((at, size(each)?))).collect();
    let fits =
        calls.len() <= MOST_CALLS && calls.iter().map(|&(_, size)| size).sum::<usize>() <= MOST_INSTRUCTIONS;
    calls.into_iter().map(|(at, _)| at).filter(|_| fits).collect()
}

fn may_inline(helper: Function, caller: Function) -> bool {
    let agree = |key| helper.string_attribute(key) == caller.string_attribute(key);
    helper != caller
        && helper.can_clone()
        && !helper.is_interposable()
        && !helper.is_variadic()
        && !["noinline", "optnone", "naked", "strictfp"].into_iter().any(|name| helper.has_attribute(name))
        && ["target-features", "denormal-fp-math", "denormal-fp-math-f32"].into_iter().all(agree)
}

/// Inlines the calls at these positions, and gives the instructions that each has become.
pub fn inline(function: Function, positions: &[usize]) -> Vec<Vec<Value>> {
    let instructions: Vec<Value> = function.instructions().collect();
    let mut known: FxHashSet<Value> = instructions.iter().copied().collect();
    let body = |&position: &usize| {
        let call = instructions[position];
        known.remove(&call);
        // Inlining evaluates calls with constant operands, and would round floats as the host does.
        let helper = call.matching_callee().expect("only direct calls are chosen");
        helper.without_float_folding(|| function.without_float_folding(|| call.inline_call()));
        // Phis and branches are left out, as later clean-ups may delete them.
        let is_lasting = |each: &Value| !each.is(Opcode::Phi) && !each.is(Opcode::Br);
        function.instructions().filter(|&each| known.insert(each)).filter(is_lasting).collect()
    };
    positions.iter().map(body).collect()
}
