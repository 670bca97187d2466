//! How each ring is computed on a machine.

use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::{Signed, ToPrimitive};

use crate::Ring;
use crate::ring::{BinaryField, Float, Gf2, Integers, IntegersMod, Rationals, Word};

/// A machine type with its operations.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Arithmetic {
    /// XOR and AND on 64 independent bits.
    Bitsliced,
    /// Unsigned words of 8, 16, 32 or 64 bits, which wrap.
    Unsigned(u32),
    /// Signed 64-bit words, which wrap.
    Signed,
    /// Residues in 64-bit words, for a modulus of at most 2^64.
    Residues(u128),
    /// Polynomials over GF(2) modulo this one.
    Polynomials(u128),
    /// Floats.
    Float(Float),
}

impl Arithmetic {
    /// The width of the machine type.
    pub(super) fn bits(self) -> u32 {
        match self {
            Self::Unsigned(bits) => bits,
            Self::Polynomials(modulus) => modulus.ilog2().next_power_of_two().max(8),
            Self::Float(Float::Single) => 32,
            _ => 64,
        }
    }

    /// How residues are reduced, unless that is by a remainder.
    pub(super) fn reciprocal(self) -> Option<Reciprocal> {
        if let Self::Residues(modulus) = self { Reciprocal::of(modulus) } else { None }
    }

    /// Whether terms are added by a helper function rather than by operators.
    pub(super) fn has_helper(self) -> bool {
        matches!(self, Self::Residues(_) | Self::Polynomials(_))
    }
}

/// How `(sum + c * a) mod N` is computed with no division of data and no branch.
///
/// The fraction of `sum / N + a * (c / N)` is formed in 64 bits from both quotients rounded up. It errs by less
/// than `sum + a` units, which is below `2^64 / N`, so its product with N has the residue as its whole part.
/// With `2^64 = quotient * N + rest`, the constant `c / N` is `c * quotient + c * rest / N` units.
#[derive(Clone, Copy)]
pub(super) struct Reciprocal {
    pub modulus: u128,
    pub quotient: u128,
    pub rest: u128,
}

impl Reciprocal {
    /// None for a power of two, which needs only a mask, and above 2^31, where 64 bits are too few.
    pub(super) fn of(modulus: u128) -> Option<Self> {
        let (quotient, rest) = ((1 << 64) / modulus, (1 << 64) % modulus);
        (rest != 0 && modulus < 1 << 31).then_some(Self { modulus, quotient, rest })
    }
}

/// A coefficient's magnitude in the machine type.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Constant {
    /// An integer or a bit pattern.
    Word(u64),
    /// A float.
    Real(f64),
}

/// Why no code can be written for a program.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum NotNative {
    /// The elements of the ring of this name need more than 64 bits.
    #[error(
        "code needs elements of at most 64 bits, and those of {0} are wider; text and json have no limit"
    )]
    Wide(String),
    /// A rational coefficient is too large or too small for a double.
    #[error("a coefficient is outside the range of a double; text and json have no limit")]
    Range,
    /// The language cannot express the program, for this reason.
    #[error("{0}")]
    Form(&'static str),
}

/// A ring whose programs can be written as code.
pub trait Native: Ring {
    /// The machine arithmetic that stands for this ring.
    fn arithmetic(&self) -> Result<Arithmetic, NotNative>;
    /// Whether a term with this coefficient is subtracted, and what it is multiplied by.
    fn constant(&self, coefficient: &Self::Element) -> Result<(bool, Constant), NotNative>;
}

impl Native for Gf2 {
    fn arithmetic(&self) -> Result<Arithmetic, NotNative> {
        Ok(Arithmetic::Bitsliced)
    }

    fn constant(&self, coefficient: &bool) -> Result<(bool, Constant), NotNative> {
        Ok((false, Constant::Word((*coefficient).into())))
    }
}

impl Native for Word {
    fn arithmetic(&self) -> Result<Arithmetic, NotNative> {
        match self.bits() {
            bits @ (8 | 16 | 32 | 64) => Ok(Arithmetic::Unsigned(bits)),
            bits @ ..64 => Ok(Arithmetic::Residues(1 << bits)),
            _ => Err(NotNative::Wide(self.to_string())),
        }
    }

    fn constant(&self, coefficient: &u128) -> Result<(bool, Constant), NotNative> {
        let signed = if self.arithmetic()?.has_helper() {
            coefficient.cast_signed()
        } else {
            self.signed(*coefficient)
        };
        Ok((signed < 0, Constant::Word(signed.unsigned_abs() as u64)))
    }
}

/// Modulo 2^64, which is exact whenever the outputs fit, whatever happens on the way.
impl Native for Integers {
    fn arithmetic(&self) -> Result<Arithmetic, NotNative> {
        Ok(Arithmetic::Signed)
    }

    fn constant(&self, coefficient: &BigInt) -> Result<(bool, Constant), NotNative> {
        Ok((coefficient.is_negative(), Constant::Word(coefficient.iter_u64_digits().next().unwrap_or(0))))
    }
}

impl Native for IntegersMod {
    fn arithmetic(&self) -> Result<Arithmetic, NotNative> {
        let modulus = self.modulus().to_u128().filter(|&modulus| modulus <= 1 << 64);
        modulus.map(Arithmetic::Residues).ok_or_else(|| NotNative::Wide(self.to_string()))
    }

    fn constant(&self, coefficient: &BigInt) -> Result<(bool, Constant), NotNative> {
        Integers.constant(coefficient)
    }
}

impl Native for BinaryField {
    fn arithmetic(&self) -> Result<Arithmetic, NotNative> {
        Ok(Arithmetic::Polynomials(self.polynomial()))
    }

    fn constant(&self, coefficient: &u64) -> Result<(bool, Constant), NotNative> {
        Ok((false, Constant::Word(*coefficient)))
    }
}

impl Native for Float {
    fn arithmetic(&self) -> Result<Arithmetic, NotNative> {
        Ok(Arithmetic::Float(*self))
    }

    fn constant(&self, coefficient: &f64) -> Result<(bool, Constant), NotNative> {
        coefficient
            .is_finite()
            .then_some((*coefficient < 0.0, Constant::Real(coefficient.abs())))
            .ok_or(NotNative::Range)
    }
}

/// In doubles, with each coefficient rounded.
impl Native for Rationals {
    fn arithmetic(&self) -> Result<Arithmetic, NotNative> {
        Float::Double.arithmetic()
    }

    fn constant(&self, coefficient: &BigRational) -> Result<(bool, Constant), NotNative> {
        Float::Double
            .constant(&coefficient.to_f64().filter(|value| value.is_normal()).ok_or(NotNative::Range)?)
    }
}
