//! The proof that a function is linear.
//!
//! Starting from every write to active memory and every active result, each value that is needed there is
//! explained as a sum of other active values under maps that depend on const values alone. A const value
//! may stand in such a sum only if it is provably zero. The explanation is all that the transposer reads, so
//! nothing is transposed that was not proved. One ring serves the whole call tree.
//!
//! The rules are a linear type system, as in De Feo and Schost's "transalpyne" (2010), applied to SSA form.

mod arithmetic;
mod bits;
mod classes;
mod detect;
mod factors;
mod hints;
mod invariant;
mod lanes;
mod overflow;
mod packing;
mod proof;
mod prove;
mod prover;
mod quotients;
mod ranges;
mod reduction;
mod replay;
mod ring;
mod selection;
mod step;
mod sums;
mod zeros;

pub use invariant::{Invariant, origins, writers};
pub use lanes::{keeps_numbers_whole, moves_whole_numbers};
pub use proof::Proof;
pub use ring::{Modulus, Ring};
pub use step::{Explanation, Factor, Map, Term, inputs};
