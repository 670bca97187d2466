//! Gives each store a layer, so that the layers may run one after the other.
//!
//! A store follows those that it reads, and those that read what it overwrites. Stores that so follow one another
//! in a circle, as the two of a butterfly do, share a layer.

use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};

use super::flow::{Flow, VersionId};
use crate::graph::{Kind, MOST_LAYERS};

/// The layer of what memory holds before the nest.
const BEFORE: u32 = 0;

#[derive(PartialEq)]
pub struct Layers {
    /// The layer of each version, from 1.
    of: Vec<u32>,
    /// The stores of each layer, by address. The first list is empty.
    stores: Vec<Vec<VersionId>>,
}

impl Layers {
    /// The ways to assign layers that are worth planning: every store as early as possible, the same with the
    /// copies that nothing reads put off, and every store as late as possible.
    pub fn alternatives(flow: &Flow) -> Vec<Layers> {
        let followers = |id| flow.followers(id);
        let edges = flow.stores.iter().flat_map(|&id| followers(id).map(move |follower| (id, follower)));
        let mut graph = DiGraph::<(), ()>::from_edges(edges);
        while graph.node_count() < flow.versions.len() {
            graph.add_node(());
        }
        let is_store =
            |id: VersionId| flow[id].value.is_some() && (flow[id].is_final || !flow[id].readers.is_empty());
        // Each circle comes before those that it follows.
        let circles: Vec<Vec<VersionId>> = kosaraju_scc(&graph)
            .into_iter()
            .map(|circle| {
                circle.into_iter().map(|node: NodeIndex| node.index() as VersionId).collect::<Vec<_>>()
            })
            .filter(|circle| is_store(circle[0]))
            .collect();

        let mut early = vec![BEFORE; flow.versions.len()];
        for circle in circles.iter().rev() {
            let layer = circle.iter().map(|&id| early[id as usize]).max().unwrap_or(BEFORE).max(1);
            for follower in circle.iter().flat_map(|&id| followers(id)) {
                early[follower as usize] = early[follower as usize].max(layer + 1);
            }
            circle.iter().for_each(|&id| early[id as usize] = layer);
        }
        let last = early.iter().copied().max().unwrap_or(BEFORE);
        if last > MOST_LAYERS {
            return Vec::new();
        }

        let put_off = |may_wait: &dyn Fn(VersionId) -> bool| {
            let mut late = early.clone();
            for circle in circles.iter().filter(|circle| circle.iter().all(|&id| may_wait(id))) {
                circle.iter().for_each(|&id| late[id as usize] = last + 1);
                let next = circle.iter().flat_map(|&id| followers(id)).map(|id| late[id as usize]).min();
                circle.iter().for_each(|&id| late[id as usize] = next.unwrap_or(last + 1) - 1);
            }
            late
        };
        let is_unread_copy = |id: VersionId| {
            let is_copy = flow[id].value.is_some_and(|value| matches!(flow.graph[value].kind, Kind::Read(_)));
            is_copy && flow[id].readers.is_empty()
        };
        let mut all: Vec<Layers> = Vec::new();
        for of in [early.clone(), put_off(&is_unread_copy), put_off(&|_| true)] {
            if all.iter().all(|known| known.of != of) {
                let mut stores = vec![Vec::new(); last as usize + 1];
                flow.stores.iter().for_each(|&id| stores[of[id as usize] as usize].push(id));
                stores.iter_mut().for_each(|layer| layer.sort_by_key(|&id| flow[id].address));
                all.push(Layers { of, stores });
            }
        }
        all
    }

    /// The number of layers, which is also the number of the last.
    pub fn count(&self) -> u32 {
        self.stores.len() as u32 - 1
    }

    pub fn of(&self, version: VersionId) -> u32 {
        self.of[version as usize]
    }

    pub fn stores(&self, layer: u32) -> &[VersionId] {
        &self.stores[layer as usize]
    }
}
