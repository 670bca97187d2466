//! Rings, matrices and in-situ linear programs.
//!
//! An *in-situ* program computes a map by overwriting its own inputs, one register at a time, so a
//! matrix with m rows and n columns needs only max(m, n) registers.
//!
//! ```
//! use insitu_algebra::{Matrix, check, ring::Word, synthesize};
//!
//! let ring = Word::new(64)?;
//! let matrix = Matrix::from_integers(&ring, &[[2, 3], [5, 7]]);
//! let program = synthesize(&ring, &matrix);
//! assert!(program.assignments.len() <= 3);
//! check(&ring, &program, &matrix)?;
//! check(&ring, &program.transpose(&ring), &matrix.transpose())?;
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
#![forbid(unsafe_code)]

mod checker;
mod elimination;
mod inverse;
mod matrix;
mod merge;
mod program;
mod search;
mod slp;
mod transpose;

pub mod boolean;
pub mod emit;
pub mod integer;
pub mod order;
pub mod read;
pub mod ring;
pub mod share;
pub mod word;
pub mod xor;

pub use checker::{Mismatch, check, check_slp};
pub use elimination::{synthesize, synthesize_reordered};
pub use inverse::NoInverse;
pub use matrix::Matrix;
pub use program::{Assignment, Counts, Program, Term};
pub use ring::Ring;
pub use search::Search;
pub use slp::Slp;
