//! Orders to start from. Annealing moves nodes short distances, so the large-scale shape comes from here.

use super::graph::Edges;

/// The distinct starting orders, the given one first.
pub(super) fn all(edges: &Edges) -> Vec<Vec<u32>> {
    let mut orders: Vec<Vec<u32>> = Vec::new();
    let given: Vec<u32> = (0..edges.node_count()).collect();
    let apart = by_component(edges);
    for order in [given, on_demand(edges, &apart), greedy(edges, &apart), apart] {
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
