//! Keeps evicted values in spare registers of another bank, one move away, instead of on the stack.
//!
//! Integers go to floating-point registers and the other way round; on Thumb-1 they go to the high registers.
//! Spare registers are filled one at a time, busiest values first. One that the prologue would have to save
//! is taken only if it replaces enough accesses to memory, or the last of them.

use std::collections::BTreeMap;

use super::family::Family;
use super::idle::IdleRanges;
use super::liveness::Liveness;
use super::session::Session;
use super::snapshot::{Class, Instruction, Kind};
use super::spilled::{SpillLocation, SpilledValue};
use super::step::Context;

/// The accesses to memory that a spare register must replace to be worth saving in the prologue.
const WORTH_SAVING: usize = 6;

/// Thumb-1's high registers. LLVM cannot spill them, so they are assigned here.
const HIGH: &str = "hGPR";

/// The link register. A long branch in Thumb-1 is a `bl`, so nothing stays there from one block to the next.
const LINK: &str = "GPRlr";

pub struct SpareRegisters<'a> {
    pub context: &'a Context,
    pub liveness: &'a Liveness,
    pub idle: &'a IdleRanges,
}

impl SpareRegisters<'_> {
    /// The class whose registers can hold a value.
    fn spare_class(&self, value: &SpilledValue) -> Option<&'static str> {
        let (code, bank) = (&self.liveness.code, &self.liveness.banks.all[usize::from(value.usage.bank)]);
        let to_floats =
            bank.integer && !bank.float && code.float_class.is_some() && self.context.may_use_floats;
        let to_integers = bank.float && !bank.integer;
        let is_low = bank.class.name == "tGPR" && code.integer_class == Some(bank.class.id);
        match (self.context.family, value.usage.bytes) {
            _ if value.usage.weight != 1 => None,
            (Family::Arm, 4) if is_low => Some(HIGH),
            (Family::Arm, 4) if to_floats => Some("SPR"),
            (Family::Arm, 4) if to_integers => Some("rGPR"),
            (Family::X86, 4) if to_floats => Some("FR32"),
            (Family::X86, 8) if to_floats => Some("FR64"),
            (Family::AArch64, 4) if to_floats => Some("FPR32"),
            (Family::AArch64, 8) if to_floats => Some("FPR64"),
            (Family::AArch64, 4) if to_integers => Some("GPR32"),
            (Family::AArch64, 8) if to_integers => Some("GPR64"),
            _ => None,
        }
    }

    /// The spill locations of the values that find room. `pressure` grows by the registers that they take.
    pub fn park(
        &self,
        session: &mut Session,
        values: &[SpilledValue],
        pressure: &mut [Vec<i16>],
    ) -> BTreeMap<u32, SpillLocation> {
        let mut locations = BTreeMap::new();
        for bank in 0..self.liveness.banks.all.len() as u8 {
            let mut classes = BTreeMap::new();
            let mut waiting = Vec::new();
            for value in values.iter().filter(|value| value.usage.bank == bank) {
                if let Some(name) = self.spare_class(value) {
                    let class = classes.entry(name).or_insert_with(|| session.class_named(name));
                    waiting.extend(class.as_ref().map(|class| (value, class.id)));
                }
            }
            match classes.into_values().flatten().next() {
                Some(spare) if spare.name == HIGH => {
                    self.fill_fixed(&spare, session.class_named(LINK), waiting, &mut locations)
                }
                Some(spare) => self.fill(&spare, waiting, pressure, &mut locations),
                None => {}
            }
        }
        locations
    }

    /// The points of the calls, the assembly statements and the instructions of a further kind, at which nothing
    /// is parked.
    fn closed(&self, further: Kind) -> impl Iterator<Item = usize> {
        let instructions = self.liveness.code.instructions.iter().zip(&self.idle.point);
        let closes = move |each: &Instruction| {
            each.is(Kind::CALL | Kind::ASSEMBLY) || each.is(further) && !each.is(Kind::BRANCH)
        };
        instructions
            .filter(move |(each, _)| closes(each))
            .flat_map(|(_, &point)| [point as usize, point as usize + 1])
    }

    fn fill(
        &self,
        spare: &Class,
        mut waiting: Vec<(&SpilledValue, u32)>,
        pressure: &mut [Vec<i16>],
        locations: &mut BTreeMap<u32, SpillLocation>,
    ) {
        let banks = &self.liveness.banks.all;
        let host = banks.iter().position(|bank| bank.class.meets(spare));
        let mut taken = match host {
            Some(host) => {
                let weight = spare.overlap(&banks[host].class.registers[0]).max(1) as i16;
                pressure[host].iter().map(|needed| needed.saturating_mul(weight)).collect()
            }
            None => self.idle.held(self.liveness, spare),
        };
        let limit = spare.registers.len() as i16;
        let free = taken.iter().copied().fold(limit - spare.callee_saved as i16, i16::max).min(limit);
        // A volatile store may switch the FPU off.
        self.closed(Kind::EFFECTS).for_each(|point| taken[point] = limit);
        for allowed in free..=limit {
            let Some(admitted) = admit(&mut waiting, &mut taken, allowed, allowed > free) else { break };
            for (value, class) in admitted {
                locations.insert(value.web, SpillLocation::Parked { web: value.web, class });
                for (host, span) in
                    host.into_iter().flat_map(|host| value.points.iter().map(move |span| (host, span)))
                {
                    pressure[host][span.clone()].iter_mut().for_each(|needed| *needed += 1);
                }
            }
        }
    }

    fn fill_fixed(
        &self,
        spare: &Class,
        link: Option<Class>,
        mut waiting: Vec<(&SpilledValue, u32)>,
        locations: &mut BTreeMap<u32, SpillLocation>,
    ) {
        let free = spare.registers.len() - spare.callee_saved as usize;
        for (index, (units, &number)) in spare.registers.iter().zip(&spare.numbers).enumerate() {
            let alone = Class { registers: vec![units.clone()], callee_saved: 0, ..spare.clone() };
            let mut taken = self.idle.held(self.liveness, &alone);
            self.closed(Kind::empty()).for_each(|point| taken[point] = 1);
            let is_link = link.as_ref().is_none_or(|link| link.meets(&alone));
            let barred: Vec<_> = waiting.extract_if(.., |(value, _)| is_link && value.crosses).collect();
            let admitted = admit(&mut waiting, &mut taken, 1, index >= free).unwrap_or_default();
            waiting.extend(barred);
            locations
                .extend(admitted.into_iter().map(|(value, _)| (value.web, SpillLocation::Fixed { number })));
        }
    }
}

/// Takes the values that fit while at most `allowed` registers are taken, unless that is not worth `saving`
/// a register.
fn admit<'a>(
    waiting: &mut Vec<(&'a SpilledValue, u32)>,
    taken: &mut Vec<i16>,
    allowed: i16,
    saving: bool,
) -> Option<Vec<(&'a SpilledValue, u32)>> {
    let mut trial = taken.clone();
    let (admitted, left): (Vec<_>, Vec<_>) = waiting.iter().partition(|(value, _)| {
        let fits = value.points.iter().all(|span| trial[span.clone()].iter().all(|&taken| taken < allowed));
        value
            .points
            .iter()
            .filter(|_| fits)
            .for_each(|span| trial[span.clone()].iter_mut().for_each(|taken| *taken += 1));
        fits
    });
    let gain: usize = admitted
        .iter()
        .map(|(value, _): &(&SpilledValue, u32)| value.sites.len().max(value.executed as usize))
        .sum();
    (!saving || gain >= WORTH_SAVING || left.is_empty()).then(|| {
        (*waiting, *taken) = (left, trial);
        admitted
    })
}
