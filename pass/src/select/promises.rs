//! What a candidate must keep, whatever it gains. The gate checks each promise on finished machine code.

use std::rc::Rc;

use insitu_codegen::ir::{Effect, Function, Opcode, Value};
use insitu_codegen::leakage::{Channel, Leak};
use insitu_codegen::machine::Family;
use insitu_codegen::trial::{Audit, Trial};

use super::wipes::wipes_a_local;
use crate::candidate::{Candidate, Transformation};
use crate::options::{FloatPolicy, FpRegisters, Options};

/// A promise that a candidate would break.
#[derive(Clone, PartialEq, Eq, Debug, thiserror::Error)]
pub enum Breach {
    #[error(transparent)]
    Timing(Leak),
    #[error(
        "a branch would depend on data that the original keeps from its timing: the carries of other sums"
    )]
    Carries,
    #[error("it would access memory inside an exclusive section")]
    Exclusive,
    #[error("it would use floating-point registers, which the original does not")]
    FpRegisters,
    #[error("it would compute on the x87, where a spill rounds; -insitu-fp=relaxed allows that")]
    ExcessPrecision,
    #[error("its frame would have {bytes} bytes, and -Wframe-larger-than allows {limit}")]
    Frame { bytes: u64, limit: u64 },
    #[error("the function wipes its locals, and {0} more bytes of spill slots would not be wiped")]
    Wipe(u32),
    #[error("the function has a section of its own, and would need {0} outside it")]
    Section(String),
}

impl Breach {
    /// The name of its remark.
    pub fn kind(&self) -> &'static str {
        match self {
            Breach::Timing(Leak { channel: Channel::Branch, .. }) | Breach::Carries => "Branches",
            Breach::Timing(_) => "Timing",
            Breach::Exclusive => "Exclusive",
            Breach::FpRegisters => "FpRegisters",
            Breach::ExcessPrecision => "ExcessPrecision",
            Breach::Frame { .. } => "Frame",
            Breach::Wipe(_) => "Wipe",
            Breach::Section(_) => "Section",
        }
    }

    /// Whether code that needs fewer registers might keep the promise.
    pub fn is_of_stack(&self) -> bool {
        matches!(self, Breach::Frame { .. } | Breach::Wipe(_))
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

/// A candidate's finished code beside what the user would have got.
pub struct Comparison<'a> {
    pub candidate: &'a Candidate,
    pub own: &'a Audit,
    pub stock: &'a Audit,
    /// The stock code of the helpers that it has inlined.
    pub helpers: &'a [Rc<Audit>],
    pub options: &'a Options,
    pub allows_fp_registers: bool,
}

impl Comparison<'_> {
    /// A promise that the candidate breaks, but for that on what its timing tells.
    pub fn breach(&self) -> Option<Breach> {
        let checks =
            [Self::rounding, Self::fp_registers, Self::exclusive, Self::frame, Self::wipe, Self::section];
        let carries = || branches_on_new_carries(self.candidate, &self.own.trial).then_some(Breach::Carries);
        checks.into_iter().find_map(|check| check(self)).or_else(carries)
    }

    fn any_helper(&self, holds: impl Fn(&Audit) -> bool) -> bool {
        self.helpers.iter().any(|helper| holds(helper))
    }

    fn rounding(&self) -> Option<Breach> {
        let rounds = |code: &Audit| code.trial.traits.rounds_in_spills;
        let is_strict = self.options.floats == FloatPolicy::Strict;
        (is_strict && (rounds(self.own) || self.any_helper(rounds))).then_some(Breach::ExcessPrecision)
    }

    fn fp_registers(&self) -> Option<Breach> {
        let uses = |code: &Audit| code.trial.traits.uses_fp_registers;
        if !uses(self.own) || uses(self.stock) || self.allows_fp_registers {
            return None;
        }
        // A helper's use shows that the unit is on, unless the caller may be the one that switches it on.
        let function = self.candidate.source();
        let may_switch = |each: Value| match each.matching_callee() {
            Some(callee) if self.candidate.helpers.contains(&callee) => false,
            _ if each.is(Opcode::Phi) || each.is(Opcode::Alloca) || each.next().is_none() => {
                each.is(Opcode::Invoke)
            }
            _ => each.effect() == Effect::Barrier,
        };
        let is_shown = self.any_helper(uses)
            && !function.shuns_fp_registers()
            && !function.instructions().any(may_switch);
        (!is_shown).then_some(Breach::FpRegisters)
    }

    fn exclusive(&self) -> Option<Breach> {
        let (old, new) = (self.stock.trial.traits.exclusive, self.own.trial.traits.exclusive);
        (new.loads > old.loads || new.stores > old.stores || new.calls > old.calls)
            .then_some(Breach::Exclusive)
    }

    /// A build that LLVM warns of already gets no larger frame either.
    fn frame(&self) -> Option<Breach> {
        let limit: u64 = self.candidate.source().string_attribute("warn-stack-size")?.parse().ok()?;
        let bytes = self.own.stack_bytes;
        (bytes > limit.max(self.stock.stack_bytes)).then_some(Breach::Frame { bytes, limit })
    }

    fn wipe(&self) -> Option<Breach> {
        let slots = |code: &Audit| code.trial.measurement.slot_bytes;
        let of_helpers = self.helpers.iter().map(|helper| slots(helper)).max().unwrap_or(0);
        let more = slots(self.own).saturating_sub(slots(self.stock) + of_helpers);
        let mut sources = self.candidate.helpers.iter().copied().chain([self.candidate.source()]);
        (more > 0 && sources.any(wipes_a_local)).then_some(Breach::Wipe(more))
    }

    /// Such code may run while the rest of the program cannot be read, as when flash is being erased.
    fn section(&self) -> Option<Breach> {
        if !self.candidate.source().as_value().is_placed() {
            return None;
        }
        let is_new =
            |needs: &dyn Fn(&Audit) -> bool| needs(self.own) && !needs(self.stock) && !self.any_helper(needs);
        if is_new(&|code| code.has_constant_pool) {
            return Some(Breach::Section("constants".to_owned()));
        }
        let callee =
            self.own.trial.calls.keys().find(|&name| is_new(&|code| code.trial.calls.contains_key(name)));
        callee.cloned().map(Breach::Section)
    }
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
