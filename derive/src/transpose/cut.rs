//! The cheapest set of nodes that separates the sources of a graph from its sinks, by augmenting paths.

use std::collections::VecDeque;

/// A flow network in which node `v` is an edge from `2v` to `2v + 1`.
pub struct Network {
    /// The head and the spare capacity of each edge; the reverse of edge `e` is `e ^ 1`.
    edges: Vec<(usize, u64)>,
    leaving: Vec<Vec<usize>>,
}

const UNLIMITED: u64 = u64::MAX / 4;

impl Network {
    /// A graph without edges whose nodes have these costs.
    pub fn new(costs: &[u64]) -> Self {
        let mut network = Network { edges: Vec::new(), leaving: vec![Vec::new(); 2 * costs.len() + 2] };
        costs.iter().enumerate().for_each(|(node, &cost)| network.add(2 * node, 2 * node + 1, cost));
        network
    }

    fn add(&mut self, from: usize, to: usize, capacity: u64) {
        self.leaving[from].push(self.edges.len());
        self.leaving[to].push(self.edges.len() + 1);
        self.edges.extend([(to, capacity), (from, 0)]);
    }

    fn ends(&self) -> (usize, usize) {
        (self.leaving.len() - 2, self.leaving.len() - 1)
    }

    /// Adds an edge between nodes. One without a start makes a source, one without an end a sink.
    pub fn connect(&mut self, from: Option<usize>, to: Option<usize>) {
        let (source, sink) = self.ends();
        self.add(from.map_or(source, |node| 2 * node + 1), to.map_or(sink, |node| 2 * node), UNLIMITED);
    }

    /// For each vertex that can still reach the sink, the first edge of a shortest way there.
    fn ways_to_sink(&self) -> Vec<Option<usize>> {
        let (source, sink) = self.ends();
        let mut ways = vec![None; self.leaving.len()];
        let mut queue = VecDeque::from([sink]);
        while let Some(vertex) = queue.pop_front().filter(|_| ways[source].is_none()) {
            for &edge in &self.leaving[vertex] {
                let earlier = self.edges[edge].0;
                if earlier != sink && ways[earlier].is_none() && self.edges[edge ^ 1].1 > 0 {
                    ways[earlier] = Some(edge ^ 1);
                    queue.push_back(earlier);
                }
            }
        }
        ways
    }

    /// For each node, whether it belongs to the cheapest cut that lies nearest to the sinks.
    pub fn cut(mut self) -> Vec<bool> {
        let source = self.ends().0;
        loop {
            let ways = self.ways_to_sink();
            let path: Vec<_> =
                std::iter::successors(ways[source], |&edge| ways[self.edges[edge].0]).collect();
            let Some(amount) = path.iter().map(|&edge| self.edges[edge].1).min() else {
                return (0..source / 2)
                    .map(|node| ways[2 * node].is_none() && ways[2 * node + 1].is_some())
                    .collect();
            };
            for edge in path {
                self.edges[edge].1 -= amount;
                self.edges[edge ^ 1].1 += amount;
            }
        }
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
