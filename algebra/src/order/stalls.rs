//! Filling the stalls of an in-order core without adding an eviction.
//!
//! An order with few live values runs each chain of operations to its end, and a core that issues in order
//! then waits for every result. This walks the order with a clock, and wherever the next node would wait it
//! pulls forward a later one that would not, if a register is free all the way.

use super::anneal::limits;
use super::graph::Edges;
use super::layout::{Layout, Tariff};

/// How far ahead a node is looked for.
const LOOKAHEAD: usize = 48;

/// Makes a register over the limit dearer than any number of registers within it.
const CROWDING: i32 = 256;

pub(super) fn fill(edges: &Edges, order: Vec<u32>, width: u16) -> Vec<u32> {
    let graph = edges.graph;
    let mut layout = Layout::new(edges, order);
    let mut tariff = Tariff { limits: limits(graph), crowding: CROWDING };
    let (_, peaks) = layout.settle(0, tariff);
    for (bank, registers) in graph.banks.iter().enumerate() {
        tariff.limits[bank] = tariff.limits[bank].min(peaks[bank].max(registers.free as i16));
    }
    layout.reprice(tariff);

    let width = u32::from(width.max(1));
    // Time counts issue slots.
    let mut clock = 0;
    let mut available = vec![0; graph.values.len()];
    let mut placed = vec![false; graph.nodes.len()];
    for position in 0..graph.nodes.len() {
        let ready = |node: u32| {
            edges.uses.of(node).iter().map(|&value| available[value as usize]).fold(clock, u32::max)
        };
        let wait = ready(layout.order[position]);
        let ahead = position + 1..graph.nodes.len().min(position + LOOKAHEAD);
        let mut sooner: Vec<(u32, usize)> = ahead
            .filter(|&at| {
                edges.predecessors.of(layout.order[at]).iter().all(|&earlier| placed[earlier as usize])
            })
            .map(|at| (ready(layout.order[at]), at))
            .filter(|&(time, _)| time < wait)
            .collect();
        sooner.sort_unstable();
        for (_, at) in sooner {
            let mut window = layout.order[position..=at].to_vec();
            window.rotate_right(1);
            if layout.try_window(position, &window, i64::from(CROWDING)) {
                break;
            }
        }
        let node = layout.order[position];
        let issued = ready(node);
        let latency = u32::from(graph.nodes[node as usize].latency);
        clock = issued + u32::from(latency > 0);
        edges
            .defs
            .of(node)
            .iter()
            .for_each(|&value| available[value as usize] = (issued / width + latency) * width);
        placed[node as usize] = true;
    }
    layout.order
}
