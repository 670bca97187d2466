//! Which values and which bytes depend on the varying arguments, and where each pointer points.
//!
//! Both questions are answered together, for the whole call tree, by iterating to a fixed point. Dependence is
//! recorded as a *mark*; whether it is linear is not asked here. A function is analysed once for each pattern
//! of marked arguments, and each such copy is an *instance*. When a call's pattern grows, the iteration starts
//! again with that knowledge, so that const calls stay apart from the others.
//!
//! The one assumption is the caller's: varying memory does not overlap const memory.

mod checks;
mod memory;
mod span;
mod structure;
mod transfer;

use std::rc::Rc;

use insitu_codegen::ir::inspect::SourceElement;
use insitu_codegen::ir::{Function, Module, Opcode, Value};
use rustc_hash::{FxHashMap, FxHashSet};

pub use memory::{Memory, Object, Origin, Role, Targets};
pub use span::{Offsets, Span};

use super::cfg::Cfg;
use super::error::{Outcome, Reason};
use super::library::Known;
use super::prepare::{self, Workshop};
use super::request::{Given, Rules};

/// Repairs that uncover further repairs are followed this often.
const REPAIR_ROUNDS: usize = 24;

/// What is known of a prepared function whatever its arguments are.
pub struct Body {
    pub cfg: Cfg,
    pub instructions: Vec<Value>,
    /// The index of each instruction in that list.
    pub positions: FxHashMap<Value, usize>,
    /// What each `getelementptr` may add to its pointer.
    steps: FxHashMap<Value, Offsets>,
}

/// A function under one pattern of marked arguments.
pub struct Instance {
    pub function: Function,
    pub body: Rc<Body>,
    pattern: Vec<bool>,
    /// The marked values, and the instructions that write marked memory.
    pub marked: FxHashSet<Value>,
    points: FxHashMap<Value, Targets>,
    /// The instance that each call of a working function goes to.
    pub callees: FxHashMap<Value, usize>,
    /// The largest pattern seen at each call, which a new start keeps.
    patterns: FxHashMap<Value, Vec<bool>>,
    /// Whether the root reaches this instance.
    pub live: bool,
}

impl Instance {
    /// The value that the function returns.
    pub fn result(&self) -> Option<Value> {
        self.body.instructions.iter().rev().find(|last| last.is(Opcode::Return))?.operands().next()
    }

    /// Whether the result is marked.
    pub fn has_marked_result(&self) -> bool {
        self.result().is_some_and(|result| self.marked.contains(&result))
    }
}

/// A read or a write of memory.
#[derive(Clone, Copy)]
pub struct Access {
    pub address: Value,
    /// In bytes, if that is fixed.
    pub size: Option<u64>,
    pub writes: bool,
}

/// The accesses of a load, a store, a copy or a fill. A write comes first.
pub fn accesses(instruction: Value, module: Module) -> Vec<Access> {
    let size = |value: Value| Some(module.bits_of(value.ty()).div_ceil(8).into()).filter(|&size| size > 0);
    let access = |operand, size, writes| Access { address: instruction.operand(operand), size, writes };
    let length = || instruction.operand(2).as_u64();
    match (instruction.opcode(), Known::of(instruction)) {
        (Some(Opcode::Load), _) => vec![access(0, size(instruction), false)],
        (Some(Opcode::Store), _) => vec![access(1, size(instruction.operand(0)), true)],
        (Some(Opcode::AtomicRMW | Opcode::AtomicCmpXchg), _) => {
            vec![access(0, size(instruction.operand(1)), true)]
        }
        (Some(Opcode::VAArg), _) => vec![access(0, None, true)],
        (_, Some(Known::Copy { .. })) => vec![access(0, length(), true), access(1, length(), false)],
        (_, Some(Known::Fill)) => vec![access(0, length(), true)],
        _ => Vec::new(),
    }
}

/// Whether an instruction is a volatile or atomic access, or a fence.
pub fn is_observable(instruction: Value) -> bool {
    match (instruction.opcode(), Known::of(instruction)) {
        (Some(Opcode::Load | Opcode::Store), _) => !instruction.is_simple_access(),
        (_, Some(Known::Copy { .. } | Known::Fill)) => !instruction.operand(3).is_null(),
        (opcode, _) => matches!(opcode, Some(Opcode::Fence | Opcode::AtomicRMW | Opcode::AtomicCmpXchg)),
    }
}

/// The result of the analysis. Instance 0 is the root.
pub struct Flow<'a> {
    pub module: Module,
    pub rules: &'a Rules,
    /// Whether marks mean *active*, which comparisons and rounding end, rather than *linear*.
    pub activity: bool,
    pub roles: Vec<Role>,
    /// The numbers behind each argument, where debug information tells.
    pub declared_elements: Vec<Option<SourceElement>>,
    /// The arguments whose memory, where it is written, no other pointer reaches.
    pub exclusive: Vec<usize>,
    /// The arguments that stand for what the source takes by value.
    pub by_value: Vec<usize>,
    pub instances: Vec<Instance>,
    pub memory: Memory,
    /// The functions that the analysis enters.
    working: FxHashMap<Function, Rc<Body>>,
    /// Whether the present round has learnt anything.
    changed: bool,
}

/// The iteration has to start again.
struct Restart;

impl<'a> Flow<'a> {
    /// Analyses `root`, whose arguments are pointers with these roles, and repairs it on the way.
    pub fn settle(workshop: &Workshop<'a>, root: Function, roles: &[Role]) -> Outcome<Self> {
        let mut rounds = 0..REPAIR_ROUNDS;
        loop {
            let flow = Flow::analyse(workshop, root, roles)?;
            if rounds.next().is_none() || !flow.repair(workshop)? {
                return Ok(flow);
            }
        }
    }

    fn repair(&self, workshop: &Workshop) -> Outcome<bool> {
        let mut repaired = Vec::new();
        for (_, instance) in self.live() {
            if !repaired.contains(&instance.function)
                && prepare::repair(instance.function, &instance.marked, !self.activity)
            {
                repaired.push(instance.function);
            }
        }
        repaired.iter().try_for_each(|&function| workshop.tidy(function))?;
        Ok(!repaired.is_empty())
    }

    fn analyse(workshop: &Workshop<'a>, root: Function, roles: &[Role]) -> Outcome<Self> {
        let mut flow = Flow {
            module: workshop.module,
            rules: workshop.rules,
            activity: workshop.style.differentiate,
            roles: roles.to_vec(),
            declared_elements: Vec::new(),
            exclusive: Vec::new(),
            by_value: Vec::new(),
            instances: Vec::new(),
            memory: Memory::default(),
            working: FxHashMap::default(),
            changed: false,
        };
        let mut pending = vec![root];
        while let Some(function) = pending.pop() {
            if flow.working.contains_key(&function) {
                continue;
            }
            let body = transfer::body_of(function);
            if !body.cfg.is_canonical() {
                return Err(Reason::Unsupported(
                    "a function that never returns or has irregular control flow",
                )
                .into());
            }
            pending.extend(
                body.instructions
                    .iter()
                    .filter_map(|call| call.callee())
                    .filter(|&callee| workshop.owns(callee)),
            );
            flow.working.insert(function, Rc::new(body));
        }
        flow.instance(root, Vec::new());
        while flow.iterate().is_err() || flow.find_counters() {}
        Ok(flow)
    }

    /// The instance of a function for a pattern.
    fn instance(&mut self, function: Function, pattern: Vec<bool>) -> usize {
        let known =
            self.instances.iter().position(|other| other.function == function && other.pattern == pattern);
        known.unwrap_or_else(|| {
            let (marked, points, callees, patterns) = Default::default();
            let body = Rc::clone(&self.working[&function]);
            self.instances.push(Instance {
                function,
                body,
                pattern,
                marked,
                points,
                callees,
                patterns,
                live: false,
            });
            self.instances.len() - 1
        })
    }

    fn iterate(&mut self) -> Result<(), Restart> {
        self.memory.reset();
        for instance in &mut self.instances {
            (instance.marked, instance.points, instance.callees, instance.live) = Default::default();
        }
        self.instances[0].live = true;
        for (index, argument) in self.instances[0].function.arguments().into_iter().enumerate() {
            let object = self.memory.object(Origin::Argument { index, role: self.roles[index], depth: 0 });
            self.instances[0].points.insert(argument, Targets::from([(object, Offsets::exactly(0))]));
        }
        self.changed = true;
        while std::mem::take(&mut self.changed) {
            for id in 0..self.instances.len() {
                if self.instances[id].live {
                    Rc::clone(&self.instances[id].body)
                        .instructions
                        .iter()
                        .try_for_each(|&next| self.transfer(id, next))?;
                }
            }
        }
        Ok(())
    }

    /// The instances that the root reaches, with their numbers.
    pub fn live(&self) -> impl Iterator<Item = (usize, &Instance)> {
        self.instances.iter().enumerate().filter(|entry| entry.1.live)
    }

    /// All instructions of all live instances.
    pub fn instructions(&self) -> impl Iterator<Item = (usize, Value)> {
        self.live().flat_map(|(id, instance)| instance.body.instructions.iter().map(move |&next| (id, next)))
    }

    /// All calls of an instance, each with the instance that makes it.
    pub fn callers(&self, callee: usize) -> Vec<(usize, Value)> {
        let mut calls = Vec::new();
        for (id, instance) in
            self.live().filter(|entry| entry.1.callees.values().any(|&other| other == callee))
        {
            let goes_there = |call: &&Value| instance.callees.get(call) == Some(&callee);
            calls.extend(instance.body.instructions.iter().filter(goes_there).map(|&call| (id, call)));
        }
        calls
    }

    /// Whether a value is marked in an instance.
    pub fn is_marked(&self, id: usize, value: Value) -> bool {
        self.instances[id].marked.contains(&value)
    }

    /// Where a value may point.
    pub fn targets(&self, id: usize, value: Value) -> &Targets {
        static NOWHERE: Targets = Targets::new();
        self.instances[id].points.get(&value).unwrap_or(&NOWHERE)
    }

    /// The bytes that an access may touch, object by object.
    pub fn spans(&self, id: usize, access: Access) -> Vec<(usize, Span)> {
        self.targets(id, access.address)
            .iter()
            .map(|(&object, offsets)| (object, offsets.span(access.size)))
            .collect()
    }

    /// The objects that a pointer may point into.
    pub fn objects(&self, id: usize, pointer: Value) -> impl Iterator<Item = &Object> {
        self.targets(id, pointer).keys().map(|&object| &self.memory.objects[object])
    }

    /// Whether an argument of a call is marked or leads to marked memory.
    pub fn varies(&self, id: usize, argument: Value) -> bool {
        self.is_marked(id, argument)
            || (argument.ty().is_pointer() && self.memory.leads_to_marks(self.targets(id, argument)))
    }

    /// The objects that pointers point into. A length as wide as a pointer seems to point somewhere too, but
    /// nothing looks there.
    pub fn addressed(&self) -> FxHashSet<usize> {
        let arguments = self.instances[0].function.arguments().into_iter().map(|argument| (0, argument));
        let pointers = self.instructions().chain(arguments).filter(|site| site.1.ty().is_pointer());
        pointers.flat_map(|(id, pointer)| self.targets(id, pointer).keys().copied()).collect()
    }

    /// The rule that the user has given for a call, if the call needs one and one fits.
    pub fn given(&self, id: usize, call: Value) -> Option<&'a Given> {
        let callee = call.matching_callee()?;
        let rules = if self.activity { &self.rules.jvps } else { &self.rules.transposes };
        let mut rules = rules.iter().filter(|rule| rule.original == callee).peekable();
        rules.peek()?;
        let varying: Vec<_> =
            call.call_arguments().into_iter().map(|argument| self.varies(id, argument)).collect();
        varying.contains(&true).then_some(())?;
        rules.find(|rule| varying.iter().zip(&rule.varying).all(|(&actual, &allowed)| allowed || !actual))
    }
}
