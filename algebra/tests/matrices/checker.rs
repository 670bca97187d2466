//! The checker refuses wrong programs, and says why.

use insitu_algebra::ring::{Float, Integers, Word};
use insitu_algebra::{Assignment, Matrix, Mismatch, Program, Ring, Term, check, read, synthesize};
use proptest::prelude::*;

use crate::support::{cases, matrices, over};

proptest! {
    #![proptest_config(cases(200))]

    #[test]
    fn one_changed_entry_is_named(matrix in matrices(6, 99), row in 0..6usize, column in 0..6usize) {
        let ring = Word::new(64).unwrap();
        let mut matrix = over(&ring, &matrix);
        let program = synthesize(&ring, &matrix);
        let place = (row % matrix.rows(), column % matrix.columns());
        matrix[place] = ring.add(&matrix[place], &(1 << 63));
        let named = matches!(check(&ring, &program, &matrix), Err(Mismatch::Entry { row, column, .. }) if (row, column) == place);
        assert!(named);
    }
}

#[test]
fn shapes_and_unwritten_registers_are_refused() {
    let matrix = Matrix::from_integers(&Integers, &[[1], [0]]);
    let mut program = Program::new(1, 2);
    assert_eq!(check(&Integers, &program, &matrix), Err(Mismatch::Undefined(1)));
    program.assignments.push(Assignment { target: 1, terms: vec![Term::new(0.into(), 1)] });
    assert_eq!(check(&Integers, &program, &matrix), Err(Mismatch::Undefined(1)));
    assert_eq!(
        check(&Integers, &program, &matrix.transpose()),
        Err(Mismatch::Shape { program: (2, 1), matrix: (1, 2) })
    );
}

#[test]
fn floats_get_rounding_slack_and_no_more() {
    let ring = Float::Double;
    let verdict = |text: &str| {
        check(&ring, &read::program(&ring, text.as_bytes(), None).unwrap(), &Matrix::identity(&ring, 1))
    };
    assert!(verdict("x0 := 0.1*x0\nx0 := 3*x0\nx0 := 3.333333333333333*x0").is_ok());
    assert!(verdict("x0 := 1.000000001*x0").is_err());
    assert!(verdict("x0 := 1e300*x0\nx0 := 1e300*x0\nx0 := 1e-300*x0\nx0 := 1e-300*x0").is_err());
}
