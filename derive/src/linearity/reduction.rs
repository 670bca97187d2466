//! The steps of a Montgomery or Barrett reduction as terms of the proof.

use insitu_algebra::integers::{exact_shift, literal_product};
use insitu_codegen::ir::Value;

use super::prover::Prover;
use super::ring::Ring;
use super::step::{Map, Term};

impl Prover<'_> {
    /// Whether a value is an active one times a literal multiple of the modulus.
    pub(super) fn vanishes(&self, value: Value) -> bool {
        literal_product(value)
            .is_some_and(|(other, literal)| self.is_linear(other) && self.is_multiple(literal))
    }

    /// The terms of a step of such a reduction, if `value` is one.
    pub(super) fn reduction_terms(&self, value: Value) -> Option<Vec<Term>> {
        let Ring::Residues(modulus) = self.ring else { return None };
        modulus.literal().filter(|modulus| modulus % 2 == 1)?;
        if self.vanishes(value) {
            return Some(Vec::new());
        }
        Some(vec![Term::new(
            value.operand(0),
            [Map::Montgomery { shift: exact_shift(value)?, factor: None }],
        )])
    }
}
