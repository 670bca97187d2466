//! Activity analysis: which values and which bytes depend on the arguments that are not const, and where each
//! pointer points.
//!
//! A value is *active* if it depends on such an argument. This is the forward half of the activity analysis of
//! Hascoët and Pascual's Tapenade; whether the dependence is linear is not asked here. Pointers are followed by an
//! inclusion-based analysis as in Andersen's thesis, with sets of offsets in place of fields. Both questions are
//! answered together, for the whole call tree, by iterating to a fixed point.
//!
//! A function is analysed once for each pattern of active arguments, and each such copy is an *instance*. When a
//! call's pattern grows, the iteration starts again with that knowledge, so that const calls stay apart from the
//! others.
//!
//! The one assumption is the caller's: active memory does not overlap const memory.

mod access;
mod analysis;
mod body;
mod checks;
mod heap;
mod memory;
mod records;
mod solve;
mod span;
mod structure;
mod transfer;

pub use access::{Access, accesses, is_observable};
pub use analysis::{Activity, Instance};
pub use memory::{FIRST_PRIVATE_GROUP, MemberKinds, Object, Origin, Role};
pub use span::{Offsets, Span};
