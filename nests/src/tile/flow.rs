//! The trace in single-assignment form: each store makes a new version of an element, from versions of others.

use std::hash::{Hash, Hasher};

use rustc_hash::{FxHashMap, FxHasher};

use super::elements::{Elements, Extent};
use crate::graph::{Graph, Kind, NodeId};
use crate::op::{Op, mask};
use crate::refusal::Reason;
use crate::trace::{Address, Event, Place, Trace};

/// The most operations between the loads and one store.
const MOST_CONE: usize = 1500;

/// How many times the nodes of a graph may be visited, on average, to find the inputs of all stores.
const MOST_VISITS: usize = 24;

/// Memory that is only read holds coefficients, not data, if more stores than this depend on one of its elements.
const MOST_READERS_OF_DATA: usize = 16;

pub type VersionId = u32;

/// What an element holds from one store to the next.
pub struct Version {
    pub address: Address,
    /// What was stored, or `None` for what the element held before the nest.
    pub value: Option<NodeId>,
    /// The versions that the value is computed from, in the order of their first use.
    pub inputs: Vec<VersionId>,
    /// The live versions that are computed from this one.
    pub readers: Vec<VersionId>,
    /// The live version that overwrites this one.
    pub next: Option<VersionId>,
    /// Whether the nest must leave it in memory.
    pub is_final: bool,
    /// The same for values that are computed alike, but for addresses and constants.
    pub shape: u64,
}

pub struct Flow {
    /// Its `Kind::Read` nodes name versions.
    pub graph: Graph,
    pub versions: Vec<Version>,
    /// The stored versions that matter, in the source's order.
    pub stores: Vec<VersionId>,
    pub extents: Vec<Extent>,
    /// For each base, whether it holds data rather than coefficients.
    pub holds_data: Vec<bool>,
}

impl std::ops::Index<VersionId> for Flow {
    type Output = Version;

    fn index(&self, id: VersionId) -> &Version {
        &self.versions[id as usize]
    }
}

impl Flow {
    /// The flow of some first events of a trace. The bases in `dead` are not read again after them.
    pub fn new(trace: &Trace, events: &[Event], dead: &[u32], word: u32) -> Result<Self, Reason> {
        let elements = Elements::new(events, trace.bases.len(), word / 8)?;
        let (graph, versions, current, copies, keys) = Default::default();
        let mut builder =
            Builder { old: &trace.graph, graph, versions, current, copies, keys, splits: false };
        for event in events {
            builder.replay(event, &elements);
        }
        let Builder { graph, mut versions, current, splits, .. } = builder;
        for (address, id) in current {
            let version = &mut versions[id as usize];
            version.is_final = version.value.is_some() && !dead.contains(&address.base);
        }
        let holds_data = vec![true; trace.bases.len()];
        let mut flow = Flow { graph, versions, stores: Vec::new(), extents: elements.extents, holds_data };
        let joins = flow.find_inputs()?;
        if splits && joins {
            return Err(Reason::MixedWidths);
        }
        flow.link();
        Ok(flow)
    }

    /// The stores that must not precede this one: those that read it, and those that overwrite what it reads.
    pub fn followers(&self, id: VersionId) -> impl Iterator<Item = VersionId> {
        let overwriters = self[id].inputs.iter().filter_map(|&input| self[input].next);
        self[id].readers.iter().copied().chain(overwriters)
    }

    /// Finds the live stores and their inputs, and says whether any computes with several elements as one number.
    fn find_inputs(&mut self) -> Result<bool, Reason> {
        let mut visited_by = vec![VersionId::MAX; self.graph.len()];
        let (mut visits, mut joins) = (0, false);
        for id in (0..self.versions.len() as VersionId).rev() {
            let Some(value) = self[id].value.filter(|_| self[id].is_final || !self[id].readers.is_empty())
            else {
                continue;
            };
            let (mut inputs, mut pending, before) = (Vec::new(), vec![value], visits);
            while let Some(node) = pending.pop() {
                if self.graph[node].is_known() || std::mem::replace(&mut visited_by[node as usize], id) == id
                {
                    continue;
                }
                visits += 1;
                if visits - before > MOST_CONE || visits > MOST_VISITS * self.graph.len() {
                    return Err(Reason::NoLayers);
                }
                match self.graph[node].kind {
                    Kind::Read(input) if !inputs.contains(&input) => inputs.push(input),
                    kind => joins |= kind == Kind::Apply(Op::Concat),
                }
                pending.extend(self.graph[node].operands().iter().rev());
            }
            inputs.iter().for_each(|&input| self.versions[input as usize].readers.push(id));
            self.versions[id as usize].inputs = inputs;
            self.stores.push(id);
        }
        self.stores.reverse();
        Ok(joins)
    }

    fn link(&mut self) {
        let mut following = FxHashMap::default();
        for (id, version) in self.versions.iter_mut().enumerate().rev() {
            if version.is_final || !version.readers.is_empty() {
                version.next = following.insert(version.address, id as VersionId);
            }
            let base = version.address.base as usize;
            self.holds_data[base] &=
                self.extents[base].is_written || version.readers.len() <= MOST_READERS_OF_DATA;
        }
    }
}

/// What puts the operands of a commutative operation in the same order in every tile.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Key {
    is_known: bool,
    shape: u64,
    lowest_read: Address,
}

struct Builder<'a> {
    old: &'a Graph,
    graph: Graph,
    versions: Vec<Version>,
    current: FxHashMap<Address, VersionId>,
    /// The new node for each old one so far.
    copies: Vec<NodeId>,
    keys: Vec<Key>,
    /// Whether a computed number was stored across several elements.
    splits: bool,
}

impl Builder<'_> {
    fn replay(&mut self, event: &Event, elements: &Elements) {
        match *event {
            Event::Load(place, node) => {
                self.copy_below(node);
                let known = self.old.known(node);
                let mut whole = None;
                for element in elements.pieces(place) {
                    let low = 8 * (element.address.offset - place.address.offset);
                    let part = self.read(element, known.map(|value| value >> low & mask(8 * element.bytes)));
                    whole = Some(whole.map_or(part, |below| self.graph.concat(below, part)));
                }
                self.copies.extend(whole);
            }
            Event::Store(place, node) => {
                self.copy_below(node + 1);
                for element in elements.pieces(place) {
                    let low = 8 * (element.address.offset - place.address.offset) as u32;
                    let before = self.graph.len();
                    let part = self.graph.extract(self.copies[node as usize], low, 8 * element.bytes);
                    self.splits |= self.graph.len() > before && !self.graph[part].is_known();
                    self.write(element, part);
                }
            }
            Event::Copy { to, from } => {
                let values: Vec<_> = elements.pieces(from).map(|element| self.read(element, None)).collect();
                elements.pieces(to).zip(values).for_each(|(element, value)| self.write(element, value));
            }
            Event::Fill(place, byte) => elements.pieces(place).for_each(|element| {
                let width = 8 * element.bytes;
                let value = self.graph.constant(u128::from_le_bytes([byte; 16]) & mask(width), width);
                self.write(element, value);
            }),
            Event::Discard(_) => {}
        }
    }

    fn new_version(&mut self, address: Address, value: Option<NodeId>) -> VersionId {
        let shape = value.map_or(0, |value| self.key(value).shape);
        let (inputs, readers) = Default::default();
        self.versions.push(Version { address, value, inputs, readers, next: None, is_final: false, shape });
        let id = self.versions.len() as VersionId - 1;
        self.current.insert(address, id);
        id
    }

    fn read(&mut self, element: Place, known: Option<u128>) -> NodeId {
        let version = self.current.get(&element.address).copied();
        let version = version.unwrap_or_else(|| self.new_version(element.address, None));
        self.graph.push(Kind::Read(version), 8 * element.bytes, &[], known)
    }

    fn write(&mut self, element: Place, value: NodeId) {
        self.new_version(element.address, Some(value));
    }

    fn copy_below(&mut self, end: NodeId) {
        for id in self.copies.len() as NodeId..end {
            let (node, width, known) = (&self.old[id], self.old.width(id), self.old.known(id));
            let mut operands = [0; 3];
            let operands = &mut operands[..node.operands().len()];
            operands.iter_mut().zip(node.operands()).for_each(|(new, &old)| *new = self.copies[old as usize]);
            let copy = match (node.kind, known) {
                (Kind::Constant, Some(value)) => self.graph.constant(value, width),
                (Kind::Apply(op), None) => {
                    if op.commutes() && self.key(operands[0]) > self.key(operands[1]) {
                        operands.swap(0, 1);
                    }
                    self.graph.apply(op, width, operands)
                }
                (kind, _) => self.graph.push(kind, width, operands, known),
            };
            self.copies.push(copy);
        }
    }

    fn key(&mut self, wanted: NodeId) -> Key {
        for id in self.keys.len() as NodeId..=wanted {
            let node = &self.graph[id];
            let mut hasher = FxHasher::default();
            let mut lowest_read = Address { base: u32::MAX, offset: 0 };
            match node.kind {
                _ if node.is_known() => {}
                Kind::Read(version) => {
                    lowest_read = self.versions[version as usize].address;
                    (1, lowest_read.base).hash(&mut hasher);
                }
                Kind::Apply(op) => {
                    (2, op).hash(&mut hasher);
                    for (position, &operand) in node.operands().iter().enumerate() {
                        let key = self.keys[operand as usize];
                        let literal = self.graph.known(operand).filter(|_| op.needs_literal(position));
                        (key.shape, literal).hash(&mut hasher);
                        lowest_read = lowest_read.min(key.lowest_read);
                    }
                }
                kind => (3, kind).hash(&mut hasher),
            }
            node.width.hash(&mut hasher);
            self.keys.push(Key { is_known: node.is_known(), shape: hasher.finish(), lowest_read });
        }
        self.keys[wanted as usize]
    }
}
