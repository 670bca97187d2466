//! What both sweeps of one function share: the slots of kept values, and the tape that saves their old contents.

use insitu_codegen::ir::{Builder, Opcode, Value};
use rustc_hash::FxHashMap;

use super::effects::Mode;
use super::plan::{Need, Plan};
use super::tape::{Lane, Regions, Tape};
use crate::linear::Step;
use crate::prepare::entry_slot;

/// The state of a function that is being written.
pub struct Frame<'a> {
    pub plan: &'a Plan<'a>,
    pub regions: Regions,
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
        Frame { plan, regions: Regions::default(), slots: plan.kept.iter().map(slot).collect(), tape }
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

    fn lane(&self, need: Need) -> Lane {
        let (flow, id) = (self.plan.analysis.flow, self.plan.id);
        let mut value = self.plan.held(need);
        if self.plan.is_on_heap(value) {
            return Lane::Allocations;
        }
        while value.is(Opcode::GetElementPtr) {
            value = value.operand(0);
        }
        match value.ty().is_pointer() {
            true if flow.varies(id, value) => Lane::LinearPointers,
            true => Lane::ConstPointers,
            false => Lane::Numbers,
        }
    }

    /// Makes room for the contents of some slots, and for as much again in each of a loop's `repeats`.
    pub fn reserve(&self, builder: &Builder, needs: &[Need], repeats: Option<Value>) {
        let (module, helpers) = (builder.target_module(), self.plan.analysis.helpers);
        for lane in Lane::ALL {
            let sizes = needs
                .iter()
                .filter(|&&need| self.lane(need) == lane)
                .map(|&need| module.bytes_of(self.plan.held(need).ty()));
            if let Some(bytes) = sizes.reduce(|a, b| a + b) {
                self.tape().reserve(builder, helpers, lane, bytes, repeats);
            }
        }
    }

    /// Pushes the contents of some slots.
    pub fn save(&mut self, builder: &Builder, needs: &[Need]) {
        for &need in needs {
            let (lane, content) = (self.lane(need), self.fetch(builder, need));
            self.tape().push(builder, &mut self.regions, lane, content);
        }
    }

    /// Undoes [`Self::save`].
    pub fn restore(&mut self, builder: &Builder, needs: &[Need]) {
        for &need in needs.iter().rev() {
            let (lane, ty) = (self.lane(need), self.plan.held(need).ty());
            builder.store(self.tape().pop(builder, &mut self.regions, lane, ty), self.slot(need));
        }
    }
}
