//! Builds a kernel whose lanes are the halves or bytes of a 32-bit register.
//!
//! Logic works on all lanes at once anywhere, and so do sums with Arm's DSP instructions. Those also multiply
//! either half of a register, so a half is left where it is, with whatever lies beside it, until a whole word is
//! needed. Every other operation is done lane by lane.

use insitu_codegen::ir::{Builder, Opcode, Value};
use rustc_hash::FxHashMap;

use super::operation::{apply, coerce};
use super::position::{Lowering, Position};
use crate::kernel::{Action, Kernel, ValueId};
use crate::op::{ADD, AND, MUL, OR, Op, SUB, XOR, mask};
use crate::schedule::{Location, Origin, element_bytes};

const WORD: u32 = 32;

/// One lane: the bits of `holder` from `shift` up. A lane that is narrower than a word has a word as its holder.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Part {
    holder: Value,
    shift: u32,
}

#[derive(Default)]
pub struct Words {
    values: FxHashMap<ValueId, Vec<Part>>,
    /// The words that were loaded from the table, by their stream and displacement.
    table_words: FxHashMap<(usize, i64), Value>,
    packed: FxHashMap<Vec<Part>, Value>,
}

fn part(builder: &Builder, value: Value) -> Part {
    let (value, word) = (coerce(builder, value, false), builder.target_module().int_type(WORD));
    let is_narrow = value.ty().int_width().is_some_and(|width| width < WORD);
    Part { holder: if is_narrow { builder.cast(Opcode::ZExt, value, word) } else { value }, shift: 0 }
}

fn unpacked(holder: Value, width: u32) -> Vec<Part> {
    (0..WORD).step_by(width as usize).map(|shift| Part { holder, shift }).collect()
}

/// A lane as a value of its own width.
fn scalar(builder: &Builder, Part { holder, shift }: Part, width: u32) -> Value {
    if width < WORD { apply(builder, Op::Extract(shift as u8), width, &[holder]) } else { holder }
}

impl Words {
    /// The word that holds all lanes, in the form that Arm's `pkhbt` and `pkhtb` are selected from.
    fn pack(&mut self, builder: &Builder, id: ValueId, width: u32) -> Value {
        let parts = &self.values[&id];
        if *parts == unpacked(parts[0].holder, width) {
            return parts[0].holder;
        }
        let with = |opcode, value: Value, constant: u128| {
            builder.binary(opcode, value, value.ty().const_int(constant))
        };
        let placed = |(&Part { holder, shift }, place): (&Part, u32)| {
            let moved = match shift.cmp(&place) {
                std::cmp::Ordering::Less => with(Opcode::Shl, holder, (place - shift).into()),
                std::cmp::Ordering::Greater => with(Opcode::LShr, holder, (shift - place).into()),
                std::cmp::Ordering::Equal => holder,
            };
            let is_alone = shift.abs_diff(place) == WORD - width;
            if is_alone { moved } else { with(Opcode::And, moved, mask(width) << place) }
        };
        *self.packed.entry(parts.clone()).or_insert_with(|| {
            let lanes = parts.iter().zip((0..).step_by(width as usize)).map(placed);
            lanes.reduce(|low, high| builder.binary(Opcode::Or, low, high)).expect("a word has lanes")
        })
    }

    fn load(&mut self, position: &Position, location: Location, width: u32) -> Part {
        let (builder, stream) = (position.around.builder, &position.sweep.schedule.streams[location.stream]);
        let module = builder.target_module();
        let within = location.displacement % 4;
        if stream.origin == Origin::Table && width < WORD && stream.step % 4 == 0 {
            let displacement = location.displacement - within;
            let holder = *self.table_words.entry((location.stream, displacement)).or_insert_with(|| {
                let (address, alignment) = position.address(Location { displacement, ..location });
                builder.load_aligned(module.int_type(WORD), address, alignment)
            });
            return Part { holder, shift: 8 * within as u32 };
        }
        let (address, alignment) = position.address(location);
        part(builder, builder.load_aligned(module.int_type(width), address, alignment))
    }

    /// The two factors of a product as halves of registers, if they are such.
    fn halves(&self, kernel: &Kernel, product: ValueId, lane: usize) -> Option<[Part; 2]> {
        let instruction = Some(&kernel[product]).filter(|each| each.action == Action::Apply(MUL))?;
        let half = |id: ValueId| {
            let is_extended = instruction.width == WORD && kernel[id].action == Action::Apply(Op::SExt);
            let id = if is_extended { kernel[id].operands[0] } else { id };
            Some(self.values[&id][lane]).filter(|part| kernel[id].width == 16 && part.shift % 16 == 0)
        };
        Some([half(instruction.operands[0])?, half(instruction.operands[1])?])
    }

    /// A product of halves, or the sum of one and a word.
    fn multiply(&self, builder: &Builder, kernel: &Kernel, id: ValueId, lane: usize) -> Option<Part> {
        let instruction = &kernel[id];
        let fused = |product: usize| {
            let is_sum = instruction.action == Action::Apply(ADD) && instruction.width == WORD;
            let (product, other) =
                is_sum.then(|| (instruction.operands[product], instruction.operands[1 - product]))?;
            let is_only_use =
                kernel.instructions.iter().filter(|user| user.operands.contains(&product)).count() == 1;
            Some((
                self.halves(kernel, product, lane).filter(|_| is_only_use)?,
                Some(self.values[&other][lane].holder),
            ))
        };
        let alone = self.halves(kernel, id, lane).map(|halves| (halves, None));
        let (halves, addend) = alone.or_else(|| fused(1)).or_else(|| fused(0))?;
        let [left, right] = halves.map(|half| if half.shift == 0 { 'b' } else { 't' });
        let name = format!("llvm.arm.{}{left}{right}", if addend.is_some() { "smla" } else { "smul" });
        let operands: Vec<Value> = halves.iter().map(|half| half.holder).chain(addend).collect();
        Some(Part { holder: builder.intrinsic(&name, &[], &operands), shift: 0 })
    }

    fn apply(&mut self, position: &Position, id: ValueId, op: Op) -> Vec<Part> {
        let (builder, kernel) = (position.around.builder, &position.sweep.kernel);
        let (instruction, dsp) = (&kernel[id], position.around.processor.dsp);
        let width = instruction.width;
        if kernel.lanes * width == WORD && (matches!(op, AND | OR | XOR) || dsp && matches!(op, ADD | SUB)) {
            let words = [0, 1].map(|index| self.pack(builder, instruction.operands[index], width));
            let word = match op {
                ADD => builder.intrinsic(&format!("llvm.arm.sadd{width}"), &[], &words),
                SUB => builder.intrinsic(&format!("llvm.arm.ssub{width}"), &[], &words),
                _ => apply(builder, op, WORD, &words),
            };
            return unpacked(word, width);
        }
        let in_lane = |lane: usize| {
            let first = self.values[&instruction.operands[0]][lane];
            if let Op::Extract(low) = op
                && first.holder.ty().int_width() == Some(WORD)
            {
                return Part { shift: first.shift + u32::from(low), ..first };
            }
            dsp.then(|| self.multiply(builder, kernel, id, lane)).flatten().unwrap_or_else(|| {
                let operand = |&id: &ValueId| scalar(builder, self.values[&id][lane], kernel[id].width);
                part(
                    builder,
                    apply(builder, op, width, &instruction.operands.iter().map(operand).collect::<Vec<_>>()),
                )
            })
        };
        (0..kernel.lanes as usize).map(in_lane).collect()
    }
}

impl Lowering for Words {
    fn lower(&mut self, id: ValueId, position: &Position) {
        let (builder, schedule) = (position.around.builder, &position.sweep.schedule);
        let (instruction, lanes) = (&position.sweep.kernel.instructions[id], position.sweep.kernel.lanes);
        let width = instruction.width;
        let everywhere = |part: Part| vec![part; lanes as usize];
        let at = |lane: u32, width: u32| {
            let first = schedule.locations[id].expect("an access has a location");
            Location { displacement: first.displacement + i64::from(lane * width / 8), ..first }
        };
        let mut load = |width: u32, is_broadcast: bool| {
            if is_broadcast {
                everywhere(self.load(position, at(0, width), width))
            } else if lanes * width == WORD {
                unpacked(self.load(position, at(0, width), WORD).holder, width)
            } else {
                (0..lanes).map(|lane| self.load(position, at(lane, width), width)).collect()
            }
        };
        let parts = match instruction.action {
            Action::Literal(_) if schedule.locations[id].is_some() => load(width, true),
            Action::Literal(value) => {
                everywhere(part(builder, builder.target_module().int_type(width).const_int(value)))
            }
            Action::Outer(index) => everywhere(part(builder, position.outer(index))),
            Action::Constants { is_broadcast, .. } => {
                let loaded = load(8 * element_bytes(width) as u32, is_broadcast).into_iter();
                let ty = builder.target_module().int_type(width.max(WORD));
                loaded.map(|part| Part { holder: builder.int_cast(part.holder, ty, false), ..part }).collect()
            }
            Action::Load { is_broadcast, .. } => load(width, is_broadcast),
            Action::Apply(op) => self.apply(position, id, op),
            Action::Shuffle(ref mask) => mask
                .iter()
                .map(|lane| {
                    self.values[&instruction.operands[(lane / lanes) as usize]][(lane % lanes) as usize]
                })
                .collect(),
            Action::Store { lane, .. } => {
                let value = instruction.operands[0];
                let single = |lane: u32| scalar(builder, self.values[&value][lane as usize], width);
                let stored: Vec<Value> = match lane {
                    Some(lane) => vec![single(lane)],
                    None if lanes * width == WORD => vec![self.pack(builder, value, width)],
                    None => (0..lanes).map(single).collect(),
                };
                for (index, value) in (0..).zip(stored) {
                    let (address, alignment) = position.address(at(index, width));
                    builder.store_aligned(value, address, alignment);
                }
                Vec::new()
            }
        };
        self.values.insert(id, parts);
    }
}
