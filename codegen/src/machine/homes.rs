//! Gives each evicted value a home: a spare register of another bank where the plan allows, or a stack slot.
//!
//! Both are packed greedily. A value occupies its home from where it is saved to its last reload.

use std::collections::BTreeMap;
use std::ops::Range;

use fixedbitset::FixedBitSet;

use super::banks::Place;
use super::gaps::Gaps;
use super::liveness::Analysis;
use super::plan::Steps;
use super::session::Session;
use super::snapshot::{Access, Class, Kind};
use super::{Context, Family};

/// The accesses to memory that a spare register must replace to be worth saving in the prologue.
const WORTH_SAVING: usize = 6;

/// Where a value is while it is not in its register.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug)]
pub enum Home {
    Slot { number: u32, class: u32 },
    Parked { web: u32, class: u32 },
}

struct Guest {
    web: u32,
    place: Place,
    points: Vec<Range<usize>>,
    accesses: usize,
}

/// The homes by web. `pressure` grows by the registers that parked values take.
pub fn assign(
    session: &mut Session,
    context: &Context,
    analysis: &Analysis,
    gaps: &Gaps,
    saved: &[bool],
    spilled: &[bool],
    pressure: &mut [Vec<i16>],
) -> BTreeMap<u32, Home> {
    let mut guests = BTreeMap::new();
    for (index, gap) in gaps.all.iter().enumerate().filter(|&(index, _)| saved[index]) {
        let place = analysis.banks.place(gap.register).expect("an evicted register is in a bank");
        let guest =
            guests.entry(gap.web).or_insert(Guest { web: gap.web, place, points: Vec::new(), accesses: 0 });
        let point = |at: &u32| gaps.point[*at as usize] as usize;
        guest.points.extend(gap.spans.iter().map(|span| span.start as usize..span.end as usize));
        guest.points.extend(gap.readers.iter().map(|at| point(at)..point(at) + 1));
        guest.points.extend(gap.writers.iter().map(|at| point(at) + 1..point(at) + 2));
        guest.accesses += gap.writers.len() + if spilled[index] { gap.readers.len() } else { 0 };
    }
    let mut guests: Vec<Guest> = guests.into_values().collect();
    let mut homes = BTreeMap::new();
    if context.plan.steps.contains(Steps::PARK) {
        let length = |guest: &Guest| guest.points.iter().map(ExactSizeIterator::len).sum::<usize>();
        guests.sort_by_key(|guest| length(guest) / guest.accesses.max(1));
        for bank in 0..analysis.banks.all.len() {
            park(session, context, (analysis, gaps), bank, &guests, pressure, &mut homes);
        }
    }

    guests.retain(|guest| !homes.contains_key(&guest.web));
    guests.sort_by_key(|guest| guest.points.iter().map(|span| span.start).min());
    let mut slots: Vec<(Place, FixedBitSet)> = Vec::new();
    for guest in guests {
        let is_free = |(first, taken): &(Place, FixedBitSet)| {
            (first.bank, first.bytes) == (guest.place.bank, guest.place.bytes)
                && !guest.points.iter().any(|span| taken.contains_any_in_range(span.clone()))
        };
        let number = slots.iter().position(is_free).unwrap_or(slots.len());
        if number == slots.len() {
            slots.push((guest.place, FixedBitSet::with_capacity(2 * gaps.point.len())));
        }
        guest.points.into_iter().for_each(|span| slots[number].1.insert_range(span));
        homes.insert(guest.web, Home::Slot { number: number as u32, class: slots[number].0.class });
    }
    homes
}

/// The class whose registers can hold a value of this bank and size, moved by one instruction each way.
fn spare_class(context: &Context, analysis: &Analysis, bank: usize, bytes: u32) -> Option<&'static str> {
    let bank = &analysis.banks.all[bank];
    let to_floats =
        bank.integer && !bank.float && analysis.code.float_class.is_some() && context.may_use_floats;
    let to_integers = bank.float && !bank.integer;
    match (context.family, bytes) {
        (Family::Arm, 4)
            if bank.class.name == "tGPR" && analysis.code.integer_class == Some(bank.class.id) =>
        {
            Some("hGPR")
        }
        (Family::Arm, 4) if to_floats => Some("SPR"),
        (Family::Arm, 4) if to_integers => Some("rGPR"),
        (Family::AArch64, 4) if to_floats => Some("FPR32"),
        (Family::AArch64, 8) if to_floats => Some("FPR64"),
        (Family::AArch64, 4) if to_integers => Some("GPR32"),
        (Family::AArch64, 8) if to_integers => Some("GPR64"),
        _ => None,
    }
}

/// The registers of `class` that are taken at each point without any parked value. At a call, all are.
fn taken(analysis: &Analysis, gaps: &Gaps, class: &Class, pressure: &[Vec<i16>]) -> Vec<i16> {
    let mut taken = vec![0; 2 * gaps.point.len()];
    for (bank, needed) in analysis.banks.all.iter().zip(pressure).filter(|(bank, _)| bank.class.meets(class))
    {
        let weight = class.overlap(&bank.class.registers[0]).max(1) as i16;
        taken.iter_mut().zip(needed).for_each(|(taken, needed)| *taken += needed * weight);
    }
    for block in &analysis.code.blocks {
        let instructions = || analysis.code.numbered(block.instructions.clone());
        let named = instructions().flat_map(|(_, each)| each.units(Access::empty(), false));
        let named = class.overlap(&named.chain(block.live_units.iter().copied()).collect::<Vec<_>>()) as i16;
        for (at, instruction) in instructions() {
            let point = gaps.point[at as usize] as usize;
            let more =
                if instruction.is(Kind::CALL | Kind::EFFECTS) { class.registers.len() as i16 } else { named };
            taken[point..point + 2].iter_mut().for_each(|taken| *taken += more);
        }
    }
    taken
}

fn park(
    session: &mut Session,
    context: &Context,
    (analysis, gaps): (&Analysis, &Gaps),
    bank: usize,
    guests: &[Guest],
    pressure: &mut [Vec<i16>],
    homes: &mut BTreeMap<u32, Home>,
) {
    let mut classes = BTreeMap::new();
    let mut waiting = Vec::new();
    for guest in
        guests.iter().filter(|guest| usize::from(guest.place.bank) == bank && guest.place.weight == 1)
    {
        if let Some(name) = spare_class(context, analysis, bank, guest.place.bytes) {
            let class = classes.entry(name).or_insert_with(|| session.class_named(name));
            waiting.extend(class.as_ref().map(|class| (guest, class.id)));
        }
    }
    let Some(spare) = classes.into_values().flatten().next() else { return };
    let before = taken(analysis, gaps, &spare, pressure);
    let mut taken = before.clone();
    let limit = spare.registers.len() as i16;
    let in_use = taken.iter().copied().filter(|&taken| taken < limit).max().unwrap_or(0);
    let free = in_use.max(limit - spare.callee_saved as i16);
    for allowed in free..=limit {
        let (mut trial, mut admitted) = (taken.clone(), Vec::new());
        for &(guest, class) in waiting.iter().filter(|(guest, _)| !homes.contains_key(&guest.web)) {
            if guest.points.iter().all(|span| trial[span.clone()].iter().all(|&taken| taken < allowed)) {
                guest
                    .points
                    .iter()
                    .for_each(|span| trial[span.clone()].iter_mut().for_each(|taken| *taken += 1));
                admitted.push((guest, class));
            }
        }
        let gain: usize = admitted.iter().map(|(guest, _)| guest.accesses).sum();
        if allowed > free
            && gain < WORTH_SAVING
            && admitted.len() < waiting.iter().filter(|(guest, _)| !homes.contains_key(&guest.web)).count()
        {
            break;
        }
        homes.extend(
            admitted.into_iter().map(|(guest, class)| (guest.web, Home::Parked { web: guest.web, class })),
        );
        taken = trial;
    }
    for (_, needed) in analysis.banks.all.iter().zip(pressure).filter(|(other, _)| other.class.meets(&spare))
    {
        (0..needed.len()).for_each(|point| needed[point] += taken[point] - before[point]);
    }
}
