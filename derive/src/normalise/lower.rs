//! Rewrites calls of library functions into the few forms that the analyses know, and drops hints that would be
//! wrong once a function runs backwards.

use insitu_codegen::ir::{Builder, FloatPredicate, Function, IntPredicate, Module, Opcode, Type, Value};

use super::edit::redirect;
use crate::library;
use crate::library::KnownCall;

/// `ENOMEM`
const NO_MEMORY: u128 = 12;

/// Lowers every such call of a function.
pub fn lower_calls(function: Function) {
    for instruction in function.instructions().collect::<Vec<_>>() {
        instruction.drop_hints();
        let Some(callee) = instruction.callee() else { continue };
        let operation = library::operation(instruction);
        if matches!(KnownCall::of(instruction), Some(KnownCall::Hint)) {
            let is_condition = operation.as_deref() == Some("assume") && instruction.operand_count() == 2;
            if !is_condition {
                instruction.erase();
            }
        } else if operation.as_deref() == Some("sincos") {
            redirect(instruction, |builder| {
                let [sine, cosine] = sine_and_cosine(builder, instruction.operand(0));
                builder.with_member(builder.with_member(instruction.ty().poison(), 0, sine), 1, cosine)
            });
        } else if let Some(name @ ("frexp" | "modf")) = operation.as_deref()
            && instruction.operand(0).ty().scalar().float_width().is_some()
        {
            redirect(instruction, |builder| {
                let [first, second] = split_float(
                    builder,
                    name,
                    instruction.operand(0),
                    instruction.ty().members().unwrap_or_default()[1],
                );
                builder.with_member(builder.with_member(instruction.ty().poison(), 0, first), 1, second)
            });
        } else if operation.is_some() && instruction.intrinsic().is_none() {
            instruction.declare_pure();
            if operation.as_deref() == Some("lgamma")
                && let Some(sign) = function.module().global("signgam")
                && let Some(next) = instruction.next()
            {
                store_gamma_sign(&Builder::before(next), instruction.operand(0), sign);
            }
        } else if callee.string_attribute(library::RESIZES_TAPE).is_some()
            && let [old, used, size] = instruction.call_arguments()[..]
        {
            redirect(instruction, |builder| move_block(builder, old, used, size));
        } else if callee.is_declaration() {
            lower_c_call(instruction, &callee.name());
        }
    }
}

/// Does what `realloc` does, given the number of bytes to keep.
fn move_block(builder: &Builder, old: Value, kept: Value, size: Value) -> Value {
    let new = builder.call_library("malloc", old.ty(), &[size]);
    let has_failed = builder.icmp(IntPredicate::EQ, new, new.ty().zero());
    builder.memcpy(new, old, builder.select(has_failed, kept.ty().zero(), kept));
    builder.call_library(
        "free",
        builder.target_module().void_type(),
        &[builder.select(has_failed, old.ty().zero(), old)],
    );
    new
}

fn sine_and_cosine(builder: &Builder, angle: Value) -> [Value; 2] {
    ["llvm.sin", "llvm.cos"].map(|name| builder.intrinsic(name, &[angle.ty()], &[angle]))
}

/// The two results of `frexp` or `modf`, by operations that have derivatives. `second` is the type of the second.
fn split_float(builder: &Builder, name: &str, x: Value, second: Type) -> [Value; 2] {
    let ty = x.ty();
    let call = |name, arguments: &[Value]| builder.intrinsic(name, &[ty], arguments);
    if name == "frexp" {
        let exponent = builder.member(builder.intrinsic("llvm.frexp", &[ty, second], &[x]), 1);
        let down = builder.binary(Opcode::Sub, second.zero(), builder.freeze(exponent));
        return [builder.intrinsic("llvm.ldexp", &[ty, second], &[x, down]), exponent];
    }
    let size = call("llvm.fabs", &[x]);
    let fraction = builder.binary(Opcode::FSub, size, call("llvm.trunc", &[size]));
    let is_infinite = builder.fcmp(FloatPredicate::OEQ, size, ty.const_float(f64::INFINITY));
    let sign = call("llvm.copysign", &[ty.const_float(1.0), x]);
    [
        builder.binary(Opcode::FMul, sign, builder.select(is_infinite, ty.zero(), fraction)),
        call("llvm.trunc", &[x]),
    ]
}

/// The C `int` of a module's target.
fn int_type(module: Module) -> Type {
    module.int_type(module.address_bits().min(32))
}

/// Stores the sign of Γ(x), which is negative where x is and the integer below x is odd.
fn store_gamma_sign(builder: &Builder, x: Value, place: Value) {
    let (ty, int) = (x.ty(), int_type(builder.target_module()));
    let floor = |value| builder.intrinsic("llvm.floor", &[ty], &[value]);
    let number = |value: u128| builder.cast(Opcode::UIToFP, int.const_int(value), ty);
    let half = builder.binary(Opcode::FDiv, floor(x), number(2));
    let is_odd = builder.fcmp(FloatPredicate::ONE, half, floor(half));
    let sign = builder.select(is_odd, int.const_int(u128::MAX), int.const_int(1));
    builder.store(
        builder.select(builder.fcmp(FloatPredicate::OLT, x, ty.zero()), sign, int.const_int(1)),
        place,
    );
}

fn lower_c_call(call: Value, name: &str) {
    let builder = Builder::before(call);
    let module = builder.target_module();
    let is_size = |value: Value| value.ty() == module.size_type();
    let is_pointer = |value: Value| value.ty().is_pointer();
    let transfer = |name: &str, arguments: [Value; 3]| {
        let types: Vec<Type> =
            arguments.iter().map(|value| value.ty()).filter(|ty| ty.int_width() != Some(8)).collect();
        builder.intrinsic(name, &types, &[&arguments[..], &[module.int_type(1).zero()]].concat());
        arguments[0]
    };
    let name = name.strip_prefix("__").and_then(|name| name.strip_suffix("_chk")).unwrap_or(name);
    let result = match (name, &call.call_arguments()[..]) {
        ("memcpy" | "memmove", &[to, from, length, ..])
            if is_pointer(to) && is_pointer(from) && is_size(length) =>
        {
            transfer(&format!("llvm.{name}"), [to, from, length])
        }
        ("memset", &[to, byte, length, ..])
            if is_pointer(to) && byte.ty().int_width().is_some() && is_size(length) =>
        {
            transfer("llvm.memset", [to, builder.int_cast(byte, module.int_type(8), false), length])
        }
        ("sincos" | "sincosf", &[angle, sine, cosine])
            if angle.ty().is_floating() && is_pointer(sine) && is_pointer(cosine) =>
        {
            let values = sine_and_cosine(&builder, angle);
            builder.store(values[0], sine);
            builder.store(values[1], cosine)
        }
        ("frexp" | "frexpf" | "modf" | "modff", &[x, place])
            if x.ty().float_width().is_some() && is_pointer(place) =>
        {
            let (name, second) =
                if name.starts_with("frexp") { ("frexp", int_type(module)) } else { ("modf", x.ty()) };
            let [result, stored] = split_float(&builder, name, x, second);
            builder.store(stored, place);
            result
        }
        ("lgamma_r" | "lgammaf_r", &[x, place]) if x.ty().float_width().is_some() && is_pointer(place) => {
            let result = builder.call_library(name.trim_end_matches("_r"), x.ty(), &[x]);
            result.declare_pure();
            store_gamma_sign(&builder, x, place);
            result
        }
        ("posix_memalign", &[place, alignment, size])
            if is_pointer(place) && is_size(alignment) && is_size(size) =>
        {
            let memory = aligned_allocation(&builder, alignment, size);
            builder.store(memory, place);
            let failed = builder.icmp(IntPredicate::EQ, memory, memory.ty().zero());
            builder.select(failed, call.ty().const_int(NO_MEMORY), call.ty().zero())
        }
        _ => return,
    };
    if !call.ty().is_void() {
        call.replace_with(result);
    }
    call.erase();
}

/// Calls `aligned_alloc`, which wants a multiple of the alignment.
pub fn aligned_allocation(builder: &Builder, alignment: Value, size: Value) -> Value {
    let spare = builder.binary(Opcode::Sub, alignment, size.ty().const_int(1));
    let mask = builder.binary(Opcode::Sub, size.ty().zero(), alignment);
    let rounded = builder.binary(Opcode::And, builder.binary(Opcode::Add, size, spare), mask);
    builder.call_library("aligned_alloc", builder.target_module().pointer_type(), &[alignment, rounded])
}
