//! The inverse of a fixed-size in-place map.
//!
//! The function has been proved linear, so running it on each unit vector gives its matrix. The inverse matrix is
//! written out row by row, for the optimiser to improve, or as a table and a loop if it is large.

mod cells;
mod define;
mod matrix;

pub use define::inverse;
