//! Proposing other programs for a function's linear blocks.
//!
//! The function is first put into the other forms that may show larger blocks. For each block of a form, every
//! strategy runs, and the programs that are estimated to be best are checked and ranked. A form with the programs
//! of one rank is a *proposal*, and the proposals with the least estimated cost become candidates.

mod arrange;
pub(crate) mod cells;
mod choose;
mod constraints;
mod emit;
mod estimate;
mod forms;
mod gates;
mod hoist;
mod lanes;
mod proposals;
mod splice;
pub(crate) mod words;

pub use constraints::Constraints;
pub(crate) use hoist::hoisted;
pub(crate) use proposals::rewrite_candidate;
pub use proposals::{Rewrites, rewrite};

#[allow(deprecated, reason = "this keeps the names")]
pub use crate::deprecated::rewrite::{Proposals, Request, Variant, propose};
