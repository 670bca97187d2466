//! Where the reverse sweep gets each const value that it needs.
//!
//! A value is *free* if it can be computed again from arguments, loop counters and memory that stays as it is.
//! Free values cost no tape. Among the others, a minimum cut between what cannot be recomputed and what is
//! needed chooses those to keep, each weighted by its size and the depth of its loop.
//!
//! A kept value lives in a slot that always holds its latest instance. In a loop, the forward sweep pushes the
//! slot's old content on the tape before it is replaced, and the reverse sweep puts that back. A value that only its own block
//! asks for is pushed itself, at the block's end, which leaves the loop without a carried value and lets LLVM vectorise it.
//!
//! The needs are what Hascoët, Naumann and Pascual call "to be recorded". Choosing between storing and recomputing
//! by a minimum cut follows Enzyme (Moses et al., 2021).

use std::cell::OnceCell;

use insitu_codegen::ir::{Opcode, Type, Value};
use rustc_hash::{FxHashMap, FxHashSet};

use super::effects::Mode;
use super::facts::Facts;
use super::induction::Induction;
use super::route::{Back, Decision, Route};
use crate::activity::{Instance, Object, accesses};
use crate::cfg::Cfg;
use crate::error::{Outcome, Reason};
use crate::library::{Allocation, KnownCall};
use crate::linearity::{Explanation, Map, Ring, Term};
use crate::site::Site;

/// Something that the reverse sweep asks for.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum Need {
    Value(Value),
    /// The last value of a loop's counter.
    BackedgeCount(usize),
    /// What a store that is undone has overwritten.
    Overwritten(Value),
}

/// How a need is met.
#[derive(Clone)]
pub enum Recovery {
    /// From a slot that the forward sweep fills.
    Store,
    /// By running the instruction again.
    Recompute,
    /// By an equal value.
    Equal(Value),
    /// It is the counter of this loop.
    Counter(usize),
    /// A phi at this join, by finding the predecessor.
    Join(usize, Decision),
    /// A phi of this loop's header, from the iteration before.
    Previous(usize),
    /// A transient temporary, by allocating it anew when it is first needed.
    Allocate,
    /// An `alloca` of a split function, by a variable that the reverse sweep has for itself.
    Variable,
    /// A count, by running the loop's tests from the start.
    Recount(usize, Decision),
}

/// The plan for one instance in one mode.
pub struct Reversal<'a> {
    pub facts: &'a Facts<'a>,
    pub id: usize,
    pub mode: Mode,
    pub cfg: &'a Cfg,
    pub induction: &'a Induction,
    pub route: Route,
    pub recoveries: FxHashMap<Need, Recovery>,
    /// What is kept, in a fixed order.
    pub kept: Vec<Need>,
    /// The kept needs that are asked for only in their own block.
    pub local: FxHashSet<Need>,
    /// The temporaries of loops that each sweep allocates for itself, so that they do not pile up in between.
    pub transient: Vec<Value>,
    /// The const stores that the reverse sweep undoes, and the values that it therefore cannot recompute.
    pub undone: Vec<Value>,
    pub(super) pinned: FxHashSet<Value>,
    pub(super) positions: FxHashMap<Value, usize>,
    /// For each block, the blocks that can follow it.
    later: Vec<OnceCell<Vec<bool>>>,
    pub(super) free: FxHashMap<Need, bool>,
}

/// Whether an allocation moves to the heap, to be freed where the reverse sweep passes it.
fn outlives_frame(facts: &Facts, id: usize, mode: Mode, site: Value) -> bool {
    let cfg = &facts.activity.instances[id].body.cfg;
    if !site.is(Opcode::Alloca) {
        return Allocation::of(site).is_some() && facts.effects.is_deferred(id, site);
    }
    cfg.block_of(site).is_some_and(|home| cfg.innermost[home].is_some())
        || (mode == Mode::Split
            && facts.activity.objects(id, site).any(Object::holds_active)
            && !is_own_variable(facts, id, site))
}

/// Whether each sweep can have a variable of its own for an `alloca`: it holds only duals, which start as zeros, and
/// no address in it goes on the tape.
pub(super) fn is_own_variable(facts: &Facts, id: usize, site: Value) -> bool {
    let activity = facts.activity;
    let (mut pending, mut seen) = (vec![Site { id, value: site }], FxHashSet::default());
    while let Some(pointer @ Site { id, .. }) = pending.pop() {
        if !seen.insert(pointer) {
            continue;
        }
        let instance = &activity.instances[id];
        for user in pointer.value.users().filter(|user| instance.body.positions.contains_key(user)) {
            if let Some(&callee) = instance.callees.get(&user) {
                let pairs = user.operands().zip(activity.instances[callee].function.arguments());
                pending.extend(
                    pairs
                        .filter(|&(argument, _)| argument == pointer.value)
                        .map(|(_, value)| Site { id: callee, value }),
                );
            } else if user.offset_terms(activity.module).is_some_and(|(_, indices)| indices.is_empty()) {
                pending.push(Site { id, value: user });
            } else if accesses(user, activity.module).is_empty()
                || !activity.is_active(id, user)
                || facts.effects.is_mixed(Site { id, value: user })
            {
                return false;
            }
        }
    }
    site.operand(0).as_u64() == Some(1) && activity.instances[id].body.cfg.block_of(site) == Some(0)
}

impl<'a> Reversal<'a> {
    /// Plans the transpose of an instance.
    pub fn new(facts: &'a Facts<'a>, id: usize, mode: Mode) -> Outcome<Self> {
        let plain = Self::undoing(facts, id, mode, Vec::new())?;
        let stores = plain.stores_to_undo();
        if stores.is_empty() {
            return Ok(plain);
        }
        let other = Self::undoing(facts, id, mode, stores)?;
        Ok(if other.tape_cost() < plain.tape_cost() { other } else { plain })
    }

    /// The weighted size of all that goes on the tape. A split call counts as a loop that pushes a few values.
    fn tape_cost(&self) -> u64 {
        let pushes =
            |need| if matches!(need, Need::Overwritten(store) if self.is_redone(store)) { 3 } else { 1 };
        let kept = self.kept.iter().map(|&need| pushes(need) * self.cost(need));
        kept.chain(self.split_calls().map(|call| 16 << (4 * (self.depth(Need::Value(call)) + 1).min(8))))
            .fold(0, u64::saturating_add)
    }

    /// The calls whose two sweeps are joined by the tape.
    pub fn split_calls(&self) -> impl Iterator<Item = Value> {
        let splits = |&call: &Value| {
            matches!(self.step(call), Some(Explanation::Call(_))) && self.callee_mode(call) == Mode::Split
        };
        self.cfg.instructions().into_iter().filter(splits)
    }

    fn undoing(facts: &'a Facts<'a>, id: usize, mode: Mode, undone: Vec<Value>) -> Outcome<Self> {
        let instance = &facts.activity.instances[id];
        let cfg = &instance.body.cfg;
        let route = Route::new(cfg, |value| {
            facts.effects.is_reversed(Site { id, value })
                || outlives_frame(facts, id, mode, value)
                || undone.contains(&value)
        });
        let mut plan = Reversal {
            facts,
            id,
            mode,
            cfg,
            induction: &facts.inductions[&instance.function],
            route,
            recoveries: FxHashMap::default(),
            kept: Vec::new(),
            local: FxHashSet::default(),
            transient: Vec::new(),
            undone,
            pinned: FxHashSet::default(),
            positions: cfg.instructions().into_iter().zip(0..).collect(),
            later: vec![OnceCell::new(); cfg.blocks.len()],
            free: FxHashMap::default(),
        };
        plan.pinned = plan.pinned_by_undoing();
        let needs = plan.needs()?;
        plan.transient = cfg.instructions().into_iter().filter(|&site| plan.can_be_transient(site)).collect();
        loop {
            // A temporary whose address must be kept cannot be allocated anew. Each one that drops out changes the
            // costs, so the cut is taken again.
            plan.choose(&needs);
            let is_kept = |site: Value| plan.kept.iter().any(|&need| plan.points_into(plan.held(need), site));
            let Some(spoilt) = plan.transient.iter().position(|&site| is_kept(site)) else { return Ok(plan) };
            plan.transient.remove(spoilt);
            (plan.recoveries, plan.kept, plan.free) = Default::default();
        }
    }

    /// Whether a value may point into what `site` allocates.
    pub fn points_into(&self, mut value: Value, site: Value) -> bool {
        let activity = self.facts.activity;
        while value.is(Opcode::GetElementPtr) {
            value = value.operand(0);
        }
        activity
            .targets(self.id, site)
            .keys()
            .any(|object| activity.targets(self.id, value).contains_key(object))
    }

    /// Whether a loop's temporary holds only linear data, and nothing depends on where it lies.
    fn can_be_transient(&self, site: Value) -> bool {
        let (activity, effects) = (self.facts.activity, &self.facts.effects);
        let is_own = |pointer: Value| {
            pointer.is_null()
                || activity.targets(self.id, pointer).keys().eq(activity.targets(self.id, site).keys())
        };
        let is_harmless = |user: Value| match (user.opcode(), self.step(user)) {
            (Some(Opcode::GetElementPtr | Opcode::Phi | Opcode::Select), _) => true,
            (Some(Opcode::ICmp), _) => user.operands().all(is_own),
            (_, Some(Explanation::Load | Explanation::Store | Explanation::Copy(_) | Explanation::Clear)) => {
                !effects.is_mixed(Site { id: self.id, value: user })
            }
            _ => matches!(KnownCall::of(user), Some(KnownCall::Free)) && is_own(user.operand(0)),
        };
        let mut users = self
            .instance()
            .body
            .instructions
            .iter()
            .filter(|user| user.operands().any(|operand| self.points_into(operand, site)));
        self.is_on_heap(site) && self.is_in_loop(site) && users.all(|&user| is_harmless(user))
    }

    /// The instance.
    pub fn instance(&self) -> &'a Instance {
        &self.facts.activity.instances[self.id]
    }

    /// The step that the reverse sweep has to transpose for an instruction.
    pub fn step(&self, instruction: Value) -> Option<&'a Explanation> {
        self.facts
            .proof
            .steps
            .get(&Site { id: self.id, value: instruction })
            .filter(|_| self.facts.effects.is_reversed(Site { id: self.id, value: instruction }))
    }

    /// Whether an instruction belongs to a loop.
    pub fn is_in_loop(&self, instruction: Value) -> bool {
        self.cfg.block_of(instruction).is_some_and(|home| self.cfg.innermost[home].is_some())
    }

    /// Whether a value is linear.
    pub fn is_linear(&self, value: Value) -> bool {
        self.instance().active.contains(&value)
    }

    /// Whether a term hands on unchanged all of a dual of type `ty`. Over GF(2) a narrower operand drops bits.
    pub fn passes_on(&self, term: &Term, ty: Type) -> bool {
        let is_narrowed =
            matches!(self.facts.proof.ring, Ring::Bits) && term.operand.ty().int_width() < ty.int_width();
        term.maps.is_empty() && !term.negated && !is_narrowed
    }

    /// Whether this is a call of a ring operation or of a working function that does nothing but give its result.
    pub fn is_pure(&self, call: Value) -> bool {
        let effects = &self.facts.effects;
        let is_plain = self.instance().callees.contains_key(&call)
            && self.step(call).is_none()
            && !effects.writes(Site { id: self.id, value: call });
        is_plain
            || (effects.is_pure_call(call)
                && !call.call_arguments().iter().any(|argument| argument.ty().is_pointer()))
    }

    /// Whether this is an allocation that the reverse sweep frees.
    pub fn is_on_heap(&self, site: Value) -> bool {
        outlives_frame(self.facts, self.id, self.mode, site)
    }

    /// Whether what the forward sweep allocates belongs to the tape, since more than one reverse sweep may need it.
    pub fn leaves_blocks(&self) -> bool {
        self.mode == Mode::Split && self.facts.options.is_reusable
    }

    /// The instructions of this instance that may overwrite what `reader` has read.
    pub(super) fn later_writers(&self, reader: Value) -> Vec<Value> {
        let (effects, site) = (&self.facts.effects, Site { id: self.id, value: reader });
        let Some(own) = self.cfg.block_of(reader).filter(|_| effects.reads(site)) else { return Vec::new() };
        let later = self.later[own].get_or_init(|| self.cfg.after(own));
        let follows = |writer: Value| {
            self.cfg.block_of(writer).is_some_and(|block| {
                later[block] || (block == own && self.positions[&writer] > self.positions[&reader])
            })
        };
        effects.overwriters(site, follows).collect()
    }

    /// Whether the const memory that an instruction reads is the same when the reverse sweep gets to it.
    pub(super) fn is_stable(&self, reader: Value) -> bool {
        match self.mode {
            Mode::Split => !self.facts.effects.is_ever_overwritten(Site { id: self.id, value: reader }),
            Mode::Joint => self.later_writers(reader).iter().all(|writer| self.undone.contains(writer)),
        }
    }

    /// How the callee of a call that has something to transpose runs.
    pub fn callee_mode(&self, call: Value) -> Mode {
        let has_const_result = !self.is_linear(call) && call.users().next().is_some();
        let can_wait = !has_const_result
            && !self.facts.effects.writes(Site { id: self.id, value: call })
            && self.is_stable(call);
        if can_wait { Mode::Joint } else { Mode::Split }
    }

    /// What the reverse sweep asks for directly.
    fn needs(&self) -> Outcome<Vec<Need>> {
        let mut values = Vec::new();
        for instruction in self.cfg.instructions() {
            match self.step(instruction) {
                Some(Explanation::Custom(..)) if !self.is_stable(instruction) => {
                    return Err(Reason::Overwritten.at(instruction));
                }
                Some(Explanation::Sum(terms)) => {
                    values.extend(terms.iter().flat_map(|term| &term.maps).flat_map(Map::constants))
                }
                Some(Explanation::Load) => values.push(instruction.operand(0)),
                Some(Explanation::Store) => values.push(instruction.operand(1)),
                Some(Explanation::Clear) => values.extend([instruction.operand(0), instruction.operand(2)]),
                Some(Explanation::Copy(_) | Explanation::Call(_) | Explanation::Custom(..)) => {
                    values.extend(
                        instruction
                            .call_arguments()
                            .into_iter()
                            .filter(|&argument| !self.is_linear(argument)),
                    );
                }
                _ => values.extend(self.is_on_heap(instruction).then_some(instruction)),
            }
        }
        let mut needs: Vec<_> = values.into_iter().map(Need::Value).collect();
        needs.extend(
            self.undone.iter().flat_map(|&store| [Need::Value(store.operand(1)), Need::Overwritten(store)]),
        );
        for back in self.route.visited.values() {
            match back {
                &Back::Loop(cycle) => needs.push(Need::BackedgeCount(cycle)),
                Back::Replay(decision) => {
                    needs.extend(decision.conditions(self.cfg).into_iter().map(Need::Value))
                }
                Back::End | Back::Skip => {}
            }
        }
        Ok(needs)
    }

    /// The block in which the original computes a need.
    pub fn block_of(&self, need: Need) -> usize {
        match need {
            Need::Value(value) | Need::Overwritten(value) => {
                self.cfg.block_of(value).expect("only instructions are needs")
            }
            Need::BackedgeCount(cycle) => self.cfg.loops[cycle].preheader,
        }
    }

    /// The block whose visit puts back the old content of a need's slot.
    pub fn anchor(&self, need: Need) -> usize {
        self.route.anchor[self.block_of(need)]
    }

    /// The number of loops in which keeping a need would push on the tape.
    pub fn depth(&self, need: Need) -> u32 {
        self.cfg.nest(self.anchor(need)).count() as u32
    }

    /// The value that the forward sweep puts into a need's slot, or one of the same type.
    pub fn held(&self, need: Need) -> Value {
        match need {
            Need::Value(value) => value,
            Need::BackedgeCount(cycle) => self.induction.counters[cycle],
            Need::Overwritten(store) => store.operand(0),
        }
    }

    /// Whether a value that counting has added is computed from const values alone.
    pub fn is_const(&self, value: Value) -> bool {
        let is_added = value.block().is_some()
            && !value.is(Opcode::Phi)
            && !self.instance().body.positions.contains_key(&value);
        !self.is_linear(value) && (!is_added || value.operands().all(|operand| self.is_const(operand)))
    }

    /// What a recovery asks for in turn.
    pub fn dependencies(&self, need: Need, recovery: &Recovery) -> Vec<Need> {
        let value = self.held(need);
        let values = match recovery {
            Recovery::Store | Recovery::Variable => Vec::new(),
            Recovery::Recompute | Recovery::Allocate | Recovery::Previous(_) => value.operands().collect(),
            &Recovery::Equal(other) => vec![other],
            &Recovery::Counter(cycle) => return vec![Need::BackedgeCount(cycle)],
            Recovery::Join(_, decision) => value.operands().chain(decision.conditions(self.cfg)).collect(),
            Recovery::Recount(_, decision) => decision.conditions(self.cfg),
        };
        let counter = if let &Recovery::Previous(cycle) = recovery {
            Some(self.induction.counters[cycle])
        } else {
            None
        };
        values
            .into_iter()
            .chain(counter)
            .filter(|&value| self.cfg.block_of(value).is_some())
            .map(Need::Value)
            .collect()
    }
}
