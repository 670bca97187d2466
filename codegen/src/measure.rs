//! What compiling a function cost.

use serde::{Deserialize, Serialize};

/// The register pressure in one class of registers.
#[derive(Clone, PartialEq, Debug, Default, Serialize, Deserialize)]
pub struct Pressure {
    /// `integer`, `float` (which includes vectors), or LLVM's name of any other class.
    pub class: String,
    /// How many of its registers the allocator may use.
    pub limit: u32,
    /// The most registers' worth of values live at once, whether they end up in registers or spilled.
    pub peak: u32,
    /// The same count at each machine instruction, in the order of the code.
    pub curve: Vec<u32>,
}

/// The figures of one compiled function.
#[derive(Clone, PartialEq, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Measurement {
    /// Stores to spill slots, folded ones included.
    pub spills: u32,
    /// Loads from spill slots, folded ones included.
    pub reloads: u32,
    /// Spills, each weighted by how often its block runs per call.
    pub weighted_spills: f64,
    /// Reloads, weighted likewise.
    pub weighted_reloads: f64,
    /// Spills and reloads that lie in a loop.
    pub in_loops: u32,
    /// Moves between integer and floating-point registers, and on Thumb-1 from and to the high registers.
    #[serde(default)]
    pub bank_moves: u32,
    /// Loads that fetch a value again from where it came, in place of a reload from the stack.
    #[serde(default)]
    pub input_reloads: u32,
    /// Loads and stores that let a value wait in the function's own array, in place of a reload or a spill.
    #[serde(default)]
    pub cell_accesses: u32,
    /// The bytes of the spill slots.
    #[serde(default)]
    pub slot_bytes: u32,
    /// The registers that the prologue saves.
    #[serde(default)]
    pub saved_registers: u32,
    /// The bytes of code, with the constants that lie among it.
    #[serde(default)]
    pub code_bytes: u32,
    /// The stack frame, with saved registers and any part of the red zone in use.
    pub frame_bytes: u64,
    /// Machine instructions.
    pub instructions: u32,
    /// Machine instructions, weighted by block frequency.
    pub weighted_instructions: f64,
    /// Cycles per call, estimated from the target's scheduling model and block frequencies.
    pub cycles: f64,
    /// The pressure in each register class that the function uses.
    pub pressure: Vec<Pressure>,
}

impl Measurement {
    /// Spills and reloads together.
    pub fn traffic(&self) -> u32 {
        self.spills + self.reloads
    }

    /// Spills and reloads together, weighted by block frequency.
    pub fn weighted_traffic(&self) -> f64 {
        self.weighted_spills + self.weighted_reloads
    }
}

/// How many registers the allocator may use in a function. Zero means none, or not known.
#[derive(Clone, Copy, PartialEq, Eq, Debug, Default)]
pub struct Registers {
    /// For addresses and integers.
    pub integer: u32,
    /// For floats and vectors.
    pub float: u32,
}

/// The kinds of core, by how their cycles are estimated.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug, Default)]
#[non_exhaustive]
pub enum CoreKind {
    /// A Cortex-M0, M0+ or M23, by its published timings.
    CortexM0,
    /// A Cortex-M3, M4 or M33, by the published timings of the M4.
    CortexM4,
    /// A core that LLVM has no model of. Every instruction counts as one cycle.
    #[default]
    Unknown,
    /// A core that issues in order, by LLVM's model.
    InOrder,
    /// A core that issues out of order, by LLVM's model. It may stand for many different processors.
    OutOfOrder,
}

/// What tells which plans are worth a trial, and which candidates may be kept.
#[derive(Clone, Copy, Debug, Default)]
pub struct Traits {
    /// Whether the core issues instructions in order.
    pub in_order: bool,
    /// How its cycles were estimated.
    pub core: CoreKind,
    /// The cycles per call of the busiest unit that the core has only one of.
    pub bottleneck: f64,
    /// Whether the code has a loop.
    pub has_loop: bool,
    /// The number of its basic blocks.
    pub blocks: usize,
    /// The ways out of its blocks beyond each one's first, before registers are allocated.
    pub forks: usize,
    /// Whether a spill would round a float, as on the x87.
    pub rounds_in_spills: bool,
    /// The size of the code, if the target can tell.
    pub code_bytes: Option<u32>,
    /// Whether any instruction touches a floating-point or vector register.
    pub uses_fp_registers: bool,
    /// What accesses memory in its exclusive sections.
    pub exclusive: ExclusiveAccesses,
}

/// The instructions that access memory in exclusive sections, with those that begin and end them.
#[derive(Clone, Copy, Debug, Default)]
pub struct ExclusiveAccesses {
    /// The loads.
    pub loads: usize,
    /// The stores.
    pub stores: usize,
    /// The calls.
    pub calls: usize,
}
