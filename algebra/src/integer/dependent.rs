//! Setting aside rows and columns that are integer combinations of others.
//!
//! A dependent column's input is folded into the basis columns' inputs at the start, and a dependent row's
//! output is built from the basis rows' outputs at the end. Between the two only the core is left to compute.
//! The basis columns are the first possible and the basis rows the last, so that the core tends to read and
//! write different registers and needs no step of Euclid's algorithm.

use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::{One, Zero};

use super::Effort;
use super::euclid::{self, Pivots, Rows};
use crate::elimination::add_multiple;
use crate::ring::{Integers, Rationals};
use crate::{Assignment, Matrix, Program, Term};

/// A matrix without its dependent rows and columns, and the assignments that make up for them.
pub(super) struct Core {
    inputs: usize,
    before: Vec<Assignment<BigInt>>,
    rows: Rows,
    after: Vec<Assignment<BigInt>>,
}

impl Core {
    /// The core of `matrix`, if it is smaller and can be found with half the work that is left.
    pub fn of(matrix: &Matrix<BigInt>, effort: &mut Effort) -> Option<Self> {
        let work = 1000 * matrix.entries().len() * matrix.rows().min(matrix.columns());
        (2 * work as u64 <= effort.left).then(|| effort.spend(work))?;
        let mut core = Self {
            inputs: matrix.columns(),
            before: Vec::new(),
            rows: matrix.to_rows().into_iter().map(Some).collect(),
            after: Vec::new(),
        };
        for (row, terms) in combinations(matrix, (0..matrix.rows()).rev()) {
            core.rows[row] = None;
            core.after.push(Assignment::new(&Integers, row, terms));
        }
        let mut folds = Matrix::identity(&Integers, matrix.columns());
        for (column, terms) in combinations(&matrix.transpose(), 0..matrix.columns()) {
            core.rows.iter_mut().flatten().for_each(|row| row[column].set_zero());
            terms.into_iter().for_each(|term| folds[(term.source, column)] = term.coefficient);
        }
        core.before =
            (0..folds.rows()).map(|row| Assignment::from_row(&Integers, row, folds.row(row))).collect();
        core.before.retain(|step| !step.is_identity(&Integers));
        (core.before.len() + core.after.len() > 0).then_some(core)
    }

    /// A program for the whole matrix.
    pub fn program(&self, pivots: Pivots, effort: &mut Effort) -> Option<Program<BigInt>> {
        let mut program = euclid::program(self.rows.clone(), self.inputs, pivots, false, effort)?;
        program.assignments = [&self.before[..], &program.assignments, &self.after].concat();
        Some(program)
    }
}

/// The rows that are integer combinations of the independent rows before them in `order`, with those
/// combinations. Each row is extended by a unit row, which records what elimination does to it.
fn combinations(
    matrix: &Matrix<BigInt>,
    order: impl Iterator<Item = usize>,
) -> Vec<(usize, Vec<Term<BigInt>>)> {
    let width = matrix.columns();
    let mut basis: Vec<(usize, Vec<BigRational>)> = Vec::new();
    let mut found = Vec::new();
    for index in order {
        let mut row: Vec<BigRational> = matrix.row(index).iter().cloned().map(Into::into).collect();
        row.resize(width + matrix.rows(), BigRational::zero());
        for (pivot, known) in &basis {
            let factor = -(&row[*pivot] / &known[*pivot]);
            add_multiple(&Rationals, &mut row, &factor, known);
        }
        if let Some(pivot) = row[..width].iter().position(|entry| !entry.is_zero()) {
            row[width + index].set_one();
            basis.push((pivot, row));
        } else if row.iter().all(BigRational::is_integer) {
            let terms =
                row[width..].iter().enumerate().map(|(source, entry)| Term::new(-entry.to_integer(), source));
            found.push((index, terms.filter(|term| !term.coefficient.is_zero()).collect()));
        }
    }
    found
}
