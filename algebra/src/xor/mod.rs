//! Short in-situ programs over GF(2).

use crate::ring::Gf2;
use crate::{Matrix, Program, Search};

/// An in-situ program for any matrix, with few XORs.
pub fn minimize(matrix: &Matrix<bool>, _search: &Search) -> Program<bool> {
    crate::synthesize(&Gf2, matrix)
}
