//! Proposing other programs for a function's linear blocks.

use insitu_codegen::ir::{Draft, Function};
use insitu_codegen::target::Target;

use crate::blocks::{Refusal, Survey};
use crate::options::FloatPolicy;
use crate::report::BlockReport;

/// What to propose, and for which machine.
#[derive(Clone, Copy)]
pub struct Request<'a> {
    /// Whether the first variant is to have every block in situ, whatever that costs.
    pub force: bool,
    /// What may happen to floats.
    pub floats: FloatPolicy,
    /// The search budget, from 1 to 3.
    pub effort: u8,
    /// The machine.
    pub target: &'a Target,
    /// How many integer registers the allocator may use.
    pub integer_registers: u32,
    /// How many float or vector registers it may use.
    pub float_registers: u32,
}

/// A copy of the function in which blocks have been replaced.
pub struct Variant {
    /// The forms and strategies that made it, joined by `+`.
    pub name: String,
    /// The copy.
    pub draft: Draft,
    /// Its blocks, with the strategy and program of each.
    pub blocks: Vec<BlockReport>,
    /// Whether this is the variant that `force` asks for, whose order is to be kept.
    pub in_situ: bool,
}

/// The answer to a [`Request`].
#[derive(Default)]
pub struct Proposals {
    /// The variants, the most promising first.
    pub variants: Vec<Variant>,
    /// Why blocks keep their operations.
    pub refusals: Vec<Refusal>,
    /// A message for each candidate that failed its check and was dropped.
    pub faults: Vec<String>,
}

/// The variants of `function` that are worth compiling.
pub fn propose(_function: Function, _survey: &Survey, _request: &Request) -> Proposals {
    Proposals::default()
}
