//! Carries out one step.

use insitu_codegen::processor::Processor;

use super::decode::{Effect, Statement};
use super::machine::{Lane, Machine, Slot};
use super::record::{Address, Event};
use crate::op::{ADD, Op};
use crate::refusal::Reason;

impl Machine<'_> {
    pub fn run(&mut self, Statement { action, operands, result }: &Statement) -> Result<(), Reason> {
        self.work += result.lanes.saturating_sub(1) as usize;
        match *action {
            Effect::Nothing => Ok(()),
            Effect::Load { alignment } => self.load(operands, *result, alignment),
            Effect::LoadPointer { load } => self.load_pointer(load, operands[0], *result),
            Effect::Store { alignment } => self.store(operands, alignment),
            Effect::Copy { to_alignment, from_alignment } => {
                self.copy(operands, to_alignment, from_alignment)
            }
            Effect::Fill { alignment } => self.fill(operands, alignment),
            Effect::EndLifetime => {
                if let Lane::Address(address) = self.get(operands[0], 0) {
                    self.trace.events.push(Event::Discard(address.base));
                }
                Ok(())
            }
            Effect::Checked { opcode, is_signed } => {
                let operands = [0, 1].map(|index| (self.get(operands[index], 0), result.width));
                let [value, overflows] = self.checked(opcode, is_signed, operands)?;
                self.set(*result, 0, value);
                self.set(*result, 1, overflows);
                Ok(())
            }
            _ => (0..result.lanes).try_for_each(|lane| {
                let value = compute_lane(self, action, operands, result.width, lane)?;
                self.set(*result, lane, value);
                Ok(())
            }),
        }
    }

    /// Roughly how many machine instructions a step takes.
    pub fn weight(&self, Statement { action, operands, result }: &Statement) -> u64 {
        let Processor { word, vector, .. } = *self.processor;
        let pieces = |slot: &Slot| match slot.lanes {
            0 | 1 => self.processor.pieces(1, slot.width, false),
            // Lanes that LLVM has made run in a vector unit, also in one that tiles cannot use.
            lanes => (lanes * slot.width).div_ceil(vector.max(128)),
        };
        match action {
            Effect::Nothing | Effect::EndLifetime | Effect::Reinterpret | Effect::Offset { .. } => 0,
            Effect::Apply(Op::Extract(_) | Op::SExt | Op::ZExt | Op::Freeze) if result.lanes == 1 => 0,
            Effect::Copy { .. } | Effect::Fill { .. } => {
                let bytes = self.known(self.get(operands[2], 0)).unwrap_or(0);
                16 * bytes as u64 / u64::from(word.max(vector))
            }
            _ => pieces(if result.lanes == 0 { &operands[0] } else { result }).into(),
        }
    }
}

fn compute_lane(
    machine: &mut Machine,
    action: &Effect,
    slots: &[Slot],
    width: u32,
    lane: u32,
) -> Result<Lane, Reason> {
    let operand = |machine: &Machine, index: usize| {
        slots.get(index).map_or((Lane::Poison, 0), |&slot| (machine.get(slot, lane), slot.width))
    };
    let chosen = |machine: &Machine, index: usize| {
        let position = machine.known(machine.get(slots[index], 0));
        let position = position.filter(|&position| position < slots[0].lanes.into());
        position.map(|position| position as u32).ok_or(Reason::UnknownAddress)
    };
    match *action {
        Effect::DisjointOr => machine.disjoint_or(width, &[operand(machine, 0), operand(machine, 1)]),
        Effect::Apply(op) => {
            let operands @ [(left, _), (right, _), _] = [0, 1, 2].map(|index| operand(machine, index));
            let shortcut = match op {
                ADD => machine.step_index(left, right, width),
                Op::Compare(predicate) => machine.compare_indices(predicate, left, right),
                _ => None,
            };
            shortcut.map_or_else(|| machine.apply(op, width, &operands[..slots.len()]), Ok)
        }
        Effect::Reinterpret => machine.reinterpret(slots[0], width, lane),
        Effect::Offset { constant, ref factors } => {
            let Lane::Address(mut address) = operand(machine, 0).0 else { return Ok(Lane::Poison) };
            for (index, &factor) in factors.iter().enumerate() {
                match operand(machine, index + 1) {
                    (Lane::Poison, _) => return Ok(Lane::Poison),
                    index => address = machine.offset(address, index, factor)?,
                }
            }
            let offset = crate::op::signed(address.plus(constant).offset as u128, width) as i64;
            Ok(Lane::Address(Address { offset, ..address }))
        }
        Effect::Shuffle(ref sources) => Ok(sources[lane as usize].map_or(Lane::Poison, |source| {
            machine.get(slots[(source / slots[0].lanes) as usize], source % slots[0].lanes)
        })),
        Effect::ExtractLane => Ok(machine.get(slots[0], chosen(machine, 1)?)),
        Effect::InsertLane => Ok(operand(machine, usize::from(chosen(machine, 2)? == lane)).0),
        Effect::Member(index) => Ok(machine.get(slots[0], index)),
        Effect::Reduce(op) => (1..slots[0].lanes).try_fold(machine.get(slots[0], 0), |sum, lane| {
            machine.apply(op, width, &[(sum, width), (machine.get(slots[0], lane), width)])
        }),
        _ => unreachable!("{action:?} does not work lane by lane"),
    }
}
