//! Transposes a call tree that has been proved linear.
//!
//! The transpose of a function is a forward sweep, which runs the const part, followed by a reverse sweep, which
//! runs the transposes of the linear steps backwards. [`effects`] decides how calls fit into the sweeps,
//! [`route`] how control flows backwards, and [`plan`] where the reverse sweep finds its const values.

mod arithmetic;
mod counting;
mod cut;
mod duals;
mod effects;
mod forward;
mod frame;
mod order;
mod plan;
mod recall;
mod reverse;
mod route;
mod tape;

use insitu_codegen::ir::{Builder, FastMath, Function, Opcode, Type, Value};
use rustc_hash::FxHashMap;

pub use arithmetic::{Arithmetic, Shape, apply_bit_matrix, convert};
pub use effects::FIRST_PRIVATE_GROUP;
pub use tape::Helpers;

use self::counting::Counting;
use self::effects::{Effects, Mode};
use self::frame::Frame;
use self::plan::Plan;
use self::tape::Tape;
use super::error::{Outcome, Reason};
use super::flow::Flow;
use super::library;
use super::linear::{Proof, Step};
use super::prepare::{self, Workshop};

/// All that is known of a call tree.
pub struct Analysis<'a> {
    flow: &'a Flow<'a>,
    proof: &'a Proof,
    effects: Effects<'a>,
    countings: FxHashMap<Function, Counting>,
    helpers: Helpers,
    flags: FastMath,
}

impl Analysis<'_> {
    /// The types of the duals of an instance's linear scalar arguments and of its result.
    fn dual_types(&self, id: usize) -> (Vec<Option<Type>>, Option<Type>) {
        let instance = &self.flow.instances[id];
        let dual = |value: Value| instance.marked.contains(&value).then(|| Shape::of(self, (id, value)).ty);
        (instance.function.arguments().into_iter().map(dual).collect(), instance.result().and_then(dual))
    }
}

/// The sweeps that a function holds.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Part {
    Both,
    Forward,
    Reverse,
}

/// The functions of a transposed call tree, which are declared when they are first called.
struct Transposer<'a, 'w> {
    analysis: &'a Analysis<'a>,
    workshop: &'a mut Workshop<'w>,
    functions: Vec<(usize, Part, Function)>,
}

impl Transposer<'_, '_> {
    /// The function for a part of an instance. A reverse sweep takes the instance's arguments, with a pointer for
    /// each linear scalar, then the result's dual and the context. A split sweep takes the tape last.
    fn function(&mut self, id: usize, part: Part) -> Function {
        if let Some(known) = self.functions.iter().find(|entry| (entry.0, entry.1) == (id, part)) {
            return known.2;
        }
        let (module, original) = (self.workshop.module, self.analysis.flow.instances[id].function);
        let (mut parameters, mut result) = (original.parameter_types(), original.return_type());
        if part != Part::Forward {
            let (scalars, dual) = self.analysis.dual_types(id);
            parameters
                .iter_mut()
                .zip(scalars)
                .filter(|entry| entry.1.is_some())
                .for_each(|entry| *entry.0 = module.pointer_type());
            parameters.extend(
                dual.into_iter().chain(self.analysis.proof.context.iter().map(|source| source.ty(module))),
            );
            result = module.void_type();
        }
        parameters.extend((part != Part::Both).then(|| module.pointer_type()));
        let function = self.workshop.declare(original, result, &parameters);
        self.functions.push((id, part, function));
        function
    }

    fn define(&mut self, id: usize, part: Part, function: Function) -> Outcome<()> {
        let plan = Plan::new(self.analysis, id, if part == Part::Both { Mode::Joint } else { Mode::Split })?;
        let tape = function.arguments().last().filter(|_| part != Part::Both).map(|&address| Tape(address));
        if part == Part::Reverse {
            let builder = Builder::at_end(function.add_block());
            let mut frame = Frame::new(&plan, &builder, tape);
            frame.restore(&builder, &plan.kept);
            reverse::write(self, frame, builder);
            return Ok(());
        }
        let (mut frame, last) = forward::write(self, &plan, function, tape);
        if part == Part::Both {
            let builder = Builder::at_end(last.block().expect("a return"));
            last.erase();
            reverse::write(self, frame, builder);
        } else {
            let builder = Builder::before(last);
            frame.reserve(&builder, &plan.kept, None);
            frame.save(&builder, &plan.kept);
            frame.regions.declare(function);
        }
        Ok(())
    }
}

/// The fast-math flags that every linear operation on floats has. A fused product allows contraction.
fn common_flags(proof: &Proof) -> FastMath {
    let sums = || proof.iter().filter(|entry| matches!(entry.1, Step::Sum(_))).map(|entry| entry.0.1);
    let computes = |value: &Value| {
        value.ty().is_floating() && value.operand_count() > 1 && value.operand(0).ty() == value.ty()
    };
    let common =
        sums().filter(computes).map(Value::fast_math).reduce(FastMath::intersection).unwrap_or_default();
    if sums().any(|value| library::is_operation(value, "fma")) {
        common.union(FastMath::CONTRACT)
    } else {
        common
    }
}

/// Defines the transpose of the root. It takes the root's arguments and then the proof's context.
pub fn transpose(workshop: &mut Workshop, flow: &Flow, proof: &Proof) -> Outcome<Function> {
    let effects = Effects::new(flow, proof)?;
    let mut countings = FxHashMap::default();
    for (_, instance) in flow.live() {
        let sharing: Vec<_> =
            flow.live().filter(|other| other.1.function == instance.function).map(|other| other.0).collect();
        countings.entry(instance.function).or_insert_with(|| Counting::new(flow, &effects, &sharing));
    }
    let helpers = Helpers::new(workshop, flow.instances[0].function);
    let analysis = Analysis { flow, proof, effects, countings, helpers, flags: common_flags(proof) };
    let mut transposer = Transposer { analysis: &analysis, workshop, functions: Vec::new() };
    let root = transposer.function(0, Part::Both);
    let mut next = 0;
    while let Some(&(id, part, function)) = transposer.functions.get(next) {
        transposer.define(id, part, function)?;
        function.strip_debug_info();
        function.verify().map_err(Reason::Internal)?;
        helpers.inline_into(function)?;
        next += 1;
    }
    Ok(root)
}

impl Helpers {
    /// Replaces the calls of the helpers by their bodies.
    pub fn inline_into(self, function: Function) -> Outcome<()> {
        // Inlining splits the entry block, and a variable outside that would never become a register.
        let entry = function.blocks()[0].instructions();
        let variables =
            entry[1..].iter().filter(|value| value.is(Opcode::Alloca) && value.operand(0).is_constant());
        variables.for_each(|variable| variable.move_before(entry[0]));
        for helper in [self.reserve, self.insist] {
            let calls: Vec<_> =
                function.instructions().filter(|call| call.callee() == Some(helper)).collect();
            calls.into_iter().try_for_each(prepare::inline)?;
        }
        Ok(())
    }
}
