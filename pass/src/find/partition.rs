//! Cutting the linear instructions of one class into maximal convex blocks.
//!
//! A node's *stage* is the most times that a path to it leaves the class, through a value or through memory.
//! No path between two nodes of one stage leaves the class, so any set of them is convex. Nodes of a stage
//! that read each other or a common input form a block. Last, a block whose results are not needed until a
//! later block reads them joins that one.

use insitu_codegen::ir::{Aliases, Effect};
use petgraph::unionfind::UnionFind;
use rustc_hash::FxHashMap;

use super::decode::Operation;
use super::region::{Class, Region};

/// The most earlier stores that a load is compared with. It is taken to depend on the rest.
const STORES_COMPARED: usize = 256;

/// The blocks of one class in a region, as a union-find forest on its nodes.
pub(super) struct Partition<'a> {
    region: &'a Region,
    members: Vec<bool>,
    stages: Vec<u32>,
    blocks: UnionFind<usize>,
}

impl<'a> Partition<'a> {
    /// Without alias analysis, paths through memory are ignored.
    pub(super) fn new(region: &'a Region, class: Class, aliases: Option<&Aliases>) -> Self {
        let members: Vec<_> = region.nodes.iter().map(|node| node.class() == Some(class)).collect();
        let (stages, blocks) = (vec![0; members.len()], UnionFind::new(members.len()));
        let mut partition = Self { region, members, stages, blocks };
        partition.assign_stages(aliases);
        partition.join_readers();
        partition.join_on_inputs();
        partition.postpone();
        partition
    }

    /// The nodes of each block, all in the region's order.
    pub(super) fn blocks(mut self) -> Vec<Vec<usize>> {
        self.groups()
    }

    fn groups(&mut self) -> Vec<Vec<usize>> {
        let mut groups: Vec<Vec<usize>> = Vec::new();
        let mut numbers = FxHashMap::default();
        for at in self.member_nodes() {
            let number = *numbers.entry(self.blocks.find_mut(at)).or_insert(groups.len());
            groups.resize(groups.len().max(number + 1), Vec::new());
            groups[number].push(at);
        }
        groups
    }

    fn member_nodes(&self) -> Vec<usize> {
        (0..self.members.len()).filter(|&at| self.members[at]).collect()
    }

    /// Whether the edge from `operand` to `reader` leaves the class.
    fn leaves(&self, operand: usize, reader: usize) -> bool {
        let nodes = &self.region.nodes;
        let is_coefficient = matches!(
            nodes[reader].linear.map(|linear| linear.operation),
            Some(Operation::Product { coefficient, .. }) if coefficient == nodes[operand].value
        );
        self.members[operand] && (!self.members[reader] || is_coefficient)
    }

    /// A store follows every earlier access, and a load the last store that may touch its memory.
    fn assign_stages(&mut self, aliases: Option<&Aliases>) {
        let nodes = &self.region.nodes;
        let (mut stores, mut latest_access) = (Vec::<usize>::new(), 0);
        for (at, node) in nodes.iter().enumerate() {
            let after = |&operand: &usize| self.stages[operand] + u32::from(self.leaves(operand, at));
            let mut stage = node.operands.iter().map(after).max().unwrap_or(0);
            if let Some(aliases) = aliases.filter(|_| node.effect != Effect::Pure) {
                if node.effect == Effect::Write {
                    stage = stage.max(latest_access);
                    stores.push(at);
                } else {
                    let later = stores.iter().rev().take_while(|&&store| self.stages[store] > stage);
                    let conflict = later.enumerate().find(|&(count, &store)| {
                        count >= STORES_COMPARED || aliases.may_alias(nodes[store].value, node.value)
                    });
                    stage = conflict.map_or(stage, |(_, &store)| self.stages[store]);
                }
                latest_access = latest_access.max(stage);
            }
            self.stages[at] = stage;
        }
    }

    fn join_readers(&mut self) {
        for at in self.member_nodes() {
            for &operand in &self.region.nodes[at].operands {
                if self.members[operand] && self.stages[operand] == self.stages[at] {
                    self.blocks.union(operand, at);
                }
            }
        }
    }

    /// A stray shift or mask of an input is no part of the block that the input enters.
    fn join_on_inputs(&mut self) {
        let mut readers = FxHashMap::default();
        for group in self.groups() {
            let operations = group.iter().filter_map(|&at| Some(self.region.nodes[at].linear?.operation));
            if !operations.clone().any(|op| op.combines() || matches!(op, Operation::Product { .. })) {
                continue;
            }
            for input in operations.flat_map(Operation::variables).filter(|value| !value.is_constant()) {
                let first = *readers.entry((input, self.stages[group[0]])).or_insert(group[0]);
                self.blocks.union(first, group[0]);
            }
        }
    }

    fn postpone(&mut self) {
        let groups = self.groups().into_iter();
        let mut groups: Vec<_> = groups.map(|group| (self.blocks.find(group[0]), group)).collect();
        let mut exits = vec![Vec::new(); self.members.len()];
        for (reader, node) in self.region.nodes.iter().enumerate() {
            for &operand in &node.operands {
                if self.members[operand] && !self.blocks.equiv(operand, reader) {
                    exits[self.blocks.find(operand)].push((reader, self.leaves(operand, reader)));
                }
            }
        }
        // The latest go first, so that a block can follow one that has itself been postponed.
        groups.sort_by_key(|(_, group)| std::cmp::Reverse(self.stages[group[0]]));
        for (root, group) in groups {
            let exits = &exits[root];
            let latest = exits.iter().map(|&(reader, leaves)| self.stages[reader] - u32::from(leaves)).min();
            for &(reader, leaves) in exits {
                if !leaves && Some(self.stages[reader]) == latest {
                    self.blocks.union(reader, group[0]);
                }
            }
            if let Some(latest) = latest {
                group.iter().for_each(|&at| self.stages[at] = latest);
            }
        }
    }
}
