//! Builds the loops of a sweep, with a pointer for each stream.

use insitu_codegen::ir::{IntPredicate, Opcode, Value};

use super::position::{Lowering, Position, Surroundings};
use super::vectors::Vectors;
use super::words::Words;
use crate::cost::Sweep;
use crate::kernel::Packing;
use crate::schedule::Origin;

/// Appends a sweep, whose constants are in `table`.
pub fn emit(sweep: &Sweep, table: Option<Value>, around: &Surroundings) {
    let mut pointers = Vec::new();
    for stream in &sweep.schedule.streams {
        let origin = if let Origin::Base(base) = stream.origin { around.bases[base as usize] } else { table };
        let origin = origin.expect("a stream begins in memory that the region accesses");
        pointers.push(around.moved(origin, around.evaluate(&stream.start)));
    }
    let position =
        Position { around, sweep, table_alignment: table.map_or(1, Value::stated_alignment), pointers };
    let depth = sweep.schedule.trips.len();
    match sweep.kernel.packing {
        Packing::Word => nest(position, depth, &mut Words::default()),
        Packing::Scalar | Packing::Vector => nest(position, depth, &mut Vectors::default()),
    }
}

/// Emits what lies in front of the `depth` innermost loops, and those loops.
fn nest(mut position: Position, depth: usize, lowering: &mut dyn Lowering) {
    let (around, sweep) = (position.around, position.sweep);
    let (builder, schedule) = (around.builder, &sweep.schedule);
    let size = builder.target_module().size_type();
    for (index, stream) in schedule.streams.iter().enumerate() {
        if let (0, Some((location, width))) = (depth, stream.listed) {
            let (address, alignment) = position.address(location);
            let offset = builder.load_aligned(size.sibling_integer(width), address, alignment);
            position.pointers[index] =
                around.moved(position.pointers[index], builder.int_cast(offset, size, true));
        }
    }
    for id in (0..sweep.lifted.len()).filter(|&id| sweep.lifted[id] == depth) {
        lowering.lower(id, &position);
    }
    let Some(own) = depth.checked_sub(1) else { return };

    let trips = around.evaluate(&schedule.trips[own]);
    let mut moving = Vec::new();
    for (index, stream) in
        schedule.streams.iter().enumerate().filter(|(_, stream)| !stream.strides[own].is_zero())
    {
        moving.push((index, around.evaluate(&stream.strides[own])));
    }
    let (before, header) = (builder.current_block(), builder.new_block());
    builder.br(header);
    builder.position_at_end(header);
    let carried = |first: Value| {
        let phi = builder.phi(first.ty());
        phi.add_incoming(first, before);
        phi
    };
    let counter = carried(trips);
    for &(index, _) in &moving {
        position.pointers[index] = carried(position.pointers[index]);
    }
    let pointers = position.pointers.clone();
    nest(position, own, lowering);
    let (latch, after) = (builder.current_block(), builder.new_block());
    for (index, stride) in moving {
        pointers[index].add_incoming(around.moved(pointers[index], stride), latch);
    }
    let left = builder.binary(Opcode::Sub, counter, size.const_int(1));
    counter.add_incoming(left, latch);
    builder.cond_br(builder.icmp(IntPredicate::NE, left, size.zero()), header, after);
    latch.set_branch_weights(&[schedule.trips[own].typical() as u32 - 1, 1]);
    builder.position_at_end(after);
}
