//! Programs that share work between the rows of a matrix.
//!
//! Each strategy turns a matrix of plain numbers into a straight-line program, or declines. None is trusted:
//! [`crate::word::Reference`] checks what is used. To add one, write a file and list it in [`STRATEGIES`].

mod digits;
mod pairs;
mod sequences;
mod structure;
pub mod symmetry;
#[cfg(test)]
mod tests;
mod tiles;

pub use digits::in_digits;
pub use pairs::{both_ways, pairs};

use crate::word::Domain;
use crate::{Matrix, Slp, Term};

/// The circumstances of one run of a strategy.
#[derive(Clone, Copy, Debug)]
pub struct Attempt {
    /// What the entries are.
    pub domain: Domain,
    /// How many values fit in registers.
    pub registers: usize,
    /// 0 for the first run, and another number for each restart.
    pub seed: u64,
    /// The budget of a search, in steps of roughly a nanosecond.
    pub work: u64,
}

/// One way to find a program.
pub struct Strategy {
    /// Its name in reports.
    pub name: &'static str,
    /// Gives a program for a matrix, unless the strategy does not apply.
    pub run: fn(&Matrix<u128>, &Attempt) -> Option<Slp<u128>>,
    /// Whether the steps are meant to run in their order.
    pub ordered: bool,
    /// What may make it find a better program.
    pub retry: Retry,
}

/// How to run a strategy again.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Retry {
    /// Not at all.
    Never,
    /// With other seeds.
    Seeds,
    /// With more work.
    Longer,
}

/// Every strategy. The first applies to any matrix, and its result tells whether the others are worth running.
pub const STRATEGIES: &[Strategy] = &[
    Strategy { name: "shared", run: pairs::pairs, ordered: false, retry: Retry::Seeds },
    Strategy { name: "transposed", run: pairs::transposed, ordered: false, retry: Retry::Seeds },
    Strategy { name: "structured", run: structure::structured, ordered: false, retry: Retry::Never },
    Strategy { name: "shift-add", run: digits::shift_add, ordered: false, retry: Retry::Seeds },
    Strategy { name: "row-tiles", run: tiles::rows, ordered: true, retry: Retry::Seeds },
    Strategy { name: "column-tiles", run: tiles::columns, ordered: true, retry: Retry::Seeds },
    Strategy { name: "in-situ", run: sequences::searched, ordered: true, retry: Retry::Longer },
    Strategy { name: "elimination", run: sequences::eliminated, ordered: true, retry: Retry::Never },
];

/// The program with one step for each row.
fn direct(matrix: &Matrix<u128>) -> Slp<u128> {
    Slp::by_rows(matrix, |&entry| entry != 0)
}

/// Appends `part`, which reads `sources`, and returns the values of its outputs.
fn append(program: &mut Slp<u128>, part: &Slp<u128>, sources: &[usize]) -> Vec<usize> {
    let mut values = sources.to_vec();
    for terms in &part.steps {
        let terms = terms.iter().map(|term| Term::new(term.coefficient, values[term.source])).collect();
        values.push(program.push(terms));
    }
    part.outputs.iter().map(|&output| values[output]).collect()
}

/// The entries in some rows and columns.
fn submatrix(matrix: &Matrix<u128>, rows: &[usize], columns: &[usize]) -> Matrix<u128> {
    Matrix::from_fn(rows.len(), columns.len(), |row, column| matrix[(rows[row], columns[column])])
}

/// The number of entries that are not zero.
fn weight(matrix: &Matrix<u128>) -> usize {
    matrix.entries().iter().filter(|&&entry| entry != 0).count()
}
