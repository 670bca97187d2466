//! Linear programs on registers.
//!
//! Input `j` starts in register `j`. Each assignment overwrites one register with a linear combination of
//! the registers' current values. The program is *in situ* when it uses only max(inputs, outputs) registers.

use crate::{Ring, Term};

/// `target := the sum of terms`. No terms means zero.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Assignment<E> {
    /// The register that is overwritten.
    pub target: usize,
    /// The summands. This crate gives them in increasing order of source, none with a zero coefficient.
    pub terms: Vec<Term<E>>,
}

impl<E: Clone> Assignment<E> {
    /// The sum of `terms`, with like terms collected and zero ones dropped.
    pub fn new(
        ring: &impl Ring<Element = E>,
        target: usize,
        terms: impl IntoIterator<Item = Term<E>>,
    ) -> Self {
        let mut terms: Vec<_> = terms.into_iter().collect();
        terms.sort_by_key(|term| term.source);
        terms.dedup_by(|later, kept| {
            let alike = later.source == kept.source;
            if alike {
                kept.coefficient = ring.add(&kept.coefficient, &later.coefficient);
            }
            alike
        });
        terms.retain(|term| !ring.is_zero(&term.coefficient));
        Self { target, terms }
    }

    /// The assignment whose coefficient of register `j` is `row[j]`.
    pub fn from_row(ring: &impl Ring<Element = E>, target: usize, row: &[E]) -> Self {
        Self::new(ring, target, row.iter().enumerate().map(|(j, entry)| Term::new(entry.clone(), j)))
    }

    /// The coefficient of `register`, if it is read.
    pub fn coefficient(&self, register: usize) -> Option<&E> {
        self.terms.iter().find(|term| term.source == register).map(|term| &term.coefficient)
    }

    /// Whether this is `x := x`.
    pub fn is_identity(&self, ring: &impl Ring<Element = E>) -> bool {
        matches!(&self.terms[..], [term] if term.source == self.target && ring.is_one(&term.coefficient))
    }
}

/// A sequence of assignments that computes a linear map.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Program<E> {
    /// The number of inputs. The registers from this one up must be written before they are read.
    pub inputs: usize,
    /// The steps, in order.
    pub assignments: Vec<Assignment<E>>,
    /// The register in which each output ends.
    pub outputs: Vec<usize>,
}

/// The operation counts of a program.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Counts {
    /// Assignments, or steps of a straight-line program.
    pub assignments: usize,
    /// Additions and subtractions of two values; over GF(2), XORs.
    pub additions: usize,
    /// Multiplications by a coefficient other than 1 and -1.
    pub multiplications: usize,
}

impl Counts {
    pub(crate) fn of<'a, R: Ring<Element: 'a>>(
        ring: &R,
        sums: impl Iterator<Item = &'a Vec<Term<R::Element>>>,
    ) -> Self {
        sums.fold(Self::default(), |counts, terms| Self {
            assignments: counts.assignments + 1,
            additions: counts.additions + terms.len().saturating_sub(1),
            multiplications: counts.multiplications
                + terms.iter().filter(|term| !ring.is_sign(&term.coefficient)).count(),
        })
    }
}

impl<E: Clone> Program<E> {
    /// The program with no assignment yet, whose output `i` is to end in register `i`.
    pub fn new(inputs: usize, outputs: usize) -> Self {
        Self { inputs, assignments: Vec::new(), outputs: (0..outputs).collect() }
    }

    /// One more than the highest register in use.
    pub fn registers(&self) -> usize {
        let read = self.assignments.iter().flat_map(|step| &step.terms).map(|term| term.source);
        let written = self.assignments.iter().map(|step| step.target);
        let used = read.chain(written).chain(self.outputs.iter().copied());
        used.fold(self.inputs, |count, register| count.max(register + 1))
    }

    /// Whether some output `i` ends outside register `i`.
    pub fn is_permuted(&self) -> bool {
        !self.outputs.iter().copied().eq(0..self.outputs.len())
    }

    /// The operation counts.
    pub fn counts(&self, ring: &impl Ring<Element = E>) -> Counts {
        Counts::of(ring, self.assignments.iter().map(|step| &step.terms))
    }

    /// Appends an assignment, unless it is `x := x`.
    pub fn push(&mut self, ring: &impl Ring<Element = E>, assignment: Assignment<E>) {
        if !assignment.is_identity(ring) {
            self.assignments.push(assignment);
        }
    }

    /// Removes the assignments whose results no output depends on.
    pub fn drop_unused(&mut self) {
        let mut used = vec![false; self.registers()];
        self.outputs.iter().for_each(|&register| used[register] = true);
        self.assignments.reverse();
        self.assignments.retain(|step| {
            let needed = std::mem::take(&mut used[step.target]);
            step.terms.iter().for_each(|term| used[term.source] |= needed);
            needed
        });
        self.assignments.reverse();
    }

    /// The same program over another ring, such as the image of an integer program modulo 2^k.
    pub fn map<R: Ring>(&self, ring: &R, mut convert: impl FnMut(&E) -> R::Element) -> Program<R::Element> {
        let mut image =
            Program { inputs: self.inputs, assignments: Vec::new(), outputs: self.outputs.clone() };
        for step in &self.assignments {
            let terms = step.terms.iter().map(|term| Term::new(convert(&term.coefficient), term.source));
            image.push(ring, Assignment::new(ring, step.target, terms));
        }
        image
    }

    /// The outputs for these inputs.
    pub fn run(&self, ring: &impl Ring<Element = E>, inputs: &[E]) -> Vec<E> {
        let mut values = inputs.to_vec();
        values.resize(self.registers(), ring.zero());
        for step in &self.assignments {
            let products = step.terms.iter().map(|term| ring.mul(&term.coefficient, &values[term.source]));
            values[step.target] = products.fold(ring.zero(), |sum, product| ring.add(&sum, &product));
        }
        self.outputs.iter().map(|&register| values[register].clone()).collect()
    }

    /// New names for the registers, under which output `i` ends in register `i`. Of several outputs in one
    /// register only the first counts. The names are distinct.
    pub(crate) fn names_by_output(&self) -> Vec<usize> {
        let mut names = vec![None; self.registers()];
        for (output, &register) in self.outputs.iter().enumerate() {
            names[register].get_or_insert(output);
        }
        let mut unused = self.outputs.len()..;
        names.into_iter().filter_map(|name| name.or_else(|| unused.next())).collect()
    }
}
