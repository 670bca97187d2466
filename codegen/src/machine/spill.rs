//! Places the spills and reloads that an order needs, just before registers are allocated.
//!
//! LLVM's allocator spills whole live ranges by weight, which in long straight code costs far more than
//! evicting the value whose next use is furthest (Belady's rule, which Braun and Hack, 2009, carry over to control flow). Once no point needs more registers than there are, it has
//! little left to do. The slots are ordinary spill slots, and LLVM counts the accesses like its own.

use std::collections::BTreeMap;

use insitu_algebra::order::evict::ACCESS;

use super::chains::RematChains;
use super::checker::{self, Action, Edit};
use super::idle::{IdleRange, IdleRanges, Price, weighted};
use super::liveness::Liveness;
use super::session::{Register, Session, Slot};
use super::snapshot::{Access, Kind};
use super::spilled::SpillLocation;
use super::step::{Context, Fault};
use super::{locations, remat};

/// Whether code can be put at both ends of an idle range to keep its value in a slot.
fn can_spill(liveness: &Liveness, range: &IdleRange, cannot_be_saved: &[bool]) -> bool {
    let spillable = liveness.banks.bank_use(range.register).is_some_and(|usage| {
        let bank = &liveness.banks.all[usize::from(usage.bank)];
        usage.bytes > 0 && (bank.integer || bank.float)
    });
    spillable
        && !cannot_be_saved[range.web as usize]
        && !range.readers.iter().any(|&at| liveness.code.at(at).is(Kind::NO_RESTORE))
}

/// Lets each idle range that ends in a last use from memory cover that use too, since it needs no register, and
/// lowers its price, since it needs no instruction.
fn extend_over_memory_operands(liveness: &Liveness, idle: &mut IdleRanges, prices: &mut [Price]) {
    for (index, price) in prices.iter_mut().enumerate() {
        let register = idle.all[index].register;
        for reader in idle.all[index].readers.clone() {
            let instruction = liveness.code.at(reader);
            let folds = !instruction.is(Kind::FIXED | Kind::LOAD | Kind::STORE | Kind::TRANSIENT)
                && instruction.is(Kind::COMMUTABLE)
                && !instruction.accesses(register, Access::TIED | Access::PARTIAL | Access::WRITE);
            if folds && idle.after(reader, register).is_none() {
                let reading = idle.point[reader as usize];
                idle.all[index].spans.push(reading..reading + 1);
                price.restore -= weighted(liveness, reader, ACCESS * 3 / 8);
            }
        }
    }
}

pub fn run(session: &mut Session, context: &Context) -> Result<(), Fault> {
    let liveness = Liveness::new(session);
    let code = &liveness.code;
    if code.unusual {
        return Ok(());
    }
    let mut idle = IdleRanges::new(&liveness, false);
    let mut prices = idle.spill_prices(&liveness);
    if context.family.has_memory_operands() {
        extend_over_memory_operands(&liveness, &mut idle, &mut prices);
    }
    let mut cannot_be_saved = vec![false; idle.all.len()];
    for range in &idle.all {
        cannot_be_saved[range.web as usize] |= range.writers.iter().any(|&at| code.at(at).is(Kind::NO_SAVE));
    }
    let spillable = idle.all.iter().map(|range| can_spill(&liveness, range, &cannot_be_saved));
    let mut prices: Vec<_> = spillable.zip(prices).map(|(can, price)| can.then_some(price)).collect();
    let constants = RematChains::constants(&liveness);
    let offers = remat::offer(session, &liveness, &constants, &idle, &mut prices, context.plan.repeat_cost());

    let mut evicted = vec![false; idle.all.len()];
    let mut pressure = Vec::new();
    for bank in 0..liveness.banks.all.len() {
        let choice = idle.evict(&liveness, bank, 0, &prices);
        evicted.iter_mut().zip(choice.evicted).for_each(|(any, this)| *any |= this);
        pressure.push(choice.pressure);
    }
    let spilled: Vec<bool> =
        evicted.iter().zip(&offers).map(|(&evicted, offer)| evicted && offer.is_none()).collect();
    let saved = saved_ranges(&idle, &spilled);
    let locations = locations::assign(session, context, &liveness, &idle, &saved, &spilled, &mut pressure);

    let mut edits = Vec::new();
    for (index, range) in idle.all.iter().enumerate() {
        let edit = |at: u32, action: Action| Edit { at, register: range.register, action };
        if saved[index] {
            edits.extend(range.writers.iter().map(|&at| edit(at, Action::Save(locations[&range.web]))));
        }
        if let Some(repeats) = offers[index].as_ref().filter(|_| evicted[index]) {
            edits.extend(repeats.iter().map(|(at, chain)| edit(*at, Action::Repeat(chain[0]))));
        } else if spilled[index] {
            edits.extend(range.readers.iter().map(|&at| edit(at, Action::Restore(locations[&range.web]))));
        }
    }
    if !checker::preserves_values(code, &edits) {
        return Err(Fault::Spills);
    }
    Editor {
        session,
        liveness: &liveness,
        idle: &idle,
        evicted: &evicted,
        pressure,
        allocated: BTreeMap::new(),
    }
    .apply(&edits);
    Ok(())
}

/// The idle ranges during which a value must be in its spill location: those spilled, and those that lead to one.
fn saved_ranges(idle: &IdleRanges, spilled: &[bool]) -> Vec<bool> {
    let mut saved = spilled.to_vec();
    let mut changed = true;
    while std::mem::take(&mut changed) {
        for range in 0..saved.len() {
            if !saved[range] && idle.sequels(range as u32).any(|next| saved[next as usize]) {
                (saved[range], changed) = (true, true);
            }
        }
    }
    saved
}

#[derive(Clone, Copy)]
enum Allocated {
    Slot(Slot),
    Register(Register),
}

struct Editor<'a> {
    session: &'a mut Session,
    liveness: &'a Liveness,
    idle: &'a IdleRanges,
    evicted: &'a [bool],
    pressure: Vec<Vec<i16>>,
    allocated: BTreeMap<SpillLocation, Allocated>,
}

impl Editor<'_> {
    fn allocate(&mut self, location: SpillLocation) -> Allocated {
        *self.allocated.entry(location).or_insert_with(|| match location {
            SpillLocation::Slot { class, .. } => Allocated::Slot(self.session.new_slot(class)),
            SpillLocation::Parked { class, .. } => {
                Allocated::Register(Register::of_virtual(self.session.new_register(class)))
            }
            SpillLocation::Fixed { number } => Allocated::Register(Register(number)),
        })
    }

    fn apply(mut self, edits: &[Edit]) {
        // Thumb can store only its low registers.
        for edit in edits.iter().filter(|edit| !matches!(edit.action, Action::Repeat(_))) {
            let usage =
                self.liveness.banks.bank_use(edit.register).expect("an evicted register is in a bank");
            let bank = &self.liveness.banks.all[usize::from(usage.bank)];
            if usage.strays && bank.integer && !self.session.constrain(edit.register, bank.class.id) {
                return;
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
        let mut folded_into = None;
        for (&(at, register), actions) in &by_access {
            if folded_into != Some(at) && !repeated.contains_key(&at) && self.fold(at, register, actions) {
                folded_into = Some(at);
            } else {
                actions.iter().for_each(|&action| self.insert(at, register, action));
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
    }

    /// Tries to let the instruction itself access the slot. The value must not be wanted in its register.
    fn fold(&mut self, at: u32, register: u32, actions: &[Action]) -> bool {
        let instruction = self.liveness.code.at(at);
        let accesses =
            [Access::READ, Access::WRITE].iter().filter(|&&way| instruction.accesses(register, way)).count();
        let locations: Vec<SpillLocation> = actions.iter().filter_map(Action::location).collect();
        let stays = self.idle.after(at, register).is_some_and(|range| !self.evicted[range as usize]);
        if stays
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
                Allocated::Register(spare) => {
                    self.session.copy(spare, Register::of_virtual(register), at, true)
                }
            },
            Action::Restore(location) => match (self.allocate(location), self.earliest(at, register)) {
                (Allocated::Slot(slot), before) => self.session.load(register, slot, before),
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
