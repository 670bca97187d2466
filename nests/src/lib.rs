//! Merges the layers of transforms that are written as loop nests.
//!
//! An NTT, FFT or Walsh transform is usually written a layer at a time, so that each layer loads and
//! stores every element. [`merge`] gives clones of a function that load a few elements, take them through several
//! layers in registers and store them again. The operations are the same, and so are the bits.
//!
//! | stage | module | result |
//! |---|---|---|
//! | trace | `trace`, `finder`, `region` | the loads, stores and operations that the loops execute |
//! | tile | `tile` | passes of tiles |
//! | kernel | `kernel` | one graph for the arithmetic of all equal tiles, and the same in lanes |
//! | schedule | `schedule` | loops, pointers and a table of constants |
//! | plan | `cost`, `passes`, `plan` | the passes that cost least together |
//! | sizes | `sizes`, `dispatch` | for a size that is known only at run time, a few loops that serve every size |
//! | emit | `emit` | LLVM IR beside the old code |
//! | check | `check` | a proof that both leave the same expression in every byte |

mod budget;
mod check;
mod cost;
mod dispatch;
mod emit;
mod finder;
mod graph;
mod helpers;
mod kernel;
mod loops;
mod merger;
mod op;
mod overlaps;
mod passes;
mod plan;
mod proof;
mod refusal;
mod region;
mod schedule;
mod sizes;
mod tile;
mod trace;

use insitu_codegen::ir::{Function, FunctionClone, Location};
use insitu_codegen::target::Target;

use emit::Tables;
#[doc(hidden)]
pub use merger::{Merger, is_settled, refuse_all, unsettle};
#[doc(hidden)]
pub use proof::Proof;
pub use refusal::{Reason, Refusal};

/// What [`merge`] found. The instructions that it names belong to `reference`. Drop it after every candidate
/// has been dropped or adopted.
#[derive(Default)]
pub struct Merged {
    /// Checked clones of the function, the most promising first.
    pub candidates: Vec<Candidate>,
    /// The function with its loops as they are, and with the exact weights on the branches that were traced. The
    /// candidates have exact weights too, so that estimates of both can be compared.
    pub reference: Option<FunctionClone>,
    /// Whether helpers are inlined in the reference and in the candidates.
    pub inlines_helpers: bool,
    /// The nests that look like transforms and are left as they are.
    pub refusals: Vec<Refusal>,
    /// What went wrong with the candidates that were dropped.
    pub faults: Vec<String>,
    helpers: Vec<Function>,
    /// For each candidate, what remains to be checked.
    proofs: Vec<Proof>,
    /// For each nest, the numbers of elements that its code serves, if those are several.
    sizes: Vec<Vec<usize>>,
    size_arguments: Vec<usize>,
    /// Those that no code refers to leave the module when this is dropped.
    #[expect(dead_code, reason = "it is held for its destructor")]
    tables: Tables,
}

impl Merged {
    /// Internal: the helpers that are inlined.
    #[doc(hidden)]
    pub fn helpers(&self) -> &[Function] {
        &self.helpers
    }

    /// Internal: for each nest, the sizes that its code serves, if they are several.
    #[doc(hidden)]
    pub fn sizes(&self) -> &[Vec<usize>] {
        &self.sizes
    }

    /// Internal: the positions of the arguments that are sizes of merged nests.
    #[doc(hidden)]
    pub fn size_arguments(&self) -> &[usize] {
        &self.size_arguments
    }

    /// Internal: takes the candidates out, each with the proof that must pass before it is used.
    #[doc(hidden)]
    pub fn take_candidates(&mut self) -> Vec<(Candidate, Proof)> {
        self.candidates.drain(..).zip(self.proofs.drain(..)).collect()
    }
}

/// A clone of the function in which the nests are merged.
pub struct Candidate {
    /// The clone.
    pub function: FunctionClone,
    /// What was done to each nest.
    pub nests: Vec<Nest>,
}

/// One merged nest, or several that follow each other.
#[derive(Clone, PartialEq, Debug)]
pub struct Nest {
    /// Where its first store is.
    pub location: Option<Location>,
    /// The elements that it writes.
    pub cells: usize,
    /// The overlap tests that precede it at run time.
    pub overlap_tests: usize,
    /// Roughly how many instructions the source executes, by the trace.
    pub instructions_before: u64,
    /// Roughly how many the passes execute.
    pub instructions_after: u64,
    /// The size of its new tables.
    pub table_bytes: usize,
    /// Its passes in order.
    pub passes: Vec<Pass>,
}

/// One sweep over memory.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Pass {
    /// The layers that it merges. A copy or a scaling counts as one.
    pub layers: u32,
    /// The number of its tiles.
    pub tiles: usize,
    /// The elements in the largest tile.
    pub cells: usize,
    /// The most tiles that run side by side.
    pub lanes: u32,
}

/// The registers and instructions that one function may use.
#[derive(Clone, Copy, Debug)]
pub struct Processor(insitu_codegen::processor::Processor);

impl Processor {
    /// Describes the processor of `function`, if it is a little-endian x86, Arm, AArch64 or RISC-V.
    pub fn new(function: Function, target: &Target) -> Option<Self> {
        insitu_codegen::processor::Processor::new(function, target).map(Processor)
    }

    /// The same processor, with integers kept out of the floating-point and vector registers.
    pub fn without_integer_vectors(self) -> Self {
        Processor(self.0.without_integer_vectors())
    }
}

/// Merges the nests of a function, in clones that are at most about `growth` bytes larger, tables included.
pub fn merge(function: Function, processor: &Processor, growth: usize) -> Merged {
    let Ok(target) = Target::for_module(function.module()) else { return Merged::default() };
    let mut merger = Merger::new(&target);
    merger.begin(function, true);
    let mut merged = merger.merge(function, &processor.0, growth);
    for (candidate, proof) in merged.take_candidates() {
        match proof.check() {
            Ok(()) => merged.candidates.push(candidate),
            Err(fault) => merged.faults.push(fault),
        }
    }
    Merged { tables: merger.into_tables(), ..merged }
}
