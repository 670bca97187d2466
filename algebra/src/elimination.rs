//! The construction with at most 2n − 1 assignments, over fields and the rings Z/NZ.
//!
//! Every output is kept as a row in the registers' current values. Going down, register `i` is overwritten
//! with output `i`, and the rows below are rewritten in its new value. That takes a diagonal entry that divides
//! the entries below it, so multiples of later rows are first added to row `i` where needed. Going back up,
//! those later outputs, now finished, are subtracted again. The last row never needs this, hence 2n − 1.

use crate::ring::Pivoting;
use crate::{Assignment, Matrix, Program, Ring, Term};

/// An in-situ program for any matrix, in O(n³) ring operations. With m rows and n columns it has at most
/// m + min(m − 1, n) assignments, and output `i` ends in register `i`.
///
/// Over floats, rounding or overflow can spoil the result: [`crate::check`] tells.
pub fn synthesize<R: Pivoting>(ring: &R, matrix: &Matrix<R::Element>) -> Program<R::Element> {
    let original = matrix.to_rows();
    let mut rows = original.clone();
    let mut program = Program::new(matrix.columns(), matrix.rows());
    let mut repairs = Vec::new();
    for target in 0..rows.len() {
        let (row, below) = rows[target..].split_first_mut().expect("the target is a row");
        if target < matrix.columns() {
            let column: Vec<_> = [&*row].into_iter().chain(&*below).map(|row| row[target].clone()).collect();
            let mut repair = vec![Term::new(ring.one(), target)];
            for term in ring.pivot(&column, &original[target..]) {
                add_multiple(ring, row, &term.coefficient, &below[term.source - 1]);
                repair.push(Term::new(ring.neg(&term.coefficient), target + term.source));
            }
            repairs.push(Assignment::new(ring, target, repair));
            for later in below {
                substitute(ring, later, row, target);
            }
        }
        program.push(ring, Assignment::from_row(ring, target, row));
    }
    for repair in repairs.into_iter().rev() {
        program.push(ring, repair);
    }
    program
}

/// `row += factor * other`.
pub(crate) fn add_multiple<R: Ring>(
    ring: &R,
    row: &mut [R::Element],
    factor: &R::Element,
    other: &[R::Element],
) {
    for (entry, addend) in row.iter_mut().zip(other) {
        if !ring.is_zero(addend) {
            *entry = ring.add(entry, &ring.mul(factor, addend));
        }
    }
}

/// Rewrites `row` for the time after `target := assigned`, whose own coefficient divides the row's.
pub(crate) fn substitute<R: Ring>(ring: &R, row: &mut [R::Element], assigned: &[R::Element], target: usize) {
    if ring.is_zero(&row[target]) {
        return;
    }
    // Only a float overflow makes the division fail, and the checker then refuses the program.
    if let Some(quotient) = ring.divide(&row[target], &assigned[target]) {
        add_multiple(ring, row, &ring.neg(&quotient), assigned);
        row[target] = quotient;
    }
}
