//! What the plugin does at each point of a host's pipeline.
//!
//! Functions are derived as early as the host allows, so that they are optimised like any other. The
//! optimiser runs once, as late as the host allows: before the back end if there is one.

use std::cell::Cell;
use std::io::Write;
use std::path::Path;

use insitu_codegen::ir::{Function, Module, Opcode};
use insitu_codegen::plugin::{PluginInfo, Point};
use insitu_codegen::target::Target;

use crate::derived::derive_requested;
use crate::host::{Host, Reach};
use crate::options::{Mode, Options};
use crate::select::linking;
use crate::{find, select, timing};

/// The entry point that LLVM looks up in a plugin.
#[unsafe(export_name = "llvmGetPassPluginInfo")]
extern "C" fn plugin_info() -> PluginInfo {
    PluginInfo::new(handle)
}

thread_local! {
    /// The module whose pipeline has begun, and whose functions have been derived. One thread takes a module all the way.
    static ENTERED: Cell<Option<Module>> = const { Cell::new(None) };
}

fn handle(point: Point, module: Module, only: Option<Function>, target: Option<&Target>) -> bool {
    let options = match Options::from_command_line() {
        Ok(options) => options,
        Err(error) => {
            if ENTERED.replace(Some(module)) != Some(module) {
                module.error(&format!("insitu: {error}"));
            }
            return false;
        }
    };
    let reach = match point {
        Point::Printer => return print_blocks(module, only),
        Point::Unlinked => return linking::depart(module, &options),
        Point::Last if host_generates_code() => return false,
        Point::Start => None,
        Point::Named | Point::Last => Some(Reach::Ir),
        Point::Linked | Point::BackEnd => Some(Reach::BackEnd),
    };
    let needs_target = reach.is_some() || insitu_derive::is_requested(module, &options.requests);
    let own = (target.is_none() && needs_target).then(|| Target::for_module(module));
    let target = target.or(own.as_ref().and_then(|own| own.as_ref().ok()));
    let done = ENTERED.replace(Some(module)) == Some(module) && point != Point::Start;
    let functions = if done { Vec::new() } else { derive_requested(module, target, &options) };
    let marks = point == Point::Start && options.mode != Mode::Off;
    let changed = linking::arrive(module) | (marks && mark_unroll_pragmas(module)) | !functions.is_empty();
    let changed = changed | (point == Point::Start && timing::record(module));
    match (reach, target, &own) {
        (Some(reach), Some(target), _) => {
            insitu_derive::vectorize(&functions, target);
            select::run(module, only, target, &options, Host { reach, report: false });
            true
        }
        (Some(_), None, Some(Err(reason))) if options.mode != Mode::Off => {
            module.error(&format!("insitu: {reason}"));
            changed
        }
        _ => changed,
    }
}

/// Marks the loops that the source forbids to unroll, while LLVM has unrolled none. A link also has a start, but its
/// functions have been optimised, which shows in their locals having become phis.
fn mark_unroll_pragmas(module: Module) -> bool {
    let is_fresh = |function: &Function| {
        let (mut locals, mut carried) = (false, false);
        for instruction in function.instructions() {
            locals |= instruction.is(Opcode::Alloca);
            carried |= instruction.is(Opcode::Phi)
                && instruction.operands().any(|it| it.operands().any(|of| of == instruction));
        }
        locals && !carried
    };
    module
        .functions()
        .into_iter()
        .filter(is_fresh)
        .fold(false, |any, function| function.mark_unroll_pragmas() | any)
}

/// Returns false, as nothing changes.
fn print_blocks(module: Module, only: Option<Function>) -> bool {
    let functions = only.map_or_else(|| module.functions(), |one| vec![one]);
    let defined = functions.into_iter().filter(|function| !function.is_declaration());
    let text: String = defined.map(find::describe).collect();
    // As with LLVM's own printers, a closed standard error is not the pass's concern.
    std::io::stderr().write_all(text.as_bytes()).ok();
    false
}

/// Whether a back end follows the optimisation pipeline in this process. LLVM does not tell a plugin, so this
/// looks for the two hosts that stop at IR: `opt`, and `clang -emit-llvm`.
fn host_generates_code() -> bool {
    let mut arguments = std::env::args_os();
    let program = arguments.next().unwrap_or_default();
    let program = Path::new(&program).file_name().unwrap_or_default().to_string_lossy();
    let is_opt = program == "opt" || program.starts_with("opt-");
    !is_opt && !arguments.any(|argument| argument.to_string_lossy().starts_with("-emit-llvm"))
}
