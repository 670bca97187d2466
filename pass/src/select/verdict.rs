//! Why a function stays as it is.

/// Why a function stays as it is.
#[derive(Debug, thiserror::Error)]
pub enum Verdict {
    #[error("insitu is off for this function")]
    Off,
    #[error("the function is {0}")]
    Attribute(&'static str),
    #[error("the back end does not optimise at -O0")]
    Unoptimized,
    #[error("the function takes the address of a label")]
    BlockAddress,
    #[error("the function has more than {0} instructions")]
    TooLarge(usize),
    #[error("it has no large linear block, and no linear code that is short of registers")]
    NoBlock,
    #[error("too many values are live across too many branches to search in reasonable time")]
    TooManyLiveRanges,
    #[error("LLVM's verifier rejects the function as it was given, so no rewrite of it could be verified")]
    Invalid,
    #[error("the function cannot be compiled on its own for measuring")]
    Uncompilable,
    #[error("registers cannot be measured on this target")]
    Unmeasured,
    #[error(
        "a spill rounds on the x87, so any change could change its floats; -insitu-fp=relaxed allows that"
    )]
    ExcessPrecision,
    #[error("no candidate beats the original{0}")]
    NoGain(String),
}

impl Verdict {
    /// The name of its remark.
    pub fn kind(&self) -> &'static str {
        match self {
            Verdict::Off => "Off",
            Verdict::Attribute(_) => "Attribute",
            Verdict::Unoptimized => "Unoptimized",
            Verdict::BlockAddress => "BlockAddress",
            Verdict::TooLarge(_) | Verdict::TooManyLiveRanges => "FunctionTooLarge",
            Verdict::NoBlock => "NoBlock",
            Verdict::Invalid => "Invalid",
            Verdict::Uncompilable => "Uncompilable",
            Verdict::Unmeasured => "Unmeasured",
            Verdict::ExcessPrecision => "ExcessPrecision",
            Verdict::NoGain(_) => "NoGain",
        }
    }
}
