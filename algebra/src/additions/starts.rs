//! Starting programs over Q from the strategies that the compiler pass uses, which know integers and floats.

use num_bigint::BigInt;
use num_integer::Integer;
use num_rational::BigRational;
use num_traits::{One, ToPrimitive, Zero};

use crate::ring::{Integers, Rationals};
use crate::share::{Attempt, STRATEGIES};
use crate::word::Domain;
use crate::{Assignment, Matrix, Program, Search, Slp, Term, integer};

/// The strategies run on words so wide that a program for small integers does not wrap.
const WORDS: Domain = Domain::Modular(128);

/// A matrix of fractions as one of integers whose rows are then scaled.
struct Cleared {
    integers: Matrix<i64>,
    scales: Vec<BigRational>,
}

impl Cleared {
    fn of(matrix: &Matrix<BigRational>) -> Option<Self> {
        let scale = |row: usize| {
            BigRational::new(
                BigInt::one(),
                matrix.row(row).iter().fold(BigInt::one(), |lcm, entry| lcm.lcm(entry.denom())),
            )
        };
        let scales: Vec<BigRational> = (0..matrix.rows()).map(scale).collect();
        let integers = Matrix::from_fn(matrix.rows(), matrix.columns(), |row, column| {
            (&matrix[(row, column)] / &scales[row]).to_integer().to_i64()
        });
        (!integers.entries().contains(&None))
            .then(|| Self { integers: integers.map(|entry| entry.unwrap_or(0)), scales })
    }
}

/// A program from each strategy that applies, on a machine with registers for all inputs and outputs.
pub(super) fn on_words(domain: Domain, matrix: &Matrix<u128>, search: &Search) -> Vec<Slp<u128>> {
    let attempt = Attempt {
        domain,
        registers: 4 * (matrix.rows() + matrix.columns()) + 16,
        seed: 0,
        work: search.work,
    };
    STRATEGIES.iter().filter_map(|strategy| (strategy.run)(matrix, &attempt)).collect()
}

/// The programs of the strategies, over Q. One that relies on wrapping is wrong over Q, and is left out.
pub(super) fn by_strategies(matrix: &Matrix<BigRational>, search: &Search) -> Vec<Slp<BigRational>> {
    let Some(Cleared { integers, scales }) = Cleared::of(matrix) else { return Vec::new() };
    let words = integers.map(|&entry| i128::from(entry).cast_unsigned());
    let mut programs = Vec::new();
    for found in on_words(WORDS, &words, search) {
        let mut program = found.map(|word| BigInt::from(word.cast_signed()));
        let probe: Vec<BigInt> =
            (0..matrix.columns()).map(|column| BigInt::from(column * column + 1).pow(5)).collect();
        let expected = (0..matrix.rows()).map(|row| {
            integers.row(row).iter().zip(&probe).map(|(entry, input)| input * entry).sum::<BigInt>()
        });
        if !program.to_program().run(&Integers, &probe).into_iter().eq(expected) {
            continue;
        }
        let outputs = std::mem::take(&mut program.outputs);
        let mut program = program.map(|integer| BigRational::from(integer.clone()));
        program.outputs = outputs
            .into_iter()
            .zip(&scales)
            .map(|(value, scale)| program.push(vec![Term::new(scale.clone(), value)]))
            .collect();
        programs.push(program);
    }
    programs
}

/// An in-situ program of butterflies and lifting steps.
pub(super) fn in_situ(matrix: &Matrix<BigRational>, search: &Search) -> Option<Program<BigRational>> {
    let Cleared { integers, scales } = Cleared::of(matrix)?;
    let mut program =
        integer::search(&integers, search)?.map(&Rationals, |&entry| BigInt::from(entry).into());
    for (register, scale) in
        program.outputs.clone().into_iter().zip(scales).filter(|(_, scale)| !scale.is_zero())
    {
        program.push(&Rationals, Assignment::new(&Rationals, register, [Term::new(scale, register)]));
    }
    program.merge_freely(&Rationals);
    Some(program)
}
