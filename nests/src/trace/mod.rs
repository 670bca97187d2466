//! Runs a stretch of a function at compile time, with counters, addresses and constant tables known and the data
//! symbolic. This is online partial evaluation (Jones, Gomard and Sestoft, *Partial Evaluation and Automatic
//! Program Generation*), and what remains is a straight line of loads, stores and pure operations on scalars.
//!
//! `decode` turns each instruction into a step once, `machine` holds the state that steps act on, `step` carries
//! them out with `compute` and `memory`, and `run` follows the branches. `record` is the result.

mod compute;
mod decode;
mod machine;
mod memory;
mod record;
mod run;
mod step;

pub use record::{Address, Base, Event, Export, Overlap, Place, Stop, Trace};
pub use run::{Binding, trace};
