//! Writes a plan as LLVM IR.
//!
//! `splice` puts the new code beside the old, `loops` builds the loops and their pointers, and `vectors` and
//! `words` build the instructions of a kernel at a `position`, from the single operations of `operation`.
//! `dispatch` runs those loops for the size at hand, and `lifetimes` says what becomes of the markers of local variables.

mod dispatch;
mod lifetimes;
mod loops;
mod operation;
mod position;
mod splice;
#[cfg(test)]
mod tests;
mod vectors;
mod words;

pub use lifetimes::{Lifetimes, is_marker};
pub use splice::{Mapping, Site, Tables};
