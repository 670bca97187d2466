//! Builds the loops of a kernel, with a pointer for each stream.

use insitu_codegen::ir::{Builder, IntPredicate, Opcode, Value};

use super::vectors::Vectors;
use super::words::Words;
use crate::code::{Packing, ValueId};
use crate::cost::Kernel;
use crate::processor::Processor;
use crate::roll::{Location, Origin};
use crate::tile::Extent;

/// What the new code takes from the function around it.
pub struct Surroundings<'a> {
    pub builder: &'a Builder,
    pub processor: &'a Processor,
    /// The pointer of each base that is accessed.
    pub bases: Vec<Option<Value>>,
    pub extents: &'a [Extent],
    /// Each value from before the nest, and its lane.
    pub outers: Vec<(Value, u32)>,
}

impl Surroundings<'_> {
    pub fn advanced(&self, pointer: Value, bytes: i64) -> Value {
        self.builder.ptr_add(pointer, bytes.cast_unsigned())
    }
}

/// A kernel at one depth of its loops.
pub struct Position<'a> {
    pub around: &'a Surroundings<'a>,
    pub kernel: &'a Kernel,
    table_alignment: u32,
    pointers: Vec<Value>,
}

impl Position<'_> {
    /// The address of a location, and its alignment in every iteration.
    pub fn address(&self, Location { stream: index, displacement }: Location) -> (Value, u32) {
        let stream = &self.kernel.rolled.streams[index];
        let offset = stream.start + displacement;
        let alignment = match stream.origin {
            Origin::Base(base) => self.around.extents[base as usize].alignment(offset, stream.step),
            Origin::Table => 1 << (i64::from(self.table_alignment) | offset | stream.step).trailing_zeros(),
        };
        (self.around.advanced(self.pointers[index], displacement), alignment)
    }

    pub fn outer(&self, index: u32) -> Value {
        let (value, lane) = self.around.outers[index as usize];
        if value.ty().lanes().is_some() { self.around.builder.member(value, lane) } else { value }
    }
}

/// Turns the instructions of a body into LLVM's, and keeps their values.
pub trait Lowering {
    fn lower(&mut self, id: ValueId, position: &Position);
}

/// Appends a kernel, whose constants are in `table`.
pub fn emit(kernel: &Kernel, table: Option<Value>, around: &Surroundings) {
    let start = |stream: &crate::roll::Stream| {
        let origin = if let Origin::Base(base) = stream.origin { around.bases[base as usize] } else { table };
        around.advanced(origin.expect("a stream begins in memory that the region accesses"), stream.start)
    };
    let pointers = kernel.rolled.streams.iter().map(start).collect();
    let position =
        Position { around, kernel, table_alignment: table.map_or(1, Value::stated_alignment), pointers };
    let depth = kernel.rolled.trips.len();
    match kernel.rolled.code.packing {
        Packing::Word => nest(position, depth, &mut Words::default()),
        Packing::Scalar | Packing::Vector => nest(position, depth, &mut Vectors::default()),
    }
}

/// Emits what lies in front of the `depth` innermost loops, and those loops.
fn nest(mut position: Position, depth: usize, lowering: &mut dyn Lowering) {
    let (around, kernel) = (position.around, position.kernel);
    let (builder, rolled) = (around.builder, &kernel.rolled);
    let size = builder.target_module().size_type();
    for (index, stream) in rolled.streams.iter().enumerate().filter(|_| depth == 0) {
        if let Some((location, width)) = stream.listed {
            let (address, alignment) = position.address(location);
            let offset = builder.int_cast(
                builder.load_aligned(size.sibling_integer(width), address, alignment),
                size,
                true,
            );
            position.pointers[index] = builder.gep(size.sibling_integer(8), position.pointers[index], offset);
        }
    }
    (0..kernel.lifted.len())
        .filter(|&id| kernel.lifted[id] == depth)
        .for_each(|id| lowering.lower(id, &position));
    let Some(own) = depth.checked_sub(1) else { return };

    let (before, header, trips) = (builder.current_block(), builder.new_block(), rolled.trips[own]);
    builder.br(header);
    builder.position_at_end(header);
    let carried = |first: Value| {
        let phi = builder.phi(first.ty());
        phi.add_incoming(first, before);
        phi
    };
    let counter = carried(size.const_int(trips as u128));
    let mut moving = Vec::new();
    for (pointer, stream) in
        position.pointers.iter_mut().zip(&rolled.streams).filter(|(_, stream)| stream.strides[own] != 0)
    {
        *pointer = carried(*pointer);
        moving.push((*pointer, stream.strides[own]));
    }
    nest(position, own, lowering);
    let (latch, after) = (builder.current_block(), builder.new_block());
    moving
        .into_iter()
        .for_each(|(pointer, stride)| pointer.add_incoming(around.advanced(pointer, stride), latch));
    let left = builder.binary(Opcode::Sub, counter, size.const_int(1));
    counter.add_incoming(left, latch);
    builder.cond_br(builder.icmp(IntPredicate::NE, left, size.zero()), header, after);
    latch.set_branch_weights(&[trips as u32 - 1, 1]);
    builder.position_at_end(after);
}
