//! One program for all the tiles of a class. Where the tiles differ, it has a column with an entry for each.

use std::ops::RangeInclusive;

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use crate::graph::{Kind, NodeId};
use crate::op::Op;
use crate::tile::{Flow, Tile, VersionId};

/// The most terms in a body.
const MOST_TERMS: usize = 4000;

/// The most operations between an entry of the source's table and the constant that is made from it again.
const MOST_REUSE_DEPTH: u32 = 3;

pub type TermId = usize;

/// A column of addresses.
#[derive(Clone, PartialEq, Eq, Hash, Debug)]
pub struct Addresses {
    pub base: u32,
    pub offsets: Vec<i64>,
}

#[derive(Clone, PartialEq, Eq, Hash, Debug)]
pub enum Source {
    /// A column of constants, which has one entry if they are all equal.
    Constants(Vec<u128>),
    Outer(u32),
    Load(Addresses),
    Apply(Op, Vec<TermId>),
}

#[derive(Clone, PartialEq, Eq, Hash, Debug)]
pub struct Term {
    pub source: Source,
    pub width: u32,
}

#[derive(Clone, Debug)]
pub struct Store {
    pub addresses: Addresses,
    pub value: TermId,
}

/// Equal terms are shared, and operands come before their users. Every load reads what memory held before the tile.
#[derive(Clone, Default)]
pub struct Body {
    pub terms: IndexSet<Term, FxBuildHasher>,
    pub stores: Vec<Store>,
    pub tiles: usize,
}

/// Where the constants that differ between tiles come from.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Tables {
    /// From a new table, in the order of their use.
    New,
    /// From the source's own table where they can, which takes no room.
    Reused,
}

impl Body {
    /// Walks the tiles in step. This fails if they turn out to differ in more than addresses and constants.
    pub fn new(pass: &PassContext, tiles: &[Tile], is_stored: &[bool]) -> Option<Self> {
        let body = Body { tiles: tiles.len(), ..Body::default() };
        let mut walk =
            Walk { pass, body, own: tiles[0].iter().copied().collect(), seen: FxHashMap::default() };
        for (position, &is_stored) in is_stored.iter().enumerate() {
            let versions: Vec<VersionId> = tiles.iter().map(|tile| tile[position]).collect();
            let value = walk.version(&versions)?;
            if is_stored {
                let addresses = walk.addresses(&versions)?;
                walk.body.stores.push(Store { addresses, value });
            }
        }
        Some(walk.body)
    }

    pub fn add(&mut self, source: Source, width: u32) -> TermId {
        self.terms.insert_full(Term { source, width }).0
    }

    pub fn apply(&mut self, op: Op, width: u32, operands: &[TermId]) -> TermId {
        self.add(Source::Apply(op, operands.to_vec()), width)
    }

    pub fn constants(&mut self, mut column: Vec<u128>, width: u32) -> TermId {
        if column.iter().all(|&value| value == column[0]) {
            column.truncate(1);
        }
        self.add(Source::Constants(column), width)
    }

    /// Which terms the stores depend on.
    pub fn live(&self) -> Vec<bool> {
        let mut live = vec![false; self.terms.len()];
        self.stores.iter().for_each(|store| live[store.value] = true);
        for (id, term) in self.terms.iter().enumerate().rev() {
            if let (Source::Apply(_, operands), true) = (&term.source, live[id]) {
                operands.iter().for_each(|&operand| live[operand] = true);
            }
        }
        live
    }
}

/// The pass that a body belongs to.
pub struct PassContext<'a> {
    pub flow: &'a Flow,
    pub layers: RangeInclusive<u32>,
    pub tables: Tables,
}

struct Walk<'a> {
    pass: &'a PassContext<'a>,
    body: Body,
    /// The versions that the first tile computes.
    own: FxHashSet<VersionId>,
    seen: FxHashMap<Vec<NodeId>, TermId>,
}

/// The one value that `of` gives for all items.
fn common<T: Copy, U: PartialEq>(items: &[T], of: impl Fn(T) -> U) -> Option<U> {
    let first = of(items[0]);
    items[1..].iter().all(|&item| of(item) == first).then_some(first)
}

impl Walk<'_> {
    fn addresses(&self, versions: &[VersionId]) -> Option<Addresses> {
        let flow = self.pass.flow;
        let base = common(versions, |id| flow[id].address.base)?;
        Some(Addresses { base, offsets: versions.iter().map(|&id| flow[id].address.offset).collect() })
    }

    fn version(&mut self, versions: &[VersionId]) -> Option<TermId> {
        self.term(versions.iter().map(|&id| self.pass.flow[id].value).collect::<Option<_>>()?)
    }

    fn term(&mut self, nodes: Vec<NodeId>) -> Option<TermId> {
        if let Some(&id) = self.seen.get(&nodes) {
            return Some(id);
        }
        let graph = &self.pass.flow.graph;
        let width =
            common(&nodes, |node| graph.width(node)).filter(|_| self.body.terms.len() < MOST_TERMS)?;
        let id = match nodes.iter().map(|&node| graph.known(node)).collect::<Option<Vec<_>>>() {
            Some(column) => {
                let reuses = self.pass.tables == Tables::Reused && common(&column, |value| value).is_none();
                let reused = reuses.then(|| self.computed(&nodes, width, Some(MOST_REUSE_DEPTH))).flatten();
                reused.unwrap_or_else(|| self.body.constants(column, width))
            }
            None => self.computed(&nodes, width, None)?,
        };
        self.seen.insert(nodes, id);
        Some(id)
    }

    /// The term for the operation that the nodes have in common. With a `depth`, they are constants, and are
    /// followed no further than that towards their table.
    fn computed(&mut self, nodes: &[NodeId], width: u32, depth: Option<u32>) -> Option<TermId> {
        let graph = &self.pass.flow.graph;
        let version =
            |&node: &NodeId| if let Kind::Read(version) = graph[node].kind { Some(version) } else { None };
        if let Some(versions) = nodes.iter().map(version).collect::<Option<Vec<_>>>() {
            return match self.own.contains(&versions[0]) {
                true => self.version(&versions),
                false => {
                    self.addresses(&versions).map(|addresses| self.body.add(Source::Load(addresses), width))
                }
            };
        }
        let op = match common(nodes, |node| graph[node].kind)? {
            Kind::Outer(index) => return Some(self.body.add(Source::Outer(index), width)),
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
                _ => self.term(column)?,
            });
        }
        Some(self.body.apply(op, width, &operands))
    }
}
