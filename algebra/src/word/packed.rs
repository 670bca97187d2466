//! Programs that compute a scalar matrix in the lanes of vectors.
//!
//! - Over GF(2), a symmetry of the matrix puts the lines of each of its cycles into one vector. The matrix becomes
//!   a smaller one whose entries are sums of lane rotations, and its sums are shared as usual.
//! - A Kronecker product with 2 × 2 factors of signs, such as a Hadamard matrix, does the small factors inside each
//!   vector and the large one between vectors.
//! - Any matrix can be applied by columns: each input is spread over a vector and scaled by constants.

use super::candidate::{CostedCircuit, Packed, order};
use super::network::{Network, Signed};
use super::sequence::Traversal;
use super::{Circuit, Coefficients, Domain, Expansion, Gate, Machine, Operator, Rotations};
use crate::share::symmetry::{Line, symmetries};
use crate::share::{self, Attempt};
use crate::{Matrix, Ring};

/// How much longer a vector instruction takes to issue than a scalar one.
const VECTOR_SLOWNESS: f32 = 1.3;

impl Operator {
    /// The shuffle that gives lane `l` of up to 16 the value of lane `source(l)`.
    fn shuffle(lanes: usize, source: impl Fn(usize) -> usize) -> Self {
        Self::Shuffle((0..lanes).map(|lane| (source(lane) as u64) << (4 * lane)).sum())
    }

    /// The lane that a lane of the result is computed from.
    pub fn source_lane(self, lane: usize) -> usize {
        if let Self::Shuffle(sources) = self { (sources >> (4 * lane) & 15) as usize } else { lane }
    }
}

/// Whether the lanes hold lines that follow each other.
fn are_neighbours(lines: &[usize]) -> bool {
    lines.windows(2).all(|pair| pair[1] == pair[0] + 1)
}

impl Packed {
    /// Whether some vector holds inputs that follow each other, and so may be loaded at once.
    pub fn has_neighbours(&self) -> bool {
        self.gathers.iter().any(|lines| are_neighbours(lines))
    }

    /// The same operations on scalars.
    fn unpacked(&self, inputs: usize) -> Circuit {
        let mut scalar = Circuit::new(self.circuit.domain, inputs);
        let mut vectors = self.gathers.clone();
        for &gate in &self.circuit.gates {
            let lane = |lane: usize| match gate {
                Gate::Apply(Operator::Signs(lanes), a) if lanes >> lane & 1 == 1 => {
                    scalar.push(Gate::Apply(Operator::Negate, vectors[a][lane]))
                }
                Gate::Apply(moves @ (Operator::Signs(_) | Operator::Shuffle(_)), a) => {
                    vectors[a][moves.source_lane(lane)]
                }
                Gate::Apply(Operator::Factor(at), a) => {
                    scalar.push(Gate::Apply(Operator::Scale(self.constants[at][lane]), vectors[a][lane]))
                }
                _ => scalar.push(gate.rewire(|vector| vectors[vector][lane])),
            };
            vectors.push((0..self.gathers[0].len()).map(lane).collect());
        }
        scalar.outputs = vec![0; self.scatters.iter().map(Vec::len).sum()];
        for (outputs, &vector) in self.scatters.iter().zip(&self.circuit.outputs) {
            outputs.iter().zip(&vectors[vector]).for_each(|(&output, &wire)| scalar.outputs[output] = wire);
        }
        scalar
    }
}

/// A packed program whose operations have no order yet.
struct Packing {
    network: Network,
    gathers: Vec<Vec<usize>>,
    scatters: Vec<Vec<usize>>,
    constants: Vec<Vec<u128>>,
}

/// Circuits for `circuit`'s map on vectors of 2, 4, 8 or 16 lanes, which `machine` describes.
pub fn pack(circuit: &Circuit, matrix: &Expansion, lanes: usize, machine: &Machine) -> Vec<CostedCircuit> {
    let fits = |plain: &Matrix<u128>| plain.rows().is_multiple_of(lanes) && plain.columns() >= lanes;
    let Some(plain) = matrix.plain().filter(|plain| fits(plain) && !matrix.is_affine()) else {
        return Vec::new();
    };
    let domain = matrix.domain;
    let packings = match domain {
        Domain::Binary(_) => by_symmetry(domain, &plain, lanes),
        _ => {
            let columns = circuit.multiplies().then(|| by_columns(domain, &plain, lanes));
            by_factors(circuit, &plain, lanes).into_iter().chain(columns).collect()
        }
    };
    let candidate = |Packing { mut network, gathers, scatters, constants }| {
        network.flatten();
        let CostedCircuit { circuit, mut cost, .. } =
            order("", &network, machine, &[Traversal::Outputs, Traversal::Nearest]);

        let moves =
            gathers.iter().chain(&scatters).filter(|lines| !are_neighbours(lines)).count() * (2 * lanes - 3);
        cost.instructions += moves as f32;
        cost.time = VECTOR_SLOWNESS * (cost.time + moves as f32);
        let packed = Packed { circuit, gathers, scatters, constants };
        CostedCircuit {
            strategy: "vector",
            circuit: packed.unpacked(matrix.inputs),
            cost,
            packed: Some(packed),
        }
    };
    packings.into_iter().map(candidate).collect()
}

/// The lines in order, `lanes` at a time. The last vector is filled up with its last line.
fn consecutive(count: usize, lanes: usize) -> Vec<Vec<usize>> {
    (0..count)
        .step_by(lanes)
        .map(|first| (first..first + lanes).map(|line| line.min(count - 1)).collect())
        .collect()
}

fn by_symmetry(domain: Domain, matrix: &Matrix<u128>, lanes: usize) -> Vec<Packing> {
    let found = symmetries(domain, matrix, 200 * matrix.entries().len() as u64);
    let mut packings = Vec::new();
    for cycles in found.iter().filter(|cycles| cycles.length().is_multiple_of(lanes)).take(2) {
        let stride = cycles.length() / lanes;
        let vectors = |cycles: &[Vec<Line>]| -> Vec<Vec<usize>> {
            let vector = |cycle: &[Line]| cycle.iter().step_by(stride).map(|line| line.0).collect();
            cycles.iter().flat_map(|cycle| (0..stride).map(|first| vector(&cycle[first..]))).collect()
        };
        let (scatters, gathers) = (vectors(&cycles.rows), vectors(&cycles.columns));
        let folded = Matrix::from_fn(scatters.len(), gathers.len(), |row, column| {
            let present = (0..lanes).filter(|&lane| matrix[(scatters[row][0], gathers[column][lane])] != 0);
            present.map(|lane| 1u128 << ((lanes - lane) % lanes)).sum()
        });
        let ring = Rotations(lanes as u32);
        for program in (0..3).flat_map(|seed| share::both_ways(&ring, &folded, seed)) {
            let mut network = Network::new(domain, gathers.len());
            network.outputs = network.absorb(&ring, &program, &Vec::from_iter(0..gathers.len()));
            network.rename(|operator| match operator {
                Operator::Rotate(amount) => {
                    Operator::shuffle(lanes, |lane| (lane + lanes - amount as usize) % lanes)
                }
                other => other,
            });
            packings.push(Packing {
                network,
                gathers: gathers.clone(),
                scatters: scatters.clone(),
                constants: Vec::new(),
            });
        }
    }
    packings
}

/// A 2 × 2 matrix of signs, as which entries are negative.
type Signs = [[bool; 2]; 2];

/// `matrix` as the Kronecker product of a matrix of half its size with one of signs.
fn peel(domain: Domain, matrix: &Matrix<u128>) -> Option<(Matrix<u128>, Signs)> {
    let is_even = matrix.rows().is_multiple_of(2) && matrix.columns().is_multiple_of(2);
    let first = matrix.entries().iter().position(|&entry| entry != 0).filter(|_| is_even)?;
    let (top, left) = (first / matrix.columns() / 2 * 2, first % matrix.columns() / 2 * 2);
    let signs =
        [0, 1].map(|row| [0, 1].map(|column| matrix[(top + row, left + column)] != matrix[(top, left)]));
    let half =
        Matrix::from_fn(matrix.rows() / 2, matrix.columns() / 2, |row, column| matrix[(2 * row, 2 * column)]);
    let product = Matrix::from_fn(matrix.rows(), matrix.columns(), |row, column| {
        let entry = half[(row / 2, column / 2)];
        if signs[row % 2][column % 2] { domain.neg(&entry) } else { entry }
    });
    (product == *matrix).then_some((half, signs))
}

fn by_factors(circuit: &Circuit, matrix: &Matrix<u128>, lanes: usize) -> Option<Packing> {
    let domain = circuit.domain;
    let mut network = Network::new(domain, matrix.columns() / lanes);
    let (mut rest, mut values) = (matrix.clone(), Vec::from_iter(0..network.inputs));
    for distance in (0..lanes.ilog2()).map(|level| 1 << level) {
        let (half, signs) = peel(domain, &rest)?;
        let signed = |network: &mut Network, value: usize, across: usize| {
            let is_negative = |&lane: &usize| signs[lane / distance % 2][(lane / distance + across) % 2];
            let negative: u16 = (0..lanes).filter(is_negative).map(|lane| 1 << lane).sum();
            Signed::plus(if negative == 0 { value } else { network.apply(Operator::Signs(negative), value) })
        };
        for value in &mut values {
            let swapped = network.apply(Operator::shuffle(lanes, |lane| lane ^ distance), *value);
            let terms = vec![signed(&mut network, swapped, 1), signed(&mut network, *value, 0)];
            *value = network.sum(terms);
        }
        rest = half;
    }
    let program = share::pairs(&rest, &Attempt { domain, registers: usize::MAX, seed: 0, work: 0 })?;
    let program = if circuit.multiplies() { program } else { share::in_digits(&domain, program) };
    network.outputs = network.absorb(&domain, &program, &values);
    let (gathers, scatters) = (consecutive(matrix.columns(), lanes), consecutive(matrix.rows(), lanes));
    Some(Packing { network, gathers, scatters, constants: Vec::new() })
}

fn by_columns(domain: Domain, matrix: &Matrix<u128>, lanes: usize) -> Packing {
    let (gathers, scatters) = (consecutive(matrix.columns(), lanes), consecutive(matrix.rows(), lanes));
    let (mut network, mut constants) = (Network::new(domain, gathers.len()), Vec::new());
    let rounded =
        |entry: u128| if let Operator::Scale(number) = domain.operator(entry) { number } else { entry };
    for rows in &scatters {
        let mut terms = Vec::new();
        for column in
            (0..matrix.columns()).filter(|&column| rows.iter().any(|&row| matrix[(row, column)] != 0))
        {
            let spread = network.apply(Operator::shuffle(lanes, |_| column % lanes), column / lanes);
            terms.push(Signed::plus(network.apply(Operator::Factor(constants.len()), spread)));
            constants.push(rows.iter().map(|&row| rounded(matrix[(row, column)])).collect());
        }
        let output = network.sum(terms);
        network.outputs.push(output);
    }
    Packing { network, gathers, scatters, constants }
}
