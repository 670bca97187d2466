//! Turns checked saves and restores into instructions.

use std::collections::BTreeMap;

use super::cells::{Cell, Cells};
use super::checker::{Action, CellEffect, Edit};
use super::idle::IdleRanges;
use super::liveness::Liveness;
use super::session::{Register, Session, Slot};
use super::snapshot::{Access, Kind};
use super::spilled::SpillLocation;

#[derive(Clone, Copy)]
enum Allocated {
    Slot(Slot),
    Register(Register),
    Cell(usize),
}

pub struct Editor<'a> {
    session: &'a mut Session,
    liveness: &'a Liveness,
    idle: &'a IdleRanges,
    cells: &'a Cells,
    evicted: &'a [bool],
    pressure: Vec<Vec<i16>>,
    allocated: BTreeMap<SpillLocation, Allocated>,
}

impl<'a> Editor<'a> {
    /// `evicted` has a flag for each idle range, and `pressure` the registers in use at each point of each bank.
    pub fn new(
        session: &'a mut Session,
        liveness: &'a Liveness,
        idle: &'a IdleRanges,
        cells: &'a Cells,
        evicted: &'a [bool],
        pressure: Vec<Vec<i16>>,
    ) -> Self {
        Editor { session, liveness, idle, cells, evicted, pressure, allocated: BTreeMap::new() }
    }

    fn allocate(&mut self, location: SpillLocation) -> Allocated {
        *self.allocated.entry(location).or_insert_with(|| match location {
            SpillLocation::Slot { class, .. } => Allocated::Slot(self.session.new_slot(class)),
            SpillLocation::Parked { class, .. } => {
                Allocated::Register(Register::of_virtual(self.session.new_register(class)))
            }
            SpillLocation::Cell { number } => Allocated::Cell(number as usize),
            SpillLocation::Fixed { number } => Allocated::Register(Register(number)),
        })
    }

    /// Gives the number of loads and stores that it adds on cells.
    pub fn apply(mut self, edits: &[Edit]) -> u32 {
        // Thumb can store only its low registers.
        for edit in edits.iter().filter(|edit| !matches!(edit.action, Action::Repeat(_))) {
            let usage =
                self.liveness.banks.bank_use(edit.register).expect("an evicted register is in a bank");
            let bank = &self.liveness.banks.all[usize::from(usage.bank)];
            if usage.strays && bank.integer && !self.session.constrain(edit.register, bank.class.id) {
                return 0;
            }
        }
        let mut by_access = BTreeMap::<(u32, u32), Vec<Action>>::new();
        edits
            .iter()
            .for_each(|edit| by_access.entry((edit.at, edit.register)).or_default().push(edit.action));
        // An instruction that is to be repeated must stay as it is.
        let repeated: BTreeMap<u32, u32> = edits
            .iter()
            .filter_map(|edit| {
                if let Action::Repeat(original) = edit.action {
                    Some((original, edit.register))
                } else {
                    None
                }
            })
            .collect();
        let (mut folded_into, mut needless, mut on_cells) = (None, Vec::new(), 0);
        for (&(at, register), actions) in &by_access {
            if self.is_own_transfer(at, register, actions) {
                // The value is in its cell already. If it is not wanted in its register, the transfer can go too.
                needless.extend((!self.stays(at, register)).then_some(at));
            } else if folded_into != Some(at)
                && !repeated.contains_key(&at)
                && self.fold(at, register, actions)
            {
                folded_into = Some(at);
            } else {
                actions.iter().for_each(|&action| self.insert(at, register, action));
                on_cells += actions
                    .iter()
                    .filter(|it| matches!(it.location(), Some(SpillLocation::Cell { .. })))
                    .count();
            }
        }
        for location in self.allocated.keys() {
            if let &SpillLocation::Fixed { number } = location {
                self.session.mark_live_ins(number);
            }
        }
        for (original, register) in repeated {
            let unread =
                self.idle.after(original, register).is_some_and(|range| self.evicted[range as usize]);
            if unread && !by_access.contains_key(&(original, register)) {
                self.session.erase(original);
            }
        }
        needless.into_iter().for_each(|at| self.session.erase(at));
        on_cells as u32
    }

    /// Whether a value stays in its register after an instruction.
    fn stays(&self, at: u32, register: u32) -> bool {
        self.idle.after(at, register).is_some_and(|range| !self.evicted[range as usize])
    }

    /// Whether an instruction loads a value from the cell in which it is to be saved, or stores it to the cell from
    /// which it is to be restored for that purpose alone.
    fn is_own_transfer(&self, at: u32, register: u32, actions: &[Action]) -> bool {
        let effect = |number: u32| self.cells.effects[number as usize][at as usize];
        match *actions {
            [Action::Save(SpillLocation::Cell { number })] => effect(number) == CellEffect::Reads,
            [Action::Restore(SpillLocation::Cell { number })] => {
                effect(number) == CellEffect::Overwrites && !self.stays(at, register)
            }
            _ => false,
        }
    }

    /// Tries to let the instruction itself access the slot. The value must not be wanted in its register.
    fn fold(&mut self, at: u32, register: u32, actions: &[Action]) -> bool {
        let instruction = self.liveness.code.at(at);
        let accesses =
            [Access::READ, Access::WRITE].iter().filter(|&&way| instruction.accesses(register, way)).count();
        let locations: Vec<SpillLocation> = actions.iter().filter_map(Action::location).collect();
        if self.stays(at, register)
            || locations.len() != accesses
            || locations.iter().any(|&location| location != locations[0])
            || instruction.is(Kind::META)
        {
            return false;
        }
        matches!(self.allocate(locations[0]), Allocated::Slot(slot) if self.session.fold_slot(at, register, slot))
    }

    fn insert(&mut self, at: u32, register: u32, action: Action) {
        match action {
            Action::Save(location) => match self.allocate(location) {
                Allocated::Slot(slot) => self.session.store(register, slot, at),
                Allocated::Cell(cell) => self.session.store_like(
                    self.cells.all[cell].store,
                    self.cells.all[cell].data,
                    register,
                    at,
                ),
                Allocated::Register(spare) => {
                    self.session.copy(spare, Register::of_virtual(register), at, true)
                }
            },
            Action::Restore(location) => match (self.allocate(location), self.earliest(at, register)) {
                (Allocated::Slot(slot), before) => self.session.load(register, slot, before),
                (Allocated::Cell(cell), before) => {
                    let Cell { store, data, load_opcode, .. } = self.cells.all[cell];
                    self.session.load_like(store, data, load_opcode, register, before)
                }
                (Allocated::Register(spare), before) => {
                    self.session.copy(Register::of_virtual(register), spare, before, false)
                }
            },
            Action::Repeat(original) => drop(self.session.duplicate(original, at)),
        }
    }

    /// Where to restore a value for `reader`: on an in-order core, up to a load's latency earlier while a
    /// register is free, and never before the start of the idle range.
    fn earliest(&mut self, reader: u32, register: u32) -> u32 {
        let (code, banks) = (&self.liveness.code, &self.liveness.banks);
        let Some(usage) = banks.bank_use(register).filter(|_| code.model.in_order()) else { return reader };
        let room = banks.all[usize::from(usage.bank)].limit() as i16 - i16::from(usage.weight);
        let pressure = &mut self.pressure[usize::from(usage.bank)];
        let distance = code.model.load_latency.saturating_sub(1) * code.model.issue_width;
        let mut at = reader;
        while at > code.block_of(reader).instructions.start.max(reader.saturating_sub(distance)) {
            let (previous, point) = (code.at(at - 1), self.idle.point[at as usize - 1] as usize);
            let points = &mut pressure[point..point + 2];
            if previous.is(Kind::FIXED)
                || previous.accesses(register, Access::all())
                || points.iter().any(|&needed| needed > room)
            {
                break;
            }
            points.iter_mut().for_each(|needed| *needed += i16::from(usage.weight));
            at -= 1;
        }
        at
    }
}
