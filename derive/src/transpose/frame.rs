//! What both sweeps of one function share: the slots of kept values, and the tape that saves their old contents.

use insitu_codegen::ir::{Builder, IntPredicate, Opcode, Value};
use rustc_hash::FxHashMap;

use super::plan::{Need, Reversal};
use super::tape::{AliasScopes, StackKind, Tape};
use crate::linearity::Explanation;
use crate::normalise::{counted_loop, entry_slot};

/// The state of a function that is being written.
pub struct Frame<'a> {
    pub plan: &'a Reversal<'a>,
    pub scopes: AliasScopes,
    slots: FxHashMap<Need, Value>,
    tape: Option<Tape>,
    owns_tape: bool,
}

impl<'a> Frame<'a> {
    /// Sets up the frame where `builder` stands. A split sweep is given its tape.
    pub fn new(plan: &'a Reversal<'a>, builder: &Builder, tape: Option<Tape>) -> Self {
        let slot = |&need: &Need| {
            let slot = entry_slot(builder, plan.held(need).ty());
            builder.store(plan.held(need).ty().zero(), slot);
            (need, slot)
        };
        let is_iteration = |call| matches!(plan.step(call), Some(&Explanation::Call(callee)) if plan.facts.is_iteration(callee));
        let needs_tape = || {
            plan.kept.iter().any(|&need| plan.depth(need) > 0)
                || plan.split_calls().next().is_some()
                || !plan.facts.activity.memory.members.tables.is_empty()
                || plan.undone.iter().any(|&store| plan.is_redone(store))
                || plan.cfg.instructions().into_iter().any(is_iteration)
        };
        let owns_tape = tape.is_none();
        let tape = tape.or_else(|| needs_tape().then(|| Tape::new(builder)));
        Frame {
            plan,
            scopes: AliasScopes::default(),
            slots: plan.kept.iter().map(slot).collect(),
            tape,
            owns_tape,
        }
    }

    /// The tape.
    pub fn tape(&self) -> Tape {
        self.tape.expect("a function that uses a tape has one")
    }

    /// Does the undone stores again and frees the tape, if this function has made one.
    pub fn finish_tape(&self, builder: &Builder) {
        let Some(tape) = self.tape.filter(|_| self.owns_tape) else { return };
        if let Some(store) = self.plan.undone.iter().find(|&&store| self.plan.is_redone(store)) {
            let (module, unscoped) = (builder.target_module(), &mut AliasScopes::default());
            let size = module.size_type().const_int(module.bytes_of(module.pointer_type()).into());
            counted_loop(
                builder,
                builder.binary(Opcode::UDiv, tape.used(builder, StackKind::RedoAddresses), size),
                |_| {
                    let value = tape.pop(builder, unscoped, StackKind::RedoValues, store.operand(0).ty());
                    builder.store_aligned(
                        value,
                        tape.pop(builder, unscoped, StackKind::RedoAddresses, module.pointer_type()),
                        1,
                    );
                },
            );
        }
        tape.release(builder, self.plan.facts.options.is_reusable);
    }

    /// Notes a store that is to be done again.
    pub fn log_store(&mut self, builder: &Builder, address: Value, value: Value) {
        for (kind, entry) in [(StackKind::RedoAddresses, address), (StackKind::RedoValues, value)] {
            self.tape().reserve(
                builder,
                self.plan.facts.helpers,
                kind,
                builder.target_module().bytes_of(entry.ty()),
                None,
            );
            self.tape().push(builder, &mut self.scopes, kind, entry);
        }
    }

    /// Sizes the tape for a whole nest of loops: once its first iteration has ended, `at_latch`, each of the `repeats`
    /// that follow is expected to push as much.
    pub fn foresee(&self, [before, at_latch]: [&Builder; 2], needs: &[Need], counter: Value, repeats: Value) {
        for kind in
            StackKind::ALL.into_iter().filter(|&kind| needs.iter().any(|&need| self.stack_kind(need) == kind))
        {
            let pushed = at_latch.binary(
                Opcode::Sub,
                self.tape().used(at_latch, kind),
                self.tape().used(before, kind),
            );
            let is_first = at_latch.icmp(IntPredicate::EQ, counter, counter.ty().zero());
            self.tape().foresee(
                at_latch,
                self.plan.facts.helpers,
                kind,
                at_latch.select(is_first, pushed, pushed.ty().zero()),
                repeats,
            );
        }
    }

    /// The address of a kept value.
    pub fn slot(&self, need: Need) -> Value {
        self.slots[&need]
    }

    /// The present content of a slot.
    pub fn fetch(&self, builder: &Builder, need: Need) -> Value {
        builder.load(self.plan.held(need).ty(), self.slot(need))
    }

    /// The slots that are saved when a block starts, or else those that are saved when it ends.
    pub fn saved_at(&self, block: usize, at_end: bool) -> Vec<Need> {
        self.saved_in(block).into_iter().filter(|need| self.plan.local.contains(need) == at_end).collect()
    }

    /// The slots that a block saves.
    pub fn saved_in(&self, block: usize) -> Vec<Need> {
        let is_repeated = self.plan.cfg.innermost[block].is_some();
        self.plan
            .kept
            .iter()
            .copied()
            .filter(|&need| is_repeated && self.plan.anchor(need) == block)
            .collect()
    }

    fn stack_kind(&self, need: Need) -> StackKind {
        let (activity, id) = (self.plan.facts.activity, self.plan.id);
        let mut value = self.plan.held(need);
        if self.plan.is_on_heap(value) {
            return StackKind::Allocations;
        }
        while value.is(Opcode::GetElementPtr) {
            value = value.operand(0);
        }
        match value.ty().is_pointer() {
            true if activity.varies(id, value) => StackKind::LinearPointers,
            true => StackKind::ConstPointers,
            false => match value.ty().float_width() {
                Some(64) => StackKind::Doubles,
                Some(_) => StackKind::Floats,
                None => StackKind::OtherNumbers,
            },
        }
    }

    /// Makes room for the contents of some slots, and for as much again in each of a loop's `repeats`.
    pub fn reserve(&self, builder: &Builder, needs: &[Need], repeats: Option<Value>) {
        let (module, helpers) = (builder.target_module(), self.plan.facts.helpers);
        for kind in StackKind::ALL {
            let sizes = needs
                .iter()
                .filter(|&&need| self.stack_kind(need) == kind)
                .map(|&need| module.bytes_of(self.plan.held(need).ty()));
            if let Some(bytes) = sizes.reduce(|a, b| a + b) {
                self.tape().reserve(builder, helpers, kind, bytes, repeats);
            }
        }
    }

    /// Pushes the contents of some slots.
    pub fn save(&mut self, builder: &Builder, needs: &[Need]) {
        for &need in needs {
            let (kind, content) = (self.stack_kind(need), self.fetch(builder, need));
            self.tape().push(builder, &mut self.scopes, kind, content);
        }
    }

    /// Undoes [`Self::save`].
    pub fn restore(&mut self, builder: &Builder, needs: &[Need]) {
        for &need in needs.iter().rev() {
            let (kind, ty) = (self.stack_kind(need), self.plan.held(need).ty());
            builder.store(self.tape().pop(builder, &mut self.scopes, kind, ty), self.slot(need));
        }
    }
}
