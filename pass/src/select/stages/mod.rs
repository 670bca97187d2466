//! The stages of the pipeline. Each has a function `run`, which makes candidates from the job's start and enters them.

pub mod blocks;
pub mod cells;
pub mod helpers;
pub mod nests;
