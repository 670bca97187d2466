//! Transposes a call tree that has been proved linear.
//!
//! The transpose of a function is a forward sweep, which runs the const part, followed by a reverse sweep, which
//! runs the transposes of the linear steps backwards. [`effects`] decides how calls fit into the sweeps,
//! [`route`] how control flows backwards, and [`plan`] where the reverse sweep finds its const values.
//!
//! This is the transposition principle as Bostan, Lecerf and Schost apply it in "Tellegen's principle into
//! practice", with the two sweeps of reverse-mode differentiation for the const values.

mod affine;
mod arithmetic;
mod choice;
mod cut;
mod define;
mod duals;
mod effects;
mod facts;
mod forward;
mod frame;
mod gather;
mod induction;
mod iterations;
mod order;
mod plan;
mod recovery;
mod residues;
mod reverse;
mod route;
mod scratch;
mod stencil;
mod sweeps;
mod tape;
mod undo;

pub use arithmetic::{Arithmetic, Shape, apply_bit_matrix};
pub use define::{SplitSweeps, transpose, transpose_apart};
pub use facts::SweepOptions;
pub use iterations::outline_iteration;
pub use tape::{Helpers, Tape, release};
