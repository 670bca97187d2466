//! The ring Z/NZ for any N, which is the field GF(N) when N is prime.
//!
//! N is never factored. For any a and b some a + λb generates the same ideal as both: divide a and N by
//! gcd(a, b, N), and take for λ the largest divisor of what is left of N that is coprime to what is left of a.

use std::fmt;

use num_bigint::BigInt;
use num_integer::Integer;
use num_rational::BigRational;
use num_traits::{One, Zero};

use super::{Pivoting, Ring, RingError};
use crate::Term;

/// Z/NZ. An element lies in `0..N`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct IntegersMod {
    modulus: BigInt,
}

impl IntegersMod {
    /// The integers modulo `modulus`.
    pub fn new(modulus: impl Into<BigInt>) -> Result<Self, RingError> {
        let modulus = modulus.into();
        if modulus > BigInt::one() { Ok(Self { modulus }) } else { Err(RingError::Modulus(modulus)) }
    }

    /// N.
    pub fn modulus(&self) -> &BigInt {
        &self.modulus
    }

    /// A λ with gcd(a + λb, N) = `common` = gcd(a, b, N); 1 or -1 if either will do.
    fn multiplier(&self, a: &BigInt, b: &BigInt, common: &BigInt) -> BigInt {
        let works = |sign: &BigInt| (a + sign * b).gcd(&self.modulus) == *common;
        if let Some(sign) = [self.one(), self.integer(-1)].into_iter().find(works) {
            return sign;
        }
        let (a, mut rest) = (a / common, &self.modulus / common);
        loop {
            let shared = rest.gcd(&a);
            if shared.is_one() {
                return rest % &self.modulus;
            }
            rest /= shared;
        }
    }
}

impl fmt::Display for IntegersMod {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "z/{}", self.modulus)
    }
}

impl Ring for IntegersMod {
    type Element = BigInt;

    fn zero(&self) -> BigInt {
        BigInt::ZERO
    }

    fn one(&self) -> BigInt {
        BigInt::one()
    }

    fn add(&self, a: &BigInt, b: &BigInt) -> BigInt {
        let sum = a + b;
        if sum < self.modulus { sum } else { sum - &self.modulus }
    }

    fn neg(&self, a: &BigInt) -> BigInt {
        if a.is_zero() { BigInt::ZERO } else { &self.modulus - a }
    }

    fn mul(&self, a: &BigInt, b: &BigInt) -> BigInt {
        a * b % &self.modulus
    }

    fn divide(&self, a: &BigInt, b: &BigInt) -> Option<BigInt> {
        let bezout = b.extended_gcd(&self.modulus);
        let (scaled, remainder) = a.div_rem(&bezout.gcd);
        remainder.is_zero().then(|| (scaled * bezout.x).mod_floor(&(&self.modulus / bezout.gcd)))
    }

    fn element(&self, number: &BigRational) -> Option<BigInt> {
        let number = number.reduced();
        let scale = self.inverse(number.denom())?;
        Some((number.numer() * scale).mod_floor(&self.modulus))
    }

    fn format(&self, a: &BigInt) -> String {
        if a * 2 > self.modulus { (a - &self.modulus).to_string() } else { a.to_string() }
    }
}

impl Pivoting for IntegersMod {
    fn pivot(&self, column: &[BigInt], _: &[BigInt]) -> Vec<Term<BigInt>> {
        let mut terms = Vec::new();
        let mut pivot = column[0].clone();
        let mut ideal = pivot.gcd(&self.modulus);
        for (source, entry) in column.iter().enumerate().skip(1) {
            if !entry.is_multiple_of(&ideal) {
                ideal = ideal.gcd(entry);
                let multiplier = self.multiplier(&pivot, entry, &ideal);
                pivot = self.add(&pivot, &self.mul(&multiplier, entry));
                terms.push(Term::new(multiplier, source));
            }
        }
        terms
    }
}
