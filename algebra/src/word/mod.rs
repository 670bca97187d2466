//! Linear code on machine words, as a compiler sees it.
//!
//! A [`Circuit`] is a list of two-operand sums and one-operand linear operators. [`Expansion`] gives its
//! matrix, [`verify`] compares two circuits, and [`Machine`] estimates what one costs.

mod circuit;
mod expansion;

pub use circuit::{Circuit, Domain, Gate, Operator};
pub use expansion::{Entry, Expansion};
