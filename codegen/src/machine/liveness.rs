//! Which virtual registers are live where, in SSA form or after it.

use fixedbitset::FixedBitSet;
use insitu_algebra::order::MAX_BANKS;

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

    /// For each bank, the registers that each instruction needs while it reads or while it writes.
    pub fn pressure(&self) -> Vec<Vec<u32>> {
        let mut curves = vec![vec![0; self.code.instructions.len()]; self.banks.all.len()];
        for (block, live_out) in self.code.blocks.iter().zip(&self.live_out) {
            let mut live = FixedBitSet::with_capacity(live_out.len());
            let mut needed = [0; MAX_BANKS];
            let mut set = |register: u32, is_live: bool, needed: &mut [u32]| {
                let changes = live[register as usize] != is_live;
                live.set(register as usize, is_live);
                if let Some(usage) = self.banks.bank_use(register).filter(|_| changes) {
                    let (count, weight) = (&mut needed[usize::from(usage.bank)], u32::from(usage.weight));
                    *count = if is_live { *count + weight } else { *count - weight };
                }
            };
            live_out.ones().for_each(|register| set(register as u32, true, &mut needed));
            for (at, instruction) in self.code.numbered(block.instructions.clone()).rev() {
                instruction.writes().for_each(|register| set(register, true, &mut needed));
                let writing = needed;
                instruction.writes().for_each(|register| set(register, false, &mut needed));
                instruction.reads().for_each(|register| set(register, true, &mut needed));
                for (bank, curve) in curves.iter_mut().enumerate() {
                    curve[at as usize] = writing[bank].max(needed[bank]);
                }
            }
        }
        curves
    }
}
