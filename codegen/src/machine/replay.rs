//! An independent check of spill code. It knows nothing of gaps, webs or how homes were shared.
//!
//! The function is run symbolically, to a fixed point over all paths. The state says, for each home, which
//! register's present value it holds. Saving sets that, writing a register clears every home that held it, and
//! where paths join only what all agree on stays. Each restore must find its own register's value, and must
//! lie before every way out of its block, a thrown exception included. Nothing may go into an exclusive section.

use std::collections::BTreeMap;

use super::homes::Home;
use super::snapshot::{Code, Kind};

/// Code to insert at an instruction.
#[derive(Clone, Copy, Debug)]
pub enum Step {
    /// After it, copy the register to a home.
    Save(Home),
    /// Before it, copy a home to the register.
    Restore(Home),
    /// Before it, run the register's one defining instruction again.
    Repeat(u32),
}

impl Step {
    pub fn home(&self) -> Option<Home> {
        match *self {
            Step::Save(home) | Step::Restore(home) => Some(home),
            Step::Repeat(_) => None,
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Edit {
    pub at: u32,
    pub register: u32,
    pub step: Step,
}

#[derive(Clone, PartialEq)]
struct State {
    held: BTreeMap<Home, u32>,
    /// The registers that some path has written. Any content will do for the others.
    written: fixedbitset::FixedBitSet,
}

impl State {
    fn holds(&self, home: Home, register: u32) -> bool {
        !self.written[register as usize] || self.held.get(&home) == Some(&register)
    }

    fn join(&self, other: &State) -> State {
        let claims = self.held.iter().chain(&other.held).map(|(&home, &register)| (home, register));
        let held =
            claims.filter(|&(home, register)| self.holds(home, register) && other.holds(home, register));
        State { held: held.collect(), written: &self.written | &other.written }
    }
}

/// Whether every instruction still reads the values that it read without the edits.
pub fn preserves_values(code: &Code, edits: &[Edit]) -> bool {
    let mut by_instruction = vec![Vec::new(); code.instructions.len()];
    edits.iter().for_each(|edit| by_instruction[edit.at as usize].push(edit));
    let mut entering: Vec<Option<State>> = vec![None; code.blocks.len()];
    entering[0] = Some(State {
        held: BTreeMap::new(),
        written: fixedbitset::FixedBitSet::with_capacity(code.classes.len()),
    });
    let mut pending = std::collections::BTreeSet::from([0]);
    while let Some(block) = pending.pop_first() {
        let mut state = entering[block].clone().expect("a pending block has been reached");
        for (at, instruction) in code.numbered(code.blocks[block].instructions.clone()) {
            let edits = &by_instruction[at as usize];
            let is_wrong = |edit: &&Edit| match edit.step {
                _ if instruction.is(Kind::EXCLUSIVE) => true,
                Step::Save(_) => instruction.is(Kind::TERMINATOR),
                Step::Restore(home) => instruction.is(Kind::SKIPPABLE) || !state.holds(home, edit.register),
                Step::Repeat(_) => instruction.is(Kind::SKIPPABLE),
            };
            if edits.iter().any(is_wrong) {
                return false;
            }
            for register in instruction.writes() {
                state.held.retain(|_, held| *held != register);
                state.written.insert(register as usize);
            }
            for edit in edits {
                if let Step::Save(home) = edit.step {
                    state.held.insert(home, edit.register);
                }
            }
        }
        for &next in &code.blocks[block].successors {
            let known = &mut entering[next as usize];
            let joined = known.as_ref().map_or_else(|| state.clone(), |known| known.join(&state));
            if known.replace(joined.clone()) != Some(joined) {
                pending.insert(next as usize);
            }
        }
    }
    true
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::machine::fixtures::{self, op};

    const SLOT: Home = Home::Slot { number: 0, class: 0 };

    /// Blocks with their successors, whose instructions each write one of two registers.
    fn code(blocks: &[(&[u32], &[u32])]) -> Code {
        let writing = |written: &[u32]| written.iter().map(|&register| op(&[register], &[])).collect();
        fixtures::code(blocks.iter().map(|&(successors, written)| (successors, writing(written))).collect())
    }

    fn save(at: u32, register: u32) -> Edit {
        Edit { at, register, step: Step::Save(SLOT) }
    }

    fn restore(at: u32, register: u32) -> Edit {
        Edit { at, register, step: Step::Restore(SLOT) }
    }

    #[test]
    fn a_restore_must_find_the_latest_value_of_its_own_register() {
        let straight = code(&[(&[], &[0, 1, 0, 1])]);
        assert!(preserves_values(&straight, &[save(0, 0), restore(2, 0)]));
        assert!(!preserves_values(&straight, &[restore(2, 0)]));
        assert!(!preserves_values(&straight, &[save(0, 0), restore(3, 0)]));
        assert!(!preserves_values(&straight, &[save(0, 0), save(1, 1), restore(2, 0)]));
    }

    #[test]
    fn a_restore_must_not_lie_where_an_exception_skips_it() {
        let mut throwing = code(&[(&[], &[0, 1, 1])]);
        throwing.instructions[2].kind |= Kind::SKIPPABLE;
        assert!(preserves_values(&throwing, &[save(0, 0), restore(1, 0)]));
        assert!(!preserves_values(&throwing, &[save(0, 0), restore(2, 0)]));
    }

    #[test]
    fn a_value_written_in_a_loop_must_be_saved_in_it() {
        let looping = code(&[(&[1], &[0]), (&[1], &[1, 0])]);
        assert!(preserves_values(&looping, &[save(0, 0), restore(1, 0), save(2, 0)]));
        assert!(!preserves_values(&looping, &[save(0, 0), restore(1, 0)]));
    }
}
