//! An independent check of spill code. It knows nothing of idle ranges, webs or how spill locations were shared.
//!
//! As in the checker of regalloc2, the function is run symbolically, to a fixed point over all paths. The state says, for each spill location, which
//! register's present value it holds. Saving sets that, writing a register clears every spill location that held it, and
//! where paths join only what all agree on stays. Each restore must find its own register's value, and must
//! lie before every way out of its block, a thrown exception included. Nothing may go into an exclusive section.
//!
//! A cell is memory of the program's own. Saving a value there *borrows* the cell until the program overwrites it.
//! Meanwhile nothing else may access the cell, and the function may not end. The cells' address stays in its register.

use std::collections::{BTreeMap, BTreeSet};

use super::snapshot::{Code, Kind};
use super::spilled::SpillLocation;

/// Code to insert at an instruction.
#[derive(Clone, Copy, Debug)]
pub enum Action {
    /// After it, copy the register to a spill location.
    Save(SpillLocation),
    /// Before it, copy a spill location to the register.
    Restore(SpillLocation),
    /// Before it, run the register's one defining instruction again.
    Repeat(u32),
}

impl Action {
    pub fn location(&self) -> Option<SpillLocation> {
        match *self {
            Action::Save(location) | Action::Restore(location) => Some(location),
            Action::Repeat(_) => None,
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Edit {
    pub at: u32,
    pub register: u32,
    pub action: Action,
}

/// What an instruction of the program does to a cell.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum CellEffect {
    None,
    /// It loads the cell into its one result.
    Reads,
    /// It stores a register to the cell.
    Overwrites,
    /// It may access the cell in any other way.
    Disturbs,
}

#[derive(Clone, PartialEq)]
struct State {
    /// The cells that some path has borrowed.
    borrowed: BTreeSet<u32>,
    held: BTreeMap<SpillLocation, u32>,
    /// The registers that some path has written. Any content will do for the others.
    written: fixedbitset::FixedBitSet,
}

impl State {
    fn holds(&self, location: SpillLocation, register: u32) -> bool {
        !self.written[register as usize] || self.held.get(&location) == Some(&register)
    }

    fn join(&self, other: &State) -> State {
        let claims = self.held.iter().chain(&other.held).map(|(&location, &register)| (location, register));
        let held = claims.filter(|&(location, register)| {
            self.holds(location, register) && other.holds(location, register)
        });
        State {
            borrowed: &self.borrowed | &other.borrowed,
            held: held.collect(),
            written: &self.written | &other.written,
        }
    }
}

/// Whether `original` is the only instruction that writes `register`, and gives the same wherever it runs.
fn is_constant(code: &Code, register: u32, original: u32) -> bool {
    let instruction = code.at(original);
    let writers = (0..).zip(&code.instructions).filter(|(_, each)| each.writes().any(|it| it == register));
    instruction.reads().next().is_none()
        && !instruction.touches_memory()
        && !instruction.is(Kind::FIXED)
        && writers.map(|(at, _): (u32, _)| at).eq([original])
}

/// Whether every instruction still reads the values that it read without the edits. `cells` has, for each cell,
/// the effect of each instruction, and `base` holds their address.
pub fn preserves_values(code: &Code, edits: &[Edit], cells: &[Vec<CellEffect>], base: Option<u32>) -> bool {
    let mut by_instruction = vec![Vec::new(); code.instructions.len()];
    edits.iter().for_each(|edit| by_instruction[edit.at as usize].push(edit));
    let repeated = edits.iter().filter_map(|edit| match edit.action {
        Action::Repeat(original) => Some((edit.register, original)),
        _ => None,
    });
    let mut constants: BTreeSet<(u32, u32)> = repeated.collect();
    constants.retain(|&(register, original)| is_constant(code, register, original));
    let mut entering: Vec<Option<State>> = vec![None; code.blocks.len()];
    entering[0] = Some(State {
        borrowed: BTreeSet::new(),
        held: BTreeMap::new(),
        written: fixedbitset::FixedBitSet::with_capacity(code.classes.len()),
    });
    let mut pending = BTreeSet::from([0]);
    while let Some(block) = pending.pop_first() {
        let mut state = entering[block].clone().expect("a pending block has been reached");
        for (at, instruction) in code.numbered(code.blocks[block].instructions.clone()) {
            let edits = &by_instruction[at as usize];
            let is_wrong = |edit: &&Edit| match edit.action {
                _ if instruction.is(Kind::EXCLUSIVE) || base == Some(edit.register) => true,
                Action::Save(_) => instruction.is(Kind::TERMINATOR),
                Action::Restore(location) => {
                    instruction.is(Kind::SKIPPABLE) || !state.holds(location, edit.register)
                }
                Action::Repeat(original) => {
                    instruction.is(Kind::SKIPPABLE) || !constants.contains(&(edit.register, original))
                }
            };
            if edits.iter().any(is_wrong) {
                return false;
            }
            for (number, effects) in (0..).zip(cells).filter(|(_, it)| it[at as usize] != CellEffect::None) {
                state.held.remove(&SpillLocation::Cell { number });
                if state.borrowed.remove(&number) && effects[at as usize] != CellEffect::Overwrites {
                    return false;
                }
            }
            for register in instruction.writes() {
                state.held.retain(|_, held| *held != register);
                state.written.insert(register as usize);
            }
            for edit in edits {
                if let Action::Save(location) = edit.action {
                    state.held.insert(location, edit.register);
                    if let SpillLocation::Cell { number } = location {
                        state.borrowed.insert(number);
                    }
                }
            }
        }
        if code.blocks[block].successors.is_empty() && !state.borrowed.is_empty() {
            return false;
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
    use crate::machine::snapshot::Instruction;

    const SLOT: SpillLocation = SpillLocation::Slot { number: 0, class: 0 };

    /// Blocks with their successors, whose instructions each write one of two registers.
    fn code(blocks: &[(&[u32], &[u32])]) -> Code {
        let writing = |written: &[u32]| written.iter().map(|&register| op(&[register], &[])).collect();
        fixtures::code(blocks.iter().map(|&(successors, written)| (successors, writing(written))).collect())
    }

    fn preserves_values(code: &Code, edits: &[Edit]) -> bool {
        super::preserves_values(code, edits, &[], None)
    }

    fn save(at: u32, register: u32) -> Edit {
        Edit { at, register, action: Action::Save(SLOT) }
    }

    fn restore(at: u32, register: u32) -> Edit {
        Edit { at, register, action: Action::Restore(SLOT) }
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

    #[test]
    fn a_value_must_be_saved_on_every_path_to_its_restore() {
        let diamond = code(&[(&[1, 2], &[1]), (&[3], &[0]), (&[3], &[0]), (&[], &[1])]);
        assert!(preserves_values(&diamond, &[save(1, 0), save(2, 0), restore(3, 0)]));
        assert!(!preserves_values(&diamond, &[save(1, 0), restore(3, 0)]));
    }

    #[test]
    fn a_location_that_one_path_reuses_has_lost_its_value() {
        let triangle = code(&[(&[1, 2], &[0]), (&[2], &[1]), (&[], &[1])]);
        assert!(preserves_values(&triangle, &[save(0, 0), restore(2, 0)]));
        assert!(!preserves_values(&triangle, &[save(0, 0), save(1, 1), restore(2, 0)]));
    }

    #[test]
    fn a_restore_must_read_the_location_that_was_written() {
        let parked = Action::Restore(SpillLocation::Parked { web: 0, class: 0 });
        let edits = [save(0, 0), Edit { at: 1, register: 0, action: parked }];
        assert!(!preserves_values(&code(&[(&[], &[0, 1])]), &edits));
    }

    #[test]
    fn nothing_goes_into_an_exclusive_section_or_behind_a_terminator() {
        let edits = [save(0, 0), restore(2, 0)];
        for (at, kind) in [(0, Kind::EXCLUSIVE), (2, Kind::EXCLUSIVE), (0, Kind::TERMINATOR)] {
            let mut marked = code(&[(&[], &[0, 1, 1])]);
            assert!(preserves_values(&marked, &edits));
            marked.instructions[at].kind |= kind;
            assert!(!preserves_values(&marked, &edits));
        }
    }

    #[test]
    fn a_borrowed_cell_must_be_overwritten_on_every_path_before_anything_accesses_it() {
        use CellEffect::{Disturbs, None, Overwrites, Reads};
        let cell = SpillLocation::Cell { number: 0 };
        let edits = [(0, Action::Save(cell)), (2, Action::Restore(cell))].map(|(at, action)| Edit {
            at,
            register: 0,
            action,
        });
        let allows = |code: &Code, effects: [CellEffect; 5]| {
            super::preserves_values(code, &edits, &[effects.to_vec()], Some(2))
        };
        let straight = code(&[(&[], &[0, 1, 1, 1, 1])]);
        assert!(allows(&straight, [Reads, None, Overwrites, Disturbs, None]));
        assert!(!allows(&straight, [None; 5]));
        assert!(!allows(&straight, [None, Overwrites, None, None, Overwrites]));
        assert!(!allows(&straight, [None, Reads, None, None, Overwrites]));
        assert!(!allows(&straight, [None, None, None, Disturbs, Overwrites]));
        let effects = [vec![None, None, Overwrites, None, None]];
        assert!(!super::preserves_values(&straight, &edits, &effects, Some(0)));
        let fork = code(&[(&[1, 2], &[0, 1, 1]), (&[], &[1]), (&[], &[1])]);
        assert!(allows(&fork, [None, None, None, Overwrites, Overwrites]));
        assert!(!allows(&fork, [None, None, None, Overwrites, None]));
    }

    #[test]
    fn only_the_one_constant_definition_of_a_register_may_be_repeated() {
        let repeats = |instructions, original| {
            let edit = Edit { at: 2, register: 0, action: Action::Repeat(original) };
            preserves_values(&fixtures::code(vec![(&[], instructions)]), &[edit])
        };
        let (constant, other, reader) = (op(&[0], &[]), op(&[1], &[]), op(&[], &[0]));
        let load = Instruction { kind: Kind::LOAD, ..constant.clone() };
        assert!(repeats(vec![constant.clone(), other.clone(), reader.clone()], 0));
        assert!(!repeats(vec![constant.clone(), other.clone(), reader.clone()], 1));
        assert!(!repeats(vec![constant.clone(), constant, reader.clone()], 0));
        assert!(!repeats(vec![other.clone(), op(&[0], &[1]), reader.clone()], 1));
        assert!(!repeats(vec![load, other, reader], 0));
    }
}
