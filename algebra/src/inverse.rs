//! The inverse of an in-situ program: its assignments backwards, each solved for its target.
//!
//! The determinant of an assignment is the coefficient of its own target. So, up to sign, the determinant of
//! the program is the product of these, and it is a unit exactly when every assignment can be undone.

use crate::{Assignment, Program, Ring, Term};

/// Why a program has no inverse.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum NoInverse {
    /// The map is rectangular.
    #[error("there is no inverse: the matrix is {outputs}x{inputs}, not square")]
    NotSquare {
        /// The number of outputs.
        outputs: usize,
        /// The number of inputs.
        inputs: usize,
    },
    /// The program uses extra registers, or two outputs share one.
    #[error("only an in-situ program can be inverted, with one register for each output and no others")]
    NotInSitu,
    /// The map is not a bijection.
    #[error("there is no inverse: the determinant {determinant} is not a unit in {ring}")]
    Determinant {
        /// The determinant.
        determinant: String,
        /// The ring's name.
        ring: String,
    },
}

impl<E: Clone> Program<E> {
    /// The program of the inverse map, with as many assignments. It is permuted only if this one is.
    pub fn inverse(&self, ring: &impl Ring<Element = E>) -> Result<Self, NoInverse> {
        if self.inputs != self.outputs.len() {
            return Err(NoInverse::NotSquare { outputs: self.outputs.len(), inputs: self.inputs });
        }
        let names = self.names_by_output();
        if names.iter().any(|&name| name >= self.inputs) {
            return Err(NoInverse::NotInSitu);
        }
        let undone = self.assignments.iter().rev().map(|step| undo(ring, step, &names));
        let assignments = undone.collect::<Option<_>>().ok_or_else(|| NoInverse::Determinant {
            determinant: ring.format(&self.determinant(ring)),
            ring: ring.to_string(),
        })?;
        Ok(Self { inputs: self.inputs, assignments, outputs: names })
    }

    /// The determinant of a square in-situ program.
    fn determinant(&self, ring: &impl Ring<Element = E>) -> E {
        let product = self.assignments.iter().fold(ring.one(), |product, step| {
            step.coefficient(step.target).map_or(ring.zero(), |own| ring.mul(&product, own))
        });
        let inversions =
            |place: usize| self.outputs[..place].iter().filter(|&&r| r > self.outputs[place]).count();
        if (0..self.inputs).map(inversions).sum::<usize>() % 2 == 0 { product } else { ring.neg(&product) }
    }
}

/// `x := a*x + rest` is undone by `x := x/a - rest/a`.
fn undo<R: Ring>(ring: &R, step: &Assignment<R::Element>, names: &[usize]) -> Option<Assignment<R::Element>> {
    let step = Assignment::new(ring, step.target, step.terms.iter().cloned());
    let scale = ring.inverse(step.coefficient(step.target)?)?;
    let terms = step.terms.iter().map(|term| {
        let factor = if term.source == step.target { ring.one() } else { ring.neg(&term.coefficient) };
        Term::new(ring.mul(&scale, &factor), names[term.source])
    });
    Some(Assignment::new(ring, names[step.target], terms))
}
