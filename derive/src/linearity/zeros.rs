//! Proves that a const value is zero.
//!
//! The proof is coinductive: it assumes the claim for whatever it meets a second time. That is sound because every
//! value that occurs in a run has a finite history.

use insitu_codegen::ir::{Opcode, Value};
use rustc_hash::FxHashSet;

use super::invariant::{origins, writers};
use super::prover::Prover;
use crate::activity::{Access, Activity, Origin, accesses};
use crate::library;
use crate::library::KnownCall;
use crate::site::Site;

/// A proof in progress that values are zero.
struct Zeros<'a> {
    activity: &'a Activity<'a>,
    assumed: FxHashSet<Site>,
    /// The number of values that may still be looked at.
    budget: usize,
}

impl Zeros<'_> {
    /// Whether a value is zero, or a write stores only zeros.
    fn holds(&mut self, site @ Site { id, value }: Site) -> bool {
        if value.is_constant() {
            return value.is_null() || value.is_undef() || value.float_constant() == Some(0.0);
        }
        if (self.activity.is_active(id, value) && !value.ty().is_void()) || self.budget == 0 {
            return false;
        }
        self.budget -= 1;
        !self.assumed.insert(site) || self.follows(site)
    }

    /// As [`Self::holds`], but what a failed proof has assumed is forgotten.
    fn attempt(&mut self, site: Site) -> bool {
        let before = self.assumed.clone();
        self.holds(site) || {
            self.assumed = before;
            false
        }
    }

    fn follows(&mut self, site @ Site { id, value }: Site) -> bool {
        use Opcode::*;
        if let Some(earlier) = origins(self.activity, site) {
            return earlier.into_iter().all(|site| self.holds(site));
        }
        let operand = |index| Site { id, value: value.operand(index) };
        match (value.opcode(), KnownCall::of(value)) {
            (Some(Add | Sub | FAdd | FSub | Or | Xor), _) => self.holds(operand(0)) && self.holds(operand(1)),
            (Some(Select), _) => match self.outcome(operand(0)) {
                Some(outcome) => self.holds(operand(if outcome { 1 } else { 2 })),
                None => self.holds(operand(2)) && self.has_zero_factor(site),
            },
            (Some(ICmp), _) => self.outcome(site) == Some(false),
            (Some(URem | SRem), _) => self.attempt(operand(0)) || self.equals(operand(0), value.operand(1)),
            (Some(Mul | FMul | And), _) => self.has_zero_factor(site),
            (
                Some(
                    FNeg | FDiv | FPExt | FPTrunc | Trunc | ZExt | SExt | BitCast | Shl | LShr | AShr | Store,
                ),
                _,
            ) => self.holds(operand(0)),
            (Some(Load), _) => self.reads_zeros(id, accesses(value, self.activity.module)[0]),
            (_, Some(KnownCall::Copy { .. })) => {
                self.reads_zeros(id, accesses(value, self.activity.module)[1])
            }
            (_, Some(KnownCall::Fill)) => self.holds(operand(1)),
            _ => match library::operation(value).as_deref() {
                Some("fma") => self.holds(operand(2)) && self.has_zero_factor(site),
                Some("umin") => self.has_zero_factor(site),
                Some("bswap" | "bitreverse" | "ctpop") => self.holds(operand(0)),
                Some("fshl" | "fshr") => self.holds(operand(0)) && self.holds(operand(1)),
                _ => false,
            },
        }
    }

    /// Whether a value is `other` plus or minus zeros, as `0 + p - 0` is p.
    fn equals(&mut self, Site { id, value }: Site, other: Value) -> bool {
        let sides = match value.opcode() {
            Some(Opcode::Add) => 0..2,
            Some(Opcode::Sub) => 0..1,
            _ => 0..0,
        };
        let mut rests =
            sides.map(|side| [side, 1 - side].map(|index| Site { id, value: value.operand(index) }));
        value == other || rests.any(|[rest, zero]| self.attempt(zero) && self.equals(rest, other))
    }

    /// The outcome of a comparison of zero with a literal or with zero.
    fn outcome(&mut self, Site { id, value: test }: Site) -> Option<bool> {
        if !test.is(Opcode::ICmp) {
            return None;
        }
        let mut side = |index| match test.operand(index) {
            literal if literal.is_constant() => Some(literal),
            other => self.attempt(Site { id, value: other }).then(|| other.ty().zero()),
        };
        Some(test.evaluate(&[side(0)?, side(1)?])?.as_u64()? == 1)
    }

    /// Whether one of the first two operands is zero.
    fn has_zero_factor(&mut self, Site { id, value: product }: Site) -> bool {
        self.attempt(Site { id, value: product.operand(1) })
            || self.holds(Site { id, value: product.operand(0) })
    }

    /// Whether memory is a table of zeros, or a temporary that only zeros are written to.
    fn reads_zeros(&mut self, id: usize, access: Access) -> bool {
        let activity = self.activity;
        let starts_empty = activity.objects(id, access.address).all(|object| match object.origin {
            Origin::Local { site, .. } => {
                !object.escaped && !matches!(KnownCall::of(site), Some(KnownCall::Reallocate))
            }
            Origin::Global(global) => global.fixed_contents().is_some_and(Value::is_null),
            _ => false,
        });
        starts_empty && writers(activity, id, access).all(|site| self.holds(site))
    }
}

impl Prover<'_> {
    /// Whether a const value is zero in the ring.
    pub(super) fn is_zero(&self, value: Value) -> bool {
        self.is_multiple(value) || self.writes_zeros(value)
    }

    /// Whether a const value has no bit set, or a copy or fill writes only zeros.
    pub(super) fn writes_zeros(&self, value: Value) -> bool {
        Zeros { activity: self.activity, assumed: FxHashSet::default(), budget: 4000 }
            .holds(Site { id: self.id, value })
    }
}
