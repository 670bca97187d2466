//! What the steps of a plan share: when they run, what they are told, and how they fail.

use super::family::Family;
use super::plan::Plan;

/// A step of a plan that failed its own check, and so was not carried out.
#[derive(Debug, thiserror::Error)]
pub enum Fault {
    #[error("an order broke a dependence")]
    Order,
    #[error("spill code lost a value")]
    Spills,
}

/// What the steps know of the function besides its code.
pub struct Context {
    pub plan: Plan,
    pub family: Family,
    /// Whether integer code may use floating-point registers.
    pub may_use_floats: bool,
}

/// The shim's `Stage`.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(C)]
#[allow(dead_code, reason = "only the shim makes these")]
pub enum Stage {
    /// After instruction selection.
    Selected,
    /// After the optimisations in SSA form.
    Ssa,
    /// After ordering and repeating instructions.
    Ordered,
    /// After coalescing and scheduling, before registers are allocated.
    Coalesced,
    /// After spill code has been placed.
    Spilled,
    /// After register allocation.
    Allocated,
    /// After the prologue has been made and copies have become instructions.
    Expanded,
    /// After the last scheduler.
    Scheduled,
    /// Before the code is written.
    Final,
}
