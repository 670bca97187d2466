//! Reducing a circuit with operators or constants to matrices of plain numbers.
//!
//! Its matrix is a sum of operators, each times a plain matrix. The operators can be applied to the inputs
//! first, or, in the transposed view, to sums that are made first. Or they stay where they are, and cut the
//! circuit into plain layers. A constant term is read as one more input.

use rustc_hash::FxHashMap;

use super::network::{Network, Signed};
use super::{Circuit, Coefficients, Domain, Entry, Expansion, Gate, Operator};
use crate::{Matrix, Slp};

/// Finds a program for a plain matrix, or declines.
pub type Solver<'a> = dyn FnMut(&Matrix<u128>) -> Option<Slp<u128>> + 'a;

/// The most entries that the plain matrix of a view may have, zeros included.
const MOST_ENTRIES: usize = 1 << 18;

/// An entry as operators, applied in order, and a plain number.
fn split(matrix: &Expansion, entry: &Entry) -> (Vec<Operator>, u128) {
    let Domain::Binary(bits) = matrix.domain else {
        return (
            matrix.monomials[entry.part].iter().map(|&factor| Operator::Factor(factor)).collect(),
            entry.value,
        );
    };
    let (ones, left, mask) = (matrix.domain.ones(), entry.part as u32, entry.value);
    let (movement, covered) = match ones << left & ones {
        _ if left == 0 => (None, ones),
        high if mask & !high == 0 => (Some(Operator::ShiftLeft(left)), high),
        high if mask & high == 0 => (Some(Operator::ShiftRight(bits - left)), ones & !high),
        _ => (Some(Operator::Rotate(left)), ones),
    };
    (movement.into_iter().chain((mask != covered).then_some(Operator::Scale(mask))).collect(), ones)
}

/// Collects a plain matrix whose columns are values of a network.
#[derive(Default)]
struct MatrixBuilder {
    sources: Vec<usize>,
    columns: FxHashMap<usize, usize>,
    constants: FxHashMap<u128, usize>,
    entries: Vec<Coefficient>,
}

/// One summand of an entry of the matrix.
struct Coefficient {
    row: usize,
    column: usize,
    number: u128,
}

impl MatrixBuilder {
    /// A builder whose first columns are these values, in order.
    fn new(sources: impl Iterator<Item = usize>) -> Self {
        let sources: Vec<usize> = sources.collect();
        Self { columns: sources.iter().copied().zip(0..).collect(), sources, ..Self::default() }
    }

    fn put(&mut self, row: usize, source: usize, number: u128) {
        let column = *self.columns.entry(source).or_insert(self.sources.len());
        if column == self.sources.len() {
            self.sources.push(source);
        }
        self.entries.push(Coefficient { row, column, number });
    }

    /// A constant term as a value and its sign.
    fn constant(&mut self, network: &mut Network, number: u128) -> (usize, u128) {
        let domain = network.domain;
        let (negated, size) = domain.magnitude(number);
        let value = *self.constants.entry(size).or_insert_with(|| network.constant(size));
        (value, if negated { domain.negate(domain.unit()) } else { domain.unit() })
    }

    /// Adds a program for the builder to the network, and returns the values of the rows.
    fn solve(self, network: &mut Network, rows: usize, solver: &mut Solver) -> Option<Vec<usize>> {
        let mut used: Vec<usize> = self.entries.iter().map(|entry| entry.column).collect();
        used.sort_unstable();
        used.dedup();
        if used.is_empty() {
            return Some(vec![network.constant(0); rows]);
        }
        let mut matrix =
            (rows * used.len() <= MOST_ENTRIES).then(|| Matrix::from_fn(rows, used.len(), |_, _| 0))?;
        let domain = network.domain;
        for Coefficient { row, column, number } in self.entries {
            let place = (row, used.partition_point(|&other| other < column));
            matrix[place] = domain.add(matrix[place], number);
        }
        let sources: Vec<usize> = used.into_iter().map(|column| self.sources[column]).collect();
        Some(network.absorb(&domain, &solver(&matrix)?, &sources))
    }
}

/// An entry as operators on a value of the network, and a plain number.
fn term(
    matrix: &Expansion,
    entry: &Entry,
    sources: &[usize],
    builder: &mut MatrixBuilder,
    network: &mut Network,
) -> (Vec<Operator>, usize, u128) {
    let (operators, number) = split(matrix, entry);
    let Some(&source) = sources.get(entry.column) else {
        let (value, sign) = builder.constant(network, entry.value);
        return (
            if matches!(matrix.domain, Domain::Binary(_)) { Vec::new() } else { operators },
            value,
            sign,
        );
    };
    (operators, source, number)
}

fn applied(network: &mut Network, operators: &[Operator], value: usize) -> usize {
    operators.iter().fold(value, |value, &operator| network.apply(operator, value))
}

/// Adds `matrix` times `sources` to a network, with the operators applied to the sources.
fn add_inward(
    network: &mut Network,
    matrix: &Expansion,
    sources: &[usize],
    solver: &mut Solver,
) -> Option<Vec<usize>> {
    let mut builder = MatrixBuilder::new(sources.iter().copied());
    for (row, entries) in matrix.rows.iter().enumerate() {
        for entry in entries {
            let (operators, source, number) = term(matrix, entry, sources, &mut builder, network);
            builder.put(row, applied(network, &operators, source), number);
        }
    }
    builder.solve(network, matrix.rows.len(), solver)
}

/// The view with operators on the inputs. A plain matrix is passed to the solver as it is.
pub fn operators_first(matrix: &Expansion, solver: &mut Solver) -> Option<Network> {
    let mut network = Network::new(matrix.domain, matrix.inputs);
    let inputs: Vec<usize> = (0..matrix.inputs).collect();
    network.outputs = add_inward(&mut network, matrix, &inputs, solver)?;
    Some(network)
}

/// The transposed view: each output applies each operator once, to a sum.
pub fn operators_last(matrix: &Expansion, solver: &mut Solver) -> Option<Network> {
    let mut network = Network::new(matrix.domain, matrix.inputs);
    let inputs: Vec<usize> = (0..matrix.inputs).collect();
    let mut builder = MatrixBuilder::new(0..matrix.inputs);
    let (mut sums, mut numbers) = (Vec::new(), FxHashMap::default());
    for (row, entries) in matrix.rows.iter().enumerate() {
        for entry in entries {
            let (operators, source, number) = term(matrix, entry, &inputs, &mut builder, &mut network);
            let sum = numbers.entry((row, operators)).or_insert_with_key(|key| {
                sums.push(key.clone());
                sums.len() - 1
            });
            builder.put(*sum, source, number);
        }
    }
    let values = builder.solve(&mut network, sums.len(), solver)?;
    let mut rows = vec![Vec::new(); matrix.rows.len()];
    for ((row, operators), value) in sums.iter().zip(values) {
        rows[*row].push(Signed::plus(applied(&mut network, operators, value)));
    }
    network.outputs = rows.into_iter().map(|terms| network.sum(terms)).collect();
    Some(network)
}

/// A plain part of a circuit, and the operators that follow it.
pub struct Layer {
    /// The wires that it reads.
    pub inputs: Vec<usize>,
    /// Its gates.
    pub circuit: Circuit,
    /// The wires that it drives for later use.
    pub outputs: Vec<usize>,
    /// The operators that follow it.
    pub operators: Vec<Application>,
}

/// An operator between two layers.
pub struct Application {
    pub operator: Operator,
    /// The wire that it reads.
    pub operand: usize,
    /// The wire that it drives.
    pub wire: usize,
}

/// Cuts a circuit at the operators that are no plain numbers. A layer holds the gates that have equally many of
/// them on their longest path.
pub fn layers(circuit: &Circuit) -> Vec<Layer> {
    let binary = matches!(circuit.domain, Domain::Binary(_));
    let cut = |gate: Gate| match gate {
        Gate::Apply(operator, operand) if binary || matches!(operator, Operator::Factor(_)) => {
            Some((operator, operand))
        }
        _ => None,
    };
    let (mut depths, mut escapes) = (vec![0; circuit.wires()], vec![false; circuit.wires()]);
    let mut members: Vec<Vec<usize>> = Vec::new();
    circuit.outputs.iter().for_each(|&wire| escapes[wire] = true);
    for (wire, gate) in circuit.numbered() {
        let depth = gate.operands().map(|operand| depths[operand]).max().unwrap_or(0);
        depths[wire] = depth + usize::from(cut(gate).is_some());
        gate.operands().for_each(|operand| escapes[operand] |= depths[operand] < depths[wire]);
        members.resize(members.len().max(depth + 1), Vec::new());
        members[depth].push(wire);
    }
    let layer = |members: Vec<usize>| {
        let gates = members.iter().filter_map(|&wire| Some((wire, circuit.driver(wire)?)));
        let operators = gates
            .clone()
            .filter_map(|(wire, gate)| {
                cut(gate).map(|(operator, operand)| Application { operator, operand, wire })
            })
            .collect();
        let plain: Vec<_> = gates.filter(|&(_, gate)| cut(gate).is_none()).collect();
        let place = |wire: usize| plain.binary_search_by_key(&wire, |&(wire, _)| wire);
        let mut inputs: Vec<_> =
            plain.iter().flat_map(|(_, gate)| gate.operands()).filter(|&wire| place(wire).is_err()).collect();
        inputs.sort_unstable();
        inputs.dedup();
        let local = |wire| {
            place(wire).map_or_else(|_| inputs.partition_point(|&other| other < wire), |at| inputs.len() + at)
        };
        let outputs: Vec<_> = plain.iter().map(|&(wire, _)| wire).filter(|&wire| escapes[wire]).collect();
        let gates = plain.iter().map(|(_, gate)| gate.rewire(local)).collect();
        let part = Circuit {
            domain: circuit.domain,
            inputs: inputs.len(),
            gates,
            outputs: outputs.iter().map(|&wire| local(wire)).collect(),
        };
        Layer { inputs, circuit: part, outputs, operators }
    };
    members.into_iter().map(layer).collect()
}

/// The view that keeps the operators where they are.
pub fn layered(circuit: &Circuit, solver: &mut Solver) -> Option<Network> {
    let mut network = Network::new(circuit.domain, circuit.inputs);
    let mut values: Vec<usize> = (0..circuit.wires()).collect();
    for layer in layers(circuit) {
        let sources: Vec<usize> = layer.inputs.iter().map(|&wire| values[wire]).collect();
        let results = add_inward(&mut network, &Expansion::of(&layer.circuit)?, &sources, solver)?;
        layer.outputs.iter().zip(results).for_each(|(&wire, value)| values[wire] = value);
        for Application { operator, operand, wire } in layer.operators {
            values[wire] = network.apply(operator, values[operand]);
        }
    }
    network.outputs = circuit.outputs.iter().map(|&wire| values[wire]).collect();
    Some(network)
}

impl Expansion {
    /// The matrix without its constant terms, if every entry is a plain number.
    pub fn plain(&self) -> Option<Matrix<u128>> {
        self.is_plain().then(|| self.dense(|entry| entry.value))
    }

    /// The matrix without its constant terms, over [`super::Rotations`], if no entry has a mask.
    pub fn rotations(&self) -> Option<Matrix<u128>> {
        let whole = |entry: &Entry| entry.column == self.inputs || entry.value == self.domain.ones();
        let fits = matches!(self.domain, Domain::Binary(_)) && self.rows.iter().flatten().all(whole);
        fits.then(|| self.dense(|entry| 1 << entry.part))
    }

    /// The constant term of each output, leaving out any multiple of a run-time coefficient.
    pub fn offsets(&self) -> Vec<u128> {
        let offset = |row: &Vec<Entry>| {
            row.iter().find(|it| (it.column, it.part) == (self.inputs, 0)).map(|it| it.value)
        };
        self.rows.iter().map(|row| offset(row).unwrap_or(0)).collect()
    }

    fn dense(&self, number: impl Fn(&Entry) -> u128) -> Matrix<u128> {
        let mut matrix = Matrix::from_fn(self.rows.len(), self.inputs, |_, _| 0);
        for (row, entries) in self.rows.iter().enumerate() {
            for entry in entries.iter().filter(|entry| entry.column < self.inputs) {
                matrix[(row, entry.column)] |= number(entry);
            }
        }
        matrix
    }
}
