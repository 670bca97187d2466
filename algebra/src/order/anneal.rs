//! Simulated annealing over orders.
//!
//! A round first chooses evictions as if there were a few registers more than there are, and then anneals
//! the order to squeeze out the excess; an order that succeeds needs fewer evictions than before. A move takes
//! a short run of nodes up or down, dragging along whatever depends on it, so every order visited is valid.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{Rng, SeedableRng};

use super::graph::{Edges, Graph};
use super::layout::{Counts, Layout, Tariff};
use super::{knob, seeds, stalls};

/// How to search.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub struct Search {
    /// The budget.
    pub moves_per_node: u32,
    /// For a core that issues in order, its width: registers to spare are then used to fill stalls.
    pub issue_width: Option<u16>,
}

/// The best order that a search found.
#[derive(Clone, PartialEq, Eq, Debug)]
pub struct Found {
    /// The nodes' numbers in their new order.
    pub order: Vec<u32>,
    /// The cost of the evictions that it needs.
    pub cost: u64,
}

/// Searches for an order that needs few evictions. The result depends on the arguments alone.
pub fn search(graph: &Graph, search: Search) -> Found {
    if graph.nodes.is_empty() {
        return Found { order: Vec::new(), cost: 0 };
    }
    let edges = Edges::new(graph);
    let mut annealer = Annealer::new(&edges);
    let budget =
        (u64::from(search.moves_per_node) as f64 * knob("BUDGET", 1.0)) as u64 * graph.nodes.len() as u64;
    let starts = seeds::all(&edges);
    let share = (budget as f64 * knob("SHARE", 0.3)) as u64 / starts.len() as u64;
    let tried = starts.into_iter().map(|start| annealer.run(start, share, 8, knob("T0", 6.0)));
    let tried: Vec<_> = tried.collect();
    let costs: Vec<_> = tried.iter().map(|s| s.cost / 16).collect();
    let mut best = tried.into_iter().min_by_key(Scored::rank).expect("the given order is a start");
    let rest = if best.cost == 0 { budget / 8 } else { (budget as f64 * (1.0 - knob("SHARE", 0.3))) as u64 };
    best = annealer.run(best.order, rest, knob("ROUNDS", 48.0) as u64, knob("T1", 6.0));
    if knob("SHOW", 0.0) > 0.0 {
        eprintln!(
            "nodes {} seeds {:?} final {} peaks {:?}",
            graph.nodes.len(),
            costs,
            best.cost as f64 / 16.0,
            best.peaks
        );
    }
    let order = match search.issue_width {
        Some(width) => stalls::fill(&edges, best.order, width),
        None => best.order,
    };
    Found { order, cost: best.cost }
}

struct Scored {
    order: Vec<u32>,
    cost: u64,
    peaks: Counts,
    price: i64,
}

impl Scored {
    fn rank(&self) -> (u64, i16, i64) {
        (self.cost, self.peaks.iter().sum(), self.price)
    }
}

/// The limits of a graph's banks.
pub(super) fn limits(graph: &Graph) -> Counts {
    std::array::from_fn(|bank| graph.banks.get(bank).map_or(0, |bank| bank.limit as i16))
}

struct Annealer<'a> {
    edges: &'a Edges<'a>,
    random: Xoshiro256PlusPlus,
    /// The number of the last move that had to drag each node.
    dragged_in: Vec<u64>,
    moves: u64,
    window: Vec<u32>,
    dragged: Vec<u32>,
    reach: u64,
    runs: u64,
}

impl<'a> Annealer<'a> {
    fn new(edges: &'a Edges<'a>) -> Self {
        Annealer {
            edges,
            random: Xoshiro256PlusPlus::seed_from_u64(knob("SEED", 0.0) as u64),
            dragged_in: vec![0; edges.graph.nodes.len()],
            moves: 0,
            window: Vec::new(),
            dragged: Vec::new(),
            reach: knob("REACH", 6.0) as u64,
            runs: knob("RUNS", 4.0) as u64,
        }
    }

    /// Anneals from `start`, cooling from `heat`, and gives the best order seen between rounds.
    fn run(&mut self, start: Vec<u32>, moves: u64, rounds: u64, heat: f64) -> Scored {
        let exact = Tariff { limits: limits(self.edges.graph), crowding: knob("CROWD", 1.0) as i32 };
        let mut layout = Layout::new(self.edges, start);
        let score = |layout: &mut Layout| {
            let (cost, peaks) = layout.settle(0, exact);
            Scored { order: layout.order.clone(), cost, peaks, price: layout.price() }
        };
        let mut best = score(&mut layout);
        for round in 0..rounds {
            let left = 1.0 - (round + 1) as f64 / rounds as f64;
            let slack = (knob("SLACK0", 1.0) + knob("SLACK", 3.0) * left) as u16;
            // With nothing left to evict, the aim is one register fewer than the best peak.
            let tighter = std::array::from_fn(|bank| exact.limits[bank].min(best.peaks[bank] - 1).max(0));
            layout.settle(slack, if best.cost == 0 { Tariff { limits: tighter, ..exact } } else { exact });
            let temperature = heat * left + knob("TEND", 0.5);
            for _ in 0..moves / rounds {
                self.step(&mut layout, temperature);
            }
            best = std::cmp::min_by_key(best, score(&mut layout), Scored::rank);
        }
        best
    }

    fn step(&mut self, layout: &mut Layout, temperature: f64) {
        let bits = self.random.next_u64();
        let count = layout.order.len();
        // Short moves are the most frequent: a scale is drawn first, then a size below it.
        let size = |bits: u64, scales: u64| {
            1 + ((bits >> 8 & 0xff) as usize & ((1 << ((bits & 0xff) % scales)) - 1))
        };
        let run = size(bits, self.runs);
        let length = (run + size(bits >> 16, self.reach + 1)).min(count);
        if run >= length {
            return;
        }
        let start = (((bits >> 33) * (count + length - 1) as u64) >> 31) as usize;
        let start = start.saturating_sub(length - 1).min(count - length);
        let nodes = &layout.order[start..start + length];
        let moved =
            if bits >> 32 & 1 == 0 { self.drag::<false>(nodes, run) } else { self.drag::<true>(nodes, run) };
        if moved {
            layout.try_window(
                start,
                &self.window,
                (temperature * exponential(self.random.next_u32())) as i64,
            );
        }
    }

    /// Fills the window with `nodes`, the first `run` of them moved to the end, or with `UP` the last `run`
    /// moved to the front. Says whether that changed anything.
    fn drag<const UP: bool>(&mut self, nodes: &[u32], run: usize) -> bool {
        self.moves += 1;
        self.window.clear();
        self.dragged.clear();
        let neighbours = if UP { &self.edges.predecessors } else { &self.edges.successors };
        for index in 0..nodes.len() {
            let node = nodes[if UP { nodes.len() - 1 - index } else { index }];
            if index < run || self.dragged_in[node as usize] == self.moves {
                neighbours.of(node).iter().for_each(|&other| self.dragged_in[other as usize] = self.moves);
                self.dragged.push(node);
            } else {
                self.window.push(node);
            }
        }
        self.window.extend(&self.dragged);
        if UP {
            self.window.reverse();
        }
        self.dragged.len() < nodes.len()
    }
}

/// An exponentially distributed number from random bits. The logarithm is interpolated between powers of two,
/// since libm's differs between machines.
fn exponential(bits: u32) -> f64 {
    let zeros = (bits | 1).leading_zeros();
    let fraction = f64::from((bits | 1) << zeros << 1) / 4_294_967_296.0;
    (f64::from(zeros + 1) - fraction) * std::f64::consts::LN_2
}
