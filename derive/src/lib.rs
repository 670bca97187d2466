//! Transposes, inverses and derivatives of whole LLVM functions.
//!
//! [`run`] defines the functions that a module's markers and the given [`Requests`] ask for, and [`vectorize`]
//! finishes them for a host in which no optimiser follows. [`signatures`] lists the ways in which a function is
//! linear. A failure is an [`Error`], whose [`Cause`] holds the [`Reason`] and the [`DataPath`]. Nothing else is
//! public but [`annotations`], which reads the annotations of a module's functions.
//!
//! A request goes through these stages, all on working copies, so that a refusal leaves the module as it was:
//!
//! | folder | what it does |
//! |---|---|
//! | `normalise` | It inlines calls and brings the IR into one normal form. |
//! | `activity` | It finds the values and the memory that depend on the arguments that are not const. |
//! | `tangent` | For a derivative, it writes the JVP, which is linear in the shadows. |
//! | `linearity` | It proves linearity over one ring, or names the instruction that breaks it. |
//! | `transpose` | It writes the forward and the reverse sweep. |
//! | `inverse` | It inverts the matrix of a fixed-size map, or the steps of an in-situ program. |
//! | `abi` | It gives the result its calling convention. |
//!
//! The VJP is the transpose of the JVP, as in Radul et al., "You Only Linearize Once" (2023).

mod abi;
mod activity;
mod cfg;
mod circular;
mod dependence;
mod error;
mod install;
mod interpreter;
mod inverse;
mod job;
mod library;
mod linearity;
mod members;
mod normalise;
mod pipeline;
mod prototype;
mod request;
mod signatures;
mod site;
mod strong_zero;
mod tangent;
mod transpose;

pub use error::{Cause, DataPath, Error, Reason};
pub use install::vectorize;
pub use pipeline::{run, signatures};
pub use request::{Requests, annotations, is_requested, is_ring_annotation};
pub use signatures::{Signature, Signatures};
