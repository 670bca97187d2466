//! What a candidate must keep, whatever it gains. Each promise is checked on the finished machine code of the
//! trial, so it holds for every transformation and every plan.

use insitu_codegen::ir::Function;
use insitu_codegen::leakage::Channel;
use insitu_codegen::machine::Family;
use insitu_codegen::trial::Trial;

use crate::options::FpRegisters;

/// A promise that a candidate would break.
#[derive(Clone, Copy, PartialEq, Eq, Debug, thiserror::Error)]
pub enum Breach {
    #[error("{0} would depend on data that the original keeps from its timing")]
    Timing(Channel),
    #[error("it would access memory inside an exclusive section")]
    Exclusive,
    #[error("it would use floating-point registers, which the original does not")]
    FpRegisters,
}

impl Breach {
    /// The name of its remark.
    pub fn kind(self) -> &'static str {
        match self {
            Breach::Timing(Channel::Branch) => "Branches",
            Breach::Timing(_) => "Timing",
            Breach::Exclusive => "Exclusive",
            Breach::FpRegisters => "FpRegisters",
        }
    }
}

/// Whether integers may be kept, or computed, in floating-point and vector registers. On 32-bit Arm the FPU
/// may be off, and nothing tells a handler from another function, so only the original's own use is proof.
pub fn allows_fp_registers(
    function: Function,
    policy: FpRegisters,
    family: Option<Family>,
    stock: &Trial,
) -> bool {
    let is_chosen = match policy {
        FpRegisters::Always => true,
        FpRegisters::Auto => family != Some(Family::Arm) || stock.traits.uses_fp_registers,
        FpRegisters::Never => false,
    };
    is_chosen && !function.shuns_fp_registers()
}

/// A promise that `candidate` breaks.
pub fn breach(stock: &Trial, candidate: &Trial, allows_fp_registers: bool) -> Option<Breach> {
    let (before, after) = (&stock.traits, &candidate.traits);
    if after.uses_fp_registers && !before.uses_fp_registers && !allows_fp_registers {
        return Some(Breach::FpRegisters);
    }
    if after.exclusive_accesses > before.exclusive_accesses {
        return Some(Breach::Exclusive);
    }
    candidate.leakage.beyond(&stock.leakage).map(Breach::Timing)
}
