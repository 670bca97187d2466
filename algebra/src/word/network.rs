//! Networks: linear code whose sums have any number of terms, in no order yet.
//!
//! Turning a straight-line program into a network places its multiplications. Terms with one coefficient, up to
//! sign, can be scaled together after they are added, or each source can be scaled once for all its readers.
//! The fewest multiplications are a least vertex cover of the bipartite graph of those terms, which König's
//! theorem gives from a largest matching.

use std::collections::BTreeMap;

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Circuit, Coefficients, Domain, Gate, Operator};
use crate::{Slp, Term};

/// A value, or its negative.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Signed {
    /// The value.
    pub value: usize,
    /// Whether it is negated.
    pub negated: bool,
}

impl Signed {
    /// The value itself.
    pub fn plus(value: usize) -> Self {
        Self { value, negated: false }
    }

    /// The same value, with the other sign if `flip` is set.
    pub fn flipped(self, flip: bool) -> Self {
        Self { negated: self.negated != flip, ..self }
    }
}

/// One operation of a network.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Node {
    /// A constant.
    Constant(u128),
    /// A sum of at least one term.
    Sum(Vec<Signed>),
    /// An operator on a value.
    Apply(Operator, usize),
}

/// Values `0..inputs` are the inputs, and node `k` defines `inputs + k` from earlier values.
#[derive(Clone, Debug)]
pub struct Network {
    /// What the values are.
    pub domain: Domain,
    /// The number of inputs.
    pub inputs: usize,
    /// The operations.
    pub nodes: Vec<Node>,
    /// The value that each output is.
    pub outputs: Vec<usize>,
    applied: FxHashMap<(Operator, usize), usize>,
}

impl Network {
    /// The network with no node and no output yet.
    pub fn new(domain: Domain, inputs: usize) -> Self {
        Self { domain, inputs, nodes: Vec::new(), outputs: Vec::new(), applied: FxHashMap::default() }
    }

    /// The operations of a circuit, each sum with its two terms.
    pub fn of(circuit: &Circuit) -> Self {
        let mut network = Self::new(circuit.domain, circuit.inputs);
        let node = |gate: &Gate| match *gate {
            Gate::Constant(number) => Node::Constant(number),
            Gate::Add(a, b) => Node::Sum(vec![Signed::plus(a), Signed::plus(b)]),
            Gate::Subtract(a, b) => Node::Sum(vec![Signed::plus(a), Signed::plus(b).flipped(true)]),
            Gate::Apply(Operator::Negate, a) => Node::Sum(vec![Signed::plus(a).flipped(true)]),
            Gate::Apply(operator, a) => Node::Apply(operator, a),
        };
        network.nodes = circuit.gates.iter().map(node).collect();
        network.outputs.clone_from(&circuit.outputs);
        network
    }

    /// The number of values.
    pub fn values(&self) -> usize {
        self.inputs + self.nodes.len()
    }

    /// The node that defines a value, unless that is an input.
    pub fn node(&self, value: usize) -> Option<&Node> {
        self.nodes.get(value.checked_sub(self.inputs)?)
    }

    /// The values that a value is computed from.
    pub fn operands(&self, value: usize) -> impl Iterator<Item = usize> {
        let (terms, operand) = match self.node(value) {
            Some(Node::Sum(terms)) => (&terms[..], None),
            Some(&Node::Apply(_, operand)) => (&[][..], Some(operand)),
            _ => (&[][..], None),
        };
        terms.iter().map(|term| term.value).chain(operand)
    }

    /// How often each value is read by an output or by a node that an output needs.
    pub fn uses(&self) -> Vec<u32> {
        let mut uses = vec![0; self.values()];
        self.outputs.iter().for_each(|&value| uses[value] += 1);
        for value in (self.inputs..self.values()).rev() {
            if uses[value] > 0 {
                self.operands(value).for_each(|operand| uses[operand] += 1);
            }
        }
        uses
    }

    fn push(&mut self, node: Node) -> usize {
        self.nodes.push(node);
        self.values() - 1
    }

    /// A constant.
    pub fn constant(&mut self, number: u128) -> usize {
        self.push(Node::Constant(number))
    }

    /// The sum of any number of terms.
    pub fn sum(&mut self, terms: Vec<Signed>) -> usize {
        match terms[..] {
            [] => self.constant(0),
            [Signed { value, negated: false }] => value,
            _ => self.push(Node::Sum(terms)),
        }
    }

    /// An operator on a value. Asking twice gives the same node.
    pub fn apply(&mut self, operator: Operator, value: usize) -> usize {
        if let Some(&known) = self.applied.get(&(operator, value)) {
            return known;
        }
        let result = self.push(Node::Apply(operator, value));
        self.applied.insert((operator, value), result);
        result
    }

    /// Replaces every operator.
    pub fn rename(&mut self, new: impl Fn(Operator) -> Operator) {
        self.applied.clear();
        for node in &mut self.nodes {
            if let Node::Apply(operator, _) = node {
                *operator = new(*operator);
            }
        }
    }

    /// Merges each sum that only one other sum reads into that one, which frees the order of its terms.
    pub fn flatten(&mut self) {
        let uses = self.uses();
        // A sum that nothing needs is not among the readers counted, so it must not take another's terms.
        for at in (0..self.nodes.len()).rev().filter(|at| uses[self.inputs + at] > 0) {
            let Node::Sum(terms) = &mut self.nodes[at] else { continue };
            let (mut pending, mut flat) = (std::mem::take(terms), Vec::new());
            pending.reverse();
            while let Some(term) = pending.pop() {
                let inner = term.value.checked_sub(self.inputs).map(|inner| &mut self.nodes[inner]);
                match inner {
                    Some(Node::Sum(inner)) if uses[term.value] == 1 => {
                        pending.extend(inner.drain(..).rev().map(|part| part.flipped(term.negated)));
                    }
                    _ => flat.push(term),
                }
            }
            self.nodes[at] = Node::Sum(flat);
        }
    }

    /// Appends a program that reads `sources`, and returns the values of its outputs.
    pub fn absorb(&mut self, ring: &impl Coefficients, program: &Slp<u128>, sources: &[usize]) -> Vec<usize> {
        let scaled_after = scaled_after_adding(ring, program);
        let mut values = sources.to_vec();
        for (step, terms) in program.steps.iter().enumerate() {
            let (mut sum, mut groups) = (Vec::new(), BTreeMap::<u128, Vec<Signed>>::new());
            for Term { coefficient, source } in terms.iter().filter(|term| term.coefficient != 0) {
                let (negated, size) = ring.magnitude(*coefficient);
                let value = values[*source];
                if ring.is_one(&size) {
                    sum.push(Signed { value, negated });
                } else if scaled_after.contains(&(size, step)) {
                    groups.entry(size).or_default().push(Signed { value, negated });
                } else {
                    sum.push(Signed { value: self.apply(ring.operator(size), value), negated });
                }
            }
            for (size, group) in groups {
                let negated = group.iter().all(|term| term.negated);
                let value = self.sum(group.into_iter().map(|term| term.flipped(negated)).collect());
                sum.push(Signed { value: self.apply(ring.operator(size), value), negated });
            }
            values.push(self.sum(sum));
        }
        program.outputs.iter().map(|&output| values[output]).collect()
    }
}

/// The coefficients, each with a step, that are applied once to a sum of that step's terms.
fn scaled_after_adding(ring: &impl Coefficients, program: &Slp<u128>) -> FxHashSet<(u128, usize)> {
    let mut graphs = BTreeMap::<u128, BTreeMap<usize, Vec<usize>>>::new();
    for (step, terms) in program.steps.iter().enumerate() {
        for term in terms {
            let (_, size) = ring.magnitude(term.coefficient);
            if !ring.is_one(&size) {
                graphs.entry(size).or_default().entry(step).or_default().push(term.source);
            }
        }
    }
    let mut cover = FxHashSet::default();
    for (size, graph) in &graphs {
        let (mut partners, mut stranded) = (FxHashMap::default(), FxHashSet::default());
        for &step in graph.keys() {
            let mut seen = FxHashSet::default();
            if !augment(graph, step, &mut partners, &mut seen) {
                stranded.extend(seen);
            }
        }
        cover.extend(graph.keys().filter(|step| !stranded.contains(step)).map(|&step| (*size, step)));
    }
    cover
}

/// Extends a matching of sources to steps by `step`. If that fails, `seen` holds the steps whose sources
/// belong to the cover. The search is bounded; cutting it short costs multiplications, not correctness.
fn augment(
    graph: &BTreeMap<usize, Vec<usize>>,
    step: usize,
    partners: &mut FxHashMap<usize, usize>,
    seen: &mut FxHashSet<usize>,
) -> bool {
    const LONGEST_SEARCH: usize = 128;
    if seen.len() >= LONGEST_SEARCH || !seen.insert(step) {
        return false;
    }
    let sources = &graph[&step];
    let free = sources.iter().find(|source| !partners.contains_key(source));
    let freed =
        free.or_else(|| sources.iter().find(|source| augment(graph, partners[source], partners, seen)));
    freed.map(|&source| partners.insert(source, step)).is_some()
}
