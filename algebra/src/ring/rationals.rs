//! The field Q, exactly, on big integers.
//!
//! Nearly all the time of elimination goes into keeping fractions in lowest terms. So sums and products cancel
//! before they multiply, and use Lehmer's gcd, which takes many steps of Euclid's algorithm in one machine word.

use std::fmt;

use num_bigint::BigInt;
use num_integer::Integer;
use num_rational::BigRational;
use num_traits::{One, Signed, ToPrimitive, Zero};

use super::{Pivoting, Ring, field_pivot};
use crate::Term;

/// Q.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Rationals;

fn gcd(a: &BigInt, b: &BigInt) -> BigInt {
    let (mut a, mut b) = if a.magnitude() < b.magnitude() { (b.abs(), a.abs()) } else { (a.abs(), b.abs()) };
    while b.bits() > 64 {
        let [x, y] = [&a, &b].map(|number| (number >> (a.bits() - 62)).to_i64().unwrap_or_default());
        (a, b) = match certain_steps(x, y) {
            [_, 0, ..] => (b.clone(), a % b),
            [p, q, r, s] => (&a * p + &b * q, a * r + b * s),
        };
    }
    match b.to_u64() {
        Some(small @ 1..) => (a % small).to_u64().unwrap_or_default().gcd(&small).into(),
        _ => a,
    }
}

/// The matrix of the steps of Euclid's algorithm that all numbers with the leading bits `x` and `y` share.
fn certain_steps(mut x: i64, mut y: i64) -> [i64; 4] {
    let [mut p, mut q, mut r, mut s] = [1, 0, 0, 1];
    while y + r != 0 && y + s != 0 && (x + p) / (y + r) == (x + q) / (y + s) {
        let quotient = (x + p) / (y + r);
        [p, q, r, s] = [r, s, p - quotient * r, q - quotient * s];
        (x, y) = (y, x - quotient * y);
    }
    [p, q, r, s]
}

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
        let shared = gcd(a.denom(), b.denom());
        let (left, right) = (a.denom() / &shared, b.denom() / &shared);
        let sum = a.numer() * right + b.numer() * &left;
        let common = gcd(&sum, &shared);
        BigRational::new_raw(sum / &common, left * (b.denom() / common))
    }

    fn neg(&self, a: &BigRational) -> BigRational {
        -a
    }

    fn mul(&self, a: &BigRational, b: &BigRational) -> BigRational {
        let (first, second) = (gcd(a.numer(), b.denom()), gcd(b.numer(), a.denom()));
        BigRational::new_raw(
            (a.numer() / &first) * (b.numer() / &second),
            (a.denom() / second) * (b.denom() / first),
        )
    }

    fn divide(&self, a: &BigRational, b: &BigRational) -> Option<BigRational> {
        if b.is_zero() { a.is_zero().then(BigRational::zero) } else { Some(self.mul(a, &b.recip())) }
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
