//! Programs whose assignments are polynomials over GF(2), in algebraic normal form.

use super::{Error, State, Table};

/// `target := the sum of monomials`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Assignment {
    /// The register that is overwritten.
    pub target: usize,
    /// Each monomial is the set of registers it multiplies. The empty set is the constant 1.
    pub monomials: Vec<State>,
}

/// A sequence of assignments to one-bit registers.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Program {
    /// The number of registers.
    pub bits: usize,
    /// The steps, in order.
    pub assignments: Vec<Assignment>,
}

/// The operation counts of a program, with every monomial computed on its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Counts {
    /// Assignments.
    pub assignments: usize,
    /// Additions, that of the constant 1 included.
    pub xors: usize,
    /// Multiplications.
    pub ands: usize,
}

impl Program {
    /// The image of one input.
    pub fn run(&self, input: State) -> State {
        self.assignments.iter().fold(input, |state, step| {
            let value =
                step.monomials.iter().fold(false, |sum, &monomial| sum ^ (state & monomial == monomial));
            state & !(1 << step.target) | State::from(value) << step.target
        })
    }

    /// Checks that this program computes `table`, by running it on every input.
    pub fn check(&self, table: &Table) -> Result<(), Error> {
        agrees(table, |input| self.run(input))
    }

    /// The program of the inverse map. Every assignment of a bijection adds to its target something that does
    /// not depend on it, and so undoes itself: the inverse is the same program backwards.
    pub fn inverse(&self) -> Result<Self, Error> {
        Table::new((0..1 << self.bits).map(|input| self.run(input)).collect())?.inverse()?;
        Ok(Self { bits: self.bits, assignments: self.assignments.iter().rev().cloned().collect() })
    }

    /// The operation counts.
    pub fn counts(&self) -> Counts {
        let monomials = self.assignments.iter().flat_map(|step| &step.monomials);
        Counts {
            assignments: self.assignments.len(),
            xors: self.assignments.iter().map(|step| step.monomials.len().saturating_sub(1)).sum(),
            ands: monomials.map(|monomial| monomial.count_ones().saturating_sub(1) as usize).sum(),
        }
    }

    /// What the search minimises: operations, then assignments.
    pub(super) fn size(&self) -> (usize, usize) {
        let counts = self.counts();
        (counts.xors + counts.ands, counts.assignments)
    }
}

/// A program whose outputs may end in any registers.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Permuted {
    /// The assignments.
    pub program: Program,
    /// The register in which each output ends.
    pub outputs: Vec<usize>,
}

impl From<Program> for Permuted {
    fn from(program: Program) -> Self {
        Self { outputs: (0..program.bits).collect(), program }
    }
}

impl Permuted {
    /// Whether some output `i` ends outside register `i`.
    pub fn is_permuted(&self) -> bool {
        !self.outputs.iter().copied().eq(0..self.outputs.len())
    }

    /// The image of one input.
    pub fn run(&self, input: State) -> State {
        let state = self.program.run(input);
        self.outputs.iter().enumerate().map(|(output, register)| (state >> register & 1) << output).sum()
    }

    /// Checks that this program computes `table`, by running it on every input.
    pub fn check(&self, table: &Table) -> Result<(), Error> {
        agrees(table, |input| self.run(input))
    }

    /// The program of the inverse map, checked on every input. It runs backwards, with each register named after
    /// the output that it held.
    #[doc(hidden)]
    pub fn inverse(&self) -> Result<Self, Error> {
        let bits = self.program.bits;
        let table = Table::new((0..1 << bits).map(|input| self.run(input)).collect())?.inverse()?;
        let mut names = vec![0; bits];
        for (output, &register) in self.outputs.iter().enumerate() {
            names[register] = output;
        }
        let renamed = |&monomial: &State| (0..bits).map(|bit| (monomial >> bit & 1) << names[bit]).sum();
        let mut program = self.program.inverse()?;
        for step in &mut program.assignments {
            *step = Assignment {
                target: names[step.target],
                monomials: step.monomials.iter().map(renamed).collect(),
            };
        }
        let inverse = Self { program, outputs: names };
        inverse.check(&table).map(|()| inverse)
    }
}

fn agrees(table: &Table, run: impl Fn(State) -> State) -> Result<(), Error> {
    (0..).zip(table.images()).try_for_each(|(input, &expected)| match run(input) {
        found if found == expected => Ok(()),
        found => Err(Error::Mismatch { input, found, expected }),
    })
}
