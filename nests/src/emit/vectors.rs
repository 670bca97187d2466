//! Builds a kernel from LLVM's own vector instructions, or from scalar ones if there is one lane.

use insitu_codegen::ir::Value;
use rustc_hash::FxHashMap;

use super::operation::{apply, coerce};
use super::position::{Lowering, Position};
use crate::kernel::{Action, ValueId};
use crate::op::Op;
use crate::schedule::element_bytes;

#[derive(Default)]
pub struct Vectors {
    values: FxHashMap<ValueId, Value>,
}

impl Lowering for Vectors {
    fn lower(&mut self, id: ValueId, position: &Position) {
        let (builder, schedule) = (position.around.builder, &position.sweep.schedule);
        let (kernel, module) = (&position.sweep.kernel, builder.target_module());
        let (instruction, lanes) = (&kernel[id], kernel.lanes);
        let operands: Vec<Value> = instruction.operands.iter().map(|operand| self.values[operand]).collect();
        let splat = |element: Value| match lanes {
            1 => element,
            _ => {
                let first = builder.with_member(element.ty().vector_of(lanes).poison(), 0, element);
                builder.shuffle(first, first, &vec![0; lanes as usize])
            }
        };
        let load = |width: u32, is_broadcast: bool| {
            let (address, alignment) =
                position.address(schedule.locations[id].expect("a load has a location"));
            let float = module.float_type(width).filter(|_| kernel.is_read_as_float(id));
            let element = float.unwrap_or_else(|| module.int_type(width));
            match is_broadcast {
                true => splat(builder.load_aligned(element, address, alignment)),
                false => builder.load_aligned(element.vector_of(lanes), address, alignment),
            }
        };
        let constants = |is_broadcast| {
            let loaded = load(8 * element_bytes(instruction.width) as u32, is_broadcast);
            let is_padded = module.bits_of(loaded.ty().scalar()) > instruction.width;
            if is_padded { apply(builder, Op::Extract(0), instruction.width, &[loaded]) } else { loaded }
        };
        let value = match instruction.action {
            Action::Literal(_) if schedule.locations[id].is_some() => constants(true),
            Action::Literal(value) => splat(module.int_type(instruction.width).const_int(value)),
            Action::Outer(index) => splat(position.outer(index)),
            Action::Constants { is_broadcast, .. } => constants(is_broadcast),
            Action::Load { is_broadcast, .. } => load(instruction.width, is_broadcast),
            Action::Apply(op) => apply(builder, op, instruction.width, &operands),
            Action::Shuffle(ref mask) => {
                let second = coerce(builder, operands[1], operands[0].ty().scalar().is_floating());
                builder.shuffle(operands[0], second, mask)
            }
            Action::Store { lane, .. } => {
                let (address, alignment) =
                    position.address(schedule.locations[id].expect("a store has a location"));
                let value =
                    lane.filter(|_| lanes > 1).map_or(operands[0], |lane| builder.member(operands[0], lane));
                builder.store_aligned(value, address, alignment)
            }
        };
        self.values.insert(id, value);
    }
}
