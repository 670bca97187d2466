//! The insitu pass: finds linear blocks in LLVM IR, rewrites and reorders them to need fewer registers, and
//! derives transposes, inverses and derivatives. Built as a `cdylib`, it is the plugin `libinsitu.so`.

pub mod blocks;
mod deprecated;
mod optimize;
pub mod options;
mod plugin;
pub mod report;
mod report_folder;
pub mod rewrite;

#[allow(deprecated, reason = "this keeps the name")]
pub use deprecated::derive;
use insitu_codegen::ir::{Function, Module};
use insitu_codegen::target::Target;
use options::Options;
use report::Report;

/// How far the pass's decisions travel.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Reach {
    /// Only in the IR: a back end without insitu will compile it.
    Ir,
    /// Into the back end of this process, whose machine passes carry out each function's plan.
    BackEnd,
}

/// What the host offers and wants.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Host {
    /// How far decisions travel.
    pub reach: Reach,
    /// Whether to measure and describe every function. Otherwise the report has no entries.
    pub report: bool,
}

/// Derives the functions that the options and the source ask for, and then optimises every function.
/// Errors, warnings and remarks go to the diagnostic handler of the module's context.
pub fn run(module: Module, target: &Target, options: &Options, host: Host) -> Report {
    insitu_derive::vectorize(&derive_requested(module, Some(target), options), target);
    optimize::run(module, None, target, options, host)
}

/// Gives the functions that were derived.
fn derive_requested(module: Module, target: Option<&Target>, options: &Options) -> Vec<Function> {
    match insitu_derive::run(module, &options.requests, target) {
        Ok(functions) => functions,
        Err(errors) => {
            errors.iter().for_each(|error| error.report(module));
            Vec::new()
        }
    }
}
