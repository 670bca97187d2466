//! Short in-situ programs over GF(2).
//!
//! An invertible matrix is a circuit of gates `x ^= y`; any other is one or two such circuits with some wires
//! zero or ignored (`factor`). Elimination gives a first circuit, and its independent parts (`parts`) are then
//! shortened one by one. A `tournament` starts from several circuits found by `beam` search, and `anneal`s each
//! by a `walk` over equivalent circuits and by rebuilding `window`s of it. Some starts `fold` a symmetry first. A
//! `large` part is reduced by a `sparse` greedy method, and `layers` anneals for depth.
//! Nothing depends on the order of rows
//! and columns except the random choices.
//!
//! ```
//! use insitu_algebra::ring::{BinaryField, Gf2};
//! use insitu_algebra::{Matrix, Search, check, xor};
//!
//! let field = BinaryField::new(0x11b)?;
//! let rows = [[2, 3, 1, 1], [1, 2, 3, 1], [1, 1, 2, 3], [3, 1, 1, 2]];
//! let mix_columns = field.expand(&Matrix::from_integers(&field, &rows));
//! let program = xor::minimize(&mix_columns, &Search { work: 20_000_000, seed: 0, permute: true });
//! check(&Gf2, &program, &mix_columns)?;
//! assert!(program.counts(&Gf2).additions <= 105);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod anneal;
mod beam;
mod circuit;
mod eliminate;
mod factor;
mod fold;
mod large;
mod layers;
mod parts;
mod shuffle;
mod sparse;
mod tableau;
mod tournament;
mod walk;
mod window;

pub use crate::monitor::Monitor;
pub use large::SEARCH_LIMIT;

use crate::ring::Gf2;
use crate::{Matrix, Program, Search};
use parts::Aim;

/// An in-situ program with few XORs, for a matrix of any shape and rank with at most 65,536 rows and columns.
/// Every assignment is `x := x + y`, `x := y` or `x := 0`.
pub fn minimize(matrix: &Matrix<bool>, search: &Search) -> Program<bool> {
    minimize_with(matrix, search, &Monitor::new(1))
}

/// [`minimize`] on the monitor's threads. The result is the same unless the monitor stops the search.
pub fn minimize_with(matrix: &Matrix<bool>, search: &Search, monitor: &Monitor) -> Program<bool> {
    factor::program(matrix, Aim::Quick, search, monitor)
}

/// What [`optimize`] starts from and must keep to.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Request {
    /// An in-situ program for the matrix, which must not be permuted unless the search may. The result is no worse.
    pub start: Option<Program<bool>>,
    /// The [depth](Program::cnot_depth) to get down to before XORs count. With 0, the depth is minimised.
    pub depth: Option<usize>,
}

/// Like [`minimize_with`], and with the methods that take a larger budget to pay: it uses symmetries, searches
/// parts of any size, and can bound the depth. If the bound is not met, the result is the shallowest found.
pub fn optimize(
    matrix: &Matrix<bool>,
    request: &Request,
    search: &Search,
    monitor: &Monitor,
) -> Program<bool> {
    let aim = request.depth.map_or(Aim::Gates, Aim::Depth);
    let improved = request.start.as_ref().and_then(|start| factor::improved(start, aim, search, monitor));
    let found = improved.unwrap_or_else(|| shuffle::program(matrix, aim, search, monitor));
    let rank = |program: &Program<bool>| {
        let depth = request.depth.map(|bound| program.cnot_depth().unwrap_or(usize::MAX).max(bound));
        (depth, program.counts(&Gf2).additions)
    };
    request.start.iter().find(|start| rank(start) < rank(&found)).cloned().unwrap_or(found)
}

/// The work that effort 1, 2 or 3 stands for on this matrix.
pub fn work_for_effort(matrix: &Matrix<bool>, effort: u8) -> u64 {
    let large = matrix.rows().max(matrix.columns()) > 32;
    match (effort, large) {
        (..=1, _) => 200_000_000,
        (2, false) => 4_000_000_000,
        (2, true) => 12_000_000_000,
        (_, false) => 120_000_000_000,
        (_, true) => 360_000_000_000,
    }
}
