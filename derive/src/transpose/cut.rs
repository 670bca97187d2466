//! The cheapest set of nodes that separates the sources of a graph from its sinks.
//!
//! Each node is split into two vertices, joined by an edge whose capacity is the node's cost. By the max-flow min-cut
//! theorem, a maximum flow (here by Dinic's algorithm) saturates the edges of a cheapest cut.

use petgraph::Direction;
use petgraph::algo::dinics;
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::EdgeRef;

const UNLIMITED: u64 = u64::MAX / 4;
const SOURCE: usize = 0;
const SINK: usize = 1;

/// The vertex that the edges into a node lead to.
fn inlet(node: usize) -> usize {
    2 * node + 2
}

/// The vertex that the edges out of a node start at.
fn outlet(node: usize) -> usize {
    2 * node + 3
}

/// A graph whose nodes have costs.
pub struct Network {
    graph: DiGraph<(), u64>,
    nodes: usize,
}

impl Network {
    /// A graph without edges whose nodes have these costs.
    pub fn new(costs: &[u64]) -> Self {
        let mut network = Network { graph: DiGraph::new(), nodes: costs.len() };
        for _ in 0..inlet(costs.len()) {
            network.graph.add_node(());
        }
        costs.iter().enumerate().for_each(|(node, &cost)| network.add(inlet(node), outlet(node), cost));
        network
    }

    fn add(&mut self, from: usize, to: usize, capacity: u64) {
        self.graph.add_edge(NodeIndex::new(from), NodeIndex::new(to), capacity);
    }

    /// Adds an edge between nodes. One without a start makes a source, one without an end a sink.
    pub fn connect(&mut self, from: Option<usize>, to: Option<usize>) {
        self.add(from.map_or(SOURCE, outlet), to.map_or(SINK, inlet), UNLIMITED);
    }

    /// For each node, whether it belongs to the cheapest cut that lies nearest to the sinks.
    pub fn cut(self) -> Vec<bool> {
        let (_, flows) = dinics(&self.graph, NodeIndex::new(SOURCE), NodeIndex::new(SINK));
        // That cut encloses the vertices that still reach the sink in the residual graph.
        let mut reaches_sink = vec![false; self.graph.node_count()];
        let mut pending = vec![NodeIndex::new(SINK)];
        while let Some(vertex) = pending.pop() {
            if std::mem::replace(&mut reaches_sink[vertex.index()], true) {
                continue;
            }
            let into = self.graph.edges_directed(vertex, Direction::Incoming);
            pending.extend(
                into.filter(|edge| flows[edge.id().index()] < *edge.weight()).map(|edge| edge.source()),
            );
            let out_of = self.graph.edges_directed(vertex, Direction::Outgoing);
            pending.extend(out_of.filter(|edge| flows[edge.id().index()] > 0).map(|edge| edge.target()));
        }
        (0..self.nodes).map(|node| !reaches_sink[inlet(node)] && reaches_sink[outlet(node)]).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Sources 0 and 1 feed node 2, which feeds the sinks 3 and 4.
    fn hourglass(costs: [u64; 5]) -> Vec<bool> {
        let mut network = Network::new(&costs);
        for (outer, sink) in [(0, 3), (1, 4)] {
            network.connect(None, Some(outer));
            network.connect(Some(outer), Some(2));
            network.connect(Some(2), Some(sink));
            network.connect(Some(sink), None);
        }
        network.cut()
    }

    #[test]
    fn finds_the_cheapest_layer_and_prefers_late_ones() {
        assert_eq!(hourglass([1, 1, 1, 1, 1]), [false, false, true, false, false]);
        assert_eq!(hourglass([1, 1, 9, 2, 2]), [true, true, false, false, false]);
        assert_eq!(hourglass([1, 1, 2, 1, 1]), [false, false, false, true, true]);
    }
}
