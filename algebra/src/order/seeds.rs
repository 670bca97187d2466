//! Orders to start from. Annealing moves nodes short distances, so the large-scale shape comes from here.

use std::collections::BTreeSet;

use super::graph::Edges;

/// The distinct starting orders, the given one first.
pub(super) fn all(edges: &Edges) -> Vec<Vec<u32>> {
    let mut orders: Vec<Vec<u32>> = Vec::new();
    let given: Vec<u32> = (0..edges.node_count()).collect();
    let apart = by_component(edges);
    for order in [given, on_demand(edges, &apart), greedy(edges, &apart), bottom_up(edges, &apart), apart] {
        let order = with_sources_late(edges, &order);
        if !orders.contains(&order) {
            orders.push(order);
        }
    }
    orders
}

/// Whether a node only provides a value that costs nothing to save, such as a constant.
fn is_constant(edges: &Edges, node: u32) -> bool {
    let facts = &edges.graph.nodes[node as usize];
    !facts.defs.is_empty()
        && facts.after.is_empty()
        && facts.defs.iter().all(|&value| edges.graph.values[value as usize].store == 0)
}

/// Appends `root` to `order` after those of its ancestors that are not placed yet, depth first.
fn place(edges: &Edges, root: u32, placed: &mut [bool], order: &mut Vec<u32>) {
    let mut stack = vec![(root, 0)];
    while let Some((node, visited)) = stack.pop() {
        if placed[node as usize] {
            continue;
        }
        if let Some(&earlier) = edges.predecessors.of(node).get(visited) {
            stack.extend([(node, visited + 1), (earlier, 0)]);
        } else {
            placed[node as usize] = true;
            order.push(node);
        }
    }
}

/// The order in which `roots` demand the nodes.
fn demanded_by(edges: &Edges, roots: impl Iterator<Item = u32>) -> Vec<u32> {
    let mut placed = vec![false; edges.graph.nodes.len()];
    let mut order = Vec::new();
    roots.for_each(|root| place(edges, root, &mut placed, &mut order));
    order
}

/// `order`, with constants and other nodes that read only entry values put just before their first user.
fn with_sources_late(edges: &Edges, order: &[u32]) -> Vec<u32> {
    let waits = |node: u32| {
        let source = edges.predecessors.of(node).is_empty() && edges.uses.of(node).len() <= 1;
        (source || is_constant(edges, node)) && !edges.successors.of(node).is_empty()
    };
    demanded_by(edges, order.iter().copied().filter(|&node| !waits(node)))
}

/// Each result with just what it needs, one after another.
fn on_demand(edges: &Edges, order: &[u32]) -> Vec<u32> {
    let is_result = |node: u32| edges.defs.of(node).iter().all(|&value| edges.readers.of(value).is_empty());
    demanded_by(edges, order.iter().copied().filter(|&node| is_result(node)))
}

/// The given order, with computations that share nothing but constants run one after another. The two halves
/// of bitwise code on register pairs are such computations.
fn by_component(edges: &Edges) -> Vec<u32> {
    let mut sets = petgraph::unionfind::UnionFind::<u32>::new(edges.graph.nodes.len());
    for node in 0..edges.node_count() {
        let is_shared = |earlier: u32| is_constant(edges, earlier) && edges.successors.of(earlier).len() > 1;
        for &earlier in edges.predecessors.of(node).iter().filter(|&&earlier| !is_shared(earlier)) {
            sets.union(node, earlier);
        }
    }
    let mut first = vec![u32::MAX; edges.graph.nodes.len()];
    (0..edges.node_count()).rev().for_each(|node| first[sets.find_mut(node) as usize] = node);
    let mut nodes: Vec<u32> = (0..edges.node_count()).collect();
    nodes.sort_by_key(|&node| first[sets.find(node) as usize]);
    demanded_by(edges, nodes.into_iter())
}

/// Follows `order`, but runs a node at once when it is ready and frees as many registers as it takes.
fn greedy(edges: &Edges, order: &[u32]) -> Vec<u32> {
    let values = &edges.graph.values;
    let mut unread: Vec<usize> =
        (0..values.len() as u32).map(|value| edges.readers.of(value).len()).collect();
    let mut placed = vec![false; order.len()];
    let mut result = Vec::new();
    for next in on_demand(edges, order) {
        let mut eager = vec![next];
        while let Some(node) = eager.pop() {
            if std::mem::replace(&mut placed[node as usize], true) {
                continue;
            }
            result.push(node);
            edges.uses.of(node).iter().for_each(|&value| unread[value as usize] -= 1);
            let is_free = |&other: &u32| {
                let dying = |&&value: &&u32| unread[value as usize] == 1 && !values[value as usize].live_out;
                edges.uses.of(other).iter().filter(dying).count() >= edges.defs.of(other).len()
                    && edges.predecessors.of(other).iter().all(|&earlier| placed[earlier as usize])
            };
            let last_readers = edges.uses.of(node).iter().filter(|&&value| unread[value as usize] == 1);
            eager.extend(last_readers.flat_map(|&value| edges.readers.of(value)).copied().filter(is_free));
            eager.extend(edges.successors.of(node).iter().copied().filter(is_free));
        }
    }
    result
}

/// Builds the order from its end, each time with the ready node that leaves the fewest registers in use, and
/// among those the last in `order`.
fn bottom_up(edges: &Edges, order: &[u32]) -> Vec<u32> {
    /// How many of the ready nodes are compared.
    const CONSIDERED: usize = 64;
    let values = &edges.graph.values;
    let mut position = vec![0; order.len()];
    (0..).zip(order).for_each(|(at, &node)| position[node as usize] = at);
    let mut waiting: Vec<usize> =
        (0..edges.node_count()).map(|node| edges.successors.of(node).len()).collect();
    let mut ready: BTreeSet<usize> =
        (0..order.len()).filter(|&at| waiting[order[at] as usize] == 0).collect();
    let mut live: Vec<bool> = values.iter().map(|value| value.live_out).collect();
    let mut result = Vec::new();
    loop {
        let weight = |list: &[u32], state: bool| -> i32 {
            list.iter()
                .filter(|&&value| live[value as usize] == state)
                .map(|&value| i32::from(values[value as usize].weight))
                .sum()
        };
        let growth =
            |&at: &usize| weight(edges.uses.of(order[at]), false) - weight(edges.defs.of(order[at]), true);
        let Some(at) = ready.iter().rev().take(CONSIDERED).copied().min_by_key(growth) else { break };
        ready.remove(&at);
        result.push(order[at]);
        edges.uses.of(order[at]).iter().for_each(|&value| live[value as usize] = true);
        for &earlier in edges.predecessors.of(order[at]) {
            waiting[earlier as usize] -= 1;
            if waiting[earlier as usize] == 0 {
                ready.insert(position[earlier as usize]);
            }
        }
    }
    result.reverse();
    result
}
