//! Commutative rings as values.
//!
//! A ring is a small object that knows its parameters (a width, a modulus) and does arithmetic on plain
//! elements. Matrices and programs hold elements only, and every algorithm takes the ring as an argument.

mod binary_field;
mod float;
mod gf2;
mod integers;
mod integers_mod;
mod rationals;
mod word;

use std::fmt::{Debug, Display};

use num_bigint::BigInt;
use num_rational::BigRational;

pub use binary_field::BinaryField;
pub use float::Float;
pub use gf2::Gf2;
pub use integers::Integers;
pub use integers_mod::IntegersMod;
pub use rationals::Rationals;
pub use word::Word;

use crate::Term;
#[allow(deprecated)]
pub use crate::deprecated::Modular;

/// A commutative ring with one. `Display` gives its name.
pub trait Ring: Clone + Debug + Display {
    /// An element, in a canonical form: equal elements compare equal.
    type Element: Clone + Debug + PartialEq;

    /// The additive identity.
    fn zero(&self) -> Self::Element;
    /// The multiplicative identity.
    fn one(&self) -> Self::Element;
    /// `a + b`.
    fn add(&self, a: &Self::Element, b: &Self::Element) -> Self::Element;
    /// `-a`.
    fn neg(&self, a: &Self::Element) -> Self::Element;
    /// `a * b`.
    fn mul(&self, a: &Self::Element, b: &Self::Element) -> Self::Element;
    /// Some `q` with `q * b == a`, if there is one.
    fn divide(&self, a: &Self::Element, b: &Self::Element) -> Option<Self::Element>;
    /// The element that a written number stands for, if any. The fraction need not be in lowest terms.
    fn element(&self, number: &BigRational) -> Option<Self::Element>;
    /// The number of least magnitude that stands for `a`, as text that [`Ring::element`] reads back.
    fn format(&self, a: &Self::Element) -> String;

    /// `a - b`.
    fn sub(&self, a: &Self::Element, b: &Self::Element) -> Self::Element {
        self.add(a, &self.neg(b))
    }

    /// `1 / a`, if `a` is a unit.
    fn inverse(&self, a: &Self::Element) -> Option<Self::Element> {
        self.divide(&self.one(), a)
    }

    /// Whether `a` is 0.
    fn is_zero(&self, a: &Self::Element) -> bool {
        *a == self.zero()
    }

    /// Whether `a` is 1.
    fn is_one(&self, a: &Self::Element) -> bool {
        *a == self.one()
    }

    /// Whether `a` is 1 or -1, so that multiplying by it is free.
    fn is_sign(&self, a: &Self::Element) -> bool {
        self.is_one(a) || self.is_one(&self.neg(a))
    }

    /// The element written as the integer `value`.
    ///
    /// # Panics
    /// In a [`BinaryField`], if `value` has too many bits. Every other ring holds every integer.
    fn integer(&self, value: i64) -> Self::Element {
        self.element(&BigInt::from(value).into()).expect("the ring holds this integer")
    }

    /// The first place where a computed row differs from the expected one. Only floats allow any slack.
    fn first_difference(&self, found: &[Self::Element], expected: &[Self::Element]) -> Option<usize> {
        found.iter().zip(expected).position(|(a, b)| a != b)
    }

    /// Like [`Ring::first_difference`], for a row of the product of a matrix and its computed inverse. Over
    /// floats, the error of that grows with the condition number, and half of the digits may be lost.
    fn first_residue(&self, found: &[Self::Element], expected: &[Self::Element]) -> Option<usize> {
        self.first_difference(found, expected)
    }
}

/// A ring in which adding multiples of the other entries of a column to the first makes it divide them
/// all. Fields and the rings Z/NZ are such; Z is not.
pub trait Pivoting: Ring {
    /// Terms `c * column[source]`, with `source > 0`, whose sum with `column[0]` divides every entry.
    /// `scales` are those of the outputs that the entries belong to.
    fn pivot(&self, column: &[Self::Element], scales: &[Self::Element]) -> Vec<Term<Self::Element>>;

    /// `a + b` during elimination. Floats return zero where all that is left is rounding error.
    fn cancel(&self, a: &Self::Element, b: &Self::Element) -> Self::Element {
        self.add(a, b)
    }

    /// The size of the output that has this row. Only floats have sizes.
    fn scale(&self, _row: &[Self::Element]) -> Self::Element {
        self.one()
    }
}

/// Why a ring cannot be built from the given parameters.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum RingError {
    /// A word has 1 to 128 bits.
    #[error("a word has 1 to 128 bits, not {0}")]
    Width(u32),
    /// A modulus is at least 2.
    #[error("the modulus must be at least 2, not {0}")]
    Modulus(BigInt),
    /// A field polynomial has degree 1 to 64.
    #[error("the polynomial {0:#x} must have a degree from 1 to 64")]
    Degree(u128),
    /// A field polynomial is irreducible.
    #[error("the polynomial {0:#x} is reducible, so it defines no field")]
    Reducible(u128),
}

/// The pivot rule of an exact field: a zero in first place takes the first entry that is not zero.
fn field_pivot<R: Ring>(ring: &R, column: &[R::Element]) -> Vec<Term<R::Element>> {
    match column.iter().position(|entry| !ring.is_zero(entry)) {
        None | Some(0) => Vec::new(),
        Some(source) => vec![Term::new(ring.one(), source)],
    }
}
