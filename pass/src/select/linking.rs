//! What a compiler leaves in a module for the linker, which under LTO runs the optimiser.
//!
//! The mode, the effort and the use of floating-point registers travel as attributes of each function. The float policy does not: a function of
//! another file could be inlined into a relaxed one. A function that must not spill gets a call to a symbol
//! that nothing defines, so that a linker without the plugin fails instead of leaving the demand unchecked.

use insitu_codegen::ir::{Builder, Function, Module, Value};

use super::directives;
use crate::options::{FpRegisters, Mode, Options};

const MODE: &str = "insitu-mode";
const EFFORT: &str = "insitu-effort";
const FP_REGISTERS: &str = "insitu-fp-registers";
const UNCHECKED: &str = "insitu_no_spill_is_unchecked__link_with_the_plugin";

/// Prepares a module for the linker, and says whether it changed.
pub fn depart(module: Module, options: &Options) -> bool {
    let mode = match options.mode {
        Mode::Auto => None,
        Mode::Force => Some((MODE, "force".to_owned())),
        Mode::Off => Some((MODE, "off".to_owned())),
    };
    let effort = (options.effort != Options::default().effort).then(|| (EFFORT, options.effort.to_string()));
    let fp_registers = match options.fp_registers {
        FpRegisters::Auto => None,
        FpRegisters::Always => Some((FP_REGISTERS, "always".to_owned())),
        FpRegisters::Never => Some((FP_REGISTERS, "never".to_owned())),
    };
    let (annotated, mut changed) = (directives::read(module), false);
    for function in module.functions().into_iter().filter(|function| function.is_emitted()) {
        for (key, value) in mode.iter().chain(&effort).chain(&fp_registers) {
            function.set_string_attribute(key, value);
            changed = true;
        }
        if annotated.get(&function).is_some_and(|directives| directives.no_spill) {
            let builder = Builder::before(function.instructions().next().expect("a body is not empty"));
            let guard = builder.call_library(UNCHECKED, module.void_type(), &[]);
            guard.callee().inspect(|symbol| symbol.make_hidden());
            changed = true;
        }
    }
    changed
}

/// Removes the calls that [`depart`] added, and says whether there were any.
pub fn arrive(module: Module) -> bool {
    let Some(symbol) = module.function(UNCHECKED).map(Function::as_value) else { return false };
    let calls: Vec<Value> = symbol.users().filter(|user| user.callee().is_some()).collect();
    calls.into_iter().for_each(Value::erase);
    symbol.erase_symbol();
    true
}

/// The options for one function: where `options` has the default, what it was compiled with.
pub fn options_for(function: Function, options: &Options) -> Options {
    let compiled = Options::parse(|name| {
        function
            .string_attribute(name)
            .filter(|_| [MODE, EFFORT, FP_REGISTERS].contains(&name))
            .into_iter()
            .collect()
    });
    let (compiled, default) = (compiled.unwrap_or_default(), Options::default());
    Options {
        mode: if options.mode == default.mode { compiled.mode } else { options.mode },
        effort: if options.effort == default.effort { compiled.effort } else { options.effort },
        fp_registers: if options.fp_registers == default.fp_registers {
            compiled.fp_registers
        } else {
            options.fp_registers
        },
        ..options.clone()
    }
}
