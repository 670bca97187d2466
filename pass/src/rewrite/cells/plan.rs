//! Plans the loads and stores of a window so that its values fit the registers.
//!
//! When a register is needed, the value whose next use is furthest leaves (Belady's rule). If no cell holds it yet,
//! it goes to a free one, if possible to the cell in which the result that it turns into belongs. A result is stored
//! as soon as its own cell is free. Those that had to wait elsewhere are moved to their cells in the end.

use std::cell::OnceCell;
use std::collections::VecDeque;

use insitu_codegen::ir::{Type, Value};
use insitu_codegen::measure::Registers;
use rustc_hash::{FxHashMap, FxHashSet};

use super::window::Window;

/// How many operations ahead loads are looked for, to be made together.
const LOOKAHEAD: usize = 6;

/// A value takes a high register only if it is needed again within so many operations.
const SOON: usize = 48;

/// An order that leaves so many values without a register or a cell is given up.
const MOST_EXCESS: usize = 64;

/// How the registers are to be used.
#[derive(Clone, Copy)]
pub(crate) struct Budget {
    /// Those that values may take.
    pub registers: Registers,
    /// How many loads are made together where possible.
    pub batch: usize,
    /// Whether an access reaches only 32 words or smaller elements from its base register, as in Thumb-1.
    pub has_short_offsets: bool,
    /// Whether the address of a cell beyond that reach is computed again for each access.
    pub renews_addresses: bool,
    /// How many of Thumb-1's high registers may serve as further cells, which are quicker to reach.
    pub high_registers: usize,
}

#[derive(Clone, Copy)]
pub(super) enum Action {
    Load {
        cell: usize,
        value: Value,
    },
    Store {
        cell: usize,
        value: Value,
    },
    /// Moves a value to a high register, or back.
    Park(Value),
    Unpark(Value),
    Run(Value),
}

/// What is known of a value.
#[derive(Default)]
struct Life {
    /// The operations that are still to read it.
    uses: VecDeque<usize>,
    /// Whether it stays in its register: it has another type than the cells, or later code reads it.
    is_fixed: bool,
    /// The cells in which it must end, and has not yet.
    owed: Vec<usize>,
    /// The cell of the result that it turns into.
    preferred: Option<usize>,
    /// A cell that holds it.
    copy: Option<usize>,
}

struct Planner<'a> {
    window: &'a Window,
    lives: FxHashMap<Value, Life>,
    /// The values in registers, and how many registers there are for them.
    resident: Vec<Value>,
    registers: u32,
    /// The values in high registers, and how many of those there are.
    parked: Vec<Value>,
    high_registers: usize,
    word: u32,
    /// What each cell holds, and whether it may still be written.
    contents: Vec<Option<Value>>,
    is_open: Vec<bool>,
    actions: Vec<Action>,
    evictions: usize,
}

/// The actions, unless all values fit the registers anyway, or the cells are far too few or cannot be put in order.
pub(super) fn plan(window: &Window, budget: Budget) -> Option<Vec<Action>> {
    let accesses: FxHashSet<Value> = window.accesses.iter().copied().collect();
    let operations: Vec<Value> =
        window.instructions.iter().copied().filter(|it| !accesses.contains(it)).collect();
    let mut planner = Planner::new(window, &operations, budget);
    for (at, &operation) in operations.iter().enumerate() {
        let operands = planner.operands(operation);
        planner.fetch(at, &operands, &operations[at + 1..], budget.batch);
        for operand in &operands {
            planner.life(*operand).uses.pop_front();
        }
        planner.release();
        if planner.lives.contains_key(&operation) {
            planner.make_room(planner.weight(operation.ty()), at, &operands);
            planner.resident.push(operation);
        }
        planner.actions.push(Action::Run(operation));
        planner.settle();
        if planner.resident.len()
            > budget.registers.integer.max(budget.registers.float) as usize + MOST_EXCESS
        {
            return None;
        }
    }
    planner.finish()?;
    (planner.evictions > 0).then_some(planner.actions)
}

impl<'a> Planner<'a> {
    fn new(window: &'a Window, operations: &[Value], budget: Budget) -> Self {
        let word = window.end.block().map_or(64, |block| block.function().module().address_bits());
        let in_floats = budget.registers.float > 0 && !is_integer(window.array.ty);
        let mut planner = Planner {
            window,
            lives: FxHashMap::default(),
            resident: Vec::new(),
            parked: Vec::new(),
            high_registers: if window.array.ty.int_width() == Some(word) { budget.high_registers } else { 0 },
            registers: if in_floats { budget.registers.float } else { budget.registers.integer },
            word: if in_floats { 0 } else { word },
            contents: window.cells.iter().map(|cell| cell.initial).collect(),
            is_open: window.cells.iter().map(|cell| cell.last.is_some()).collect(),
            actions: Vec::new(),
            evictions: 0,
        };
        for (at, &operation) in operations.iter().enumerate() {
            planner
                .operands(operation)
                .into_iter()
                .for_each(|operand| planner.life(operand).uses.push_back(at));
        }
        for (index, cell) in window.cells.iter().enumerate() {
            cell.initial.into_iter().for_each(|value| planner.life(value).copy = Some(index));
            if let Some(value) = cell.last {
                planner.life(value).owed.push(index);
                planner.life(value).preferred = Some(index);
            }
        }
        let inside: FxHashSet<Value> = window.instructions.iter().copied().collect();
        for (at, &operation) in operations.iter().enumerate().rev() {
            if planner.weight(operation.ty()) > 0 && operation.users().any(|user| !inside.contains(&user)) {
                let life = planner.life(operation);
                life.is_fixed = true;
                life.uses.push_back(usize::MAX);
            }
            let preferred = planner.lives.get(&operation).and_then(|life| life.preferred);
            let dying = planner.operands(operation).into_iter().find(|it| {
                planner.lives[it].uses.back() == Some(&at) && planner.lives[it].preferred.is_none()
            });
            dying.into_iter().for_each(|operand| planner.life(operand).preferred = preferred);
        }
        // What enters from earlier code is in registers from the start. Constants cost none.
        let read = operations.iter().flat_map(|&operation| planner.operands(operation));
        for value in read.chain(window.cells.iter().filter_map(|cell| cell.last)).collect::<Vec<_>>() {
            planner.life(value).is_fixed |= value.ty() != window.array.ty || value.is_constant();
            if !inside.contains(&value) && !planner.resident.contains(&value) {
                planner.resident.push(value);
            }
        }
        planner
    }

    fn life(&mut self, value: Value) -> &mut Life {
        self.lives.entry(value).or_default()
    }

    /// The registers that a value of this type takes in the cells' bank.
    fn weight(&self, ty: Type) -> u32 {
        let bits =
            ty.scalar().int_width().or(ty.scalar().float_width()).unwrap_or(0) * ty.lanes().unwrap_or(1);
        match self.word {
            0 if is_integer(ty) => 0,
            0 => bits.div_ceil(128),
            word => bits.div_ceil(word),
        }
    }

    /// The distinct values that an operation reads from the cells' bank. Pointers are left to the reserve.
    fn operands(&self, operation: Value) -> Vec<Value> {
        let mut operands: Vec<Value> = Vec::new();
        for operand in operation.operands().map(|operand| self.window.value_of(operand)) {
            let counts = !operand.is_constant() && self.weight(operand.ty()) > 0;
            operands.extend((counts && !operands.contains(&operand)).then_some(operand));
        }
        operands
    }

    fn is_live(&self, value: Value) -> bool {
        self.lives.get(&value).is_some_and(|life| !life.uses.is_empty() || !life.owed.is_empty())
    }

    fn release(&mut self) {
        let resident = std::mem::take(&mut self.resident);
        self.resident = resident.into_iter().filter(|&value| self.is_live(value)).collect();
    }

    /// Whether a cell may be written without losing a value. Its own need not be dead if it is in a register too.
    fn is_free(&self, cell: usize, keeps_copies: bool) -> bool {
        let is_needed = |value: Value| {
            self.is_live(value)
                && self.lives[&value].copy == Some(cell)
                && (keeps_copies || !self.resident.contains(&value))
        };
        self.is_open[cell] && !self.contents[cell].is_some_and(is_needed)
    }

    fn store(&mut self, value: Value, cell: usize) {
        if let Some(old) = self.contents[cell].replace(value) {
            self.life(old).copy.take_if(|copy| *copy == cell);
        }
        self.actions.push(Action::Store { cell, value });
        let life = self.life(value);
        life.copy = Some(cell);
        if life.owed.contains(&cell) {
            life.owed.retain(|&owed| owed != cell);
            self.is_open[cell] = false;
        }
    }

    fn load(&mut self, value: Value) {
        if let Some(position) = self.parked.iter().position(|&other| other == value) {
            self.actions.push(Action::Unpark(self.parked.remove(position)));
            return self.resident.push(value);
        }
        let cell = self.lives[&value].copy.expect("a value that has left its register has a copy");
        self.actions.push(Action::Load { cell, value });
        self.resident.push(value);
    }

    /// Stores the results in registers whose cells are free.
    fn settle(&mut self) {
        for value in self.resident.clone() {
            for cell in self.lives[&value].owed.clone() {
                if self.is_free(cell, false) {
                    self.store(value, cell);
                }
            }
        }
        self.release();
    }

    /// Evicts values that are not needed until after `until`, and says whether `weight` more registers are free.
    fn make_room(&mut self, weight: u32, until: usize, kept: &[Value]) -> bool {
        loop {
            let held = self.resident.iter().filter(|value| !value.is_constant());
            if held.map(|value| self.weight(value.ty())).sum::<u32>() + weight <= self.registers {
                return true;
            }
            let next_use = |value: &Value| self.lives[value].uses.front().copied().unwrap_or(usize::MAX);
            let mut victims = self.resident.clone();
            victims.retain(|it| !self.lives[it].is_fixed && !kept.contains(it) && next_use(it) > until);
            // A value that a cell holds already leaves without a store, which is worth a reload twice as soon.
            let distance = |it: &Value| {
                (next_use(it) - until).saturating_mul(1 + usize::from(self.lives[it].copy.is_some()))
            };
            victims.sort_by_key(|value| std::cmp::Reverse(distance(value)));
            let spare = OnceCell::new();
            if !victims.into_iter().any(|victim| self.evict(victim, until, &spare)) {
                return false;
            }
        }
    }

    /// `spare` remembers the search for any free cell, which fails for all values if it fails for one.
    fn evict(&mut self, value: Value, now: usize, spare: &OnceCell<Option<usize>>) -> bool {
        let life = &self.lives[&value];
        let returns_soon = life.uses.front().is_some_and(|&next| next - now <= SOON);
        if life.copy.is_none() && returns_soon && self.parked.len() < self.high_registers {
            self.actions.push(Action::Park(value));
            self.parked.push(value);
        } else if life.copy.is_none() {
            let preferred = self.lives[&value].preferred.filter(|&cell| self.is_free(cell, false));
            let any =
                |keeps_copies| (0..self.contents.len()).rev().find(|&cell| self.is_free(cell, keeps_copies));
            let Some(cell) = preferred.or_else(|| *spare.get_or_init(|| any(true).or_else(|| any(false))))
            else {
                return false;
            };
            self.store(value, cell);
        }
        self.resident.retain(|&other| other != value);
        self.evictions += 1;
        true
    }

    /// Loads the operands of the operation at `at`, and with them some of those that `following` will miss.
    fn fetch(&mut self, at: usize, operands: &[Value], following: &[Value], batch: usize) {
        let is_missing = |planner: &Self, value: &Value| {
            !planner.resident.contains(value)
                && (planner.lives[value].copy.is_some() || planner.parked.contains(value))
        };
        let mut missing: Vec<Value> = operands.iter().copied().filter(|it| is_missing(self, it)).collect();
        let weight = self.weight(self.window.array.ty);
        if missing.is_empty() {
            return;
        }
        // All room is made first, so that no store comes between the loads.
        let has_room = self.make_room(weight * missing.len() as u32, at, operands);
        for (ahead, &operation) in (at + 1..).zip(following).take(if has_room { LOOKAHEAD } else { 0 }) {
            for operand in self.operands(operation) {
                let is_wanted =
                    missing.len() < batch && is_missing(self, &operand) && !missing.contains(&operand);
                if is_wanted
                    && self.make_room(weight * (missing.len() as u32 + 1), ahead + LOOKAHEAD, operands)
                {
                    missing.push(operand);
                }
            }
        }
        missing.into_iter().for_each(|value| self.load(value));
    }

    /// Moves the results that wait in other cells to their own, following each cycle of that permutation.
    fn finish(&mut self) -> Option<()> {
        let mut next = 0;
        loop {
            self.settle();
            let blocked = self.resident.iter().find_map(|value| self.lives[value].owed.first().copied());
            next += self.is_open[next..].iter().take_while(|&&is_open| !is_open).count();
            let wanted = match blocked {
                Some(cell) => self.contents[cell]?,
                None if next == self.is_open.len() => return Some(()),
                None => self.window.cells[next].last?,
            };
            self.lives[&wanted].copy.filter(|_| !self.resident.contains(&wanted))?;
            self.load(wanted);
        }
    }
}

fn is_integer(ty: Type) -> bool {
    ty.int_width().is_some()
}
