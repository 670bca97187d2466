//! The ring Z, on big integers. It has no pivot rule: [`crate::integer`] builds its programs.

use std::fmt;

use num_bigint::BigInt;
use num_integer::Integer;
use num_rational::BigRational;
use num_traits::{One, Zero};

use super::Ring;

/// Z.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Integers;

impl fmt::Display for Integers {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("z")
    }
}

impl Ring for Integers {
    type Element = BigInt;

    fn zero(&self) -> BigInt {
        BigInt::ZERO
    }

    fn one(&self) -> BigInt {
        BigInt::one()
    }

    fn add(&self, a: &BigInt, b: &BigInt) -> BigInt {
        a + b
    }

    fn neg(&self, a: &BigInt) -> BigInt {
        -a
    }

    fn mul(&self, a: &BigInt, b: &BigInt) -> BigInt {
        a * b
    }

    fn divide(&self, a: &BigInt, b: &BigInt) -> Option<BigInt> {
        if b.is_zero() {
            return a.is_zero().then_some(BigInt::ZERO);
        }
        let (quotient, remainder) = a.div_rem(b);
        remainder.is_zero().then_some(quotient)
    }

    fn element(&self, number: &BigRational) -> Option<BigInt> {
        self.divide(number.numer(), number.denom())
    }

    fn format(&self, a: &BigInt) -> String {
        a.to_string()
    }
}
