//! A VJP as two functions, and the block on the heap that joins them: the user's `struct insitu_tape`.
//!
//! The block starts with the address of the function that frees it. The stacks of the tape follow, then the arguments
//! of the root, and then all that these point to which would not outlive the call of the forward pass.

use insitu_codegen::ir::{Builder, Function, Module, Type, Value};

use super::adapter::{Adapter, store_result_dual};
use super::kinds::{ArgumentKinds, Leaf};
use crate::error::Outcome;
use crate::library::Allocation;
use crate::normalise::{WorkingFunctions, inline, load_whole, store_whole};
use crate::transpose::{SplitSweeps, Tape, release};

/// Each part of the block is aligned for whatever the source may keep there.
const ALIGNMENT: u64 = 64;

/// The offsets in the block.
struct Layout {
    module: Module,
    size: u64,
}

impl Layout {
    fn add(&mut self, ty: Type) -> u64 {
        let offset = self.size.next_multiple_of(ALIGNMENT);
        self.size = offset + self.module.bytes_of(ty);
        offset
    }
}

/// Defines the forward pass, the reverse pass and the function that frees a tape. The first two are `declared`.
pub fn define_passes(
    working: &mut WorkingFunctions,
    split: &ArgumentKinds,
    declared: [Option<Function>; 2],
    sweeps: SplitSweeps,
    leaves: &[Leaf],
) -> Outcome<[Function; 3]> {
    let (module, source) = (working.module, split.source);
    let (pointer, count) = (module.pointer_type(), sweeps.forward.arguments().len() - 1);
    let mut layout = Layout { module, size: module.bytes_of(pointer) };
    let (stacks, list) = (layout.add(Tape::ty(module)), layout.add(pointer.array_of(count as u64)));
    let result = split.result().map(|(index, ty)| (index, ty, layout.add(ty), layout.add(ty)));
    let copied = |(index, ty, _): (usize, Type, bool)| {
        let ty = if ty == pointer { source.parameter_pointee(index, "byval")? } else { ty };
        Some((ty, layout.add(ty)))
    };
    let copies: Vec<_> = split.listed().map(copied).collect();
    let bytes = |size: u64| module.size_type().const_int(size.into());
    let entry = |builder: &Builder, block: Value, index: usize| {
        builder.ptr_add(block, list + index as u64 * module.bytes_of(pointer))
    };

    let free = working.declare(source, module.void_type(), &[pointer]);
    let (builder, block) = (Builder::at_end(free.add_block()), free.arguments()[0]);
    Tape { address: builder.ptr_add(block, stacks) }.release(&builder, true);
    release(&builder, block);
    builder.ret(None);

    let (forward, builder) = Adapter::new(split, declared[0]).forward_pass(working)?;
    let request = Allocation {
        size: bytes(layout.size),
        count: None,
        alignment: Some(bytes(ALIGNMENT)),
        zeroed: true,
        may_fail: false,
    };
    let block = sweeps.helpers.allocate(&builder, request);
    builder.store(free.as_value(), block);
    let mut given = forward.arguments().into_iter().skip(split.first);
    let mut next = || given.next().expect("a parameter");
    let (mut arguments, mut shadows) = (Vec::new(), Vec::new());
    for ((_, _, varies), copy) in split.listed().zip(copies) {
        let value = next();
        let place = copy.map_or(value, |(_, offset)| builder.ptr_add(block, offset));
        match copy {
            Some((ty, _)) if value.ty() == ty => store_whole(&builder, value, place),
            Some((ty, _)) => _ = builder.memcpy(place, value, bytes(module.bytes_of(ty))),
            None => {}
        }
        arguments.push(place);
        shadows.extend(varies.then(&mut next));
    }
    builder.store(block, next());
    if let Some((index, _, value, dual)) = result {
        arguments.insert(index, builder.ptr_add(block, value));
        shadows.insert(if split.first > 0 { 0 } else { shadows.len() }, builder.ptr_add(block, dual));
    }
    arguments.extend(shadows);
    for (index, &argument) in arguments.iter().enumerate() {
        builder.store(argument, entry(&builder, block, index));
    }
    arguments.push(builder.ptr_add(block, stacks));
    let call = builder.call_function(sweeps.forward, &arguments);
    match result {
        Some((_, ty, value, _)) if split.first > 0 => {
            builder.memcpy(forward.arguments()[0], builder.ptr_add(block, value), bytes(module.bytes_of(ty)));
            builder.ret(None)
        }
        _ => builder
            .ret(result.map(|(_, ty, value, _)| load_whole(&builder, ty, builder.ptr_add(block, value)))),
    };
    inline(call)?;
    sweeps.helpers.inline_into(forward)?;

    let (reverse, builder) = Adapter::new(split, declared[1]).reverse_pass(working, leaves)?;
    let block = reverse.arguments()[0];
    if let Some((_, ty, _, dual)) = result {
        builder.memset_zero(builder.ptr_add(block, dual), bytes(module.bytes_of(ty)));
        store_result_dual(&builder, &reverse.arguments()[1..], builder.ptr_add(block, dual), ty, leaves);
    }
    let tape = Tape { address: builder.ptr_add(block, stacks) };
    let loaded = (0..count).map(|index| builder.load(pointer, entry(&builder, block, index)));
    let arguments: Vec<_> = loaded.chain([tape.address]).collect();
    let call = tape.rewinding(&builder, || builder.call_function(sweeps.reverse, &arguments));
    builder.ret(None);
    inline(call)?;
    Ok([forward, reverse, free])
}
