//! Greedy search for butterflies and lifting steps.
//!
//! Subtracting c times row j from row i and dividing by the gcd g of the result peels `x_i := g*x_i + c*x_j` off
//! the end of the program; the same on columns peels a step off its start. The move that lightens the matrix
//! most is made, on one side until none helps, then on the other. Among equals the search prefers a line whose
//! zeros fall as another's do, which keeps a layer of butterflies aligned. Euclid's algorithm does the rest.

use num_bigint::BigInt;
use num_integer::Integer;
use rand::RngExt;

use super::Effort;
use super::euclid::{self, Pivots};
use crate::ring::Integers;
use crate::{Assignment, Matrix, Program, Term};

/// Entries stay below this, so that no product of two overflows.
const LARGEST: u64 = 1 << 31;

/// `line[target] = (line[target] - factor * line[source]) / divisor`.
#[derive(Clone, Copy, Default)]
struct Move {
    target: usize,
    source: usize,
    factor: i64,
    divisor: i64,
    gain: i64,
    /// A hash of the places where the new line is not zero.
    support: u64,
}

/// How one attempt weighs its moves.
#[derive(Clone, Copy)]
struct Scoring {
    /// The weight of an entry is 8, and this much for each further bit.
    per_bit: i64,
    /// Whether entries on the diagonal must survive, so that outputs end in their own registers.
    keeps_diagonal: bool,
    /// The most that chance adds to a gain, in sixteenths.
    noise: i64,
}

/// One attempt at a program. It is always the same unless `varied`.
pub(super) fn program(
    matrix: &Matrix<i64>,
    permute: bool,
    varied: bool,
    effort: &mut Effort,
) -> Option<Program<BigInt>> {
    let mut scoring = Scoring { per_bit: 3, keeps_diagonal: !permute, noise: 0 };
    let mut side = 0;
    if varied {
        scoring.per_bit = effort.random.random_range(1..=6);
        scoring.keeps_diagonal &= effort.random.random_ratio(3, 4);
        scoring.noise = 1 << effort.random.random_range(0..8);
        side = effort.random.random_range(0..2);
    }
    let mut rest = matrix.clone();
    let mut moves = [Vec::new(), Vec::new()];
    let mut idle = if matrix.entries().iter().all(|entry| entry.unsigned_abs() < LARGEST) { 0 } else { 2 };
    while idle < 2 {
        let view = |matrix: Matrix<i64>| if side == 0 { matrix } else { matrix.transpose() };
        let (mut lines, before) = (view(rest), moves[side].len());
        lighten(&mut lines, scoring, &mut moves[side], effort)?;
        rest = view(lines);
        idle = if moves[side].len() == before { idle + 1 } else { 1 };
        side = 1 - side;
    }
    let rows = rest.map(|&entry| BigInt::from(entry)).to_rows().into_iter().map(Some).collect();
    let pivots = if varied { Pivots::Random } else { Pivots::Smallest };
    Some(assemble(&moves, euclid::program(rows, matrix.columns(), pivots, permute, effort)?))
}

fn assemble([rows, columns]: &[Vec<Move>; 2], mut program: Program<BigInt>) -> Program<BigInt> {
    let step = |target, own: i64, factor: i64, source| {
        Assignment::new(&Integers, target, [Term::new(own.into(), target), Term::new(factor.into(), source)])
    };
    let before = columns.iter().flat_map(|made| {
        [step(made.source, 1, made.factor, made.target), step(made.target, made.divisor, 0, made.source)]
    });
    let registers = program.outputs.clone();
    let after = rows
        .iter()
        .rev()
        .map(|made| step(registers[made.target], made.divisor, made.factor, registers[made.source]));
    program.assignments = before.chain(program.assignments).chain(after).collect();
    program.merge_freely(&Integers);
    program
}

/// Makes moves on the rows of `lines` until none gains. Only the pairs with a changed row are weighed again.
fn lighten(
    lines: &mut Matrix<i64>,
    scoring: Scoring,
    made: &mut Vec<Move>,
    effort: &mut Effort,
) -> Option<()> {
    let count = lines.rows();
    effort.spend(count * count * (6 * lines.columns() + 30))?;
    let mut best = Matrix::from_fn(count, count, |target, source| best_move(lines, target, source, scoring));
    loop {
        effort.spend(count * (14 * lines.columns() + 3 * count + 60))?;
        let supports: Vec<u64> = (0..count).map(|line| support(lines.row(line).iter().copied())).collect();
        let top = best.entries().iter().map(|candidate| candidate.gain).max().unwrap_or(0);
        let near =
            best.entries().iter().filter(|candidate| candidate.gain > 0.max(top - 1 - scoring.noise / 16));
        let Some(&chosen) = near.min_by_key(|candidate| {
            let aligned = supports.contains(&candidate.support);
            -16 * candidate.gain - 8 * i64::from(aligned) - effort.random.random_range(0..=scoring.noise)
        }) else {
            return Some(());
        };
        let Move { target, source, factor, divisor, .. } = chosen;
        for place in 0..lines.columns() {
            lines[(target, place)] = (lines[(target, place)] - factor * lines[(source, place)]) / divisor;
        }
        for other in 0..count {
            best[(target, other)] = best_move(lines, target, other, scoring);
            best[(other, target)] = best_move(lines, other, target, scoring);
        }
        made.push(chosen);
    }
}

fn support(line: impl Iterator<Item = i64>) -> u64 {
    line.fold(0, |hash, entry| hash.rotate_left(1) ^ u64::from(entry != 0))
}

fn weight(line: impl Iterator<Item = i64>, scoring: Scoring) -> i64 {
    line.filter_map(|entry| entry.unsigned_abs().checked_ilog2())
        .map(|bits| 8 + scoring.per_bit * i64::from(bits))
        .sum()
}

/// The best of the moves whose factor cancels, or nearly cancels, one of the first shared entries.
fn best_move(lines: &Matrix<i64>, target: usize, source: usize, scoring: Scoring) -> Move {
    let pairs = || lines.row(target).iter().zip(lines.row(source));
    let (mut best, mut tried, mut count) = (Move::default(), [0; 4], 0);
    for (&own, &other) in pairs().filter(|&(&own, &other)| own != 0 && other != 0 && target != source) {
        let factor = if own.abs() == other.abs() {
            own.signum() * other.signum()
        } else {
            (2 * own + own.signum() * other.abs()) / (2 * other)
        };
        if factor == 0 || tried.contains(&factor) {
            continue;
        }
        let rest = || pairs().map(|(own, other)| own - factor * other);
        let common = rest().try_fold(0, |gcd: i64, entry| Some(gcd.gcd(&entry)).filter(|&gcd| gcd != 1));
        let divisor = common.unwrap_or(1).max(1);
        let after = if divisor == 1 {
            weight(rest(), scoring)
        } else {
            weight(rest().map(|entry| entry / divisor), scoring)
        };
        let gain = weight(lines.row(target).iter().copied(), scoring) - after - i64::from(factor.abs() > 1);
        let loses_diagonal =
            || scoring.keeps_diagonal && rest().nth(target) == Some(0) && lines[(target, target)] != 0;
        if gain > best.gain && !loses_diagonal() && rest().all(|entry| entry.unsigned_abs() < LARGEST) {
            best = Move { target, source, factor, divisor, gain, support: support(rest()) };
        }
        tried[count] = factor;
        count += 1;
        if count == tried.len() {
            break;
        }
    }
    best
}
