//! What a rewrite may do, and for which machine.

use insitu_codegen::measure::Registers;
use insitu_codegen::target::Target;

use crate::options::{FloatPolicy, Options};

/// What a rewrite may do, and for which machine.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Constraints<'a> {
    /// Whether every block is to be in situ, whatever that costs.
    pub force: bool,
    /// What may happen to floats.
    pub floats: FloatPolicy,
    /// The search budget, from 1 to 3.
    pub effort: u8,
    /// Whether scalars may be packed into vector registers.
    pub packs: bool,
    /// The most bytes of code that a candidate may have.
    pub most_bytes: Option<u32>,
    /// The machine.
    pub target: &'a Target,
    /// How many registers the allocator may use.
    pub registers: Registers,
}

impl<'a> Constraints<'a> {
    /// Those of the default options.
    pub fn new(target: &'a Target, registers: Registers) -> Self {
        let Options { floats, effort, .. } = Options::default();
        Constraints { force: false, floats, effort, packs: true, most_bytes: None, target, registers }
    }
}
