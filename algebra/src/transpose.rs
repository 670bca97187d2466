//! Transposition of a program on registers, in the same registers (Tellegen's principle).
//!
//! Read backwards, `x := a*x + b*y` becomes `y := y + b*x; x := a*x`. Registers that hold no output start as
//! zero, and adding to a register known to be zero is a copy: that is where the additions change by
//! outputs − inputs. Each new term joins the last assignment to its register when no value it needs has changed
//! since and nothing has read that register, which shortens the program and changes no operation count.

use crate::{Assignment, Program, Ring, Term};

impl<E: Clone> Program<E> {
    /// The program of the transposed map. It is in situ if this one is, and permuted only if this one is.
    ///
    /// If every input and assignment is used and no assignment is empty, it has as many multiplications,
    /// and outputs − inputs more additions.
    pub fn transpose(&self, ring: &impl Ring<Element = E>) -> Self {
        let names = self.names_by_output();
        let mut duals = Duals::new(self.outputs.len(), names.len());
        for (output, &register) in self.outputs.iter().enumerate() {
            if names[register] != output {
                duals.add(ring, names[register], Term::new(ring.one(), output));
            }
        }
        for step in self.assignments.iter().rev() {
            let step = Assignment::new(ring, step.target, step.terms.iter().cloned());
            let source = names[step.target];
            if duals.registers[source].zero {
                continue;
            }
            for term in step.terms.iter().filter(|term| term.source != step.target) {
                duals.add(ring, names[term.source], Term::new(term.coefficient.clone(), source));
            }
            match step.coefficient(step.target) {
                None => duals.registers[source].zero = true,
                Some(own) if ring.is_one(own) => {}
                Some(own) => duals.assign(source, vec![Term::new(own.clone(), source)]),
            }
        }
        duals.finish(self.outputs.len(), names[..self.inputs].to_vec())
    }
}

/// What is known of a register. Times count assignments from 1, and 0 means never.
#[derive(Clone, Copy)]
struct Register {
    zero: bool,
    written: usize,
    read: usize,
}

/// The transposed program so far.
struct Duals<E> {
    assignments: Vec<Assignment<E>>,
    registers: Vec<Register>,
}

impl<E: Clone> Duals<E> {
    fn new(inputs: usize, registers: usize) -> Self {
        let registers = (0..inputs + registers).map(|r| Register { zero: r >= inputs, written: 0, read: 0 });
        Self { assignments: Vec::new(), registers: registers.collect() }
    }

    fn assign(&mut self, target: usize, terms: Vec<Term<E>>) {
        let now = self.assignments.len() + 1;
        for term in &terms {
            self.registers[term.source].read = now;
        }
        self.registers[target] = Register { zero: false, written: now, read: 0 };
        self.assignments.push(Assignment { target, terms });
    }

    /// `target += term`.
    fn add(&mut self, ring: &impl Ring<Element = E>, target: usize, term: Term<E>) {
        let Register { zero, written, read } = self.registers[target];
        let source = term.source;
        if zero {
            self.assign(target, vec![term]);
        } else if read == 0
            && self.registers[source].written < written
            && self.assignments[written - 1].coefficient(source).is_none()
        {
            self.registers[source].read = self.registers[source].read.max(written);
            self.assignments[written - 1].terms.push(term);
        } else {
            self.assign(target, vec![Term::new(ring.one(), target), term]);
        }
    }

    fn finish(mut self, inputs: usize, outputs: Vec<usize>) -> Program<E> {
        for &register in &outputs {
            if self.registers[register].zero {
                self.assign(register, Vec::new());
            }
        }
        for step in &mut self.assignments {
            step.terms.sort_by_key(|term| term.source);
        }
        Program { inputs, assignments: self.assignments, outputs }
    }
}
