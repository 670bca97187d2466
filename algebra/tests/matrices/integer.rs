//! Programs over Z.

use insitu_algebra::ring::Integers;
use insitu_algebra::{Matrix, Program, Search, integer};
use num_bigint::BigInt;
use proptest::prelude::*;

use crate::support::{assert_in_situ, assert_inverse, cases, matrices, over};

fn synthesized(matrix: &Matrix<i64>, work: u64, permute: bool) -> Program<BigInt> {
    let matrix = over(&Integers, matrix);
    let program = integer::synthesize(&matrix, &Search { work, seed: 0, permute });
    assert_in_situ(&Integers, &program, &matrix, permute);
    program
}

proptest! {
    #![proptest_config(cases(400))]

    #[test]
    fn any_matrix_gets_a_program(matrix in matrices(6, 40), permute: bool, work in prop_oneof![Just(0), Just(2_000_000)]) {
        let program = synthesized(&matrix, work, permute);
        assert_inverse(&Integers, &program, &over(&Integers, &matrix));
        assert!(program.assignments.windows(2).all(|pair| pair[0].target != pair[1].target));
    }

    #[test]
    fn the_search_is_exact(matrix in prop_oneof![matrices(7, 3), matrices(3, i64::MAX)], permute: bool, seed: u64) {
        let small = matrix.entries().iter().all(|entry| entry.unsigned_abs() < 100);
        match integer::search(&matrix, &Search { work: 1_000_000, seed, permute }) {
            Some(program) => assert_in_situ(&Integers, &program.map(&Integers, |&c| c.into()), &over(&Integers, &matrix), permute),
            None => assert!(!small),
        }
    }
}

#[test]
fn the_published_examples_are_matched() {
    for (rows, length) in
        [([[377, 610], [610, 987]], 8), ([[8, 13], [13, 21]], 4), ([[33, 307], [103, 610]], 6)]
    {
        let matrix = Matrix::from_fn(2, 2, |i, j| rows[i][j]);
        assert!(synthesized(&matrix, 1_000_000, false).assignments.len() <= length, "{rows:?}");
    }
}

#[test]
fn fibonacci_matrices_take_n_plus_2() {
    for start in [(1, 1), (2, 3), (377, 610), (2, 1), (1000, -7)] {
        let sequence: Vec<i64> = std::iter::successors(Some(start), |&(a, b)| Some((b, a + b)))
            .map(|pair| pair.0)
            .take(40)
            .collect();
        for size in [3, 4, 5, 8, 16] {
            let matrix = Matrix::from_fn(size, size, |i, j| sequence[i + j]);
            assert!(
                synthesized(&matrix, 20_000_000, false).assignments.len() <= size + 2,
                "{start:?} {size}"
            );
        }
    }
}

#[test]
fn coefficients_stay_near_the_size_of_the_determinant() {
    let matrix = Matrix::from_fn(24, 24, |i, j| ((i * 31 + j * 17 + 5).pow(3) % 1009 % 19) as i64 - 9);
    let program = synthesized(&matrix, 0, false);
    let longest =
        program.assignments.iter().flat_map(|step| &step.terms).map(|term| term.coefficient.bits()).max();
    // Hadamard's bound on the determinant is (9 * sqrt(24))^24 < 2^132.
    assert!(longest <= Some(132), "{longest:?}");
}

#[test]
fn hadamard_matrices_become_butterflies() {
    for (size, permute) in [(8, false), (16, true), (32, true)] {
        let row = |i: usize| if permute { (5 * i + 3) % size } else { i };
        let matrix = Matrix::from_fn(size, size, |i, j| 1 - 2 * i64::from((row(i) & j).count_ones() % 2));
        let program = integer::search(&matrix, &Search { work: 5_000_000, seed: 0, permute }).unwrap();
        let program = program.map(&Integers, |&c| c.into());
        assert_in_situ(&Integers, &program, &over(&Integers, &matrix), permute);
        assert_eq!(program.counts(&Integers).additions, size * size.ilog2() as usize);
    }
}
