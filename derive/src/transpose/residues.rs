//! Sums and products of duals in Z/p. A dual is always reduced, in a type with a spare bit, so nothing overflows.
//!
//! Where the original reduces without dividing, so does its transpose: it multiplies by Montgomery's method and
//! corrects with masks, since a division or a branch may take a time that depends on secret data.

use insitu_codegen::ir::{Builder, Opcode, Value};
use num_bigint::BigUint;

use crate::linearity::{Factor, Modulus};

/// `value + modulus` if `value` is negative, else `value`.
pub fn make_natural(builder: &Builder, value: Value, modulus: Value) -> Value {
    let top = value.ty().const_int(u128::from(value.ty().int_width().unwrap_or(1) - 1));
    let mask = builder.binary(Opcode::AShr, value, top);
    builder.binary(Opcode::Add, value, builder.binary(Opcode::And, mask, modulus))
}

/// `dual * factor / 2^shift` modulo the odd literal q. The factor must fit `shift` bits, with its sign if it has one.
///
/// The product and the multiple of q that is subtracted from it then both lie in (-q 2^shift / 2, q 2^shift / 2] if
/// they have signs, and in [0, q 2^shift) if not. So the shifted difference lies between -q and q.
pub fn montgomery_product(
    builder: &Builder,
    modulus: &Modulus,
    dual: Value,
    factor: Option<Factor>,
    shift: u32,
) -> Value {
    let (module, q) = (builder.target_module(), modulus.greatest);
    let (wide, narrow) =
        (module.int_type((shift + modulus.bits() + 2).next_power_of_two()), module.int_type(shift));
    let signed = factor.is_some_and(|factor| factor.signed);
    let mut product = builder.int_cast(dual, wide, false);
    if let Some(factor) = factor {
        // Narrowing the factor changes nothing, but keeps its bound in sight for whoever transposes the result.
        let short = builder.int_cast(factor.value, narrow, signed);
        product = builder.binary(Opcode::Mul, product, builder.int_cast(short, wide, signed));
    }
    // Each of Newton's steps doubles the bits of the inverse that are right.
    let inverse =
        (0..6).fold(q, |inverse, _| inverse.wrapping_mul(2u128.wrapping_sub(q.wrapping_mul(inverse))));
    let quotient =
        builder.binary(Opcode::Mul, builder.int_cast(product, narrow, false), narrow.const_int(inverse));
    let multiple = builder.binary(Opcode::Mul, builder.int_cast(quotient, wide, signed), wide.const_int(q));
    let reduced = builder.binary(
        Opcode::AShr,
        builder.binary(Opcode::Sub, product, multiple),
        wide.const_int(shift.into()),
    );
    make_natural(builder, builder.int_cast(reduced, dual.ty(), true), dual.ty().const_int(q))
}

/// `dual * factor` modulo an odd literal without a division, if the factor has at most 64 bits.
pub fn product_without_division(
    builder: &Builder,
    modulus: &Modulus,
    dual: Value,
    factor: Factor,
) -> Option<Value> {
    let q = BigUint::from(modulus.greatest);
    let by_literal = |dual, number: BigUint, shift: u32| {
        let value =
            builder.target_module().int_type(shift).const_int(((number << shift) % &q).try_into().ok()?);
        Some(montgomery_product(
            builder,
            modulus,
            dual,
            Some(Factor { value, signed: false, bits: shift, checked: false }),
            shift,
        ))
    };
    let least = modulus.bits().next_power_of_two().max(16);
    if let Some(literal) = factor.value.signed_constant().filter(|&literal| literal >= 0 || factor.signed) {
        return by_literal(dual, (literal.rem_euclid(modulus.greatest as i128) as u128).into(), least);
    }
    let shift = Some((factor.bits + u32::from(factor.signed)).next_power_of_two().max(least))
        .filter(|&shift| shift <= 64)?;
    by_literal(
        montgomery_product(builder, modulus, dual, Some(factor), shift),
        BigUint::from(1u8) << shift,
        least,
    )
}
