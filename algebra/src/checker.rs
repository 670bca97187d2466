//! The checker, which trusts no synthesiser and shares only ring arithmetic with them.
//!
//! Specification: give register `j` the `j`-th unit row for every input `j`, and leave the others undefined.
//! Replay the assignments on rows. The program computes the matrix when it reads no undefined register and
//! the register of output `i` ends up holding row `i`. By linearity that proves it right on every input. Over
//! floats the replay rounds, and rows must agree to within [`crate::ring::Float::tolerance`].

use crate::{Matrix, Program, Ring, Slp};

/// How a program fails to compute a matrix. Rows, columns and registers count from 0.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Mismatch {
    /// The numbers of outputs and inputs are not those of rows and columns.
    #[error("the program computes a {}x{} matrix, but the matrix is {}x{}", program.0, program.1, matrix.0, matrix.1)]
    Shape {
        /// The program's outputs and inputs.
        program: (usize, usize),
        /// The matrix's rows and columns.
        matrix: (usize, usize),
    },
    /// An assignment or an output reads a register that holds nothing.
    #[error("x{0} is read before it is written")]
    Undefined(usize),
    /// The first wrong entry, row by row.
    #[error("row {row}, column {column}: the program gives {found}, the matrix has {expected}")]
    Entry {
        /// The output.
        row: usize,
        /// The input.
        column: usize,
        /// The program's coefficient.
        found: String,
        /// The matrix's coefficient.
        expected: String,
    },
    /// The first entry, row by row, at which a supposed inverse times the matrix is not the identity.
    #[error("row {row}, column {column}: the program times the matrix has {found}, unlike the identity")]
    Residue {
        /// The row of the product.
        row: usize,
        /// Its column.
        column: usize,
        /// Its entry.
        found: String,
    },
}

/// Checks that `program` computes `matrix`.
pub fn check<R: Ring>(
    ring: &R,
    program: &Program<R::Element>,
    matrix: &Matrix<R::Element>,
) -> Result<(), Mismatch> {
    let (found, expected) = ((program.outputs.len(), program.inputs), (matrix.rows(), matrix.columns()));
    if found != expected {
        return Err(Mismatch::Shape { program: found, matrix: expected });
    }
    let computed = program.matrix(ring)?;
    for row in 0..matrix.rows() {
        if let Some(column) = ring.first_difference(computed.row(row), matrix.row(row)) {
            let [found, expected] = [&computed, matrix].map(|side| ring.format(&side[(row, column)]));
            return Err(Mismatch::Entry { row, column, found, expected });
        }
    }
    Ok(())
}

/// Checks that the straight-line program `slp` computes `matrix`.
pub fn check_slp<R: Ring>(
    ring: &R,
    slp: &Slp<R::Element>,
    matrix: &Matrix<R::Element>,
) -> Result<(), Mismatch> {
    check(ring, &slp.to_program(), matrix)
}

impl<E: Clone> Program<E> {
    /// The matrix that this program computes.
    pub fn matrix(&self, ring: &impl Ring<Element = E>) -> Result<Matrix<E>, Mismatch> {
        self.replay(ring, &Matrix::identity(ring, self.inputs))
    }

    /// Checks that this program computes the inverse of `matrix`.
    pub fn check_inverts(&self, ring: &impl Ring<Element = E>, matrix: &Matrix<E>) -> Result<(), Mismatch> {
        let size = matrix.rows();
        if [self.outputs.len(), self.inputs, matrix.columns()] != [size; 3] {
            return Err(Mismatch::Shape {
                program: (self.outputs.len(), self.inputs),
                matrix: (size, matrix.columns()),
            });
        }
        let (product, identity) = (self.replay(ring, matrix)?, Matrix::identity(ring, size));
        (0..size).try_for_each(|row| match ring.first_residue(product.row(row), identity.row(row)) {
            Some(column) => {
                Err(Mismatch::Residue { row, column, found: ring.format(&product[(row, column)]) })
            }
            None => Ok(()),
        })
    }

    /// The program's matrix times the square matrix `start`.
    fn replay(&self, ring: &impl Ring<Element = E>, start: &Matrix<E>) -> Result<Matrix<E>, Mismatch> {
        let mut held: Vec<_> = start.to_rows().into_iter().map(Some).collect();
        held.resize(self.registers(), None);
        for step in &self.assignments {
            let mut sum = vec![ring.zero(); self.inputs];
            for term in &step.terms {
                for (total, entry) in sum.iter_mut().zip(read(&held, term.source)?) {
                    if !ring.is_zero(entry) {
                        *total = ring.add(total, &ring.mul(&term.coefficient, entry));
                    }
                }
            }
            held[step.target] = Some(sum);
        }
        let rows =
            self.outputs.iter().map(|&register| read(&held, register)).collect::<Result<Vec<_>, _>>()?;
        Ok(Matrix::from_fn(rows.len(), self.inputs, |row, column| rows[row][column].clone()))
    }
}

fn read<E>(held: &[Option<Vec<E>>], register: usize) -> Result<&[E], Mismatch> {
    held[register].as_deref().ok_or(Mismatch::Undefined(register))
}
