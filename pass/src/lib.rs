//! The insitu pass: finds linear blocks in LLVM IR, rewrites and reorders them to need fewer registers, and
//! derives transposes, inverses and derivatives. Built as a `cdylib`, it is the plugin `libinsitu.so`.
//!
//! For outsiders: [`run`] does to a module what the plugin does, by some [`options`], and gives a [`report`]. Of its
//! three stages, [`find`] and [`rewrite`] can also be used alone; the third selects among their [`candidate`]s.

pub mod candidate;
mod deprecated;
mod derived;
pub mod find;
#[doc(hidden)]
pub mod growth;
mod host;
pub mod options;
mod plugin;
pub mod report;
mod report_folder;
pub mod rewrite;
mod select;
mod timing;

#[allow(deprecated, reason = "this keeps the name")]
pub use deprecated::{blocks, derive};
use derived::derive_requested;
pub use host::{Host, Reach};
use insitu_codegen::ir::Module;
use insitu_codegen::target::Target;
use options::Options;
use report::Report;

/// Derives the functions that the options and the source ask for, and then optimises every function.
/// Errors, warnings and remarks go to the diagnostic handler of the module's context.
pub fn run(module: Module, target: &Target, options: &Options, host: Host) -> Report {
    insitu_derive::vectorize(&derive_requested(module, Some(target), options), target);
    select::run(module, None, target, options, host)
}
