//! Defines the functions that the options and the source ask for.

use insitu_codegen::ir::{Function, Module};
use insitu_codegen::target::Target;

use crate::options::Options;

/// Gives the functions that were derived.
pub fn derive_requested(module: Module, target: Option<&Target>, options: &Options) -> Vec<Function> {
    match insitu_derive::run(module, &options.requests, target) {
        Ok(functions) => functions,
        Err(errors) => {
            errors.iter().for_each(|error| error.report(module));
            Vec::new()
        }
    }
}
