//! Compares the type of a declared function with the one that its calling convention gives.

use insitu_codegen::ir::{Function, Type};

use crate::error::Reason;

fn type_text(result: Type, parameters: &[Type]) -> String {
    format!("{result}({})", parameters.iter().map(Type::to_string).collect::<Vec<_>>().join(", "))
}

/// Checks that a function has this type.
pub fn check_type(function: Function, result: Type, parameters: &[Type]) -> Result<(), Reason> {
    if function.return_type() == result && function.parameter_types() == parameters && !function.is_variadic()
    {
        return Ok(());
    }
    let declared = type_text(function.return_type(), &function.parameter_types());
    Err(Reason::Declaration { declared, expected: type_text(result, parameters) })
}
