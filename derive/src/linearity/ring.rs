//! The rings that a function can be linear over.

use std::fmt;

use insitu_codegen::ir::Function;

use super::invariant::Invariant;

/// The modulus of Z/p.
#[derive(Clone, Copy, Debug)]
pub struct Modulus {
    /// Where it is found, unless it is a literal.
    pub source: Option<Invariant>,
    /// The greatest value it can have.
    pub greatest: u128,
    /// Whether the function's residues are signed integers.
    pub signed: bool,
    /// Whether only conditional corrections, and no remainder, point to it.
    pub guessed: bool,
    /// Whether the function reduces by Montgomery's or Barrett's method, so that the modulus is an odd literal.
    pub avoids_division: bool,
}

impl Modulus {
    /// The modulus, if it is a literal.
    pub fn literal(&self) -> Option<u128> {
        self.source.is_none().then_some(self.greatest)
    }

    /// The number of bits of the greatest residue.
    pub fn bits(&self) -> u32 {
        128 - (self.greatest - 1).leading_zeros()
    }
}

/// A ring whose operations are the user's functions.
#[derive(Clone, Debug)]
pub struct Declared {
    pub name: String,
    pub add: Function,
    pub subtract: Option<Function>,
    /// The arguments that follow the two operands of these.
    pub extras: Vec<Invariant>,
}

/// A ring that functions can be linear over.
#[derive(Clone, Debug)]
pub enum Ring {
    /// Floats, taken as real numbers.
    Reals,
    /// Integers that wrap at this width, which is 0 until it is known.
    Words(u32),
    /// GF(2): every bit is a number.
    Bits,
    Residues(Modulus),
    Declared(Declared),
}

impl Ring {
    /// The const values that the operations need.
    pub fn context(&self) -> Vec<Invariant> {
        match self {
            Ring::Residues(modulus) => Vec::from_iter(modulus.source),
            Ring::Declared(declared) => declared.extras.clone(),
            _ => Vec::new(),
        }
    }
}

impl fmt::Display for Ring {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Ring::Reals => write!(f, "the reals"),
            Ring::Words(0) => write!(f, "wrapping integers"),
            Ring::Words(width) => write!(f, "Z/2^{width}"),
            Ring::Bits => write!(f, "GF(2)"),
            Ring::Residues(Modulus { source: None, greatest, .. }) => write!(f, "Z/{greatest}"),
            Ring::Residues(_) => write!(f, "Z/p"),
            Ring::Declared(declared) => write!(f, "the ring of {}", declared.add.name()),
        }
    }
}
