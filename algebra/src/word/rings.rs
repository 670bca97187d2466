//! The rings in which the coefficients of circuits lie: a [`Domain`]'s numbers, and sums of rotations.

use std::fmt;

use num_integer::Integer;
use num_rational::BigRational;

use super::{Domain, Operator};
use crate::ring::{Float, Gf2, Pivoting, Word};
use crate::{Ring, Term};

/// A ring whose elements can be shared between sums and turned into operators.
pub trait Coefficients: Ring<Element = u128> {
    /// `[common, a', b']` with `a = common * a'` and `b = common * b'`. Pairs that are multiples of each other
    /// should give the same `a'` and `b'`.
    fn relate(&self, a: u128, b: u128) -> [u128; 3];

    /// Whether `a` is better written as the negative of another element, and that element or else `a`.
    fn magnitude(&self, a: u128) -> (bool, u128);

    /// Elements that add up to `a`, each of which takes one operator and no multiplication.
    fn digits(&self, a: u128) -> Vec<u128>;

    /// The operator that multiplies by `a`.
    fn operator(&self, a: u128) -> Operator;
}

impl Domain {
    /// The ring Z/2^k of this width.
    pub fn words(self) -> Word {
        Word::new(self.bits()).expect("a domain has 1 to 128 bits")
    }

    /// The floats of this width.
    pub fn floats(self) -> Float {
        if self.bits() == 32 { Float::Single } else { Float::Double }
    }

    /// The number that stands for an element of GF(2).
    pub fn from_bit(self, bit: bool) -> u128 {
        if bit { self.unit() } else { 0 }
    }

    /// `a / 2`, if that is exact and no larger.
    pub fn halve(self, a: u128) -> Option<u128> {
        match self {
            Self::Binary(_) | Self::Modular(1) => None,
            _ => self.divide(&a, &self.add(self.unit(), self.unit())),
        }
    }
}

/// Over GF(2) the elements are masks, multiplied bit by bit. Floats are computed in double precision.
impl Ring for Domain {
    type Element = u128;

    fn zero(&self) -> u128 {
        0
    }

    fn one(&self) -> u128 {
        self.unit()
    }

    fn add(&self, a: &u128, b: &u128) -> u128 {
        Domain::add(*self, *a, *b)
    }

    fn neg(&self, a: &u128) -> u128 {
        self.negate(*a)
    }

    fn mul(&self, a: &u128, b: &u128) -> u128 {
        self.multiply(*a, *b)
    }

    fn divide(&self, a: &u128, b: &u128) -> Option<u128> {
        match self {
            Self::Binary(_) => (a & !b == 0).then_some(*a),
            Self::Modular(_) => self.words().divide(a, b),
            Self::Real(_) => {
                Float::Double.divide(&Self::to_real(*a), &Self::to_real(*b)).map(Self::from_real)
            }
        }
    }

    fn element(&self, number: &BigRational) -> Option<u128> {
        match self {
            Self::Binary(_) => Gf2.element(number).map(|bit| self.from_bit(bit)),
            Self::Modular(_) => self.words().element(number),
            Self::Real(_) => Float::Double.element(number).map(Self::from_real),
        }
    }

    fn format(&self, a: &u128) -> String {
        Domain::format(*self, *a)
    }
}

impl Coefficients for Domain {
    fn relate(&self, a: u128, b: u128) -> [u128; 3] {
        let ((negative, size), (other_negative, other_size)) = (self.magnitude(a), self.magnitude(b));
        let signed = |negative: bool, size: u128| if negative { self.negate(size) } else { size };
        let [common, first, second] = match (self, u64::try_from(size), u64::try_from(other_size)) {
            _ if size == other_size => [size, self.unit(), self.unit()],
            (Self::Modular(_), Ok(size), Ok(other_size)) => {
                let common = size.gcd(&other_size);
                [common, size / common, other_size / common].map(u128::from)
            }
            _ => [self.unit(), size, other_size],
        };
        [signed(negative, common), first, signed(negative != other_negative, second)]
    }

    fn magnitude(&self, a: u128) -> (bool, u128) {
        if self.is_negative(a) { (true, self.negate(a)) } else { (false, a) }
    }

    /// For integers, the signed binary digits of the non-adjacent form.
    fn digits(&self, a: u128) -> Vec<u128> {
        if !matches!(self, Self::Modular(_)) {
            return vec![a];
        }
        let (mut rest, mut digits) = (a, Vec::new());
        while rest != 0 {
            let lowest = 1u128 << rest.trailing_zeros();
            let digit = if rest & lowest << 1 == 0 { lowest } else { self.negate(lowest) };
            rest = self.sub(&rest, &digit);
            digits.push(digit);
        }
        digits
    }

    fn operator(&self, a: u128) -> Operator {
        match self {
            Self::Modular(_) if a.is_power_of_two() => Operator::ShiftLeft(a.trailing_zeros()),
            Self::Real(_) => Operator::Scale(Self::from_real(self.floats().round(Self::to_real(a)))),
            _ => Operator::Scale(a),
        }
    }
}

/// Sums of rotations of a word of this many bits: GF(2)\[x\]/(x^k - 1). Bit `r` of an element stands for the
/// rotation by `r`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Rotations(pub u32);

impl Rotations {
    fn word(self) -> Domain {
        Domain::Binary(self.0)
    }

    /// For a width that is a power of two, x^k - 1 = (x + 1)^k. This writes an element in powers of x + 1, and
    /// is its own inverse.
    fn recentre(self, mut a: u128) -> u128 {
        for step in (0..self.0.ilog2()).map(|level| 1u32 << level) {
            let lower = (0..self.0).filter(|bit| bit & step == 0).fold(0u128, |mask, bit| mask | 1 << bit);
            a ^= a >> step & lower;
        }
        a
    }
}

impl fmt::Display for Rotations {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "rotations of {} bits", self.0)
    }
}

impl Ring for Rotations {
    type Element = u128;

    fn zero(&self) -> u128 {
        0
    }

    fn one(&self) -> u128 {
        1
    }

    fn add(&self, a: &u128, b: &u128) -> u128 {
        a ^ b
    }

    fn neg(&self, a: &u128) -> u128 {
        *a
    }

    fn mul(&self, a: &u128, b: &u128) -> u128 {
        self.digits(*a).into_iter().fold(0, |sum, digit| sum ^ self.word().rotate(*b, digit.trailing_zeros()))
    }

    /// Long division of power series in x + 1. It finds no quotient unless the width is a power of two.
    fn divide(&self, a: &u128, b: &u128) -> Option<u128> {
        let (mut rest, divisor, mut quotient) = (self.recentre(*a), self.recentre(*b), 0);
        while rest != 0 && self.0.is_power_of_two() {
            let shift = rest.trailing_zeros().checked_sub(divisor.trailing_zeros())?;
            quotient |= 1 << shift;
            rest ^= divisor << shift & self.word().ones();
        }
        (rest == 0).then(|| self.recentre(quotient))
    }

    fn element(&self, number: &BigRational) -> Option<u128> {
        Gf2.element(number).map(u128::from)
    }

    fn format(&self, a: &u128) -> String {
        self.word().format(*a)
    }
}

/// The width must be a power of two.
impl Pivoting for Rotations {
    fn pivot(&self, column: &[u128], _: &[u128]) -> Vec<Term<u128>> {
        let best = (0..column.len()).min_by_key(|&row| self.recentre(column[row]).trailing_zeros());
        best.filter(|&row| row > 0).map(|row| Term::new(1, row)).into_iter().collect()
    }
}

/// Only single rotations are related and made operators.
impl Coefficients for Rotations {
    fn relate(&self, a: u128, b: u128) -> [u128; 3] {
        [a, 1, self.word().rotate(b, self.0 - a.trailing_zeros())]
    }

    fn magnitude(&self, a: u128) -> (bool, u128) {
        (false, a)
    }

    fn digits(&self, a: u128) -> Vec<u128> {
        (0..self.0).map(|amount| 1 << amount).filter(|digit| a & digit != 0).collect()
    }

    fn operator(&self, a: u128) -> Operator {
        Operator::Rotate(a.trailing_zeros())
    }
}
