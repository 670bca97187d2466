//! Transposes, inverses and derivatives of whole functions.

use insitu_codegen::ir::{Function, Module, Value};
use insitu_codegen::target::Target;

use crate::options::Requests;

/// A request that could not be served.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Error(String);

impl Error {
    /// Shows the error through the host's diagnostics.
    pub fn report(&self, module: Module) {
        module.error(&self.0);
    }
}

/// Defines the functions that `requests` and the module's own declarations ask for.
pub fn run(_: Module, requests: &Requests, _: Option<&Target>) -> Result<Vec<Function>, Vec<Error>> {
    if *requests == Requests::default() {
        return Ok(Vec::new());
    }
    Err(vec![Error("deriving functions is not implemented".to_owned())])
}

/// The annotated functions of `llvm.global.annotations`, each with its text.
pub fn annotations(module: Module) -> Vec<(Function, String)> {
    let entries = module.global("llvm.global.annotations").and_then(Value::initializer);
    let read =
        |entry: Value| Some((entry.operand(0).as_function()?, entry.operand(1).initializer()?.text()?));
    entries
        .into_iter()
        .flat_map(Value::operands)
        .filter(|entry| entry.operand_count() > 1)
        .filter_map(read)
        .collect()
}
