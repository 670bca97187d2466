//! What a candidate must keep, whatever it gains. Each promise is checked on the finished machine code of the
//! trial, so it holds for every transformation and every plan.

use insitu_codegen::ir::{Function, Opcode, Value};
use insitu_codegen::leakage::Channel;
use insitu_codegen::machine::Family;
use insitu_codegen::trial::Trial;

use crate::candidate::{Candidate, Transformation};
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
    let is_safe =
        policy == FpRegisters::Always || family != Some(Family::Arm) || stock.traits.uses_fp_registers;
    is_safe && !forbids_fp_registers(function, policy)
}

/// Whether they may not, whatever the original's code is like.
pub fn forbids_fp_registers(function: Function, policy: FpRegisters) -> bool {
    policy == FpRegisters::Never || function.shuns_fp_registers()
}

/// A promise that `candidate` breaks.
pub fn breach(
    stock: &Trial,
    candidate: &Candidate,
    trial: &Trial,
    allows_fp_registers: bool,
) -> Option<Breach> {
    let (before, after) = (&stock.traits, &trial.traits);
    if after.uses_fp_registers && !before.uses_fp_registers && !allows_fp_registers {
        return Some(Breach::FpRegisters);
    }
    let (old, new) = (before.exclusive, after.exclusive);
    if new.loads > old.loads || new.stores > old.stores || new.calls > old.calls {
        return Some(Breach::Exclusive);
    }
    let carries = branches_on_new_carries(candidate, trial).then_some(Channel::Branch);
    trial.leakage.beyond(&stock.leakage).or(carries).map(Breach::Timing)
}

/// Without a carry flag, a sum of more than two words branches on its operands, and so does a comparison of more
/// than one. Other sums of the same inputs would branch on other values, which a comparison of inputs does not show.
fn branches_on_new_carries(candidate: &Candidate, trial: &Trial) -> bool {
    let body = candidate.body();
    let is_new = |it: &Transformation| matches!(it, Transformation::Resynthesise(_) | Transformation::Widen);
    let word = body.module().address_bits();
    let is_long = |each: Value| match each.opcode() {
        Some(Opcode::Add | Opcode::Sub | Opcode::Mul) => each.ty().scalar().int_width() > Some(2 * word),
        Some(Opcode::ICmp) => each.operand(0).ty().scalar().int_width() > Some(word),
        _ => false,
    };
    let written = || body.blocks().iter().map(|block| block.successors().len().saturating_sub(1)).sum();
    candidate.transformations().iter().any(is_new)
        && body.instructions().any(is_long)
        && trial.traits.forks > written()
}
