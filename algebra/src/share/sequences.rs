//! In-situ assignment sequences as strategies. They need the fewest registers, and on a two-address machine no
//! copies.

use super::{Attempt, weight};
use crate::word::in_situ;
use crate::{Matrix, Search, Slp};

/// The longest side of a matrix on which the cubic constructions run.
const LONGEST_SIDE: usize = 64;

fn is_affordable(matrix: &Matrix<u128>) -> bool {
    let side = matrix.rows().max(matrix.columns());
    side <= LONGEST_SIDE && side.pow(3) <= 512 * weight(matrix)
}

/// A sequence with few XORs, or with few additions and small coefficients.
pub fn searched(matrix: &Matrix<u128>, attempt: &Attempt) -> Option<Slp<u128>> {
    let search = Search { work: attempt.work, seed: attempt.seed, permute: true };
    is_affordable(matrix)
        .then(|| in_situ::searched(attempt.domain, matrix, &search))?
        .map(|found| found.to_slp())
}

/// The shorter of the 2n - 1 construction and its transposed route.
pub fn eliminated(matrix: &Matrix<u128>, attempt: &Attempt) -> Option<Slp<u128>> {
    let programs = is_affordable(matrix).then(|| in_situ::eliminated(attempt.domain, matrix))?;
    let length = |program: &&crate::Program<u128>| {
        let counts = program.counts(&attempt.domain);
        counts.additions + counts.multiplications
    };
    programs.iter().min_by_key(length).map(|program| program.to_slp())
}
