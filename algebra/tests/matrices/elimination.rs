//! The construction with 2n − 1 assignments, and the rings it runs in.

use insitu_algebra::ring::{BinaryField, Float, Gf2, IntegersMod, Pivoting, Rationals, RingError, Word};
use insitu_algebra::{Matrix, Ring, check, emit, synthesize, synthesize_reordered};
use num_bigint::BigInt;
use num_rational::BigRational;
use proptest::prelude::*;

use crate::support::{assert_in_situ, assert_inverse, cases, matrices, over};

/// Every variant is right and within the bound. Returns the length with permuted outputs.
fn assert_bound<R: Pivoting>(ring: &R, matrix: &Matrix<R::Element>, exact: bool) -> usize {
    let programs = [
        synthesize(ring, matrix),
        synthesize_reordered(ring, matrix, false),
        synthesize_reordered(ring, matrix, true),
    ];
    for (index, program) in programs.iter().enumerate() {
        assert_in_situ(ring, program, matrix, index == 2);
        assert!(program.assignments.len() <= matrix.rows() + matrix.columns().min(matrix.rows() - 1));
        if exact {
            assert_inverse(ring, program, matrix);
            assert_in_situ(ring, &program.transpose(ring), &matrix.transpose(), index == 2);
        }
    }
    programs[2].assignments.len()
}

proptest! {
    #![proptest_config(cases(200))]

    #[test]
    fn over_q(matrix in matrices(5, 9)) {
        assert!(assert_bound(&Rationals, &over(&Rationals, &matrix), true) <= matrix.rows());
    }

    #[test]
    fn long_fractions_stay_in_lowest_terms(factors in any::<[[i64; 6]; 4]>(), lengths in any::<[u8; 4]>()) {
        let product = |k: usize| factors[k][..usize::from(lengths[k] % 7)].iter().map(|&factor| BigInt::from(factor)).product::<BigInt>();
        let a = BigRational::new(product(0) * product(1), product(2) * product(3) + 1);
        let b = BigRational::new(product(2) * product(3) + 1, product(0) * product(2));
        for (a, b) in [(&a, &b), (&b, &b), (&b, &-&b)] {
            assert_eq!(Rationals.add(a, b).into_raw(), (a + b).into_raw());
            assert_eq!(Rationals.mul(a, b).into_raw(), (a * b).into_raw());
            assert_eq!(Rationals.divide(a, b).unwrap().into_raw(), (a / b).into_raw());
        }
    }

    #[test]
    fn over_gf2(matrix in matrices(7, 9)) {
        assert!(assert_bound(&Gf2, &over(&Gf2, &matrix), true) <= matrix.rows());
    }

    #[test]
    fn over_words(matrix in matrices(6, 1 << 40), bits in prop_oneof![1..=8u32, 1..=128u32]) {
        let ring = Word::new(bits).unwrap();
        assert!(assert_bound(&ring, &over(&ring, &matrix), true) <= matrix.rows());
    }

    #[test]
    fn over_any_modulus(matrix in matrices(5, 60), modulus in prop_oneof![2..64u64, Just(30_030), Just(720), 2..u64::MAX]) {
        let ring = IntegersMod::new(modulus).unwrap();
        assert_bound(&ring, &over(&ring, &matrix), true);
    }

    #[test]
    fn over_binary_fields(matrix in matrices(5, 3), polynomial in proptest::sample::select(vec![0x25, 0x11b, 1 << 64 | 0x1b])) {
        let ring = BinaryField::new(polynomial).unwrap();
        assert_bound(&ring, &over(&ring, &matrix), true);
    }

    #[test]
    fn over_floats_with_rows_of_any_scale(matrix in matrices(12, 1000), step in 0..3i32) {
        for ring in [Float::Single, Float::Double] {
            let entry = |i: usize, j| ring.round(matrix[(i, j)] as f64 / 7.0 * 10f64.powi(step * (i as i32 % 5 - 2)));
            assert_bound(&ring, &Matrix::from_fn(matrix.rows(), matrix.columns(), entry), false);
        }
    }
}

#[test]
fn a_worked_example_over_q() {
    let matrix = Matrix::from_integers(&Rationals, &[[3, 7, 5], [8, 4, 9], [2, 1, 6]]);
    let lines = "x0 := 3*x0 + 7*x1 + 5*x2\nx1 := 8/3*x0 - 44/3*x1 - 13/3*x2\nx2 := 1/4*x1 + 15/4*x2\n";
    assert!(emit::text(&Rationals, &synthesize(&Rationals, &matrix)).ends_with(lines));
}

#[test]
fn a_column_without_a_unit_gets_one() {
    let ring = IntegersMod::new(30).unwrap();
    assert_bound(&ring, &Matrix::from_integers(&ring, &[[6, 1, 0], [10, 0, 1], [15, 1, 1]]), true);
}

#[test]
fn a_tiny_float_is_no_pivot() {
    let matrix = Matrix::from_rows(vec![vec![1e-20, 1.0], vec![1.0, 1.0]]).unwrap();
    let program = synthesize(&Float::Double, &matrix);
    assert_eq!(check(&Float::Double, &program, &matrix), Ok(()));
    assert_eq!(program.run(&Float::Double, &[1.0, 2.0]), [2.0, 3.0]);
}

#[test]
fn rounding_error_makes_no_term() {
    let matrix = Matrix::from_rows(vec![vec![0.1, 0.3], vec![0.3, 0.9]]).unwrap();
    assert_eq!(synthesize(&Float::Double, &matrix).assignments[1].terms.len(), 1);
}

#[test]
fn rings_refuse_bad_parameters() {
    assert_eq!(Word::new(129), Err(RingError::Width(129)));
    assert_eq!(IntegersMod::new(1), Err(RingError::Modulus(1.into())));
    assert_eq!(BinaryField::new(1), Err(RingError::Degree(1)));
    assert_eq!((256..512).filter(|&polynomial| BinaryField::new(polynomial).is_ok()).count(), 30);
}

#[test]
fn the_aes_field_multiplies_as_its_standard_says() {
    let field = BinaryField::new(0x11b).unwrap();
    assert_eq!(field.mul(&0x57, &0x83), 0xc1);
    assert_eq!(field.inverse(&0x53), Some(0xca));
}
