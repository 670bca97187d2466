//! What the back end is to do with one function. A plan travels as the function's `"insitu-plan"` attribute.

use std::fmt;

use super::chains::REPEAT_COST;
use super::steps::{Steps, spelling};

/// The steps to take and the effort to spend on them. The default leaves the function to LLVM.
#[derive(Clone, Copy, PartialEq, Eq, Debug, Default)]
pub struct Plan {
    /// The steps.
    pub steps: Steps,
    /// The search effort, from 1 to 3.
    pub effort: u8,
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
