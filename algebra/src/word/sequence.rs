//! Choosing the order of a network's operations, and of the terms in each sum, for few live values.
//!
//! Values are demanded depth first. Between demands, every operation that needs no new register is done at
//! once: a term is added to a partial sum when both were used lately, and a value whose last reader is a sum
//! becomes that sum's accumulator. So both halves of a butterfly come together, and a value is handed to all
//! the open sums that want it while it is still in a register.

use std::collections::VecDeque;

use super::network::{Network, Node, Signed};
use super::{Circuit, Gate, Operator};

/// In which order values are demanded.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Traversal {
    /// Node by node, as the network lists them.
    Listed,
    /// Output by output.
    Outputs,
    /// Next the output that has the fewest terms out of registers.
    Nearest,
}

/// A circuit for `network`, on a machine with this many registers.
pub fn sequence(network: &Network, traversal: Traversal, registers: usize) -> Circuit {
    let mut sequencer = Sequencer::new(network, registers);
    let mut waiting: VecDeque<usize> = match traversal {
        Traversal::Listed => {
            (network.inputs..network.values()).filter(|&value| sequencer.is_shared(value)).collect()
        }
        _ => network.outputs.iter().copied().collect(),
    };
    while !waiting.is_empty() {
        const CHOICES: usize = 64;
        let choices = if traversal == Traversal::Nearest { waiting.len().min(CHOICES) } else { 1 };
        let next = (0..choices).min_by_key(|&at| sequencer.distance(waiting[at], 3)).unwrap_or(0);
        sequencer.demand(waiting.remove(next).expect("the place is in the queue"));
    }
    sequencer.finish()
}

/// The state of one value.
#[derive(Clone, Default)]
struct ValueState {
    /// The wire that holds the value, or the part of it that has been added up.
    held: Option<Signed>,
    /// The terms, or the operand, that have not been taken in yet.
    missing: Vec<Signed>,
    /// The nodes that have yet to take this value in, once for each time.
    readers: Vec<usize>,
    /// The length of the longest path from an input.
    depth: u32,
    is_output: bool,
}

struct Sequencer<'a> {
    network: &'a Network,
    circuit: Circuit,
    states: Vec<ValueState>,
    /// The values that would be in registers, the most lately used last.
    recent: Vec<usize>,
    registers: usize,
    /// Values around which an operation may have become free.
    stirred: Vec<usize>,
}

impl<'a> Sequencer<'a> {
    fn new(network: &'a Network, registers: usize) -> Self {
        let mut circuit = Circuit::new(network.domain, network.inputs);
        let mut states = vec![ValueState::default(); network.values()];
        for (value, _) in network.uses().into_iter().enumerate().filter(|&(_, uses)| uses > 0) {
            match network.node(value) {
                None => states[value].held = Some(Signed::plus(value)),
                Some(&Node::Constant(number)) => {
                    states[value].held = Some(Signed::plus(circuit.push(Gate::Constant(number))));
                }
                Some(Node::Sum(terms)) => states[value].missing.clone_from(terms),
                Some(&Node::Apply(_, operand)) => states[value].missing = vec![Signed::plus(operand)],
            }
            for operand in network.operands(value) {
                states[operand].readers.push(value);
                states[value].depth = states[value].depth.max(states[operand].depth + 1);
            }
            // Terms are taken from the back: the deepest first, then the positive ones, constants last.
            let mut missing = std::mem::take(&mut states[value].missing);
            missing.reverse();
            let is_variable = |term: &Signed| !matches!(network.node(term.value), Some(Node::Constant(_)));
            missing.sort_by_key(|term| (is_variable(term), states[term.value].depth, !term.negated));
            states[value].missing = missing;
        }
        network.outputs.iter().for_each(|&value| states[value].is_output = true);
        Self {
            network,
            circuit,
            states,
            recent: Vec::new(),
            registers: registers.max(2),
            stirred: Vec::new(),
        }
    }

    /// Whether a value is needed, and not only as a passing term of one sum.
    fn is_shared(&self, value: usize) -> bool {
        let ValueState { readers, is_output, .. } = &self.states[value];
        let is_sum = matches!(self.network.node(value), Some(Node::Sum(_)));
        *is_output || readers.len() > 1 || readers.len() == 1 && is_sum
    }

    fn is_complete(&self, value: usize) -> bool {
        self.states[value].missing.is_empty()
    }

    fn is_recent(&self, value: usize) -> bool {
        self.recent.contains(&value)
    }

    /// Roughly how many registers computing a value would claim, looking this many levels down.
    fn distance(&self, value: usize, levels: u32) -> i32 {
        const TERMS: usize = 8;
        let of = |term: &Signed| match (self.is_complete(term.value), self.is_recent(term.value)) {
            (true, true) => -1,
            (true, false) => i32::from(self.states[term.value].readers.len() > 1),
            (false, _) if levels > 1 => 2 + self.distance(term.value, levels - 1).max(0),
            (false, _) => 4,
        };
        self.states[value].missing.iter().rev().take(TERMS).map(of).sum()
    }

    fn demand(&mut self, value: usize) {
        let mut stack = vec![value];
        while let Some(&reader) = stack.last() {
            match self.states[reader].missing.last() {
                None => drop(stack.pop()),
                Some(term) if !self.is_complete(term.value) => stack.push(term.value),
                Some(_) => {
                    let at = self.first_term(reader);
                    self.take_in(reader, at);
                    self.settle();
                }
            }
        }
    }

    /// Which term a sum takes in on demand. It starts on one that it may overwrite, if there is one.
    fn first_term(&self, reader: usize) -> usize {
        let ValueState { missing, held, .. } = &self.states[reader];
        let is_spent = |term: &Signed| self.is_complete(term.value) && self.is_last_use(term.value);
        held.is_none().then(|| missing.iter().rposition(is_spent)).flatten().unwrap_or(missing.len() - 1)
    }

    fn is_last_use(&self, value: usize) -> bool {
        self.states[value].readers.len() == 1
    }

    /// Adds one complete term to a sum, or applies an operator.
    fn take_in(&mut self, reader: usize, at: usize) {
        let term = self.states[reader].missing.remove(at);
        let source = &mut self.states[term.value];
        let part = source.held.expect("the term is complete").flipped(term.negated);
        let place =
            source.readers.iter().position(|&other| other == reader).expect("the node reads its term");
        source.readers.swap_remove(place);
        let result = match (self.network.node(reader), self.states[reader].held) {
            (Some(&Node::Apply(operator, _)), _) => {
                Signed { value: self.circuit.push(Gate::Apply(operator, part.value)), ..part }
            }
            (_, None) => part,
            (_, Some(sum)) => {
                let gate = match (sum.negated, part.negated) {
                    (false, true) => Gate::Subtract(sum.value, part.value),
                    (true, false) => Gate::Subtract(part.value, sum.value),
                    _ => Gate::Add(sum.value, part.value),
                };
                Signed { value: self.circuit.push(gate), negated: sum.negated && part.negated }
            }
        };
        self.states[reader].held = Some(result);
        self.touch(term.value);
        self.touch(reader);
    }

    fn touch(&mut self, value: usize) {
        self.recent.retain(|&other| other != value);
        let is_constant = matches!(self.network.node(value), Some(Node::Constant(_)));
        if is_constant || self.is_complete(value) && self.states[value].readers.is_empty() {
            return;
        }
        if self.recent.len() == self.registers {
            self.recent.remove(0);
        }
        self.recent.push(value);
        self.stirred.push(value);
    }

    /// Does every operation that needs no new register.
    fn settle(&mut self) {
        while let Some(value) = self.stirred.pop() {
            if let Some((reader, at)) = self.free_operation(value) {
                self.take_in(reader, at);
            }
        }
    }

    fn free_operation(&self, value: usize) -> Option<(usize, usize)> {
        if !self.is_recent(value) {
            return None;
        }
        let state = &self.states[value];
        let place = |reader: usize, term: usize| {
            self.states[reader].missing.iter().rposition(|other| other.value == term).map(|at| (reader, at))
        };
        if !self.is_complete(value) {
            let is_at_hand =
                |&&term: &&usize| self.is_complete(term) && self.states[term].readers.contains(&value);
            return place(value, *self.recent.iter().rev().find(is_at_hand)?);
        }
        match state.readers[..] {
            [reader] => place(reader, value),
            _ => place(*self.recent.iter().rev().find(|open| state.readers.contains(open))?, value),
        }
    }

    fn finish(mut self) -> Circuit {
        for &output in &self.network.outputs {
            let held = self.states[output].held.as_mut().expect("every output was demanded");
            if held.negated {
                *held = Signed::plus(self.circuit.push(Gate::Apply(Operator::Negate, held.value)));
            }
            self.circuit.outputs.push(held.value);
        }
        self.circuit
    }
}
