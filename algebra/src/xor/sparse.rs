//! Greedy reduction of a sparse matrix of any size, in rounds.
//!
//! The cost is that of `tableau`, but only lines that share bits are scored. A round makes many of the additions
//! that lower the cost, no two on one line. If it takes them all from one side, it is one layer of the circuit, as
//! in the depth-oriented method of de Brugière et al. Where no addition helps, Markowitz's rule picks the pivot with
//! the least fill, which keeps a banded or circulant matrix sparse.

use fixedbitset::FixedBitSet;
use num_bigint::BigUint;
use rand::RngExt;

use super::circuit::{Additions, Circuit, Gate};
use super::eliminate;
use super::tableau::{Addition, Shape};
use crate::monitor::Meter;
use crate::search::Random;

/// The settings of one reduction.
#[derive(Clone, Copy)]
pub(super) struct Greedy {
    pub shape: Shape,
    /// Whether the inverse counts too. It guides well, unless it is dense.
    pub uses_inverse: bool,
    /// Whether each round is a layer, rather than only the best additions.
    pub by_layers: bool,
}

/// A matrix as its rows and as its columns, with their weights.
struct Lines {
    bits: [Vec<FixedBitSet>; 2],
    weights: [Vec<i32>; 2],
}

impl Lines {
    /// The matrix of some gates.
    fn new(size: usize, gates: impl Iterator<Item = Gate>) -> Self {
        let mut rows = vec![FixedBitSet::with_capacity(size); size];
        let mut columns = rows.clone();
        rows.iter_mut().enumerate().for_each(|(row, bits)| bits.insert(row));
        for gate in gates {
            let [target, source] =
                rows.get_disjoint_mut(gate.wires().into()).expect("a gate joins two wires");
            *target ^= &*source;
        }
        for (row, bits) in rows.iter().enumerate() {
            bits.ones().for_each(|column| columns[column].insert(row));
        }
        let bits = [rows, columns];
        Self {
            weights: bits
                .each_ref()
                .map(|lines| lines.iter().map(|line| line.count_ones(..) as i32).collect()),
            bits,
        }
    }

    fn add(&mut self, side: usize, gate: Gate) {
        let (target, source) = gate.wires();
        for across in self.bits[side][source].clone().ones() {
            let change = if self.bits[side][target].contains(across) { -1 } else { 1 };
            self.bits[side][target].toggle(across);
            self.bits[1 - side][across].toggle(target);
            self.weights[side][target] += change;
            self.weights[1 - side][across] += change;
        }
    }

    /// How an addition would change the cost.
    fn change(&self, side: usize, gate: Gate, costs: &[i32], meter: &mut Meter) -> i32 {
        let (target, source) = gate.wires();
        let step = |weight: i32, change: i32| costs[(weight + change) as usize] - costs[weight as usize];
        let (mut growth, mut sum) = (0, 0);
        for across in self.bits[side][source].ones() {
            let change = if self.bits[side][target].contains(across) { -1 } else { 1 };
            growth += change;
            sum += step(self.weights[1 - side][across], change);
        }
        meter.spend(3 * self.weights[side][source] as u64 + costs.len() as u64 / 64 + 20);
        sum + step(self.weights[side][target], growth)
    }

    /// The work of [`Lines::overlapping`] on both sides.
    fn overlap_work(&self) -> u64 {
        self.weights
            .iter()
            .flatten()
            .map(|&weight| 2 * (weight as u64).pow(2) + self.bits[0].len() as u64 / 32 + 60)
            .sum()
    }

    /// The additions that do not make their target heavier.
    fn overlapping(&self, side: usize) -> Vec<Gate> {
        let crossing: Vec<Vec<u16>> =
            self.bits[1 - side].iter().map(|line| line.ones().map(|at| at as u16).collect()).collect();
        let (mut shared, mut met, mut found) = (vec![0; crossing.len()], Vec::new(), Vec::new());
        for (target, line) in
            self.bits[side].iter().enumerate().filter(|&(line, _)| self.weights[side][line] > 1)
        {
            for source in line.ones().flat_map(|across| &crossing[across]).map(|&source| usize::from(source))
            {
                met.extend((shared[source] == 0).then_some(source));
                shared[source] += 1;
            }
            for source in met.drain(..) {
                if 2 * std::mem::take(&mut shared[source]) >= self.weights[side][source] && source != target {
                    found.push(Gate::new(target, source));
                }
            }
        }
        found
    }
}

struct Reduction {
    matrix: Lines,
    /// The inverse, transposed.
    dual: Option<Lines>,
    /// The cost of a line of each weight.
    costs: Vec<i32>,
    additions: Additions,
}

/// An addition that lowers the cost.
struct Gain {
    addition: Addition,
    change: i32,
    /// The change with some noise, by which ties fall.
    rank: i32,
}

impl Greedy {
    /// A circuit for the matrix of `start`, whose output `i` is on wire `i`. It is given up, and finished by
    /// elimination, when the work is spent or it has `bound` gates.
    pub fn run(self, start: &Circuit, bound: usize, random: &mut Random, meter: &mut Meter) -> Circuit {
        let (size, gates) = (start.wires(), start.gates.iter().copied());
        meter.spend((start.len() * (size / 64 + 8) + size * size / 8) as u64);
        let mut state = Reduction {
            matrix: Lines::new(size, gates.clone()),
            dual: self.uses_inverse.then(|| Lines::new(size, gates.map(Gate::reversed))),
            costs: (0..=size as i32 + 1).map(|weight| self.shape.cost(weight.max(1))).collect(),
            additions: Additions::default(),
        };
        // On a matrix that is dense, or fills in, elimination beats further greedy steps; so it is tried at intervals.
        let interval = 200 * (size * size) as u64;
        let (mut best, mut checked) = (state.finished(meter), meter.left());
        while !meter.is_spent() && state.additions.iter().map(Vec::len).sum::<usize>() < bound {
            if !state.round(self.by_layers, random, meter) && !state.pivot(random) {
                break;
            }
            if !self.by_layers && checked - meter.left() > interval {
                best = std::cmp::min_by_key(best, state.finished(meter), Circuit::len);
                checked = meter.left();
            }
        }
        std::cmp::min_by_key(
            best,
            state.finished(meter),
            if self.by_layers { Circuit::depth } else { Circuit::len },
        )
    }
}

impl Reduction {
    fn change(&self, Addition { side, gate }: Addition, meter: &mut Meter) -> i32 {
        let dual = self
            .dual
            .as_ref()
            .map_or(0, |dual| dual.change(side.into(), gate.reversed(), &self.costs, meter));
        dual + self.matrix.change(side.into(), gate, &self.costs, meter)
    }

    fn apply(&mut self, Addition { side, gate }: Addition) {
        self.matrix.add(side.into(), gate);
        self.dual.iter_mut().for_each(|dual| dual.add(side.into(), gate.reversed()));
        self.additions[usize::from(side)].push(gate);
    }

    /// Makes one round of additions, and tells whether there was any.
    fn round(&mut self, by_layers: bool, random: &mut Random, meter: &mut Meter) -> bool {
        let work = self.matrix.overlap_work();
        let dual = self.dual.as_ref().filter(|dual| dual.overlap_work() <= 16 * work);
        meter.spend(work + dual.map_or(0, Lines::overlap_work));
        let mut gains = Vec::new();
        for side in (0..2).filter(|_| !meter.is_spent()).collect::<Vec<u8>>() {
            let mirrored =
                dual.into_iter().flat_map(|dual| dual.overlapping(side.into())).map(Gate::reversed);
            for gate in self.matrix.overlapping(side.into()).into_iter().chain(mirrored) {
                let addition = Addition { side, gate };
                let change = if meter.is_spent() { 0 } else { self.change(addition, meter) };
                gains.extend((change < 0).then(|| Gain {
                    addition,
                    change,
                    rank: change + random.random_range(0..=-change / 8),
                }));
            }
        }
        gains.sort_by_key(|gain| gain.rank);
        let Some(&Gain { addition: first, change: best, .. }) = gains.first() else { return false };
        let limit = if by_layers { -1 } else { (best - best / 8).min(-1) };
        let mut is_used = [(); 2].map(|()| vec![false; self.costs.len()]);
        for gain in gains
            .iter()
            .filter(|gain| gain.change <= limit && (!by_layers || gain.addition.side == first.side))
        {
            let (used, (target, source)) =
                (&mut is_used[usize::from(gain.addition.side)], gain.addition.gate.wires());
            if !used[target] && !used[source] && self.change(gain.addition, meter) <= limit {
                (used[target], used[source]) = (true, true);
                self.apply(gain.addition);
            }
        }
        true
    }

    /// Clears the row and the column of one entry, and tells whether any was left to clear.
    fn pivot(&mut self, random: &mut Random) -> bool {
        let [heights, widths] = &self.matrix.weights;
        let entries = self.matrix.bits[0]
            .iter()
            .enumerate()
            .flat_map(|(row, bits)| bits.ones().map(move |column| [row, column]));
        let fill =
            |&[row, column]: &[usize; 2]| ((heights[row] - 1) * (widths[column] - 1), random.random::<u8>());
        let Some(pivot) = entries.filter(|&[row, column]| heights[row] + widths[column] > 2).min_by_key(fill)
        else {
            return false;
        };
        for side in 0..2 {
            let mut lines: Vec<usize> = self.matrix.bits[1 - side][pivot[1 - side]].ones().collect();
            lines.retain(|&line| line != pivot[side]);
            for line in lines {
                self.apply(Addition { side: side as u8, gate: Gate::new(line, pivot[side]) });
            }
        }
        true
    }

    /// The circuit if elimination does the rest.
    fn finished(&self, meter: &mut Meter) -> Circuit {
        let bytes = |row: &FixedBitSet| {
            row.as_slice().iter().flat_map(|block| block.to_le_bytes()).collect::<Vec<u8>>()
        };
        let rows: Vec<BigUint> =
            self.matrix.bits[0].iter().map(|row| BigUint::from_bytes_le(&bytes(row))).collect();
        let rest = eliminate::circuit(&rows);
        meter.spend((5 * rows.len().pow(2) + 200 * rest.len()) as u64);
        Circuit::around(&self.additions, rest)
    }
}
