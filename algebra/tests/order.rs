//! Orders, evictions and bounds, against brute force and against graphs whose answer is known.

use insitu_algebra::order::evict::{ACCESS, Demand, IdleRange, evict};
use insitu_algebra::order::{Bank, Graph, Node, Pipeline, Timing, Value, fill_stalls, lower_bound, search};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

fn operation(graph: &mut Graph, uses: &[u32]) -> u32 {
    let result = graph.add_value(Value::default());
    graph.nodes.push(Node { uses: uses.to_vec(), defs: vec![result], ..Node::default() });
    result
}

/// A balanced sum, written level by level.
fn tree(depth: u32, registers: u16) -> Graph {
    let mut graph = Graph::new(vec![Bank::of(registers)]);
    let mut level: Vec<u32> = (0..1 << depth).map(|_| operation(&mut graph, &[])).collect();
    while level.len() > 1 {
        level = level.chunks(2).map(|pair| operation(&mut graph, pair)).collect();
    }
    graph
}

fn random_graph(seed: u64, size: u32) -> Graph {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let mut graph = Graph::new(vec![Bank::of(4)]);
    for node in 0..size {
        let mut uses: Vec<u32> =
            (0..node.min(random.random_range(0..3))).map(|_| random.random_range(0..node)).collect();
        uses.dedup();
        operation(&mut graph, &uses);
        graph.values[node as usize].live_out = random.random_ratio(1, 6);
        if node > 0 && random.random_ratio(1, 5) {
            graph.nodes[node as usize].after.push(random.random_range(0..node));
        }
    }
    graph
}

/// The most values live between two nodes. Each node defines the value of its own number.
fn peak(graph: &Graph, order: &[u32]) -> u32 {
    let live = |at: usize| {
        let is_read =
            |value: u32| order[at..].iter().any(|&later| graph.nodes[later as usize].uses.contains(&value));
        order[..at].iter().filter(|&&value| graph.values[value as usize].live_out || is_read(value)).count()
            as u32
    };
    (0..=order.len()).map(live).max().unwrap()
}

fn best_peak(graph: &Graph, order: &mut [u32], fixed: usize) -> u32 {
    if fixed == order.len() {
        return if graph.admits(order) { peak(graph, order) } else { u32::MAX };
    }
    let choose = |at| {
        order.swap(fixed, at);
        let best = best_peak(graph, order, fixed + 1);
        order.swap(fixed, at);
        best
    };
    (fixed..graph.nodes.len()).map(choose).min().unwrap()
}

#[test]
fn a_tree_needs_one_register_more_than_its_depth() {
    assert_eq!(search(&tree(5, 6), 100).cost, 0);
    assert_eq!(search(&tree(5, 5), 100).cost, 2 * u64::from(ACCESS));
}

#[test]
fn every_order_found_is_valid_and_repeatable() {
    for seed in 0..40 {
        let graph = random_graph(seed, 3 * seed as u32);
        let found = search(&graph, 60);
        assert!(graph.admits(&found.order), "seed {seed}");
        assert_eq!(found, search(&graph, 60));
    }
}

#[test]
fn the_check_rejects_broken_orders() {
    let mut graph = tree(1, 2);
    assert!(graph.admits(&[1, 0, 2]));
    graph.nodes[1].after.push(0);
    for broken in [&[1, 0, 2][..], &[0, 2, 1], &[0, 1], &[0, 1, 1], &[0, 1, 3]] {
        assert!(!graph.admits(broken), "{broken:?}");
    }
}

#[test]
fn no_order_beats_the_lower_bound() {
    let mut reached = 0;
    for seed in 0..30 {
        let graph = random_graph(seed, 7);
        let best = best_peak(&graph, &mut [0, 1, 2, 3, 4, 5, 6], 0);
        assert!(lower_bound(&graph, 0) <= best, "seed {seed}");
        reached += u32::from(lower_bound(&graph, 0) == best);
    }
    assert!(reached >= 15, "the bound is tight in only {reached} cases");
}

#[test]
fn eviction_prefers_the_long_gap_and_then_the_cheap_one() {
    let gap = |value, restore| IdleRange { value, weight: 1, store: 0, restore };
    let demand = |short_cost| Demand {
        pressure: vec![1, 3, 3, 2],
        gaps: vec![gap(0, 16), gap(1, short_cost), gap(2, short_cost)],
        spans: vec![(0, 0..4), (1, 1..2), (2, 2..4)],
    };
    assert_eq!(evict(&demand(16), 2, 1).evicted, [true, false, false]);
    assert_eq!(evict(&demand(2), 2, 1).evicted, [false, true, true]);
    assert_eq!(evict(&demand(2), 3, 1).cost, 0);
}

#[test]
fn chains_are_interleaved_only_while_registers_last() {
    for (registers, expected) in [(2, [0, 3, 1, 4, 2, 5]), (1, [0, 1, 2, 3, 4, 5])] {
        let mut graph = Graph::new(vec![Bank::of(registers)]);
        for _ in 0..2 {
            let first = operation(&mut graph, &[]);
            let second = operation(&mut graph, &[first]);
            graph.nodes.push(Node { uses: vec![second], ..Node::default() });
        }
        let timing = |node: u32| Timing {
            slots: 1,
            waits: (!node.is_multiple_of(3)).then(|| (node - 1, 3)).into_iter().collect(),
            resources: vec![],
        };
        let pipeline = Pipeline { width: 1, nodes: (0..6).map(timing).collect(), ..Pipeline::default() };
        let filled = fill_stalls(&graph, &pipeline, &[0, 1, 2, 3, 4, 5], 0);
        assert_eq!(filled, expected);
    }
}
