//! Resynthesis of a part of a circuit, as in the peephole optimisation of Xiang, Zeng, Lin, Bao and Zhang.
//!
//! A window grows from a random gate in one direction, and takes the gates that touch its wires until it has
//! enough of either. Every other gate on the way is commuted to before or after it, so a window can be deep
//! although it is narrow. The beam search then builds its matrix afresh, knowing nothing of the old gates.

use std::ops::Range;

use fixedbitset::FixedBitSet;
use rand::RngExt;

use super::beam::Beam;
use super::circuit::{Circuit, Gate};
use crate::monitor::Meter;
use crate::search::Random;

/// The largest size of a window, and whether its outputs may change wires.
#[derive(Clone, Copy, Debug)]
pub(super) struct Window {
    pub wires: usize,
    pub gates: usize,
    pub permute: bool,
}

/// A set of wires: a word for the small circuits, where speed matters most, or a set of any size.
pub(super) trait Wires: Default {
    fn add(&mut self, wire: u16);
    fn has(&self, wire: u16) -> bool;
}

impl Wires for u128 {
    fn add(&mut self, wire: u16) {
        *self |= 1 << wire;
    }

    fn has(&self, wire: u16) -> bool {
        self >> wire & 1 == 1
    }
}

impl Wires for FixedBitSet {
    fn add(&mut self, wire: u16) {
        self.grow_and_insert(wire.into());
    }

    fn has(&self, wire: u16) -> bool {
        self.contains(wire.into())
    }
}

/// Gates in order, with the sets of wires that they write and read.
#[derive(Default)]
struct Group<W> {
    gates: Vec<Gate>,
    written: W,
    read: W,
}

impl<W: Wires> Group<W> {
    fn push(&mut self, gate: Gate) {
        self.gates.push(gate);
        self.written.add(gate.target);
        self.read.add(gate.source);
    }

    fn commutes_with(&self, gate: Gate) -> bool {
        !(self.read.has(gate.target) | self.written.has(gate.source))
    }

    /// How many of a gate's two wires are new to the group.
    fn new_wires(&self, gate: Gate) -> usize {
        [gate.target, gate.source]
            .into_iter()
            .filter(|&wire| !(self.read.has(wire) | self.written.has(wire)))
            .count()
    }
}

/// The wires of some gates in the order of their first use, and the gates on the indices of those.
pub(super) fn localized(gates: &[Gate], all_wires: usize) -> (Vec<usize>, Vec<Gate>) {
    let (mut wires, mut local) = (Vec::new(), vec![usize::MAX; all_wires]);
    for wire in gates.iter().flat_map(|gate| <[usize; 2]>::from(gate.wires())) {
        if local[wire] == usize::MAX {
            local[wire] = wires.len();
            wires.push(wire);
        }
    }
    (wires, gates.iter().map(|gate| gate.renamed(&local)).collect())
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
        let Range { start, end } = self.gather::<u128>(&mut circuit.gates, random);
        meter.spend(4 * circuit.len() as u64 + 2500);
        if end - start < 4 {
            return;
        }
        let (wires, gates) = localized(&circuit.gates[start..end], circuit.wires());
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
    pub fn gather<W: Wires>(self, gates: &mut [Gate], random: &mut Random) -> Range<usize> {
        let seed = random.random_range(0..=gates.len().saturating_sub(self.gates / 2 + 1));
        if random.random() {
            return self.grow::<W>(gates, seed);
        }
        gates.reverse();
        let Range { start, end } = self.grow::<W>(gates, seed);
        gates.reverse();
        gates.len() - end..gates.len() - start
    }

    fn grow<W: Wires>(self, gates: &mut [Gate], seed: usize) -> Range<usize> {
        let (mut inside, mut after) = (Group::<W>::default(), Group::<W>::default());
        let (mut start, mut wires) = (seed, 0);
        for place in seed..gates.len() {
            let gate = gates[place];
            let new = inside.new_wires(gate);
            let joins = (wires == 0 || new < 2) && wires + new <= self.wires;
            if !after.commutes_with(gate) {
                after.push(gate);
            } else if joins {
                inside.push(gate);
                wires += new;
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
        start..end
    }
}
