//! What the pass found and did in a module. Serialised as it stands, this is the JSON report.

use std::collections::BTreeMap;

use insitu_codegen::ir::Location;
pub use insitu_codegen::measure::{Measurement, Pressure};
use serde::{Deserialize, Serialize};

use crate::options::Mode;

/// The version of the JSON report. Within a version, fields are only ever added.
pub const VERSION: u32 = 1;

/// The report on one module.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Report {
    /// Always [`VERSION`].
    pub version: u32,
    /// The target triple.
    pub target: String,
    /// The mode asked for on the command line.
    pub mode: Mode,
    /// The functions that the module defines, in its order.
    pub functions: Vec<FunctionReport>,
}

/// A report as `-insitu-report` stores it: the same fields, and the module's name.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ModuleReport {
    /// The source file that the module was made from. It is empty in a report that `insitu-llc --report` wrote.
    #[serde(default)]
    pub source: String,
    /// The rest.
    #[serde(flatten)]
    pub report: Report,
}

/// The report on one function.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct FunctionReport {
    /// The symbol's name.
    pub name: String,
    /// The name of the candidate that was kept, or `original`.
    pub winner: String,
    /// The function as stock LLVM compiles it.
    pub before: Measurement,
    /// The function as it is emitted.
    pub after: Measurement,
    /// For each register class, a number of values that are live at once in every order of the winner's
    /// machine instructions.
    pub lower_bound: BTreeMap<String, u32>,
    /// The linear blocks of the original.
    pub blocks: Vec<BlockReport>,
    /// The loop nests whose layers were merged.
    pub nests: Vec<NestReport>,
    /// Every candidate that was compiled.
    pub candidates: Vec<CandidateReport>,
    /// What was not done, and why.
    pub refusals: Vec<RefusalReport>,
}

/// One linear block.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct BlockReport {
    /// The ring, such as `GF(2)` or `Z/2^32`.
    pub ring: String,
    /// The LLVM type of the block's values.
    #[serde(rename = "type")]
    pub value_type: String,
    /// The number of values that enter.
    pub inputs: usize,
    /// The number of values that leave.
    pub outputs: usize,
    /// The number of instructions.
    pub operations: usize,
    /// Where the block begins in the source.
    pub location: Option<Location>,
    /// One row per output and one column per input.
    pub matrix: Vec<Vec<String>>,
    /// The strategy that rewrote the block, unless it kept its operations.
    pub strategy: Option<String>,
    /// The program that the block runs in the end, one assignment a line.
    pub program: Vec<String>,
}

/// A loop nest, or several in a row, whose layers were merged.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct NestReport {
    /// Where its first store is in the source.
    pub location: Option<Location>,
    /// The elements that it writes.
    pub elements: usize,
    /// The tests for overlapping arrays that precede it at run time.
    pub overlap_tests: usize,
    /// The size of its new tables of constants.
    pub table_bytes: usize,
    /// Its sweeps over memory, in order.
    pub passes: Vec<PassReport>,
}

/// One sweep of a merged nest over memory.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct PassReport {
    /// The layers that it merges. A copy or a scaling counts as one.
    pub layers: u32,
    /// The number of its tiles.
    pub tiles: usize,
    /// The elements in the largest tile.
    pub elements: usize,
    /// The most tiles that run side by side in lanes.
    pub lanes: u32,
}

/// One candidate that was compiled.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct CandidateReport {
    /// Its name: the parts that it is made of, joined by `+`.
    pub name: String,
    /// Its spills.
    pub spills: u32,
    /// Its reloads.
    pub reloads: u32,
    /// Its estimated cycles.
    pub cycles: f64,
    /// The bytes of its code.
    #[serde(default)]
    pub code_bytes: u32,
}

/// One thing that was not done.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct RefusalReport {
    /// A stable name for the kind of reason.
    pub kind: String,
    /// The reason in a sentence.
    pub message: String,
    /// The place in the source.
    pub location: Option<Location>,
}
