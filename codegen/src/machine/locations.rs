//! Gives each evicted value a spill location: a spare register of another bank where the plan allows, or a stack slot.
//!
//! Both are packed greedily. A value occupies its spill location from where it is saved to its last reload.

use std::collections::BTreeMap;

use fixedbitset::FixedBitSet;

use super::banks::BankUse;
use super::idle::IdleRanges;
use super::liveness::Liveness;
use super::parking::SpareRegisters;
use super::plan::Steps;
use super::session::Session;
use super::spilled::{SpillLocation, SpilledValue};
use super::step::Context;

/// The spill locations by web. `pressure` grows by the registers that parked values take.
pub fn assign(
    session: &mut Session,
    context: &Context,
    liveness: &Liveness,
    idle: &IdleRanges,
    saved: &[bool],
    spilled: &[bool],
    pressure: &mut [Vec<i16>],
) -> BTreeMap<u32, SpillLocation> {
    let mut values = BTreeMap::new();
    for (index, range) in idle.all.iter().enumerate().filter(|&(index, _)| saved[index]) {
        let usage = liveness.banks.bank_use(range.register).expect("an evicted register is in a bank");
        let value = values.entry(range.web).or_insert(SpilledValue {
            web: range.web,
            usage,
            points: Vec::new(),
            accesses: 0,
            executed: 0.0,
            crosses: false,
        });
        let point = |at: &u32| idle.point[*at as usize] as usize;
        value.points.extend(range.spans.iter().map(|span| span.start as usize..span.end as usize));
        value.points.extend(range.readers.iter().map(|at| point(at)..point(at) + 1));
        value.points.extend(range.writers.iter().map(|at| point(at) + 1..point(at) + 2));
        value.crosses |= range.crosses;
        for &at in range.writers.iter().chain(range.readers.iter().filter(|_| spilled[index])) {
            value.accesses += 1;
            value.executed += liveness.code.block_of(at).frequency;
        }
    }
    let mut values: Vec<SpilledValue> = values.into_values().collect();
    let mut locations = BTreeMap::new();
    if context.plan.steps.contains(Steps::PARK) {
        let length = |value: &SpilledValue| value.points.iter().map(ExactSizeIterator::len).sum::<usize>();
        values.sort_by_key(|value| (16.0 * length(value) as f64 / value.executed.max(1.0)) as usize);
        locations = SpareRegisters { context, liveness, idle }.park(session, &values, pressure);
    }

    values.retain(|value| !locations.contains_key(&value.web));
    values.sort_by_key(|value| value.points.iter().map(|span| span.start).min());
    let mut slots: Vec<(BankUse, FixedBitSet)> = Vec::new();
    for value in values {
        let is_free = |(first, taken): &(BankUse, FixedBitSet)| {
            (first.bank, first.bytes) == (value.usage.bank, value.usage.bytes)
                && !value.points.iter().any(|span| taken.contains_any_in_range(span.clone()))
        };
        let number = slots.iter().position(is_free).unwrap_or(slots.len());
        if number == slots.len() {
            slots.push((value.usage, FixedBitSet::with_capacity(2 * idle.point.len())));
        }
        value.points.into_iter().for_each(|span| slots[number].1.insert_range(span));
        locations
            .insert(value.web, SpillLocation::Slot { number: number as u32, class: slots[number].0.class });
    }
    locations
}
