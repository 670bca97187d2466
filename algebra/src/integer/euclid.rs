//! Euclid's algorithm on columns.
//!
//! The assignment `x_p := x_p + Σ q_j x_j` subtracts q_j times column p from each column j of what remains to be
//! computed. With rounded quotients it is a step of Euclid's algorithm on a whole row at once. Row after row is
//! brought down to its gcd, until the outputs can be written in some order without destroying each other's
//! operands.
//!
//! Taking the smallest entry as pivot needs the fewest steps, but can double the length of the numbers at each
//! row. Keeping to columns that have been pivots before, as long as possible, keeps them near the size of minors.

use num_bigint::BigInt;
use num_integer::Integer;
use num_traits::{One, Signed, Zero};
use rand::RngExt;
use rand::seq::IndexedRandom;

use super::Effort;
use crate::ring::Integers;
use crate::{Assignment, Program};

/// What each register is to end up holding, if anything.
pub(super) type Rows = Vec<Option<Vec<BigInt>>>;

/// How rows and pivots are chosen.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Pivots {
    /// Rows in order, and a new pivot column only when the old ones cannot go on.
    Narrow,
    /// The row with the smallest entries, and its smallest entry.
    Smallest,
    /// Any row, and mostly its smallest entry.
    Random,
}

struct Reduction {
    rows: Rows,
    program: Program<BigInt>,
    /// The rows not yet reduced.
    open_rows: Vec<usize>,
    /// The columns in which every reduced row is zero.
    open_columns: Vec<usize>,
    was_pivot: Vec<bool>,
}

/// A program for these rows, unless the work runs out or a rule other than the narrow one lets numbers grow
/// to twice the length that a minor can have. With `permute`, no row may be missing.
pub(super) fn program(
    mut rows: Rows,
    inputs: usize,
    pivots: Pivots,
    permute: bool,
    effort: &mut Effort,
) -> Option<Program<BigInt>> {
    effort.spend(150 * rows.len() * inputs + 1000)?;
    let mut program = Program::new(inputs, rows.len());
    if permute {
        program.outputs = match_registers(&rows, inputs);
        let mut placed = vec![None; rows.len().max(inputs)];
        rows.into_iter().zip(&program.outputs).for_each(|(row, &register)| placed[register] = row);
        rows = placed;
    }
    let longest = rows.iter().flatten().map(|row| largest(row) + u64::from(inputs.max(1).ilog2()) / 2);
    let limit = if pivots == Pivots::Narrow { u64::MAX } else { 2 * longest.sum::<u64>() };
    let open_rows = (0..rows.len()).filter(|&row| rows[row].is_some()).collect();
    let (open_columns, was_pivot) = ((0..inputs).collect(), vec![false; inputs]);
    let mut reduction = Reduction { rows, program, open_rows, open_columns, was_pivot };
    loop {
        let (order, stuck) = reduction.writing_order();
        if stuck.is_empty() {
            return Some(reduction.finish(order));
        }
        let row = reduction.choose_row(&stuck, pivots, effort);
        if largest(reduction.row(row)) > limit {
            return None;
        }
        reduction.reduce_row(row, pivots, effort)?;
    }
}

fn largest(row: &[BigInt]) -> u64 {
    row.iter().map(BigInt::bits).max().unwrap_or(0)
}

/// A register for each output. The register read by the fewest goes first, to the reader with the smallest
/// coefficient, so a matrix that is triangular in some order needs no step.
fn match_registers(rows: &Rows, inputs: usize) -> Vec<usize> {
    let mut waiting: Vec<_> = rows.iter().flatten().enumerate().collect();
    let mut free: Vec<usize> = (0..rows.len().max(inputs)).collect();
    let mut registers = vec![0; rows.len()];
    let readers_of = |column: usize| {
        rows.iter().flatten().filter(|row| row.get(column).is_some_and(|entry| !entry.is_zero())).count()
    };
    let mut readers: Vec<usize> = free.iter().map(|&column| readers_of(column)).collect();
    while !waiting.is_empty() {
        let rank = |&place: &usize| (readers[free[place]] != 1, readers[free[place]]);
        let register = free.remove((0..free.len()).min_by_key(rank).expect("registers outnumber outputs"));
        let size = |&place: &usize| {
            waiting[place].1.get(register).map(BigInt::bits).filter(|&bits| bits > 0).unwrap_or(u64::MAX)
        };
        let (output, row) = waiting.remove((0..waiting.len()).min_by_key(size).expect("an output waits"));
        registers[output] = register;
        readers.iter_mut().zip(row).for_each(|(count, entry)| *count -= usize::from(!entry.is_zero()));
    }
    registers
}

impl Reduction {
    fn row(&self, row: usize) -> &[BigInt] {
        self.rows[row].as_deref().unwrap_or_default()
    }

    /// The registers that can be written in turn, as no output still to come reads them, and the rest.
    fn writing_order(&self) -> (Vec<usize>, Vec<usize>) {
        let mut waiting: Vec<usize> = (0..self.rows.len()).filter(|&row| self.rows[row].is_some()).collect();
        let reads =
            |row: usize| (0..self.program.inputs).filter(move |&c| c != row && !self.row(row)[c].is_zero());
        let mut readers = vec![0; self.rows.len().max(self.program.inputs)];
        waiting.iter().flat_map(|&row| reads(row)).for_each(|column| readers[column] += 1);
        let mut order = Vec::new();
        while let Some(place) = waiting.iter().rposition(|&row| readers[row] == 0) {
            let row = waiting.remove(place);
            reads(row).for_each(|column| readers[column] -= 1);
            order.push(row);
        }
        (order, waiting)
    }

    fn finish(mut self, order: Vec<usize>) -> Program<BigInt> {
        for row in order {
            let assignment = Assignment::from_row(&Integers, row, self.row(row));
            self.program.push(&Integers, assignment);
        }
        self.program
    }

    /// Reduced rows read no open row's register, so every cycle of reads lies among open rows.
    fn choose_row(&self, stuck: &[usize], pivots: Pivots, effort: &mut Effort) -> usize {
        let open: Vec<usize> = stuck.iter().copied().filter(|row| self.open_rows.contains(row)).collect();
        let chosen = match pivots {
            Pivots::Narrow => open.first(),
            Pivots::Smallest => {
                open.iter().min_by_key(|&&row| self.row(row).iter().map(BigInt::bits).sum::<u64>())
            }
            Pivots::Random => open.choose(&mut effort.random),
        };
        *chosen.expect("a cycle has an open row")
    }

    /// Leaves `row` with at most one entry in the open columns, in a register that no other open row claims.
    fn reduce_row(&mut self, row: usize, pivots: Pivots, effort: &mut Effort) -> Option<()> {
        self.open_rows.retain(|&other| other != row);
        let mut last = None;
        loop {
            let live: Vec<usize> =
                self.open_columns.iter().copied().filter(|&c| !self.row(row)[c].is_zero()).collect();
            if live.iter().all(|column| live.len() == 1 && !self.open_rows.contains(column)) {
                self.open_columns.retain(|column| !live.contains(column));
                return Some(());
            }
            effort
                .spend((60 + largest(self.row(row)) as usize / 16) * live.len() * self.rows.len() + 1000)?;
            let candidates: Vec<usize> = live.into_iter().filter(|&column| Some(column) != last).collect();
            let pivot = self.choose_pivot(row, &candidates, pivots, effort);
            self.step(row, pivot);
            last = Some(pivot);
        }
    }

    fn choose_pivot(&self, row: usize, candidates: &[usize], pivots: Pivots, effort: &mut Effort) -> usize {
        let entries = self.row(row);
        let finishes = |column: &usize| *column == row && self.divides_row(row, row);
        let chosen = candidates.iter().find(|column| finishes(column)).or_else(|| match pivots {
            Pivots::Narrow => {
                candidates.iter().min_by_key(|&&c| (!self.was_pivot[c], entries[c].magnitude()))
            }
            Pivots::Random if effort.random.random_ratio(1, 4) => candidates.choose(&mut effort.random),
            _ => candidates.iter().min_by_key(|&&c| (entries[c].magnitude(), self.open_rows.contains(&c))),
        });
        *chosen.expect("an unfinished row has an entry besides its last pivot")
    }

    fn divides_row(&self, row: usize, pivot: usize) -> bool {
        let entries = self.row(row);
        self.open_columns.iter().all(|&column| entries[column].is_multiple_of(&entries[pivot]))
    }

    /// One assignment to register `pivot`, which reduces the other entries of `row`.
    fn step(&mut self, row: usize, pivot: usize) {
        let (entries, last) = (self.row(row), self.divides_row(row, pivot));
        let divisor = entries[pivot].clone();
        let mut quotients: Vec<_> = entries.iter().map(|entry| nearest_quotient(entry, &divisor)).collect();
        if last && self.open_rows.contains(&pivot) {
            // The gcd cannot stay in another output's register: leave a copy in the row's own.
            let towards_zero = if quotients[row].is_negative() { 1 } else { -1 };
            quotients[row] += towards_zero;
        }
        let is_whole_output = last
            && pivot == row
            && entries
                .iter()
                .chain(self.rows.iter().flatten().map(|other| &other[pivot]))
                .all(|entry| entry.is_multiple_of(&divisor));
        let scale = if is_whole_output { divisor } else { BigInt::one() };
        for other in self.rows.iter_mut().flatten().filter(|other| !other[pivot].is_zero()) {
            let factor = other[pivot].clone();
            for (entry, quotient) in
                other.iter_mut().zip(&quotients).filter(|(_, quotient)| !quotient.is_zero())
            {
                *entry -= &factor * quotient;
            }
            other[pivot] = factor / &scale;
        }
        quotients.iter_mut().for_each(|quotient| *quotient *= &scale);
        self.program.push(&Integers, Assignment::from_row(&Integers, pivot, &quotients));
        self.was_pivot[pivot] = true;
    }
}

/// `a / b`, rounded to the nearest integer, and halves towards zero.
fn nearest_quotient(a: &BigInt, b: &BigInt) -> BigInt {
    let (quotient, remainder) = a.div_rem(b);
    if remainder.magnitude() * 2u8 > *b.magnitude() { quotient + a.signum() * b.signum() } else { quotient }
}
