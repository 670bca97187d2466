//! Candidates for random circuits pass the check, and corrupted ones do not.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::*;
use crate::{Matrix, Ring, Search};

const MACHINE: Machine = Machine {
    registers: 6,
    pieces: 1,
    width: 1.0,
    latency: 1.0,
    product: 1.0,
    multipliers: 1.0,
    two_address: true,
    memory_operands: true,
    absorbs: Absorbs::SmallShifts,
    resident: false,
};

const SEARCH: Search = Search { work: 100_000, seed: 0, permute: false };

fn random_operator(domain: Domain, kinds: u32, random: &mut ChaCha8Rng) -> Operator {
    let amount = random.random_range(0..domain.bits());
    match (domain, random.random_range(0..kinds)) {
        (Domain::Binary(_), 0) => Operator::Rotate(amount),
        (Domain::Binary(_), 1) => Operator::Scale(random.random::<u128>() & domain.ones()),
        (Domain::Binary(_), 2) => Operator::ShiftRight(amount),
        (Domain::Binary(_), 3) => Operator::ShiftSigned(amount),
        (Domain::Binary(bits), 4) => Operator::Reverse(if bits % 16 == 0 { 8 } else { 1 }),
        (Domain::Binary(_), _) | (Domain::Modular(_), 0) => Operator::ShiftLeft(amount),
        (_, 1) => Operator::Negate,
        (_, 4) => Operator::Factor(random.random_range(0..2)),
        _ => Operator::Scale(domain.integer(random.random_range(-9..=9))),
    }
}

fn random_circuit(case: u64) -> Circuit {
    let mut random = ChaCha8Rng::seed_from_u64(case);
    let bits = [1, 5, 16, 32, 64, 128][case as usize % 6];
    let domain = [Domain::Binary(bits), Domain::Modular(bits), Domain::Real(64)][case as usize / 6 % 3];
    let mut circuit = Circuit::new(domain, random.random_range(1..8));
    let (kinds, share) = (random.random_range(1..=6), random.random_range(0..4));
    for _ in 0..random.random_range(4..40) {
        let [a, b] = [(); 2].map(|()| random.random_range(0..circuit.wires()));
        circuit.push(match random.random_range(0..16) {
            roll if roll < 2 * share => Gate::Apply(random_operator(domain, kinds, &mut random), a),
            15 => Gate::Constant(domain.integer(random.random_range(-3..=3))),
            8..12 if !matches!(domain, Domain::Binary(_)) => Gate::Subtract(a, b),
            _ => Gate::Add(a, b),
        });
    }
    circuit.outputs = (circuit.inputs..circuit.wires()).rev().step_by(3).take(7).collect();
    if random.random() { circuit.pruned() } else { circuit }
}

/// The circuit that computes each row on its own.
fn by_rows(domain: Domain, matrix: &Matrix<u128>) -> Circuit {
    let mut circuit = Circuit::new(domain, matrix.columns());
    for row in matrix.to_rows() {
        let entries = row.iter().enumerate().filter(|&(_, &entry)| entry != 0);
        let scaled = |(input, &entry)| {
            if entry == domain.unit() {
                input
            } else {
                circuit.push(Gate::Apply(Operator::Scale(entry), input))
            }
        };
        let terms: Vec<usize> = entries.map(scaled).collect();
        let sum = terms.into_iter().reduce(|sum, term| circuit.push(Gate::Add(sum, term)));
        circuit.outputs.extend(sum);
    }
    circuit
}

/// The most values that are live after any gate.
fn pressure(circuit: &Circuit) -> usize {
    let mut uses = circuit.uses();
    let live_after = |(wire, gate): (usize, Gate)| {
        gate.operands().for_each(|operand| uses[operand] -= 1);
        uses[..=wire].iter().filter(|&&count| count > 0).count()
    };
    circuit.numbered().map(live_after).max().unwrap_or(0)
}

#[test]
fn every_candidate_for_a_random_circuit_passes() {
    let mut passed = 0;
    for case in 0..360 {
        let circuit = random_circuit(case);
        let Some(reference) = Reference::new(&circuit) else { continue };
        let budget = Budget { restarts: 2, work: 50_000, goal: baseline(&circuit, &MACHINE) };
        let shared =
            resynthesize(&circuit, &reference.matrix, &MACHINE, budget).into_iter().map(|it| it.circuit);
        for candidate in shared.chain(in_situ::circuits(&circuit, &reference.matrix, &SEARCH)) {
            match reference.verify(&candidate) {
                Ok(()) => passed += 1,
                Err(Rejection::IllConditioned(_) | Rejection::Undecided) => {}
                Err(Rejection::Multiplies) if circuit.domain.is_real() => {}
                Err(rejection) => {
                    panic!("case {case}: {rejection}: {:?} as {:?}", circuit.listing(), candidate.listing())
                }
            }
        }
    }
    assert!(passed > 1000, "only {passed} candidates");
}

#[test]
fn a_dead_sum_takes_no_terms_from_a_live_one() {
    let gates = vec![Gate::Add(0, 1), Gate::Add(3, 2), Gate::Subtract(3, 0)];
    let circuit = Circuit { domain: Domain::Modular(32), inputs: 3, gates, outputs: vec![4] };
    let mut network = network::Network::of(&circuit);
    network.flatten();
    let regrouped = sequence::sequence(&network, sequence::Traversal::Outputs, 4);
    assert_eq!(Reference::new(&circuit).expect("a small matrix").verify(&regrouped), Ok(()));
}

#[test]
fn any_corrupted_gate_is_rejected() {
    for domain in [Domain::Binary(32), Domain::Modular(32), Domain::Real(32)] {
        let circuit = by_rows(domain, &Matrix::from_integers(&domain, &[[3, 1, 5], [1, 7, 2], [9, 4, 1]]));
        let reference = Reference::new(&circuit).expect("a small matrix");
        assert_eq!(reference.verify(&circuit), Ok(()));
        for (at, &gate) in circuit.gates.iter().enumerate() {
            let mut corrupted = circuit.clone();
            for wrong in [gate.rewire(|wire| (wire + 1) % 3), Gate::Constant(domain.unit())] {
                corrupted.gates[at] = wrong;
                assert!(reference.verify(&corrupted).is_err(), "{domain}: {wrong:?} for {gate:?}");
            }
        }
        let mut swapped = circuit.clone();
        swapped.outputs.swap(1, 2);
        assert_eq!(reference.verify(&swapped), Err(Rejection::Wrong(1)));
        swapped.outputs.pop();
        assert_eq!(reference.verify(&swapped), Err(Rejection::Shape));
    }
}

fn unary(domain: Domain, operators: &[Operator]) -> Circuit {
    let gates = operators.iter().enumerate().map(|(wire, &operator)| Gate::Apply(operator, wire)).collect();
    Circuit { domain, inputs: 1, gates, outputs: vec![operators.len()] }
}

#[test]
fn operators_are_compared_exactly() {
    use Operator::*;
    let verdict = |domain, original: &[Operator], candidate: &[Operator]| {
        Reference::new(&unary(domain, original)).expect("a small matrix").verify(&unary(domain, candidate))
    };
    let (bits, words) = (Domain::Binary(16), Domain::Modular(16));
    assert_eq!(verdict(bits, &[Reverse(8)], &[Rotate(8)]), Ok(()));
    assert_eq!(verdict(bits, &[ShiftRight(4), ShiftLeft(4)], &[Scale(0xfff0)]), Ok(()));
    assert_eq!(verdict(bits, &[ShiftSigned(1)], &[ShiftRight(1)]), Err(Rejection::Wrong(0)));
    assert_eq!(verdict(words, &[Factor(0), Factor(1)], &[Factor(1), Factor(0)]), Ok(()));
    assert_eq!(verdict(words, &[Factor(0)], &[Factor(1)]), Err(Rejection::Wrong(0)));
    assert_eq!(verdict(words, &[ShiftLeft(2)], &[Scale(4)]), Err(Rejection::Multiplies));
}

#[test]
fn a_float_program_that_cancels_large_values_is_ill_conditioned() {
    let domain = Domain::Real(32);
    let original = by_rows(domain, &Matrix::from_integers(&domain, &[[1, 4096], [1, 0]]));
    let mut candidate = original.clone();
    candidate.outputs[1] = candidate.push(Gate::Subtract(original.outputs[0], original.inputs));
    let reference = Reference::new(&original).expect("a small matrix");
    assert!(
        matches!(reference.verify(&candidate), Err(Rejection::IllConditioned(growth)) if growth > 4000.0)
    );
    assert!(!reference.confines(&candidate));
}

#[test]
fn an_in_situ_circuit_needs_one_scratch_register() {
    let mut random = ChaCha8Rng::seed_from_u64(2);
    for domain in [Domain::Binary(32), Domain::Modular(32), Domain::Real(32)] {
        for (rows, columns) in [(8, 8), (5, 9), (9, 5)] {
            let matrix = Matrix::from_fn(rows, columns, |_, _| domain.integer(random.random_range(1..100)));
            let circuit = by_rows(domain, &matrix);
            let reference = Reference::new(&circuit).expect("a small matrix");
            let candidates = in_situ::circuits(&circuit, &reference.matrix, &SEARCH);
            assert!(
                candidates.iter().any(|candidate| reference.verify(candidate).is_ok()),
                "{domain} {rows}x{columns}"
            );
            assert!(candidates.iter().all(|candidate| pressure(candidate) <= rows.max(columns) + 1));
        }
    }
}

#[test]
fn packed_programs_pass_and_are_shorter() {
    let (bits, words) = (Domain::Binary(32), Domain::Modular(32));
    let cyclic =
        Matrix::from_fn(16, 16, |row, column| bits.from_bit(0x1a35 >> ((row + column) % 16) & 1 == 1));
    let signs = Matrix::from_fn(16, 16, |row, column| {
        words.integer(1 - i64::from((row & column).count_ones() % 2) * 2)
    });
    let dense = Matrix::from_fn(8, 7, |row, column| words.integer((row * row + 3 * column + 2) as i64));
    for (domain, matrix) in [(bits, cyclic), (words, signs), (words, dense)] {
        let circuit = by_rows(domain, &matrix);
        let reference = Reference::new(&circuit).expect("a small matrix");
        let candidates = pack(&circuit, &reference.matrix, 4, &MACHINE);
        assert!(
            candidates
                .iter()
                .flat_map(|it| &it.packed)
                .any(|it| 2 * it.circuit.gates.len() < circuit.gates.len())
        );
        candidates.iter().for_each(|candidate| assert_eq!(reference.verify(&candidate.circuit), Ok(())));
    }
}
