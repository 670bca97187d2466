//! Brings the branch-free steps of modular reductions into the forms that the proof knows.

use insitu_algebra::integers::{has_zero_low_bits, shift_amount};
use insitu_codegen::ir::{Builder, IntPredicate, Opcode, Value};

/// A truth value: whether `tested` is negative, or `tested` itself if it has one bit.
#[derive(Clone, Copy, PartialEq)]
pub struct Condition {
    tested: Value,
    is_negated: bool,
}

impl Condition {
    fn of(tested: Value) -> Self {
        Condition { tested, is_negated: false }
    }

    fn negated(self) -> Self {
        Condition { is_negated: !self.is_negated, ..self }
    }

    /// Selects `then` where the condition holds.
    pub fn select(self, builder: &Builder, then: Value, otherwise: Value) -> Value {
        let test = match self.tested.ty().int_width() {
            Some(1) => self.tested,
            _ => builder.icmp(IntPredicate::SLT, self.tested, self.tested.ty().zero()),
        };
        if self.is_negated {
            builder.select(test, otherwise, then)
        } else {
            builder.select(test, then, otherwise)
        }
    }
}

/// Whether a shift brings down the sign of a value.
fn shifts_sign(shift: Value, signed: Value) -> bool {
    shift_amount(shift).map(|amount| amount + 1) == signed.ty().int_width()
}

/// The condition under which a value is 1, if it is 0 otherwise.
pub fn as_bit(value: Value) -> Option<Condition> {
    use Opcode::*;
    let inner = value.operands().next()?;
    match value.opcode()? {
        ZExt if inner.ty().int_width() == Some(1) => Some(Condition::of(inner)),
        ZExt | Trunc => as_bit(inner),
        SExt if inner.ty().int_width() > Some(1) => as_bit(inner),
        LShr | AShr if inner.is(ZExt) && shifts_sign(value, inner.operand(0)) => {
            Some(Condition::of(inner.operand(0)))
        }
        LShr if shifts_sign(value, inner) => Some(Condition::of(inner)),
        _ => None,
    }
}

/// The condition under which some low bits of a value are all set, if they are clear otherwise, and their number.
fn as_mask(value: Value) -> Option<(Condition, u32)> {
    use Opcode::*;
    let (inner, width) = (value.operands().next()?, value.ty().int_width()?);
    let second = || value.operand(1).signed_constant();
    match value.opcode()? {
        SExt if inner.ty().int_width() == Some(1) => Some((Condition::of(inner), width)),
        SExt => as_mask(inner).map(|(condition, bits)| {
            (condition, if Some(bits) == inner.ty().int_width() { width } else { bits })
        }),
        ZExt | Trunc => as_mask(inner).map(|(condition, bits)| (condition, bits.min(width))),
        AShr if shifts_sign(value, inner) => Some((Condition::of(inner), width)),
        AShr if inner.is(SExt) && shifts_sign(value, inner.operand(0)) => {
            Some((Condition::of(inner.operand(0)), width))
        }
        Sub if inner.is_null() => Some((as_bit(value.operand(1))?, width)),
        Sub if second() == Some(1) => Some((as_bit(inner)?.negated(), width)),
        Add if second() == Some(-1) => Some((as_bit(inner)?.negated(), width)),
        Xor if second() == Some(-1) => as_mask(inner).map(|(condition, bits)| (condition.negated(), bits)),
        _ => None,
    }
}

/// If `and` keeps all of one operand or nothing: when it does, and that operand.
pub fn as_masking(and: Value) -> Option<(Condition, Value)> {
    let module = and.block().filter(|_| and.is(Opcode::And))?.function().module();
    (0..2).find_map(|side| {
        let ((condition, bits), kept) = (as_mask(and.operand(side))?, and.operand(1 - side));
        (kept.possible_bits(module)?.checked_shr(bits).unwrap_or(0) == 0).then_some((condition, kept))
    })
}

/// `mask & a | ~mask & b` or `b ^ mask & (a ^ b)` as a selection.
pub fn blend(builder: &Builder, value: Value) -> Option<Value> {
    (0..2).find_map(|side| {
        let ((condition, kept), rest) = (as_masking(value.operand(side))?, value.operand(1 - side));
        if let Some((opposite, other)) = as_masking(rest) {
            return (opposite == condition.negated()).then(|| condition.select(builder, kept, other));
        }
        let at =
            (0..2).find(|&at| value.is(Opcode::Xor) && kept.is(Opcode::Xor) && kept.operand(at) == rest)?;
        Some(condition.select(builder, kept.operand(1 - at), rest))
    })
}

/// The shift that a value is, under changes of width that lose nothing.
fn high_part(value: Value) -> Option<Value> {
    use Opcode::*;
    let short = if value.is(ZExt) || value.is(SExt) { value.operand(0) } else { value };
    let shift = if short.is(Trunc) { short.operand(0) } else { short };
    let is_extended_alike = short == value || value.is(SExt) == shift.is(AShr);
    let is_whole = || Some(short.ty().int_width()? + shift_amount(shift)? >= shift.ty().int_width()?);
    ((shift.is(LShr) || shift.is(AShr)) && is_extended_alike && is_whole()?).then_some(shift)
}

/// `(a >> k) - (b >> k)` as `(a - b) >> k`, if the low bits of a and b agree. This is Montgomery's reduction as it is
/// written with the high halves of two products. The result is signed and may be wider.
fn difference_of_halves(builder: &Builder, left: Value, right: Value) -> Option<Value> {
    let (left, right) = (high_part(left)?, high_part(right)?);
    let (wholes, amount) = ([left.operand(0), right.operand(0)], shift_amount(left)?);
    if left == right
        || left.opcode() != right.opcode()
        || left.operand(1) != right.operand(1)
        || !wholes[1].is(Opcode::Mul)
    {
        return None;
    }
    // There is no room to widen 128 bits, so the proof could not tell if a product had wrapped around.
    let is_short = |factor: Value| match factor.unsigned_constant() {
        Some(literal) => literal >> 64 == 0,
        None => factor.is(Opcode::ZExt) && factor.operand(0).ty().int_width() <= Some(64),
    };
    let is_exact =
        |whole: &Value| whole.is(Opcode::Mul) && whole.operands().all(is_short) && left.is(Opcode::LShr);
    let ty = match left.ty().int_width()? {
        width @ ..=64 => builder.target_module().int_type(2 * width),
        128 if wholes.iter().all(is_exact) => left.ty(),
        _ => return None,
    };
    let probe = builder.binary(Opcode::Sub, wholes[0], wholes[1]);
    let agree = has_zero_low_bits(probe, amount);
    probe.erase_if_dead();
    agree.then(|| {
        let [a, b] = wholes.map(|whole| builder.int_cast(whole, ty, left.is(Opcode::AShr)));
        builder.binary(Opcode::AShr, builder.binary(Opcode::Sub, a, b), ty.const_int(amount.into()))
    })
}

/// A difference or an unsigned comparison of such halves.
pub fn on_halves(builder: &Builder, value: Value) -> Option<Value> {
    use IntPredicate::*;
    let (left, right) = (value.operand(0), value.operand(1));
    if let Some(predicate) = value.int_predicate() {
        let signed = [(ULT, SLT), (ULE, SLE), (UGT, SGT), (UGE, SGE)]
            .into_iter()
            .find(|&(own, _)| own == predicate)?
            .1;
        high_part(left).filter(|shift| shift.is(Opcode::LShr))?;
        // The multiple of the modulus is subtracted, on whichever side it stands.
        let is_multiple =
            |half| high_part(half).is_some_and(|shift| shift.operand(0).operands().any(Value::is_constant));
        let swaps = is_multiple(left) && !is_multiple(right);
        let difference = if swaps {
            difference_of_halves(builder, right, left)
        } else {
            difference_of_halves(builder, left, right)
        }?;
        let zero = difference.ty().zero();
        return Some(if swaps {
            builder.icmp(signed, zero, difference)
        } else {
            builder.icmp(signed, difference, zero)
        });
    }
    let narrowed =
        |left| Some(builder.int_cast(difference_of_halves(builder, left, right)?, value.ty(), true));
    narrowed(left).or_else(|| {
        let side = (0..2).find(|&side| left.is(Opcode::Add) && high_part(left.operand(side)).is_some())?;
        Some(builder.binary(Opcode::Add, narrowed(left.operand(side))?, left.operand(1 - side)))
    })
}
