//! The result of activity analysis, and the questions that later stages ask of it.

use std::rc::Rc;

use insitu_codegen::ir::inspect::SourceElement;
use insitu_codegen::ir::{Function, Module, Opcode, Value};
use rustc_hash::{FxHashMap, FxHashSet};

use super::access::Access;
use super::body::Body;
use super::memory::{Memory, Object, Role, Targets};
use super::span::Span;
use crate::request::{CustomRule, Rules};
use crate::site::Site;

/// A function under one pattern of active arguments.
pub struct Instance {
    pub function: Function,
    pub body: Rc<Body>,
    pub(super) pattern: Vec<bool>,
    /// The active values, and the instructions that write active memory.
    pub active: FxHashSet<Value>,
    pub(super) points: FxHashMap<Value, Targets>,
    /// The instance that each call of a working function goes to.
    pub callees: FxHashMap<Value, usize>,
    /// The largest pattern seen at each call, which a new start keeps.
    pub(super) patterns: FxHashMap<Value, Vec<bool>>,
    /// Whether the root reaches this instance.
    pub live: bool,
}

impl Instance {
    /// The value that the function returns.
    pub fn result(&self) -> Option<Value> {
        self.body.instructions.iter().rev().find(|last| last.is(Opcode::Return))?.operands().next()
    }

    /// Whether the result is active.
    pub fn has_active_result(&self) -> bool {
        self.result().is_some_and(|result| self.active.contains(&result))
    }
}

/// The result of the analysis. Instance 0 is the root.
pub struct Activity<'a> {
    pub module: Module,
    pub rules: &'a Rules,
    /// Whether the analysis is for a derivative, where comparisons and rounding end activity, or for a transpose.
    pub differentiates: bool,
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
    pub(super) bodies: FxHashMap<Function, Rc<Body>>,
    /// Whether the present round has learnt anything.
    pub(super) changed: bool,
}

impl<'a> Activity<'a> {
    /// The instances that the root reaches, with their numbers.
    pub fn live(&self) -> impl Iterator<Item = (usize, &Instance)> {
        self.instances.iter().enumerate().filter(|(_, instance)| instance.live)
    }

    /// All instructions of all live instances.
    pub fn instructions(&self) -> impl Iterator<Item = Site> {
        self.live().flat_map(|(id, instance)| {
            instance.body.instructions.iter().map(move |&next| Site { id, value: next })
        })
    }

    /// All calls of an instance, each with the instance that makes it.
    pub fn callers(&self, callee: usize) -> Vec<Site> {
        let mut calls = Vec::new();
        for (id, instance) in
            self.live().filter(|(_, instance)| instance.callees.values().any(|&other| other == callee))
        {
            let goes_there = |call: &&Value| instance.callees.get(call) == Some(&callee);
            calls.extend(
                instance.body.instructions.iter().filter(goes_there).map(|&call| Site { id, value: call }),
            );
        }
        calls
    }

    /// Whether a value is active in an instance.
    pub fn is_active(&self, id: usize, value: Value) -> bool {
        self.instances[id].active.contains(&value)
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

    /// Whether an argument of a call is active or leads to active memory.
    pub fn varies(&self, id: usize, argument: Value) -> bool {
        self.is_active(id, argument)
            || (argument.ty().is_pointer() && self.memory.leads_to_active(self.targets(id, argument)))
    }

    /// The objects that pointers point into. A length as wide as a pointer seems to point somewhere too, but
    /// nothing looks there.
    pub fn addressed(&self) -> FxHashSet<usize> {
        let arguments = self.instances[0]
            .function
            .arguments()
            .into_iter()
            .map(|argument| Site { id: 0, value: argument });
        let pointers = self.instructions().chain(arguments).filter(|site| site.value.ty().is_pointer());
        pointers.flat_map(|Site { id, value: pointer }| self.targets(id, pointer).keys().copied()).collect()
    }

    /// The rule that the user has given for a call, if the call needs one and one fits.
    pub fn custom_rule(&self, id: usize, call: Value) -> Option<&'a CustomRule> {
        let callee = call.matching_callee()?;
        let rules = if self.differentiates { &self.rules.jvps } else { &self.rules.transposes };
        let mut rules = rules.iter().filter(|rule| rule.original == callee).peekable();
        rules.peek()?;
        let active: Vec<_> =
            call.call_arguments().into_iter().map(|argument| self.varies(id, argument)).collect();
        if !active.contains(&true) {
            return None;
        }
        rules.find(|rule| active.iter().zip(&rule.active).all(|(&actual, &allowed)| allowed || !actual))
    }
}
