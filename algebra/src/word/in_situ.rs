//! In-situ assignment sequences as circuits, in their own order.
//!
//! An assignment starts from its target's own term and adds the others one by one, so it needs one scratch
//! register at most. Where products are not allowed, a whole row is evaluated by Horner's rule on the signed
//! binary digits of its coefficients. A circuit with masks or run-time coefficients has no such sequence, as
//! that would take division by them; each of its plain layers gets one.

use super::views::{Application, layers};
use super::{Circuit, Coefficients, Domain, Expansion, Gate, Operator, Rotations};
use crate::ring::{Gf2, Pivoting};
use crate::{Assignment, Matrix, Program, Search, synthesize, xor};

/// The most terms that a sequence over sums of rotations may have.
const MOST_ROTATIONS: usize = 8192;

/// The 2n - 1 construction, and its transposed route.
fn eliminations<R: Pivoting>(ring: &R, matrix: &Matrix<R::Element>) -> Vec<Program<R::Element>> {
    vec![synthesize(ring, matrix), synthesize(ring, &matrix.transpose()).transpose(ring)]
}

/// A program found by search: few XORs, or few additions and small coefficients.
pub fn searched(domain: Domain, matrix: &Matrix<u128>, search: &Search) -> Option<Program<u128>> {
    if let Domain::Binary(_) = domain {
        return Some(
            xor::minimize(&matrix.map(|&entry| entry != 0), search).map(&domain, |&bit| domain.from_bit(bit)),
        );
    }
    let small = |&entry: &u128| match domain {
        Domain::Real(_) => {
            Some(Domain::to_real(entry)).filter(|real| real.fract() == 0.0).map(|real| real as i128)
        }
        _ => Some(domain.words().signed(entry)),
    };
    let integers = matrix.map(|entry| small(entry).and_then(|entry| i32::try_from(entry).ok()));
    if integers.entries().contains(&None) {
        return None;
    }
    let program = crate::integer::search(&integers.map(|entry| i64::from(entry.unwrap_or(0))), search)?;
    Some(program.map(&domain, |&entry| crate::Ring::integer(&domain, entry)))
}

/// Programs found by elimination.
pub fn eliminated(domain: Domain, matrix: &Matrix<u128>) -> Vec<Program<u128>> {
    match domain {
        Domain::Binary(_) => {
            let programs = eliminations(&Gf2, &matrix.map(|&entry| entry != 0));
            programs.iter().map(|program| program.map(&domain, |&bit| domain.from_bit(bit))).collect()
        }
        Domain::Modular(_) => eliminations(&domain.words(), matrix),
        Domain::Real(_) => {
            let programs =
                eliminations(&crate::ring::Float::Double, &matrix.map(|&entry| Domain::to_real(entry)));
            programs.iter().map(|program| program.map(&domain, |&real| Domain::from_real(real))).collect()
        }
    }
}

/// Circuits that run `original` in situ, or each of its layers if it has no sequence as a whole.
pub fn circuits(original: &Circuit, matrix: &Expansion, search: &Search) -> Vec<Circuit> {
    let whole = whole(matrix, original.multiplies(), search);
    if !whole.is_empty() {
        return whole;
    }
    by_layers(original, search).into_iter().collect()
}

fn whole(matrix: &Expansion, multiplies: bool, search: &Search) -> Vec<Circuit> {
    let domain = matrix.domain;
    if let Some(plain) = matrix.plain() {
        let programs = searched(domain, &plain, search).into_iter().chain(eliminated(domain, &plain));
        let by_digits = !multiplies && matches!(domain, Domain::Modular(_));
        let row = if by_digits { horner } else { accumulate::<Domain> };
        let circuits = programs.map(|program| lower(matrix, &domain, &program, row));
        return circuits
            .map(|it| if domain.is_real() && !multiplies { it.by_doubling() } else { it })
            .collect();
    }
    let ring = Rotations(domain.bits());
    let affordable =
        |rotations: &Matrix<u128>| rotations.entries().len() * ring.0 as usize <= 2 * MOST_ROTATIONS;
    let rotations = matrix.rotations().filter(|rotations| ring.0.is_power_of_two() && affordable(rotations));
    let programs = rotations.map(|rotations| eliminations(&ring, &rotations)).unwrap_or_default();
    let single = |mut program: Program<u128>| {
        for step in &mut program.assignments {
            let digits = |term: &crate::Term<u128>| {
                let source = term.source;
                ring.digits(term.coefficient).into_iter().map(move |digit| crate::Term::new(digit, source))
            };
            step.terms = step.terms.iter().flat_map(digits).collect();
        }
        lower(matrix, &ring, &program, accumulate)
    };
    programs.into_iter().map(single).collect()
}

fn by_layers(original: &Circuit, search: &Search) -> Option<Circuit> {
    let mut circuit = Circuit::new(original.domain, original.inputs);
    let mut wires: Vec<usize> = (0..original.wires()).collect();
    let layers = layers(original);
    let search = Search { work: search.work / layers.len().max(1) as u64, ..*search };
    for layer in layers {
        let candidates = whole(&Expansion::of(&layer.circuit)?, layer.circuit.multiplies(), &search);
        let reference = super::Reference::new(&layer.circuit)?;
        let sound = candidates.iter().filter(|candidate| reference.verify(candidate).is_ok());
        let part = sound.min_by_key(|candidate| candidate.gates.len()).unwrap_or(&layer.circuit);
        let sources: Vec<usize> = layer.inputs.iter().map(|&wire| wires[wire]).collect();
        layer
            .outputs
            .iter()
            .zip(circuit.append(part, &sources))
            .for_each(|(&wire, result)| wires[wire] = result);
        for Application { operator, operand, wire } in layer.operators {
            wires[wire] = circuit.push(Gate::Apply(operator, wires[operand]));
        }
    }
    circuit.outputs = original.outputs.iter().map(|&wire| wires[wire]).collect();
    Some(circuit.pruned())
}

/// Emits a sum of terms, each a coefficient and a wire. It gives `None` for no terms.
type Row<R> = fn(&mut Circuit, &R, &[(u128, usize)]) -> Option<usize>;

/// The circuit of a program, with the constant terms of `matrix` added at the end.
fn lower<R: Coefficients>(matrix: &Expansion, ring: &R, program: &Program<u128>, row: Row<R>) -> Circuit {
    let mut circuit = Circuit::new(matrix.domain, program.inputs);
    let mut registers: Vec<Option<usize>> = (0..program.inputs).map(Some).collect();
    registers.resize(program.registers(), None);
    for Assignment { target, terms } in &program.assignments {
        let (own, others): (Vec<_>, Vec<_>) = terms.iter().partition(|term| term.source == *target);
        let terms = own
            .into_iter()
            .chain(others)
            .filter_map(|term| Some((term.coefficient, registers[term.source]?)));
        registers[*target] = row(&mut circuit, ring, &terms.collect::<Vec<_>>());
    }
    for (&register, offset) in program.outputs.iter().zip(matrix.offsets()) {
        let wire = match (registers[register], offset) {
            (Some(wire), 0) => wire,
            (None, _) => circuit.push(Gate::Constant(offset)),
            (Some(wire), _) => {
                let constant = circuit.push(Gate::Constant(offset));
                circuit.push(Gate::Add(wire, constant))
            }
        };
        circuit.outputs.push(wire);
    }
    circuit.pruned()
}

/// A partial sum, and whether it stands negated.
type Partial = Option<(usize, bool)>;

fn add(circuit: &mut Circuit, sum: Partial, wire: usize, negated: bool) -> Partial {
    Some(match sum {
        None => (wire, negated),
        Some((sum, sign)) if sign == negated => (circuit.push(Gate::Add(sum, wire)), sign),
        Some((sum, false)) => (circuit.push(Gate::Subtract(sum, wire)), false),
        Some((sum, true)) => (circuit.push(Gate::Subtract(wire, sum)), false),
    })
}

fn close(circuit: &mut Circuit, sum: Partial) -> Option<usize> {
    sum.map(|(wire, negated)| if negated { circuit.push(Gate::Apply(Operator::Negate, wire)) } else { wire })
}

fn accumulate<R: Coefficients>(circuit: &mut Circuit, ring: &R, terms: &[(u128, usize)]) -> Option<usize> {
    let mut sum = None;
    for &(coefficient, wire) in terms {
        let (negated, size) = ring.magnitude(coefficient);
        let term =
            if ring.is_one(&size) { wire } else { circuit.push(Gate::Apply(ring.operator(size), wire)) };
        sum = add(circuit, sum, term, negated);
    }
    close(circuit, sum)
}

fn horner(circuit: &mut Circuit, domain: &Domain, terms: &[(u128, usize)]) -> Option<usize> {
    let digits = |&(coefficient, wire): &(u128, usize)| {
        let digits = domain.digits(coefficient).into_iter();
        digits.map(move |digit| (digit.trailing_zeros(), domain.is_negative(digit), wire))
    };
    let mut digits: Vec<_> = terms.iter().flat_map(digits).collect();
    digits.sort_by_key(|&(place, ..)| std::cmp::Reverse(place));
    let mut sum = None;
    for (at, &(place, negated, wire)) in digits.iter().enumerate() {
        let gap = place - digits.get(at + 1).map_or(0, |&(next, ..)| next);
        sum = add(circuit, sum, wire, negated).map(|(wire, sign)| match gap {
            0 => (wire, sign),
            _ => (circuit.push(Gate::Apply(Operator::ShiftLeft(gap), wire)), sign),
        });
    }
    close(circuit, sum)
}
