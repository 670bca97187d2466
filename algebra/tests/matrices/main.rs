//! Tests of the constructions, searches and readers, against their bounds and against the checker.

mod boolean;
mod checker;
mod elimination;
mod integer;
mod pasted;
mod reading;
mod support;
mod transposition;
mod xor;
