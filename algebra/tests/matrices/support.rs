//! Random matrices, and what every in-situ program must satisfy.

use insitu_algebra::ring::Integers;
use insitu_algebra::{Matrix, Program, Ring, check, emit, read};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

/// This many cases, the same on every run.
pub fn cases(cases: u32) -> ProptestConfig {
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(0),
        failure_persistence: None,
        ..ProptestConfig::default()
    }
}

fn of_shape(rows: usize, columns: usize, bound: i64) -> impl Strategy<Value = Matrix<i64>> {
    let entry = prop_oneof![1 => Just(0), 2 => -bound..=bound];
    vec(entry, rows * columns)
        .prop_map(move |entries| Matrix::from_fn(rows, columns, |i, j| entries[i * columns + j]))
}

/// Integer matrices with up to `size` rows and columns: square, rectangular, and products of low rank.
pub fn matrices(size: usize, bound: i64) -> BoxedStrategy<Matrix<i64>> {
    let low_rank = (1..=size, 1..=size, 1..=size).prop_flat_map(|(rows, rank, columns)| {
        (of_shape(rows, rank, 2), of_shape(rank, columns, 2)).prop_map(|(left, right)| {
            let product = over(&Integers, &left).product(&Integers, &over(&Integers, &right));
            product.map(|entry| i64::try_from(entry).unwrap())
        })
    });
    prop_oneof![
        (1..=size).prop_flat_map(move |size| of_shape(size, size, bound)),
        (1..=size, 1..=size).prop_flat_map(move |(rows, columns)| of_shape(rows, columns, bound)),
        low_rank,
    ]
    .boxed()
}

pub fn over<R: Ring>(ring: &R, matrix: &Matrix<i64>) -> Matrix<R::Element> {
    matrix.map(|&entry| ring.integer(entry))
}

/// The program computes the matrix in max(m, n) registers, and survives being printed and read.
pub fn assert_in_situ<R: Ring>(
    ring: &R,
    program: &Program<R::Element>,
    matrix: &Matrix<R::Element>,
    permute: bool,
) {
    assert_eq!(check(ring, program, matrix), Ok(()), "over {ring}");
    assert!(program.registers() <= matrix.rows().max(matrix.columns()));
    assert!(permute || !program.is_permuted());
    assert_eq!(read::program(ring, emit::text(ring, program).as_bytes(), None).as_ref(), Ok(program));
}

/// The determinant by expansion along the first row.
pub fn determinant<R: Ring>(ring: &R, matrix: &Matrix<R::Element>) -> R::Element {
    let Some(size) = matrix.rows().checked_sub(1) else { return ring.one() };
    (0..=size).rev().fold(ring.zero(), |rest, column| {
        let minor = Matrix::from_fn(size, size, |i, j| matrix[(i + 1, j + usize::from(j >= column))].clone());
        ring.sub(&ring.mul(&matrix[(0, column)], &determinant(ring, &minor)), &rest)
    })
}

/// The program has an inverse exactly when the determinant is a unit, and otherwise the message gives it.
pub fn assert_inverse<R: Ring>(ring: &R, program: &Program<R::Element>, matrix: &Matrix<R::Element>) {
    let inverse = program.inverse(ring);
    if matrix.rows() != matrix.columns() {
        return assert!(inverse.unwrap_err().to_string().ends_with("not square"));
    }
    let determinant = determinant(ring, matrix);
    if ring.inverse(&determinant).is_some() {
        let inverse = inverse.unwrap();
        assert_eq!(inverse.assignments.len(), program.assignments.len());
        assert_eq!(
            matrix.product(ring, &inverse.matrix(ring).unwrap()),
            Matrix::identity(ring, matrix.rows())
        );
    } else {
        let message = format!(
            "there is no inverse: the determinant {} is not a unit in {ring}",
            ring.format(&determinant)
        );
        assert_eq!(inverse.unwrap_err().to_string(), message);
    }
}
