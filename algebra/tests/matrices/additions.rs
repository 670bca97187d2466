//! The search for few additions, and the allocation of its registers.

use insitu_algebra::additions::{self, Request, Searchable};
use insitu_algebra::ring::{BinaryField, Float, Gf2, Integers, IntegersMod, Rationals, Word};
use insitu_algebra::xor::Monitor;
use insitu_algebra::{Counts, Matrix, Ring, Search, Storage, check, integer, synthesize};
use proptest::prelude::*;

use crate::support::{assert_in_situ, cases, matrices, over};

/// The counts of the program with temporaries, which is checked in every storage.
fn counts<R: Searchable>(ring: &R, matrix: &Matrix<R::Element>, depth: Option<usize>, work: u64) -> Counts {
    let mut request = Request::default();
    request.depth = depth;
    let found = additions::with_temporaries(
        ring,
        matrix,
        &request,
        &Search { work, seed: 0, permute: true },
        &Monitor::new(1),
    );
    let naive = |row| matrix.row(row).iter().filter(|entry| !ring.is_zero(entry)).skip(1).count();
    let counts = found.counts(ring);
    assert!(counts.additions <= (0..matrix.rows()).map(naive).sum());
    for storage in [Storage::Temporaries, Storage::KeepingInputs] {
        let program = found.allocate(ring, storage).unwrap();
        assert_eq!(check(ring, &program, matrix), Ok(()), "over {ring}");
        assert!(program.counts(ring).additions <= counts.additions);
        assert!(
            depth
                .is_none_or(|depth| program.logic_depth() <= depth.max(additions::least_depth(ring, matrix)))
        );
        assert!(
            storage == Storage::Temporaries
                || program.assignments.iter().all(|step| step.target >= matrix.columns())
        );
    }
    for permute in [false, true] {
        if let Some(program) = found.allocate(ring, Storage::InSitu { permute }) {
            assert_in_situ(ring, &program, matrix, permute);
        }
    }
    counts
}

proptest! {
    #![proptest_config(cases(60))]

    #[test]
    fn any_matrix_in_any_ring_is_no_worse_than_row_by_row(matrix in matrices(7, 4), depth in prop::option::of(0..5usize), work in 0..1_000_000u64) {
        fn run<R: Searchable>(ring: R, matrix: &Matrix<i64>, depth: Option<usize>, work: u64) {
            counts(&ring, &over(&ring, matrix), depth, work);
        }
        run(Integers, &matrix, depth, work);
        run(Gf2, &matrix, depth, work);
        run(Word::new(3).unwrap(), &matrix, depth, work);
        run(IntegersMod::new(7).unwrap(), &matrix, depth, work);
        run(IntegersMod::new(12).unwrap(), &matrix, depth, work);
        run(BinaryField::new(0x11b).unwrap(), &matrix, depth, work);
        counts(&Float::Double, &matrix.map(|&entry| (entry as f64).cbrt()), depth, work);
    }

    #[test]
    fn in_situ_programs_are_no_longer_than_the_constructions(matrix in matrices(6, 4), permute: bool) {
        let (ring, search) = (Word::new(32).unwrap(), Search { work: 500_000, seed: 0, permute });
        let (words, integers) = (over(&ring, &matrix), over(&Integers, &matrix));
        let first = synthesize(&ring, &words);
        let program = additions::in_situ(&ring, &words, vec![first.clone()], &search, &Monitor::new(1)).unwrap();
        assert_in_situ(&ring, &program, &words, permute);
        assert!(program.counts(&ring).additions <= first.counts(&ring).additions);
        assert_in_situ(&Integers, &integer::balanced(&integers, &search), &integers, permute);
    }
}

fn scrambled<E: Clone>(matrix: &Matrix<E>) -> Matrix<E> {
    Matrix::from_fn(matrix.rows(), matrix.columns(), |i, j| {
        matrix[((11 * i + 3) % matrix.rows(), (13 * j + 5) % matrix.columns())].clone()
    })
}

#[test]
fn fast_transforms_are_found_in_any_order() {
    let hadamard = scrambled(&Matrix::from_fn(16, 16, |i, j| {
        Integers.integer(1 - 2 * i64::from((i & j).count_ones() % 2))
    }));
    assert_eq!(counts(&Integers, &hadamard, None, 20_000_000).additions, 64);
    let search = Search { work: 100_000_000, seed: 0, permute: true };
    let in_situ = additions::in_situ(&Integers, &hadamard, Vec::new(), &search, &Monitor::new(1)).unwrap();
    assert_eq!(in_situ.counts(&Integers).additions, 64);
    // 749 has order 8 modulo 3329.
    let field = IntegersMod::new(3329).unwrap();
    let fourier = scrambled(&Matrix::from_fn(8, 8, |i, j| {
        (0..i * j).fold(field.one(), |power, _| field.mul(&power, &749.into()))
    }));
    assert_eq!(counts(&field, &fourier, None, 50_000_000).additions, 24);
}

#[test]
fn toom_3_interpolates_in_8_additions_and_4_multiplications() {
    let points = [[1, 0, 0, 0, 0], [1, 1, 1, 1, 1], [1, -1, 1, -1, 1], [1, 2, 4, 8, 16], [0, 0, 0, 0, 1]];
    let inverse =
        synthesize(&Rationals, &Matrix::from_integers(&Rationals, &points)).inverse(&Rationals).unwrap();
    let counts = counts(&Rationals, &scrambled(&inverse.matrix(&Rationals).unwrap()), None, 100_000_000);
    assert!(counts.additions <= 8 && counts.multiplications <= 4, "{counts:?}");
}

#[test]
fn the_result_does_not_depend_on_the_threads() {
    let matrix = Matrix::from_fn(6, 6, |i, j| Integers.integer(((i * i + 3 * j + i * j) % 5) as i64 - 2));
    let search = Search { work: 40_000_000, seed: 1, permute: true };
    let [one, three] = [1, 3].map(|threads| {
        additions::with_temporaries(&Integers, &matrix, &Request::default(), &search, &Monitor::new(threads))
    });
    assert_eq!(one, three);
}

#[test]
fn dense_integer_programs_stay_near_the_size_of_the_matrix() {
    let matrix =
        Matrix::from_fn(40, 40, |i, j| Integers.integer(((40 * i + j + 1).pow(3) % 1009 % 19) as i64 - 9));
    let program = integer::balanced(&matrix, &Search { work: 0, seed: 0, permute: false });
    assert_in_situ(&Integers, &program, &matrix, false);
    assert!(program.counts(&Integers).additions < 6 * 40 * 40);
}

#[test]
fn rounding_errors_do_not_hide_the_symmetry_of_a_cosine_transform() {
    let ring = Float::Double;
    let angle = |row: usize, column: usize| std::f64::consts::PI * ((2 * column + 1) * row) as f64 / 16.0;
    let matrix = Matrix::from_fn(8, 8, |row, column| angle(row, column).cos());
    let search = Search { work: additions::work_for_effort(1), seed: 0, permute: true };
    let found = additions::with_temporaries(&ring, &matrix, &Default::default(), &search, &Monitor::new(1));
    assert_eq!(check(&ring, &found.to_program(), &matrix), Ok(()));
    assert!(found.counts(&ring).additions <= 29, "{:?}", found.counts(&ring));
}
