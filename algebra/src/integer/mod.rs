//! In-situ programs over Z.
//!
//! No number of assignments suffices for all 2×2 integer matrices, so these are searches. Euclid's algorithm on
//! columns (`euclid`) always gives a program. Setting aside rows and columns that are combinations of others
//! (`dependent`) shortens it for singular maps, and `sparsify` finds butterflies and lifting steps.
//!
//! ```
//! use insitu_algebra::{Matrix, Search, integer, ring::Integers};
//!
//! let matrix = Matrix::from_integers(&Integers, &[[8, 13], [13, 21]]);
//! let program = integer::synthesize(&matrix, &Search { work: 100_000, seed: 0, permute: false });
//! assert_eq!(program.assignments.len(), 4);
//! ```

mod dependent;
mod euclid;
mod gather;
mod sparsify;

use num_bigint::BigInt;
use num_traits::{ToPrimitive, Zero};
use rand::SeedableRng;

use crate::ring::Integers;
use crate::search::Random;
use crate::{Assignment, Matrix, Program, Search, Slp, Storage, Term};
use dependent::Core;
use euclid::{Pivots, Rows};

/// The most attempts worth making on a matrix, for each of its entries.
const ATTEMPTS: usize = 64;

/// The work left, and the source of random choices.
struct Effort {
    left: u64,
    random: Random,
}

impl Effort {
    fn new(work: u64, seed: u64) -> Self {
        Self { left: work, random: Random::seed_from_u64(seed) }
    }

    /// Fails once the budget is gone.
    fn spend(&mut self, work: usize) -> Option<()> {
        self.left = self.left.saturating_sub(work as u64);
        (self.left > 0).then_some(())
    }
}

/// An in-situ program for any integer matrix, with few assignments and, among those, small coefficients.
/// The first attempt is always finished, whatever the budget.
pub fn synthesize(matrix: &Matrix<BigInt>, search: &Search) -> Program<BigInt> {
    best_attempt(matrix, search, |program| vec![program], |program| program.assignments.len())
}

/// Like [`synthesize`], but two assignments are worth only three additions. The fewest assignments can take a hundred
/// times the additions of the matrix itself, and these programs take a few times as many.
pub fn balanced(matrix: &Matrix<BigInt>, search: &Search) -> Program<BigInt> {
    let cost =
        |program: &Program<BigInt>| 3 * program.assignments.len() + 2 * program.counts(&Integers).additions;
    let forms = |program: Program<BigInt>| {
        let mut forms = vec![program];
        for targets in 2..=4 {
            forms.push(gather::gathered(&forms[forms.len() - 1], targets));
        }
        forms
    };
    let mut best = best_attempt(matrix, search, forms, cost);
    // Moving the outputs into order takes no addition where a register is spare.
    if !search.permute && matrix.rows() != matrix.columns() {
        let permuted = best_attempt(matrix, &Search { permute: true, ..*search }, forms, cost);
        let programs = [permuted.to_slp(), Slp::by_rows(matrix, |entry| !entry.is_zero())];
        let ordered = programs
            .iter()
            .filter_map(|program| program.allocate(&Integers, Storage::InSitu { permute: false }));
        best = ordered.fold(best, |best, ordered| std::cmp::min_by_key(best, ordered, cost));
    }
    best
}

/// Of all `forms` of all attempts, one with the least cost and then the shortest coefficients.
fn best_attempt(
    matrix: &Matrix<BigInt>,
    search: &Search,
    forms: impl Fn(Program<BigInt>) -> Vec<Program<BigInt>>,
    cost: impl Fn(&Program<BigInt>) -> usize,
) -> Program<BigInt> {
    let rank = |program: &Program<BigInt>| (cost(program), bits(program));
    let whole: Rows = matrix.to_rows().into_iter().map(Some).collect();
    let inputs = matrix.columns();
    let mut unlimited = Effort::new(u64::MAX, search.seed);
    let first = euclid::program(whole.clone(), inputs, Pivots::Narrow, false, &mut unlimited)
        .expect("the narrow rule stops only for lack of work");
    let mut best = forms(first).into_iter().min_by_key(rank).expect("a program has a form");
    let mut effort = Effort::new(search.work, search.seed);
    let core = Core::of(matrix, &mut effort);
    let small = narrowed(matrix);
    for attempt in 0..ATTEMPTS * matrix.entries().len() {
        let pivots = if attempt < 6 { Pivots::Smallest } else { Pivots::Random };
        let permute = search.permute && attempt % 2 == 0;
        let found = match (attempt % 3, &core, &small) {
            (0, Some(core), _) => core.program(pivots, &mut effort),
            (2, _, Some(small)) => sparsify::program(small, permute, attempt > 2, &mut effort),
            _ => euclid::program(whole.clone(), inputs, pivots, permute, &mut effort),
        };
        if let Some(mut program) = found {
            program.merge(&Integers);
            best = forms(program).into_iter().fold(best, |best, form| std::cmp::min_by_key(best, form, rank));
        }
        if effort.left == 0 {
            break;
        }
    }
    best
}

/// An in-situ program with few additions and cheap coefficients, if the budget suffices to find one whose
/// coefficients fit. It is exact over Z, and so in every ring.
pub fn search(matrix: &Matrix<i64>, search: &Search) -> Option<Program<i64>> {
    let mut effort = Effort::new(search.work, search.seed);
    let attempts = (0..ATTEMPTS * matrix.entries().len().max(1)).map_while(|attempt| {
        (effort.left > 0).then(|| sparsify::program(matrix, search.permute, attempt > 0, &mut effort))
    });
    attempts.flatten().filter_map(|program| narrowed_program(&program)).min_by_key(operations)
}

fn bits(program: &Program<BigInt>) -> u64 {
    program.assignments.iter().flat_map(|step| &step.terms).map(|term| term.coefficient.bits()).sum()
}

/// A rough cost: 4 for an addition, 1 for a negation, 2 for a shift and more for other multiplications.
fn operations(program: &Program<i64>) -> usize {
    let factor = |term: &Term<i64>| match term.coefficient.unsigned_abs() {
        1 => 0,
        size if size.is_power_of_two() => 2,
        size => 4 + size.ilog2() as usize / 2,
    };
    let cost = |step: &Assignment<i64>| {
        let negates = step.terms.iter().all(|term| term.coefficient < 0);
        4 * step.terms.len().saturating_sub(1)
            + step.terms.iter().map(factor).sum::<usize>()
            + usize::from(negates)
    };
    program.assignments.iter().map(cost).sum()
}

fn narrowed(matrix: &Matrix<BigInt>) -> Option<Matrix<i64>> {
    let fits = matrix.entries().iter().all(|entry| entry.to_i64().is_some());
    fits.then(|| matrix.map(|entry| entry.to_i64().unwrap_or_default()))
}

fn narrowed_program(program: &Program<BigInt>) -> Option<Program<i64>> {
    let term = |term: &Term<BigInt>| Some(Term::new(term.coefficient.to_i64()?, term.source));
    let step = |step: &Assignment<BigInt>| {
        Some(Assignment { target: step.target, terms: step.terms.iter().map(term).collect::<Option<_>>()? })
    };
    let assignments = program.assignments.iter().map(step).collect::<Option<_>>()?;
    Some(Program { inputs: program.inputs, assignments, outputs: program.outputs.clone() })
}
