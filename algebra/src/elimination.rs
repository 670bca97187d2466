//! The construction with at most 2n − 1 assignments, over fields and the rings Z/NZ. It is the
//! sequential decomposition of a linear map by Burckel and Gioan, with a pivot rule for each ring.
//!
//! Every output is kept as a row in the registers' current values. Going down, register `i` is overwritten
//! with output `i`, and the rows below are rewritten in its new value. That takes a diagonal entry that divides
//! the entries below it, so multiples of later rows are first added to row `i` where needed. Going back up,
//! those later outputs, now finished, are subtracted again. The last row never needs this, hence 2n − 1.

use crate::ring::Pivoting;
use crate::{Assignment, Matrix, Program, Ring, Term};

/// An in-situ program for any matrix, in O(n³) ring operations. With m rows and n columns it has at most
/// m + min(m − 1, n) assignments, and output `i` ends in register `i`.
///
/// Over floats, rounding or overflow can spoil the result: [`crate::check`] tells.
pub fn synthesize<R: Pivoting>(ring: &R, matrix: &Matrix<R::Element>) -> Program<R::Element> {
    let mut elimination = Elimination::new(ring, matrix);
    for output in 0..matrix.rows() {
        elimination.assign(output, output);
    }
    elimination.finish()
}

/// Like [`synthesize`], but takes the registers in an order that avoids repairs and fill-in. With `permute`,
/// it also chooses each output's register; over a field or words that leaves at most one assignment an output.
pub fn synthesize_reordered<R: Pivoting>(
    ring: &R,
    matrix: &Matrix<R::Element>,
    permute: bool,
) -> Program<R::Element> {
    let mut elimination = Elimination::new(ring, matrix);
    let mut free: Vec<usize> =
        (0..if permute { matrix.rows().max(matrix.columns()) } else { matrix.rows() }).collect();
    while !elimination.waiting.is_empty() {
        let (output, register) = elimination.choose(&free, permute);
        free.retain(|&other| other != register);
        elimination.assign(output, register);
    }
    elimination.finish()
}

struct Elimination<'a, R: Ring> {
    ring: &'a R,
    /// Each output in the current values of all registers.
    rows: Vec<Vec<R::Element>>,
    scales: Vec<R::Element>,
    /// Whether each output is zero. Such a one is written last, which needs no repair and leaves no rounding.
    is_zero: Vec<bool>,
    /// The outputs that have no register yet.
    waiting: Vec<usize>,
    program: Program<R::Element>,
    /// For each output so far, the multiples of later outputs that were added to it.
    surplus: Vec<(usize, Vec<Term<R::Element>>)>,
}

impl<'a, R: Pivoting> Elimination<'a, R> {
    fn new(ring: &'a R, matrix: &Matrix<R::Element>) -> Self {
        let mut rows = matrix.to_rows();
        rows.iter_mut().for_each(|row| row.resize(matrix.rows().max(matrix.columns()), ring.zero()));
        let scales = rows.iter().map(|row| ring.scale(row)).collect();
        let is_zero = rows.iter().map(|row| row.iter().all(|entry| ring.is_zero(entry))).collect();
        let program = Program::new(matrix.columns(), matrix.rows());
        Self {
            ring,
            rows,
            scales,
            is_zero,
            waiting: (0..matrix.rows()).collect(),
            program,
            surplus: Vec::new(),
        }
    }

    /// The multiples of other outputs that `output` needs before it can take `register`.
    fn pivot(&self, output: usize, register: usize) -> Vec<Term<R::Element>> {
        let others = self.waiting.iter().copied().filter(|&other| other != output);
        let order: Vec<usize> = std::iter::once(output).chain(others).collect();
        let entry = |&row: &usize| (self.rows[row][register].clone(), self.scales[row].clone());
        let (column, scales): (Vec<_>, Vec<_>) = order.iter().map(entry).unzip();
        let terms = self.ring.pivot(&column, &scales).into_iter();
        terms.map(|term| Term::new(term.coefficient, order[term.source])).collect()
    }

    /// The next output and its register: if possible one that needs no repair, in a register that few others
    /// read. An output that already is some register's value keeps that register.
    fn choose(&self, free: &[usize], permute: bool) -> (usize, usize) {
        let mut readers = vec![0; self.rows[0].len()];
        let mut in_place = Vec::new();
        for &output in &self.waiting {
            let row = &self.rows[output];
            let read: Vec<usize> =
                (0..row.len()).filter(|&register| !self.ring.is_zero(&row[register])).collect();
            read.iter().for_each(|&register| readers[register] += usize::from(permute || register != output));
            if permute && read.len() == 1 && self.ring.is_one(&row[read[0]]) && free.contains(&read[0]) {
                in_place.push((output, read[0]));
            }
        }
        let mut registers = free.to_vec();
        registers.sort_by_key(|&register| readers[register]);
        let pairs = registers.iter().flat_map(|&register| {
            let outputs = self.waiting.iter().filter(move |&&output| permute || output == register);
            outputs.map(move |&output| (output, register))
        });
        let mut pairs = in_place.into_iter().chain(pairs).take(2 * self.rows.len()).peekable();
        let first = *pairs.peek().expect("an output waits");
        pairs.find(|&(output, register)| self.pivot(output, register).is_empty()).unwrap_or(first)
    }

    fn assign(&mut self, output: usize, register: usize) {
        self.waiting.retain(|&other| other != output);
        self.program.outputs[output] = register;
        if self.is_zero[output] {
            return;
        }
        let added = self.pivot(output, register);
        let mut row = self.rows[output].clone();
        for term in &added {
            add_multiple(self.ring, &mut row, &term.coefficient, &self.rows[term.source]);
        }
        for &later in &self.waiting {
            substitute(self.ring, &mut self.rows[later], &row, register);
        }
        self.program.push(self.ring, Assignment::from_row(self.ring, register, &row));
        self.surplus.push((register, added));
    }

    fn finish(mut self) -> Program<R::Element> {
        let ring = self.ring;
        for (register, added) in self.surplus.into_iter().rev() {
            let removed = added
                .iter()
                .map(|term| Term::new(ring.neg(&term.coefficient), self.program.outputs[term.source]));
            let repair = Assignment::new(ring, register, removed.chain([Term::new(ring.one(), register)]));
            self.program.push(ring, repair);
        }
        let cleared = self.program.outputs.iter().zip(self.is_zero).filter(|&(_, is_zero)| is_zero);
        self.program.assignments.extend(cleared.map(|(&target, _)| Assignment { target, terms: Vec::new() }));
        self.program
    }
}

/// `row += factor * other`.
pub(crate) fn add_multiple<R: Pivoting>(
    ring: &R,
    row: &mut [R::Element],
    factor: &R::Element,
    other: &[R::Element],
) {
    for (entry, addend) in row.iter_mut().zip(other) {
        if !ring.is_zero(addend) {
            *entry = ring.cancel(entry, &ring.mul(factor, addend));
        }
    }
}

/// Rewrites `row` for the time after `target := assigned`, whose own coefficient divides the row's.
fn substitute<R: Pivoting>(ring: &R, row: &mut [R::Element], assigned: &[R::Element], target: usize) {
    if ring.is_zero(&row[target]) {
        return;
    }
    // Only a float overflow makes the division fail, and the checker then refuses the program.
    if let Some(quotient) = ring.divide(&row[target], &assigned[target]) {
        add_multiple(ring, row, &ring.neg(&quotient), assigned);
        row[target] = quotient;
    }
}
