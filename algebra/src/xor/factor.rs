//! From any bit matrix to circuits, and from circuits to a program.
//!
//! A matrix of rank r is a tall one times a wide one: the wide one is a basis of r of its rows, and the tall one
//! builds the other rows from those. Unit rows complete the first to an invertible matrix whose added outputs
//! are ignored, and unit columns complete the second to one whose added inputs are zero. A matrix of full rank
//! needs only one of the two.

use num_bigint::BigUint;

use super::circuit::{Additions, Circuit, Gate, add_row};
use super::eliminate::{self, transposed};
use super::parts::{Aim, Stage, shorten};
use crate::monitor::Monitor;
use crate::{Assignment, Matrix, Program, Search, Term};

/// A short program for `matrix`.
pub(super) fn program(
    matrix: &Matrix<bool>,
    mut aim: Aim,
    search: &Search,
    monitor: &Monitor,
) -> Program<bool> {
    let (outputs, inputs) = (matrix.rows(), matrix.columns());
    let registers = outputs.max(inputs);
    let rows: Vec<_> = (0..outputs).map(|row| pack(matrix.row(row))).collect();
    let pivots = eliminate::reduce(rows.clone(), inputs, &mut Additions::default());
    let rank = pivots.iter().flatten().count();
    let (mut tall, mut wires) = (rows, (0..inputs).collect::<Vec<_>>());
    let mut search = *search;
    let mut stages = Vec::new();
    if rank < inputs {
        let circuit = wide_circuit(&tall, &pivots, inputs);
        let mut stage = Stage { circuit, zero: vec![false; inputs], wanted: rank };
        if rank == outputs {
            shorten(&mut stage, aim, &search, monitor);
            return assemble(inputs, outputs, &[stage]);
        }
        tall = in_terms_of(&tall, &stage);
        search.work /= 2;
        let half = if let Aim::Depth(bound) = aim { Aim::Depth(bound / 2) } else { aim };
        shorten(&mut stage, half, &Search { permute: true, ..search }, monitor);
        if let Aim::Depth(bound) = &mut aim {
            *bound = bound.saturating_sub(stage.circuit.depth());
        }
        wires = stage.circuit.outputs[..rank].to_vec();
        stages.push(stage);
    }
    let zero: Vec<bool> = (0..registers).map(|wire| !wires.contains(&wire)).collect();
    wires.extend((0..registers).filter(|&wire| zero[wire]));
    let mut stage = Stage { circuit: tall_circuit(tall, &pivots, &wires), zero, wanted: outputs };
    shorten(&mut stage, aim, &search, monitor);
    stages.push(stage);
    assemble(inputs, outputs, &stages)
}

/// A short program for the map of `start`, searched from its gates. None if it has temporaries, or overwrites a
/// value, so that it is no circuit.
pub(super) fn improved(
    start: &Program<bool>,
    aim: Aim,
    search: &Search,
    monitor: &Monitor,
) -> Option<Program<bool>> {
    let (wanted, wires) = (start.outputs.len(), start.inputs.max(start.outputs.len()));
    if start.registers() > wires {
        return None;
    }
    let zero: Vec<bool> = (0..wires).map(|wire| wire >= start.inputs).collect();
    let (mut gates, mut is_fresh) = (Vec::new(), zero.clone());
    for step in &start.assignments {
        if !std::mem::take(&mut is_fresh[step.target]) && step.coefficient(step.target).is_none() {
            return None;
        }
        gates.extend(
            step.terms
                .iter()
                .filter(|term| term.source != step.target)
                .map(|term| Gate::new(step.target, term.source)),
        );
    }
    let outputs: Vec<usize> = start
        .outputs
        .iter()
        .copied()
        .chain((0..wires).filter(|wire| !start.outputs.contains(wire)))
        .collect();
    let mut stage =
        (outputs.len() == wires).then_some(Stage { circuit: Circuit { gates, outputs }, zero, wanted })?;
    shorten(&mut stage, aim, search, monitor);
    Some(assemble(start.inputs, wanted, &[stage]))
}

fn pack(row: &[bool]) -> BigUint {
    let digit = |bits: &[bool]| bits.iter().rev().fold(0, |digit, &bit| digit << 1 | u32::from(bit));
    BigUint::new(row.chunks(32).map(digit).collect())
}

fn unit(place: usize) -> BigUint {
    BigUint::from(1u8) << place
}

/// A circuit whose first outputs are the rows that have a pivot.
fn wide_circuit(rows: &[BigUint], pivots: &[Option<usize>], inputs: usize) -> Circuit {
    let basis = rows.iter().zip(pivots).filter(|(_, pivot)| pivot.is_some()).map(|(row, _)| row.clone());
    let units = (0..inputs).filter(|&column| !pivots.contains(&Some(column))).map(unit);
    eliminate::circuit(&basis.chain(units).collect::<Vec<_>>())
}

/// The same rows as sums of the wanted outputs of `stage`, which span them.
fn in_terms_of(rows: &[BigUint], stage: &Stage) -> Vec<BigUint> {
    let mut columns = transposed(rows, stage.circuit.wires());
    for (target, source) in stage.circuit.gates.iter().map(|gate| gate.wires()) {
        add_row(&mut columns, source, target);
    }
    let wanted = stage.circuit.outputs[..stage.wanted].iter().map(|&wire| columns[wire].clone());
    transposed(&wanted.collect::<Vec<_>>(), rows.len())
}

/// A circuit for rows of full column rank, which finds column `j` on `wires[j]` and zero on the later `wires`.
fn tall_circuit(mut rows: Vec<BigUint>, pivots: &[Option<usize>], wires: &[usize]) -> Circuit {
    rows.resize(wires.len(), BigUint::ZERO);
    let dependent = (0..wires.len()).filter(|&row| pivots.get(row).is_none_or(Option::is_none));
    for (row, column) in dependent.zip(pivots.iter().flatten().count()..) {
        rows[row] |= unit(column);
    }
    let mut circuit = eliminate::circuit(&rows);
    circuit.rename(0, wires);
    circuit
}

/// The stages as assignments: adding zero is dropped, adding to zero is a copy, and unused results go.
fn assemble(inputs: usize, outputs: usize, stages: &[Stage]) -> Program<bool> {
    let sum = |target, sources: &[usize]| {
        let terms = sources.iter().map(|&source| Term::new(true, source));
        Assignment::new(&crate::ring::Gf2, target, terms)
    };
    let mut program = Program::new(inputs, outputs);
    for (index, stage) in stages.iter().enumerate() {
        let mut zero = stage.zero.clone();
        for (target, source) in stage.circuit.gates.iter().map(|gate| gate.wires()) {
            if !zero[source] {
                let copies = std::mem::take(&mut zero[target]);
                program.assignments.push(sum(target, &[target, source][usize::from(copies)..]));
            }
        }
        if index + 1 == stages.len() {
            program.outputs = stage.circuit.outputs[..outputs].to_vec();
            let cleared = program.outputs.iter().filter(|&&wire| zero[wire]);
            program.assignments.extend(cleared.map(|&wire| sum(wire, &[])));
        }
    }
    program.drop_unused();
    program
}
