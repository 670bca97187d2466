//! Turns an instruction into a step, so that running it again asks LLVM nothing.

use insitu_codegen::ir::{FastMath, Module, Opcode, Type, Value};
use insitu_codegen::processor::Processor;

use super::machine::Slot;
use crate::op::{ADD, AND, MUL, OR, Op, XOR};
use crate::refusal::Reason;

/// The widest vector that is traced, in lanes.
const MOST_LANES: u32 = 1024;

/// The functions of the C library whose results a table can hold.
const LIBRARY: [&str; 8] = ["sin", "cos", "sincos", "tan", "exp", "cexp", "pow", "sqrt"];

#[derive(Clone, Debug)]
pub enum Effect {
    Nothing,
    /// One operation in each lane.
    Apply(Op),
    /// An `or` of operands that have no bit in common.
    DisjointOr,
    /// The same bits, perhaps in lanes of another width.
    Reinterpret,
    /// The first operand, plus a constant, plus each further operand times its factor.
    Offset {
        constant: i64,
        factors: Vec<i64>,
    },
    Shuffle(Vec<Option<u32>>),
    ExtractLane,
    InsertLane,
    Member(u32),
    Reduce(Op),
    /// A result and whether it overflowed.
    Checked {
        opcode: Opcode,
        is_signed: bool,
    },
    /// The operands are the address or addresses, and then perhaps a mask and the lanes that it leaves out.
    Load {
        alignment: u32,
    },
    /// Of a pointer that the nest does not change.
    LoadPointer {
        load: Value,
    },
    /// The operands are the value, the address or addresses, and perhaps a mask.
    Store {
        alignment: u32,
    },
    Copy {
        to_alignment: u32,
        from_alignment: u32,
    },
    Fill {
        alignment: u32,
    },
    EndLifetime,
}

/// An instruction whose operands have their slots.
pub struct Statement {
    pub action: Effect,
    pub operands: Vec<Slot>,
    pub result: Slot,
}

/// The lanes of a type and the width of each, if the trace can hold it.
pub fn shape(ty: Type, module: Module) -> Result<Slot, Reason> {
    let members = ty.members().filter(|members| members.len() == 2 && members[1].int_width() == Some(1));
    let (lanes, scalar) = members.map_or((ty.lanes().unwrap_or(1), ty.scalar()), |members| (2, members[0]));
    let pointer = (scalar == module.pointer_type()).then(|| module.address_bits());
    match scalar.int_width().or(scalar.float_width()).or(pointer) {
        Some(width) if width <= 128 && lanes <= MOST_LANES => Ok(Slot { first: 0, lanes, width }),
        _ => Err(Reason::Unsupported(format!("the type {ty}"))),
    }
}

/// What an instruction does, and the operands that it does it to.
pub fn decode(instruction: Value, processor: &Processor) -> Result<(Effect, Vec<Value>), Reason> {
    use Opcode::*;
    let opcode = instruction.opcode().unwrap_or(GetElementPtr);
    let unsupported = || Reason::Unsupported(format!("the instruction {opcode:?}").to_lowercase());
    let action = match opcode {
        Or if instruction.is_disjoint() => Effect::DisjointOr,
        Add | Sub | Mul | UDiv | SDiv | URem | SRem | Shl | LShr | AShr | And | Or | Xor => {
            Effect::Apply(Op::Integer(opcode))
        }
        FAdd | FSub | FMul | FDiv | FNeg | FPExt | FPTrunc | SIToFP | UIToFP | FPToSI | FPToUI => {
            Effect::Apply(Op::Float {
                opcode,
                contract: instruction.fast_math().contains(FastMath::CONTRACT),
            })
        }
        ICmp => Effect::Apply(Op::Compare(instruction.int_predicate().ok_or_else(unsupported)?)),
        FCmp => Effect::Apply(Op::FloatCompare(instruction.float_predicate().ok_or_else(unsupported)?)),
        Select => Effect::Apply(Op::Select),
        Freeze => Effect::Apply(Op::Freeze),
        Trunc => Effect::Apply(Op::Extract(0)),
        SExt => Effect::Apply(Op::SExt),
        ZExt => Effect::Apply(Op::ZExt),
        BitCast | PtrToInt | PtrToAddr => Effect::Reinterpret,
        ShuffleVector => Effect::Shuffle(instruction.shuffle_mask()),
        ExtractElement => Effect::ExtractLane,
        InsertElement => Effect::InsertLane,
        ExtractValue => Effect::Member(instruction.member_path()[0]),
        Load | Store if !instruction.is_simple_access() => return Err(Reason::Volatile),
        AtomicRMW | AtomicCmpXchg | Fence => return Err(Reason::Volatile),
        Load if instruction.ty().is_pointer() => Effect::LoadPointer { load: instruction },
        Load if instruction.ty().scalar().is_pointer() => return Err(Reason::UnknownAddress),
        Load if instruction.ty().members().is_some() => return Err(unsupported()),
        Store if instruction.operand(0).ty().members().is_some() => return Err(unsupported()),
        Load => Effect::Load { alignment: instruction.access_alignment() },
        Store => Effect::Store { alignment: instruction.access_alignment() },
        Call => return call(instruction, processor),
        _ => return Err(unsupported()),
    };
    checked_rounding(action, instruction.operands().collect(), processor)
}

/// A `getelementptr`, which may be a constant.
pub fn decode_offset(address: Value, module: Module) -> Option<(Effect, Vec<Value>)> {
    let (constant, terms) = address.offset_terms(module).or_else(|| lane_offsets(address, module))?;
    let (indices, factors): (Vec<_>, _) = terms.into_iter().unzip();
    Some((Effect::Offset { constant, factors }, [address.operand(0)].into_iter().chain(indices).collect()))
}

/// The terms of a `getelementptr` that gives a vector of addresses.
fn lane_offsets(address: Value, module: Module) -> Option<(i64, Vec<(Value, i64)>)> {
    let mut ty = address.pointee_type().filter(|_| address.is(Opcode::GetElementPtr))?;
    let (mut constant, mut terms) = (0, Vec::new());
    for (depth, index) in address.operands().skip(1).enumerate() {
        if depth > 0 && ty.array_element() == ty {
            let field = u32::try_from(index.splat_bits()?).ok()?;
            constant += module.member_offset(ty, field).cast_signed();
            ty = *ty.members()?.get(field as usize)?;
            continue;
        }
        ty = if depth > 0 { *ty.members()?.first()? } else { ty };
        terms.push((index, Some(module.bytes_of(ty).cast_signed()).filter(|&bytes| bytes > 0)?));
    }
    Some((constant, terms))
}

fn checked_rounding(
    action: Effect,
    operands: Vec<Value>,
    processor: &Processor,
) -> Result<(Effect, Vec<Value>), Reason> {
    let is_float = matches!(action, Effect::Apply(op) if op.reads_floats() || op.gives_float());
    let is_vector = operands.first().is_some_and(|first| first.ty().lanes().is_some());
    let differs = is_float && (!processor.rounds_as_memory || is_vector && !processor.rounds_as_lanes);
    if differs { Err(Reason::Rounding) } else { Ok((action, operands)) }
}

fn call(instruction: Value, processor: &Processor) -> Result<(Effect, Vec<Value>), Reason> {
    let mut operands = instruction.call_arguments();
    let Some(name) = instruction.intrinsic() else { return Err(called(instruction)) };
    let alignment = |index| instruction.argument_alignment(index) as u32;
    let checked = |opcode, is_signed| Effect::Checked { opcode, is_signed };
    let action = match name.trim_start_matches("llvm.") {
        "assume" | "lifetime.start" | "experimental.noalias.scope.decl" => {
            return Ok((Effect::Nothing, Vec::new()));
        }
        "lifetime.end" => Effect::EndLifetime,
        "memcpy" | "memmove" | "memset" if operands[3].as_u64() != Some(0) => return Err(Reason::Volatile),
        "memcpy" | "memmove" => Effect::Copy { to_alignment: alignment(0), from_alignment: alignment(1) },
        "memset" => Effect::Fill { alignment: alignment(0) },
        "masked.load" | "masked.gather" => Effect::Load { alignment: alignment(0) },
        "masked.store" | "masked.scatter" => Effect::Store { alignment: alignment(1) },
        "uadd.with.overflow" => checked(Opcode::Add, false),
        "usub.with.overflow" => checked(Opcode::Sub, false),
        "umul.with.overflow" => checked(Opcode::Mul, false),
        "sadd.with.overflow" => checked(Opcode::Add, true),
        "ssub.with.overflow" => checked(Opcode::Sub, true),
        "smul.with.overflow" => checked(Opcode::Mul, true),
        "vector.reduce.add" => Effect::Reduce(ADD),
        "vector.reduce.mul" => Effect::Reduce(MUL),
        "vector.reduce.and" => Effect::Reduce(AND),
        "vector.reduce.or" => Effect::Reduce(OR),
        "vector.reduce.xor" => Effect::Reduce(XOR),
        short => {
            let unknown = || match LIBRARY.contains(&short) {
                true => Reason::LibraryCall(short.to_owned()),
                false => Reason::Unsupported(name.clone()),
            };
            let op = Op::intrinsic_named(&name).ok_or_else(unknown)?;
            operands.truncate(op.arity());
            Effect::Apply(op)
        }
    };
    checked_rounding(action, operands, processor)
}

/// Why a call that is no intrinsic stops the trace.
fn called(instruction: Value) -> Reason {
    let Some(callee) = instruction.callee() else {
        return Reason::Unsupported("inline assembly or an indirect call".to_owned());
    };
    let name = callee.readable_name();
    match callee.is_declaration() {
        true if LIBRARY.contains(&name.trim_end_matches('f')) => Reason::LibraryCall(name),
        true if matches!(name.as_str(), "memcpy" | "memmove" | "memset") => Reason::NotBuiltin(name),
        true => Reason::ExternalCall(name),
        false => Reason::Call(name),
    }
}
