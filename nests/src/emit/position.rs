//! What the instructions of a kernel are built with: the values around its loops, and the pointers in them.

use insitu_codegen::ir::{Builder, Value};
use insitu_codegen::processor::Processor;

use crate::cost::Sweep;
use crate::kernel::ValueId;
use crate::schedule::{Expression, Location, Origin};
use crate::tile::Extent;

/// What the new code takes from the function around it.
#[derive(Clone)]
pub struct Surroundings<'a> {
    pub builder: &'a Builder,
    pub processor: &'a Processor,
    /// The pointer of each base that is accessed.
    pub bases: Vec<Option<Value>>,
    pub extents: &'a [Extent],
    /// Each value from before the nest, and its lane.
    pub outers: Vec<(Value, u32)>,
    /// What the expressions of the schedules name.
    pub parameters: Vec<Value>,
}

impl Surroundings<'_> {
    pub fn advanced(&self, pointer: Value, bytes: i64) -> Value {
        self.builder.ptr_add(pointer, bytes.cast_unsigned())
    }

    pub fn evaluate(&self, expression: &Expression) -> Value {
        expression.lower(self.builder, self.builder.target_module().size_type(), &self.parameters)
    }

    /// A pointer moved by a number of bytes that [`Self::evaluate`] gave.
    pub fn moved(&self, pointer: Value, bytes: Value) -> Value {
        match bytes.signed_constant() {
            Some(constant) => self.advanced(pointer, constant as i64),
            None => self.builder.gep(bytes.ty().sibling_integer(8), pointer, bytes),
        }
    }
}

/// A sweep at one depth of its loops.
pub struct Position<'a> {
    pub around: &'a Surroundings<'a>,
    pub sweep: &'a Sweep,
    pub table_alignment: u32,
    pub pointers: Vec<Value>,
}

impl Position<'_> {
    /// The address of a location, and its alignment in every iteration.
    pub fn address(
        &self,
        Location { stream: index, displacement, offset: variable }: Location,
    ) -> (Value, u32) {
        let stream = &self.sweep.schedule.streams[index];
        let offset = stream.start.typical() + displacement;
        let alignment = match stream.origin {
            Origin::Base(base) => self.around.extents[base as usize].alignment(offset, stream.step),
            Origin::Table => 1 << (i64::from(self.table_alignment) | offset | stream.step).trailing_zeros(),
        };
        let mut pointer = self.pointers[index];
        if let Some(number) = variable {
            pointer = self.around.moved(pointer, self.around.evaluate(&self.sweep.schedule.offsets[number]));
        }
        (self.around.advanced(pointer, displacement), alignment)
    }

    pub fn outer(&self, index: u32) -> Value {
        let (value, lane) = self.around.outers[index as usize];
        if value.ty().lanes().is_some() { self.around.builder.member(value, lane) } else { value }
    }
}

/// Turns the instructions of a kernel into LLVM's, and keeps their values.
pub trait Lowering {
    fn lower(&mut self, id: ValueId, position: &Position);
}
