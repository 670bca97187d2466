//! Which instructions of Thumb-2 take two bytes instead of four, depending on their registers.

use std::collections::BTreeMap;

use super::session::Session;
use super::snapshot::{Code, Kind};

/// The common instructions that are short if they name only low registers.
const SHORT_IF_LOW: [&str; 8] =
    ["t2LDRi12", "t2STRi12", "t2ADDrr", "t2SUBrr", "t2LSLri", "t2LSRri", "t2ASRri", "t2MVNr"];

/// Those whose result must also overwrite the first operand, and those for which either operand will do.
const SHORT_IF_IN_PLACE: [&str; 2] = ["t2BICrr", "t2SBCrr"];
const SHORT_IF_EITHER_IN_PLACE: [&str; 5] = ["t2EORrr", "t2ANDrr", "t2ORRrr", "t2ADCrr", "t2MUL"];

#[derive(Clone, Copy, PartialEq, Eq)]
enum Condition {
    Low,
    /// Low, with the result in one of so many leading operands.
    InPlace(usize),
    /// A copy, which vanishes if both registers are one.
    Same,
}

/// An instruction that the right registers make two bytes shorter.
pub struct Saving {
    condition: Condition,
    /// Its virtual registers, any result first.
    pub registers: Vec<u32>,
}

impl Saving {
    /// Whether it needs low registers.
    pub fn needs_low(&self) -> bool {
        self.condition != Condition::Same
    }

    /// Whether it is short, given the first unit of each virtual register's physical one.
    pub fn is_made(&self, unit: impl Fn(u32) -> Option<u32>, low_units: &[u32]) -> bool {
        let is_low =
            || self.registers.iter().all(|&it| unit(it).is_some_and(|unit| low_units.contains(&unit)));
        let overwrites =
            |count| self.registers[1..].iter().take(count).any(|&it| unit(it) == unit(self.registers[0]));
        match self.condition {
            Condition::Low => is_low(),
            Condition::InPlace(count) => overwrites(count) && is_low(),
            Condition::Same => overwrites(1),
        }
    }
}

/// The savings that a function offers. Other instruction sets have none.
pub fn savings(session: &mut Session, code: &Code) -> Vec<Saving> {
    let mut conditions = BTreeMap::new();
    let mut savings = Vec::new();
    for instruction in &code.instructions {
        let condition = *conditions.entry(instruction.opcode).or_insert_with(|| {
            match session.opcode_name(instruction.opcode).as_str() {
                name if SHORT_IF_LOW.contains(&name) => Some(Condition::Low),
                name if SHORT_IF_IN_PLACE.contains(&name) => Some(Condition::InPlace(1)),
                name if SHORT_IF_EITHER_IN_PLACE.contains(&name) => Some(Condition::InPlace(2)),
                _ => instruction.is(Kind::COPY).then_some(Condition::Same),
            }
        });
        let registers: Vec<u32> =
            condition.iter().flat_map(|_| instruction.writes().chain(instruction.reads())).collect();
        savings.extend(
            condition.filter(|_| !registers.is_empty()).map(|condition| Saving { condition, registers }),
        );
    }
    if savings.iter().any(Saving::needs_low) { savings } else { Vec::new() }
}
