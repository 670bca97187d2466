//! Recognises Montgomery and Barrett reduction by a constant modulus q, from what their steps compute.
//!
//! Both subtract some multiple t q, where t is not linear in the input; modulo q that does not matter. Montgomery's
//! method (1985) then shifts out k bits that this has made zero, which is the product with the inverse of 2^k. That
//! the bits are zero is proved by expanding them as a polynomial modulo 2^k, so the order of the factors is free.

use std::collections::BTreeMap;

use insitu_codegen::ir::{Opcode, Value};
use rustc_hash::FxHashMap;

use super::arithmetic::{extension_in_place, low_mask_width};
use super::prover::Prover;
use super::ring::Ring;
use super::step::{Map, Term};

/// A polynomial with more terms, or a value this far below the shift, is taken as an unknown.
const MOST_TERMS: usize = 32;
const DEPTH: u32 = 48;

/// The coefficient of each product of unknowns, which are sorted by their numbers.
type Polynomial = BTreeMap<Vec<usize>, u128>;

fn low_mask(bits: u32) -> u128 {
    u128::MAX >> (128 - bits)
}

fn sum(mut total: Polynomial, more: Polynomial, factor: u128) -> Polynomial {
    for (unknowns, coefficient) in more {
        let entry = total.entry(unknowns).or_default();
        *entry = entry.wrapping_add(coefficient.wrapping_mul(factor));
    }
    total
}

fn product(left: &Polynomial, right: &Polynomial) -> Polynomial {
    left.iter().fold(Polynomial::new(), |total, (these, &factor)| {
        let joined = |(those, &coefficient): (&Vec<usize>, &u128)| {
            let mut unknowns = [&these[..], those].concat();
            unknowns.sort_unstable();
            (unknowns, coefficient)
        };
        sum(total, right.iter().map(joined).collect(), factor)
    })
}

/// Expands the low bits of integers.
#[derive(Default)]
struct LowBits {
    unknowns: Vec<Value>,
    known: FxHashMap<(Value, u32), Polynomial>,
}

impl LowBits {
    /// A value modulo 2^`bits`; it has at least that many.
    fn of(&mut self, value: Value, bits: u32, depth: u32) -> Polynomial {
        if let Some(known) = self.known.get(&(value, bits)) {
            return known.clone();
        }
        let expanded = (depth > 0).then(|| self.expand(value, bits, depth - 1)).flatten();
        let is_small = |found: &Polynomial| {
            found.len() <= MOST_TERMS && found.keys().all(|unknowns| unknowns.len() <= 8)
        };
        let mut found = expanded.filter(is_small).unwrap_or_else(|| {
            let number =
                self.unknowns.iter().position(|&other| other == value).unwrap_or(self.unknowns.len());
            self.unknowns.extend((number == self.unknowns.len()).then_some(value));
            Polynomial::from([(vec![number], 1)])
        });
        found.retain(|_, coefficient| {
            *coefficient &= low_mask(bits);
            *coefficient != 0
        });
        self.known.insert((value, bits), found.clone());
        found
    }

    fn expand(&mut self, value: Value, bits: u32, depth: u32) -> Option<Polynomial> {
        use Opcode::*;
        if let Some(literal) = value.unsigned_constant() {
            return Some(Polynomial::from([(Vec::new(), literal)]));
        }
        let mut operand = |index| self.of(value.operand(index), bits, depth);
        Some(match value.opcode()? {
            Trunc | ZExt | SExt | Freeze if (bits..=128).contains(&value.operand(0).ty().int_width()?) => {
                operand(0)
            }
            And if value.operand(1).unsigned_constant()?.trailing_ones() >= bits => operand(0),
            Add => sum(operand(0), operand(1), 1),
            Sub => sum(operand(0), operand(1), u128::MAX),
            Mul => product(&operand(0), &operand(1)),
            Shl => sum(Polynomial::new(), operand(0), 1 << shift_amount(value)?),
            LShr | AShr => {
                let amount =
                    shift_amount(value).filter(|amount| Some(bits + amount) <= value.ty().int_width())?;
                let mut total = Polynomial::new();
                for (unknowns, coefficient) in self.of(value.operand(0), bits + amount, depth) {
                    (coefficient.trailing_zeros() >= amount).then_some(())?;
                    // Fewer bits count now, so what was an unknown may be expanded further.
                    let term =
                        unknowns.into_iter().fold(Polynomial::from([(Vec::new(), 1)]), |term, unknown| {
                            product(&term, &self.of(self.unknowns[unknown], bits, depth))
                        });
                    total = sum(total, term, coefficient >> amount);
                }
                total
            }
            _ => return None,
        })
    }
}

/// The literal amount of a shift of at most 128 bits.
pub fn shift_amount(shift: Value) -> Option<u32> {
    let width = shift.ty().int_width().filter(|&width| width <= 128)?;
    shift.operand(1).as_u64()?.try_into().ok().filter(|amount| (1..width).contains(amount))
}

/// The amount of a right shift of a sum, if the bits that it drops are always zero.
pub fn exact_shift(shift: Value) -> Option<u32> {
    let total = (shift.is(Opcode::LShr) || shift.is(Opcode::AShr)).then(|| shift.operand(0))?;
    let amount = shift_amount(shift)
        .filter(|&amount| amount <= 64 && (total.is(Opcode::Add) || total.is(Opcode::Sub)))?;
    LowBits::default().of(total, amount, DEPTH).is_empty().then_some(amount)
}

/// The operand of a change of width, also of one that is written as a mask or as two shifts.
pub fn cast_operand(value: Value) -> Option<Value> {
    use Opcode::*;
    match value.opcode()? {
        Trunc | ZExt | SExt | Freeze => Some(value.operand(0)),
        And => low_mask_width(value.operand(1)).map(|_| value.operand(0)),
        AShr => extension_in_place(value).map(|extension| extension.operand),
        _ => None,
    }
}

/// A value without its changes of width.
pub fn without_casts(value: Value) -> Value {
    std::iter::successors(Some(value), |&value| cast_operand(value)).last().unwrap_or(value)
}

/// The other factor and the literal of a product with one.
pub fn literal_product(product: Value) -> Option<(Value, Value)> {
    product.is(Opcode::Mul).then_some(())?;
    (0..2)
        .map(|side| (product.operand(side), product.operand(1 - side)))
        .find(|(_, literal)| literal.signed_constant().is_some())
}

/// Whether `quotient` is close to some value over `modulus`, as in Barrett's method (1986).
fn estimates_quotient(mut quotient: Value, modulus: u128) -> bool {
    let mut ratio = modulus as f64;
    for _ in 0..8 {
        quotient = without_casts(quotient);
        quotient = match (quotient.opcode(), literal_product(quotient)) {
            (Some(Opcode::LShr | Opcode::AShr), _) => {
                ratio /= 2f64.powi(shift_amount(quotient).unwrap_or(0) as i32);
                quotient.operand(0)
            }
            (Some(Opcode::Add), _) if quotient.operand(1).is_constant() => quotient.operand(0),
            (_, Some((other, literal))) => {
                ratio *= literal.unsigned_constant().unwrap_or(0) as f64;
                other
            }
            _ => return false,
        };
        if (ratio - 1.0).abs() < 1.0 / 16.0 && modulus > 32 {
            return true;
        }
    }
    false
}

/// The modulus, if `total` is the sum in a Montgomery or a Barrett reduction.
pub fn reduced_by(total: Value) -> Option<u128> {
    (total.is(Opcode::Add) || total.is(Opcode::Sub)).then_some(())?;
    // The multiple comes last in the source, so a product of the input with a literal is tried only after it.
    [1, 0].into_iter().find_map(|side| {
        let (quotient, literal) = literal_product(without_casts(total.operand(side)))?;
        let modulus = Some(literal.signed_constant()?.unsigned_abs())
            .filter(|&size| size > 2 && size % 2 == 1 && size >> 63 == 0)?;
        let is_montgomery =
            || is_derived_by_product(quotient) && total.users().any(|user| exact_shift(user).is_some());
        (estimates_quotient(quotient, modulus) || is_montgomery()).then_some(modulus)
    })
}

/// Whether a value is the low part of a product, as the multiplier of a Montgomery reduction is.
fn is_derived_by_product(value: Value) -> bool {
    let inner = without_casts(value);
    let is_in_place = inner.is(Opcode::AShr) || inner.is(Opcode::LShr);
    is_in_place || (inner != value && matches!(inner.opcode(), Some(Opcode::Mul | Opcode::Sub | Opcode::Shl)))
}

impl Prover<'_> {
    /// Whether a value is an active one times a literal multiple of the modulus.
    pub(super) fn vanishes(&self, value: Value) -> bool {
        literal_product(value)
            .is_some_and(|(other, literal)| self.is_linear(other) && self.is_multiple(literal))
    }

    /// The terms of a step of such a reduction, if `value` is one.
    pub(super) fn reduction_terms(&self, value: Value) -> Option<Vec<Term>> {
        let Ring::Residues(modulus) = self.ring else { return None };
        modulus.literal().filter(|modulus| modulus % 2 == 1)?;
        if self.vanishes(value) {
            return Some(Vec::new());
        }
        Some(vec![Term::new(
            value.operand(0),
            [Map::Montgomery { shift: exact_shift(value)?, factor: None }],
        )])
    }
}
