//! `-insitu-timing` and `INSITU_CONSTANT_TIME`: a function's final code may have no branch or division on data that
//! no branch or division of its source depends on.
//!
//! The gate compares candidates with stock LLVM's code, and so keeps every leak that LLVM itself has made. Here the
//! comparison is with the source. Before LLVM optimises, `flow` finds what each function's source gives away,
//! `public` records that, and `masks` hides what the optimiser could branch on. Before insitu optimises, each function
//! that fails the `check` gets the first `repair` that makes it pass. Afterwards, what still fails is reported.

mod calls;
mod check;
mod flow;
mod masks;
mod place;
mod public;
mod repair;

use insitu_codegen::guard;
use insitu_codegen::ir::{Function, Module, Opcode, Severity, Value};
use insitu_codegen::machine::Plan;
use insitu_codegen::target::Target;
use insitu_codegen::trial;

use self::calls::Flows;
use self::check::{Finding, Secrets};
use self::public::Public;
use self::repair::Repair;
use crate::options::Timing;
use crate::report::{FunctionReport, RefusalReport};

pub const ANNOTATION: &str = "insitu.constant_time";
/// Says how a function's leak is reported, as `warn` or `error`. A function without it is not checked.
const ATTRIBUTE: &str = "insitu-timing";
/// The name of the diagnostic, and the kind of the refusal in a report.
const KIND: &str = "SourceTiming";

fn severity(function: Function) -> Option<Severity> {
    let level = function.string_attribute(ATTRIBUTE)?;
    Some(if level == "error" { Severity::Error } else { Severity::Warning })
}

/// Whether a leak in the function fails the build.
pub fn is_demanded(function: Function) -> bool {
    function.string_attribute(ATTRIBUTE).is_some_and(|level| level == "error")
}

/// Takes the module as it is now for the source of the functions that are to be checked, unless they have one.
/// Says whether there were any.
pub fn record(module: Module) -> bool {
    let annotations = insitu_derive::annotations(module).into_iter();
    let mut demanded: Vec<Function> =
        annotations.filter(|(_, text)| text == ANNOTATION).map(|(it, _)| it).collect();
    // The demand covers the callees, whether LLVM inlines them or not.
    while let Some(function) = demanded.pop() {
        if !is_demanded(function) {
            function.set_string_attribute(ATTRIBUTE, "error");
            demanded.extend(function.instructions().filter_map(calls::known_callee));
        }
    }
    let (timing, mut flows, mut has_any) = (Timing::from_command_line(), Flows::of_source(), false);
    for function in module.functions().into_iter().filter(|function| !function.is_declaration()) {
        if timing != Timing::Stock && !is_demanded(function) {
            function.set_string_attribute(ATTRIBUTE, if timing == Timing::Error { "error" } else { "warn" });
        }
        if severity(function).is_some() && !Public::is_recorded(function) && function.verify().is_ok() {
            // A function without a record is reported as one that could not be checked.
            guard::catch(|| record_function(function, &mut flows)).ok();
        }
        has_any |= severity(function).is_some();
    }
    has_any
}

fn record_function(function: Function, flows: &mut Flows) {
    let Some(flow) = flows.get(function) else { return };
    Public::record(function, &flow);
    let stores = masks::stores(function);
    if let Some(public) = Public::recorded(function).filter(|_| !stores.is_empty()) {
        let secrets = Secrets::of(function, &public, flows);
        stores.into_iter().filter(|store| secrets.contains(store.operand(0))).for_each(masks::hide);
    }
}

/// Prepares a module for LTO. The branches of a function from another file are not in the source of its caller, so
/// it must stay a function of its own. Says whether there was such a call.
pub fn keep_other_files_apart(module: Module) -> bool {
    let mut has_any = false;
    for function in module.functions().into_iter().filter(|&function| severity(function).is_some()) {
        for call in function.instructions().filter(|it| it.is(Opcode::Call) || it.is(Opcode::Invoke)) {
            let callee = calls::called(call).and_then(Value::as_function);
            if callee.is_none_or(Function::is_declaration)
                && call.intrinsic().is_none()
                && !call.is_assembly()
            {
                call.forbid_inlining();
                has_any = true;
            }
        }
    }
    has_any
}

/// The check of one module.
pub struct Inspector<'a> {
    target: &'a Target,
    flows: Flows,
    /// The functions that passed before insitu optimised.
    passed: Vec<Function>,
}

impl<'a> Inspector<'a> {
    /// Repairs those of the functions that need it and allow it.
    pub fn repair(module: Module, only: Option<Function>, target: &'a Target) -> Self {
        let mut this = Inspector { target, flows: Flows::of_optimised_code(), passed: Vec::new() };
        if record(module) {
            for function in module.functions().into_iter().filter(|&it| only.is_none_or(|only| only == it)) {
                let is_checked = function.is_emitted() && severity(function).is_some();
                if is_checked && guard::catch(|| this.passes_or_is_repaired(function)) == Ok(true) {
                    this.passed.push(function);
                }
            }
        }
        this
    }

    /// The error says why there is no verdict.
    fn leak(&mut self, function: Function) -> Result<Option<Finding>, String> {
        let public = Public::recorded(function).ok_or("its source could not be analysed")?;
        Secrets::of(function, &public, &mut self.flows).leak(self.target).map_err(|error| error.to_string())
    }

    fn passes_or_is_repaired(&mut self, function: Function) -> bool {
        let (Some(public), Ok(leak)) = (Public::recorded(function), self.leak(function)) else {
            return false;
        };
        let Some(leak) = leak else { return true };
        // A repair needs more registers, and a spill in an exclusive section could make it fail for ever.
        let stock = trial::compile(self.target, function, Plan::default(), false);
        if !stock.is_ok_and(|stock| stock.traits.exclusive.loads == 0) {
            return false;
        }
        for repair in Repair::ALL {
            let copy = function.clone_function();
            let secrets = Secrets::of(*copy, &public, &mut self.flows);
            if repair.apply(*copy, |value| secrets.contains(value))
                && copy.verify().is_ok()
                && matches!(self.leak(*copy), Ok(None))
            {
                let message =
                    format!("removed {} on {} from {}", leak.channel, leak.secret, function.readable_name());
                function.diagnose(Severity::Done, leak.at, "Repaired", &message);
                #[allow(
                    clippy::disallowed_methods,
                    reason = "a repair makes the original that the gate compares with"
                )]
                function.adopt(copy);
                return true;
            }
        }
        false
    }

    /// Reports what is left in a function's final code.
    pub fn conclude(&mut self, function: Function, is_rewritten: bool, reports: &mut [FunctionReport]) {
        let Some(severity) = severity(function) else { return };
        if !is_rewritten && self.passed.contains(&function) {
            return;
        }
        let name = function.readable_name();
        let (at, message) = match guard::catch(|| self.leak(function)).flatten() {
            Ok(None) => return,
            Ok(Some(Finding { channel, secret, at })) => {
                (at, format!("{name} has {channel} on {secret}, which its source keeps from its timing"))
            }
            Err(reason) => (None, format!("the timing of {name} could not be checked: {reason}")),
        };
        function.diagnose(severity, at, KIND, &format!("insitu: {message}"));
        if let Some(report) = reports.iter_mut().find(|report| report.name == function.name()) {
            // The verdict on the optimisation stays the last.
            report.refusals.insert(
                0,
                RefusalReport { kind: KIND.to_owned(), message, location: at.and_then(Value::location) },
            );
        }
    }
}
