//! Prices finished code by the published timings of the small Cortex-M cores.
//!
//! LLVM has no model of the Cortex-M0, and its model of the M4 lets other instructions hide a load's second
//! cycle. The core does not: only a load that follows another one is a cycle shorter. The figures are those of
//! Arm's technical reference manuals, without wait states.

use rustc_hash::FxHashMap;

use super::session::Session;
use super::snapshot::{Access, Code, Instruction, Kind};
use crate::measure::CoreKind;

/// The cycles that refill the pipeline after a branch is taken, if it has three stages and if it has two.
const REFILL: f64 = 2.0;
const SHORT_REFILL: f64 = 1.0;

/// A guess at the cycles of a callee. It matters only where candidates differ in their calls.
const CALLEE: u32 = 40;

/// The cycles of the instructions whose names have one of these parts. The first row that fits counts.
const FIXED: [(&[&str], u32); 4] = [
    (&["LDRD", "STRD", "VML", "VNML", "VFM", "VFNM"], 3),
    (&["VLDR", "VSTR", "VMOVRRD", "VMOVDRR", "VMOVRRS", "VMOVSRR", "MOVi32imm"], 2),
    (&["VDIV", "VSQRT"], 14),
    (&["DIV"], 7),
];

/// The kinds of instruction whose cycles differ.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Timing {
    Plain,
    /// One word, halfword or byte from or to an integer register.
    Single,
    /// Several registers, which take a cycle each after the first cycle.
    Multiple {
        words_each: u32,
    },
    Fixed(u32),
}

impl Timing {
    fn of(name: &str, instruction: &Instruction) -> Self {
        let has = |parts: &[&str]| parts.iter().any(|part| name.contains(part));
        if has(&["LDM", "STM", "PUSH", "POP"]) {
            return Timing::Multiple { words_each: if has(&["VLDMD", "VSTMD"]) { 2 } else { 1 } };
        }
        if let Some(&(_, cycles)) = FIXED.iter().find(|(parts, _)| has(parts)) {
            return Timing::Fixed(cycles);
        }
        if instruction.is(Kind::LOAD | Kind::STORE) { Timing::Single } else { Timing::Plain }
    }
}

/// Tells instructions' timings, and remembers them by opcode.
#[derive(Default)]
pub struct Timings(FxHashMap<u32, Timing>);

impl Timings {
    fn of(&mut self, session: &mut Session, instruction: &Instruction) -> Timing {
        let Timings(known) = self;
        *known
            .entry(instruction.opcode)
            .or_insert_with(|| Timing::of(&session.opcode_name(instruction.opcode), instruction))
    }

    /// Whether an instruction is a load that can overlap with its neighbours of the same kind.
    pub fn is_pipelined_load(&mut self, session: &mut Session, instruction: &Instruction) -> bool {
        instruction.is(Kind::LOAD) && self.of(session, instruction) == Timing::Single
    }
}

/// Whether the address of `load` needs what `previous` loads.
pub fn waits_for(load: &Instruction, previous: &Instruction) -> bool {
    let loaded = previous.units(Access::WRITE, false).next();
    load.units(Access::READ, false).any(|unit| Some(unit) == loaded)
}

/// The cycles of one call.
pub fn estimate(session: &mut Session, code: &Code, core: CoreKind, has_short_pipeline: bool) -> f64 {
    let refill = if has_short_pipeline { SHORT_REFILL } else { REFILL };
    let mut timings = Timings::default();
    let mut total = 0.0;
    for (index, block) in (0..).zip(&code.blocks) {
        let (mut cycles, mut previous_load) = (0, None);
        for (_, instruction) in code.numbered(block.instructions.clone()).filter(|(_, it)| !it.is(Kind::META))
        {
            let is_load = timings.is_pipelined_load(session, instruction);
            cycles += match timings.of(session, instruction) {
                _ if instruction.is(Kind::CALL) => CALLEE,
                Timing::Single if core == CoreKind::CortexM0 => 2,
                Timing::Single if is_load => {
                    2 - u32::from(previous_load.is_some_and(|it| !waits_for(instruction, it)))
                }
                Timing::Plain | Timing::Single => 1,
                Timing::Multiple { words_each } => 1 + words_each * instruction.transfers,
                Timing::Fixed(cycles) => cycles,
            };
            previous_load = is_load.then_some(instruction);
        }
        // Whatever does not fall through to the next block takes a branch.
        let next = code.blocks.get(index as usize + 1).filter(|_| block.successors.contains(&(index + 1)));
        let taken = block.frequency - next.map_or(0.0, |next| next.frequency.min(block.frequency));
        total += f64::from(cycles) * block.frequency + refill * taken;
    }
    total
}
