//! The field Q, exactly, on big integers.

use std::fmt;

use num_rational::BigRational;
use num_traits::{One, Zero};

use super::{Pivoting, Ring, field_pivot};
use crate::Term;

/// Q.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Rationals;

impl fmt::Display for Rationals {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("q")
    }
}

impl Ring for Rationals {
    type Element = BigRational;

    fn zero(&self) -> BigRational {
        BigRational::zero()
    }

    fn one(&self) -> BigRational {
        BigRational::one()
    }

    fn add(&self, a: &BigRational, b: &BigRational) -> BigRational {
        a + b
    }

    fn neg(&self, a: &BigRational) -> BigRational {
        -a
    }

    fn mul(&self, a: &BigRational, b: &BigRational) -> BigRational {
        a * b
    }

    fn divide(&self, a: &BigRational, b: &BigRational) -> Option<BigRational> {
        if b.is_zero() { a.is_zero().then(BigRational::zero) } else { Some(a / b) }
    }

    fn element(&self, number: &BigRational) -> Option<BigRational> {
        Some(number.reduced())
    }

    fn format(&self, a: &BigRational) -> String {
        a.to_string()
    }

    fn is_zero(&self, a: &BigRational) -> bool {
        a.is_zero()
    }
}

impl Pivoting for Rationals {
    fn pivot(&self, column: &[BigRational], _: &[BigRational]) -> Vec<Term<BigRational>> {
        field_pivot(self, column)
    }
}
