//! What a compiler leaves in a module for the linker, which under LTO runs the optimiser.
//!
//! The mode, the effort, the growth and the use of floating-point registers travel as attributes of each function. The float policy does not: a function of
//! another file could be inlined into a relaxed one. A function that must not spill or leak gets a call to a symbol
//! that nothing defines, so that a linker without the plugin fails instead of leaving the demand unchecked.

use insitu_codegen::ir::{Builder, Function, Module, Value};

use super::directives;
use crate::options::Options;
use crate::timing;

/// The options that travel.
const TRAVELLING: [&str; 4] = ["insitu-mode", "insitu-effort", "insitu-fp-registers", "insitu-growth"];
const UNCHECKED: [&str; 2] = [
    "insitu_no_spill_is_unchecked__link_with_the_plugin",
    "insitu_timing_is_unchecked__link_with_the_plugin",
];

/// The values of the options that travel, as a command line spells them.
fn spelled(options: &Options) -> [String; 4] {
    let Options { mode, effort, fp_registers, growth, .. } = options;
    [format!("{mode:?}"), effort.to_string(), format!("{fp_registers:?}"), growth.to_string()]
        .map(|it| it.to_lowercase())
}

/// Prepares a module for the linker, and says whether it changed.
pub fn depart(module: Module, options: &Options) -> bool {
    let given = TRAVELLING.into_iter().zip(spelled(options).into_iter().zip(spelled(&Options::default())));
    let given: Vec<_> =
        given.filter_map(|(key, (value, default))| (value != default).then_some((key, value))).collect();
    let (annotated, mut changed) = (directives::read(module), timing::keep_other_files_apart(module));
    for function in module.functions().into_iter().filter(|function| function.is_emitted()) {
        for (key, value) in &given {
            function.set_string_attribute(key, value);
            changed = true;
        }
        let no_spill = annotated.get(&function).is_some_and(|directives| directives.no_spill);
        let demands = UNCHECKED.into_iter().zip([no_spill, timing::is_demanded(function)]);
        for (symbol, _) in demands.filter(|&(_, is_made)| is_made) {
            let builder = Builder::before(function.instructions().next().expect("a body is not empty"));
            let guard = builder.call_library(symbol, module.void_type(), &[]);
            guard.callee().inspect(|symbol| symbol.make_hidden());
            changed = true;
        }
    }
    changed
}

/// Removes the calls that [`depart`] added, and says whether there were any.
pub fn arrive(module: Module) -> bool {
    let symbols: Vec<Value> =
        UNCHECKED.iter().filter_map(|name| module.function(name)).map(Function::as_value).collect();
    for symbol in &symbols {
        let calls: Vec<Value> = symbol.users().filter(|user| user.callee().is_some()).collect();
        calls.into_iter().for_each(Value::erase);
        symbol.erase_symbol();
    }
    !symbols.is_empty()
}

/// The options for one function: where `options` has the default, what it was compiled with.
pub fn options_for(function: Function, options: &Options) -> Options {
    let (own, default) = (spelled(options), spelled(&Options::default()));
    let value = |name: &str| {
        let at = TRAVELLING.iter().position(|&known| known == name)?;
        if own[at] == default[at] { function.string_attribute(name) } else { Some(own[at].clone()) }
    };
    let merged = Options::parse(|name| value(name).into_iter().collect()).unwrap_or_else(|_| options.clone());
    let Options { mode, effort, fp_registers, growth, .. } = merged;
    Options { mode, effort, fp_registers, growth, ..options.clone() }
}
