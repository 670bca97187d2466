//! Tests of the constructions, searches and readers, against their bounds and against the checker.

mod additions;
mod bilinear;
mod boolean;
mod checker;
mod circuits;
mod dialects;
mod elimination;
mod gates;
mod integer;
mod pasted;
mod reading;
mod support;
mod transposition;
mod xor;
