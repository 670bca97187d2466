//! Programs with few additions, over any ring.
//!
//! The strategies of [`crate::share`] give starting programs (`starts`). These are taken into a finite `field`
//! (`model`), where a `search` anneals their graphs. The best is lifted back and checked in the ring itself. For a program in
//! place, it is then made to fit by `squeeze`, and competes with the constructions that are in situ from the start. A
//! multiplication by a constant other than 1 and −1 counts as seven eighths of an addition.
//!
//! ```
//! use insitu_algebra::xor::Monitor;
//! use insitu_algebra::{Matrix, Search, additions, ring::Integers};
//!
//! let hadamard = Matrix::from_integers(&Integers, &[[1, 1, 1, 1], [1, -1, 1, -1], [1, 1, -1, -1], [1, -1, -1, 1]]);
//! let search = Search { work: 1_000_000, seed: 0, permute: true };
//! let program = additions::with_temporaries(&Integers, &hadamard, &Default::default(), &search, &Monitor::new(1));
//! assert_eq!(program.counts(&Integers).additions, 8);
//! ```

mod anneal;
mod field;
mod graph;
mod model;
mod noise;
mod relations;
mod search;
mod squeeze;
mod starts;

use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::{Signed, ToPrimitive};
use rand::SeedableRng;

pub use model::{Numbers, Searchable};

use crate::monitor::Monitor;
use crate::search::Random;
use crate::word::Domain;
use crate::{Counts, Matrix, Program, Ring, Search, Slp, Storage, check, xor};
use field::{Bits, Field, Mersenne, Native};
use graph::Size;
use model::{Lift, residue};
use search::Problem;

/// The most entries other than zero that a matrix may have and still be annealed, which bounds the memory.
const MOST_ENTRIES: usize = 1 << 17;

/// The work that effort 1, 2 or 3 stands for.
pub fn work_for_effort(effort: u8) -> u64 {
    match effort {
        ..=1 => 200_000_000,
        2 => 6_000_000_000,
        _ => 120_000_000_000,
    }
}

/// What is minimised.
fn cost(counts: Counts) -> u32 {
    Size { additions: counts.additions as u32, multiplications: counts.multiplications as u32 }.cost()
}

/// What a search with temporaries starts from and must keep to.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Request<E> {
    /// Programs for the matrix. The result has no more additions than any of them that is within the depth.
    pub starts: Vec<Slp<E>>,
    /// The greatest [logic depth](Program::logic_depth). One below [`least_depth`] counts as that.
    pub depth: Option<usize>,
}

impl<E> Default for Request<E> {
    fn default() -> Self {
        Self { starts: Vec::new(), depth: None }
    }
}

/// The least logic depth of any program for `matrix`.
pub fn least_depth<R: Ring>(ring: &R, matrix: &Matrix<R::Element>) -> usize {
    Slp::by_rows(matrix, |entry| !ring.is_zero(entry)).to_program().logic_depth()
}

/// A short straight-line program for `matrix`. It has no more additions than computing each row on its own.
pub fn with_temporaries<R: Searchable>(
    ring: &R,
    matrix: &Matrix<R::Element>,
    request: &Request<R::Element>,
    search: &Search,
    monitor: &Monitor,
) -> Slp<R::Element> {
    let depth = request.depth.map(|depth| depth.max(least_depth(ring, matrix)));
    let mut given = vec![Slp::by_rows(matrix, |entry| !ring.is_zero(entry)).balanced(ring)];
    given.extend(
        request
            .starts
            .iter()
            .filter(|start| depth.is_none_or(|depth| start.to_program().logic_depth() <= depth))
            .cloned(),
    );
    let bound = given.iter().map(|program| program.counts(ring).additions).min();
    let mut programs =
        searched(ring, matrix, &request.starts, &Limits { search, depth, monitor }).unwrap_or_default();
    // The checker keeps a row for each register, so it is given few.
    programs.retain(|program| {
        program
            .allocate(ring, Storage::Temporaries)
            .is_some_and(|program| check(ring, &program, matrix).is_ok())
    });
    let programs = programs.into_iter().chain(given).map(|program| program.with_inline_multiples(ring));
    let within = programs.filter(|program| Some(program.counts(ring).additions) <= bound);
    within.min_by_key(|program| cost(program.counts(ring))).expect("a given program has the bound")
}

struct Limits<'a> {
    search: &'a Search,
    depth: Option<usize>,
    monitor: &'a Monitor,
}

/// Chooses the field to search in, and the programs to start from.
fn searched<R: Searchable>(
    ring: &R,
    matrix: &Matrix<R::Element>,
    given: &[Slp<R::Element>],
    limits: &Limits<'_>,
) -> Option<Vec<Slp<R::Element>>> {
    let search = limits.search;
    if matrix.entries().iter().filter(|entry| !ring.is_zero(entry)).count() > MOST_ENTRIES {
        let in_place = || {
            xor::optimize(
                &matrix.map(|entry| !ring.is_zero(entry)),
                &xor::Request::default(),
                &Search { permute: true, ..*search },
                limits.monitor,
            )
        };
        return (ring.numbers() == Numbers::Bits && limits.depth.is_none())
            .then(|| vec![in_place().to_slp().map(|_| ring.one())]);
    }
    let numbers = ring.numbers_of(matrix);
    let opening = Search { work: (search.work / 64).min(50_000_000), permute: true, ..*search };
    let mut starts: Vec<_> = given.iter().map(|program| program.map(|entry| ring.number(entry))).collect();
    let word = |number: &BigRational| number.to_integer().to_u64();
    let from_word = |word: u64| ring.element(&BigInt::from(word).into());
    let native = match ring.numbers() {
        Numbers::Bits => {
            let bits = matrix.map(|entry| !ring.is_zero(entry));
            // A circuit in place is often the best start, but it is too deep for any bound.
            let in_place =
                Search { work: if limits.depth.is_some() { 0 } else { search.work / 3 }, ..opening };
            let circuit = xor::optimize(&bits, &xor::Request::default(), &in_place, limits.monitor);
            starts.push(circuit.to_slp().map(|&bit| BigInt::from(bit).into()));
            let found = starts::on_words(Domain::Binary(1), &bits.map(|&bit| bit.into()), &opening);
            starts.extend(found.iter().map(|program| program.map(|&bit| BigInt::from(bit).into())));
            let rest = Search { work: search.work - in_place.work, ..*search };
            return solve(Bits, &numbers, &starts, word, from_word, &Limits { search: &rest, ..*limits });
        }
        Numbers::Polynomials(field) => {
            return solve(Native::Binary(field), &numbers, &starts, word, from_word, limits);
        }
        // Entries that are not small may be related in ways that only the field shows, as roots of unity are.
        Numbers::Residues(modulus) => {
            let is_small =
                |number: &BigRational| (number.numer().abs() * number.denom()).pow(2) * 16 < modulus.into();
            Native::prime(modulus).filter(|_| !numbers.entries().iter().all(is_small))
        }
        Numbers::Fractions => None,
    };
    starts.extend(starts::by_strategies(&numbers, &opening));
    if let Some(field) = native {
        let reduce = |number: &BigRational| {
            let [top, bottom] = [number.numer(), number.denom()]
                .map(|part| num_integer::Integer::mod_floor(part, &field.order().into()).to_u64());
            Some(field.mul(top?, field.inverse(bottom.filter(|&bottom| bottom != 0)?)))
        };
        return solve(field, &numbers, &starts, reduce, from_word, limits);
    }
    let lift = Lift::new(&numbers, &numbers.try_map(residue)?);
    solve(Mersenne, &numbers, &starts, residue, |word| ring.element(&lift.number(word)?), limits)
}

/// Takes a problem into `field` by `reduce`, searches it there, and brings the programs back by `lift`.
fn solve<F: Field, E: Clone>(
    field: F,
    matrix: &Matrix<BigRational>,
    starts: &[Slp<BigRational>],
    reduce: impl Fn(&BigRational) -> Option<u64>,
    lift: impl Fn(u64) -> Option<E> + Sync,
    limits: &Limits<'_>,
) -> Option<Vec<Slp<E>>> {
    let problem = Problem {
        field,
        matrix: matrix.try_map(&reduce)?,
        admits: &|word| lift(word).is_some(),
        depth: limits.depth,
    };
    let starts = starts.iter().filter_map(|start| start.try_map(&reduce)).collect();
    Some(
        problem
            .solve(starts, limits.search, limits.monitor)
            .iter()
            .filter_map(|program| program.try_map(|&word| lift(word)))
            .collect(),
    )
}

/// A short program in max(rows, columns) registers, or none if no attempt finds one. `candidates` are in-situ
/// programs for the matrix from other constructions, whose outputs may end anywhere; the result is no longer than
/// any of them that suits `search`.
pub fn in_situ<R: Searchable>(
    ring: &R,
    matrix: &Matrix<R::Element>,
    mut candidates: Vec<Program<R::Element>>,
    search: &Search,
    monitor: &Monitor,
) -> Option<Program<R::Element>> {
    let part = Search { work: search.work / 8, ..*search };
    // The bit patterns of GF(2^k) do not add as integers do.
    if !matches!(ring.numbers(), Numbers::Polynomials(_)) {
        let numbers = ring.numbers_of(matrix);
        for (permute, transposes) in [(true, false), (true, true), (search.permute, false)] {
            let (search, seed) =
                (Search { permute, ..part }, search.seed.wrapping_add(candidates.len() as u64));
            let found = starts::in_situ(
                &if transposes { numbers.transpose() } else { numbers.clone() },
                &Search { seed, ..search },
            );
            let found = found.filter(|program| {
                program
                    .assignments
                    .iter()
                    .flat_map(|step| &step.terms)
                    .all(|term| ring.element(&term.coefficient).is_some())
            });
            let found = found.map(|program| {
                program.map(ring, |number| ring.element(number).unwrap_or_else(|| ring.zero()))
            });
            candidates
                .extend(found.map(|program| if transposes { program.transpose(ring) } else { program }));
        }
    }
    let mut programs: Vec<_> = candidates.iter().map(Program::to_slp).collect();
    let mut loose = vec![Slp::by_rows(matrix, |entry| !ring.is_zero(entry))];
    loose.extend((0..3).map(|run| {
        with_temporaries(
            ring,
            matrix,
            &Request::default(),
            &Search { seed: search.seed.wrapping_add(run), ..part },
            monitor,
        )
    }));
    let mut random = Random::seed_from_u64(search.seed);
    for program in loose {
        let attempts =
            (0..(part.work / 2 / squeeze::work(&program)).min(2000)).take_while(|_| !monitor.is_stopped());
        let mut squeezed: Vec<_> =
            attempts.filter_map(|_| squeeze::squeezed(ring, &program, &mut random)).collect();
        squeezed.sort_by_cached_key(|program| cost(program.counts(ring)));
        programs.extend(squeezed.into_iter().take(4).chain([program]));
    }
    if !search.permute && matrix.rows() == matrix.columns() {
        let permuted =
            programs.iter().filter_map(|program| program.allocate(ring, Storage::InSitu { permute: true }));
        let twisted: Vec<_> = permuted.map(|program| squeeze::twisted(ring, &program)).collect();
        programs.extend(twisted.iter().map(Program::to_slp));
        candidates.extend(twisted);
    }
    candidates.retain(|program| search.permute || !program.is_permuted());
    candidates.extend(
        programs
            .iter()
            .filter_map(|program| program.allocate(ring, Storage::InSitu { permute: search.permute })),
    );
    candidates.iter_mut().for_each(|program| {
        program.drop_unused();
        program.merge_freely(ring);
    });
    candidates.sort_by_cached_key(|program| {
        let counts = program.counts(ring);
        (counts.additions, counts.multiplications, counts.assignments)
    });
    candidates.into_iter().find(|program| check(ring, program, matrix).is_ok())
}
