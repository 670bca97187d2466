//! Resynthesis of a part of a circuit, as in the peephole optimisation of Xiang, Zeng, Lin, Bao and Zhang.
//!
//! A window grows from a random gate in one direction, and takes the gates that touch its wires until it has
//! enough of either. Every other gate on the way is commuted to before or after it, so a window can be deep
//! although it is narrow. The beam search then builds its matrix afresh, knowing nothing of the old gates.

use rand::RngExt;

use super::beam::Beam;
use super::circuit::{Circuit, Gate};
use super::monitor::Meter;
use crate::search::Random;

/// The largest size of a window, and whether its outputs may change wires.
#[derive(Clone, Copy, Debug)]
pub(super) struct Window {
    pub wires: usize,
    pub gates: usize,
    pub permute: bool,
}

/// Gates in order, with the sets of wires that they write and read.
#[derive(Default)]
struct Group {
    gates: Vec<Gate>,
    written: u128,
    read: u128,
}

impl Group {
    fn push(&mut self, gate: Gate) {
        self.gates.push(gate);
        self.written |= 1 << gate.target;
        self.read |= 1 << gate.source;
    }

    fn commutes_with(&self, gate: Gate) -> bool {
        (self.read >> gate.target | self.written >> gate.source) & 1 == 0
    }
}

impl Window {
    /// Rebuilds one random window, and keeps the result if it has at most `slack` more gates.
    pub fn rebuild(
        self,
        circuit: &mut Circuit,
        beam: Beam,
        slack: usize,
        random: &mut Random,
        meter: &mut Meter,
    ) {
        let (start, end) = self.gather(&mut circuit.gates, random);
        meter.spend(4 * circuit.len() as u64 + 2500);
        if end - start < 4 {
            return;
        }
        let (mut wires, mut local) = (Vec::new(), vec![usize::MAX; circuit.wires()]);
        for (target, source) in circuit.gates[start..end].iter().map(|gate| gate.wires()) {
            for wire in [target, source] {
                if local[wire] == usize::MAX {
                    local[wire] = wires.len();
                    wires.push(wire);
                }
            }
        }
        let gates: Vec<_> = circuit.gates[start..end].iter().map(|gate| gate.renamed(&local)).collect();
        let bound = gates.len() + slack;
        let Some(mut rebuilt) = beam.within(bound, wires.len(), &gates, random, meter) else { return };
        if !self.permute {
            rebuilt.unpermute();
        }
        if rebuilt.len() <= bound {
            circuit.replace(start..end, &wires, &rebuilt);
        }
    }

    /// Commutes gates until a random window is contiguous, and returns its bounds.
    fn gather(self, gates: &mut [Gate], random: &mut Random) -> (usize, usize) {
        let seed = random.random_range(0..=gates.len().saturating_sub(self.gates / 2 + 1));
        if random.random() {
            return self.grow(gates, seed);
        }
        gates.reverse();
        let (start, end) = self.grow(gates, seed);
        gates.reverse();
        (gates.len() - end, gates.len() - start)
    }

    fn grow(self, gates: &mut [Gate], seed: usize) -> (usize, usize) {
        let (mut inside, mut after) = (Group::default(), Group::default());
        let mut start = seed;
        for place in seed..gates.len() {
            let gate = gates[place];
            let (wires, own) = (inside.written | inside.read, 1 << gate.target | 1 << gate.source);
            let joins = (wires == 0 || wires & own != 0) && (wires | own).count_ones() as usize <= self.wires;
            if !after.commutes_with(gate) {
                after.push(gate);
            } else if joins {
                inside.push(gate);
            } else if inside.commutes_with(gate) {
                gates[start] = gate;
                start += 1;
            } else {
                after.push(gate);
            }
            if inside.gates.len() == self.gates {
                break;
            }
        }
        let end = start + inside.gates.len();
        gates[start..end].copy_from_slice(&inside.gates);
        gates[end..][..after.gates.len()].copy_from_slice(&after.gates);
        (start, end)
    }
}
