//! Values that have left their registers, and where they can wait.

use std::ops::Range;

use fixedbitset::FixedBitSet;

use super::banks::BankUse;

/// Where a value is while it is not in its register.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug)]
pub enum SpillLocation {
    Slot {
        number: u32,
        class: u32,
    },
    /// A virtual register of another bank.
    Parked {
        web: u32,
        class: u32,
    },
    /// A word of the function's own array, by its number among the cells.
    Cell {
        number: u32,
    },
    /// A physical register.
    Fixed {
        number: u32,
    },
}

/// A value that needs a spill location.
pub struct SpilledValue {
    pub web: u32,
    pub register: u32,
    pub usage: BankUse,
    /// When it needs it, in ascending order.
    pub points: Vec<Range<usize>>,
    /// The instructions at which it is saved or restored.
    pub sites: Vec<u32>,
    /// How often they run per call.
    pub executed: f64,
    /// Whether it passes from one block to another meanwhile.
    pub crosses: bool,
}

impl SpilledValue {
    /// The first point at which it needs its spill location.
    pub fn start(&self) -> Option<usize> {
        self.points.first().map(|span| span.start)
    }

    /// Whether the two need their spill locations at the same time.
    pub fn overlaps(&self, other: &SpilledValue) -> bool {
        self.points
            .iter()
            .any(|own| other.points.iter().any(|its| own.start.max(its.start) < own.end.min(its.end)))
    }

    /// Whether it can wait in memory that is made for this kind of register and is taken at these points.
    pub fn fits(&self, usage: BankUse, taken: &FixedBitSet) -> bool {
        (usage.bank, usage.bytes) == (self.usage.bank, self.usage.bytes)
            && !self.points.iter().any(|span| taken.contains_any_in_range(span.clone()))
    }
}
