//! A straight-line program as a graph of two-term sums, which is edited in place and can be rolled back.
//!
//! Each node carries a *fingerprint*: its value on a few random inputs. Linear relations between nodes are found
//! on the fingerprints alone. Counting references, as logic synthesis does, gives the exact cost after each edit:
//! one addition for each node that an output needs, and one multiplication for each distinct multiple of a node.

use rand::RngExt;
use rustc_hash::FxHashMap;

use super::field::Field;
use crate::search::Random;
use crate::{Slp, Term};

/// The bits of fingerprint that make a false relation unlikely in a whole search.
const SAFE_BITS: u32 = 56;

/// A multiple of a node.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Edge {
    pub node: usize,
    pub factor: u64,
}

/// The size of a program.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Size {
    pub additions: u32,
    pub multiplications: u32,
}

impl Size {
    /// What the search minimises: an addition counts 8 and a multiplication 7.
    pub fn cost(self) -> u32 {
        8 * self.additions + 7 * self.multiplications
    }
}

#[derive(Clone, Default)]
struct Node {
    /// None for an input and for a free slot.
    operands: Option<[Edge; 2]>,
    uses: u32,
    /// The magnitude of the factor of each use that needs a multiplication.
    multiples: Vec<u64>,
}

/// A node's operands before an edit.
struct Edit {
    node: usize,
    operands: [Edge; 2],
}

pub(super) struct Graph<F> {
    pub field: F,
    pub inputs: usize,
    /// The words in a fingerprint.
    pub width: usize,
    pub size: Size,
    nodes: Vec<Node>,
    fingerprints: Vec<u64>,
    /// An output that is zero has no edge.
    pub outputs: Vec<Option<Edge>>,
    free: Vec<usize>,
    edits: Vec<Edit>,
    /// The nodes that have been without a use since the last commit.
    orphans: Vec<usize>,
    /// The nodes by the magnitude of the first word of their fingerprints.
    index: FxHashMap<u64, usize>,
    /// How many first words, and negatives of them, end in each pattern of bits. Most lookups fail here.
    filter: Vec<u8>,
    /// For each node, the last search for ancestors that reached it.
    visits: Vec<u64>,
    clock: u64,
    stack: Vec<usize>,
}

impl<F: Field> Graph<F> {
    /// The graph of a program, in which no node is zero or a multiple of another.
    pub fn new(field: F, program: &Slp<u64>, random: &mut Random) -> Self {
        let (inputs, terms) = (program.inputs, program.steps.iter().map(Vec::len).sum::<usize>());
        // Two words are used up by projecting from a node and by scaling.
        let width = if F::IS_PACKED { 1 } else { 2 + SAFE_BITS.div_ceil(field.order().ilog2()) as usize };
        let mut graph = Self {
            field,
            inputs,
            width,
            size: Size::default(),
            nodes: vec![Node::default(); inputs],
            fingerprints: (0..inputs * width).map(|_| random.random_range(0..field.order()) as u64).collect(),
            outputs: Vec::new(),
            free: Vec::new(),
            edits: Vec::new(),
            orphans: Vec::new(),
            index: FxHashMap::default(),
            filter: vec![0; (32 * (inputs + terms)).next_power_of_two()],
            visits: vec![0; inputs],
            clock: 0,
            stack: Vec::new(),
        };
        let mut known = FxHashMap::default();
        let mut values: Vec<_> = (0..inputs)
            .map(|node| {
                graph.enter(node);
                graph.representative(node, &mut known)
            })
            .collect();
        for terms in &program.steps {
            let mut sum = None;
            for term in terms.iter().filter(|term| term.coefficient != 0) {
                let edge = values[term.source].map(|edge| graph.scaled(edge, term.coefficient));
                sum = match (sum, edge) {
                    (Some(left), Some(right)) => {
                        let node = graph.add([left, right]);
                        graph.representative(node, &mut known)
                    }
                    _ => sum.or(edge),
                };
            }
            values.push(sum);
        }
        graph.outputs = program.outputs.iter().map(|&value| values[value]).collect();
        graph.outputs.clone().into_iter().flatten().for_each(|edge| graph.attach(edge));
        graph.commit();
        graph
    }

    /// The node as a multiple of the first that has its direction, unless it is zero.
    fn representative(&self, node: usize, known: &mut FxHashMap<Vec<u64>, Edge>) -> Option<Edge> {
        let (field, words) = (self.field, self.fingerprint(node));
        let lead = *words.iter().find(|&&word| word != 0)?;
        let (lead, scale) = if F::IS_PACKED { (1, 1) } else { (lead, field.inverse(lead)) };
        let direction = words.iter().map(|&word| field.mul(word, scale)).collect();
        Some(self.scaled(*known.entry(direction).or_insert(Edge { node, factor: scale }), lead))
    }

    pub fn scaled(&self, edge: Edge, factor: u64) -> Edge {
        Edge { factor: self.field.mul(edge.factor, factor), ..edge }
    }

    /// One more than the highest node.
    pub fn slots(&self) -> usize {
        self.nodes.len()
    }

    pub fn fingerprint(&self, node: usize) -> &[u64] {
        &self.fingerprints[node * self.width..][..self.width]
    }

    /// The first word of every slot's fingerprint.
    pub fn first_words(&self) -> impl Iterator<Item = u64> {
        self.fingerprints.iter().step_by(self.width).copied()
    }

    pub fn operands(&self, node: usize) -> Option<[Edge; 2]> {
        self.nodes[node].operands
    }

    pub fn uses(&self, node: usize) -> u32 {
        self.nodes[node].uses
    }

    /// Whether a node is an input or is needed by an output.
    pub fn is_live(&self, node: usize) -> bool {
        node < self.inputs || self.nodes[node].uses > 0
    }

    /// Whether a node has an operand that nothing else uses.
    pub fn owns_operand(&self, node: usize) -> bool {
        self.operands(node).is_some_and(|edges| {
            edges.iter().any(|edge| edge.node >= self.inputs && self.uses(edge.node) == 1)
        })
    }

    /// The node whose fingerprint starts with this word or its negative, with that sign.
    #[inline(always)]
    pub fn find(&self, word: u64) -> Option<Edge> {
        if self.filter[word as usize & (self.filter.len() - 1)] == 0 {
            return None;
        }
        let node = *self.index.get(&self.field.magnitude(word))?;
        Some(Edge { node, factor: if self.fingerprint(node)[0] == word { 1 } else { self.field.neg(1) } })
    }

    fn count(&mut self, word: u64, change: i8) {
        for word in [word, self.field.neg(word)] {
            let at = word as usize & (self.filter.len() - 1);
            self.filter[at] = self.filter[at].wrapping_add_signed(change);
        }
    }

    fn enter(&mut self, node: usize) {
        let word = self.fingerprint(node)[0];
        self.index.entry(self.field.magnitude(word)).or_insert(node);
        self.count(word, 1);
    }

    fn leave(&mut self, node: usize) {
        let word = self.fingerprint(node)[0];
        if self.index.get(&self.field.magnitude(word)) == Some(&node) {
            self.index.remove(&self.field.magnitude(word));
        }
        self.count(word, -1);
    }

    /// One word of the fingerprint of a sum.
    pub fn word_of(&self, [left, right]: [Edge; 2], word: usize) -> u64 {
        let part = |edge: Edge| self.field.mul(edge.factor, self.fingerprint(edge.node)[word]);
        self.field.add(part(left), part(right))
    }

    /// A new node. It costs nothing until it is used, and is dropped by the next commit if it is not.
    pub fn add(&mut self, operands: [Edge; 2]) -> usize {
        let node = self.free.pop().unwrap_or_else(|| {
            self.nodes.push(Node::default());
            self.visits.push(0);
            self.fingerprints.resize(self.nodes.len() * self.width, 0);
            self.nodes.len() - 1
        });
        for word in 0..self.width {
            self.fingerprints[node * self.width + word] = self.word_of(operands, word);
        }
        self.nodes[node].operands = Some(operands);
        self.orphans.push(node);
        self.enter(node);
        node
    }

    fn attach(&mut self, edge: Edge) {
        self.reference::<true>(edge);
    }

    /// Adds or removes a use of a node, and of its operands in turn if that is its only use.
    fn reference<const ADDS: bool>(&mut self, edge: Edge) {
        self.touch::<ADDS>(edge);
        while let Some(node) = self.stack.pop() {
            self.size.additions = self.size.additions.wrapping_add_signed(if ADDS { 1 } else { -1 });
            self.operands(node).into_iter().flatten().for_each(|edge| self.touch::<ADDS>(edge));
        }
    }

    #[inline(always)]
    fn touch<const ADDS: bool>(&mut self, edge: Edge) {
        let (node, magnitude) = (&mut self.nodes[edge.node], self.field.magnitude(edge.factor));
        if magnitude != 1 && ADDS {
            self.size.multiplications += u32::from(!node.multiples.contains(&magnitude));
            node.multiples.push(magnitude);
        } else if magnitude != 1 {
            let at =
                node.multiples.iter().position(|&other| other == magnitude).expect("the use was counted");
            node.multiples.swap_remove(at);
            self.size.multiplications -= u32::from(!node.multiples.contains(&magnitude));
        }
        node.uses = if ADDS { node.uses + 1 } else { node.uses - 1 };
        if node.uses == u32::from(ADDS) && edge.node >= self.inputs {
            self.stack.push(edge.node);
            self.orphans.extend((!ADDS).then_some(edge.node));
        }
    }

    fn replace(&mut self, node: usize, operands: [Edge; 2]) -> [Edge; 2] {
        let old = self.nodes[node].operands.replace(operands).expect("only a sum has operands");
        if self.uses(node) > 0 {
            operands.into_iter().for_each(|edge| self.attach(edge));
            old.into_iter().for_each(|edge| self.reference::<false>(edge));
        }
        old
    }

    /// Computes a node from other operands, which must give the same value and not depend on it.
    pub fn rewire(&mut self, node: usize, operands: [Edge; 2]) {
        let operands = self.replace(node, operands);
        self.edits.push(Edit { node, operands });
    }

    /// A point that [`Graph::roll_back`] can return to.
    pub fn checkpoint(&self) -> usize {
        self.edits.len()
    }

    pub fn roll_back(&mut self, checkpoint: usize) {
        while self.edits.len() > checkpoint
            && let Some(Edit { node, operands }) = self.edits.pop()
        {
            self.replace(node, operands);
        }
    }

    /// Makes the edits final, and frees the nodes that have no use.
    pub fn commit(&mut self) {
        self.edits.clear();
        while let Some(node) = self.orphans.pop() {
            if self.uses(node) == 0 && self.nodes[node].operands.take().is_some() {
                self.leave(node);
                self.free.push(node);
            }
        }
    }

    /// Multiplies a sum by `factor`, and its uses in `readers` and in the outputs by `inverse`.
    pub fn rescale(&mut self, node: usize, readers: &[usize], factor: u64, inverse: u64) {
        let adjust =
            |graph: &Self, edge: Edge| if edge.node == node { graph.scaled(edge, inverse) } else { edge };
        for &reader in readers {
            let operands = self.operands(reader).expect("a reader is a sum");
            self.replace(reader, operands.map(|edge| adjust(self, edge)));
        }
        for output in 0..self.outputs.len() {
            if let Some(old) = self.outputs[output].filter(|edge| edge.node == node) {
                let new = adjust(self, old);
                self.outputs[output] = Some(new);
                self.attach(new);
                self.reference::<false>(old);
            }
        }
        let operands =
            self.operands(node).expect("only a sum is rescaled").map(|edge| self.scaled(edge, factor));
        self.replace(node, operands);
        self.leave(node);
        for word in &mut self.fingerprints[node * self.width..][..self.width] {
            *word = self.field.mul(*word, factor);
        }
        self.enter(node);
    }

    /// Whether computing the sum of `operands` takes `node`. Adds the nodes visited to `work`.
    pub fn depends(&mut self, operands: [Edge; 2], node: usize, work: &mut u64) -> bool {
        self.clock += 1;
        self.stack.extend(operands.map(|edge| edge.node));
        while let Some(next) = self.stack.pop() {
            if next == node {
                self.stack.clear();
                return true;
            }
            if let Some([left, right]) = self.nodes[next].operands
                && std::mem::replace(&mut self.visits[next], self.clock) != self.clock
            {
                self.stack.extend([left.node, right.node]);
                *work += 6;
            }
        }
        false
    }

    /// The most additions on a path from an input to an output.
    pub fn depth(&mut self) -> usize {
        // Visits are marked above all earlier marks, and by as much more as the node is deep.
        let base = self.clock + 1;
        self.visits[..self.inputs].fill(base);
        self.clock = base;
        self.stack.extend(self.outputs.iter().flatten().map(|edge| edge.node));
        while let Some(&node) = self.stack.last() {
            match self.nodes[node].operands.filter(|_| self.visits[node] < base) {
                None => drop(self.stack.pop()),
                Some(edges) => match edges.map(|edge| self.visits[edge.node]) {
                    [left, right] if left.min(right) >= base => {
                        self.visits[node] = left.max(right) + 1;
                        self.clock = self.clock.max(self.visits[node]);
                    }
                    _ => self.stack.extend(edges.map(|edge| edge.node)),
                },
            }
        }
        (self.clock - base) as usize
    }

    /// The program, with a step for each sum and for each multiple.
    pub fn program(&self) -> Slp<u64> {
        let (field, mut program) = (self.field, Slp::new(self.inputs));
        let mut values: Vec<Option<usize>> =
            (0..self.slots()).map(|node| (node < self.inputs).then_some(node)).collect();
        let mut multiples = FxHashMap::default();
        let mut term = |program: &mut Slp<u64>, value: usize, factor: u64| {
            let magnitude = field.magnitude(factor);
            let scale = || program.push(vec![Term::new(magnitude, value)]);
            let source = if magnitude == 1 {
                value
            } else {
                *multiples.entry([value as u64, magnitude]).or_insert_with(scale)
            };
            Term::new(if magnitude == factor { 1 } else { field.neg(1) }, source)
        };
        for output in &self.outputs {
            let mut pending: Vec<usize> = output.iter().map(|edge| edge.node).collect();
            while let Some(&node) = pending.last() {
                let operands = self.operands(node).filter(|_| values[node].is_none());
                match operands.map(|edges| (edges, edges.map(|edge| values[edge.node]))) {
                    None => drop(pending.pop()),
                    Some(([left, right], [Some(first), Some(second)])) => {
                        let terms = vec![
                            term(&mut program, first, left.factor),
                            term(&mut program, second, right.factor),
                        ];
                        values[node] = Some(program.push(terms));
                    }
                    Some((edges, _)) => pending.extend(edges.map(|edge| edge.node)),
                }
            }
            let terms: Vec<_> = output
                .iter()
                .filter_map(|edge| Some(term(&mut program, values[edge.node]?, edge.factor)))
                .collect();
            let value = match terms[..] {
                [Term { coefficient: 1, source }] => source,
                _ => program.push(terms),
            };
            program.outputs.push(value);
        }
        program
    }
}
