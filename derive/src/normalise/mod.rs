//! Working copies in one normal form, whatever language and optimisation level the IR came from.
//!
//! Callees are copied and inlined from the bottom up. Only recursive functions, pure functions with loops, very
//! large ones and those for a larger processor stay calls, to copies that take and give scalars alone. Then vectors
//! and aggregates are taken apart, variables become registers, and loops get one latch and a block in front of them.

mod edit;
mod flatten;
mod idioms;
mod lower;
mod reducible;
mod working;

pub use edit::{convert, entry_slot, inline, redirect};
pub use flatten::{leaves, load_whole, scalars, store_whole};
pub use idioms::rewrite_idioms;
pub use lower::aligned_allocation;
pub use working::{Settings, WorkingFunctions};
