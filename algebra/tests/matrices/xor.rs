//! The XOR search, on random matrices and on those of ciphers.

use insitu_algebra::ring::{BinaryField, Gf2};
use insitu_algebra::xor::{self, Monitor};
use insitu_algebra::{Matrix, Program, Ring, Search};
use proptest::prelude::*;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use crate::support::{assert_in_situ, cases, matrices, over};

/// The XORs of the program found, which is checked.
fn xors(matrix: &Matrix<bool>, work: u64, permute: bool) -> usize {
    let program = xor::minimize(matrix, &Search { work, seed: 0, permute });
    assert_in_situ(&Gf2, &program, matrix, permute);
    for step in &program.assignments {
        assert!(step.terms.len() < 2 || step.terms.len() == 2 && step.coefficient(step.target).is_some());
    }
    program.counts(&Gf2).additions
}

/// The bits of a matrix over a binary field, with rows and columns in a scrambled order.
fn layer(polynomial: u128, size: usize, entry: impl Fn(usize, usize) -> i64) -> Matrix<bool> {
    let field = BinaryField::new(polynomial).unwrap();
    let bits = field.expand(&Matrix::from_fn(size, size, |i, j| field.integer(entry(i, j))));
    let size = bits.rows();
    Matrix::from_fn(size, size, |i, j| bits[((11 * i + 3) % size, (7 * j + 5) % size)])
}

fn aes() -> Matrix<bool> {
    layer(0x11b, 4, |i, j| [2, 3, 1, 1][(4 + j - i) % 4])
}

proptest! {
    #![proptest_config(cases(600))]

    #[test]
    fn any_matrix_gets_a_program(matrix in matrices(20, 9), permute: bool, work in prop_oneof![Just(0), 0..1_000_000u64]) {
        xors(&over(&Gf2, &matrix), work, permute);
    }
}

#[test]
fn ciphers_come_within_a_tenth_of_their_records() {
    let twofish =
        [[1, 0xef, 0x5b, 0x5b], [0x5b, 0xef, 0xef, 1], [0xef, 0x5b, 1, 0xef], [0xef, 1, 0xef, 0x5b]];
    for (name, matrix, record) in [
        ("AES", aes(), 92),
        ("Clefia M0", layer(0x11d, 4, |i, j| [1, 2, 4, 6][i ^ j]), 98),
        ("Clefia M1", layer(0x11d, 4, |i, j| [1, 8, 2, 10][i ^ j]), 103),
        ("Twofish", layer(0x169, 4, |i, j| twofish[i][j]), 111),
        ("Joltik", layer(0x13, 4, |i, j| [1, 4, 9, 13][i ^ j]), 44),
        ("Midori", layer(0x13, 4, |i, j| (i != j).into()), 24),
    ] {
        let found = xors(&matrix, 400_000_000, true);
        assert!(10 * found <= 11 * record, "{name}: {found}");
    }
}

#[test]
fn large_matrices_get_valid_programs() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(0);
    for (size, work) in [(64, 0), (64, 20_000_000), (128, 20_000_000), (200, 1_000_000)] {
        let matrix = Matrix::from_fn(size, size, |_, _| random.random());
        assert!(xors(&matrix, work, true) < size * size / 3);
        assert!(xors(&matrix, work, false) < size * size / 3);
    }
}

#[test]
fn equal_parts_share_one_search() {
    let column = aes();
    let state = Matrix::from_fn(160, 160, |i, j| i / 32 == j / 32 && column[(i % 32, j % 32)]);
    assert_eq!(xors(&state, 5_000_000, true), 5 * xors(&column, 5_000_000, true));
}

#[test]
fn copies_and_permutations_cost_nothing() {
    assert_eq!(xors(&Matrix::from_fn(9, 9, |i, j| j == (i + 4) % 9), 1000, true), 0);
    assert_eq!(xors(&Matrix::from_fn(8, 3, |i, j| j == i % 4), 100_000, true), 0);
    assert_eq!(xors(&Matrix::from_fn(8, 8, |i, j| j <= i), 1_000_000, false), 7);
}

#[test]
fn threads_do_not_change_the_result_but_seeds_do() {
    let matrix = layer(0x13, 4, |i, j| [2, 3, 1, 1][(4 + j - i) % 4]);
    let run = |seed, threads| {
        xor::minimize_with(
            &matrix,
            &Search { work: 150_000_000, seed, permute: true },
            &Monitor::new(threads),
        )
    };
    assert_eq!(run(1, 1), run(1, 3));
    assert_ne!(run(1, 2), run(2, 2));
}

#[test]
fn a_stopped_search_returns_a_valid_program() {
    let monitor = Monitor::new(2);
    monitor.stop();
    let search = Search { work: xor::work_for_effort(&aes(), 3), seed: 0, permute: false };
    assert_in_situ(&Gf2, &xor::minimize_with(&aes(), &search, &monitor), &aes(), false);
}

/// The program of the full search, which is checked.
fn optimized(
    matrix: &Matrix<bool>,
    depth: Option<usize>,
    start: Option<Program<bool>>,
    work: u64,
    permute: bool,
) -> Program<bool> {
    let mut request = xor::Request::default();
    (request.depth, request.start) = (depth, start);
    let program = xor::optimize(matrix, &request, &Search { work, seed: 0, permute }, &Monitor::new(1));
    assert_in_situ(&Gf2, &program, matrix, permute);
    program
}

proptest! {
    #![proptest_config(cases(150))]

    #[test]
    fn a_given_program_is_never_made_worse(matrix in matrices(12, 9), permute: bool, depth in prop::option::of(0..8usize), work in 0..1_000_000u64) {
        let matrix = over(&Gf2, &matrix);
        let start = optimized(&matrix, depth, None, work, permute);
        let rank = |program: &Program<bool>| (depth.map(|bound| program.cnot_depth().unwrap().max(bound)), program.counts(&Gf2).additions);
        assert!(rank(&optimized(&matrix, depth, Some(start.clone()), work, permute)) <= rank(&start));
    }
}

#[test]
fn aes_fits_in_depth_10_with_115_gates_at_the_default_effort() {
    let program = optimized(&aes(), Some(10), None, xor::work_for_effort(&aes(), 2), true);
    assert!(
        program.cnot_depth() <= Some(10) && program.counts(&Gf2).additions <= 115,
        "{:?}",
        program.cnot_depth()
    );
}

#[test]
fn a_symmetry_is_used_in_any_order() {
    let whirlpool = layer(0x11d, 8, |i, j| [1, 1, 4, 1, 8, 5, 2, 9][(8 + j - i) % 8]);
    assert!(optimized(&whirlpool, None, None, 200_000_000, true).counts(&Gf2).additions < 600);
}

#[test]
fn sparse_maps_are_searched_past_128_bits() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(0);
    let mut rows = Matrix::identity(&Gf2, 200).to_rows();
    for _ in 0..400 {
        let target = random.random_range(0..200);
        let source = rows[(target + random.random_range(1..200)) % 200].clone();
        rows[target].iter_mut().zip(source).for_each(|(bit, other)| *bit ^= other);
    }
    let matrix = Matrix::from_rows(rows).unwrap();
    assert!(optimized(&matrix, None, None, 400_000_000, true).counts(&Gf2).additions <= 400);
    optimized(&matrix, Some(0), None, 20_000_000, false);
    // Keccak's theta on lanes of 8 bits, which takes 2000 XORs row by row.
    let column = |bit: usize| [bit / 8 % 5, bit % 8];
    let theta = Matrix::from_fn(200, 200, |i, j| {
        let [x, z] = column(i);
        i == j || [[(x + 4) % 5, z], [(x + 1) % 5, (z + 7) % 8]].contains(&column(j))
    });
    assert!(optimized(&theta, None, None, 100_000_000, true).counts(&Gf2).additions < 700);
}
