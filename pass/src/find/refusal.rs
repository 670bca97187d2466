//! Why a block ends where it does, or stays as it is.

use std::fmt;

use insitu_codegen::ir::Value;

use crate::report::RefusalReport;

/// The most instructions in a block. A larger one is skipped.
pub const MOST_OPERATIONS: usize = 16384;

/// The most inputs, and the most outputs, of a block.
pub const MOST_VALUES: usize = 512;

/// The reason for a [`Refusal`].
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Reason {
    /// The function is `optnone`.
    #[error("the function is marked optnone")]
    OptNone,
    /// The function is `strictfp`.
    #[error("the function is marked strictfp")]
    StrictEnvironment,
    /// Sums in a type that blocks cannot have.
    #[error("values of type {0} are not supported")]
    Type(String),
    /// A product, AND or OR of two values.
    #[error("the block ends at an operation that is not linear in its two operands")]
    Product,
    /// A shift or rotation by a run-time amount.
    #[error("the block ends at a shift by an amount that is not constant")]
    VariableShift,
    /// A right shift, division or remainder of a sum.
    #[error("the block ends at a division, remainder or right shift, which is not linear in its ring")]
    Rounding,
    /// An extension or truncation.
    #[error("the block ends at a change of width")]
    Width,
    /// An XOR of a sum, or a sum of XORs.
    #[error("the block ends at an operation of another ring")]
    MixedRings,
    /// A path leaves the block and comes back.
    #[error("the block is cut, as this operation also depends on it through one that is not linear")]
    NotConvex,
    /// The path runs through memory.
    #[error("the block is cut, as a load that this operation needs may read what the block has stored")]
    Aliasing,
    /// Something with effects stands in the block.
    #[error("the block is cut by a volatile or atomic access or by a call with effects")]
    Barrier,
    /// The block is past the size limit.
    #[error(
        "a block of {operations} operations, {inputs} inputs and {outputs} outputs is skipped; the limits are \
         {MOST_OPERATIONS} operations and {MOST_VALUES} inputs or outputs"
    )]
    TooLarge {
        /// Its instructions.
        operations: usize,
        /// The values that enter.
        inputs: usize,
        /// The values that leave.
        outputs: usize,
    },
    /// The matrix has too many terms to write down.
    #[error("the block keeps its operations, as the entries of its matrix are too long")]
    Intricate,
    /// Floats must keep their rounding.
    #[error(
        "the block keeps its operations; to change them takes reassoc and nsz on each, or -insitu-fp=relaxed"
    )]
    StrictFloats,
    /// The flags allow regrouping, but not this form.
    #[error(
        "the in-situ form would change which infinities and NaNs reach an output, which takes \
         -insitu-fp=relaxed"
    )]
    NonFinite,
    /// The in-situ form of a block of sums has fractions in it.
    #[error("the in-situ form would multiply, and the block does not")]
    Multiplication,
    /// The rounding errors would grow.
    #[error(
        "the in-situ form is ill-conditioned: its bound on rounding errors is {0:.1e} times the original's"
    )]
    IllConditioned(f64),
    /// No candidate is better by the estimate.
    #[error("the block keeps its operations, as no other program for it is estimated to be better")]
    NoGain,
    /// A loop over a table is too long to unroll.
    #[error("a loop over constant coefficients is kept, as it would unroll to {0} instructions")]
    Growth(usize),
    /// Its unrolled form could not be made small enough.
    #[error("a loop over constant coefficients is kept, as its {0} sums would not fit -insitu-growth")]
    Bytes(usize),
    /// The source forbids unrolling it.
    #[error("a loop over constant coefficients is kept, as #pragma nounroll or -fno-unroll-loops asks")]
    NoUnroll,
    /// The function cannot be copied.
    #[error("the function takes the address of one of its basic blocks")]
    BlockAddress,
}

/// Something that was not done.
#[derive(Clone, Debug, PartialEq)]
pub struct Refusal {
    /// Why not.
    pub reason: Reason,
    /// The instruction that it is about, in the surveyed function.
    pub at: Value,
}

impl Refusal {
    /// A stable name for the kind of reason.
    pub fn kind(&self) -> &'static str {
        match self.reason {
            Reason::OptNone => "optnone",
            Reason::StrictEnvironment => "strictfp",
            Reason::Type(_) => "unsupported-type",
            Reason::Product => "nonlinear",
            Reason::VariableShift => "variable-shift",
            Reason::Rounding => "rounding",
            Reason::Width => "width-change",
            Reason::MixedRings => "mixed-rings",
            Reason::NotConvex => "not-convex",
            Reason::Aliasing => "may-alias",
            Reason::Barrier => "barrier",
            Reason::TooLarge { .. } => "too-large",
            Reason::Intricate => "intricate",
            Reason::StrictFloats => "strict-floats",
            Reason::NonFinite => "non-finite",
            Reason::IllConditioned(_) => "ill-conditioned",
            Reason::Multiplication => "multiplication",
            Reason::NoGain => "no-gain",
            Reason::Growth(_) | Reason::Bytes(_) => "unroll-growth",
            Reason::NoUnroll => "nounroll",
            Reason::BlockAddress => "block-address",
        }
    }

    /// The refusal as the report holds it.
    pub fn report(&self) -> RefusalReport {
        RefusalReport { kind: self.kind().into(), message: self.to_string(), location: self.at.location() }
    }
}

impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.reason.fmt(f)
    }
}
