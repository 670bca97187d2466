//! Explains single instructions, as far as that is the same over every ring.

use insitu_codegen::ir::{Opcode, Value};

use super::ring::Ring;
use super::step::{Explanation, Map, Term};
use crate::activity::Activity;
use crate::error::{Outcome, Reason, Refusal};
use crate::library::KnownCall;
use crate::site::Site;

/// Whether an instruction passes linear values on other than by its own value.
pub fn is_effect(activity: &Activity, Site { id, value: instruction }: Site) -> bool {
    match instruction.opcode() {
        Some(Opcode::Store) => activity.is_active(id, instruction),
        Some(Opcode::Return) => activity.instances[id].has_active_result(),
        Some(Opcode::Call) if activity.instances[id].callees.contains_key(&instruction) => true,
        Some(Opcode::Call) => {
            let writes = matches!(KnownCall::of(instruction), Some(KnownCall::Copy { .. } | KnownCall::Fill));
            activity.is_active(id, instruction) && (writes || activity.custom_rule(id, instruction).is_some())
        }
        _ => false,
    }
}

/// Explains the instructions of one instance over one ring.
#[derive(Clone, Copy)]
pub struct Prover<'a> {
    pub activity: &'a Activity<'a>,
    pub ring: &'a Ring,
    pub id: usize,
}

impl Prover<'_> {
    pub(super) fn is_linear(&self, value: Value) -> bool {
        self.activity.is_active(self.id, value)
    }

    pub(super) fn foreign(&self, instruction: Value) -> Refusal {
        Reason::Operation(self.ring.to_string()).at(instruction)
    }

    /// Demands that an operand of `user` is linear or zero.
    pub(super) fn require(&self, user: Value, operand: Value) -> Outcome<()> {
        if self.is_linear(operand) || self.is_zero(operand) {
            Ok(())
        } else {
            Err(self.affine(user, operand))
        }
    }

    pub(super) fn affine(&self, user: Value, operand: Value) -> Refusal {
        Reason::Affine.at(user).lacking(Site { id: self.id, value: operand })
    }

    pub(super) fn step(&self, instruction: Value) -> Outcome<Explanation> {
        match instruction.opcode() {
            _ if !instruction.ty().is_void() && !instruction.ty().is_scalar() => {
                Err(self.foreign(instruction))
            }
            Some(Opcode::Load) => Ok(Explanation::Load),
            Some(Opcode::Return) => Ok(Explanation::Return),
            Some(Opcode::Store) if !instruction.operand(0).ty().is_scalar() => Err(self.foreign(instruction)),
            Some(Opcode::Store) => {
                self.require(instruction, instruction.operand(0)).map(|()| Explanation::Store)
            }
            Some(Opcode::Phi) => instruction
                .operands()
                .try_for_each(|operand| self.require(instruction, operand))
                .map(|()| Explanation::Phi),
            Some(Opcode::Call) if is_effect(self.activity, Site { id: self.id, value: instruction }) => {
                self.call(instruction)
            }
            _ => {
                let mut terms = self.terms(instruction)?;
                terms.iter().try_for_each(|term| self.require(instruction, term.operand))?;
                terms.retain(|term| self.is_linear(term.operand));
                match terms
                    .iter()
                    .flat_map(|term| &term.maps)
                    .flat_map(Map::constants)
                    .find(|&factor| self.is_linear(factor))
                {
                    Some(_) => Err(self.foreign(instruction)),
                    None => Ok(Explanation::Sum(terms)),
                }
            }
        }
    }

    pub(super) fn call(&self, call: Value) -> Outcome<Explanation> {
        let arguments = call.call_arguments();
        let require_scalars = |linear: &[bool]| {
            let mut scalars = arguments
                .iter()
                .zip(linear)
                .filter(|&(argument, &is_linear)| is_linear && !argument.ty().is_pointer());
            scalars.try_for_each(|(&argument, _)| self.require(call, argument))
        };
        if let Some(&callee) = self.activity.instances[self.id].callees.get(&call) {
            let parameters = self.activity.instances[callee].function.arguments().into_iter();
            require_scalars(
                &parameters.map(|parameter| self.activity.is_active(callee, parameter)).collect::<Vec<_>>(),
            )?;
            return Ok(Explanation::Call(callee));
        }
        if let Some(rule) = self.activity.custom_rule(self.id, call) {
            require_scalars(&rule.active)?;
            if rule.derived.arguments().len() == arguments.len() && call.users().next().is_some() {
                return Err(Reason::Unsupported(
                    "using the const result of a function whose transpose is given",
                )
                .at(call));
            }
            return Ok(Explanation::Custom(rule.derived, rule.active.clone()));
        }
        match KnownCall::of(call) {
            Some(KnownCall::Copy { overlapping }) if self.activity.copies_active(self.id, call) => {
                Ok(Explanation::Copy(overlapping))
            }
            _ if self.writes_zeros(call) => Ok(Explanation::Clear),
            _ => Err(self.affine(call, call)),
        }
    }

    pub(super) fn terms(&self, value: Value) -> Outcome<Vec<Term>> {
        match value.opcode() {
            Some(Opcode::Freeze) => Ok(vec![Term::plain(value.operand(0))]),
            Some(Opcode::Select) if !self.is_linear(value.operand(0)) => Ok([(1, true), (2, false)]
                .map(|(arm, outcome)| Term::new(value.operand(arm), [Map::When(value.operand(0), outcome)]))
                .into()),
            _ => match self.ring {
                Ring::Reals => self.real_terms(value),
                Ring::Words(_) => self.word_terms(value),
                Ring::Bits => self.bit_terms(value),
                Ring::Residues(_) => self.residue_terms(value),
                Ring::Declared(_) => self.declared_terms(value),
            },
        }
    }

    /// The linear and the const one of the first two operands.
    pub(super) fn factors(&self, product: Value) -> Outcome<(Value, Value)> {
        let (left, right) = (product.operand(0), product.operand(1));
        match (self.is_linear(left), self.is_linear(right)) {
            (true, true) => Err(Reason::Product.at(product)),
            (false, true) => Ok((right, left)),
            _ => Ok((left, right)),
        }
    }
}
