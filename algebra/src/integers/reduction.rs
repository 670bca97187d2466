//! Recognises Montgomery and Barrett reduction by a constant modulus q, from what their steps compute.
//!
//! Both subtract some multiple t q, where t is not linear in the input; modulo q that does not matter. Montgomery's
//! method (1985) then shifts out k bits that this has made zero, which is the product with the inverse of 2^k.

use super::Operator::{AShr, Add, LShr, Mul, Shl, Sub};
use super::{Integer, Operation, has_zero_low_bits, literal_product, shift_amount, without_casts};

/// The most steps in the estimate of a quotient, and the share by which its factor may miss 1/q.
const MOST_STEPS: usize = 8;
const TOLERANCE: f64 = 1.0 / 16.0;

/// Too many products and shifts come close to the inverse of a modulus up to this one by chance.
const SMALL_MODULUS: u128 = 32;

/// The amount of a right shift of a sum, if the bits that it drops are always zero.
pub fn exact_shift(shift: impl Integer) -> Option<u32> {
    let Operation::Binary(LShr | AShr, total, _) = shift.operation() else { return None };
    let amount = shift_amount(shift).filter(|&amount| amount <= 64)?;
    let is_sum = matches!(total.operation(), Operation::Binary(Add | Sub, ..));
    (is_sum && has_zero_low_bits(total, amount)).then_some(amount)
}

/// Whether `quotient` is close to some value over `modulus`, as in Barrett's method (1986).
fn estimates_quotient(mut quotient: impl Integer, modulus: u128) -> bool {
    let mut ratio = modulus as f64;
    for _ in 0..MOST_STEPS {
        quotient = without_casts(quotient);
        quotient = match (quotient.operation(), literal_product(quotient)) {
            (Operation::Binary(LShr | AShr, operand, _), _) => {
                ratio /= 2f64.powi(shift_amount(quotient).unwrap_or(0) as i32);
                operand
            }
            (Operation::Binary(Add, operand, rounding), _) if rounding.literal().is_some() => operand,
            (_, Some((other, literal))) => {
                ratio *= literal.literal().unwrap_or(0) as f64;
                other
            }
            _ => return false,
        };
        if (ratio - 1.0).abs() < TOLERANCE && modulus > SMALL_MODULUS {
            return true;
        }
    }
    false
}

/// The modulus, if `total`, which `users` read, is the sum in a Montgomery or a Barrett reduction.
pub fn reduced_by<I: Integer>(total: I, users: &[I]) -> Option<u128> {
    let Operation::Binary(Add | Sub, left, right) = total.operation() else { return None };
    // The multiple comes last in the source, so a product of the input with a literal is tried only after it.
    [right, left].into_iter().find_map(|multiple| {
        let (quotient, literal) = literal_product(without_casts(multiple))?;
        let spare = 128 - literal.width()?;
        let modulus = ((literal.literal()? << spare).cast_signed() >> spare).unsigned_abs();
        if modulus <= 2 || modulus % 2 == 0 || modulus >> 63 != 0 {
            return None;
        }
        let is_montgomery =
            || is_derived_by_product(quotient) && users.iter().any(|&user| exact_shift(user).is_some());
        (estimates_quotient(quotient, modulus) || is_montgomery()).then_some(modulus)
    })
}

/// Whether a value is the low part of a product, as the multiplier of a Montgomery reduction is.
fn is_derived_by_product(value: impl Integer) -> bool {
    let inner = without_casts(value);
    match inner.operation() {
        Operation::Binary(AShr | LShr, ..) => true,
        Operation::Binary(Mul | Sub | Shl, ..) => inner != value,
        _ => false,
    }
}
