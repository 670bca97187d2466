//! General straight-line programs, in which every step defines a new value.
//!
//! Transposition (Tellegen's principle) reverses the edges of the program's graph: the dual of a value is the sum
//! of the duals of its uses. Every edge keeps its coefficient, so the multiplications stay, and as the additions
//! number edges − values + inputs, they grow by outputs − inputs.

use crate::{Assignment, Counts, Matrix, Program, Ring, Term};

/// A linear straight-line program. Values `0..inputs` are the inputs, and step `k` defines `inputs + k`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Slp<E> {
    /// The number of inputs.
    pub inputs: usize,
    /// Each step is a sum of terms in earlier values. No terms means zero.
    pub steps: Vec<Vec<Term<E>>>,
    /// The value that each output is.
    pub outputs: Vec<usize>,
}

impl<E: Clone> Slp<E> {
    /// The program with no step and no output yet.
    pub fn new(inputs: usize) -> Self {
        Self { inputs, steps: Vec::new(), outputs: Vec::new() }
    }

    /// The program with one step for each row, on the entries that `counts`.
    pub(crate) fn by_rows(matrix: &Matrix<E>, counts: impl Fn(&E) -> bool) -> Self {
        let row = |row: usize| {
            let entries = matrix.row(row).iter().enumerate().filter(|(_, entry)| counts(entry));
            entries.map(|(column, entry)| Term::new(entry.clone(), column)).collect()
        };
        let (rows, inputs) = (matrix.rows(), matrix.columns());
        Self { inputs, steps: (0..rows).map(row).collect(), outputs: (inputs..inputs + rows).collect() }
    }

    /// The same program with other coefficients, if all have an image.
    pub(crate) fn try_map<F>(&self, mut convert: impl FnMut(&E) -> Option<F>) -> Option<Slp<F>> {
        let step = |terms: &Vec<Term<E>>| {
            terms.iter().map(|term| Some(Term::new(convert(&term.coefficient)?, term.source))).collect()
        };
        Some(Slp {
            inputs: self.inputs,
            steps: self.steps.iter().map(step).collect::<Option<_>>()?,
            outputs: self.outputs.clone(),
        })
    }

    /// The same program with other coefficients.
    pub(crate) fn map<F>(&self, mut convert: impl FnMut(&E) -> F) -> Slp<F> {
        self.try_map(|coefficient| Some(convert(coefficient))).expect("every coefficient has an image")
    }

    /// How many terms and outputs read each value.
    pub(crate) fn reads(&self) -> Vec<usize> {
        let mut reads = vec![0; self.inputs + self.steps.len()];
        self.steps
            .iter()
            .flatten()
            .map(|term| term.source)
            .chain(self.outputs.iter().copied())
            .for_each(|value| reads[value] += 1);
        reads
    }

    /// The same operations, with each multiple that is read once written into the sum that reads it.
    pub(crate) fn with_inline_multiples(&self, ring: &impl Ring<Element = E>) -> Self {
        let (mut program, reads) = (Self::new(self.inputs), self.reads());
        let mut values: Vec<Term<E>> = (0..self.inputs).map(|input| Term::new(ring.one(), input)).collect();
        for terms in &self.steps {
            let substituted = |term: &Term<E>| {
                Term::new(
                    ring.mul(&term.coefficient, &values[term.source].coefficient),
                    values[term.source].source,
                )
            };
            let mut terms: Vec<_> = terms.iter().map(substituted).collect();
            let is_inlined =
                matches!(&terms[..], [only] if reads[values.len()] == 1 || ring.is_sign(&only.coefficient));
            values.push(if is_inlined {
                terms.remove(0)
            } else {
                Term::new(ring.one(), program.push(terms))
            });
        }
        program.outputs =
            self.outputs.iter().map(|&value| program.value_of(ring, vec![values[value].clone()])).collect();
        program
    }

    /// The same additions, with each sum cut into a balanced tree of two-term sums.
    pub(crate) fn balanced(&self, ring: &impl Ring<Element = E>) -> Self {
        let (mut program, mut values) = (Self::new(self.inputs), Vec::from_iter(0..self.inputs));
        for terms in &self.steps {
            let mut queue: std::collections::VecDeque<_> =
                terms.iter().map(|term| Term::new(term.coefficient.clone(), values[term.source])).collect();
            while queue.len() > 2 {
                let sum = program.push(queue.drain(..2).collect());
                queue.push_back(Term::new(ring.one(), sum));
            }
            values.push(program.value_of(ring, queue.into()));
        }
        program.outputs = self.outputs.iter().map(|&value| values[value]).collect();
        program
    }

    /// Appends a step and returns the value it defines.
    pub fn push(&mut self, terms: Vec<Term<E>>) -> usize {
        self.steps.push(terms);
        self.inputs + self.steps.len() - 1
    }

    /// The operation counts.
    pub fn counts(&self, ring: &impl Ring<Element = E>) -> Counts {
        Counts::of(ring, self.steps.iter())
    }

    /// The program of the transposed map. If every input and step is used and no step is empty, it has as
    /// many multiplications, and outputs − inputs more additions.
    pub fn transpose(&self, ring: &impl Ring<Element = E>) -> Self {
        let mut transposed = Self::new(self.outputs.len());
        let mut uses = vec![Vec::new(); self.inputs + self.steps.len()];
        for (output, &value) in self.outputs.iter().enumerate() {
            uses[value].push(Term::new(ring.one(), output));
        }
        for step in self.steps.iter().rev() {
            if let Some(sum) = uses.pop().filter(|sum| !sum.is_empty()) {
                let dual = transposed.value_of(ring, sum);
                for term in step {
                    uses[term.source].push(Term::new(term.coefficient.clone(), dual));
                }
            }
        }
        transposed.outputs = uses.into_iter().map(|sum| transposed.value_of(ring, sum)).collect();
        transposed
    }

    /// The same program with one register for each value.
    pub fn to_program(&self) -> Program<E> {
        let steps = self.steps.iter().zip(self.inputs..);
        let assignments = steps.map(|(terms, target)| Assignment { target, terms: terms.clone() }).collect();
        Program { inputs: self.inputs, assignments, outputs: self.outputs.clone() }
    }

    /// A value equal to `sum`: a new step, unless the sum is a plain copy.
    fn value_of(&mut self, ring: &impl Ring<Element = E>, sum: Vec<Term<E>>) -> usize {
        match &sum[..] {
            [term] if ring.is_one(&term.coefficient) => term.source,
            _ => self.push(sum),
        }
    }
}

impl<E: Clone> Program<E> {
    /// The same program with a new value for each assignment: step `k` is assignment `k`. A register that is
    /// read before it is written becomes a value that does not exist, which the checker reports.
    pub fn to_slp(&self) -> Slp<E> {
        let mut slp = Slp::new(self.inputs);
        let mut held: Vec<usize> = (0..self.inputs).collect();
        held.resize(self.registers(), self.inputs + self.assignments.len());
        for step in &self.assignments {
            let terms = step.terms.iter().map(|term| Term::new(term.coefficient.clone(), held[term.source]));
            held[step.target] = slp.push(terms.collect());
        }
        slp.outputs = self.outputs.iter().map(|&register| held[register]).collect();
        slp
    }
}
