//! Functions that call their own transposes, directly or through each other's.
//!
//! The transpose of a transpose is the original, as in De Feo and Schost's transalpyne. So a call of a transpose that
//! is still to be defined gets the original as its rule. By induction on the depth of the calls, that is right if
//! the original is linear under that rule and writes nothing but its linear memory.

use insitu_codegen::ir::{Builder, Function, Module, Opcode};

use crate::activity::{Activity, Object, accesses};
use crate::error::{Outcome, Reason};
use crate::prototype::check_type;
use crate::request::{CustomRule, Request, RingName};
use crate::site::Site;

/// The rule for calls of the transpose that a request asks for. Its function is new, and goes if it is not used.
pub fn rule_for(module: Module, request: &Request) -> Result<CustomRule, Reason> {
    let find = |name: &String| module.function(name).ok_or_else(|| Reason::Undefined(name.clone()));
    let (source, transpose) = (find(&request.source)?, find(&request.derived)?);
    let kinds = request.choice.active.as_ref();
    let kinds =
        kinds.ok_or(Reason::Unsupported("calling a function's own transpose without a list of kinds"))?;
    let (types, result, pointer) = (source.parameter_types(), source.return_type(), module.pointer_type());
    let in_memory = |at| ["byval", "sret"].iter().any(|name| source.parameter_has(at, name));
    if kinds.len() != types.len()
        || (0..types.len()).any(|at| in_memory(at) || !types[at].is_scalar())
        || !(result.is_void() || result.is_scalar())
    {
        return Err(Reason::Unsupported(
            "calling the own transpose of a function that passes records by value",
        ));
    }
    let mut parameters: Vec<_> =
        types.iter().zip(kinds).map(|(&ty, &linear)| if linear { pointer } else { ty }).collect();
    let mut active = kinds.clone();
    let has_dual = !result.is_void() && transpose.arguments().len() > types.len();
    check_type(
        transpose,
        module.void_type(),
        &[parameters.clone(), Vec::from_iter(has_dual.then_some(result))].concat(),
    )?;
    let mut addition = Opcode::FAdd;
    if has_dual {
        addition = match request.choice.ring {
            _ if result.is_floating() => Opcode::FAdd,
            Some(RingName::Words(width)) if result.int_width() == Some(width) => Opcode::Add,
            Some(RingName::Bits) => Opcode::Xor,
            _ => {
                return Err(Reason::Unsupported(
                    "calling the own transpose of a function with an integer result, unless its ring is named as gf2 or by the result's type,",
                ));
            }
        };
        parameters.push(pointer);
        active.push(true);
    }
    let derived =
        module.add_function(&format!("{}.transposed", request.derived), module.void_type(), &parameters);
    derived.copy_environment(source);
    (0..types.len())
        .filter(|&at| !kinds[at])
        .for_each(|at| derived.copy_extension(at as u32 + 1, source, at as u32 + 1));
    call_original(derived, source, addition);
    derived.make_internal();
    Ok(CustomRule { original: transpose, derived, active })
}

/// The transpose adds to the duals of linear scalars and takes that of the result, so its own transpose reads the
/// former and adds to the latter.
fn call_original(function: Function, source: Function, addition: Opcode) {
    let (builder, given) = (Builder::at_end(function.add_block()), function.arguments());
    let pairs = given.iter().zip(source.parameter_types());
    let arguments: Vec<_> =
        pairs.map(|(&value, ty)| if value.ty() == ty { value } else { builder.load(ty, value) }).collect();
    let result = builder.call_function(source, &arguments);
    if let Some(&sum) = given.get(arguments.len()) {
        builder.store(builder.binary(addition, builder.load(result.ty(), sum), result), sum);
    }
    builder.ret(None);
}

/// Checks that a function can stand in for the transpose of its transpose, which runs in a reverse sweep.
pub fn check_writes(activity: &Activity) -> Outcome<()> {
    for Site { id, value } in activity.instructions() {
        let is_own =
            |object: &Object| object.is_local() || (activity.is_active(id, value) && !object.is_scratch);
        let mut written = accesses(value, activity.module).into_iter().filter(|access| access.writes);
        if !written.all(|access| activity.objects(id, access.address).all(is_own)) {
            return Err(Reason::Unsupported(
                "writing const memory in a function that calls its own transpose",
            )
            .at(value));
        }
    }
    Ok(())
}
