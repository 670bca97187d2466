//! Gives each evicted value a home: a spare register of another bank where the plan allows, or a stack slot.
//!
//! Both are packed greedily. A value occupies its home from where it is saved to its last reload.

use std::collections::BTreeMap;
use std::ops::Range;

use fixedbitset::FixedBitSet;

use super::Context;
use super::banks::Place;
use super::gaps::Gaps;
use super::liveness::Analysis;
use super::parking::Lot;
use super::plan::Steps;
use super::session::Session;

/// Where a value is while it is not in its register.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug)]
pub enum Home {
    Slot {
        number: u32,
        class: u32,
    },
    /// A virtual register of another bank.
    Parked {
        web: u32,
        class: u32,
    },
    /// A physical register.
    Fixed {
        number: u32,
    },
}

/// A value that needs a home.
pub struct Guest {
    pub web: u32,
    pub place: Place,
    /// When it needs it.
    pub points: Vec<Range<usize>>,
    /// How often it is saved and restored.
    pub accesses: usize,
    /// Whether it passes from one block to another meanwhile.
    pub crosses: bool,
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
        let guest = guests.entry(gap.web).or_insert(Guest {
            web: gap.web,
            place,
            points: Vec::new(),
            accesses: 0,
            crosses: false,
        });
        let point = |at: &u32| gaps.point[*at as usize] as usize;
        guest.points.extend(gap.spans.iter().map(|span| span.start as usize..span.end as usize));
        guest.points.extend(gap.readers.iter().map(|at| point(at)..point(at) + 1));
        guest.points.extend(gap.writers.iter().map(|at| point(at) + 1..point(at) + 2));
        guest.crosses |= gap.crosses;
        guest.accesses += gap.writers.len() + if spilled[index] { gap.readers.len() } else { 0 };
    }
    let mut guests: Vec<Guest> = guests.into_values().collect();
    let mut homes = BTreeMap::new();
    if context.plan.steps.contains(Steps::PARK) {
        let length = |guest: &Guest| guest.points.iter().map(ExactSizeIterator::len).sum::<usize>();
        guests.sort_by_key(|guest| length(guest) / guest.accesses.max(1));
        homes = Lot { context, analysis, gaps }.park(session, &guests, pressure);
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
