//! The forward sweep: a copy of the function without its linear part, which fills the slots and the tape.
//!
//! It performs the const writes and calls of the original, once each. What nothing needs, LLVM deletes later.

use insitu_codegen::ir::{Builder, Function, Value};
use rustc_hash::FxHashMap;

use super::effects::Mode;
use super::frame::Frame;
use super::plan::{Need, Reversal};
use super::route::Route;
use super::scratch::{clear_scratch, flagged_parameters, is_scratch};
use super::sweeps::{Part, Transposer};
use super::tape::{AliasScope, Tape};
use crate::activity::{Object, accesses};
use crate::cfg::after_phis;
use crate::error::Outcome;
use crate::library::{Allocation, KnownCall};
use crate::linearity::Explanation;
use crate::normalise::redirect;
use crate::site::Site;

struct Forward<'a, 'b> {
    frame: &'b mut Frame<'a>,
    plan: &'a Reversal<'a>,
    /// The copy of each instruction and argument of the original.
    copies: FxHashMap<Value, Value>,
}

/// Writes the forward sweep into `function`, and gives its frame and its `ret`.
pub fn write<'a>(
    transposer: &mut Transposer,
    plan: &'a Reversal<'a>,
    function: Function,
    tape: Option<Tape>,
) -> Outcome<(Frame<'a>, Value)> {
    let original = plan.instance().function;
    let given = original.arguments().into_iter().zip(function.arguments());
    let arguments: Vec<_> =
        given.map(|(old, new)| if plan.is_linear(old) { old.ty().zero() } else { new }).collect();
    function.copy_body(original, &arguments);
    let copies: FxHashMap<_, _> = original
        .instructions()
        .zip(function.instructions())
        .chain(original.arguments().into_iter().zip(arguments))
        .collect();
    let first = copies[&plan.cfg.blocks[0].instructions()[0]];
    let mut frame = Frame::new(plan, &Builder::before(first), tape);
    let mut forward = Forward { frame: &mut frame, plan, copies };
    forward.fill_slots();
    (0..plan.cfg.blocks.len()).for_each(|block| forward.save_slots(block));
    (0..plan.cfg.loops.len()).for_each(|cycle| forward.size_tape(cycle));
    let last = forward.copy(plan.cfg.terminator(Route::start(plan.cfg)));
    clear_scratch(forward.frame, &|value| forward.copy(value), last)?;
    let flags =
        plan.split_calls().map(|call| Ok((call, forward.scratch_flags(call)?))).collect::<Outcome<_>>()?;
    plan.cfg
        .instructions()
        .into_iter()
        .for_each(|instruction| forward.adapt(transposer, instruction, &flags));
    Ok((frame, last))
}

impl Forward<'_, '_> {
    fn copy(&self, value: Value) -> Value {
        self.copies.get(&value).copied().unwrap_or(value)
    }

    fn fill_slots(&self) {
        for &need in &self.plan.kept {
            if let Need::Overwritten(store) = need {
                let builder = Builder::before(self.copy(store));
                let old = builder.load_aligned(
                    store.operand(0).ty(),
                    self.copy(store.operand(1)),
                    store.access_alignment(),
                );
                builder.store(old, self.frame.slot(need));
                continue;
            }
            let value = self.copy(self.plan.held(need));
            let next = after_phis(value.next().expect("a terminator has no value"));
            Builder::before(next).store(value, self.frame.slot(need));
        }
    }

    fn has_calls(&self, block: usize) -> bool {
        let instructions = self.plan.cfg.blocks[block].instructions();
        instructions.into_iter().any(|value| matches!(self.plan.step(value), Some(Explanation::Call(_))))
    }

    /// The count of an innermost loop whose pushes can all get their room before it starts.
    fn known_repeats(&self, cycle: usize) -> Option<Value> {
        let cfg = self.plan.cfg;
        let is_simple = |&block: &usize| cfg.innermost[block] == Some(cycle) && !self.has_calls(block);
        self.plan.induction.repeats[cycle]
            .filter(|&repeats| self.plan.is_const(repeats) && cfg.loops[cycle].blocks.iter().all(is_simple))
    }

    /// Sizes the tape ahead for one of the two outer loops of a nest in which all counts are known.
    fn size_tape(&self, cycle: usize) {
        let (plan, cfg) = (self.plan, self.plan.cfg);
        let count = |cycle: usize| plan.induction.repeats[cycle].filter(|&repeats| plan.is_const(repeats));
        let inner: Vec<_> = (cycle + 1..cfg.loops.len())
            .filter(|&other| cfg.contains(cycle, cfg.loops[other].header))
            .collect();
        let is_known = !inner.is_empty()
            && inner.iter().all(|&other| count(other).is_some() || !plan.route.reversed[other]);
        let Some(repeats) =
            count(cycle).filter(|_| is_known && cfg.nest(cfg.loops[cycle].header).count() <= 2)
        else {
            return;
        };
        let needs: Vec<_> =
            cfg.loops[cycle].blocks.iter().flat_map(|&block| self.frame.saved_in(block)).collect();
        let builders = [cfg.loops[cycle].preheader, cfg.loops[cycle].latch]
            .map(|block| Builder::before(self.copy(cfg.terminator(block))));
        self.frame.foresee(
            builders.each_ref(),
            &needs,
            self.copy(plan.induction.counters[cycle]),
            self.copy(repeats),
        );
    }

    fn save_slots(&mut self, block: usize) {
        let cfg = self.plan.cfg;
        let Some(cycle) = cfg.innermost[block] else { return };
        let repeats = self.known_repeats(cycle);
        if let Some(repeats) = repeats.filter(|_| cfg.loops[cycle].header == block) {
            let builder = Builder::before(self.copy(cfg.terminator(cfg.loops[cycle].preheader)));
            let all: Vec<_> =
                cfg.loops[cycle].blocks.iter().flat_map(|&inside| self.frame.saved_in(inside)).collect();
            self.frame.reserve(&builder, &all, Some(self.copy(repeats)));
        }
        let saved = self.frame.saved_in(block);
        let start = self.copy(cfg.terminator(block)).block().expect("a copied block").instructions()[0];
        let builder = Builder::before(after_phis(start));
        let [old, new] = [false, true].map(|at_end| self.frame.saved_at(block, at_end));
        let end = Builder::before(self.copy(cfg.terminator(block)));
        // A callee takes the room that was made before it.
        if self.has_calls(block) {
            self.frame.reserve(&builder, &old, None);
            self.frame.reserve(&end, &new, None);
        } else if repeats.is_none() {
            self.frame.reserve(&builder, &saved, None);
        }
        self.frame.save(&builder, &old);
        self.frame.save(&end, &new);
    }

    /// The flags that the forward sweep of a callee takes.
    fn scratch_flags(&self, call: Value) -> Outcome<Vec<Value>> {
        let (activity, callee) = (self.plan.facts.activity, self.plan.instance().callees[&call]);
        let flagged = flagged_parameters(activity, callee);
        let pairs = call.operands().zip(activity.instances[callee].function.arguments());
        let passed = pairs.filter(|(_, parameter)| flagged.contains(parameter));
        passed.map(|(pointer, _)| is_scratch(self.plan, call, pointer, &|value| self.copy(value))).collect()
    }

    /// Removes or replaces the copy of an instruction, as its part in the transpose demands.
    fn adapt(
        &mut self,
        transposer: &mut Transposer,
        instruction: Value,
        flags: &FxHashMap<Value, Vec<Value>>,
    ) {
        let (plan, copy) = (self.plan, self.copy(instruction));
        let (activity, effects, site) =
            (plan.facts.activity, &plan.facts.effects, Site { id: plan.id, value: instruction });
        let is_dropped = match (plan.step(instruction), KnownCall::of(instruction)) {
            (Some(&Explanation::Call(callee)), _) if plan.callee_mode(instruction) == Mode::Split => {
                let callee = transposer.function(callee, Part::Forward);
                let arguments =
                    [copy.call_arguments(), flags[&instruction].clone(), vec![self.frame.tape().address]]
                        .concat();
                redirect(copy, |builder| builder.call_function(callee, &arguments));
                return;
            }
            _ if effects.is_mixed(site) => return,
            (Some(Explanation::Return), _) => false,
            (Some(_), _) => true,
            // What a loop has on the stack is transient; everything else there must last for the reverse sweep.
            (_, Some(KnownCall::Stack)) => {
                instruction.ty().is_void()
                    && !(plan.is_in_loop(instruction) && plan.is_in_loop(instruction.operand(0)))
            }
            (_, Some(KnownCall::Free))
                if plan.transient.iter().any(|&site| plan.points_into(instruction.operand(0), site)) =>
            {
                false
            }
            _ if plan.transient.contains(&instruction) => return,
            (_, Some(KnownCall::Free)) => effects.defers(site),
            (_, Some(KnownCall::Hint)) => instruction.operands().any(|operand| plan.is_linear(operand)),
            _ => plan.is_linear(instruction),
        };
        if is_dropped {
            if !copy.ty().is_void() {
                copy.replace_with(copy.ty().zero());
            }
            copy.erase();
        } else if let Some(request) = Allocation::of(copy) {
            self.allocate(instruction, request);
        } else if !accesses(instruction, activity.module).is_empty() {
            self.frame.scopes.note(AliasScope::Const, copy);
        } else if plan.is_pure(instruction) && !effects.reads(site) {
            copy.declare_pure();
        }
    }

    /// Linear memory starts as zeros, since it holds the duals.
    fn allocate(&self, site: Value, request: Allocation) {
        let (plan, copy) = (self.plan, self.copy(site));
        let holds_duals = plan.facts.activity.objects(plan.id, site).any(Object::holds_active);
        if plan.is_on_heap(site) {
            let request = Allocation { zeroed: request.zeroed || holds_duals, ..request };
            redirect(copy, |builder| {
                let block = plan.facts.helpers.allocate(builder, request);
                if plan.leaves_blocks() {
                    let bytes = request.bytes(builder);
                    let duals = if holds_duals { bytes } else { bytes.ty().zero() };
                    self.frame.tape().adopt(builder, plan.facts.helpers, block, duals);
                }
                block
            });
        } else if holds_duals {
            let builder = Builder::before(copy.next().expect("an allocation is no terminator"));
            builder.memset_zero(copy, request.bytes(&builder));
        }
    }
}
