//! Divide and conquer on the structure of a matrix: independent parts, butterflies and Toeplitz blocks.
//!
//! A *split* writes a matrix as sums of inputs, then smaller matrices, then sums of their results.
//!
//! - Columns that agree in some rows and are opposite in the rest are replaced by their sum and difference. This is
//!   the even-odd step of cosine and Hadamard transforms. It is also tried on the transpose.
//! - `[[A, B], [B, A]]` takes the two products by `(A + B)/2` and `(A - B)/2` if those halves exist: the Chinese
//!   remainder step of a cyclic convolution.
//! - A matrix of p × p blocks that is symmetric, or is once its block rows are reversed as a Toeplitz matrix is,
//!   takes p(p + 1)/2 products: Karatsuba's step.
//!
//! Every split that applies is tried, on the lines as they are and along the cycles of a symmetry, and the program
//! with the fewest operations wins. What does not split has its sums shared greedily.

use rustc_hash::{FxHashMap, FxHashSet};

use super::pairs::share;
use super::symmetry::{Line, symmetries};
use super::{Attempt, append, direct, submatrix, weight};
use crate::word::{Coefficients, Domain};
use crate::{Matrix, Ring, Slp, Term};

/// A program that follows the matrix's structure, if it has any.
pub fn structured(matrix: &Matrix<u128>, attempt: &Attempt) -> Option<Slp<u128>> {
    Planner { domain: attempt.domain, work: attempt.work, known: FxHashMap::default() }.divide(matrix, true)
}

/// A sum of lines.
type Sum = Vec<Line>;

/// A matrix as smaller ones.
#[derive(Default)]
struct Split {
    /// Each product's matrix, and the sums of inputs that it is applied to.
    products: Vec<(Matrix<u128>, Vec<Sum>)>,
    /// Each output as a sum of the products' results, which are numbered through.
    outputs: Vec<Sum>,
}

/// An order and signs for the rows and columns.
struct Arrangement {
    rows: Vec<Line>,
    columns: Vec<Line>,
}

struct Planner {
    domain: Domain,
    work: u64,
    known: FxHashMap<Matrix<u128>, Slp<u128>>,
}

impl Planner {
    /// Takes from the budget, and tells whether anything was left.
    fn spend(&mut self, work: usize) -> bool {
        let affordable = self.work > 0;
        self.work = self.work.saturating_sub(work as u64);
        affordable
    }

    /// Additions count 4, products 5 and shifts 3. Equal coefficients in a step are applied once.
    fn price(&self, program: &Slp<u128>) -> usize {
        let mut scaled = FxHashSet::default();
        let mut price = 0;
        for terms in &program.steps {
            let sizes: Vec<u128> =
                terms.iter().map(|term| self.domain.magnitude(term.coefficient).1).collect();
            price += 4 * terms.len().saturating_sub(1);
            for (at, (term, &size)) in terms.iter().zip(&sizes).enumerate() {
                if size != self.domain.unit()
                    && !sizes[..at].contains(&size)
                    && scaled.insert((size, term.source))
                {
                    price += if size.is_power_of_two() { 3 } else { 5 };
                }
            }
        }
        price
    }

    fn solve(&mut self, matrix: &Matrix<u128>, may_be_cyclic: bool) -> Slp<u128> {
        if let Some(known) = self.known.get(matrix) {
            return known.clone();
        }
        let divided = self.divide(matrix, may_be_cyclic);
        self.spend(30 * weight(matrix) * matrix.columns().min(32));
        let shared = share(&self.domain, &direct(matrix), 0, 2);
        let best = [shared].into_iter().chain(divided).min_by_key(|program| self.price(program));
        self.known.entry(matrix.clone()).or_insert(best.expect("there is a program")).clone()
    }

    fn divide(&mut self, matrix: &Matrix<u128>, may_be_cyclic: bool) -> Option<Slp<u128>> {
        if weight(matrix) < 4 {
            return None;
        }
        if let Some(split) = components(matrix).or_else(|| butterflies(self.domain, matrix)) {
            return Some(self.assemble(matrix, &split, true));
        }
        let transposed = matrix.transpose();
        if let Some(split) = butterflies(self.domain, &transposed) {
            return Some(self.assemble(&transposed, &split, true).transpose(&self.domain));
        }
        if !self.spend(50 * matrix.entries().len()) {
            return None;
        }
        let mut splits = self.block_splits(matrix, &Arrangement::natural(matrix));
        if splits.is_empty() && may_be_cyclic {
            let found = symmetries(self.domain, matrix, 400 * matrix.entries().len() as u64);
            let along = |cycles: &[Vec<Line>]| {
                (0..cycles[0].len())
                    .flat_map(|at| cycles.iter().map(move |cycle| cycle[at]))
                    .collect::<Vec<_>>()
            };
            let arrangement = found
                .first()
                .map(|cycles| Arrangement { rows: along(&cycles.rows), columns: along(&cycles.columns) });
            splits =
                arrangement.map(|arrangement| self.block_splits(matrix, &arrangement)).unwrap_or_default();
        }
        let mut programs = Vec::new();
        for split in splits {
            if programs.is_empty() || self.work > 0 {
                programs.push(self.assemble(matrix, &split, false));
            }
        }
        programs.into_iter().min_by_key(|program| self.price(program))
    }

    fn assemble(&mut self, matrix: &Matrix<u128>, split: &Split, may_be_cyclic: bool) -> Slp<u128> {
        let domain = self.domain;
        let mut program = Slp::new(matrix.columns());
        let add_up = |program: &mut Slp<u128>, sum: &Sum, values: &[usize]| match sum[..] {
            [(line, false)] => values[line],
            _ => program.push(
                sum.iter()
                    .map(|&(line, negated)| Term::new(signed(domain, domain.unit(), negated), values[line]))
                    .collect(),
            ),
        };
        let (inputs, mut results): (Vec<usize>, _) = ((0..matrix.columns()).collect(), Vec::new());
        for (factor, sums) in &split.products {
            let sources: Vec<usize> = sums.iter().map(|sum| add_up(&mut program, sum, &inputs)).collect();
            results.extend(append(&mut program, &self.solve(factor, may_be_cyclic), &sources));
        }
        program.outputs = split.outputs.iter().map(|sum| add_up(&mut program, sum, &results)).collect();
        without_zeros(program)
    }

    /// The splits into 2 × 2, 3 × 3 or 5 × 5 blocks, of neighbouring lines or of interleaved ones.
    fn block_splits(&self, matrix: &Matrix<u128>, arrangement: &Arrangement) -> Vec<Split> {
        let mut splits = Vec::new();
        for parts in [2, 3, 5]
            .into_iter()
            .filter(|&parts| matrix.rows().is_multiple_of(parts) && matrix.columns().is_multiple_of(parts))
        {
            for interleaved in [false, true].into_iter().take(if matrix.rows() > parts { 2 } else { 1 }) {
                let [rows, columns] =
                    [&arrangement.rows, &arrangement.columns].map(|lines| groups(lines, parts, interleaved));
                let mut grid = Grid { domain: self.domain, matrix, rows, columns };
                if let Some(split) = grid.remainders() {
                    return vec![split];
                }
                let symmetric = grid.karatsuba();
                grid.rows.reverse();
                splits.extend(symmetric.or_else(|| grid.karatsuba()));
            }
        }
        splits
    }
}

impl Arrangement {
    fn natural(matrix: &Matrix<u128>) -> Self {
        let lines = |count: usize| (0..count).map(|line| (line, false)).collect();
        Self { rows: lines(matrix.rows()), columns: lines(matrix.columns()) }
    }
}

fn signed(domain: Domain, number: u128, negated: bool) -> u128 {
    if negated { domain.negate(number) } else { number }
}

/// Drops the terms that read an empty sum.
fn without_zeros(mut program: Slp<u128>) -> Slp<u128> {
    let mut is_zero = vec![false; program.inputs];
    for terms in &mut program.steps {
        terms.retain(|term| !is_zero[term.source]);
        is_zero.push(terms.is_empty());
    }
    program
}

fn groups(lines: &[Line], parts: usize, interleaved: bool) -> Vec<Vec<Line>> {
    let size = lines.len() / parts;
    let line = |part: usize, at: usize| lines[if interleaved { at * parts + part } else { part * size + at }];
    (0..parts).map(|part| (0..size).map(|at| line(part, at)).collect()).collect()
}

/// A matrix seen as a square grid of blocks.
struct Grid<'a> {
    domain: Domain,
    matrix: &'a Matrix<u128>,
    rows: Vec<Vec<Line>>,
    columns: Vec<Vec<Line>>,
}

impl Grid<'_> {
    fn block(&self, down: usize, across: usize) -> Matrix<u128> {
        let (rows, columns) = (&self.rows[down], &self.columns[across]);
        Matrix::from_fn(rows.len(), columns.len(), |row, column| {
            let ((row, row_negated), (column, column_negated)) = (rows[row], columns[column]);
            signed(self.domain, self.matrix[(row, column)], row_negated != column_negated)
        })
    }

    fn combined(&self, first: &Matrix<u128>, second: &Matrix<u128>, negated: bool) -> Matrix<u128> {
        let entry = |row, column| {
            self.domain.add(first[(row, column)], signed(self.domain, second[(row, column)], negated))
        };
        Matrix::from_fn(first.rows(), first.columns(), entry)
    }

    /// Adds to `split` the product of `factor` with a signed sum of block columns, into some block rows.
    fn add_product(&self, split: &mut Split, factor: Matrix<u128>, columns: &[Line], rows: &[Line]) {
        let first = split.products.len() * factor.rows();
        split.outputs.resize(self.matrix.rows(), Vec::new());
        for &(down, negated) in rows {
            for (at, &(row, sign)) in self.rows[down].iter().enumerate() {
                split.outputs[row].push((first + at, sign != negated));
            }
        }
        let line = |at: usize, &(across, negated): &Line| {
            let (column, sign) = self.columns[across][at];
            (column, sign != negated)
        };
        let sums =
            (0..factor.columns()).map(|at| columns.iter().map(|part| line(at, part)).collect()).collect();
        split.products.push((factor, sums));
    }

    fn remainders(&self) -> Option<Split> {
        let (diagonal, other) = (self.rows.len() == 2).then(|| (self.block(0, 0), self.block(0, 1)))?;
        if diagonal != self.block(1, 1) || other != self.block(1, 0) {
            return None;
        }
        let halves = self.combined(&diagonal, &other, false).map(|&entry| self.domain.halve(entry));
        let mean = (!halves.entries().contains(&None)).then(|| halves.map(|half| half.unwrap_or(0)))?;
        // Modulo 2^k a half is not unique, so the second factor is what the first leaves.
        let rest = self.combined(&diagonal, &mean, true);
        let mut split = Split::default();
        for (factor, negated) in [(mean, false), (rest, true)] {
            let both = [(0, false), (1, negated)];
            self.add_product(&mut split, factor, &both, &both);
        }
        Some(split)
    }

    /// Row i is the sum over j of `H[i][j] (x[i] + x[j])`, plus what is left of the diagonal times `x[i]`.
    fn karatsuba(&self) -> Option<Split> {
        let parts = self.rows.len();
        let mut split = Split::default();
        let mut diagonal: Vec<_> = (0..parts).map(|at| self.block(at, at)).collect();
        for (down, across) in (0..parts).flat_map(|down| (0..down).map(move |across| (down, across))) {
            let block = Some(self.block(down, across)).filter(|block| *block == self.block(across, down))?;
            for at in [down, across] {
                diagonal[at] = self.combined(&diagonal[at], &block, true);
            }
            let both = [(across, false), (down, false)];
            self.add_product(&mut split, block, &both, &both);
        }
        for (at, rest) in diagonal.into_iter().enumerate() {
            self.add_product(&mut split, rest, &[(at, false)], &[(at, false)]);
        }
        Some(split)
    }
}

/// The independent parts of a matrix, if it has several or has empty lines.
fn components(matrix: &Matrix<u128>) -> Option<Split> {
    let mut split = Split { products: Vec::new(), outputs: vec![Vec::new(); matrix.rows()] };
    let (mut placed, mut reached, mut results) =
        (vec![false; matrix.rows()], vec![false; matrix.columns()], 0);
    for start in 0..matrix.columns() {
        if std::mem::replace(&mut reached[start], true) {
            continue;
        }
        let (mut rows, mut columns, mut next) = (Vec::new(), vec![start], 0);
        while let Some(&column) = columns.get(next) {
            for row in (0..matrix.rows())
                .filter(|&row| matrix[(row, column)] != 0 && !std::mem::replace(&mut placed[row], true))
            {
                rows.push(row);
                columns.extend((0..matrix.columns()).filter(|&other| {
                    matrix[(row, other)] != 0 && !std::mem::replace(&mut reached[other], true)
                }));
            }
            next += 1;
        }
        if (rows.len(), columns.len()) == (matrix.rows(), matrix.columns()) {
            return None;
        }
        rows.sort_unstable();
        columns.sort_unstable();
        rows.iter().zip(results..).for_each(|(&row, result)| split.outputs[row].push((result, false)));
        results += rows.len();
        split.products.push((
            submatrix(matrix, &rows, &columns),
            columns.iter().map(|&column| vec![(column, false)]).collect(),
        ));
    }
    Some(split)
}

/// One of the two columns that replace a pair.
#[derive(Clone, Copy)]
struct Butterfly {
    first: usize,
    second: usize,
    /// Whether the second column is negated before the two are compared.
    flip: bool,
    /// Whether this is the difference rather than the sum.
    side: bool,
}

/// Replaces pairs of columns by their sum and difference, all with one division of the rows between the two.
fn butterflies(domain: Domain, matrix: &Matrix<u128>) -> Option<Split> {
    if matches!(domain, Domain::Binary(_)) {
        return None;
    }
    let columns = matrix.transpose();
    let (mut sides, mut waiting) = (vec![None; matrix.rows()], FxHashMap::<Vec<u128>, Vec<usize>>::default());
    let mut partners = vec![None; matrix.columns()];
    for column in 0..matrix.columns() {
        let sizes: Vec<u128> = columns.row(column).iter().map(|&entry| domain.magnitude(entry).1).collect();
        let rows: Vec<usize> = (0..sizes.len()).filter(|&row| sizes[row] != 0).collect();
        let alike = waiting.entry(sizes).or_default();
        let side =
            |other: usize, flip: bool, row: usize| (matrix[(row, other)] != matrix[(row, column)]) != flip;
        let fits = |&(at, flip): &(usize, bool)| {
            rows.iter().all(|&row| sides[row].is_none_or(|known| known == side(alike[at], flip, row)))
        };
        match (0..alike.len()).flat_map(|at| [(at, false), (at, true)]).find(fits).filter(|_| rows.len() > 2)
        {
            Some((at, flip)) => {
                let other = alike.remove(at);
                rows.iter().for_each(|&row| sides[row] = Some(side(other, flip, row)));
                (partners[other], partners[column]) = [false, true]
                    .map(|side| Some(Butterfly { first: other, second: column, flip, side }))
                    .into();
            }
            None => alike.push(column),
        }
    }
    if 2 * partners.iter().flatten().count() < matrix.columns() {
        return None;
    }
    let entry = |row: usize, column: usize| match partners[column] {
        None => matrix[(row, column)],
        Some(Butterfly { first, side, .. }) if sides[row] == Some(side) => matrix[(row, first)],
        Some(_) => domain.zero(),
    };
    let sum = |column: usize| match partners[column] {
        None => vec![(column, false)],
        Some(Butterfly { first, second, flip, side }) => vec![(first, false), (second, flip != side)],
    };
    let factor = Matrix::from_fn(matrix.rows(), matrix.columns(), entry);
    let outputs = (0..matrix.rows()).map(|row| vec![(row, false)]).collect();
    Some(Split { products: vec![(factor, (0..matrix.columns()).map(sum).collect())], outputs })
}
