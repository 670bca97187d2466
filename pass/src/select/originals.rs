//! The callees of a module's functions, as stock LLVM compiles them.
//!
//! No function changes before all have been decided on, so these are the originals whenever they are asked for.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use insitu_codegen::ir::{Function, Opcode};
use insitu_codegen::leakage::Callees;
use insitu_codegen::machine::Plan;
use insitu_codegen::target::Target;
use insitu_codegen::trial::{self, Audit};
use rustc_hash::FxHashMap;

/// How many calls deep callees are followed. What a deeper one tells is allowed to no candidate.
const DEEPEST: u32 = 6;

pub struct Originals<'a> {
    target: &'a Target,
    /// `None` for a function that does not compile, or whose callees are being looked at.
    known: RefCell<FxHashMap<Function, Option<Rc<Audit>>>>,
    depth: Cell<u32>,
}

impl<'a> Originals<'a> {
    pub fn new(target: &'a Target) -> Self {
        Originals { target, known: RefCell::default(), depth: Cell::new(0) }
    }

    /// A function's finished code. Its leakage includes that of its callees.
    pub fn audit(&self, function: Function) -> Option<Rc<Audit>> {
        if let Some(known) = self.known.borrow().get(&function) {
            return known.clone();
        }
        self.known.borrow_mut().insert(function, None);
        function.verify().ok()?;
        let audit =
            trial::audit(self.target, function, Plan::default(), &self.callees(function)).ok().map(Rc::new);
        self.known.borrow_mut().insert(function, audit.clone());
        audit
    }

    /// What the functions that `caller` calls tell, as far as the module has the bodies that will run.
    pub fn callees(&self, caller: Function) -> Callees {
        let mut callees = Callees::new();
        let depth = self.depth.replace(self.depth.get() + 1);
        for call in caller.instructions().filter(|each| each.is(Opcode::Call) || each.is(Opcode::Invoke)) {
            if let Some(callee) = call.operand(call.operand_count() - 1).as_function()
                && depth < DEEPEST
                && callee.is_emitted()
                && !callee.is_interposable()
                && let Some(audit) = self.audit(callee)
            {
                callees.entry(callee.name()).or_insert_with(|| audit.trial.leakage.clone());
            }
        }
        self.depth.set(depth);
        callees
    }
}
