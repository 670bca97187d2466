//! The finite fields in which the search computes. A program over Z or Q is searched modulo a large prime, where
//! every number is one word, and its coefficients are lifted back afterwards.

use crate::Ring;
use crate::ring::BinaryField;

/// A field whose elements are words, 0 and 1 being themselves.
pub(super) trait Field: Copy + Send + Sync {
    /// Whether an element is a whole vector of 64 bits, on which only 0 and 1 act.
    const IS_PACKED: bool = false;

    /// The number of elements.
    fn order(self) -> u128;
    fn add(self, a: u64, b: u64) -> u64;
    fn neg(self, a: u64) -> u64;
    fn mul(self, a: u64, b: u64) -> u64;

    #[inline(always)]
    fn sub(self, a: u64, b: u64) -> u64 {
        self.add(a, self.neg(b))
    }

    /// The same element for `a` and its negative.
    #[inline(always)]
    fn magnitude(self, a: u64) -> u64 {
        a.min(self.neg(a))
    }

    fn power(self, a: u64, exponent: u128) -> u64 {
        (0..128 - exponent.leading_zeros()).rev().fold(1, |high, bit| {
            let square = self.mul(high, high);
            if exponent >> bit & 1 == 1 { self.mul(square, a) } else { square }
        })
    }

    /// The inverse of an element that is not zero, by Fermat's little theorem.
    fn inverse(self, a: u64) -> u64 {
        if self.magnitude(a) == 1 { a } else { self.power(a, self.order() - 2) }
    }
}

/// The integers modulo 2^61 − 1, which reduce by a shift and an addition.
#[derive(Clone, Copy)]
pub(super) struct Mersenne;

impl Mersenne {
    pub const PRIME: u64 = (1 << 61) - 1;
}

impl Field for Mersenne {
    fn order(self) -> u128 {
        Self::PRIME.into()
    }

    #[inline(always)]
    fn add(self, a: u64, b: u64) -> u64 {
        (a + b).min((a + b).wrapping_sub(Self::PRIME))
    }

    #[inline(always)]
    fn neg(self, a: u64) -> u64 {
        if a == 0 { 0 } else { Self::PRIME - a }
    }

    #[inline(always)]
    fn mul(self, a: u64, b: u64) -> u64 {
        let product = u128::from(a) * u128::from(b);
        self.add(product as u64 & Self::PRIME, (product >> 61) as u64)
    }
}

/// GF(2), 64 coordinates to a word.
#[derive(Clone, Copy)]
pub(super) struct Bits;

impl Field for Bits {
    const IS_PACKED: bool = true;

    fn order(self) -> u128 {
        1 << 64
    }

    #[inline(always)]
    fn add(self, a: u64, b: u64) -> u64 {
        a ^ b
    }

    #[inline(always)]
    fn neg(self, a: u64) -> u64 {
        a
    }

    #[inline(always)]
    fn mul(self, a: u64, b: u64) -> u64 {
        a.wrapping_mul(b)
    }
}

/// The field that the matrix itself is over.
#[derive(Clone, Copy)]
pub(super) enum Native {
    Prime(u64),
    Binary(BinaryField),
}

impl Native {
    /// The field of this order, if it passes Fermat's test for the first primes. A pseudoprime does no harm, as
    /// every program is checked in the ring itself.
    pub fn prime(modulus: u64) -> Option<Self> {
        let field = Self::Prime(modulus);
        let passes = |&base: &u64| base >= modulus || field.power(base, u128::from(modulus - 1)) == 1;
        [2, 3, 5, 7, 11, 13, 17, 19, 23].iter().all(passes).then_some(field)
    }
}

impl Field for Native {
    fn order(self) -> u128 {
        match self {
            Self::Prime(prime) => prime.into(),
            Self::Binary(field) => 1 << field.degree(),
        }
    }

    fn add(self, a: u64, b: u64) -> u64 {
        match self {
            Self::Prime(prime) => a.checked_sub(prime - b).unwrap_or(a.wrapping_add(b)),
            Self::Binary(_) => a ^ b,
        }
    }

    fn neg(self, a: u64) -> u64 {
        match self {
            Self::Prime(prime) if a != 0 => prime - a,
            _ => a,
        }
    }

    fn mul(self, a: u64, b: u64) -> u64 {
        match self {
            Self::Prime(prime) => (u128::from(a) * u128::from(b) % u128::from(prime)) as u64,
            Self::Binary(field) => field.mul(&a, &b),
        }
    }
}

/// The fraction with the least denominator that is congruent to `residue` and has a numerator of at most `bound`
/// in size, if its denominator is no larger. This is Wang's rational reconstruction.
pub(super) fn small_fraction(residue: u64, modulus: u128, bound: u64) -> Option<[i64; 2]> {
    let ([mut above, mut rest], [mut earlier, mut factor]) = ([modulus as i128, residue.into()], [0i128, 1]);
    while rest > bound.into() {
        let quotient = above / rest;
        [above, rest, earlier, factor] = [rest, above - quotient * rest, factor, earlier - quotient * factor];
    }
    (factor.abs() <= bound.into()).then(|| [(rest * factor.signum()) as i64, factor.abs() as i64])
}
