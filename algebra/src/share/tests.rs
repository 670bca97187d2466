//! Every strategy computes its matrix, and finds the structure that it is meant to find.

use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::*;
use crate::{Ring, check_slp};

const WORDS: Domain = Domain::Modular(64);

fn attempt(domain: Domain, seed: u64) -> Attempt {
    Attempt { domain, registers: 6, seed, work: 2_000_000 }
}

fn run(name: &str, matrix: &Matrix<u128>) -> crate::Counts {
    let strategy = STRATEGIES.iter().find(|strategy| strategy.name == name).expect("a listed strategy");
    let program =
        (strategy.run)(matrix, &Attempt { work: 20_000_000, ..attempt(WORDS, 0) }).expect("it applies");
    assert_eq!(check_slp(&WORDS, &program, matrix), Ok(()));
    program.counts(&WORDS)
}

/// The matrix with its rows and columns in a random order, and some of them negated.
fn disguised(matrix: &Matrix<u128>) -> Matrix<u128> {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let [rows, columns] = [matrix.rows(), matrix.columns()].map(|count| {
        let mut lines: Vec<(usize, bool)> = (0..count).map(|line| (line, random.random())).collect();
        lines.shuffle(&mut random);
        lines
    });
    Matrix::from_fn(rows.len(), columns.len(), |row, column| {
        let entry = matrix[(rows[row].0, columns[column].0)];
        if rows[row].1 == columns[column].1 { entry } else { WORDS.negate(entry) }
    })
}

fn circulant(first: &[i64]) -> Matrix<u128> {
    let size = first.len();
    Matrix::from_fn(size, size, |row, column| WORDS.integer(first[(size + column - row) % size]))
}

#[test]
fn every_strategy_computes_its_matrix() {
    let mut random = ChaCha8Rng::seed_from_u64(0);
    let domains = [Domain::Binary(8), Domain::Modular(1), Domain::Modular(3), WORDS, Domain::Modular(128)];
    for case in 0..200 {
        let (domain, range) = (domains[case % domains.len()], [1, 2, 9, 1 << 40][case % 4]);
        let [rows, columns] = [(); 2].map(|()| random.random_range(1..=12));
        let mut matrix =
            Matrix::from_fn(rows, columns, |_, _| domain.integer(random.random_range(-range..=range)));
        if case % 3 == 0 {
            let entries = matrix.row(0).to_vec();
            matrix = Matrix::from_fn(columns, columns, |row, column| entries[(row + column) % columns]);
        }
        for strategy in STRATEGIES {
            let attempt = Attempt { work: 200_000, ..attempt(domain, case as u64 % 7) };
            let verdict =
                (strategy.run)(&matrix, &attempt).map(|program| check_slp(&domain, &program, &matrix));
            assert_eq!(verdict.unwrap_or(Ok(())), Ok(()), "{} on {matrix:?} over {domain}", strategy.name);
        }
    }
}

#[test]
fn a_disguised_hadamard_matrix_takes_n_log_n_additions() {
    let sign =
        |row: usize, column: usize| WORDS.integer(if (row & column).count_ones() % 2 == 1 { -1 } else { 1 });
    assert_eq!(run("structured", &disguised(&Matrix::from_fn(32, 32, sign))).additions, 32 * 5);
}

#[test]
fn a_disguised_circulant_takes_karatsuba_steps() {
    let matrix = disguised(&circulant(&[1009, 2, 37, 411, 58, 6007, 71, 830]));
    assert_eq!(symmetry::symmetries(WORDS, &matrix, 1_000_000)[0].length(), 8);
    assert!(run("structured", &matrix).multiplications <= 36);
}

#[test]
fn a_circulant_with_even_sums_splits_in_two() {
    let counts = run("structured", &circulant(&[101, 37, 55, 23]));
    assert!(counts.multiplications <= 6, "{counts:?}");
}

#[test]
fn multiples_of_a_sum_are_shared() {
    let counts = run("shared", &Matrix::from_integers(&WORDS, &[[6, -4], [-9, 6], [3, -2]]));
    assert_eq!(counts.additions, 1);
}

#[test]
fn a_matrix_without_symmetry_has_none_found() {
    let matrix = Matrix::from_integers(&WORDS, &[[1, 2, 3], [2, 3, 1], [3, 2, 1]]);
    assert_eq!(symmetry::symmetries(WORDS, &matrix, 1_000_000), []);
}
