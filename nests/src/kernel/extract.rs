//! Makes one kernel for all the tiles of a class. Where they differ, it has a port or a column of constants.

use std::ops::RangeInclusive;

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Action, Kernel, Packing, ValueId};
use crate::graph::{Kind, NodeId};
use crate::schedule::{Addresses, Listing, Port};
use crate::tile::{Flow, Tile, VersionId};

/// The most instructions in a kernel.
const MOST_INSTRUCTIONS: usize = 4000;

/// The most operations between an entry of the source's table and the constant that is made from it again.
const MOST_REUSE_DEPTH: u32 = 3;

/// Where the constants that differ between tiles come from.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Factors {
    /// From a new table, in the order of their use.
    Tabulated,
    /// From the source's own table where they can, which takes no room.
    Reused,
}

/// The pass that a kernel belongs to.
pub struct PassContext<'a> {
    pub flow: &'a Flow,
    pub layers: RangeInclusive<u32>,
    pub factors: Factors,
}

/// Walks the tiles in step. This fails if they turn out to differ in more than addresses and constants.
pub fn extract(pass: &PassContext, tiles: &[Tile], is_stored: &[bool]) -> Option<(Kernel, Listing)> {
    let (kernel, listing) = (Kernel::new(Packing::Scalar, 1), Listing::new(tiles.len()));
    let mut walk =
        Walk { pass, kernel, listing, own: tiles[0].iter().copied().collect(), seen: FxHashMap::default() };
    for (position, &is_stored) in is_stored.iter().enumerate() {
        let versions: Vec<VersionId> = tiles.iter().map(|tile| tile[position]).collect();
        let value = walk.version(&versions)?;
        if is_stored {
            let port = walk.port(&versions)?;
            walk.kernel.add(Action::Store { port, lane: None }, &[value], walk.kernel[value].width);
        }
    }
    Some((walk.kernel, walk.listing))
}

struct Walk<'a> {
    pass: &'a PassContext<'a>,
    kernel: Kernel,
    listing: Listing,
    /// The versions that the first tile computes.
    own: FxHashSet<VersionId>,
    seen: FxHashMap<Vec<NodeId>, ValueId>,
}

/// The one value that `of` gives for all items.
fn common<T: Copy, U: PartialEq>(items: &[T], of: impl Fn(T) -> U) -> Option<U> {
    let first = of(items[0]);
    items[1..].iter().all(|&item| of(item) == first).then_some(first)
}

impl Walk<'_> {
    fn port(&mut self, versions: &[VersionId]) -> Option<Port> {
        let flow = self.pass.flow;
        let base = common(versions, |id| flow[id].address.base)?;
        Some(
            self.listing.port(Addresses {
                base,
                offsets: versions.iter().map(|&id| flow[id].address.offset).collect(),
            }),
        )
    }

    fn version(&mut self, versions: &[VersionId]) -> Option<ValueId> {
        self.value(versions.iter().map(|&id| self.pass.flow[id].value).collect::<Option<_>>()?)
    }

    fn value(&mut self, nodes: Vec<NodeId>) -> Option<ValueId> {
        if let Some(&id) = self.seen.get(&nodes) {
            return Some(id);
        }
        let graph = &self.pass.flow.graph;
        let width =
            common(&nodes, |node| graph.width(node)).filter(|_| self.kernel.len() < MOST_INSTRUCTIONS)?;
        let id = match nodes.iter().map(|&node| graph.known(node)).collect::<Option<Vec<_>>>() {
            Some(column) => {
                let reuses = self.pass.factors == Factors::Reused && common(&column, |value| value).is_none();
                let reused = reuses.then(|| self.computed(&nodes, width, Some(MOST_REUSE_DEPTH))).flatten();
                reused.unwrap_or_else(|| self.kernel.constants(column, width))
            }
            None => self.computed(&nodes, width, None)?,
        };
        self.seen.insert(nodes, id);
        Some(id)
    }

    /// The value of the operation that the nodes have in common. With a `depth`, they are constants, and are
    /// followed no further than that towards their table.
    fn computed(&mut self, nodes: &[NodeId], width: u32, depth: Option<u32>) -> Option<ValueId> {
        let graph = &self.pass.flow.graph;
        let version =
            |&node: &NodeId| if let Kind::Read(version) = graph[node].kind { Some(version) } else { None };
        if let Some(versions) = nodes.iter().map(version).collect::<Option<Vec<_>>>() {
            if self.own.contains(&versions[0]) {
                return self.version(&versions);
            }
            let port = self.port(&versions)?;
            return Some(self.kernel.add(Action::Load { port, is_broadcast: true }, &[], width));
        }
        let op = match common(nodes, |node| graph[node].kind)? {
            Kind::Outer(index) => return Some(self.kernel.add(Action::Outer(index), &[], width)),
            Kind::Apply(op) => op,
            Kind::Constant | Kind::Read(_) => return None,
        };
        let mut operands = Vec::new();
        for position in 0..op.arity() {
            let column: Vec<NodeId> = nodes.iter().map(|&node| graph[node].operands()[position]).collect();
            let is_uniform = common(&column, |node| graph.known(node)).is_some();
            operands.push(match depth {
                _ if op.needs_literal(position) && !is_uniform => return None,
                Some(depth) if !is_uniform => {
                    let width = common(&column, |node| graph.width(node))?;
                    self.computed(&column, width, Some(depth.checked_sub(1)?))?
                }
                _ => self.value(column)?,
            });
        }
        Some(self.kernel.apply(op, width, &operands))
    }
}
