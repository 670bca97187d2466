//! The two depths of a program: the layers of a CNOT circuit, and the longest chain of additions.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::{Assignment, Program};

impl<E: Clone> Program<E> {
    /// The most additions on a path from an input to an output, with the terms of each sum added in the best order.
    pub fn logic_depth(&self) -> usize {
        let mut depths = vec![0; self.registers()];
        for step in &self.assignments {
            let mut ready: BinaryHeap<_> =
                step.terms.iter().map(|term| Reverse(depths[term.source])).collect();
            depths[step.target] = loop {
                match [ready.pop(), ready.pop()] {
                    [_, Some(Reverse(later))] => ready.push(Reverse(later + 1)),
                    [last, None] => break last.map_or(0, |Reverse(depth)| depth),
                }
            };
        }
        self.outputs.iter().map(|&register| depths[register]).max().unwrap_or(0)
    }

    /// The layers that the program takes as a circuit of CNOT gates in the order written, where a register is in at
    /// most one gate a layer. None if it has temporaries, or if some assignment replaces its target by a sum.
    pub fn cnot_depth(&self) -> Option<usize> {
        let registers = self.inputs.max(self.outputs.len());
        let is_gates = |step: &Assignment<E>| step.terms.len() < 2 || step.coefficient(step.target).is_some();
        let gates =
            self.assignments.iter().flat_map(|step| step.terms.iter().map(|term| (step.target, term.source)));
        (self.registers() <= registers && self.assignments.iter().all(is_gates))
            .then(|| layers(registers, gates.filter(|(target, source)| target != source)))
    }
}

/// The layers of gates on pairs of wires, each placed as early as the order allows.
pub(crate) fn layers(wires: usize, gates: impl Iterator<Item = (usize, usize)>) -> usize {
    let mut busy = vec![0; wires];
    for (target, source) in gates {
        let layer = busy[target].max(busy[source]) + 1;
        (busy[target], busy[source]) = (layer, layer);
    }
    busy.into_iter().max().unwrap_or(0)
}
