//! Making a straight-line program fit into few registers, at the price of some additions.
//!
//! When no register is free, a step overwrites one of its own operands although that is still needed. The step's
//! equation, solved for the operand, then stands in for it wherever it is read later. In a butterfly the
//! substitution costs no addition: after `a := a + b`, the difference `a - b` is the new `a - 2b`.

use rand::RngExt;

use crate::merge::compose;
use crate::search::Random;
use crate::{Assignment, Program, Ring, Slp, Term};

/// A step that has not run yet. Its target is the value that it defines in the original program.
type Pending<E> = Assignment<E>;

/// A step to run next, and the operand that it overwrites, solved for.
struct Choice<E> {
    step: usize,
    victim: Option<Pending<E>>,
    price: i64,
}

/// The work of one call of [`squeezed`].
pub(super) fn work<E>(program: &Slp<E>) -> u64 {
    200 * (program.steps.len() + program.outputs.len()).pow(2) as u64
        + 20 * program.steps.iter().map(|terms| terms.len().pow(3) as u64).sum::<u64>()
            * program.steps.len() as u64
            / 8
}

/// A program for the same map in whose order at most max(inputs, outputs) values are live, if the ring can divide
/// where that is needed.
pub(super) fn squeezed<R: Ring>(
    ring: &R,
    program: &Slp<R::Element>,
    random: &mut Random,
) -> Option<Slp<R::Element>> {
    let (limit, values) = (program.inputs.max(program.outputs.len()), program.inputs + program.steps.len());
    // Each output is read by a last step, which copies it. If the output is overwritten, that step computes it again.
    let copies: Vec<_> = program.outputs.iter().map(|&value| vec![Term::new(ring.one(), value)]).collect();
    let steps = program.steps.iter().chain(&copies).zip(program.inputs..);
    let mut pending: Vec<Pending<_>> =
        steps.map(|(terms, value)| Assignment::new(ring, value, terms.iter().cloned())).collect();
    let mut renamed: Vec<Option<usize>> =
        (0..values + copies.len()).map(|value| (value < program.inputs).then_some(value)).collect();
    let (mut result, noise) = (Slp::new(program.inputs), 1 << random.random_range(2..6));
    while !pending.is_empty() {
        let mut readers = vec![Vec::new(); renamed.len()];
        for (at, step) in pending.iter().enumerate() {
            step.terms.iter().for_each(|term| readers[term.source].push(at));
        }
        let live = (0..renamed.len())
            .filter(|&value| renamed[value].is_some() && (value >= values || !readers[value].is_empty()))
            .count();
        let mut choices = Vec::new();
        let is_ready = |step: &Pending<_>| step.terms.iter().all(|term| renamed[term.source].is_some());
        for (step, ready) in pending.iter().enumerate().filter(|(_, step)| is_ready(step)) {
            let freed = ready.terms.iter().filter(|term| readers[term.source].len() == 1).count();
            if freed > 0 || live < limit {
                choices.push(Choice {
                    step,
                    victim: None,
                    price: if freed == 0 && ready.target >= values { 64 } else { -8 * freed as i64 },
                });
                continue;
            }
            for victim in ready.terms.iter().filter_map(|term| solved(ring, ready, term)) {
                let growth = |&reader: &usize| {
                    compose(ring, &victim, &pending[reader]).terms.len() as i64
                        - pending[reader].terms.len() as i64
                };
                let price = 16
                    * readers[victim.target]
                        .iter()
                        .filter(|&&reader| reader != step)
                        .map(growth)
                        .sum::<i64>();
                choices.push(Choice {
                    step,
                    price: price + if ready.target >= values { 64 } else { 4 },
                    victim: Some(victim),
                });
            }
        }
        let Choice { step, victim, .. } =
            choices.into_iter().min_by_key(|choice| choice.price + random.random_range(0..noise))?;
        let Assignment { target, terms } = pending.remove(step);
        let terms = terms
            .into_iter()
            .map(|term| Some(Term::new(term.coefficient, renamed[term.source]?)))
            .collect::<Option<_>>()?;
        renamed[target] = Some(result.push(terms));
        if let Some(victim) = victim {
            for reader in pending.iter_mut().filter(|reader| reader.coefficient(victim.target).is_some()) {
                *reader = compose(ring, &victim, reader);
            }
        }
    }
    result.outputs = renamed[values..].iter().copied().collect::<Option<_>>()?;
    Some(result)
}

/// The same map with fewer outputs out of order. A two-term assignment can write to its other operand instead, if a
/// second one then recovers that operand in the first register. This exchanges the two registers for one addition,
/// where a swap takes three, and it splits a cycle of the outputs if both are on it.
pub(super) fn twisted<R: Ring>(ring: &R, program: &Program<R::Element>) -> Program<R::Element> {
    let mut program = program.clone();
    for place in (0..program.assignments.len()).rev() {
        let step = program.assignments[place].clone();
        let ([other], 2) = (
            &step.terms.iter().filter(|term| term.source != step.target).collect::<Vec<_>>()[..],
            step.terms.len(),
        ) else {
            continue;
        };
        let cycle =
            std::iter::successors(Some(step.target), |&register| program.outputs.get(register).copied());
        let is_on_cycle = cycle.take(program.outputs.len()).any(|register| register == other.source);
        let Some(recovery) =
            solved(ring, &Assignment { target: other.source, ..step.clone() }, other).filter(|_| is_on_cycle)
        else {
            continue;
        };
        let exchanged = |register: usize| {
            if register == step.target {
                other.source
            } else if register == other.source {
                step.target
            } else {
                register
            }
        };
        for later in &mut program.assignments[place + 1..] {
            let terms =
                later.terms.iter().map(|term| Term::new(term.coefficient.clone(), exchanged(term.source)));
            *later = Assignment::new(ring, exchanged(later.target), terms);
        }
        program.outputs.iter_mut().for_each(|register| *register = exchanged(*register));
        program.assignments[place].target = other.source;
        program.assignments.insert(place + 1, Assignment { target: step.target, ..recovery });
    }
    program.merge(ring);
    program
}

/// The equation of `step`, solved for one of its terms.
fn solved<R: Ring>(
    ring: &R,
    step: &Pending<R::Element>,
    term: &Term<R::Element>,
) -> Option<Pending<R::Element>> {
    let scale = ring.inverse(&term.coefficient)?;
    let others = step.terms.iter().filter(|other| other.source != term.source);
    let moved = others.map(|other| Term::new(ring.neg(&ring.mul(&scale, &other.coefficient)), other.source));
    Some(Assignment::new(ring, term.source, moved.chain([Term::new(scale.clone(), step.target)])))
}
