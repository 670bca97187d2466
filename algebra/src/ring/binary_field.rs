//! The fields GF(2^k), as polynomials over GF(2) modulo an irreducible one.
//!
//! Bit i of an element is the coefficient of x^i. The modulus is checked by Ben-Or's test: it is
//! irreducible when it is coprime to x^(2^i) + x for every i up to half its degree.

use std::fmt;

use num_rational::BigRational;
use num_traits::{Signed, ToPrimitive};

use super::{Gf2, Pivoting, Ring, RingError, field_pivot};
use crate::{Matrix, Term};

/// GF(2^k) for k from 1 to 64. A written integer is a polynomial's bits: 3 is x + 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct BinaryField {
    polynomial: u128,
}

impl BinaryField {
    /// The field of this polynomial, leading term included: `0x11b` for AES.
    pub fn new(polynomial: u128) -> Result<Self, RingError> {
        if !(2..1 << 65).contains(&polynomial) {
            return Err(RingError::Degree(polynomial));
        }
        let field = Self { polynomial };
        let mut power = 2;
        for _ in 0..field.degree() / 2 {
            power = field.mul(&power, &power);
            if polynomial_gcd(polynomial, u128::from(power ^ 2)) != 1 {
                return Err(RingError::Reducible(polynomial));
            }
        }
        Ok(field)
    }

    /// The degree k.
    pub fn degree(&self) -> u32 {
        self.polynomial.ilog2()
    }

    /// The modulus, leading term included.
    pub fn polynomial(&self) -> u128 {
        self.polynomial
    }

    /// The same map over [`Gf2`]: bit `b` of element `i` becomes coordinate `k * i + b`.
    pub fn expand(&self, matrix: &Matrix<u64>) -> Matrix<<Gf2 as Ring>::Element> {
        let k = self.degree() as usize;
        Matrix::from_fn(matrix.rows() * k, matrix.columns() * k, |row, column| {
            self.mul(&matrix[(row / k, column / k)], &(1 << (column % k))) >> (row % k) & 1 == 1
        })
    }
}

fn polynomial_gcd(mut a: u128, mut b: u128) -> u128 {
    while b != 0 {
        while a != 0 && a.ilog2() >= b.ilog2() {
            a ^= b << (a.ilog2() - b.ilog2());
        }
        (a, b) = (b, a);
    }
    a
}

impl fmt::Display for BinaryField {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "gf2/{:#x}", self.polynomial)
    }
}

impl Ring for BinaryField {
    type Element = u64;

    fn zero(&self) -> u64 {
        0
    }

    fn one(&self) -> u64 {
        1
    }

    fn add(&self, a: &u64, b: &u64) -> u64 {
        a ^ b
    }

    fn neg(&self, a: &u64) -> u64 {
        *a
    }

    fn mul(&self, a: &u64, b: &u64) -> u64 {
        let product = (0..u64::BITS - b.leading_zeros()).rev().fold(0, |high: u128, bit| {
            let doubled = (high << 1).min(high << 1 ^ self.polynomial);
            doubled ^ u128::from(a * (b >> bit & 1))
        });
        product as u64
    }

    /// The inverse of `b` is b^(2^k - 2), the product of b^2, b^4, ..., b^(2^(k-1)).
    fn divide(&self, a: &u64, b: &u64) -> Option<u64> {
        let (mut quotient, mut square) = (*a, *b);
        for _ in 1..self.degree() {
            square = self.mul(&square, &square);
            quotient = self.mul(&quotient, &square);
        }
        (*b != 0 || *a == 0).then_some(quotient)
    }

    fn element(&self, number: &BigRational) -> Option<u64> {
        let bits = |n: &num_bigint::BigInt| n.abs().to_u64().filter(|_| n.bits() <= self.degree().into());
        match bits(number.denom())? {
            1 => bits(number.numer()),
            denominator => self.divide(&bits(number.numer())?, &denominator),
        }
    }

    fn format(&self, a: &u64) -> String {
        if *a < 10 { a.to_string() } else { format!("{a:#x}") }
    }
}

impl Pivoting for BinaryField {
    fn pivot(&self, column: &[u64], _: &[u64]) -> Vec<Term<u64>> {
        field_pivot(self, column)
    }
}
