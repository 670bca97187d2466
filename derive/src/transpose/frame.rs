//! What both sweeps of one function share: the slots of kept values, and the tape that saves their old contents.

use insitu_codegen::ir::{Builder, Opcode, Value};
use rustc_hash::FxHashMap;

use super::effects::Mode;
use super::plan::{Need, Plan};
use super::tape::{AliasScopes, StackKind, Tape};
use crate::linearity::Step;
use crate::normalise::entry_slot;

/// The state of a function that is being written.
pub struct Frame<'a> {
    pub plan: &'a Plan<'a>,
    pub scopes: AliasScopes,
    slots: FxHashMap<Need, Value>,
    tape: Option<Tape>,
}

impl<'a> Frame<'a> {
    /// Sets up the frame where `builder` stands. A split sweep is given its tape.
    pub fn new(plan: &'a Plan<'a>, builder: &Builder, tape: Option<Tape>) -> Self {
        let slot = |&need: &Need| {
            let slot = entry_slot(builder, plan.held(need).ty());
            builder.store(plan.held(need).ty().zero(), slot);
            (need, slot)
        };
        let splits = |call: Value| {
            matches!(plan.step(call), Some(Step::Call(_))) && plan.callee_mode(call) == Mode::Split
        };
        let needs_tape = || {
            plan.kept.iter().any(|&need| plan.depth(need) > 0)
                || plan.cfg.instructions().into_iter().any(splits)
        };
        let tape = tape.or_else(|| needs_tape().then(|| Tape::new(builder)));
        Frame { plan, scopes: AliasScopes::default(), slots: plan.kept.iter().map(slot).collect(), tape }
    }

    /// The tape.
    pub fn tape(&self) -> Tape {
        self.tape.expect("a function that uses a tape has one")
    }

    /// Frees the tape, if this function has made one.
    pub fn release_tape(&self, builder: &Builder) {
        self.tape
            .into_iter()
            .filter(|_| self.plan.mode == Mode::Joint)
            .for_each(|tape| tape.release(builder));
    }

    /// The address of a kept value.
    pub fn slot(&self, need: Need) -> Value {
        self.slots[&need]
    }

    /// The present content of a slot.
    pub fn fetch(&self, builder: &Builder, need: Need) -> Value {
        builder.load(self.plan.held(need).ty(), self.slot(need))
    }

    /// The slots whose old contents are saved when a block starts.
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
            false => StackKind::Numbers,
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
