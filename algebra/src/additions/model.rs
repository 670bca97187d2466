//! From a ring to the field that stands for it in the search, and back.
//!
//! An identity between fractions holds in every ring in which their denominators are units. So Z, the words, Z/NZ
//! and the floats are all searched as Q, with only those coefficients that the ring has.

use num_bigint::BigInt;
use num_integer::Integer;
use num_rational::BigRational;
use num_traits::{One, Signed, ToPrimitive, Zero};

use super::field::{Field, Mersenne, small_fraction};
use crate::ring::{BinaryField, Float, Gf2, Integers, IntegersMod, Rationals, Word};
use crate::{Matrix, Ring};

/// What a ring's elements are, for the search.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Numbers {
    /// Fractions, or their images in the ring.
    Fractions,
    /// The residues of a modulus that may be prime.
    Residues(u64),
    /// The elements of GF(2).
    Bits,
    /// The bit patterns of this field.
    Polynomials(BinaryField),
}

/// A ring in which additions can be minimised.
pub trait Searchable: Ring + Sync {
    /// What the elements are.
    fn numbers(&self) -> Numbers {
        Numbers::Fractions
    }

    /// A number that [`Ring::element`] takes to `element`, with few digits if there is such a one.
    fn number(&self, element: &Self::Element) -> BigRational;

    /// The numbers to search with. Over floats they may differ from the entries, by less than the checker allows.
    #[doc(hidden)]
    fn numbers_of(&self, matrix: &Matrix<Self::Element>) -> Matrix<BigRational> {
        matrix.map(|entry| self.number(entry))
    }
}

impl Searchable for Integers {
    fn number(&self, element: &BigInt) -> BigRational {
        element.clone().into()
    }
}

impl Searchable for Rationals {
    fn number(&self, element: &BigRational) -> BigRational {
        element.clone()
    }
}

impl Searchable for Gf2 {
    fn numbers(&self) -> Numbers {
        Numbers::Bits
    }

    fn number(&self, element: &bool) -> BigRational {
        BigInt::from(*element).into()
    }
}

impl Searchable for BinaryField {
    fn numbers(&self) -> Numbers {
        Numbers::Polynomials(*self)
    }

    fn number(&self, element: &u64) -> BigRational {
        BigInt::from(*element).into()
    }
}

/// A fraction for a residue if one is much smaller than chance would give, and otherwise the integer `signed`.
fn simplest<R: Ring>(ring: &R, element: &R::Element, signed: BigInt, modulus: &BigInt) -> BigRational {
    let fraction = || {
        let modulus = modulus.to_u128().filter(|&modulus| modulus <= 1 << 64)?;
        let [top, bottom] =
            small_fraction(signed.mod_floor(&modulus.into()).to_u64()?, modulus, 1 << (modulus.ilog2() / 3))?;
        Some(BigRational::new(top.into(), bottom.into()))
            .filter(|fraction| ring.element(fraction).as_ref() == Some(element))
    };
    fraction().unwrap_or_else(|| signed.into())
}

impl Searchable for Word {
    fn number(&self, element: &u128) -> BigRational {
        simplest(self, element, self.signed(*element).into(), &(BigInt::one() << self.bits()))
    }
}

impl Searchable for IntegersMod {
    fn numbers(&self) -> Numbers {
        self.modulus().to_u64().map_or(Numbers::Fractions, Numbers::Residues)
    }

    fn number(&self, element: &BigInt) -> BigRational {
        let signed = if element * 2 > *self.modulus() { element - self.modulus() } else { element.clone() };
        simplest(self, element, signed, self.modulus())
    }
}

/// The first convergent of the continued fraction that rounds to the float, if its denominator is small.
impl Searchable for Float {
    fn number(&self, element: &f64) -> BigRational {
        let largest = if *self == Self::Single { 1e3 } else { 1e6 };
        let (mut rest, mut denominators) = (*element, [0.0, 1.0]);
        while denominators[1] <= largest && element.abs() < largest {
            let numerator = (element * denominators[1]).round();
            if self.round(numerator / denominators[1]) == *element {
                return BigRational::new((numerator as i64).into(), (denominators[1] as i64).into());
            }
            rest = 1.0 / (rest - rest.floor());
            denominators = [denominators[1], rest.floor() * denominators[1] + denominators[0]];
        }
        BigRational::from_float(*element).unwrap_or_else(BigRational::zero)
    }

    fn numbers_of(&self, matrix: &Matrix<f64>) -> Matrix<BigRational> {
        super::noise::removed(*self, matrix).map(|entry| self.number(entry))
    }
}

/// The residue of a fraction modulo the search's prime, unless that divides its denominator.
pub(super) fn residue(number: &BigRational) -> Option<u64> {
    let [top, bottom] =
        [number.numer(), number.denom()].map(|part| part.mod_floor(&Mersenne::PRIME.into()).to_u64());
    Some(Mersenne.mul(top?, Mersenne.inverse(bottom.filter(|&bottom| bottom != 0)?)))
}

/// An entry that is too long to be told from its residue.
struct LongEntry {
    number: BigRational,
    inverse: u64,
}

/// Recovers fractions from their residues: short ones, and short multiples of the matrix's long entries.
pub(super) struct Lift {
    long: Vec<LongEntry>,
    exact: rustc_hash::FxHashMap<u64, BigRational>,
}

impl Lift {
    /// The largest numerator and denominator of a short fraction. Other residues look so once in a million times.
    const SHORT: u64 = 1 << 20;
    const MOST_LONG: usize = 16;

    pub fn new(numbers: &Matrix<BigRational>, residues: &Matrix<u64>) -> Self {
        let mut lift = Self { long: Vec::new(), exact: Default::default() };
        for (number, &residue) in numbers.entries().iter().zip(residues.entries()) {
            let is_long = number.numer().abs().max(number.denom().clone()) > Self::SHORT.into();
            if is_long && residue != 0 && lift.exact.insert(residue, number.clone()).is_none() {
                lift.exact.insert(Mersenne.neg(residue), -number);
                if lift.long.len() < Self::MOST_LONG {
                    lift.long.push(LongEntry { number: number.clone(), inverse: Mersenne.inverse(residue) });
                }
            }
        }
        lift
    }

    pub fn number(&self, residue: u64) -> Option<BigRational> {
        let short = |residue: u64, bound: u64| {
            small_fraction(residue, Mersenne.order(), bound)
                .map(|[top, bottom]| BigRational::new_raw(top.into(), bottom.into()))
        };
        let multiple =
            |long: &LongEntry| Some(short(Mersenne.mul(residue, long.inverse), 256)? * &long.number);
        let bound = if self.long.is_empty() { Self::SHORT } else { 1 << 10 };
        self.exact
            .get(&residue)
            .cloned()
            .or_else(|| short(residue, bound))
            .or_else(|| self.long.iter().find_map(multiple))
    }
}
