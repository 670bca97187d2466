//! Values that have left their registers, and where they can wait.

use std::ops::Range;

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
    /// A physical register.
    Fixed {
        number: u32,
    },
}

/// A value that needs a spill location.
pub struct SpilledValue {
    pub web: u32,
    pub usage: BankUse,
    /// When it needs it.
    pub points: Vec<Range<usize>>,
    /// In how many places it is saved and restored.
    pub accesses: usize,
    /// The same per call.
    pub executed: f64,
    /// Whether it passes from one block to another meanwhile.
    pub crosses: bool,
}
