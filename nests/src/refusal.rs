//! Why a nest is left as it is, and what would change that.

use insitu_codegen::ir::Value;

/// The cause of a refusal. Its text gives the cure as well, where there is one.
#[derive(Clone, PartialEq, Eq, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Reason {
    /// A branch depends on an argument or on other code's results.
    #[error(
        "the size is neither a constant nor one run-time number: compute all bounds and strides from one length or \
         from its logarithm"
    )]
    UnknownSize,
    /// A branch depends on what the nest loads.
    #[error(
        "a branch depends on what the nest reads from memory: keep sizes in constants, and choose between data \
         with a mask or a conditional expression"
    )]
    BranchOnData,
    /// An address is not a fixed distance from a pointer.
    #[error(
        "an address is not known at compile time: make strides and index tables constant, and load pointers \
         before the first store"
    )]
    UnknownAddress,
    /// The nest calls a function that the module only declares.
    #[error("{0} is in another file: use -flto or make it inline")]
    ExternalCall(String),
    /// The nest calls `memcpy` or the like, and LLVM may not take it for the C library's.
    #[error("{0} is an unknown function under -ffreestanding and -fno-builtin: call __builtin_{0}")]
    NotBuiltin(String),
    /// The function calls itself for the halves of its array.
    #[error("the transform calls itself: write its layers as loops")]
    Recursion,
    /// The function is optimised for size.
    #[error("merged code is larger, so -Os and -Oz do not try it: compile the file with -O2")]
    OptimisedForSize,
    /// There is no code generator for tiles.
    #[error("only little-endian x86, Arm, AArch64 and RISC-V are supported")]
    Processor,
    /// The nest calls a function of the mathematical library.
    #[error("{0} is called inside the nest: take the coefficients from a table")]
    LibraryCall(String),
    /// The nest calls a function of the module.
    #[error("{0} is not inlined: mark it always_inline")]
    Call(String),
    /// The nest has a volatile or atomic access.
    #[error("a volatile or atomic access must keep its place: work on a plain copy")]
    Volatile,
    /// A loop has `#pragma nounroll`.
    #[error("a loop is kept, as #pragma nounroll or -fno-unroll-loops asks")]
    NoUnroll,
    /// The tracer does not model an instruction.
    #[error("{0} is not supported in a nest")]
    Unsupported(String),
    /// The trace is too long.
    #[error("the nest runs too long to be traced: move the transform to a function of its own")]
    TooLong,
    /// The sizes do not share a few kernels.
    #[error(
        "the layers at different sizes are not alike, or need a table for each: make the size a constant"
    )]
    Irregular,
    /// What is used after the nest differs between its sizes.
    #[error("a counter of the nest is used after it: compute that value from the size")]
    CounterOutlives,
    /// Earlier nests have used up the module's budget.
    #[error("this file has spent its budget on nests that could not be merged: mark the function INSITU_ON")]
    Budget,
    /// Every plan needs a table, and the source does not say where one may go.
    #[error(
        "the merged code needs a new table, and the function has a section of its own: give it a constant table in \
         the section that the new one should be in"
    )]
    Section,
    /// Moving a float between registers, lanes and memory could change it.
    #[error("this processor rounds floats differently in registers, vectors and memory")]
    Rounding,
    /// The same bytes are computed with at several widths.
    #[error("the same bytes are computed with at different widths: use one element type")]
    MixedWidths,
    /// The graph does not fall into layers of small tiles.
    #[error("the results depend on one another in a chain, and do not fall into layers of small tiles")]
    NoLayers,
    /// There is too little to merge.
    #[error(
        "merging would save too little: the nest has few layers, or its arithmetic outweighs its loads and stores"
    )]
    NoGain,
    /// Every plan is too large.
    #[error("the merged code and its tables need about {0} bytes: raise -insitu-growth")]
    Growth(usize),
}

impl Reason {
    /// The name of the remark.
    pub fn kind(&self) -> &'static str {
        match self {
            Reason::UnknownSize => "NestSize",
            Reason::BranchOnData => "NestBranch",
            Reason::UnknownAddress => "NestAddress",
            Reason::ExternalCall(_) | Reason::LibraryCall(_) | Reason::Call(_) | Reason::NotBuiltin(_) => {
                "NestCall"
            }
            Reason::Recursion => "NestRecursion",
            Reason::OptimisedForSize => "NestOptSize",
            Reason::Processor => "NestProcessor",
            Reason::Volatile => "NestVolatile",
            Reason::NoUnroll => "NestNoUnroll",
            Reason::Unsupported(_) => "NestUnsupported",
            Reason::TooLong => "NestTooLong",
            Reason::Irregular | Reason::CounterOutlives => "NestIrregular",
            Reason::Budget => "NestBudget",
            Reason::Section => "NestSection",
            Reason::Rounding => "NestRounding",
            Reason::MixedWidths => "NestWidths",
            Reason::NoLayers => "NestNoLayers",
            Reason::NoGain => "NestNoGain",
            Reason::Growth(_) => "NestGrowth",
        }
    }
}

/// A nest that was turned away.
#[derive(Clone, Debug, thiserror::Error)]
#[error("the layers of this loop nest are not merged: {reason}")]
pub struct Refusal {
    /// Why.
    pub reason: Reason,
    /// The instruction at fault, or the nest's first branch.
    pub at: Value,
}
