//! Gives each evicted value a spill location: a spare register of another bank or a cell where the plan allows,
//! and otherwise a stack slot.
//!
//! All are packed greedily. A value occupies its spill location from where it is saved to its last reload.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use fixedbitset::FixedBitSet;

use super::banks::BankUse;
use super::cells::{Cells, observed_registers};
use super::idle::{IdleRanges, merged};
use super::liveness::Liveness;
use super::packing;
use super::parking::SpareRegisters;
use super::session::Session;
use super::spilled::{SpillLocation, SpilledValue};
use super::step::Context;
use super::steps::Steps;

/// The values that are in their spill locations during the `saved` idle ranges, and only there during the `spilled` ones.
pub fn spilled_values(
    liveness: &Liveness,
    idle: &IdleRanges,
    saved: &[bool],
    spilled: &[bool],
) -> Vec<SpilledValue> {
    let mut values = BTreeMap::new();
    for (index, range) in idle.all.iter().enumerate().filter(|&(index, _)| saved[index]) {
        let usage = liveness.banks.bank_use(range.register).expect("an evicted register is in a bank");
        let value = values.entry(range.web).or_insert(SpilledValue {
            web: range.web,
            register: range.register,
            usage,
            points: Vec::new(),
            sites: Vec::new(),
            executed: 0.0,
            crosses: false,
        });
        let point = |at: &u32| idle.point[*at as usize] as usize;
        value.points.extend(range.spans.iter().map(|span| span.start as usize..span.end as usize));
        value.points.extend(range.readers.iter().map(|at| point(at)..point(at) + 1));
        value.points.extend(range.writers.iter().map(|at| point(at) + 1..point(at) + 2));
        value.crosses |= range.crosses;
        for &at in range.writers.iter().chain(range.readers.iter().filter(|_| spilled[index])) {
            value.sites.push(at);
            value.executed += liveness.code.block_of(at).frequency;
        }
    }
    let joined = |value: SpilledValue| SpilledValue { points: merged(value.points), ..value };
    values.into_values().map(joined).collect()
}

/// How often values are given spare registers and cells, each time with those that found neither going first.
const ROUNDS: usize = 4;

/// The spill locations by web. `pressure` grows by the registers that parked values take.
pub fn assign(
    session: &mut Session,
    context: &Context,
    liveness: &Liveness,
    idle: &IdleRanges,
    cells: &Cells,
    mut values: Vec<SpilledValue>,
    pressure: &mut Vec<Vec<i16>>,
) -> BTreeMap<u32, SpillLocation> {
    let (parks, has_cells) = (context.plan.steps.contains(Steps::PARK), !cells.all.is_empty());
    let observed = has_cells.then(|| observed_registers(&liveness.code, context.family));
    let length = |value: &SpilledValue| value.points.iter().map(ExactSizeIterator::len).sum::<usize>();
    values.sort_by_key(|value| (16.0 * length(value) as f64 / value.executed.max(1.0)) as usize);
    let mut rounds = Vec::new();
    for _ in 0..if parks && has_cells { ROUNDS } else { 1 } {
        let (mut locations, mut pressure) = (BTreeMap::new(), pressure.clone());
        if parks {
            locations = SpareRegisters { context, liveness, idle }.park(session, &values, &mut pressure);
        }
        if let Some(observed) = &observed {
            let is_open = |value: &&SpilledValue| {
                !locations.contains_key(&value.web) && !observed[value.register as usize]
            };
            locations.extend(packing::pack(cells, values.iter().filter(is_open).collect()));
        }
        values.sort_by_key(|value| locations.contains_key(&value.web));
        let is_complete = locations.len() == values.len();
        rounds.push((locations, pressure));
        if is_complete {
            break;
        }
    }
    let mut locations;
    (locations, *pressure) =
        rounds.into_iter().min_by_key(|(locations, _)| Reverse(locations.len())).expect("there is a round");
    values.retain(|value| !locations.contains_key(&value.web));
    assign_slots(values, 2 * idle.point.len(), &mut locations);
    locations
}

fn assign_slots(mut values: Vec<SpilledValue>, points: usize, locations: &mut BTreeMap<u32, SpillLocation>) {
    values.sort_by_key(SpilledValue::start);
    let mut slots: Vec<(BankUse, FixedBitSet)> = Vec::new();
    for value in values {
        let is_free = |(first, taken): &(BankUse, FixedBitSet)| value.fits(*first, taken);
        let number = slots.iter().position(is_free).unwrap_or(slots.len());
        if number == slots.len() {
            slots.push((value.usage, FixedBitSet::with_capacity(points)));
        }
        value.points.into_iter().for_each(|span| slots[number].1.insert_range(span));
        locations
            .insert(value.web, SpillLocation::Slot { number: number as u32, class: slots[number].0.class });
    }
}
