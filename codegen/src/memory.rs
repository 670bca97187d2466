//! The edges that keep accesses to memory in order, for graphs of IR and of machine code alike.

use fixedbitset::FixedBitSet;
use insitu_algebra::order::Graph;

/// The most nodes in one graph. Longer code is ordered piece by piece.
pub const MOST_NODES: usize = 4096;

/// How many earlier accesses are asked about. An access follows all before those without asking.
const HORIZON: usize = 256;

/// A load or store.
pub struct Access<T> {
    /// The node that it belongs to.
    pub node: u32,
    /// Whether it may write.
    pub writes: bool,
    /// What `may_alias` is given.
    pub item: T,
}

/// Makes each access follow the earlier ones that it may conflict with, leaving out implied edges.
pub fn order<T: Copy>(graph: &mut Graph, accesses: &[Access<T>], mut may_alias: impl FnMut(T, T) -> bool) {
    let mut follows: Vec<FixedBitSet> = Vec::new();
    for (index, access) in accesses.iter().enumerate() {
        let mut known = FixedBitSet::with_capacity(index);
        for (earlier, other) in accesses[..index].iter().enumerate().rev() {
            let conflicts = !known[earlier]
                && other.node != access.node
                && (access.writes || other.writes)
                && (index - earlier > HORIZON || may_alias(other.item, access.item));
            if conflicts {
                known.union_with(&follows[earlier]);
                graph.nodes[access.node as usize].after.push(other.node);
            }
        }
        follows.push(known);
        follows[index].grow_and_insert(index);
    }
}
