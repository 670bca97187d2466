//! The linear operations of the reals, of wrapping integers, of Z/p and of declared rings.

use insitu_algebra::integers::{extension_in_place, low_mask_width};
use insitu_codegen::ir::{Opcode, Value};

use super::invariant::source;
use super::prover::Prover;
use super::ring::Ring;
use super::step::{Map, Term};
use crate::error::{Outcome, Reason};
use crate::library;
use crate::request::{DeclaredOperation, RingOperation};
use crate::site::Site;

/// The two terms of a sum or a difference.
fn sum(value: Value, subtracts: bool) -> Vec<Term> {
    vec![Term::plain(value.operand(0)), Term::plain(value.operand(1)).negated(subtracts)]
}

/// Whether a mask keeps all of a residue that fits it, or nothing.
pub fn is_residue_mask(mask: Value) -> bool {
    low_mask_width(mask).is_some() || mask.is_sign_splat()
}

impl Prover<'_> {
    /// Whether the operands of an `or` or an `add` have no bit in common.
    pub(super) fn is_disjoint(&self, value: Value) -> bool {
        let bits = |index| value.operand(index).possible_bits(self.activity.module);
        value.is_disjoint() || bits(0).zip(bits(1)).is_some_and(|(left, right)| left & right == 0)
    }

    /// The term of a product or of a mask.
    pub(super) fn scaled(&self, product: Value, map: fn(Value) -> Map) -> Outcome<Vec<Term>> {
        self.factors(product).map(|(linear, factor)| vec![Term::new(linear, [map(factor)])])
    }

    /// The first operand under a map that the second one gives.
    pub(super) fn applied(value: Value, map: fn(Value) -> Map) -> Vec<Term> {
        vec![Term::new(value.operand(0), [map(value.operand(1))])]
    }

    pub(super) fn real_terms(&self, value: Value) -> Outcome<Vec<Term>> {
        use Opcode::*;
        match value.opcode() {
            Some(opcode @ (FAdd | FSub)) => Ok(sum(value, opcode == FSub)),
            Some(FNeg) => Ok(vec![Term::plain(value.operand(0)).negated(true)]),
            Some(FMul) => self.scaled(value, Map::Scale),
            Some(FDiv) => Ok(Self::applied(value, Map::Divide)),
            Some(FPExt | FPTrunc | BitCast) => Ok(vec![Term::plain(value.operand(0))]),
            Some(Xor) if value.operand(1).is_constant() => Ok(Self::applied(value, Map::Flip)),
            Some(Select) => Err(Reason::Branch.at(value.operand(0))),
            Some(Call) if library::is_operation(value, "fma") => {
                let (linear, factor) = self.factors(value)?;
                let is_constant = !self.is_linear(linear);
                if is_constant && !self.is_zero(linear) && !self.is_zero(factor) {
                    return Err(self.affine(value, value));
                }
                let product = (!is_constant).then(|| Term::new(linear, [Map::Scale(factor)]));
                Ok(product.into_iter().chain([Term::plain(value.operand(2))]).collect())
            }
            _ => self.move_terms(value),
        }
    }

    /// Operations that move whole numbers about inside a wider integer, if the widths turn out to fit.
    fn move_terms(&self, value: Value) -> Outcome<Vec<Term>> {
        use Opcode::*;
        match value.opcode() {
            Some(Trunc | ZExt) => Ok(vec![Term::plain(value.operand(0))]),
            Some(Or) if self.is_disjoint(value) => Ok(sum(value, false)),
            Some(Shl) => Ok(Self::applied(value, Map::ShiftLeft)),
            Some(LShr) => Ok(Self::applied(value, Map::ShiftRight)),
            Some(And) => self.scaled(value, Map::Mask),
            Some(Call) if matches!(library::operation(value).as_deref(), Some("fshl" | "fshr" | "bswap")) => {
                self.bit_terms(value)
            }
            _ => Err(self.foreign(value)),
        }
    }

    pub(super) fn word_terms(&self, value: Value) -> Outcome<Vec<Term>> {
        use Opcode::*;
        match value.opcode() {
            Some(opcode @ (Add | Sub)) => Ok(sum(value, opcode == Sub)),
            Some(Mul) => self.scaled(value, Map::Scale),
            Some(SExt) => Ok(vec![Term::plain(value.operand(0))]),
            Some(AShr) => extension_in_place(value)
                .map(|extension| vec![Term::plain(extension.operand)])
                .ok_or_else(|| self.foreign(value)),
            Some(Select) => Err(Reason::Branch.at(value.operand(0))),
            _ => self.move_terms(value),
        }
    }

    pub(super) fn residue_terms(&self, value: Value) -> Outcome<Vec<Term>> {
        use Opcode::*;
        if let Some(terms) = self.reduction_terms(value) {
            return Ok(terms);
        }
        match value.opcode() {
            Some(URem | SRem) if self.is_modulus(value.operand(1)) => Ok(vec![Term::plain(value.operand(0))]),
            Some(URem | SRem) if !self.is_linear(value.operand(1)) => Err(Reason::Modulus.at(value)),
            Some(Select) => self
                .congruent_arm(value)
                .map(|arm| vec![Term::plain(arm)])
                .ok_or(Reason::Branch.at(value.operand(0))),
            _ => self.word_terms(value),
        }
    }

    pub(super) fn declared_terms(&self, call: Value) -> Outcome<Vec<Term>> {
        let Ring::Declared(ring) = self.ring else { return Err(self.foreign(call)) };
        let found = call.callee().and_then(|callee| self.activity.rules.operation(callee));
        let Some(&DeclaredOperation { function: callee, operation, .. }) =
            found.filter(|found| found.ring == ring.name)
        else {
            return Err(self.foreign(call));
        };
        let ty = ring.add.return_type();
        let arguments = call.call_arguments();
        if call.ty() != ty || !callee.parameter_types().starts_with(&[ty, ty]) {
            return Err(self.foreign(call));
        }
        let extras =
            arguments[2..].iter().map(|&extra| source(self.activity, Site { id: self.id, value: extra }));
        let has_same_extras = extras.eq(ring.extras.iter().copied().map(Some));
        match operation {
            RingOperation::Multiply if has_same_extras || arguments.len() != ring.extras.len() + 2 => {
                let (linear, _) = self.factors(call)?;
                Ok(vec![Term::new(linear, [Map::Multiply(call, usize::from(linear != arguments[0]))])])
            }
            RingOperation::Add if has_same_extras && callee == ring.add => Ok(sum(call, false)),
            RingOperation::Subtract if has_same_extras && Some(callee) == ring.subtract => {
                Ok(sum(call, true))
            }
            _ => Err(Reason::Modulus.at(call)),
        }
    }
}
