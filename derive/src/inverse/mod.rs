//! The inverse of a function that works in place.
//!
//! If the function is linear and of a fixed size, running it on each unit vector gives its matrix. The inverse matrix
//! is written out row by row, for the optimiser to improve, or as a table and a loop if it is large. Any other
//! function must be an in-situ program, whose steps are undone from the last to the first.

mod cells;
mod define;
mod matrix;
mod outline;
mod reversal;
mod solve;
mod steps;

pub use cells::TOO_LARGE;
pub use define::inverse;
pub use reversal::{invert_steps, reverse_steps, written_arguments};
