//! Places the spills and reloads that an order needs, just before registers are allocated.
//!
//! LLVM's allocator spills whole live ranges by weight, which in long straight code costs far more than
//! evicting the value whose next use is furthest (Belady's rule, which Braun and Hack, 2009, carry over to control flow). Once no point needs more registers than there are, it has
//! little left to do. The slots are ordinary spill slots, and LLVM counts the accesses like its own.

use insitu_algebra::order::evict::ACCESS;

use super::cells::Cells;
use super::chains::RematChains;
use super::checker::{self, Action, Edit};
use super::editor::Editor;
use super::idle::{IdleRange, IdleRanges, Price, weighted};
use super::liveness::Liveness;
use super::session::Session;
use super::snapshot::{Access, Kind};
use super::step::{Context, Fault};
use super::steps::Steps;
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

/// Gives the number of loads and stores that it adds on cells.
pub fn run(session: &mut Session, context: &Context) -> Result<u32, Fault> {
    let liveness = Liveness::new(session);
    let code = &liveness.code;
    if code.unusual {
        return Ok(0);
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
    let uses_cells = context.plan.steps.contains(Steps::IN_ARRAY);
    let cells =
        if uses_cells { Cells::find(session, &liveness, &idle, context.family) } else { Cells::default() };
    let spillable = idle
        .all
        .iter()
        .map(|range| can_spill(&liveness, range, &cannot_be_saved) && cells.base != Some(range.register));
    let mut prices: Vec<_> = spillable.zip(prices).map(|(can, price)| can.then_some(price)).collect();
    let mut constants = RematChains::constants(&liveness);
    cells.base.into_iter().for_each(|base| constants.keep(base));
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
    let values = locations::spilled_values(&liveness, &idle, &saved, &spilled);
    let locations = locations::assign(session, context, &liveness, &idle, &cells, values, &mut pressure);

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
    if !checker::preserves_values(code, &edits, &cells.effects, cells.base) {
        return Err(Fault::Spills);
    }
    let editor = Editor::new(session, &liveness, &idle, &cells, &evicted, pressure);
    Ok(editor.apply(&edits))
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
