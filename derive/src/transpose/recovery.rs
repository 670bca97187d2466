//! Writes the code that gets const values back in the reverse sweep, by the plan's recoveries.
//!
//! A value from outside the loop that the sweep is in is *imported*: it is computed once, where the sweep enters
//! that loop. So no value is computed more often than the original computed it, give or take its uses.

use std::collections::BTreeMap;

use insitu_codegen::ir::{BasicBlock, Builder, IntPredicate, Opcode, Value};
use rustc_hash::{FxHashMap, FxHashSet};

use super::frame::Frame;
use super::plan::{Need, Recovery, Reversal};
use super::route::{Decision, Next};
use super::tape::AliasScope;
use super::{order, tape};
use crate::library::Allocation;
use crate::normalise::entry_slot;
use crate::site::Site;

/// The point of the original run that is being recalled, and what is at hand there.
#[derive(Clone, Default)]
struct ProgramPoint {
    block: usize,
    /// Loops that are seen in another iteration than the sweep is in.
    counters: Vec<(usize, Value)>,
    at_hand: FxHashMap<Need, Value>,
}

/// The const side of a reverse sweep.
pub struct Recoverer<'a> {
    pub frame: Frame<'a>,
    pub builder: Builder,
    plan: &'a Reversal<'a>,
    /// What stands for each const argument of the original.
    arguments: FxHashMap<Value, Value>,
    /// For each loop, the address of its counter.
    counters: Vec<Value>,
    /// For each loop that counts upwards, the address of its counter's last value.
    ends: Vec<Option<Value>>,
    /// For each loop, what it imports and the addresses for that.
    imports: Vec<Vec<(Need, Value)>>,
    /// For each transient temporary, the address of its address, which is null until it is needed.
    transient: FxHashMap<Value, Value>,
    /// The variables that stand for those of the forward sweep.
    variables: FxHashMap<Value, Value>,
    point: ProgramPoint,
}

impl<'a> Recoverer<'a> {
    /// Starts a reverse sweep where `builder` stands.
    pub fn new(frame: Frame<'a>, builder: Builder) -> Self {
        let plan = frame.plan;
        let arguments = plan
            .instance()
            .function
            .arguments()
            .into_iter()
            .zip(builder.current_block().function().arguments());
        let counters =
            plan.induction.counters.iter().map(|counter| entry_slot(&builder, counter.ty())).collect();
        let end = |cycle| {
            order::commutes(plan, cycle).then(|| entry_slot(&builder, plan.induction.counters[cycle].ty()))
        };
        let ends = (0..plan.cfg.loops.len()).map(end).collect();
        let imports = vec![Vec::new(); plan.cfg.loops.len()];
        let empty = |&site: &Value| {
            let slot = entry_slot(&builder, site.ty());
            builder.store(site.ty().zero(), slot);
            (site, slot)
        };
        let transient = plan.transient.iter().map(empty).collect();
        let is_variable =
            |&site: &Value| matches!(plan.recoveries.get(&Need::Value(site)), Some(Recovery::Variable));
        let variable = |site: Value| {
            let variable = builder.clone_instruction(site, |operand| operand);
            builder.memset_zero(variable, Allocation::of(site).expect("an alloca").bytes(&builder));
            (site, variable)
        };
        let variables =
            plan.cfg.blocks[0].instructions().into_iter().filter(is_variable).map(variable).collect();
        Recoverer {
            frame,
            plan,
            transient,
            variables,
            arguments: arguments.collect(),
            counters,
            ends,
            imports,
            builder,
            point: ProgramPoint::default(),
        }
    }

    /// Goes on in `place`, which transposes the original's `block`.
    pub fn move_to(&mut self, place: BasicBlock, block: usize) {
        self.builder.position_at_end(place);
        self.point = ProgramPoint { block, ..ProgramPoint::default() };
    }

    /// Ends an iteration of a loop. Gives two empty blocks: for the next iteration, and for after the last.
    pub fn count(&self, cycle: usize) -> [BasicBlock; 2] {
        let (builder, ty) = (&self.builder, self.plan.induction.counters[cycle].ty());
        let counter = builder.load(ty, self.counters[cycle]);
        let (last, step) =
            self.ends[cycle].map_or((ty.zero(), Opcode::Sub), |end| (builder.load(ty, end), Opcode::Add));
        let (out, again) = (builder.new_block(), builder.new_block());
        builder.cond_br(builder.icmp(IntPredicate::EQ, counter, last), out, again);
        builder.position_at_end(again);
        builder.store(builder.binary(step, counter, ty.const_int(1)), self.counters[cycle]);
        [again, out]
    }

    /// Prepares to run a loop backwards. All code inside the loop must have been written.
    pub fn enter(&mut self, place: BasicBlock, cycle: usize) {
        self.move_to(place, self.plan.cfg.loops[cycle].preheader);
        self.builder.store(self.plan.induction.counters[cycle].ty().zero(), self.counters[cycle]);
        let repeats = (Need::BackedgeCount(cycle), self.ends[cycle].unwrap_or(self.counters[cycle]));
        for (need, slot) in self.imports[cycle].clone().into_iter().chain([repeats]) {
            let value = self.meet(need);
            self.builder.store(value, slot);
        }
    }

    /// A const value of the original.
    pub fn value(&mut self, value: Value) -> Value {
        if value.block().is_some() {
            self.meet(Need::Value(value))
        } else {
            self.arguments.get(&value).copied().unwrap_or(value)
        }
    }

    /// A need as it is in the iteration of a nest of loops that has these counters.
    pub fn in_iteration(&mut self, nest: &[usize], counters: &[Value], need: Need) -> Value {
        let start = self.point.clone();
        for (&cycle, &counter) in nest.iter().zip(counters) {
            self.travel(
                cycle,
                self.builder.int_cast(counter, self.plan.induction.counters[cycle].ty(), false),
            );
        }
        let value = if let Need::Value(value) = need { self.value(value) } else { self.meet(need) };
        self.point = start;
        value
    }

    /// Puts back what a store has overwritten.
    pub fn undo(&mut self, store: Value) {
        let (address, old) = (self.value(store.operand(1)), self.meet(Need::Overwritten(store)));
        let builder = &self.builder;
        if self.plan.is_redone(store) {
            let new = self
                .frame
                .scopes
                .note(AliasScope::Const, builder.load_aligned(old.ty(), address, store.access_alignment()));
            self.frame.log_store(builder, address, new);
        }
        self.frame
            .scopes
            .note(AliasScope::Const, builder.store_aligned(old, address, store.access_alignment()));
    }

    fn meet(&mut self, need: Need) -> Value {
        if let Some(&value) = self.point.at_hand.get(&need) {
            return value;
        }
        let recovery = &self.plan.recoveries[&need];
        let is_trivial = matches!(recovery, Recovery::Store);
        let value = match self.importer(need).filter(|_| !is_trivial) {
            Some(cycle) => self.import(cycle, need),
            None => self.follow(need, recovery),
        };
        self.point.at_hand.insert(need, value);
        value
    }

    /// The outermost loop that the sweep is in and a need is not.
    fn importer(&self, need: Need) -> Option<usize> {
        self.plan
            .cfg
            .nest(self.point.block)
            .take_while(|&cycle| !self.plan.cfg.contains(cycle, self.plan.block_of(need)))
            .last()
    }

    fn import(&mut self, cycle: usize, need: Need) -> Value {
        let ty = self.plan.held(need).ty();
        let known = self.imports[cycle].iter().find_map(|&(other, slot)| (other == need).then_some(slot));
        let slot = known.unwrap_or_else(|| entry_slot(&self.builder, ty));
        self.imports[cycle].extend(known.is_none().then_some((need, slot)));
        self.builder.load(ty, slot)
    }

    fn follow(&mut self, need: Need, recovery: &Recovery) -> Value {
        let value = self.plan.held(need);
        match *recovery {
            Recovery::Store => self.frame.fetch(&self.builder, need),
            Recovery::Equal(other) => self.value(other),
            Recovery::Recompute => self.repeat(value),
            Recovery::Allocate => self.allocate(value),
            Recovery::Variable => self.variables[&value],
            Recovery::Counter(cycle) => match self.point.counters.iter().rfind(|&&(other, _)| other == cycle)
            {
                Some(&(_, counter)) => counter,
                None if self.plan.cfg.contains(cycle, self.point.block) => {
                    self.builder.load(value.ty(), self.counters[cycle])
                }
                None => self.meet(Need::BackedgeCount(cycle)),
            },
            Recovery::Join(block, ref decision) => self.join(value, block, decision),
            Recovery::Previous(cycle) => self.previous(value, cycle),
            Recovery::Recount(cycle, ref decision) => self.recount(cycle, decision),
        }
    }

    fn repeat(&mut self, instruction: Value) -> Value {
        let mut operands =
            instruction.operands().map(|operand| self.value(operand)).collect::<Vec<_>>().into_iter();
        let copy = self.builder.clone_instruction(instruction, |old| operands.next().unwrap_or(old));
        if copy.is(Opcode::Load) {
            self.frame.scopes.note(AliasScope::Const, copy);
        } else if self.plan.is_pure(instruction)
            && !self.plan.facts.effects.reads(Site { id: self.plan.id, value: instruction })
        {
            copy.declare_pure();
        }
        copy
    }

    fn allocate(&mut self, site: Value) -> Value {
        let request =
            Allocation::of(site).expect("a temporary is allocated").map(|operand| self.value(operand));
        let (builder, slot) = (&self.builder, self.transient[&site]);
        let (missing, done) = (builder.new_block(), builder.new_block());
        builder.cond_br(
            builder.icmp(IntPredicate::EQ, builder.load(site.ty(), slot), site.ty().zero()),
            missing,
            done,
        );
        builder.position_at_end(missing);
        builder.store(
            self.plan
                .facts
                .helpers
                .allocate(builder, Allocation { zeroed: true, may_fail: false, ..request }),
            slot,
        );
        builder.br(done);
        builder.position_at_end(done);
        builder.load(site.ty(), slot)
    }

    /// Frees a temporary, as the sweep passes the place where the original allocates it.
    pub fn release(&mut self, site: Value) {
        let Some(&slot) = self.transient.get(&site) else {
            if !self.plan.leaves_blocks() {
                let memory = self.value(site);
                tape::release(&self.builder, memory);
            }
            return;
        };
        tape::release(&self.builder, self.builder.load(site.ty(), slot));
        self.builder.store(site.ty().zero(), slot);
    }

    /// Asks the branches of a decision, and gives an empty block for each answer that can come out.
    pub fn decide(&mut self, decision: &Decision) -> BTreeMap<usize, BasicBlock> {
        let (mut goals, mut tests) = (BTreeMap::new(), BTreeMap::new());
        let mut place = |builder: &Builder, next| match next {
            Next::Goal(goal) => *goals.entry(goal).or_insert_with(|| builder.new_block()),
            Next::Test(block) => *tests.entry(block).or_insert_with(|| builder.new_block()),
        };
        self.builder.br(place(&self.builder, decision.first));
        let start = self.point.clone();
        for (&block, ways) in &decision.tests {
            self.builder.position_at_end(place(&self.builder, Next::Test(block)));
            let condition = self.value(self.plan.cfg.terminator(block).operand(0));
            let [then, otherwise] = ways.map(|next| place(&self.builder, next));
            self.builder.cond_br(condition, then, otherwise);
            self.point = start.clone();
        }
        goals
    }

    /// Computes, before a join's paths part, what they need from above. Otherwise each path would compute that
    /// again, and a chain of joins would take exponential space.
    fn gather_above(&mut self, phi: Value, top: usize) {
        let (mut pending, mut seen) = (vec![Need::Value(phi)], FxHashSet::default());
        while let Some(need) = pending.pop() {
            if !seen.insert(need) {
                continue;
            }
            if self.plan.cfg.dominates(self.plan.block_of(need), top) && matches!(need, Need::Value(_)) {
                self.meet(need);
            } else {
                pending.extend(self.plan.dependencies(need, &self.plan.recoveries[&need]));
            }
        }
    }

    /// Joins the values that `compute` gives in each of some blocks.
    fn merge(
        &mut self,
        phi: Value,
        ways: BTreeMap<usize, BasicBlock>,
        compute: impl Fn(&mut Self, usize) -> Value,
    ) -> Value {
        let (start, end) = (self.point.clone(), self.builder.new_block());
        let merged = Builder::at_end(end).phi(phi.ty());
        for (way, place) in ways {
            self.builder.position_at_end(place);
            let value = compute(self, way);
            merged.add_incoming(value, self.builder.current_block());
            self.builder.br(end);
            self.point = start.clone();
        }
        self.builder.position_at_end(end);
        merged
    }

    fn join(&mut self, phi: Value, block: usize, decision: &Decision) -> Value {
        let cfg = self.plan.cfg;
        self.gather_above(phi, cfg.dominator[block]);
        let ways = self.decide(decision);
        self.merge(phi, ways, |recoverer, way| {
            recoverer.value(cfg.incoming(phi, cfg.predecessors[block][way]))
        })
    }

    /// Looks at another iteration of a loop.
    fn travel(&mut self, cycle: usize, counter: Value) {
        let mut at_hand = std::mem::take(&mut self.point.at_hand);
        at_hand.retain(|&need, _| !self.plan.cfg.contains(cycle, self.plan.block_of(need)));
        self.point.at_hand = at_hand;
        self.point.counters.push((cycle, counter));
    }

    fn previous(&mut self, phi: Value, cycle: usize) -> Value {
        let (cfg, counter) = (self.plan.cfg, self.value(self.plan.induction.counters[cycle]));
        let (first, later) = (self.builder.new_block(), self.builder.new_block());
        self.builder.cond_br(self.builder.icmp(IntPredicate::EQ, counter, counter.ty().zero()), first, later);
        let ways = BTreeMap::from([(cfg.loops[cycle].preheader, first), (cfg.loops[cycle].latch, later)]);
        self.merge(phi, ways, |recoverer, from| {
            if from == cfg.loops[cycle].latch {
                recoverer
                    .travel(cycle, recoverer.builder.binary(Opcode::Sub, counter, counter.ty().const_int(1)));
            }
            recoverer.value(cfg.incoming(phi, from))
        })
    }

    fn recount(&mut self, cycle: usize, decision: &Decision) -> Value {
        let (start, ty) = (self.point.clone(), self.plan.induction.counters[cycle].ty());
        let (before, header) = (self.builder.current_block(), self.builder.new_block());
        self.builder.br(header);
        self.builder.position_at_end(header);
        let counter = self.builder.phi(ty);
        counter.add_incoming(ty.zero(), before);
        self.travel(cycle, counter);
        let ways = self.decide(decision);
        if let Some(&again) = ways.get(&0) {
            self.builder.position_at_end(again);
            counter.add_incoming(self.builder.binary(Opcode::Add, counter, ty.const_int(1)), again);
            self.builder.br(header);
        }
        self.builder.position_at_end(ways[&1]);
        self.point = start;
        counter
    }
}
