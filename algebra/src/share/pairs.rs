//! Greedy sharing of two-term sums, after Paar, for any coefficients.
//!
//! A *pattern* is a pair of values with a ratio of coefficients. It occurs in a row wherever some multiple of it
//! does, so that `6a - 4b` and `-9a + 6b` share `3a - 2b`, and `a ^ rotl(b, 1)` serves for any rotation of itself.
//! The pattern that saves most becomes a new value, until none recurs; longer sums arise as patterns of new
//! values. Counts are updated as rows change, so the work is that of counting the pairs in each row. Long rows
//! pair only terms that are close together, which keeps that work linear.

use std::collections::BinaryHeap;

use rustc_hash::FxHashMap;

use super::{Attempt, direct, in_digits};
use crate::word::Coefficients;
use crate::{Matrix, Slp, Term};

/// The most terms of a row that are paired with each other.
const WIDEST: usize = 48;

/// Shares sums between rows. Restarts break ties otherwise, and some leave rare patterns alone, since a shared
/// value that must be spilled saves nothing.
pub fn pairs(matrix: &Matrix<u128>, attempt: &Attempt) -> Option<Slp<u128>> {
    let crowded = matrix.rows().max(matrix.columns()) > attempt.registers;
    let least = if crowded && attempt.seed % 4 == 2 { 3 } else { 2 };
    Some(share(&attempt.domain, &direct(matrix), attempt.seed, least))
}

/// The transposed route: shares sums in the transposed matrix, and transposes that program.
pub fn transposed(matrix: &Matrix<u128>, attempt: &Attempt) -> Option<Slp<u128>> {
    Some(pairs(&matrix.transpose(), attempt)?.transpose(&attempt.domain))
}

/// The direct and the transposed route on the digits of a matrix's entries.
pub fn both_ways(ring: &impl Coefficients, matrix: &Matrix<u128>, seed: u64) -> [Slp<u128>; 2] {
    let shared = |matrix: &Matrix<u128>| share(ring, &in_digits(ring, direct(matrix)), seed, 2);
    [shared(matrix), shared(&matrix.transpose()).transpose(ring)]
}

/// Shares the patterns that occur at least `least` times in `rows`, whose steps read only inputs.
pub(super) fn share(ring: &impl Coefficients, rows: &Slp<u128>, seed: u64, least: u32) -> Slp<u128> {
    let mut state = Sharing::new(ring, rows.inputs, seed, least);
    let mut pieces = Vec::new();
    let pairs: usize = rows.steps.iter().map(|terms| terms.len() * terms.len().min(WIDEST) / 2).sum();
    state.counts.reserve(pairs.min(rows.inputs * rows.inputs * 4));
    for terms in &rows.steps {
        let first = state.rows.len();
        let windows = if terms.len() > WIDEST { rows.inputs.div_ceil(WIDEST) } else { 1 };
        let window = |term: &Term<u128>| term.source * windows / rows.inputs;
        for piece in terms.chunk_by(|a, b| window(a) == window(b)).flat_map(|piece| piece.chunks(WIDEST)) {
            state.add_row(piece);
        }
        pieces.push(first..state.rows.len());
    }
    while let Some(pattern) = state.best() {
        state.extract(pattern);
    }
    let Sharing { mut program, rows: reduced, numbers, .. } = state;
    let first = program.inputs + program.steps.len();
    for range in pieces {
        let terms = reduced[range].iter().flatten();
        program
            .push(terms.map(|term| Term::new(numbers[term.number as usize], term.value as usize)).collect());
    }
    program.outputs = rows.outputs.iter().map(|&output| first + output - rows.inputs).collect();
    program
}

/// A value with the number of its coefficient.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Item {
    value: u32,
    number: u32,
}

type Pattern = [Item; 2];

/// Two terms of a row that are a multiple of a pattern.
struct Occurrence {
    row: usize,
    terms: [Item; 2],
    /// The number of the multiple.
    number: u32,
}

struct Sharing<'a, R> {
    ring: &'a R,
    seed: u64,
    least: u32,
    program: Slp<u128>,
    rows: Vec<Vec<Item>>,
    /// For each value, the rows in which it has stood.
    columns: Vec<Vec<u32>>,
    numbers: Vec<u128>,
    numbering: FxHashMap<u128, u32>,
    relations: FxHashMap<(u32, u32), [u32; 3]>,
    counts: FxHashMap<Pattern, u32>,
    /// The patterns that have become frequent enough and are not yet in the queue.
    fresh: Vec<Pattern>,
    /// Patterns by their saving, which may since have fallen, and by a rank that breaks ties.
    queue: BinaryHeap<(u32, u32, Pattern)>,
}

impl<'a, R: Coefficients> Sharing<'a, R> {
    fn new(ring: &'a R, inputs: usize, seed: u64, least: u32) -> Self {
        let mut state = Self {
            ring,
            seed,
            least,
            program: Slp::new(inputs),
            rows: Vec::new(),
            columns: vec![Vec::new(); inputs],
            numbers: Vec::new(),
            numbering: FxHashMap::default(),
            relations: FxHashMap::default(),
            counts: FxHashMap::default(),
            fresh: Vec::new(),
            queue: BinaryHeap::new(),
        };
        state.number(ring.one());
        state
    }

    /// The number of a coefficient. That of 1 is 0.
    fn number(&mut self, coefficient: u128) -> u32 {
        *self.numbering.entry(coefficient).or_insert_with(|| {
            self.numbers.push(coefficient);
            self.numbers.len() as u32 - 1
        })
    }

    fn relate(&mut self, a: u32, b: u32) -> [u32; 3] {
        if (a, b) == (0, 0) {
            return [0; 3];
        }
        if let Some(&known) = self.relations.get(&(a, b)) {
            return known;
        }
        let relation =
            self.ring.relate(self.numbers[a as usize], self.numbers[b as usize]).map(|it| self.number(it));
        self.relations.insert((a, b), relation);
        relation
    }

    /// The pattern that two terms are a multiple of, and the number of that multiple.
    fn pattern(&mut self, a: Item, b: Item) -> (Pattern, u32) {
        let mut oriented = |a: Item, b: Item| {
            let [common, first, second] = self.relate(a.number, b.number);
            ([Item { number: first, ..a }, Item { number: second, ..b }], common)
        };
        match a.value.cmp(&b.value) {
            std::cmp::Ordering::Less => oriented(a, b),
            std::cmp::Ordering::Greater => oriented(b, a),
            std::cmp::Ordering::Equal => oriented(a, b).min(oriented(b, a)),
        }
    }

    fn add_row(&mut self, terms: &[Term<u128>]) {
        self.rows.push(Vec::with_capacity(terms.len()));
        for term in terms {
            let item = Item { value: term.source as u32, number: self.number(term.coefficient) };
            self.insert(self.rows.len() - 1, item);
        }
    }

    fn insert(&mut self, row: usize, item: Item) {
        for at in 0..self.rows[row].len() {
            let (pattern, _) = self.pattern(self.rows[row][at], item);
            let count = self.counts.entry(pattern).or_default();
            *count += 1;
            if *count == self.least {
                self.fresh.push(pattern);
            }
        }
        self.rows[row].push(item);
        let column = &mut self.columns[item.value as usize];
        if column.last() != Some(&(row as u32)) {
            column.push(row as u32);
        }
    }

    fn remove(&mut self, row: usize, item: Item) {
        let at = self.rows[row].iter().position(|&other| other == item).expect("the term is in the row");
        self.rows[row].remove(at);
        for at in 0..self.rows[row].len() {
            let (pattern, _) = self.pattern(self.rows[row][at], item);
            self.counts.entry(pattern).and_modify(|count| *count -= 1);
        }
    }

    /// Four points for each addition saved, less one for each coefficient of the pattern that costs something.
    fn saving(&self, pattern: Pattern) -> Option<u32> {
        let count = self.counts[&pattern];
        let scaled = pattern.iter().filter(|item| !self.ring.is_sign(&self.numbers[item.number as usize]));
        (count >= self.least).then(|| 4 * (count - 1) - scaled.count() as u32)
    }

    /// Seed 0 prefers early values, which keeps sums shallow and regular. Seed 1 prefers the latest, which keeps
    /// lives short. Others choose at random.
    fn rank(&self, [a, b]: Pattern) -> u32 {
        match self.seed {
            0 => !(a.value.min(0xffff) << 16 | b.value.min(0xffff)),
            1 => b.value,
            seed => {
                let mixed = (u64::from(a.value) << 32 | u64::from(b.value))
                    ^ seed.wrapping_mul(0xd6e8_feb8_6659_fd93);
                let mixed = (mixed ^ mixed >> 29).wrapping_mul(0x9e37_79b9_7f4a_7c15);
                ((mixed ^ mixed >> 32).wrapping_mul(0xbf58_476d_1ce4_e5b9) >> 32) as u32
            }
        }
    }

    fn best(&mut self) -> Option<Pattern> {
        for pattern in std::mem::take(&mut self.fresh) {
            self.queue.extend(self.saving(pattern).map(|saving| (saving, self.rank(pattern), pattern)));
        }
        while let Some((promised, rank, pattern)) = self.queue.pop() {
            match self.saving(pattern) {
                Some(saving) if saving >= promised => return Some(pattern),
                saving => self.queue.extend(saving.map(|saving| (saving, rank, pattern))),
            }
        }
        None
    }

    /// The places where a pattern occurs without overlap.
    fn occurrences(&mut self, pattern: Pattern) -> Vec<Occurrence> {
        let mut found = Vec::new();
        for row in self.columns[pattern[1].value as usize].clone() {
            let involved = |item: &Item| pattern.iter().any(|part| part.value == item.value);
            let mut free: Vec<Item> = self.rows[row as usize].iter().copied().filter(involved).collect();
            while let Some(a) = free.pop() {
                if let Some(at) = (0..free.len()).find(|&at| self.pattern(a, free[at]).0 == pattern) {
                    let b = free.remove(at);
                    let (_, number) = self.pattern(a, b);
                    found.push(Occurrence { row: row as usize, terms: [a, b], number });
                }
            }
        }
        found
    }

    fn extract(&mut self, pattern: Pattern) {
        let occurrences = self.occurrences(pattern);
        if occurrences.len() < self.least as usize {
            return;
        }
        let terms = pattern.map(|item| Term::new(self.numbers[item.number as usize], item.value as usize));
        let value = self.program.push(terms.into()) as u32;
        self.columns.push(Vec::new());
        for Occurrence { row, terms: [a, b], number } in occurrences {
            self.remove(row, a);
            self.remove(row, b);
            self.insert(row, Item { value, number });
        }
    }
}
