//! Says which elements each run of a kernel takes.
//!
//! A [`Schedule`] is a nest of counted loops, in which each of the kernel's ports follows a pointer. Its starts,
//! strides and trips are [`Expression`]s. The tracer gives a [`Listing`] of every address instead, from which `roll`
//! makes a schedule.

mod expression;
mod roll;

pub use expression::Expression;
use indexmap::IndexSet;
pub use roll::{element_bytes, roll};
use rustc_hash::FxBuildHasher;

/// What a kernel's load or store names in place of an address.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub struct Port(usize);

/// The address of a port in each iteration.
#[derive(Clone, PartialEq, Eq, Hash, Debug)]
pub struct Addresses {
    pub base: u32,
    pub offsets: Vec<i64>,
}

/// The addresses of all ports.
pub struct Listing {
    ports: IndexSet<Addresses, FxBuildHasher>,
    pub iterations: usize,
    /// Whether the iterations must keep their order.
    pub is_ordered: bool,
}

impl Listing {
    pub fn new(iterations: usize) -> Self {
        Listing { ports: IndexSet::default(), iterations, is_ordered: false }
    }

    /// The port that has these addresses.
    pub fn port(&mut self, addresses: Addresses) -> Port {
        Port(self.ports.insert_full(addresses).0)
    }
}

impl std::ops::Index<Port> for Listing {
    type Output = Addresses;

    fn index(&self, port: Port) -> &Addresses {
        &self.ports[port.0]
    }
}

/// The alignment of a table.
pub const TABLE_ALIGNMENT: usize = 32;

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Origin {
    Base(u32),
    Table,
}

/// A pointer that moves through memory as the loops run.
#[derive(Clone, PartialEq, Debug)]
pub struct Stream {
    pub origin: Origin,
    /// Its offset in the first iteration.
    pub start: Expression,
    /// Its step in each loop, from the innermost.
    pub strides: Vec<Expression>,
    /// Where a further offset is listed for each iteration, and the width of the entries.
    pub listed: Option<(Location, u32)>,
    /// A number that divides every distance between two of its positions, whatever the parameters are, or 0.
    pub step: i64,
}

/// Where an instruction loads or stores.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Location {
    pub stream: usize,
    pub displacement: i64,
    /// The number of one of the schedule's `offsets`, which is added too.
    pub offset: Option<usize>,
}

#[derive(Clone, Debug)]
pub struct Schedule {
    /// How often each loop runs, from the innermost. Each runs once at least.
    pub trips: Vec<Expression>,
    pub streams: Vec<Stream>,
    /// For each instruction of the kernel that touches memory, where it does.
    pub locations: Vec<Option<Location>>,
    /// The distances within a stream that are known only at run time. The stream's `step` divides them.
    pub offsets: Vec<Expression>,
    pub table: Vec<u8>,
}
