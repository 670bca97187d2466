//! The field of two elements: addition is XOR and multiplication is AND.

use std::fmt;

use num_integer::Integer;
use num_rational::BigRational;

use super::{Pivoting, Ring, field_pivot};
use crate::Term;

/// GF(2). Written integers are reduced modulo 2.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Gf2;

impl fmt::Display for Gf2 {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("gf2")
    }
}

impl Ring for Gf2 {
    type Element = bool;

    fn zero(&self) -> bool {
        false
    }

    fn one(&self) -> bool {
        true
    }

    fn add(&self, a: &bool, b: &bool) -> bool {
        a ^ b
    }

    fn neg(&self, a: &bool) -> bool {
        *a
    }

    fn mul(&self, a: &bool, b: &bool) -> bool {
        a & b
    }

    fn divide(&self, a: &bool, b: &bool) -> Option<bool> {
        (*b || !a).then_some(*a)
    }

    fn element(&self, number: &BigRational) -> Option<bool> {
        let number = number.reduced();
        number.denom().is_odd().then(|| number.numer().is_odd())
    }

    fn format(&self, a: &bool) -> String {
        u8::from(*a).to_string()
    }
}

impl Pivoting for Gf2 {
    fn pivot(&self, column: &[bool], _: &[bool]) -> Vec<Term<bool>> {
        field_pivot(self, column)
    }
}
