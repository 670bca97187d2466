//! Words as the machine has them: rewrites of rotate-and-XOR code for a target's operands and registers.
//!
//! Unlike a block's program, these reach through nonlinear bitwise operations and around loops. Each is made only
//! if a count of instructions says that it gains, and is checked before it takes effect. Together they give one
//! candidate, and a second without the change of basis, whose conversions may cost too many bytes.

mod basis;
mod check;
#[cfg(test)]
mod check_tests;
mod complement;
mod defer;
mod edit;
mod freeze;
mod halves;
mod inline;
mod offsets;
mod web;

use std::iter::{once, once_with};

use basis::Basis;
use edit::Edit;
pub(crate) use inline::{helper_calls, inlined};
use insitu_codegen::ir::{Function, Opcode, Value};
use insitu_codegen::machine::Family;
use insitu_codegen::processor::{Interleaving, Processor};
use web::{Flow, is_rotation, shift_amount};

use crate::candidate::{Candidate, Transformation};

/// The share of the executed instructions that a rewrite must be estimated to save.
const LEAST_GAIN: f64 = 0.01;

/// The operations of a web that repay one move to or from a vector register.
const OPERATIONS_PER_MOVE: f64 = 12.0;

/// A rewrite that is estimated to gain.
enum Form {
    Complement,
    /// Of the webs that have these gates.
    Change(Basis, Vec<Value>),
    Split,
    /// At this width.
    Defer(u32),
}

/// Decides on the rewrites of one function.
struct Planner<'a> {
    flow: Flow,
    processor: &'a Processor,
    /// Whether the words may change their basis.
    may_convert: bool,
}

impl<'a> Planner<'a> {
    fn new(function: Function, processor: &'a Processor, may_convert: bool) -> Option<Self> {
        let moves_bits =
            |each: Value| is_rotation(each) || shift_amount(each).is_some() && halves::is_term(each);
        let flow = function.instructions().any(moves_bits).then(|| Flow::of(function))??;
        Some(Planner { flow, processor, may_convert })
    }

    /// Whether this is 32-bit Arm with shifted operands, which its additions have too.
    fn is_arm(&self) -> bool {
        self.processor.is(Family::Arm) && !self.processor.is_thumb1
    }

    fn executed(&self, instructions: &[Value]) -> f64 {
        instructions.iter().filter(|each| !each.is(Opcode::Phi)).map(|&each| self.flow.weight(each)).sum()
    }

    fn is_worth(&self, gain: f64) -> bool {
        gain >= 2.0 && gain >= LEAST_GAIN * self.executed(&self.flow.instructions())
    }

    fn repays_interleaving(&self, web: &[Value], costs: Interleaving) -> bool {
        // Splitting saves half as much on a rotation that is only added, and costs nothing.
        let share = |gate: Value| if self.is_arm() && halves::is_term(gate) { 0.5 } else { 1.0 };
        let rotations = web.iter().filter(|&&gate| is_rotation(gate));
        let saved: f64 = rotations.map(|&gate| costs.rotation * share(gate) * self.flow.weight(gate)).sum();
        self.is_worth(saved - costs.conversion * basis::conversions(&self.flow, web))
    }

    fn change_of_basis(&self) -> Option<Form> {
        let interleaving = self.processor.costs.interleaving.filter(|_| self.processor.word == 32);
        let (basis, webs): (_, Vec<_>) = if !self.may_convert {
            return None;
        } else if let Some(costs) = interleaving {
            let webs = self.flow.webs(64).into_iter();
            (Basis::Interleaved, webs.filter(|web| self.repays_interleaving(web, costs)).collect())
        } else {
            let widths = self.processor.ternary_lanes.iter().filter(|_| self.processor.integer_vectors);
            let repays = |web: &Vec<Value>| {
                self.executed(web) > OPERATIONS_PER_MOVE * basis::conversions(&self.flow, web)
            };
            (Basis::Lane, widths.flat_map(|&width| self.flow.webs(width)).filter(repays).collect())
        };
        (!webs.is_empty()).then(|| Form::Change(basis, webs.concat()))
    }

    /// The rewrites in their order. Each is judged when it is asked for, on the function as it is then.
    fn steps(&self) -> impl Iterator<Item = Form> {
        let splits = || (self.is_arm() && self.is_worth(halves::gain(&self.flow))).then_some(Form::Split);
        let defers = |&&width: &&u32| self.is_worth(defer::gain(&self.flow, width, self.is_arm()));
        let complements = self.processor.is_thumb2 && self.is_worth(complement::gain(&self.flow));
        let first = once(complements.then_some(Form::Complement))
            .chain(once_with(|| self.change_of_basis()))
            .chain(once_with(splits));
        first
            .flatten()
            .chain(self.processor.shifted_operands.iter().filter(defers).map(|&width| Form::Defer(width)))
    }

    fn edit(&self, step: Form) -> (Transformation, Edit) {
        match step {
            Form::Complement => (Transformation::Complement, complement::rewrite(&self.flow)),
            Form::Change(basis, gates) => {
                let name =
                    if basis == Basis::Lane { Transformation::Lane } else { Transformation::Interleave };
                (name, basis::rewrite(&self.flow, &gates, basis))
            }
            Form::Split => (Transformation::Split, halves::rewrite(&self.flow)),
            Form::Defer(width) => (Transformation::Defer, defer::rewrite(&self.flow, width, self.is_arm())),
        }
    }
}

/// Whether some rewrite of the function's words may gain.
pub(crate) fn may_gain(function: Function, processor: &Processor) -> bool {
    has_steps(function, processor, true)
}

fn has_steps(function: Function, processor: &Processor, may_convert: bool) -> bool {
    Planner::new(function, processor, may_convert).is_some_and(|planner| planner.steps().next().is_some())
}

fn rewritten(
    base: &Candidate,
    processor: &Processor,
    may_convert: bool,
) -> Result<Option<Candidate>, String> {
    if !has_steps(base.body(), processor, may_convert) {
        return Ok(None);
    }
    let clone = base.body().clone_function();
    let Some(planner) = Planner::new(*clone, processor, may_convert) else { return Ok(None) };
    let mut done = Vec::new();
    for step in planner.steps() {
        let (transformation, edit) = planner.edit(step);
        check::check(&edit).map_err(|why| format!("the {transformation} form failed its check: {why}"))?;
        edit.apply(*clone);
        done.push(transformation);
    }
    Ok(Some(base.then(done, clone)))
}

/// The forms of `base` that are estimated to gain, the best first. The error tells of a rewrite that failed its check.
pub(crate) fn propose(base: &Candidate, processor: &Processor) -> Result<Vec<Candidate>, String> {
    let first = rewritten(base, processor, true)?;
    let changes_basis = |it: &Candidate| it.has(Transformation::Interleave) || it.has(Transformation::Lane);
    let second =
        if first.as_ref().is_some_and(changes_basis) { rewritten(base, processor, false)? } else { None };
    Ok(first.into_iter().chain(second).collect())
}
