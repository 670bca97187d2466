//! The operations that are linear over GF(2), where every bit of a word is a number.
//!
//! Beside exclusive or, masks, shifts and permutations, these are the operations that are linear on the bits
//! their operand can have: sums and products without carries, the negation of a single bit, a parity, and a
//! selection on one bit between values that differ by a constant, as in the multiplication by x in GF(2^8).

use insitu_codegen::ir::{IntPredicate, Opcode, Value};

use super::prover::Prover;
use super::step::{Map, Term};
use crate::error::{Outcome, Reason};
use crate::library;

/// How far ahead it is checked that only the lowest bit of a sum counts.
const DEPTH: u32 = 5;

/// All bits of a value's type.
fn all_bits(value: Value) -> Option<u128> {
    value.ty().int_width().filter(|&width| width <= 128).map(|width| u128::MAX >> (128 - width))
}

/// The bits of a value that its users can tell apart, looking `depth` users ahead.
fn observed(value: Value, depth: u32) -> u128 {
    use Opcode::*;
    let all = all_bits(value).unwrap_or(u128::MAX);
    let by = |user: Value| {
        let further = || observed(user, depth - 1);
        let constant = || user.operand(1).unsigned_constant();
        match user.opcode().filter(|_| depth > 0)? {
            Xor | Or | Trunc | ZExt => Some(further()),
            Add | Sub => Some(1).filter(|_| further() <= 1),
            And => Some(further() & constant().unwrap_or(all)),
            Shl => further().checked_shr(constant()?.try_into().ok()?),
            Call if library::is_operation(user, "fshl") && user.operand(1) != value => {
                Some(further() >> (user.operand(2).as_u64()? % u64::from(all.count_ones())))
            }
            _ => None,
        }
    };
    value.users().fold(0, |seen, user| seen | by(user).unwrap_or(all)) & all
}

impl Prover<'_> {
    fn possible(&self, value: Value) -> Option<u128> {
        value.possible_bits(self.activity.module)
    }

    pub(super) fn bit_terms(&self, value: Value) -> Outcome<Vec<Term>> {
        use Opcode::*;
        all_bits(value).ok_or_else(|| self.foreign(value))?;
        let found = match value.opcode() {
            Some(Xor) => Some(value.operands().map(Term::plain).collect()),
            Some(Or | Add) if self.is_disjoint(value) => Some(value.operands().map(Term::plain).collect()),
            Some(Or) => self.rotation(value),
            Some(Add) if value.operand(0) == value.operand(1) => {
                Some(vec![Term::new(value.operand(0), [Map::ShiftLeft(value.ty().const_int(1))])])
            }
            Some(And) => Some(self.scaled(value, Map::Mask)?),
            Some(Shl) => Some(Self::applied(value, Map::ShiftLeft)),
            Some(LShr) => Some(Self::applied(value, Map::ShiftRight)),
            Some(AShr) => Some(Self::applied(value, Map::ShiftRightSigned)),
            Some(Trunc | ZExt) => Some(vec![Term::plain(value.operand(0))]),
            Some(SExt) => Some(vec![Term::new(value.operand(0), [Map::SignExtend])]),
            Some(Add | Sub) if observed(value, DEPTH) <= 1 => {
                Some(value.operands().map(Term::plain).collect())
            }
            Some(Call) if library::is_operation(value, "ctpop") && observed(value, DEPTH) <= 1 => {
                Some(vec![Term::new(value.operand(0), all_bits(value).map(Map::Parity))])
            }
            Some(Mul) => self.factors(value).map(|(linear, factor)| self.product(linear, factor))?,
            Some(Sub) if value.operand(0).is_null() => {
                self.product(value.operand(1), value.ty().const_int(u128::MAX))
            }
            Some(ICmp) => self.tested_bit(value).filter(|&(_, when_set)| when_set).map(|(terms, _)| terms),
            Some(Select) => Some(self.selection(value).ok_or(Reason::Branch.at(value.operand(0)))?),
            Some(Call) => intrinsic_terms(value),
            _ => None,
        };
        found.ok_or_else(|| self.foreign(value))
    }

    /// `x << s | x >> (w - s)` with a variable amount, whose halves cannot overlap.
    fn rotation(&self, or: Value) -> Option<Vec<Term>> {
        let width = or.ty().int_width()?;
        let (left, right) = (or.operand(0), or.operand(1));
        let are_opposite = (left.is(Opcode::Shl) && right.is(Opcode::LShr))
            || (left.is(Opcode::LShr) && right.is(Opcode::Shl));
        let bare = |amount: Value| {
            if amount.is(Opcode::ZExt) || amount.is(Opcode::SExt) { amount.operand(0) } else { amount }
        };
        let complements = |a: Value, b: Value| {
            a.is(Opcode::Sub) && a.operand(0).as_u64() == Some(width.into()) && a.operand(1) == b
        };
        let (a, b) = are_opposite.then(|| (bare(left.operand(1)), bare(right.operand(1))))?;
        (complements(a, b) || complements(b, a)).then(|| or.operands().map(Term::plain).collect())
    }

    /// A product in which nothing carries.
    fn product(&self, linear: Value, factor: Value) -> Option<Vec<Term>> {
        let (possible, all) = (self.possible(linear)?, all_bits(linear)?);
        if possible == 1 {
            return Some(vec![Term::new(linear, [Map::Spread(factor)])]);
        }
        let factor = factor.unsigned_constant()?;
        let column = |bit: u32| if possible >> bit & 1 == 1 { factor << bit & all } else { 0 };
        let columns: Vec<_> = (0..all.count_ones()).map(column).collect();
        columns.iter().try_fold(0, |seen, column| (seen & column == 0).then_some(seen | column))?;
        Some(vec![Term::new(linear, [Map::Columns(columns)])])
    }

    /// The bit that a condition tests, and whether the condition holds when that is set.
    fn tested_bit(&self, condition: Value) -> Option<(Vec<Term>, bool)> {
        use IntPredicate::*;
        let Some(predicate) = condition.int_predicate() else {
            return Some((vec![Term::plain(condition)], true));
        };
        let (tested, bound) = (condition.operand(0), condition.operand(1).unsigned_constant()?);
        let (possible, all) = (self.possible(tested)?, all_bits(tested)?);
        let (sign, highest) = (all - (all >> 1), 1 << possible.checked_ilog2()?);
        let (bit, when_set) = match predicate {
            EQ | NE if possible == highest && (bound == 0 || bound == possible) => {
                (possible, (predicate == NE) == (bound == 0))
            }
            SLT | SGE if bound == 0 => (sign, predicate == SLT),
            SGT | SLE if bound == all => (sign, predicate == SLE),
            UGT | ULE if bound == highest - 1 => (highest, predicate == UGT),
            UGE | ULT if bound == highest => (highest, predicate == UGE),
            SGT | SLE if bound == highest - 1 && highest != sign => (highest, predicate == SGT),
            SGE | SLT if bound == highest && highest != sign => (highest, predicate == SGE),
            _ => return None,
        };
        Some((vec![Term::new(tested, [Map::Parity(bit)])], when_set))
    }

    /// `bit ? x ^ c : x` as `x ^ bit * c`.
    fn selection(&self, select: Value) -> Option<Vec<Term>> {
        let (mut terms, when_set) = self.tested_bit(select.operand(0))?;
        let (set, clear) =
            (select.operand(if when_set { 1 } else { 2 }), select.operand(if when_set { 2 } else { 1 }));
        let difference = match set.opcode() {
            _ if !self.is_linear(set) && clear.is_null() => set,
            Some(Opcode::Xor) if set.operand(0) == clear => set.operand(1),
            Some(Opcode::Xor) if set.operand(1) == clear => set.operand(0),
            Some(Opcode::Or) if set.operand(0) == clear && self.is_disjoint(set) => set.operand(1),
            _ => return None,
        };
        if self.is_linear(difference) {
            return None;
        }
        terms.iter_mut().for_each(|term| term.maps.push(Map::Spread(difference)));
        terms.push(Term::plain(clear));
        Some(terms)
    }
}

fn intrinsic_terms(call: Value) -> Option<Vec<Term>> {
    let funnel = |map: fn(Value, bool) -> Map| {
        [(0, true), (1, false)]
            .map(|(index, high)| Term::new(call.operand(index), [map(call.operand(2), high)]))
            .into()
    };
    match library::operation(call)?.as_str() {
        "bswap" => Some(vec![Term::new(call.operand(0), [Map::Reverse("llvm.bswap")])]),
        "bitreverse" => Some(vec![Term::new(call.operand(0), [Map::Reverse("llvm.bitreverse")])]),
        "fshl" => Some(funnel(Map::FunnelLeft)),
        "fshr" => Some(funnel(Map::FunnelRight)),
        _ => None,
    }
}
