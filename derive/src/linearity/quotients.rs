//! The intervals in a Montgomery or a Barrett reduction, where values that are not linear take part.
//!
//! In Barrett's `a - q * (a * v >> k)`, both terms are large and their difference is small. Intervals alone cannot
//! see that, so each value is kept as a multiple of `a` plus an interval, as in affine arithmetic with one symbol.

use insitu_algebra::integers::{
    Interval, cast_operand, extension_in_place, literal_product, low_mask_width, shift_amount, without_casts,
};
use insitu_codegen::ir::{Opcode, Value};
use num_bigint::BigInt;
use num_integer::Integer;

use super::ranges::Ranges;
use crate::site::Site;

/// The bits after the binary point. Shifts within [`DEPTH`] operations drop fewer, so nothing is rounded.
const POINT: u32 = 128 * DEPTH;
const DEPTH: u32 = 12;

/// `slope` times the input of the reduction, plus a number from `low` to `high`. All three are in fixed point.
#[derive(Clone, Default)]
struct Affine {
    slope: BigInt,
    low: BigInt,
    high: BigInt,
}

impl Affine {
    fn within(interval: &Interval) -> Self {
        let [low, high] = [&interval.low, &interval.high].map(|end| &end.at_greatest_modulus << POINT);
        Affine { slope: BigInt::ZERO, low, high }
    }

    fn plus(self, other: Self) -> Self {
        Affine { slope: self.slope + other.slope, low: self.low + other.low, high: self.high + other.high }
    }

    fn times(self, factor: &BigInt) -> Self {
        let (low, high) = (self.low * factor, self.high * factor);
        Affine { slope: self.slope * factor, low: (&low).min(&high).clone(), high: low.max(high) }
    }

    /// The quotient by 2^`amount`, rounded down.
    fn shifted(self, amount: u32) -> Self {
        let dropped = ((BigInt::from(1) << amount) - 1) << POINT;
        Affine { slope: self.slope >> amount, low: (self.low - dropped) >> amount, high: self.high >> amount }
    }
}

/// Evaluates the values of one reduction.
struct Evaluation<'a> {
    ranges: &'a Ranges<'a>,
    id: usize,
    /// The value that is reduced, if it is known, and its interval.
    input: Option<Value>,
    interval: Interval,
}

impl Evaluation<'_> {
    fn interval(&self, form: &Affine) -> Interval {
        let [a, b] =
            [&self.interval.low, &self.interval.high].map(|end| &end.at_greatest_modulus * &form.slope);
        let one = BigInt::from(1) << POINT;
        Interval::between(
            Integer::div_ceil(&((&a).min(&b) + &form.low), &one),
            (a.max(b) + &form.high) >> POINT,
        )
    }

    /// What is got by reading the low `width` bits of a value as a number.
    fn read(&self, value: Value, width: u32, signed: bool, depth: u32) -> Option<Affine> {
        let (form, range) = (self.of(value, depth)?, Interval::of_type(width, signed));
        Some(if self.interval(&form).within(&range) { form } else { Affine::within(&range) })
    }

    /// An integer whose low bits a value holds; none if an interval that it needs is not known yet.
    fn of(&self, value: Value, depth: u32) -> Option<Affine> {
        let site = Site { id: self.id, value };
        let is_passed = cast_operand(value).is_some() || self.ranges.prover(self.id).vanishes(value);
        if Some(value) == self.input {
            Some(Affine { slope: BigInt::from(1) << POINT, ..Affine::default() })
        } else if value.signed_constant().is_some()
            || (self.ranges.is_step(site) && (!is_passed || depth == 0))
        {
            Some(Affine::within(&self.ranges.of(site)?))
        } else {
            self.operation(value, depth)
        }
    }

    fn operation(&self, value: Value, depth: u32) -> Option<Affine> {
        use Opcode::*;
        let width = value.ty().int_width()?;
        let anything = || Some(Affine::within(&Interval::of_type(width, true)));
        let Some((opcode, depth)) = value.opcode().zip(depth.checked_sub(1)) else { return anything() };
        let operand = |index| self.of(value.operand(index), depth);
        match opcode {
            Trunc | Freeze => operand(0),
            ZExt | SExt => {
                self.read(value.operand(0), value.operand(0).ty().int_width()?, opcode == SExt, depth)
            }
            And if let Some(kept) = low_mask_width(value.operand(1)) => {
                self.read(value.operand(0), kept, false, depth)
            }
            AShr if let Some(extension) = extension_in_place(value) => {
                self.read(extension.operand, extension.width, true, depth)
            }
            LShr | AShr if let Some(amount) = shift_amount(value) => {
                Some(self.read(value.operand(0), width, opcode == AShr, depth)?.shifted(amount))
            }
            Shl if let Some(amount) = shift_amount(value) => {
                Some(operand(0)?.times(&(BigInt::from(1) << amount)))
            }
            Add => Some(operand(0)?.plus(operand(1)?)),
            Sub => Some(operand(0)?.plus(operand(1)?.times(&BigInt::from(-1)))),
            Mul if let Some((other, literal)) = literal_product(value) => {
                let factor = self.ranges.of(Site { id: self.id, value: literal })?.low.at_greatest_modulus;
                Some(self.of(other, depth)?.times(&factor))
            }
            _ => anything(),
        }
    }
}

impl Ranges<'_> {
    /// Whether a value is a multiple of the modulus whose other factor need not be linear, or a sum with one.
    pub(super) fn has_multiple(&self, Site { id, value }: Site) -> bool {
        let is_sum = value.is(Opcode::Add) || value.is(Opcode::Sub);
        let vanishes = |value| self.prover(id).reduction_terms(value).is_some_and(|terms| terms.is_empty());
        let is_multiple = |value: Value| value.is(Opcode::Mul) && vanishes(value);
        is_multiple(value) || (is_sum && value.operands().map(without_casts).any(is_multiple))
    }

    /// The interval of such a value.
    pub(super) fn with_multiple(&self, Site { id, value }: Site) -> Option<Interval> {
        let is_input = |&other: &Value| {
            !value.is(Opcode::Mul)
                && self.is_step(Site { id, value: other })
                && !self.prover(id).vanishes(other)
        };
        let input = value.operands().map(without_casts).find(is_input);
        let interval = input.map_or(Some(Interval::default()), |value| self.of(Site { id, value }))?;
        let evaluation = Evaluation { ranges: self, id, input, interval };
        Some(evaluation.interval(&evaluation.operation(value, DEPTH)?))
    }

    /// The interval of a right shift by `amount` that drops only zeros.
    pub(super) fn divided(&mut self, shift: Value, dividend: &Interval, amount: u32) -> Option<Interval> {
        let width = shift.ty().int_width()?;
        // If the bits that are shifted in do not count, neither does their sign.
        let is_narrowed =
            |user: Value| user.is(Opcode::Trunc) && user.ty().int_width() <= Some(width - amount);
        let is_unseen = shift.users().all(is_narrowed)
            || (shift.is(Opcode::LShr)
                && shift.demanded_bits()? >> (width - amount) == 0
                && shift.users().all(|user| !user.is(Opcode::Store)));
        let whole = match is_unseen {
            true => dividend.clone(),
            false => self.demand(shift, dividend, Interval::of_type(width, shift.is(Opcode::AShr))),
        };
        let size = BigInt::from(1) << amount;
        Some(Interval::between(
            Integer::div_ceil(&whole.low.at_greatest_modulus, &size),
            whole.high.at_greatest_modulus >> amount,
        ))
    }
}
