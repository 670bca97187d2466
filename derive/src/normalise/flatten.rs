//! Takes apart what LLVM's scalarizer leaves whole: aggregates, reductions, and casts that change the number of
//! lanes. Afterwards each lane is a value of its own, which may be linear or const by itself.

use insitu_codegen::ir::{Builder, Function, Module, Opcode, Type, Value};

use super::edit::redirect;
use crate::cfg::after_phis;
use crate::library;
use crate::library::KnownCall;

/// The types of the members or lanes of a type that has any.
fn parts(ty: Type) -> Option<Vec<Type>> {
    ty.members().or_else(|| ty.lanes().map(|lanes| vec![ty.scalar(); lanes as usize]))
}

/// The scalars inside a type, each with its offset in bytes.
pub fn leaves(module: Module, ty: Type) -> Vec<(u64, Type)> {
    let Some(parts) = parts(ty) else { return vec![(0, ty)] };
    let inside = |(part, index)| {
        leaves(module, part)
            .into_iter()
            .map(move |(offset, leaf)| (module.member_offset(ty, index) + offset, leaf))
    };
    parts.into_iter().zip(0..).flat_map(inside).collect()
}

/// The scalars inside a value.
pub fn scalars(builder: &Builder, value: Value) -> Vec<Value> {
    let Some(parts) = parts(value.ty()) else { return vec![value] };
    (0..parts.len() as u32).flat_map(|index| scalars(builder, builder.member(value, index))).collect()
}

/// Undoes [`scalars`], with as many of the given ones as the type holds.
pub fn from_scalars(builder: &Builder, ty: Type, given: &mut impl Iterator<Item = Value>) -> Value {
    if parts(ty).is_none() {
        return given.next().expect("a value for each scalar");
    }
    assemble(builder, ty, |_, part| from_scalars(builder, part, given))
}

/// Builds a value of an aggregate or vector type from its parts.
fn assemble(builder: &Builder, ty: Type, mut part: impl FnMut(u32, Type) -> Value) -> Value {
    let parts = parts(ty).unwrap_or_default().into_iter().zip(0..);
    parts.fold(ty.poison(), |whole, (part_type, index)| {
        builder.with_member(whole, index, part(index, part_type))
    })
}

/// Loads a value of any type, one scalar at a time.
pub fn load_whole(builder: &Builder, ty: Type, address: Value) -> Value {
    if parts(ty).is_none() {
        return builder.load(ty, address);
    }
    let offset = |index| builder.target_module().member_offset(ty, index);
    assemble(builder, ty, |index, part| load_whole(builder, part, builder.ptr_add(address, offset(index))))
}

/// Stores a value of any type, one scalar at a time.
pub fn store_whole(builder: &Builder, value: Value, address: Value) {
    let Some(parts) = parts(value.ty()) else {
        builder.store(value, address);
        return;
    };
    for index in 0..parts.len() as u32 {
        let offset = builder.target_module().member_offset(value.ty(), index);
        store_whole(builder, builder.member(value, index), builder.ptr_add(address, offset));
    }
}

/// Repeats the copy of a record into a variable for each float member that is used, by an address that names the
/// record's type. LLVM would split the copy by offsets alone, and the keys beside the float would then be unknown.
pub fn name_copied_floats(function: Function) {
    let is_copy = |call: &Value| matches!(KnownCall::of(*call), Some(KnownCall::Copy { overlapping: false }));
    for copy in function.instructions().filter(is_copy).collect::<Vec<_>>() {
        let (variable, module) = (copy.operand(0), function.module());
        let Some(record) = variable.pointee_type().filter(|_| variable.is(Opcode::Alloca)) else { continue };
        let members = record.members().unwrap_or_default();
        if copy.operand(2).as_u64() != Some(module.bytes_of(record))
            || !copy.operand(3).is_null()
            || library::holds_only_floats(record)
        {
            continue;
        }
        let builder = Builder::before(copy.next().expect("a call is no terminator"));
        for address in variable.users().collect::<Vec<_>>() {
            if address.pointee_type() == Some(record)
                && address.operand_count() == 3
                && address.operand(1).is_null()
                && let Some(index) = address.operand(2).as_u64()
                && let Some(&ty) = members.get(index as usize).filter(|ty| ty.is_floating())
            {
                // Of two equal addresses LLVM keeps the first.
                let [to, from] = [variable, copy.operand(1)].map(|base| {
                    Builder::before(copy).clone_instruction(address, |operand| {
                        if operand == variable { base } else { operand }
                    })
                });
                builder.store_aligned(builder.load_aligned(ty, from, 1), to, 1);
            }
        }
    }
}

/// Takes apart what it can, and tells whether the function has vectors or aggregates at all.
pub fn flatten(function: Function) -> bool {
    function
        .instructions()
        .filter(|value| value.is(Opcode::BitCast))
        .collect::<Vec<_>>()
        .into_iter()
        .for_each(keep_lanes_whole);
    let is_compound = |value: Value| parts(value.ty()).is_some();
    let compound: Vec<_> =
        function.instructions().filter(|&at| is_compound(at) || at.operands().any(is_compound)).collect();
    for &instruction in &compound {
        let is_aggregate = instruction.ty().members().is_some();
        match instruction.opcode() {
            Some(Opcode::Load) if is_aggregate && instruction.is_simple_access() => {
                redirect(instruction, |builder| {
                    load_whole(builder, instruction.ty(), instruction.operand(0))
                });
            }
            Some(Opcode::Store)
                if instruction.operand(0).ty().members().is_some() && instruction.is_simple_access() =>
            {
                store_whole(&Builder::before(instruction), instruction.operand(0), instruction.operand(1));
                instruction.erase();
            }
            Some(Opcode::Select | Opcode::Freeze) if is_aggregate => split_elementwise(instruction),
            Some(Opcode::Phi) if is_aggregate => split_phi(instruction),
            Some(Opcode::BitCast) => split_cast(instruction),
            Some(Opcode::Call) => split_call(instruction),
            _ => {}
        }
    }
    !compound.is_empty()
}

fn split_elementwise(instruction: Value) {
    redirect(instruction, |builder| {
        let part = |operand, index| builder.member(instruction.operand(operand), index);
        assemble(builder, instruction.ty(), |index, _| match instruction.opcode() {
            Some(Opcode::Select) => builder.select(instruction.operand(0), part(1, index), part(2, index)),
            _ => builder.freeze(part(0, index)),
        })
    });
}

fn split_phi(phi: Value) {
    let whole = assemble(&Builder::before(after_phis(phi)), phi.ty(), |index, ty| {
        let part = Builder::before(phi).phi(ty);
        for (value, from) in phi.incoming() {
            let earlier =
                part.incoming().into_iter().find_map(|(known, block)| (block == from).then_some(known));
            let extract =
                || Builder::before(from.terminator().expect("a complete block")).member(value, index);
            part.add_incoming(earlier.unwrap_or_else(extract), from);
        }
        part
    });
    phi.replace_with(whole);
    phi.erase();
}

/// The vector and the lane that a lane comes from, through shuffles.
fn lane_source(mut vector: Value, mut lane: u32) -> Option<(Value, u32)> {
    while vector.is(Opcode::ShuffleVector) {
        let (chosen, count) = (vector.shuffle_mask()[lane as usize]?, vector.operand(0).ty().lanes()?);
        (vector, lane) = (vector.operand((chosen / count) as usize), chosen % count);
    }
    Some((vector, lane))
}

/// Moves wide lanes as they are where the source casts them to narrow ones only for a shuffle.
fn keep_lanes_whole(cast: Value) {
    let (narrow, ty) = (cast.operand(0), cast.ty());
    let (Some(pieces), Some(lanes)) = (narrow.ty().lanes(), ty.lanes()) else { return };
    if !narrow.is(Opcode::ShuffleVector) || pieces <= lanes || pieces % lanes != 0 {
        return;
    }
    let ratio = pieces / lanes;
    let whole = |lane: u32| {
        let (source, first) = lane_source(narrow, lane * ratio)?;
        let is_intact = (1..ratio)
            .all(|piece| lane_source(narrow, lane * ratio + piece) == Some((source, first + piece)));
        let is_wide = source.is(Opcode::BitCast)
            && source.operand(0).ty().lanes().is_some()
            && source.operand(0).ty().scalar() == ty.scalar();
        (is_intact && is_wide && first % ratio == 0).then(|| (source.operand(0), first / ratio))
    };
    if let Some(sources) = (0..lanes).map(whole).collect::<Option<Vec<_>>>() {
        redirect(cast, |builder| {
            assemble(builder, ty, |lane, _| {
                builder.member(sources[lane as usize].0, sources[lane as usize].1)
            })
        });
    }
}

/// Rewrites a cast between shapes as shifts of the pieces that both shapes are made of.
fn split_cast(cast: Value) {
    let (source, to) = (cast.operand(0), cast.ty());
    let builder = Builder::before(cast);
    let module = builder.target_module();
    let (old, new) = (module.bits_of(source.ty().scalar()), module.bits_of(to.scalar()));
    if old == new || old == 0 || new == 0 || old.max(new) % old.min(new) != 0 {
        return;
    }
    let ratio = old.max(new) / old.min(new);
    let wide = module.int_type(old.max(new));
    let place = |piece: u32| {
        let position = if module.is_big_endian() { ratio - 1 - piece } else { piece };
        wide.const_int((position * old.min(new)).into())
    };
    let bits = |lane| {
        let value = if source.ty().lanes().is_some() { builder.member(source, lane) } else { source };
        builder.bitcast(value, module.int_type(old))
    };
    let lane = |index: u32, ty: Type| {
        let value = if old > new {
            let shifted = builder.binary(Opcode::LShr, bits(index / ratio), place(index % ratio));
            builder.int_cast(shifted, module.int_type(new), false)
        } else {
            let piece = |at| {
                builder.binary(
                    Opcode::Shl,
                    builder.int_cast(bits(index * ratio + at), wide, false),
                    place(at),
                )
            };
            (1..ratio).fold(piece(0), |sum, at| builder.binary(Opcode::Or, sum, piece(at)))
        };
        builder.bitcast(value, ty)
    };
    let result = if to.lanes().is_some() { assemble(&builder, to, lane) } else { lane(0, to) };
    cast.replace_with(result);
    cast.erase();
}

/// Rewrites a reduction as a chain, and a reversal as moves.
fn split_call(call: Value) {
    let Some(name) = library::operation(call) else { return };
    let arguments = call.call_arguments();
    let Some((&vector, start)) = arguments.split_last() else { return };
    let Some(lanes) = vector.ty().lanes() else { return };
    if name == "vector.reverse" {
        redirect(call, |builder| {
            assemble(builder, call.ty(), |index, _| builder.member(vector, lanes - 1 - index))
        });
        return;
    }
    let step = match name.strip_prefix("vector.reduce.") {
        Some("add") => Ok(Opcode::Add),
        Some("mul") => Ok(Opcode::Mul),
        Some("and") => Ok(Opcode::And),
        Some("or") => Ok(Opcode::Or),
        Some("xor") => Ok(Opcode::Xor),
        Some("fadd") => Ok(Opcode::FAdd),
        Some("fmul") => Ok(Opcode::FMul),
        Some(extreme @ ("fmax" | "fmin")) => Err(format!("llvm.{}num", &extreme[1..])),
        Some(other) => Err(format!("llvm.{}", other.trim_start_matches('f'))),
        None => return,
    };
    redirect(call, |builder| {
        let combine = |sum: Value, lane| match &step {
            Ok(opcode) => builder.binary(*opcode, sum, lane),
            Err(intrinsic) => builder.intrinsic(intrinsic, &[sum.ty()], &[sum, lane]),
        };
        let values = start.iter().copied().chain((0..lanes).map(|index| builder.member(vector, index)));
        values.reduce(combine).expect("a vector has lanes")
    });
}
