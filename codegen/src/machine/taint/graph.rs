//! The data dependences of finished machine code, and the values in them that an observer sees.

use std::ops::Range;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::leakage::{Channel, Sighting};
use crate::machine::accesses::{MemoryAccess, Object};

/// The bytes of a [`Holder::Argument`].
pub const ARGUMENT_BYTES: i32 = 4;
const MOST_ARGUMENT_BYTES: i32 = 1024;

/// Where a value can be from one instruction to the next.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Holder {
    Unit(u32),
    SpillSlot(u32),
    /// The arguments that have been put on the stack for the next call.
    Outgoing,
    /// The word of this number among those arguments, where a store says which it writes.
    Argument(i32),
}

impl Holder {
    /// The words that hold some bytes of the outgoing arguments; none if it is not known which bytes.
    pub fn arguments(bytes: Range<i32>) -> impl Iterator<Item = Holder> {
        let known = if bytes.start >= 0 && bytes.end <= MOST_ARGUMENT_BYTES { bytes } else { 0..0 };
        known.step_by(ARGUMENT_BYTES as usize).map(|byte| Holder::Argument(byte / ARGUMENT_BYTES))
    }
}

/// A value in the graph.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Node {
    /// One that depends on the nodes listed under this number.
    Computed(u32),
    /// What a holder holds when a block begins.
    Entering { block: u32, holder: Holder },
    /// What the load of this number finds in memory.
    Loaded(u32),
    /// The result of the callee whose name has this number.
    Returned(u32),
}

/// An access to memory other than a spill slot.
pub struct Transfer {
    pub at: u32,
    pub access: MemoryAccess,
}

pub struct Observation {
    pub channel: Channel,
    pub node: Node,
    pub sighting: Sighting,
}

#[derive(Default)]
pub struct Graph {
    pub computed: Vec<Vec<Node>>,
    /// For each block, what it has left in the holders that it wrote.
    pub leaving: Vec<FxHashMap<Holder, Node>>,
    pub loads: Vec<Transfer>,
    pub stores: FxHashMap<Object, Vec<(Transfer, Node)>>,
    pub observations: Vec<Observation>,
    /// The addresses of the accesses through pointer arguments.
    pub followed: Vec<Node>,
    /// What the function returns.
    pub results: Vec<Node>,
    /// The paths of objects and the names of callees, by their numbers.
    pub names: Vec<Arc<str>>,
}

impl Graph {
    /// The number of a path or name.
    pub fn number(&mut self, name: &str) -> u32 {
        if let Some(known) = self.names.iter().position(|known| **known == *name) {
            return known as u32;
        }
        self.names.push(name.into());
        self.names.len() as u32 - 1
    }
}
