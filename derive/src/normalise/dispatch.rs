//! Turns a call through a pointer into direct calls of the module's functions that the pointer may be.
//!
//! The pointer is compared with each at run time, so the list of targets need not be complete: a pointer that is not
//! on it stops the program.

use insitu_codegen::ir::{Builder, Function, IntPredicate, Module, Opcode, Value};

use super::companion::pointer_starts;
use super::edit::stop;
use crate::request::is_marker;

const MESSAGE: &str = "a derived function calls through a pointer to a function that is not in its module";

/// Whether an instruction calls through a pointer.
pub fn is_indirect(call: Value) -> bool {
    call.is(Opcode::Call) && !call.is_assembly() && !called(call).is_constant()
}

fn called(call: Value) -> Value {
    call.operand(call.operand_count() - 1)
}

/// The globals whose initial values hold a constant.
fn holders(constant: Value) -> Vec<Value> {
    match constant.is_global_variable() {
        true => vec![constant],
        false => constant.users().filter(|user| user.is_constant()).flat_map(holders).collect(),
    }
}

/// Whether the program takes the address of a function in a way that can lead to a call of the entry `slot` of a table.
fn is_taken(function: Value, slot: Option<usize>) -> bool {
    function.users().any(|user| match user.opcode() {
        Some(Opcode::Call) => user.call_arguments().contains(&function),
        Some(Opcode::Invoke) => {
            user.operands().take(user.operand_count() - 1).any(|argument| argument == function)
        }
        Some(opcode) => opcode != Opcode::ICmp,
        None => holders(user).into_iter().any(|global| match (global.name(), slot) {
            // The entries of a virtual table follow some offsets and the type's description.
            (name, Some(slot)) if name.starts_with("_ZTV") => {
                let mut entries =
                    user.operands().skip_while(|entry| entry.without_alias().as_function().is_none());
                entries.nth(slot) == Some(function)
            }
            (name, _) => !name.starts_with("llvm.") && !is_marker(global),
        }),
    })
}

/// The functions that a pointer is chosen from, if it comes from constants alone.
fn listed(pointer: Value, module: Module) -> Option<Vec<Function>> {
    let (mut pending, mut found) = (pointer_starts(pointer, |_| false), Vec::new());
    while let Some(value) = pending.pop() {
        if let Some(function) = value.without_alias().as_function() {
            found.push(function);
        } else if value.is(Opcode::Load) {
            for mut table in pointer_starts(value.operand(0), |_| false) {
                while table.offset_terms(module).is_some() {
                    table = table.operand(0);
                }
                pending.push(table.fixed_contents()?);
            }
        } else if !value.is_constant() {
            return None;
        } else if !value.is_symbol() {
            pending.extend(value.operands());
        }
    }
    Some(found)
}

/// Those of `functions` that a call may go to. If the module takes the address of none, another module may take that of
/// one which this module defines and does not use.
pub fn targets(call: Value, mut functions: Vec<Function>) -> Vec<Function> {
    let types: Vec<_> = call.call_arguments().into_iter().map(Value::ty).collect();
    functions.retain(|function| {
        function.return_type() == call.ty() && function.parameter_types() == types && !function.is_variadic()
    });
    let (pointer, Some(module)) = (called(call), functions.first().map(|function| function.module())) else {
        return functions;
    };
    if let Some(listed) = listed(pointer, module) {
        functions.retain(|function| listed.contains(function));
        return functions;
    }
    let offset = match pointer.is(Opcode::Load).then(|| pointer.operand(0).offset_terms(module)) {
        Some(Some((offset, indices))) if indices.is_empty() => u64::try_from(offset).ok(),
        Some(None) => Some(0),
        _ => None,
    };
    let slot = offset.map(|offset| (offset / module.bytes_of(pointer.ty())) as usize);
    // An earlier dispatch has compared a pointer with the function.
    let is_exported = |function: &Function| {
        let users: Vec<_> = function.as_value().users().collect();
        !function.is_declaration() && (users.is_empty() || users.iter().any(|user| user.is(Opcode::ICmp)))
    };
    let is_open = !functions.iter().any(|function| is_taken(function.as_value(), slot));
    functions
        .retain(|function| if is_open { is_exported(function) } else { is_taken(function.as_value(), slot) });
    functions
}

/// Defines a function that takes the arguments of a call and then the pointer, and gives its direct calls.
pub fn define_dispatch(function: Function, targets: &[Function]) -> Vec<Value> {
    let (builder, mut arguments) = (Builder::at_end(function.add_block()), function.arguments());
    let pointer = arguments.pop().expect("the pointer");
    let mut calls = Vec::new();
    for &target in targets {
        let (matched, next) = (builder.new_block(), builder.new_block());
        builder.cond_br(builder.icmp(IntPredicate::EQ, pointer, target.as_value()), matched, next);
        builder.position_at_end(matched);
        let call = builder.call_function(target, &arguments);
        builder.ret((!call.ty().is_void()).then_some(call));
        calls.push(call);
        builder.position_at_end(next);
    }
    stop(&builder, MESSAGE);
    calls
}
