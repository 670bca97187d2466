//! Gathering the long parts of the steps of Euclid's algorithm.
//!
//! Those steps go to and fro between a few registers, and each adds multiples of all the others. Since the others
//! do not change meanwhile, their multiples can be carried along and added once at the end. That turns the n terms
//! of each of many steps into two.

use std::collections::BTreeMap;

use num_bigint::BigInt;

use crate::ring::Integers;
use crate::{Assignment, Program, Term};

/// The same map, with each run of assignments to at most `targets` registers gathered where that saves additions.
pub(super) fn gathered(program: &Program<BigInt>, targets: usize) -> Program<BigInt> {
    let (mut rest, mut assignments) = (&program.assignments[..], Vec::new());
    while !rest.is_empty() {
        let mut written = Vec::new();
        let fits = |step: &&Assignment<BigInt>| {
            written.contains(&step.target)
                || written.len() < targets && {
                    written.push(step.target);
                    true
                }
        };
        let run = &rest[..rest.iter().take_while(fits).count()];
        let (short, terms) = (gather(run, &written), |steps: &[Assignment<BigInt>]| {
            steps.iter().map(|step| step.terms.len()).sum::<usize>()
        });
        let taken = if terms(&short) < terms(run) {
            assignments.extend(short);
            run.len()
        } else {
            assignments.push(run[0].clone());
            1
        };
        rest = &rest[taken..];
    }
    Program { inputs: program.inputs, assignments, outputs: program.outputs.clone() }
}

fn gather(run: &[Assignment<BigInt>], written: &[usize]) -> Vec<Assignment<BigInt>> {
    // What each written register still lacks, in terms of the others.
    let mut owed: BTreeMap<usize, Vec<Term<BigInt>>> =
        written.iter().map(|&register| (register, Vec::new())).collect();
    let mut program = Program::new(0, 0);
    for step in run {
        let (inner, mut outer): (Vec<_>, Vec<_>) =
            step.terms.iter().cloned().partition(|term| owed.contains_key(&term.source));
        for Term { coefficient, source } in &inner {
            outer.extend(
                owed[source].iter().map(|term| Term::new(coefficient * &term.coefficient, term.source)),
            );
        }
        owed.insert(step.target, Assignment::new(&Integers, step.target, outer).terms);
        program.push(&Integers, Assignment { target: step.target, terms: inner });
    }
    for (target, terms) in owed {
        program.push(
            &Integers,
            Assignment::new(&Integers, target, terms.into_iter().chain([Term::new(1.into(), target)])),
        );
    }
    program.assignments
}
