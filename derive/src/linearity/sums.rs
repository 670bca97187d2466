//! Sums of linear values and constants, expanded until they cancel. They show that the two arms of a selection
//! are congruent modulo p, and how an arm relates to the comparison that selects it.

use insitu_algebra::integers::{Bound, Interval};
use insitu_codegen::ir::{IntPredicate, Opcode, Value};
use num_bigint::BigInt;

use super::invariant::{Invariant, source};
use super::prover::Prover;
use super::ring::{Modulus, Ring};
use crate::site::Site;

/// A sum is expanded at most this often.
const EXPANSIONS: usize = 24;

impl Modulus {
    /// The modulus as a bound.
    pub(super) fn bound(&self) -> Bound {
        Bound {
            at_least_modulus: self.literal().unwrap_or(2).into(),
            at_greatest_modulus: self.greatest.into(),
        }
    }

    fn divides(&self, value: &Bound) -> bool {
        *value == self.bound().times(&value.at_greatest_modulus / self.greatest)
    }
}

impl Prover<'_> {
    fn modulus(&self) -> Option<&Modulus> {
        if let Ring::Residues(modulus) = self.ring { Some(modulus) } else { None }
    }

    /// The integer that a const value stands for, if it is made of literals and the modulus. Its bits are that
    /// integer modulo two to its width.
    pub(super) fn constant(&self, value: Value) -> Option<Bound> {
        let modulus = self.modulus()?;
        if let (Some(signed), Some(unsigned)) = (value.signed_constant(), value.unsigned_constant()) {
            let (signed, unsigned) = (Bound::of(signed), Bound::of(unsigned));
            return Some(if modulus.divides(&unsigned) && !modulus.divides(&signed) {
                unsigned
            } else {
                signed
            });
        }
        let literal = |index| value.operand(index).signed_constant();
        match value.opcode() {
            _ if self.is_linear(value) => None,
            _ if self.writes_zeros(value) => Some(Bound::default()),
            Some(Opcode::URem | Opcode::SRem)
                if self.is_modulus(value.operand(1)) && self.is_multiple(value.operand(0)) =>
            {
                let range = Interval::of_type(value.ty().int_width()?, value.is(Opcode::SRem));
                Interval::point(self.constant(value.operand(0))?).within(&range).then(Bound::default)
            }
            Some(Opcode::Add) => Some(&self.constant(value.operand(0))? + &self.constant(value.operand(1))?),
            Some(Opcode::Sub) => Some(&self.constant(value.operand(0))? - &self.constant(value.operand(1))?),
            Some(Opcode::Mul) if literal(1).is_some() => {
                Some(self.constant(value.operand(0))?.times(literal(1)?))
            }
            Some(Opcode::Shl) => Some(
                self.constant(value.operand(0))?.times(BigInt::from(1) << u8::try_from(literal(1)?).ok()?),
            ),
            Some(Opcode::Trunc) => self.constant(value.operand(0)),
            _ => match source(self.activity, Site { id: self.id, value })? {
                Invariant::Literal(literal) if literal.ty() == value.ty() && literal != value => {
                    self.constant(literal)
                }
                Invariant::Literal(literal) => {
                    literal.signed_constant().filter(|&number| number >= 0).map(Bound::of)
                }
                found => (Some(found) == modulus.source).then(|| modulus.bound()),
            },
        }
    }

    /// Whether a const value is the modulus itself.
    pub(super) fn is_modulus(&self, value: Value) -> bool {
        let Some(modulus) = self.modulus() else { return false };
        let fits = value.ty().int_width().is_some_and(|width| width >= 128 || modulus.greatest >> width == 0);
        fits && (value.unsigned_constant().map(Bound::of).or_else(|| self.constant(value)))
            == Some(modulus.bound())
    }

    /// Whether a const value is a multiple of the modulus.
    pub(super) fn is_multiple(&self, value: Value) -> bool {
        self.modulus().zip(self.constant(value)).is_some_and(|(modulus, value)| modulus.divides(&value))
    }

    /// The terms that a linear value is the sum of, given that nothing overflows.
    fn expansion(&self, value: Value) -> Option<Vec<(Value, i128)>> {
        use Opcode::*;
        let first = |factor| Some(vec![(value.operand(0), factor)]);
        match value.opcode()? {
            Add => Some(vec![(value.operand(0), 1), (value.operand(1), 1)]),
            Sub => Some(vec![(value.operand(0), 1), (value.operand(1), -1)]),
            Shl => first(1 << value.operand(1).as_u64().filter(|&amount| amount < 4)?),
            Trunc | Freeze | ZExt | SExt => first(1),
            _ => None,
        }
    }

    /// Expands a sum, the latest value first, until `done` accepts its linear values; gives those and the
    /// constant that is left.
    pub(super) fn expand(
        &self,
        sum: &[(Value, i128)],
        done: impl Fn(&[(Value, i128)]) -> bool,
    ) -> Option<(Vec<(Value, i128)>, Bound)> {
        let (mut linear, mut constant) = (Vec::<(Value, i128)>::new(), Bound::default());
        let mut fresh = sum.to_vec();
        let positions = &self.activity.instances[self.id].body.positions;
        for _ in 0..EXPANSIONS {
            for (value, factor) in fresh.drain(..) {
                match linear.iter_mut().find(|(known, _)| *known == value) {
                    Some((_, total)) => *total += factor,
                    None if self.is_linear(value) => linear.push((value, factor)),
                    None => constant = &constant + &self.constant(value)?.times(factor),
                }
            }
            linear.retain(|&(_, factor)| factor != 0);
            if done(&linear) {
                return Some((linear, constant));
            }
            let expandable = linear.iter().enumerate().filter_map(|(at, &(value, _))| {
                self.expansion(value).map(|terms| (positions[&value], at, terms))
            });
            let (_, at, terms) = expandable.max_by_key(|&(position, ..)| position)?;
            let (_, factor) = linear.remove(at);
            fresh.extend(terms.into_iter().map(|(value, own)| (value, own * factor)));
        }
        None
    }

    /// The value of a sum in which all linear values cancel.
    pub(super) fn cancel(&self, sum: &[(Value, i128)]) -> Option<Bound> {
        self.expand(sum, <[_]>::is_empty).map(|(_, constant)| constant)
    }

    /// An arm that a selection on linear data is congruent to, whichever way it goes.
    pub(super) fn congruent_arm(&self, select: Value) -> Option<Value> {
        let (condition, then, otherwise) = (select.operand(0), select.operand(1), select.operand(2));
        let vanishes = |sum: &[(Value, i128)]| {
            self.cancel(sum).zip(self.modulus()).is_some_and(|(rest, modulus)| modulus.divides(&rest))
        };
        if vanishes(&[(then, 1), (otherwise, -1)]) {
            return Some(if then.operands().any(|operand| operand == otherwise) { otherwise } else { then });
        }
        // `x == 0 ? 0 : p - x`: where the sides are equal, the arms are congruent.
        let unequal = match condition.int_predicate()? {
            IntPredicate::EQ => otherwise,
            IntPredicate::NE => then,
            _ => return None,
        };
        let with_sides = |sign: i128| {
            [(then, 1), (otherwise, -1), (condition.operand(0), sign), (condition.operand(1), -sign)]
        };
        (vanishes(&with_sides(1)) || vanishes(&with_sides(-1))).then_some(unequal)
    }
}
