//! Simulated annealing on the graph of a program.
//!
//! One move regroups a sum, `(a + b) + c` to `a + (b + c)` or `a + b` to `(a + c) + (b - c)`, and then lets every
//! other node use the new sum where that saves something. A second computes a node from another pair of nodes, as
//! the resubstitution of logic synthesis does. A third rescales a node, which moves multiplications about. Unlike
//! the sharing of common subexpressions, these moves find programs in which terms cancel.

use rand::RngExt;
use rand::seq::{IndexedRandom, SliceRandom};
use rustc_hash::FxHashMap;

use super::field::Field;
use super::graph::{Edge, Graph, Size};
use super::relations::{Relation, Scanner};
use crate::Slp;
use crate::monitor::Meter;
use crate::search::Random;

/// Whether an element of the field stands for a coefficient that a program may have.
pub(super) type Admits<'a> = &'a (dyn Fn(u64) -> bool + Sync);

/// A program and its size.
#[derive(Clone)]
pub(super) struct Scored {
    pub program: Slp<u64>,
    pub size: Size,
}

/// The settings of one run.
#[derive(Clone, Copy)]
pub(super) struct Schedule {
    /// At the start, the chance that one more addition is accepted.
    pub heat: f64,
    /// At the start, the weight of a multiplication against an addition's 16. It ends as in [`Size::cost`].
    pub multiplication: u32,
    /// Out of 16 scans, how many look for any coefficients rather than for signs.
    pub general: u32,
    /// The greatest depth that a move may lead to.
    pub depth: Option<usize>,
}

/// What is known of a coefficient.
#[derive(Clone, Copy)]
struct Coefficient {
    inverse: u64,
    is_admitted: bool,
}

pub(super) struct Annealer<'a, F> {
    graph: Graph<F>,
    admits: Admits<'a>,
    random: &'a mut Random,
    now: Schedule,
    scanner: Scanner,
    coefficients: FxHashMap<u64, Coefficient>,
    readers: Vec<usize>,
    work: u64,
}

impl<'a, F: Field> Annealer<'a, F> {
    /// The cheapest program met in `work` steps from `start`, the latest among equals.
    pub fn run(
        field: F,
        start: &Slp<u64>,
        admits: Admits<'a>,
        schedule: Schedule,
        work: u64,
        random: &'a mut Random,
        meter: &mut Meter,
    ) -> Scored {
        let graph = Graph::new(field, start, random);
        meter.spend(1000 * graph.slots() as u64);
        let mut best = Scored { program: graph.program(), size: graph.size };
        let mut state = Self {
            graph,
            admits,
            random,
            now: schedule,
            scanner: Scanner::default(),
            coefficients: FxHashMap::default(),
            readers: Vec::new(),
            work: 0,
        };
        // Copying at each gain would take most of the time while a large program is still shrinking fast.
        let mut next_copy = 0;
        while state.work < work && !meter.is_spent() && state.graph.size.additions > 0 {
            let (before, left) = (state.work, 1.0 - state.work as f64 / work as f64);
            state.now.heat = schedule.heat * left * left;
            state.now.multiplication = 14 - (f64::from(14 - schedule.multiplication) * left) as u32;
            state.step();
            if state.graph.size.cost() < best.size.cost() && state.work >= next_copy {
                best = Scored { program: state.graph.program(), size: state.graph.size };
                state.work += 50 * state.graph.slots() as u64;
                next_copy = state.work + (state.graph.slots() as u64).pow(2) / 8;
            }
            meter.spend(state.work - before);
        }
        if state.graph.size.cost() <= best.size.cost() {
            best = Scored { program: state.graph.program(), size: state.graph.size };
        }
        best
    }

    fn is_shallow(&mut self) -> bool {
        self.now.depth.is_none_or(|bound| {
            self.work += 12 * self.graph.slots() as u64;
            self.graph.depth() <= bound
        })
    }

    fn energy(&self) -> u32 {
        16 * self.graph.size.additions + self.now.multiplication * self.graph.size.multiplications
    }

    /// Metropolis's rule. The chance is `heat` to the power of the rise in additions; square roots, which every
    /// machine rounds alike, give the fractional powers.
    fn accepts(&mut self, before: u32) -> bool {
        let rise = self.energy().saturating_sub(before);
        rise == 0 || {
            let quarter = self.now.heat.sqrt().sqrt();
            self.random.random::<f64>() < (0..rise.div_ceil(4)).fold(1.0, |chance, _| chance * quarter)
        }
    }

    fn coefficient(&mut self, factor: u64) -> Coefficient {
        const MOST_REMEMBERED: usize = 1 << 16;
        let field = self.graph.field;
        if field.magnitude(factor) == 1 {
            return Coefficient { inverse: factor, is_admitted: true };
        }
        if self.coefficients.len() > MOST_REMEMBERED {
            self.coefficients.clear();
        }
        *self.coefficients.entry(factor).or_insert_with(|| {
            self.work += 1500;
            Coefficient { inverse: field.inverse(factor), is_admitted: factor != 0 && (self.admits)(factor) }
        })
    }

    fn admits_all(&mut self, edges: impl IntoIterator<Item = Edge>) -> bool {
        edges.into_iter().all(|edge| self.coefficient(edge.factor).is_admitted)
    }

    fn step(&mut self) {
        self.work += 60;
        let node = self.random.random_range(self.graph.inputs..self.graph.slots());
        let Some(mut operands) = self.graph.operands(node) else { return };
        operands.shuffle(self.random);
        let before = self.energy();
        match self.random.random_range(0..if self.now.general > 0 { 24 } else { 8 }) {
            0..4 => self.reassociate(node, operands),
            4..6 => self.cancel(node, operands),
            6..8 => self.resubstitute(node),
            _ => self.rescale(node, operands),
        };
        if self.graph.checkpoint() > 0 && !(self.accepts(before) && self.is_shallow()) {
            self.graph.roll_back(0);
        }
        self.graph.commit();
    }

    fn scan(&mut self, centre: usize) {
        let is_general = self.now.general > 0 && self.random.random_range(0..16) < self.now.general;
        self.work += if is_general {
            self.scanner.all(&self.graph, centre)
        } else {
            self.scanner.signs(&self.graph, centre)
        };
    }

    /// `(a + b) + c` becomes `a + (b + c)`.
    fn reassociate(&mut self, node: usize, [inner, outer]: [Edge; 2]) -> Option<()> {
        let mut parts = self.graph.operands(inner.node)?.map(|edge| self.graph.scaled(edge, inner.factor));
        parts.shuffle(self.random);
        self.regroup(node, parts[0], [parts[1], outer])
    }

    /// `a + b` becomes `(a + c) + (b - c)`, where `a + c` exists.
    fn cancel(&mut self, node: usize, [shared, rest]: [Edge; 2]) -> Option<()> {
        (self.graph.uses(shared.node) > 1).then(|| self.find_readers(shared.node))?;
        let sibling = *self.readers.choose(self.random).filter(|&&sibling| sibling != node)?;
        let [first, second] = self.graph.operands(sibling)?;
        let (common, extra) = if first.node == shared.node { (first, second) } else { (second, first) };
        let field = self.graph.field;
        let factor = field.mul(shared.factor, self.coefficient(common.factor).inverse);
        if self.graph.depends([extra; 2], node, &mut self.work) {
            return None;
        }
        self.regroup(
            node,
            Edge { node: sibling, factor },
            [rest, self.graph.scaled(extra, field.neg(factor))],
        )
    }

    /// Computes `node` as `kept` plus the sum of `pair`, and offers that sum to the other nodes.
    fn regroup(&mut self, node: usize, kept: Edge, pair: [Edge; 2]) -> Option<()> {
        // The new sum may be scaled so that either of its terms needs no multiplication.
        let scale = *[1, pair[0].factor, pair[1].factor].choose(self.random)?;
        let inverse = self.coefficient(scale).inverse;
        let pair = pair.map(|edge| self.graph.scaled(edge, inverse));
        let word = self.graph.word_of(pair, 0);
        if word == 0 || !self.admits_all([kept, pair[0], pair[1], Edge { factor: scale, ..kept }]) {
            return None;
        }
        self.work += 150;
        let is_equal = |found: &Edge| {
            (1..self.graph.width).all(|at| {
                self.graph.word_of(pair, at)
                    == self.graph.field.mul(found.factor, self.graph.fingerprint(found.node)[at])
            })
        };
        if let Some(found) = self.graph.find(word).filter(is_equal) {
            return self.try_rewire(node, [kept, self.graph.scaled(found, scale)]);
        }
        let sum = self.graph.add(pair);
        self.graph.rewire(node, [kept, Edge { node: sum, factor: scale }]);
        self.scan(sum);
        for at in 0..self.scanner.found.len() {
            let Relation { target, centre, other } = self.scanner.found[at];
            let may_gain = target != node
                && self.graph.is_live(target)
                && (self.now.general > 0 || self.graph.owns_operand(target));
            let (before, checkpoint) = (self.energy(), self.graph.checkpoint());
            if may_gain
                && pair.iter().all(|edge| edge.node != target)
                && self.try_rewire(target, [Edge { node: sum, factor: centre }, other]).is_some()
                && (self.energy() > before || !self.is_shallow())
            {
                self.graph.roll_back(checkpoint);
            }
        }
        Some(())
    }

    fn try_rewire(&mut self, node: usize, operands: [Edge; 2]) -> Option<()> {
        self.work += 60;
        let is_possible = node >= self.graph.inputs
            && self.admits_all(operands)
            && !self.graph.depends(operands, node, &mut self.work);
        is_possible.then(|| self.graph.rewire(node, operands))
    }

    /// Computes `node` from another pair of nodes.
    fn resubstitute(&mut self, node: usize) -> Option<()> {
        self.scan(node);
        let reads = |graph: &Graph<F>, reader: usize, read: usize| {
            graph.operands(reader).into_iter().flatten().any(|edge| edge.node == read)
        };
        let graph = &self.graph;
        self.scanner.found.retain(|&Relation { target, other, .. }| {
            !(reads(graph, target, node)
                || reads(graph, other.node, node)
                || reads(graph, node, target) && reads(graph, node, other.node))
        });
        let Relation { target, centre, other } = *self.scanner.found.choose(self.random)?;
        let factor = self.coefficient(centre).inverse;
        self.try_rewire(
            node,
            [Edge { node: target, factor }, self.graph.scaled(other, self.graph.field.neg(factor))],
        )
    }

    fn find_readers(&mut self, node: usize) {
        let graph = &self.graph;
        self.readers.clear();
        self.readers.extend((0..graph.slots()).filter(|&reader| {
            graph.operands(reader).is_some_and(|[left, right]| left.node == node || right.node == node)
        }));
        self.work += 2 * graph.slots() as u64;
    }

    /// Scales a node so that one of its operands, or one of its uses, needs no multiplication.
    fn rescale(&mut self, node: usize, operands: [Edge; 2]) -> Option<()> {
        self.find_readers(node);
        let reads = self.readers.iter().filter_map(|&reader| self.graph.operands(reader)).flatten();
        let uses: Vec<Edge> = reads
            .chain(self.graph.outputs.iter().flatten().copied())
            .filter(|edge| edge.node == node)
            .collect();
        let factor = if self.random.random() {
            self.coefficient(operands[0].factor).inverse
        } else {
            uses.choose(self.random)?.factor
        };
        if self.graph.field.magnitude(factor) == 1 {
            return None;
        }
        let (inverse, before) = (self.coefficient(factor).inverse, self.energy());
        let scaled = operands.map(|edge| self.graph.scaled(edge, factor));
        let uses: Vec<Edge> = uses.into_iter().map(|edge| self.graph.scaled(edge, inverse)).collect();
        if !self.admits_all(scaled.into_iter().chain(uses)) {
            return None;
        }
        self.work += 400;
        self.graph.rescale(node, &self.readers, factor, inverse);
        if !self.accepts(before) {
            self.graph.rescale(node, &self.readers, inverse, factor);
        }
        Some(())
    }
}
