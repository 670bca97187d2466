//! Defines the functions of a transposed call tree, one after another.

use insitu_codegen::ir::{Builder, FastMath, Function, Value};
use rustc_hash::FxHashMap;

use super::effects::{Effects, Mode};
use super::facts::{Facts, SweepOptions};
use super::frame::Frame;
use super::induction::Induction;
use super::plan::Reversal;
use super::sweeps::{Part, Sweep, Transposer};
use super::tape::{Helpers, Tape};
use super::{forward, reverse};
use crate::activity::Activity;
use crate::error::{Outcome, Reason};
use crate::library;
use crate::linearity::{Explanation, Proof};
use crate::normalise::{WorkingFunctions, inline_calls_of};

impl Transposer<'_, '_> {
    fn define(&mut self, id: usize, part: Part, function: Function) -> Outcome<()> {
        let plan = Reversal::new(self.facts, id, if part == Part::Both { Mode::Joint } else { Mode::Split })?;
        let tape = function
            .arguments()
            .last()
            .filter(|_| part != Part::Both || self.facts.is_iteration(id))
            .map(|&address| Tape { address });
        let lasting: Vec<_> = plan.kept.iter().copied().filter(|need| !plan.local.contains(need)).collect();
        if part == Part::Reverse {
            let builder = Builder::at_end(function.add_block());
            let mut frame = Frame::new(&plan, &builder, tape);
            frame.restore(&builder, &lasting);
            reverse::write(self, frame, builder);
            return Ok(());
        }
        let (mut frame, last) = forward::write(self, &plan, function, tape)?;
        if part == Part::Both {
            let builder = Builder::at_end(last.block().expect("a return"));
            last.erase();
            reverse::write(self, frame, builder);
        } else {
            let builder = Builder::before(last);
            frame.reserve(&builder, &lasting, None);
            frame.save(&builder, &lasting);
            frame.scopes.declare(function);
        }
        Ok(())
    }
}

/// The fast-math flags that every linear operation on floats has. A fused product allows contraction.
fn common_flags(proof: &Proof) -> FastMath {
    let sums =
        || proof.iter().filter(|(_, step)| matches!(step, Explanation::Sum(_))).map(|(site, _)| site.value);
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
pub fn transpose(
    working: &mut WorkingFunctions,
    activity: &Activity,
    proof: &Proof,
    options: SweepOptions,
) -> Outcome<Function> {
    define_parts(working, activity, proof, options, [Part::Both]).map(|([root], _)| root)
}

/// The two sweeps of the root as functions of their own. Each takes the root's arguments and then the tape.
#[derive(Clone, Copy)]
pub struct SplitSweeps {
    pub forward: Function,
    pub reverse: Function,
    pub helpers: Helpers,
}

/// Defines the sweeps of a root whose proof has no context.
pub fn transpose_apart(
    working: &mut WorkingFunctions,
    activity: &Activity,
    proof: &Proof,
    options: SweepOptions,
) -> Outcome<SplitSweeps> {
    let ([forward, reverse], helpers) =
        define_parts(working, activity, proof, options, [Part::Forward, Part::Reverse])?;
    Ok(SplitSweeps { forward, reverse, helpers })
}

fn define_parts<const COUNT: usize>(
    working: &mut WorkingFunctions,
    activity: &Activity,
    proof: &Proof,
    options: SweepOptions,
    parts: [Part; COUNT],
) -> Outcome<([Function; COUNT], Helpers)> {
    let effects = Effects::new(activity, proof)?;
    let mut inductions = FxHashMap::default();
    for (_, instance) in activity.live() {
        let sharing: Vec<_> = activity
            .live()
            .filter(|(_, other)| other.function == instance.function)
            .map(|(id, _)| id)
            .collect();
        inductions.entry(instance.function).or_insert_with(|| Induction::new(activity, &effects, &sharing));
    }
    let is_shared = options.is_reusable
        || activity.live().skip(1).any(|(_, instance)| !working.iterations.contains(&instance.function));
    let helpers = Helpers::new(working, activity.instances[0].function, is_shared);
    let facts = Facts {
        activity,
        proof,
        effects,
        inductions,
        helpers,
        flags: common_flags(proof),
        options,
        iterations: working.iterations.clone(),
    };
    let mut transposer = Transposer { facts: &facts, working, functions: Vec::new() };
    let roots = parts.map(|part| transposer.function(0, part));
    let mut next = 0;
    while let Some(&Sweep { id, part, function }) = transposer.functions.get(next) {
        transposer.define(id, part, function)?;

        function.verify().map_err(Reason::Internal)?;
        helpers.inline_into(function)?;
        next += 1;
    }
    let mut iterations = transposer.functions.iter().filter(|sweep| facts.is_iteration(sweep.id));
    iterations.try_for_each(|sweep| inline_calls_of(sweep.function, roots[0]))?;
    Ok((roots, helpers))
}
