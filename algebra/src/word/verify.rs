//! The check that a candidate may stand in for a circuit. It trusts no synthesiser.
//!
//! Specification. Over the integers, both circuits are replayed symbolically, and their matrices must be equal
//! entry for entry, as polynomials in the run-time coefficients. Synthesis starts from that same expansion, so
//! both are also run on fixed pseudo-random words by an interpreter that shares nothing with it.
//!
//! Over floats, with inputs and run-time coefficients of magnitude at most 1, the first-order bound on each
//! output's error is the sum over all gates of the gate's magnitude times its influence on that output, in
//! units of one rounding. The candidate's bound, plus the distance between the two matrices, must be within
//! [`ERROR_GROWTH`] times the original's.

use std::collections::BTreeMap;

use super::{Circuit, Domain, Entry, Expansion, Gate, Operator};

/// How many times the original's bound on rounding errors a candidate's may be.
pub const ERROR_GROWTH: f64 = 32.0;

/// Why a candidate may not be used.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Rejection {
    /// The circuits differ in their values or in their numbers of inputs or outputs.
    #[error("the candidate has another shape")]
    Shape,
    /// An output is another function of the inputs.
    #[error("output {0} of the candidate is wrong")]
    Wrong(usize),
    /// The matrices are too large to compare, so the candidate may be right or wrong.
    #[error("the candidate is too intricate to check")]
    Undecided,
    /// The candidate multiplies and the original does not, which could leak time.
    #[error("the candidate multiplies, and the original does not")]
    Multiplies,
    /// The bound on rounding errors grows by this factor.
    #[error("the bound on rounding errors grows {0:.1e} times")]
    IllConditioned(f64),
}

/// A circuit, with what candidates for it are compared against.
pub struct Reference<'a> {
    /// The circuit.
    pub circuit: &'a Circuit,
    /// Its matrix.
    pub matrix: Expansion,
    /// For floats, the bound on each output's error.
    errors: Vec<f64>,
}

impl<'a> Reference<'a> {
    /// Prepares a circuit, unless its matrix is too intricate.
    pub fn new(circuit: &'a Circuit) -> Option<Self> {
        let (matrix, errors) = replay(circuit)?;
        Some(Self { circuit, matrix, errors })
    }

    /// Checks that `candidate` may stand in for the circuit.
    pub fn verify(&self, candidate: &Circuit) -> Result<(), Rejection> {
        let shape = |circuit: &Circuit| (circuit.domain, circuit.inputs, circuit.outputs.len());
        let is_ordered =
            candidate.numbered().all(|(wire, gate)| gate.operands().all(|operand| operand < wire));
        let is_wired = candidate.outputs.iter().all(|&wire| wire < candidate.wires());
        if shape(candidate) != shape(self.circuit) || !is_ordered || !is_wired {
            return Err(Rejection::Shape);
        }
        if candidate.multiplies() && !self.circuit.multiplies() {
            return Err(Rejection::Multiplies);
        }
        let (matrix, errors) = replay(candidate).ok_or(Rejection::Undecided)?;
        if candidate.domain.is_real() {
            return self.compare_reals(&matrix, &errors);
        }
        let differs =
            |&row: &usize| differences(&self.matrix, &matrix, row).into_values().any(|value| value != 0);
        let probed =
            |seed| run(self.circuit, seed).into_iter().zip(run(candidate, seed)).position(|(a, b)| a != b);
        let wrong = (0..matrix.rows.len()).find(differs).or_else(|| (1..=2).find_map(probed));
        wrong.map_or(Ok(()), |output| Err(Rejection::Wrong(output)))
    }

    fn compare_reals(&self, matrix: &Expansion, errors: &[f64]) -> Result<(), Rejection> {
        let rounding = f64::from(if matrix.domain.bits() == 32 { -24 } else { -53 }).exp2();
        for (row, &error) in errors.iter().enumerate() {
            let distance =
                differences(&self.matrix, matrix, row).into_values().map(magnitude).sum::<f64>() / rounding;
            let allowed = self.errors[row].max(norm(&self.matrix.rows[row]));
            let within = |bound: f64| bound <= ERROR_GROWTH * allowed && allowed.is_finite();
            if !within(error + distance) {
                let is_wrong = distance > ERROR_GROWTH * ERROR_GROWTH * (error + allowed) && within(error);
                let growth = (error + distance) / allowed;
                return Err(if is_wrong { Rejection::Wrong(row) } else { Rejection::IllConditioned(growth) });
            }
        }
        Ok(())
    }

    /// Whether each output of `candidate` is computed only from inputs and run-time coefficients that it is
    /// computed from in the circuit, so that an infinity or a NaN reaches no further output.
    pub fn confines(&self, candidate: &Circuit) -> bool {
        reach(self.circuit)
            .into_iter()
            .zip(reach(candidate))
            .all(|(allowed, used)| (&allowed | used) == allowed)
    }
}

fn magnitude(number: u128) -> f64 {
    Domain::to_real(number).abs()
}

fn norm(row: &[Entry]) -> f64 {
    row.iter().map(|entry| magnitude(entry.value)).sum()
}

/// One row of `first - second`. The two may number their monomials differently.
fn differences<'a>(
    first: &'a Expansion,
    second: &'a Expansion,
    row: usize,
) -> BTreeMap<(usize, usize, &'a [usize]), u128> {
    let domain = first.domain;
    let place = |matrix: &'a Expansion, entry: &Entry| match domain {
        Domain::Binary(_) => (entry.column, entry.part, &[][..]),
        _ => (entry.column, 0, &matrix.monomials[entry.part][..]),
    };
    let mut sums: BTreeMap<_, _> =
        first.rows[row].iter().map(|entry| (place(first, entry), entry.value)).collect();
    for entry in &second.rows[row] {
        let sum = sums.entry(place(second, entry)).or_default();
        *sum = domain.add(*sum, domain.negate(entry.value));
    }
    sums
}

/// The matrix of a circuit and, for floats, the bound on each output's error.
fn replay(circuit: &Circuit) -> Option<(Expansion, Vec<f64>)> {
    if !circuit.domain.is_real() {
        return Some((Expansion::of(circuit)?, Vec::new()));
    }
    let mut sizes = vec![0.0; circuit.wires()];
    let matrix = Expansion::observing(circuit, |wire, row| sizes[wire] = norm(row))?;
    Some((matrix, circuit.outputs.iter().map(|&output| error_bound(circuit, &sizes, output)).collect()))
}

/// Influence is carried backwards with its sign, so that errors which cancel are not counted, except through a
/// run-time coefficient, whose sign is unknown. An intermediate value far beyond the range that the output
/// needs could overflow, so it makes the bound infinite.
fn error_bound(circuit: &Circuit, sizes: &[f64], output: usize) -> f64 {
    const RANGE: f64 = 65536.0;
    let largest_input = circuit.outputs.iter().map(|&wire| sizes[wire]).fold(1.0, f64::max);
    let mut influence = vec![[0.0f64; 2]; circuit.wires()];
    influence[output][0] = 1.0;
    let mut bound = 0.0;
    for (wire, gate) in circuit.numbered().rev() {
        let [known, unknown] = influence[wire];
        if known == 0.0 && unknown == 0.0 {
            continue;
        }
        let mut pass = |operand: usize, factor: f64| {
            influence[operand][0] += factor * known;
            influence[operand][1] += factor.abs() * unknown;
        };
        match gate {
            Gate::Constant(_) => continue,
            Gate::Add(a, b) => [a, b].into_iter().for_each(|operand| pass(operand, 1.0)),
            Gate::Subtract(a, b) => {
                [(a, 1.0), (b, -1.0)].into_iter().for_each(|(operand, sign)| pass(operand, sign))
            }
            Gate::Apply(Operator::Scale(number), a) => pass(a, Domain::to_real(number)),
            Gate::Apply(Operator::Negate, a) => {
                pass(a, -1.0);
                continue;
            }
            Gate::Apply(_, a) => influence[a][1] += known.abs() + unknown,
        }
        let size = if sizes[wire] > RANGE * largest_input { f64::INFINITY } else { sizes[wire] };
        bound += (known.abs() + unknown) * size;
    }
    bound
}

/// For each output, a bit for each input and run-time coefficient that it is computed from.
fn reach(circuit: &Circuit) -> Vec<num_bigint::BigUint> {
    let bit = |index: usize| num_bigint::BigUint::from(1u8) << index;
    let mut sets: Vec<_> = (0..circuit.inputs).map(bit).collect();
    for &gate in &circuit.gates {
        let own = match gate {
            Gate::Apply(Operator::Factor(factor), _) => bit(circuit.inputs + factor),
            _ => num_bigint::BigUint::ZERO,
        };
        sets.push(gate.operands().fold(own, |set, operand| set | &sets[operand]));
    }
    circuit.outputs.iter().map(|&wire| sets[wire].clone()).collect()
}

/// The outputs of an integer circuit on inputs and coefficients drawn from `seed`.
fn run(circuit: &Circuit, seed: u128) -> Vec<u128> {
    let (bits, ones) = (circuit.domain.bits(), circuit.domain.ones());
    let draw = |index: usize| {
        let mix = |word: u128| (word ^ word >> 61).wrapping_mul(0x9e37_79b9_7f4a_7c15_f39c_c060_5ced_c835);
        mix(mix(mix(seed << 64 | index as u128))) >> (128 - bits)
    };
    let binary = matches!(circuit.domain, Domain::Binary(_));
    let mut words: Vec<u128> = (0..circuit.inputs).map(draw).collect();
    for &gate in &circuit.gates {
        let word = match gate {
            Gate::Constant(number) => number,
            Gate::Add(a, b) | Gate::Subtract(a, b) if binary => words[a] ^ words[b],
            Gate::Add(a, b) => words[a].wrapping_add(words[b]),
            Gate::Subtract(a, b) => words[a].wrapping_sub(words[b]),
            Gate::Apply(operator, a) => match (operator, words[a]) {
                (Operator::Negate, word) if binary => word,
                (Operator::Negate, word) => word.wrapping_neg(),
                (Operator::Scale(mask), word) if binary => word & mask,
                (Operator::Scale(number), word) => word.wrapping_mul(number),
                (Operator::Factor(factor), word) => word.wrapping_mul(draw(circuit.inputs + factor)),
                (Operator::Shuffle(_) | Operator::Signs(_), _) => {
                    unreachable!("a circuit with lanes has no matrix")
                }
                (Operator::ShiftLeft(amount), word) => word << amount,
                (Operator::ShiftRight(amount), word) => word >> amount,
                (Operator::ShiftSigned(amount), word) => {
                    ((word << (128 - bits)).cast_signed() >> (128 - bits) >> amount).cast_unsigned()
                }
                (Operator::Rotate(amount), word) => word << amount | word >> 1 >> (bits - 1 - amount),
                (Operator::Reverse(group), word) => (0..bits / group)
                    .fold(0, |moved, at| moved << group | word >> (at * group) & ((1 << group) - 1)),
            },
        };
        words.push(word & ones);
    }
    circuit.outputs.iter().map(|&wire| words[wire]).collect()
}
