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
//!
//! # What the crate offers
//!
//! | to | use |
//! |---|---|
//! | choose the numbers | a [`Ring`] from [`ring`] |
//! | read a matrix, an S-box or a program as people have it | [`read`] |
//! | get a [`Program`] with few assignments | [`synthesize`], and [`integer`] over Z |
//! | get one with few additions, in place or with temporaries | [`additions`], [`Slp::allocate`] |
//! | get one with few XORs or little depth | [`xor`] |
//! | accumulate a bilinear product in place | [`bilinear`] |
//! | compute an S-box in place | [`boolean`] |
//! | transpose or invert a program | [`Program::transpose`], [`Program::inverse`] |
//! | check any of these without trusting the search | [`check`] |
//! | print a program as text or source code | [`emit`] |
//!
//! Three more modules serve compilers, and need no LLVM either: [`word`] resynthesises linear code on machine
//! words, [`share`] holds the strategies that it tries, and [`order`] schedules a dependence graph for few spills.
#![forbid(unsafe_code)]

mod allocate;
mod checker;
mod deprecated;
mod depth;
mod elimination;
mod inverse;
mod matrix;
mod merge;
mod monitor;
mod program;
mod search;
mod slp;
mod term;
mod transpose;

pub mod additions;
pub mod bilinear;
pub mod boolean;
pub mod emit;
#[doc(hidden)]
pub mod eviction;
pub mod integer;
#[doc(hidden)]
pub mod integers;
pub mod order;
pub mod read;
pub mod ring;
pub mod share;
pub mod word;
pub mod xor;

pub use allocate::Storage;
pub use checker::{Mismatch, check, check_slp};
pub use elimination::{synthesize, synthesize_reordered};
pub use inverse::NoInverse;
pub use matrix::Matrix;
pub use program::{Assignment, Counts, Program};
pub use ring::Ring;
pub use search::Search;
pub use slp::Slp;
pub use term::Term;
