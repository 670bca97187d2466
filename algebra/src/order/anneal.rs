//! Simulated annealing over orders.
//!
//! A round first chooses evictions as if there were a few registers more than there are, and then anneals
//! the order to squeeze out the excess. An order that succeeds needs fewer evictions than before.

use super::evict::ACCESS;
use super::graph::{Edges, Graph};
use super::layout::{Counts, Layout, PressureCost};
use super::moves::Mover;
use super::seeds;

/// The temperatures of the first and the last round, in registers held for one position.
const HOT: f64 = 12.0;
const COLD: f64 = 0.5;
/// The registers that the first round pretends to have in addition; the last has one.
const SLACK: f64 = 4.0;
const CROWDING: i32 = 2;
/// How far beyond twice the best cost a start may lie.
const HOPELESS: u64 = 32 * ACCESS as u64;
/// The moves per node in one round.
const ROUND: u32 = 6;

/// The best order that a search found.
#[derive(Clone, PartialEq, Eq, Debug)]
pub struct Found {
    /// The nodes' numbers in their new order.
    pub order: Vec<u32>,
    /// The cost of the evictions that it needs.
    pub cost: u64,
}

/// Searches for an order that needs few evictions. The result depends on the arguments alone.
pub fn search(graph: &Graph, moves_per_node: u32) -> Found {
    if graph.nodes.is_empty() {
        return Found { order: Vec::new(), cost: 0 };
    }
    let edges = Edges::new(graph);
    let mut mover = Mover::new(&edges);
    let mut starts: Vec<Scored> =
        seeds::all(&edges).into_iter().map(|start| anneal(&edges, &mut mover, start, 0)).collect();
    // A start that is far behind does not catch up, and its many evictions are slow to choose.
    let least = starts.iter().map(|start| start.cost).min().unwrap_or(0);
    starts.retain(|start| start.cost <= 2 * least + HOPELESS);
    let rounds = moves_per_node / ROUND;
    let each = (rounds / 3 / starts.len() as u32).max(1);
    let tried = starts.into_iter().map(|start| anneal(&edges, &mut mover, start.order, each));
    let best = tried.min_by_key(Scored::rank).expect("the given order is a start");
    let rest = if best.cost == 0 { rounds / 8 } else { rounds * 2 / 3 };
    let Scored { order, cost, .. } = anneal(&edges, &mut mover, best.order, rest);
    Found { order, cost }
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

/// Anneals from `start`, and gives the best order seen between rounds.
fn anneal(edges: &Edges, mover: &mut Mover, start: Vec<u32>, rounds: u32) -> Scored {
    let exact = PressureCost { limits: limits(edges.graph), crowding: CROWDING };
    let mut layout = Layout::new(edges, start);
    let score = |layout: &mut Layout| {
        let (cost, peaks) = layout.settle(0, exact);
        Scored { order: layout.order.clone(), cost, peaks, price: layout.price() }
    };
    let mut best = score(&mut layout);
    for round in 0..rounds {
        let left = 1.0 - f64::from(round + 1) / f64::from(rounds);
        // With nothing left to evict, the aim is one register fewer than the best peak.
        let tighter = std::array::from_fn(|bank| exact.limits[bank].min(best.peaks[bank] - 1).max(0));
        let pressure_cost = if best.cost == 0 { PressureCost { limits: tighter, ..exact } } else { exact };
        layout.settle(1 + ((SLACK - 1.0) * left) as u16, pressure_cost);
        let temperature = COLD + (HOT - COLD) * left;
        for _ in 0..ROUND * edges.node_count() {
            let tolerance = (temperature * mover.exponential()) as i64;
            if let Some((start, window)) = mover.propose(&layout.order) {
                layout.try_window(start, window, tolerance);
            }
        }
        best = std::cmp::min_by_key(best, score(&mut layout), Scored::rank);
    }
    best
}
