//! The state of a trace: the lanes of every value, and what is known of memory.

use insitu_codegen::ir::{Module, Value};
use insitu_codegen::processor::Processor;
use rustc_hash::{FxHashMap, FxHashSet};

use super::record::{Address, Base, Trace};
use crate::graph::NodeId;
use crate::refusal::Reason;

/// The most bases in one trace. A stride that is not constant makes a new one for each element.
const MOST_BASES: usize = 48;

/// `to - from + offset`, for two bases.
#[derive(Clone, Copy, PartialEq, Debug)]
pub struct Distance {
    pub from: u32,
    pub to: u32,
    pub offset: i64,
}

/// What one lane of a value holds.
#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Lane {
    Poison,
    Known(u128),
    Node(NodeId),
    /// A pointer, or the integer that it was converted to.
    Address(Address),
    Distance(Distance),
    /// An address with its bits inverted. The vectoriser adds this to the end of a moving pointer, to count its steps.
    Inverted(Address),
    /// Whether a distance is positive, or whether it is not: one half of an overlap test.
    Positive {
        distance: Distance,
        negated: bool,
    },
}

/// Where the lanes of a value are kept. The members of a structure count as lanes.
#[derive(Clone, Copy, Debug, Default)]
pub struct Slot {
    pub first: u32,
    pub lanes: u32,
    /// The width of a lane.
    pub width: u32,
}

pub struct Machine<'a> {
    pub module: Module,
    pub processor: &'a Processor,
    pub trace: Trace,
    pub lanes: Vec<Lane>,
    pub slots: FxHashMap<Value, Slot>,
    /// For the nodes of integers that are computed before the nest, the value that each stands for.
    pub origins: FxHashMap<NodeId, Value>,
    /// The nodes of indices that are an `or disjoint`.
    pub disjoint: FxHashSet<NodeId>,
    /// The bytes that the nest has set to constants.
    pub known_bytes: FxHashMap<Address, u8>,
    /// The depth of what was last stored at each address.
    pub depths: FxHashMap<Address, u8>,
    /// For each base, the contents of the constant table that it is.
    pub tables: Vec<Option<Value>>,
    /// Whether the entries of those tables are known values.
    pub reads_tables: bool,
    /// The lanes computed so far, which is what the budget counts.
    pub work: usize,
}

impl<'a> Machine<'a> {
    pub fn new(module: Module, processor: &'a Processor) -> Self {
        let (trace, lanes, slots, origins, disjoint, known_bytes, depths, tables) = Default::default();
        Machine {
            module,
            processor,
            trace,
            lanes,
            slots,
            origins,
            disjoint,
            known_bytes,
            depths,
            tables,
            reads_tables: true,
            work: 0,
        }
    }

    /// One lane of a value. A scalar stands for itself in every lane.
    pub fn get(&self, slot: Slot, lane: u32) -> Lane {
        self.lanes[(slot.first + if slot.lanes == 1 { 0 } else { lane }) as usize]
    }

    pub fn set(&mut self, slot: Slot, lane: u32, value: Lane) {
        self.lanes[(slot.first + lane) as usize] = value;
    }

    pub fn known(&self, lane: Lane) -> Option<u128> {
        match lane {
            Lane::Known(value) => Some(value),
            Lane::Node(node) => self.trace.graph.known(node),
            _ => None,
        }
    }

    /// A lane that decides which way the code goes.
    pub fn condition(&self, lane: Lane) -> Result<u128, Reason> {
        self.known(lane).ok_or_else(|| match lane {
            Lane::Node(node) if self.trace.graph[node].varies => Reason::BranchOnData,
            _ => Reason::UnknownSize,
        })
    }

    /// A lane as data.
    pub fn node(&mut self, lane: Lane, width: u32) -> Result<NodeId, Reason> {
        match lane {
            Lane::Known(value) => Ok(self.trace.graph.constant(value, width)),
            Lane::Node(node) => Ok(node),
            Lane::Poison => Err(Reason::Unsupported("an undefined value".to_owned())),
            _ => Err(Reason::Unsupported("an address that is used as data".to_owned())),
        }
    }

    pub fn base(&mut self, base: Base) -> Result<u32, Reason> {
        let bases = &mut self.trace.bases;
        let index = bases.iter().position(|known| *known == base).unwrap_or(bases.len());
        if index == MOST_BASES {
            return Err(Reason::UnknownAddress);
        }
        if index == bases.len() {
            self.tables
                .push(base.root.fixed_contents().filter(|_| base.terms.is_empty() && self.reads_tables));
            bases.push(base);
        }
        Ok(index as u32)
    }
}
