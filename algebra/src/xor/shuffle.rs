//! Drawing the order of a small matrix's rows and columns from the seed.
//!
//! The first circuit comes from elimination, and its length sets how the budget is divided. With the order drawn
//! afresh, another seed changes that too.

use petgraph::unionfind::UnionFind;
use rand::SeedableRng;
use rand::seq::SliceRandom;

use super::factor;
use super::parts::Aim;
use crate::monitor::Monitor;
use crate::ring::Gf2;
use crate::search::Random;
use crate::{Assignment, Matrix, Program, Search, Term};

/// Above this size elimination may be the best there is, and it gains from the order that people write in.
const LARGEST: usize = 32;

/// [`factor::program`], in a random order if that loses nothing.
pub(super) fn program(matrix: &Matrix<bool>, aim: Aim, search: &Search, monitor: &Monitor) -> Program<bool> {
    let size = matrix.rows();
    // Equal parts are recognised only if their lines are in the same order.
    if !search.permute || size != matrix.columns() || size > LARGEST || !is_connected(matrix) {
        return factor::program(matrix, aim, search, monitor);
    }
    let mut random = Random::seed_from_u64(search.seed);
    let [rows, columns] = [(); 2].map(|()| {
        let mut order: Vec<usize> = (0..size).collect();
        order.shuffle(&mut random);
        order
    });
    let found = factor::program(
        &Matrix::from_fn(size, size, |row, column| matrix[(rows[row], columns[column])]),
        aim,
        search,
        monitor,
    );
    let mut program = Program::new(size, size);
    rows.iter().zip(&found.outputs).for_each(|(&row, &register)| program.outputs[row] = columns[register]);
    for Assignment { target, terms } in &found.assignments {
        program.push(
            &Gf2,
            Assignment::new(
                &Gf2,
                columns[*target],
                terms.iter().map(|term| Term::new(true, columns[term.source])),
            ),
        );
    }
    program
}

fn is_connected(matrix: &Matrix<bool>) -> bool {
    let size = matrix.rows();
    let mut sets = UnionFind::<usize>::new(2 * size);
    let entries = matrix.entries().iter().enumerate().filter(|&(_, &entry)| entry);
    entries.filter(|(at, _)| sets.union(at / size, size + at % size)).count() + 1 == 2 * size
}
