//! A number of values that are live at once in every order.
//!
//! Just after a node runs, the nodes already run include its ancestors and exclude its descendants. The fewest
//! values that cross any such split are a minimum cut, found by Dinic's algorithm. Each node gives a bound; those
//! tried are the ones that separate the most nodes.

use petgraph::algo::dinics;
use petgraph::graph::{DiGraph, NodeIndex};

use super::graph::{Edges, Graph};

const PIVOTS: usize = 8;
const UNCUTTABLE: u32 = 1 << 16;

/// A lower bound on the peak number of registers of `bank` that live values take. Values that cost nothing
/// to save, such as constants, are left out.
pub fn lower_bound(graph: &Graph, bank: u8) -> u32 {
    let edges = Edges::new(graph);
    let count = graph.nodes.len();
    let above = reachable_counts((0..count as u32).collect(), |node| edges.predecessors.of(node));
    let below = reachable_counts((0..count as u32).rev().collect(), |node| edges.successors.of(node));
    let mut pivots: Vec<usize> = (0..count).collect();
    pivots.sort_by_key(|&node| std::cmp::Reverse(above[node] * below[node]));
    pivots.iter().take(PIVOTS).map(|&pivot| cut_after(&edges, bank, pivot as u32)).max().unwrap_or(0)
}

/// For each node, how many nodes `neighbours` leads to, itself included. `order` has neighbours first.
fn reachable_counts<'a>(order: Vec<u32>, neighbours: impl Fn(u32) -> &'a [u32]) -> Vec<u64> {
    let mut sets = vec![fixedbitset::FixedBitSet::new(); order.len()];
    for &node in &order {
        let mut set = fixedbitset::FixedBitSet::with_capacity(order.len());
        set.insert(node as usize);
        neighbours(node).iter().for_each(|&other| set.union_with(&sets[other as usize]));
        sets[node as usize] = set;
    }
    sets.iter().map(|set| set.count_ones(..) as u64).collect()
}

fn cut_after(edges: &Edges, bank: u8, pivot: u32) -> u32 {
    let mut network = DiGraph::<(), u32>::new();
    let nodes: Vec<NodeIndex> = (0..edges.node_count()).map(|_| network.add_node(())).collect();
    let (done, pending) = (nodes[pivot as usize], network.add_node(()));
    for node in 0..edges.node_count() {
        for &earlier in edges.predecessors.of(node) {
            network.add_edge(nodes[node as usize], nodes[earlier as usize], UNCUTTABLE);
        }
    }
    for &later in edges.successors.of(pivot) {
        network.add_edge(nodes[later as usize], pending, UNCUTTABLE);
    }
    for (value, facts) in edges.graph.values.iter().enumerate() {
        if facts.bank != bank || facts.store == 0 {
            continue;
        }
        let held = network.add_node(());
        let source = edges.definer[value].map_or(done, |node| nodes[node as usize]);
        network.add_edge(source, held, facts.weight.into());
        let readers = edges.readers.of(value as u32).iter().map(|&reader| nodes[reader as usize]);
        for reader in readers.chain(facts.live_out.then_some(pending)) {
            network.add_edge(held, reader, UNCUTTABLE);
        }
    }
    dinics(&network, done, pending).0
}
