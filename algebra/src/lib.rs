//! Rings, matrices and in-situ linear programs.
#![forbid(unsafe_code)]

pub mod order;
pub mod share;
pub mod word;
