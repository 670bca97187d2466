//! What a trace leaves behind.

use std::ops::Range;

use insitu_codegen::ir::{BasicBlock, Value};
use rustc_hash::FxHashMap;

use crate::graph::{Graph, NodeId};
use crate::refusal::Refusal;

/// A pointer that is fixed while the nest runs: `root` plus multiples of integers that are computed before it.
#[derive(Clone, PartialEq, Eq, Hash, Debug)]
pub struct Base {
    pub root: Value,
    /// Where the nest loads the root from, as it does a table of a plan, with the alignment of that load.
    pub holder: Option<(Address, u32)>,
    /// Each integer with its factor in bytes.
    pub terms: Vec<(Value, i64)>,
}

/// A constant distance in bytes from a base.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord, Debug)]
pub struct Address {
    pub base: u32,
    pub offset: i64,
}

impl Address {
    pub fn plus(self, bytes: i64) -> Self {
        Address { offset: self.offset.wrapping_add(bytes), ..self }
    }
}

/// The bytes of one access.
#[derive(Clone, Copy, Hash, Debug)]
pub struct Place {
    pub address: Address,
    pub bytes: u32,
    /// The alignment that the source promises.
    pub alignment: u32,
}

impl Place {
    pub fn offsets(&self) -> Range<i64> {
        self.address.offset..self.address.offset + i64::from(self.bytes)
    }
}

/// One thing that happens to memory.
#[derive(Clone, Copy, Hash, Debug)]
pub enum Event {
    /// The node is a `Kind::Read` of this event's index.
    Load(Place, NodeId),
    Store(Place, NodeId),
    Copy {
        to: Place,
        from: Place,
    },
    Fill(Place, u8),
    /// The lifetime of a local variable, given by its base, ends.
    Discard(u32),
}

/// An overlap test of the vectoriser's, which the trace took to be false: `to - from` lies in `distances`.
#[derive(Clone, PartialEq, Eq, Debug)]
pub struct Overlap {
    pub from: u32,
    pub to: u32,
    pub distances: Range<i64>,
}

/// A place outside the traced loops, where the new code could rejoin the old.
#[derive(Clone, Copy, Debug)]
pub struct Stop {
    /// The first instruction that is not part of the trace.
    pub at: Value,
    /// How many events, overlap tests, blocks and executed instructions came before.
    pub events: usize,
    pub overlaps: usize,
    pub blocks: usize,
    pub instructions: u64,
}

/// A value of the old code that the new code can give without computing anything.
#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Export {
    Constant(u128),
    Address(Address),
}

#[derive(Default)]
pub struct Trace {
    pub graph: Graph,
    pub events: Vec<Event>,
    pub bases: Vec<Base>,
    /// The value and the lane of each `Kind::Outer`.
    pub outers: Vec<(Value, u32)>,
    pub overlaps: Vec<Overlap>,
    pub stops: Vec<Stop>,
    /// The blocks in the order of their first visit, with how often each successor was taken.
    pub blocks: Vec<(BasicBlock, Vec<u32>)>,
    /// Every instruction that ran, with its last value if that can be exported.
    pub results: FxHashMap<Value, Option<Export>>,
    /// What ended the trace, unless it ran to the end of the function or of the enclosing loop's body.
    pub obstacle: Option<Refusal>,
}
