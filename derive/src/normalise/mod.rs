//! Working copies in one normal form, whatever language and optimisation level the IR came from.
//!
//! Callees are copied and inlined from the bottom up. Only recursive functions, pure functions with loops, very
//! large ones and those for a larger processor stay calls, to copies that take and give scalars alone. Then vectors
//! and aggregates are taken apart, variables become registers, and loops get one latch and a block in front of them.

mod alike;
mod companion;
mod corrections;
mod disjoint;
mod dispatch;
mod edit;
mod flatten;
mod idioms;
mod lower;
mod reducible;
mod skips;
mod tables;
mod taps;
mod working;

pub use alike::is_alike;
pub use companion::{block_size, companion, has_known_size, pointer_starts};
pub use dispatch::is_indirect;
pub use edit::{OpenLoop, convert, counted_loop, entry_slot, inline, inline_calls_of, passes, redirect};
pub use flatten::{from_scalars, leaves, load_whole, scalars, store_whole};
pub use idioms::rewrite_idioms;
pub use lower::aligned_allocation;
pub use taps::unroll_taps;
pub use working::{Settings, WorkingFunctions};
