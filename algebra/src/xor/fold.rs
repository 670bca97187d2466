//! Opening a circuit with the butterflies of a symmetry.
//!
//! If exchanging pairs of rows and pairs of columns leaves a matrix as it is, it has the form `[[A, B], [B, A]]`,
//! and a layer of gates at each end turns it into `[[A + B, B], [0, A + B]]`. A circulant or dyadic matrix of 2^k
//! blocks folds so k times: this is the change to the basis of powers of x + 1. The symmetries are found from the
//! entries, so the order of rows and columns does not matter.

use rand::RngExt;
use rand::seq::{IndexedRandom, SliceRandom};

use super::circuit::{Circuit, Gate};
use crate::Matrix;
use crate::monitor::Meter;
use crate::search::Random;
use crate::share::symmetry::{Line, symmetries};
use crate::word::Domain;

/// A symmetry whose cycles all have a length that is a power of two.
struct Symmetry {
    /// The image of each row, and of each column.
    images: [Vec<usize>; 2],
    order: usize,
}

impl Symmetry {
    fn commutes_with(&self, other: &Self) -> bool {
        self.images.iter().zip(&other.images).all(|(a, b)| (0..a.len()).all(|line| a[b[line]] == b[a[line]]))
    }
}

/// The symmetries of a circuit's matrix.
pub(super) struct Folder {
    rows: Vec<u128>,
    symmetries: Vec<Symmetry>,
}

/// The gates before and after the folded matrix. Each list is its own inverse.
pub(super) struct Fold {
    pub before: Vec<Gate>,
    pub after: Vec<Gate>,
}

/// The orbits of rows and of columns under a group. Bit `b` of an index in an orbit belongs to one fold.
type Orbits = [Vec<Vec<usize>>; 2];

impl Folder {
    /// None if the circuit, on at most 128 wires, has no such symmetry.
    pub fn new(circuit: &Circuit) -> Option<Self> {
        let size = circuit.wires();
        let mut rows: Vec<u128> = (0..size).map(|wire| 1 << wire).collect();
        circuit
            .gates
            .iter()
            .map(|gate| gate.wires())
            .for_each(|(target, source)| rows[target] ^= rows[source]);
        let matrix = Matrix::from_fn(size, size, |row, column| rows[row] >> column & 1);
        let mut found = Vec::new();
        for cycles in symmetries(Domain::Binary(1), &matrix, 2000 * (size * size) as u64) {
            let length = cycles.length();
            for order in (1..=length.trailing_zeros()).map(|bits| 1 << bits) {
                let images = |cycles: &Vec<Vec<Line>>| {
                    let mut images = vec![0; size];
                    for cycle in cycles {
                        let lines = || cycle.iter().map(|&(line, _)| line);
                        lines()
                            .zip(lines().cycle().skip(length / order))
                            .for_each(|(line, image)| images[line] = image);
                    }
                    images
                };
                found.push(Symmetry { images: [&cycles.rows, &cycles.columns].map(images), order });
            }
        }
        (!found.is_empty()).then_some(Self { rows, symmetries: found })
    }

    /// The fold of a random group of symmetries, with each orbit turned so that the folded matrix is light.
    pub fn choose(&self, random: &mut Random, meter: &mut Meter) -> Fold {
        let mut group: Vec<&Symmetry> = Vec::new();
        for _ in 0..random.random_range(1..=8) {
            let symmetry = self.symmetries.choose(random).expect("there is a symmetry");
            if group.iter().all(|other| other.commutes_with(symmetry)) {
                group.push(symmetry);
                group.truncate(group.len() - usize::from(self.orbits(&group, random).is_none()));
            }
        }
        let mut orbits = self.orbits(&group, random).expect("the group acts freely");
        let mut weight = self.weight(&orbits);
        for _ in 0..random.random_range(0..8 * self.rows.len()) {
            let mut turned = orbits.clone();
            let side = random.random_range(0..2);
            let orbit = random.random_range(0..turned[side].len());
            turned[side][orbit] =
                orbit_of(&group, side, *orbits[side][orbit].choose(random).expect("an orbit has a line"));
            let lighter = self.weight(&turned);
            if lighter <= weight {
                (orbits, weight) = (turned, lighter);
            }
            meter.spend(4 * self.rows.len().pow(2) as u64);
        }
        fold(&orbits)
    }

    /// The orbits, each from a random line, unless some element of the group fixes a line.
    fn orbits(&self, group: &[&Symmetry], random: &mut Random) -> Option<Orbits> {
        let mut lines: Vec<usize> = (0..self.rows.len()).collect();
        let mut orbits = Orbits::default();
        for (side, orbits) in orbits.iter_mut().enumerate() {
            lines.shuffle(random);
            let mut is_seen = vec![false; lines.len()];
            for &start in &lines {
                if !is_seen[start] {
                    let orbit = orbit_of(group, side, start);
                    orbit
                        .iter()
                        .all(|&line| !std::mem::replace(&mut is_seen[line], true))
                        .then(|| orbits.push(orbit))?;
                }
            }
        }
        Some(orbits)
    }

    fn weight(&self, orbits: &Orbits) -> u32 {
        let (Fold { before, after }, mut rows) = (fold(orbits), self.rows.clone());
        after.iter().map(|gate| gate.wires()).for_each(|(target, source)| rows[target] ^= rows[source]);
        let folded =
            |&row: &u128| before.iter().fold(row, |row, gate| row ^ (row >> gate.target & 1) << gate.source);
        rows.iter().map(|row| folded(row).count_ones()).sum()
    }
}

fn orbit_of(group: &[&Symmetry], side: usize, start: usize) -> Vec<usize> {
    let mut orbit = vec![start];
    for symmetry in group {
        for at in 0..orbit.len() * (symmetry.order - 1) {
            orbit.push(symmetry.images[side][orbit[at]]);
        }
    }
    orbit
}

fn fold(orbits: &Orbits) -> Fold {
    let [after, before] = orbits.each_ref().map(|orbits| {
        let mut gates = Vec::new();
        for bit in (0..orbits[0].len().ilog2()).map(|bit| 1 << bit) {
            for orbit in orbits {
                gates.extend(
                    (0..orbit.len())
                        .filter(|low| low & bit == 0)
                        .map(|low| Gate::new(orbit[low | bit], orbit[low])),
                );
            }
        }
        gates
    });
    Fold { before, after }
}
