//! Machine words: the ring Z/2^k.
//!
//! An element divides another when it has no more trailing zeros, so a pivot is an entry with the fewest.
//! Odd elements are inverted by Newton's iteration.

use std::fmt;

use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::ToPrimitive;

use super::{Pivoting, Ring, RingError};
use crate::Term;

/// Z/2^k for k from 1 to 128. An element is a `u128` whose bits from k up are clear.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Word {
    mask: u128,
}

impl Word {
    /// The ring of words with this many bits.
    pub fn new(bits: u32) -> Result<Self, RingError> {
        match bits {
            1..=128 => Ok(Self { mask: u128::MAX >> (128 - bits) }),
            _ => Err(RingError::Width(bits)),
        }
    }

    /// The width k.
    pub fn bits(&self) -> u32 {
        self.mask.count_ones()
    }

    /// The element that `value` is congruent to.
    pub fn reduce(&self, value: u128) -> u128 {
        value & self.mask
    }

    /// `a` read in two's complement.
    pub fn signed(&self, a: u128) -> i128 {
        sign_extend(a, self.bits())
    }

    fn reduce_big(&self, value: &BigInt) -> Option<u128> {
        (value & BigInt::from(self.mask)).to_u128()
    }
}

fn sign_extend(value: u128, bits: u32) -> i128 {
    (value << (128 - bits)).cast_signed() >> (128 - bits)
}

/// An odd number is its own inverse modulo 8, and each round doubles the number of correct bits.
fn invert_odd(odd: u128) -> u128 {
    (0..6).fold(odd, |guess, _| guess.wrapping_mul(2u128.wrapping_sub(odd.wrapping_mul(guess))))
}

impl fmt::Display for Word {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "u{}", self.bits())
    }
}

impl Ring for Word {
    type Element = u128;

    fn zero(&self) -> u128 {
        0
    }

    fn one(&self) -> u128 {
        1
    }

    fn add(&self, a: &u128, b: &u128) -> u128 {
        self.reduce(a.wrapping_add(*b))
    }

    fn neg(&self, a: &u128) -> u128 {
        self.reduce(a.wrapping_neg())
    }

    fn mul(&self, a: &u128, b: &u128) -> u128 {
        self.reduce(a.wrapping_mul(*b))
    }

    /// Of the several quotients by an even `b`, gives the one of least magnitude.
    fn divide(&self, a: &u128, b: &u128) -> Option<u128> {
        if *a == 0 {
            return Some(0);
        }
        let shift = b.trailing_zeros();
        (shift <= a.trailing_zeros()).then(|| {
            let quotient = (a >> shift).wrapping_mul(invert_odd(b >> shift));
            self.reduce(sign_extend(quotient, self.bits() - shift).cast_unsigned())
        })
    }

    fn element(&self, number: &BigRational) -> Option<u128> {
        let number = number.reduced();
        let scale = self.inverse(&self.reduce_big(number.denom())?)?;
        Some(self.mul(&self.reduce_big(number.numer())?, &scale))
    }

    fn format(&self, a: &u128) -> String {
        if *a == 1 { "1".into() } else { self.signed(*a).to_string() }
    }

    fn integer(&self, value: i64) -> u128 {
        self.reduce(i128::from(value).cast_unsigned())
    }
}

impl Pivoting for Word {
    fn pivot(&self, column: &[u128], _: &[u128]) -> Vec<Term<u128>> {
        match (0..column.len()).min_by_key(|&row| column[row].trailing_zeros()) {
            None | Some(0) => Vec::new(),
            Some(source) => vec![Term::new(1, source)],
        }
    }
}
