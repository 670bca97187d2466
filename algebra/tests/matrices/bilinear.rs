//! In-place accumulating products.

use insitu_algebra::bilinear::{self, Algorithm, Array, Counts, Error, Step};
use insitu_algebra::ring::{Gf2, Integers, Word};
use insitu_algebra::{Matrix, Ring};
use proptest::collection::vec;
use proptest::prelude::*;

use crate::support::{cases, over};

fn algorithm<R: Ring>(ring: &R, [left, right, sums]: &[Matrix<i64>; 3]) -> Algorithm<R::Element> {
    Algorithm::new(over(ring, left), over(ring, right), over(ring, sums)).unwrap()
}

/// The counts of the program found, which is checked.
fn counts<R: Ring>(ring: &R, matrices: &[Matrix<i64>; 3], work: u64) -> Counts {
    let algorithm = algorithm(ring, matrices);
    let program = bilinear::synthesize(ring, &algorithm, work, 0).unwrap();
    assert_eq!(program.check(ring, &algorithm), Ok(()));
    program.counts(ring)
}

/// A matrix whose rows are words of `+`, `-` and `.`.
fn signs(text: &str) -> Matrix<i64> {
    let row = |word: &str| word.chars().map(|sign| i64::from(sign == '+') - i64::from(sign == '-')).collect();
    Matrix::from_rows(text.split_whitespace().map(row).collect()).unwrap()
}

/// The counts for a scheme that is first confirmed to multiply square matrices.
fn matrix_product(size: usize, texts: [&str; 3], work: u64) -> Counts {
    let [left, right, sums] = texts.map(signs);
    for (a, b, c) in
        (0..size.pow(6)).map(|at| (at % size.pow(2), at / size.pow(2) % size.pow(2), at / size.pow(4)))
    {
        let sum: i64 = (0..left.rows()).map(|k| left[(k, a)] * right[(k, b)] * sums[(c, k)]).sum();
        assert_eq!(sum, i64::from(a % size == b / size && c == a / size * size + b % size));
    }
    counts(&Word::new(64).unwrap(), &[left, right, sums], work)
}

#[test]
fn strassen_winograd_takes_18_additions() {
    let scheme = [
        "+... .+.. ++-- ...+ ..++ -.++ +.-.",
        "+... ..+. ...+ +--+ -+.. +-.+ .-.+",
        "++..... +.+.++. +..-.++ +...+++",
    ];
    let counts = matrix_product(2, scheme, 1_000_000_000);
    assert!(counts.products == 7 && counts.additions <= 18 && counts.multiplications == 0, "{counts:?}");
}

#[test]
fn ladermans_scheme_takes_fewer_additions_than_undoing_each_product() {
    let scheme = [
        "+++--..-- +..-..... ....+.... -..++.... ...++.... +........ -.....++. -.....+.. ......++. +++.----. .......+. ..-....++ \
         ..+.....- ..+...... .......++ ..-.++... ..+..-... ....++... .+....... .....+... ...+..... ......+.. ........+",
        "....+.... .-..+.... -+.+---.+ +-..+.... -+....... +........ +.-..+... ..+..-... -.+...... .....+... -.++---+. ....+.+-. \
         ....+..-. ......+.. ......-+. .....++.- .....+..- ......-.+ ...+..... .......+. ..+...... .+....... ........+",
        ".....+.......+....+.... +..+++.....+.++........ .....++.++...+.+.+..... .+++.+.......+.++...... .+.+++.............+... \
         .............+.+++..+.. .....+++..++++......... ...........++++......+. .....++++.............+",
    ];
    let [first, best] = [0, 200_000_000].map(|work| matrix_product(3, scheme, work));
    assert!(best.products == 23 && 4 * best.additions < 3 * first.additions, "{first:?} {best:?}");
}

#[test]
fn the_checker_finds_what_is_not_restored() {
    let algorithm = algorithm(&Integers, &["+. ++ .+", "+. ++ .+", "+.. -+- ..+"].map(signs));
    let program = bilinear::synthesize(&Integers, &algorithm, 1_000_000, 0).unwrap();
    assert!(program.counts(&Integers).additions <= 8);
    for (index, step) in program.steps.iter().enumerate() {
        let mut broken = program.clone();
        broken.steps.remove(index);
        let expected = if let Step::Add { array, .. } = step { *array } else { Array::C };
        assert!(
            matches!(broken.check(&Integers, &algorithm), Err(Error::Mismatch { array, .. }) if array == expected)
        );
    }
}

proptest! {
    #![proptest_config(cases(100))]

    #[test]
    fn any_algorithm_gets_a_program(entries in vec(-3..=3i64, 60), sizes in vec(1..=4usize, 4)) {
        let side = |at: usize| Matrix::from_fn(sizes[3], sizes[at], |i, j| entries[20 * at + 4 * i + j]);
        let matrices = [side(0), side(1), side(2).transpose()];
        counts(&Integers, &matrices, 200_000);
        counts(&Gf2, &matrices, 200_000);
        counts(&Word::new(8).unwrap(), &matrices, 200_000);
    }
}
