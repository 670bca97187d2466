//! Linear code on machine words, as a compiler sees it.
//!
//! A [`Circuit`] is a list of two-operand sums and one-operand linear operators, and an [`Expansion`] is its
//! matrix. [`resynthesize`] proposes other circuits for the same map, ranked by what they cost on a
//! [`Machine`], and a [`Reference`] checks them.

mod candidate;
mod circuit;
mod expansion;
pub mod in_situ;
mod machine;
mod network;
mod packed;
mod resynthesis;
mod rings;
mod sequence;
#[cfg(test)]
mod tests;
mod verify;
mod views;

#[allow(deprecated)]
pub use crate::deprecated::Candidate;
pub use candidate::{CostedCircuit, Packed};
pub use circuit::{Circuit, Domain, Gate, Operator};
pub use expansion::{Entry, Expansion};
pub use machine::{Absorbs, Cost, Machine};
pub use packed::pack;
pub use resynthesis::{Budget, baseline, resynthesize};
pub use rings::{Coefficients, Rotations};
pub use verify::{ERROR_GROWTH, Reference, Rejection};
