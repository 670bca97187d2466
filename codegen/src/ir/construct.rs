//! Building functions, control flow and memory operations.
