//! One operation of the trace as LLVM instructions, on scalars or on vectors.

use insitu_codegen::ir::{Builder, FastMath, Opcode, Type, Value};

use crate::op::Op;

/// The integer or float type of this width, with as many lanes as `like` has.
pub fn type_like(builder: &Builder, like: Type, width: u32, is_float: bool) -> Type {
    let module = builder.target_module();
    let scalar = module.float_type(width).filter(|_| is_float).unwrap_or_else(|| module.int_type(width));
    like.lanes().map_or(scalar, |lanes| scalar.vector_of(lanes))
}

/// The bits of a value as integers or as floats.
pub fn coerce(builder: &Builder, value: Value, is_float: bool) -> Value {
    let width = builder.target_module().bits_of(value.ty().scalar());
    builder.bitcast(value, type_like(builder, value.ty(), width, is_float))
}

pub fn apply(builder: &Builder, op: Op, width: u32, operands: &[Value]) -> Value {
    // What only moves bits leaves floats as they are.
    let moves_floats =
        matches!(op, Op::Select | Op::Freeze) && operands[op.arity() / 2].ty().scalar().is_floating();
    let is_float = |position| op.reads_floats() || moves_floats && (position > 0 || op == Op::Freeze);
    let operands: Vec<Value> =
        (0..).zip(operands).map(|(at, &value)| coerce(builder, value, is_float(at))).collect();
    let first = operands[0];
    let ty = type_like(builder, first.ty(), width, op.gives_float());
    match op {
        Op::Integer(opcode) => builder.binary(opcode, first, operands[1]),
        Op::Compare(predicate) => builder.icmp(predicate, first, operands[1]),
        Op::FloatCompare(predicate) => builder.fcmp(predicate, first, operands[1]),
        Op::Select => builder.select(first, operands[1], operands[2]),
        Op::Freeze => builder.freeze(first),
        Op::Extract(0) => builder.cast(Opcode::Trunc, first, ty),
        Op::Extract(low) => builder.cast(
            Opcode::Trunc,
            builder.binary(Opcode::LShr, first, first.ty().const_int(low.into())),
            ty,
        ),
        Op::Concat => {
            let [low, high] = [first, operands[1]].map(|part| builder.cast(Opcode::ZExt, part, ty));
            let amount = ty.const_int(builder.target_module().bits_of(first.ty().scalar()).into());
            builder.binary(Opcode::Or, low, builder.binary(Opcode::Shl, high, amount))
        }
        Op::SExt => builder.cast(Opcode::SExt, first, ty),
        Op::ZExt => builder.cast(Opcode::ZExt, first, ty),
        Op::Float { opcode, contract } => {
            let result = match operands[..] {
                [left, right] => builder.binary(opcode, left, right),
                _ if opcode == Opcode::FNeg => builder.fneg(first),
                _ => builder.cast(opcode, first, ty),
            };
            if contract {
                result.add_fast_math(FastMath::CONTRACT);
            }
            result
        }
        Op::Intrinsic(_) => {
            let intrinsic = op.intrinsic().expect("the operation is an intrinsic");
            let flag = intrinsic.has_flag.then(|| builder.target_module().int_type(1).zero());
            builder.intrinsic(
                intrinsic.name,
                &[ty][usize::from(intrinsic.is_scalar)..],
                &operands.into_iter().chain(flag).collect::<Vec<_>>(),
            )
        }
    }
}
