//! A schedule whose start, stride and trips are known only at run time does what its listing would.

use insitu_codegen::inkwell::context::Context;
use insitu_codegen::inkwell::memory_buffer::MemoryBuffer;
use insitu_codegen::ir::{Builder, Module};
use insitu_codegen::processor::Processor;
use insitu_codegen::target::Target;

use super::loops::emit;
use super::position::Surroundings;
use crate::check::check;
use crate::cost::Sweep;
use crate::kernel::{Action, Kernel, Packing};
use crate::op::MUL;
use crate::schedule::{Addresses, Expression, Listing, roll};
use crate::tile::Extent;

/// Whether a loop that squares the bytes at `1 + stride`, `1 + 2 * stride` and so on does that to these.
fn squares(offsets: &[u32], stride: u32, trips: u32) -> bool {
    let square = |at| {
        format!(
            "%p{at} = getelementptr i8, ptr %a, i32 {at}\n%x{at} = load i8, ptr %p{at}\n%y{at} = mul i8 %x{at}, %x{at}\nstore i8 %y{at}, ptr %p{at}\n"
        )
    };
    let text = format!(
        "target triple = \"thumbv7m-none-eabi\"
        target datalayout = \"e-p:32:32\"
        define void @f(ptr %a) {{
          fork: br label %new
          old: {} br label %join
          new: %s = add i32 {stride}, 0
            %t = add i32 {trips}, 0
            unreachable
          join: ret void
        }}\0",
        offsets.iter().map(square).collect::<String>()
    );
    let context = Context::create();
    let module = context
        .create_module_from_ir(MemoryBuffer::create_from_memory_range_copy(text.as_bytes(), "f"))
        .unwrap();
    let function = Module::from(&module).function("f").unwrap();
    let processor = Processor::of(function, &Target::for_module(function.module()).unwrap());

    let (mut kernel, mut listing) = (Kernel::new(Packing::Scalar, 1), Listing::new(2));
    let port = listing.port(Addresses { base: 0, offsets: vec![0, 1] });
    let loaded = kernel.add(Action::Load { port, is_broadcast: true }, &[], 8);
    let product = kernel.apply(MUL, 8, &[loaded, loaded]);
    kernel.add(Action::Store { port, lane: None }, &[product], 8);
    let mut schedule = roll(&kernel, &listing, &[false; 3]);
    let parameter = |number| Expression::Parameter { number, typical: 2 };
    schedule.trips = vec![parameter(1)];
    schedule.streams[0].start = parameter(0) + 1.into();
    schedule.streams[0].strides = vec![parameter(0)];

    let [fork, old, new, join] = function.blocks()[..] else { unreachable!() };
    new.terminator().unwrap().erase();
    let (builder, mut extent) = (Builder::at_end(new), Extent::default());
    extent.is_written = true;
    let extents = [extent];
    let (bases, parameters) = (vec![Some(function.arguments()[0])], new.instructions());
    let around = Surroundings {
        builder: &builder,
        processor: &processor,
        bases,
        extents: &extents,
        outers: Vec::new(),
        parameters,
    };
    emit(&Sweep::new(kernel, schedule, &extents, &processor), None, &around);
    builder.br(join);
    check(fork, old, join, [false; 2]).is_ok()
}

#[test]
fn start_stride_and_trips_may_be_expressions() {
    assert!(squares(&[4, 7, 10], 3, 3));
    assert!(squares(&[6], 5, 1));
    assert!(!squares(&[4, 7, 10], 3, 2));
}
