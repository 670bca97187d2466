//! Which virtual registers are live where, in SSA form or after it.

use fixedbitset::FixedBitSet;

use super::banks::Banks;
use super::session::Session;
use super::snapshot::{Code, Instruction, Kind};

/// A machine function with what every later step needs to know of it.
pub struct Liveness {
    pub code: Code,
    pub banks: Banks,
    /// The registers live on entry to each block. A phi's result is not among them.
    pub live_in: Vec<FixedBitSet>,
    /// The registers live at the end of each block, with those that a successor's phi takes from it.
    pub live_out: Vec<FixedBitSet>,
}

/// Turns the registers live after an instruction into those live before it.
pub fn step_back(live: &mut FixedBitSet, instruction: &Instruction) {
    instruction.writes().for_each(|register| live.remove(register as usize));
    if !instruction.is(Kind::PHI) {
        instruction.reads().for_each(|register| live.insert(register as usize));
    }
}

impl Liveness {
    pub fn new(session: &mut Session) -> Self {
        let code = session.snapshot();
        Self::of(session, code)
    }

    pub fn of(session: &mut Session, code: Code) -> Self {
        let mut live_in = vec![FixedBitSet::with_capacity(code.classes.len()); code.blocks.len()];
        let mut live_out = live_in.clone();
        for operand in code.instructions.iter().flat_map(|instruction| &instruction.operands) {
            if let Some(from) = operand.from {
                live_out[from as usize].insert(operand.register as usize);
            }
        }
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for (index, block) in code.blocks.iter().enumerate().rev() {
                block.successors.iter().for_each(|&next| live_out[index].union_with(&live_in[next as usize]));
                let mut live = live_out[index].clone();
                code.numbered(block.instructions.clone())
                    .rev()
                    .for_each(|(_, each)| step_back(&mut live, each));
                changed |= live != live_in[index];
                live_in[index] = live;
            }
        }
        Liveness { banks: Banks::new(session, &code), code, live_in, live_out }
    }
}
