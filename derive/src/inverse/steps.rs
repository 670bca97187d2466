//! Divides an in-situ program into its steps: a store, or several that must be undone together, and what they store.
//!
//! Here a value is *data* if it depends on the numbers that are transformed, be it through an index or a branch. Data
//! may flow only from loads to the stores of their own step, so that the order of the steps depends on none.

use std::collections::BTreeSet;

use insitu_codegen::ir::{Opcode, Value};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::activity::{Activity, Object, Role, accesses, is_observable};
use crate::cfg::Cfg;
use crate::error::{Outcome, Reason, Refusal};
use crate::library;
use crate::library::KnownCall;

/// The refusal of a function that is no in-situ program.
pub fn refusal(why: &str, at: Value) -> Refusal {
    Reason::NoInverse(format!("it cannot be run backwards: {why}")).at(at)
}

/// Some stores of one block.
pub struct InSituStep {
    pub stores: Vec<Value>,
    /// The data that they depend on.
    pub slice: FxHashSet<Value>,
}

/// The data of one instance.
pub struct DataFlow<'a> {
    pub activity: &'a Activity<'a>,
    pub id: usize,
    pub cfg: &'a Cfg,
    /// The values, and the instructions that use them.
    pub data: FxHashSet<Value>,
    /// The branches on data that choose among the values of each phi.
    deciders: FxHashMap<Value, Vec<Value>>,
}

/// Whether a call gives the same result whenever it gets the same arguments, and does nothing else.
fn is_pure_call(activity: &Activity, call: Value, entered: &mut FxHashSet<usize>, id: usize) -> bool {
    if let Some(&callee) = activity.instances[id].callees.get(&call) {
        return !entered.insert(callee)
            || activity.instances[callee].body.instructions.iter().all(|&inner| {
                match inner.is(Opcode::Call) {
                    true => is_pure_call(activity, inner, entered, callee),
                    false => accesses(inner, activity.module).is_empty(),
                }
            });
    }
    let reach = call.memory_effects();
    let is_operation = call.callee().is_some_and(|callee| activity.rules.operation(callee).is_some());
    let touches =
        reach.reads_arguments || reach.writes_arguments || reach.reads_elsewhere || reach.writes_elsewhere;
    !touches || is_operation || (call.intrinsic().is_none() && library::operation(call).is_some())
}

impl<'a> DataFlow<'a> {
    /// Follows the data of an instance, and checks that nothing but its steps changes the caller's state.
    pub fn new(activity: &'a Activity<'a>, id: usize) -> Outcome<Self> {
        let body = &activity.instances[id].body;
        let mut flow = DataFlow {
            activity,
            id,
            cfg: &body.cfg,
            data: FxHashSet::default(),
            deciders: FxHashMap::default(),
        };
        let mut pending: Vec<_> =
            body.instructions.iter().copied().filter(|&value| flow.is_element(value)).collect();
        while let Some(value) = pending.pop() {
            if flow.cfg.block_of(value).is_none() || !flow.data.insert(value) {
                continue;
            }
            pending.extend(value.users());
            if value.is(Opcode::Br) {
                for phi in flow.decided_by(value)? {
                    flow.deciders.entry(phi).or_default().push(value);
                    pending.push(phi);
                }
            }
        }
        body.instructions.iter().try_for_each(|&instruction| flow.check(instruction))?;
        Ok(flow)
    }

    /// Whether an instruction loads or stores one of the numbers that are transformed.
    pub fn is_element(&self, access: Value) -> bool {
        (access.is(Opcode::Load) || access.is(Opcode::Store)) && self.activity.is_active(self.id, access)
    }

    fn is_pure(&self, call: Value) -> bool {
        matches!(KnownCall::of(call), Some(KnownCall::Hint))
            || is_pure_call(self.activity, call, &mut FxHashSet::default(), self.id)
    }

    /// Whether an instruction may change a number that is transformed.
    fn changes_elements(&self, instruction: Value) -> bool {
        let is_entered = self.activity.instances[self.id].callees.contains_key(&instruction);
        (instruction.is(Opcode::Store) && self.is_element(instruction))
            || (is_entered
                && instruction.operands().any(|argument| self.activity.varies(self.id, argument))
                && !self.is_pure(instruction))
    }

    /// The phis between a branch on data and the block in which all its ways meet. Nothing on the way may have an effect.
    fn decided_by(&self, branch: Value) -> Outcome<Vec<Value>> {
        let (cfg, start) = (self.cfg, self.cfg.block_of(branch).expect("a branch of the graph"));
        let (mut frontier, mut phis) =
            (BTreeSet::from_iter(cfg.successors[start].iter().copied()), Vec::new());
        if frontier.len() == 1 {
            return Ok(phis);
        }
        while let Some(block) = frontier.pop_first() {
            if block <= start || cfg.innermost[start].is_some_and(|cycle| !cfg.contains(cycle, block)) {
                return Err(refusal("the length of a loop depends on the data", branch.operand(0)));
            }
            let instructions = cfg.blocks[block].instructions();
            if cfg.headed_by(block).is_none() && cfg.predecessors[block].len() > 1 {
                phis.extend(instructions.iter().filter(|value| value.is(Opcode::Phi)));
            }
            if frontier.is_empty() && cfg.innermost[block] == cfg.innermost[start] {
                break;
            }
            if instructions
                .iter()
                .any(|&at| at.is(Opcode::Store) || (at.is(Opcode::Call) && !self.is_pure(at)))
            {
                return Err(refusal("the data decide whether a store or a call is made", branch.operand(0)));
            }
            frontier.extend(cfg.successors[block].iter().filter(|&&next| next > block || next <= start));
        }
        Ok(phis)
    }

    fn check(&self, instruction: Value) -> Outcome<()> {
        let (activity, is_data) = (self.activity, self.data.contains(&instruction));
        let refuse = |why| Err(refusal(why, instruction));
        if is_observable(instruction) {
            return Err(Reason::Volatile.at(instruction));
        }
        for access in accesses(instruction, activity.module) {
            let objects = || activity.objects(self.id, access.address);
            if !self.is_element(instruction) && activity.is_active(self.id, instruction) {
                return refuse(
                    "it copies or fills a block of the data; update or exchange one element at a time",
                );
            } else if !access.writes {
                continue;
            } else if self.data.contains(&access.address) {
                return refuse("the address of a store depends on the data");
            } else if self.is_element(instruction)
                && objects().all(|object| object.role() == Some(Role::Active))
            {
                continue;
            } else if is_data || self.is_element(instruction) {
                return refuse("it keeps data outside the arrays that it transforms");
            } else if !objects().all(Object::is_local) {
                return refuse("it changes a count, a pointer or a global variable");
            }
        }
        let is_entered = activity.instances[self.id].callees.contains_key(&instruction);
        let is_call = instruction.is(Opcode::Call) && !self.is_pure(instruction);
        if is_data && (is_call || instruction.is(Opcode::Return) || instruction.is(Opcode::Alloca)) {
            return refuse("data pass through a call that reads or writes memory");
        }
        match KnownCall::of(instruction) {
            None if is_call && !is_entered => refuse("it calls a function whose effects are unknown"),
            Some(KnownCall::Free | KnownCall::Reallocate)
                if activity.varies(self.id, instruction.operand(0)) =>
            {
                Err(Reason::Lifetime.at(instruction))
            }
            _ => Ok(()),
        }
    }

    fn slice(&self, store: Value) -> FxHashSet<Value> {
        let (mut pending, mut found) = (vec![store.operand(0)], FxHashSet::default());
        while let Some(value) = pending.pop() {
            if self.data.contains(&value) && found.insert(value) {
                pending
                    .extend(value.operands().chain(self.deciders.get(&value).into_iter().flatten().copied()));
            }
        }
        found
    }

    /// The steps. A store joins the step before it if it uses what was loaded before that step's end.
    pub fn steps(&self) -> Vec<InSituStep> {
        let body = &self.activity.instances[self.id].body;
        let mut steps: Vec<InSituStep> = Vec::new();
        for &store in body.instructions.iter().filter(|&&at| at.is(Opcode::Store) && self.is_element(at)) {
            let mut step = InSituStep { stores: vec![store], slice: self.slice(store) };
            let first = step.slice.iter().map(|value| body.positions[value]).min().unwrap_or(usize::MAX);
            while let Some(earlier) = steps.pop_if(|earlier| {
                earlier
                    .stores
                    .iter()
                    .any(|other| other.block() == store.block() && body.positions[other] > first)
            }) {
                step.stores.splice(..0, earlier.stores);
                step.slice.extend(earlier.slice);
            }
            steps.push(step);
        }
        steps
    }

    /// Checks that an instruction would give the same value again at the end of a step, but for that step's stores.
    pub fn check_repeatable(&self, value: Value, step: &InSituStep) -> Outcome<()> {
        let is_impure = |at: Value| at.is(Opcode::Call) && !self.is_pure(at);
        let is_stale = if !value.is(Opcode::Load) {
            is_impure(value) || value.is(Opcode::Alloca)
        } else if self.is_element(value) {
            self.runs_between(value, step, |at| self.changes_elements(at) && !step.stores.contains(&at))
        } else {
            self.activity.objects(self.id, value.operand(0)).any(Object::is_local)
                && self.runs_between(value, step, |at| {
                    is_impure(at) || (at.is(Opcode::Store) && !self.is_element(at))
                })
        };
        if is_stale {
            return Err(refusal(
                "this value is kept in a variable while another step runs; load it again",
                value,
            ));
        }
        Ok(())
    }

    /// Whether an instruction that `matters` may run between a load and the end of the step that uses it.
    fn runs_between(&self, load: Value, step: &InSituStep, matters: impl Fn(Value) -> bool) -> bool {
        let (cfg, last) = (self.cfg, step.stores[step.stores.len() - 1]);
        let [home, end] = [load, last].map(|at| cfg.block_of(at).expect("an instruction of the graph"));
        // A sum carries what was loaded through all later iterations of its loop.
        if let Some(inner) = cfg.nest(home).filter(|&cycle| !cfg.contains(cycle, end)).last()
            && cfg.loops[inner]
                .blocks
                .iter()
                .flat_map(|&block| cfg.blocks[block].instructions())
                .any(&matters)
        {
            return true;
        }
        let (mut pending, mut seen) = (vec![last], FxHashSet::default());
        while let Some(end) = pending.pop() {
            let block = cfg.block_of(end).expect("an instruction of the graph");
            let earlier = cfg.blocks[block].instructions().into_iter().rev().skip_while(|&at| at != end);
            let mut is_reached = false;
            for instruction in earlier {
                is_reached |= instruction == load;
                if !is_reached && matters(instruction) {
                    return true;
                }
            }
            // A load in one arm of a branch is not on the paths through the other, and those lead to no use of it.
            let follows = |&&from: &&usize| home <= from;
            if !is_reached {
                let before =
                    cfg.predecessors[block].iter().filter(follows).filter(|&&from| seen.insert(from));
                pending.extend(before.map(|&from| cfg.terminator(from)));
            }
        }
        false
    }
}
