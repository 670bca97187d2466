//! The work that a module may spend on nests which are not merged in the end.
//!
//! The unit is one lane of one traced instruction. Each function adds to the budget in proportion to what it costs
//! LLVM, and what was spent on a function whose nests are merged is given back.

use std::cell::Cell;

/// What every module starts with: most of a second.
const START: i64 = 11_000_000;

/// The same for nests whose size is known only at run time. They are traced at eight sizes, and must not starve the others.
const START_OF_SIZES: i64 = 30_000_000;

/// What a function gets whose author has asked for insitu.
const GRANT: i64 = 100_000_000;

/// What each instruction of a function adds: a few times what it costs LLVM.
const PER_INSTRUCTION: i64 = 4000;

/// What compiling one machine instruction in a trial costs.
const PER_COMPILED_INSTRUCTION: f64 = 1000.0;

/// It falls below zero if a step that cannot be interrupted takes more than there is.
pub struct Budget {
    left: Cell<i64>,
    /// What there was before the present function spent any.
    opening: i64,
}

impl Budget {
    pub fn new() -> Self {
        Budget { left: Cell::new(START), opening: START }
    }

    pub fn of_sizes() -> Self {
        Budget { left: Cell::new(START_OF_SIZES), opening: START_OF_SIZES }
    }

    pub fn left(&self) -> usize {
        self.left.get().max(0) as usize
    }

    pub fn spend(&self, work: usize) {
        self.left.set(self.left.get() - work as i64);
    }

    /// Begins a function of so many instructions.
    pub fn open(&mut self, instructions: usize, is_granted: bool) {
        self.opening = self.left.get() + PER_INSTRUCTION * instructions as i64;
        self.left.set(if is_granted { GRANT.max(self.opening) } else { self.opening });
    }

    /// Ends a function whose candidates lost, after trials of so many instructions.
    pub fn close_with_loss(&mut self, compiled: f64) {
        self.spend((PER_COMPILED_INSTRUCTION * compiled) as usize);
        self.left.set(self.left.get().min(self.opening));
    }

    pub fn refund(&mut self) {
        self.left.set(self.opening);
    }
}
