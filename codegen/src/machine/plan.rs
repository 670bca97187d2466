//! What the back end is to do with one function. A plan travels as the function's `"insitu-plan"` attribute.

use std::fmt;

use super::chains::REPEAT_COST;

bitflags::bitflags! {
    /// The steps of a plan.
    #[derive(Clone, Copy, PartialEq, Eq, Debug, Default)]
    pub struct Steps: u16 {
        /// Reorder the machine code for few live values.
        const ORDER = 1;
        /// Then use the registers to spare to fill the pipeline's stalls.
        const FILL = 1 << 1;
        /// Do so even where it takes a few registers more than there are.
        const LOOSE = 1 << 2;
        /// Compute constants and addresses again, and load inputs again, rather than spill them.
        const REMAT = 1 << 3;
        /// Do so even where it takes more instructions than a reload.
        const EAGER = 1 << 4;
        /// Place spills and reloads by next use.
        const EVICT = 1 << 5;
        /// Keep evicted values in spare registers of another bank.
        const PARK = 1 << 6;
        /// Suggest a register for every live range.
        const COLOUR = 1 << 7;
        /// Skip LLVM's machine scheduler.
        const NO_MISCHED = 1 << 8;
        /// Skip LLVM's hoisting of machine instructions out of loops.
        const NO_LICM = 1 << 9;
        /// Let `PARK` keep integers in floating-point registers.
        const PARK_FP = 1 << 10;
        /// Skip LLVM's hoisting of constants, which hides their values from instruction selection.
        const NO_CONSTHOIST = 1 << 11;
        /// Put loads next to each other, and skip LLVM's late schedulers, which would part them.
        const CLUSTER = 1 << 12;
        /// Skip Arm's merging of loads and stores into `ldrd`, `strd` and the like.
        const NO_PAIRS = 1 << 13;
        /// Skip LLVM's loop strength reduction, which saves a loop's counters at the cost of its addresses.
        const NO_LSR = 1 << 14;
        /// Let `EVICT` keep values in the words of an array that the function overwrites later.
        const IN_ARRAY = 1 << 15;
    }
}

/// The steps to take and the effort to spend on them. The default leaves the function to LLVM.
#[derive(Clone, Copy, PartialEq, Eq, Debug, Default)]
pub struct Plan {
    /// The steps.
    pub steps: Steps,
    /// The search effort, from 1 to 3.
    pub effort: u8,
}

fn spelling(name: &str) -> String {
    name.to_lowercase().replace('_', "-")
}

impl Steps {
    /// The steps' names, as reports show them.
    pub fn names(self) -> impl Iterator<Item = String> {
        self.iter_names().map(|(name, _)| spelling(name))
    }
}

impl Plan {
    /// The attribute that carries a plan.
    pub const ATTRIBUTE: &str = "insitu-plan";

    /// Reads what [`Display`](fmt::Display) wrote. Unknown words are passed over.
    pub fn parse(text: &str) -> Self {
        let words = || text.split(',');
        let steps = Steps::all().iter_names().filter(|(name, _)| words().any(|word| word == spelling(name)));
        let effort = words().find_map(|word| word.strip_prefix("effort=")?.parse().ok());
        Plan { steps: steps.map(|(_, step)| step).collect(), effort: effort.unwrap_or(2) }
    }

    /// What repeating one instruction costs, against a memory access.
    pub(super) fn repeat_cost(self) -> u16 {
        if self.steps.contains(Steps::EAGER) { REPEAT_COST * 2 / 5 } else { REPEAT_COST }
    }
}

impl fmt::Display for Plan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.steps.names().try_for_each(|name| write!(f, "{name},"))?;
        write!(f, "effort={}", self.effort)
    }
}
