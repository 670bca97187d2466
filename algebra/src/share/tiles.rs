//! Cutting a matrix that is larger than the register file into tiles that fit.
//!
//! A row tile keeps a few outputs in registers while the inputs stream past, and shares work by the transposed
//! route. A column tile keeps a few inputs and their sums in registers, and adds its part to each output in turn.
//! Either way the shared values live for one tile only, and need not be spilled.

use super::pairs::share;
use super::{Attempt, append, direct, submatrix};
use crate::{Matrix, Slp, Term};

/// Indices `0..count` in even runs. Restarts try other lengths.
fn runs(count: usize, attempt: &Attempt) -> Option<Vec<Vec<usize>>> {
    let eighths = [5, 7, 4, 10, 6, 16][attempt.seed as usize % 6];
    let tiles = count.div_ceil((attempt.registers * eighths / 8).max(2));
    let run = |tile: usize| (count * tile / tiles..count * (tile + 1) / tiles).collect();
    (count > attempt.registers && tiles > 1).then(|| (0..tiles).map(run).collect())
}

/// Tiles of a few rows each.
pub fn rows(matrix: &Matrix<u128>, attempt: &Attempt) -> Option<Slp<u128>> {
    let mut program = Slp::new(matrix.columns());
    let inputs: Vec<usize> = (0..matrix.columns()).collect();
    for rows in runs(matrix.rows(), attempt)? {
        let tile = direct(&submatrix(matrix, &rows, &inputs).transpose());
        let part = share(&attempt.domain, &tile, attempt.seed, 2).transpose(&attempt.domain);
        let outputs = append(&mut program, &part, &inputs);
        program.outputs.extend(outputs);
    }
    Some(program)
}

/// Tiles of a few columns each.
pub fn columns(matrix: &Matrix<u128>, attempt: &Attempt) -> Option<Slp<u128>> {
    let mut program = Slp::new(matrix.columns());
    let mut sums: Vec<Option<usize>> = vec![None; matrix.rows()];
    for columns in runs(matrix.columns(), attempt)? {
        let is_used = |&row: &usize| columns.iter().any(|&column| matrix[(row, column)] != 0);
        let rows: Vec<usize> = (0..matrix.rows()).filter(is_used).collect();
        let part = share(&attempt.domain, &direct(&submatrix(matrix, &rows, &columns)), attempt.seed, 2);
        for (row, value) in rows.into_iter().zip(append(&mut program, &part, &columns)) {
            let earlier = sums[row].replace(value).map(|sum| Term::new(attempt.domain.unit(), sum));
            program.steps[value - program.inputs].extend(earlier);
        }
    }
    program.outputs = sums.into_iter().map(|sum| sum.unwrap_or_else(|| program.push(Vec::new()))).collect();
    Some(program)
}
