//! Places the spills and reloads that an order needs, just before registers are allocated.
//!
//! LLVM's allocator spills whole live ranges by weight, which in long straight code costs far more than
//! evicting the value whose next use is furthest. Once no point needs more registers than there are, it has
//! little left to do. The slots are ordinary spill slots, and LLVM counts the accesses like its own.

use std::collections::BTreeMap;

use insitu_algebra::order::evict::ACCESS;

use super::gaps::{Gap, Gaps, Price, weighted};
use super::homes::{self, Home};
use super::liveness::Analysis;
use super::recipes::Recipes;
use super::replay::{self, Edit, Step};
use super::session::{Register, Session, Slot};
use super::snapshot::{Access, Kind};
use super::{Context, Fault, remat};

/// Whether code can be put at both ends of a gap to keep its value in a slot.
fn can_spill(analysis: &Analysis, gap: &Gap, cannot_be_saved: &[bool]) -> bool {
    let spillable = analysis.banks.place(gap.register).is_some_and(|place| {
        let bank = &analysis.banks.all[usize::from(place.bank)];
        place.bytes > 0 && (bank.integer || bank.float)
    });
    spillable
        && !cannot_be_saved[gap.web as usize]
        && !gap.readers.iter().any(|&at| analysis.code.at(at).is(Kind::NO_RESTORE))
}

/// Lets each gap that ends in a last use from memory cover that use too, since it needs no register, and
/// lowers its price, since it needs no instruction.
fn extend_over_memory_operands(analysis: &Analysis, gaps: &mut Gaps, prices: &mut [Price]) {
    for (index, price) in prices.iter_mut().enumerate() {
        let register = gaps.all[index].register;
        for reader in gaps.all[index].readers.clone() {
            let instruction = analysis.code.at(reader);
            let folds = !instruction.is(Kind::FIXED | Kind::LOAD | Kind::STORE | Kind::TRANSIENT)
                && instruction.is(Kind::COMMUTABLE)
                && !instruction.accesses(register, Access::TIED | Access::PARTIAL | Access::WRITE);
            if folds && gaps.after(reader, register).is_none() {
                let reading = gaps.point[reader as usize];
                gaps.all[index].spans.push(reading..reading + 1);
                price.restore -= weighted(analysis, reader, ACCESS * 3 / 8);
            }
        }
    }
}

pub fn run(session: &mut Session, context: &Context) -> Result<(), Fault> {
    let analysis = Analysis::new(session);
    let code = &analysis.code;
    if code.unusual {
        return Ok(());
    }
    let mut gaps = Gaps::new(&analysis, false);
    let mut prices = gaps.spill_prices(&analysis);
    if context.family.has_memory_operands() {
        extend_over_memory_operands(&analysis, &mut gaps, &mut prices);
    }
    let mut cannot_be_saved = vec![false; gaps.all.len()];
    for gap in &gaps.all {
        cannot_be_saved[gap.web as usize] |= gap.writers.iter().any(|&at| code.at(at).is(Kind::NO_SAVE));
    }
    let spillable = gaps.all.iter().map(|gap| can_spill(&analysis, gap, &cannot_be_saved));
    let mut prices: Vec<_> = spillable.zip(prices).map(|(can, price)| can.then_some(price)).collect();
    let constants = Recipes::constants(&analysis);
    let offers = remat::offer(session, &analysis, &constants, &gaps, &mut prices, context.plan.repeat_cost());

    let mut evicted = vec![false; gaps.all.len()];
    let mut pressure = Vec::new();
    for bank in 0..analysis.banks.all.len() {
        let choice = gaps.evict(&analysis, bank, 0, &prices);
        evicted.iter_mut().zip(choice.evicted).for_each(|(any, this)| *any |= this);
        pressure.push(choice.pressure);
    }
    let spilled: Vec<bool> =
        evicted.iter().zip(&offers).map(|(&evicted, offer)| evicted && offer.is_none()).collect();
    let saved = saved_gaps(&gaps, &spilled);
    let homes = homes::assign(session, context, &analysis, &gaps, &saved, &spilled, &mut pressure);

    let mut edits = Vec::new();
    for (index, gap) in gaps.all.iter().enumerate() {
        let edit = |at: u32, step: Step| Edit { at, register: gap.register, step };
        if saved[index] {
            edits.extend(gap.writers.iter().map(|&at| edit(at, Step::Save(homes[&gap.web]))));
        }
        if let Some(repeats) = offers[index].as_ref().filter(|_| evicted[index]) {
            edits.extend(repeats.iter().map(|(at, recipe)| edit(*at, Step::Repeat(recipe[0]))));
        } else if spilled[index] {
            edits.extend(gap.readers.iter().map(|&at| edit(at, Step::Restore(homes[&gap.web]))));
        }
    }
    if !replay::preserves_values(code, &edits) {
        return Err(Fault::Spills);
    }
    Editor {
        session,
        analysis: &analysis,
        gaps: &gaps,
        evicted: &evicted,
        pressure,
        places: BTreeMap::new(),
    }
    .apply(&edits);
    Ok(())
}

/// The gaps during which a value must be in its home: those spilled, and those that lead to one.
fn saved_gaps(gaps: &Gaps, spilled: &[bool]) -> Vec<bool> {
    let mut saved = spilled.to_vec();
    let mut changed = true;
    while std::mem::take(&mut changed) {
        for gap in 0..saved.len() {
            if !saved[gap] && gaps.sequels(gap as u32).any(|next| saved[next as usize]) {
                (saved[gap], changed) = (true, true);
            }
        }
    }
    saved
}

#[derive(Clone, Copy)]
enum Place {
    Slot(Slot),
    Register(Register),
}

struct Editor<'a> {
    session: &'a mut Session,
    analysis: &'a Analysis,
    gaps: &'a Gaps,
    evicted: &'a [bool],
    pressure: Vec<Vec<i16>>,
    places: BTreeMap<Home, Place>,
}

impl Editor<'_> {
    fn place(&mut self, home: Home) -> Place {
        *self.places.entry(home).or_insert_with(|| match home {
            Home::Slot { class, .. } => Place::Slot(self.session.new_slot(class)),
            Home::Parked { class, .. } => {
                Place::Register(Register::of_virtual(self.session.new_register(class)))
            }
            Home::Fixed { number } => Place::Register(Register(number)),
        })
    }

    fn apply(mut self, edits: &[Edit]) {
        // Thumb can store only its low registers.
        for edit in edits.iter().filter(|edit| !matches!(edit.step, Step::Repeat(_))) {
            let place = self.analysis.banks.place(edit.register).expect("an evicted register is in a bank");
            let bank = &self.analysis.banks.all[usize::from(place.bank)];
            if place.strays && bank.integer && !self.session.constrain(edit.register, bank.class.id) {
                return;
            }
        }
        let mut by_access = BTreeMap::<(u32, u32), Vec<Step>>::new();
        edits.iter().for_each(|edit| by_access.entry((edit.at, edit.register)).or_default().push(edit.step));
        // An instruction that is to be repeated must stay as it is.
        let repeated: BTreeMap<u32, u32> = edits
            .iter()
            .filter_map(|edit| {
                if let Step::Repeat(original) = edit.step { Some((original, edit.register)) } else { None }
            })
            .collect();
        let mut folded_into = None;
        for (&(at, register), steps) in &by_access {
            if folded_into != Some(at) && !repeated.contains_key(&at) && self.fold(at, register, steps) {
                folded_into = Some(at);
            } else {
                steps.iter().for_each(|&step| self.insert(at, register, step));
            }
        }
        for (original, register) in repeated {
            let unread = self.gaps.after(original, register).is_some_and(|gap| self.evicted[gap as usize]);
            if unread && !by_access.contains_key(&(original, register)) {
                self.session.erase(original);
            }
        }
    }

    /// Tries to let the instruction itself access the slot. The value must not be wanted in its register.
    fn fold(&mut self, at: u32, register: u32, steps: &[Step]) -> bool {
        let instruction = self.analysis.code.at(at);
        let accesses =
            [Access::READ, Access::WRITE].iter().filter(|&&way| instruction.accesses(register, way)).count();
        let homes: Vec<Home> = steps.iter().filter_map(Step::home).collect();
        let stays = self.gaps.after(at, register).is_some_and(|gap| !self.evicted[gap as usize]);
        if stays
            || homes.len() != accesses
            || homes.iter().any(|&home| home != homes[0])
            || instruction.is(Kind::META)
        {
            return false;
        }
        matches!(self.place(homes[0]), Place::Slot(slot) if self.session.fold_slot(at, register, slot))
    }

    fn insert(&mut self, at: u32, register: u32, step: Step) {
        match step {
            Step::Save(home) => match self.place(home) {
                Place::Slot(slot) => self.session.store(register, slot, at),
                Place::Register(spare) => self.session.copy(spare, Register::of_virtual(register), at, true),
            },
            Step::Restore(home) => match (self.place(home), self.earliest(at, register)) {
                (Place::Slot(slot), before) => self.session.load(register, slot, before),
                (Place::Register(spare), before) => {
                    self.session.copy(Register::of_virtual(register), spare, before, false)
                }
            },
            Step::Repeat(original) => drop(self.session.duplicate(original, at)),
        }
    }

    /// Where to restore a value for `reader`: on an in-order core, up to a load's latency earlier while a
    /// register is free, and never before the start of the gap.
    fn earliest(&mut self, reader: u32, register: u32) -> u32 {
        let (code, banks) = (&self.analysis.code, &self.analysis.banks);
        let Some(place) = banks.place(register).filter(|_| code.model.in_order()) else { return reader };
        let room = banks.all[usize::from(place.bank)].limit() as i16 - i16::from(place.weight);
        let pressure = &mut self.pressure[usize::from(place.bank)];
        let distance = code.model.load_latency.saturating_sub(1) * code.model.issue_width;
        let mut at = reader;
        while at > code.block_of(reader).instructions.start.max(reader.saturating_sub(distance)) {
            let (previous, point) = (code.at(at - 1), self.gaps.point[at as usize - 1] as usize);
            let points = &mut pressure[point..point + 2];
            if previous.is(Kind::FIXED)
                || previous.accesses(register, Access::all())
                || points.iter().any(|&needed| needed > room)
            {
                break;
            }
            points.iter_mut().for_each(|needed| *needed += i16::from(place.weight));
            at -= 1;
        }
        at
    }
}
