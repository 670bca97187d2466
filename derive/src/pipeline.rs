//! The entry points: serves the requests of a module in the order in which they need each other.

use insitu_codegen::guard;
use insitu_codegen::ir::{Function, Module, Value};
use insitu_codegen::target::Target;
use rustc_hash::FxHashSet;

use crate::abi::ArgumentKinds;
use crate::error::{Cause, Error, Reason};
use crate::install::install;
use crate::job::Job;
use crate::normalise::{Settings, WorkingFunctions};
use crate::request::{ModuleRequests, Request, Requests, Rules, Transform};
use crate::signatures::{Signature, Signatures, search_signatures};

/// The symbol that the macros of `insitu.h` refer to, so that linking fails if the pass has not run.
const SENTINEL: &str = "insitu_pass_did_not_run__compile_with_fpass_plugin";

/// Defines the functions that `requests` and the module's own markers ask for, and gives them with their helpers.
pub fn run(
    module: Module,
    requests: &Requests,
    target: Option<&Target>,
) -> Result<Vec<Function>, Vec<Error>> {
    let ModuleRequests { requests: mut waiting, rules, rule_markers, mut errors } =
        ModuleRequests::read(module, requests);
    let (mut defined, mut markers) = (Vec::new(), rule_markers);
    let mut failed: Vec<Request> = Vec::new();
    while !waiting.is_empty() {
        let next = waiting.iter().position(|request| awaited(module, request, &waiting).is_none());
        let request = waiting.remove(next.unwrap_or(0));
        let missing = awaited(module, &request, &waiting).or_else(|| awaited(module, &request, &failed));
        match missing.map_or_else(
            || serve(module, &request, &rules, target),
            |name| Err(Reason::Dependency(name).into()),
        ) {
            Ok(functions) => {
                defined.extend(functions);
                markers.extend(request.marker);
            }
            Err(cause) => {
                errors.push(Error { request: request.describe(), cause });
                failed.push(request);
            }
        }
    }
    if !errors.is_empty() {
        return Err(errors);
    }
    markers.iter().for_each(|marker| marker.erase_symbol());
    module.function(SENTINEL).inspect(|sentinel| sentinel.as_value().erase_symbol());
    Ok(defined)
}

/// Every way to split the arguments of a function into linear and const so that it is linear.
pub fn signatures(function: Function) -> Result<Signatures, Cause> {
    let rules = ModuleRequests::read(function.module(), &Requests::default()).rules;
    on_copies(function.module(), &rules, false, |working| search_signatures(working, function, None))
}

/// The function of one of `others` that a request needs and that is not defined yet.
fn awaited(module: Module, request: &Request, others: &[Request]) -> Option<String> {
    let is_promised = |name: &str| others.iter().any(|other| other.derived == name && other != request);
    let Some(source) = module.function(&request.source) else {
        return is_promised(&request.source).then(|| request.source.clone());
    };
    let (mut pending, mut seen) = (vec![source], FxHashSet::default());
    while let Some(function) = pending.pop() {
        if function.is_declaration() && is_promised(&function.name()) {
            return Some(function.name());
        }
        let named = function.instructions().flat_map(Value::operands).filter_map(Value::as_function);
        pending.extend(named.filter(|&callee| seen.insert(callee)));
    }
    None
}

/// Does some work on copies as they were written, and if that fails on copies that LLVM has simplified further.
fn on_copies<T>(
    module: Module,
    rules: &Rules,
    differentiate: bool,
    work: impl Fn(&mut WorkingFunctions) -> Result<T, Cause>,
) -> Result<T, Cause> {
    let mut is_exhausted = false;
    let mut attempt = |combine| {
        let functions = module.functions().len();
        let result = guard::catch(|| {
            let mut working = WorkingFunctions::new(
                module,
                rules,
                Settings { combine, differentiate, keeps_accesses: false },
            );
            let result = work(&mut working);
            is_exhausted = working.is_exhausted();
            result
        });
        module.drop_unused_declarations(functions);
        (result.unwrap_or_else(|message| Err(Reason::Internal(message).into())), is_exhausted)
    };
    match attempt(false) {
        // The first refusal is the one to show, since it points into the code as it was written.
        (Err(first), false) if first.instruction.is_some() => {
            let (second, _) = attempt(true);
            second.map_err(|_| first)
        }
        (result, _) => result,
    }
}

fn serve(
    module: Module,
    request: &Request,
    rules: &Rules,
    target: Option<&Target>,
) -> Result<Vec<Function>, Cause> {
    let source = module.function(&request.source).filter(|source| !source.is_declaration());
    let source = source.ok_or_else(|| Reason::Undefined(request.source.clone()))?;
    let declared = module.function(&request.derived);
    if declared.is_some_and(|declared| !declared.is_declaration())
        || module.global(&request.derived).is_some()
    {
        return Err(Reason::Defined(request.derived.clone()).into());
    }
    let split = ArgumentKinds::new(source, active(request, source, rules)?)?;
    if !split.active.contains(&true) {
        return Err(Reason::AllConst.into());
    }
    on_copies(module, rules, matches!(request.transform, Transform::Jvp | Transform::Vjp), |working| {
        let job = Job { split: &split, declared, ring: request.choice.ring };
        let finished = match request.transform {
            Transform::Transpose => job.transpose(working),
            Transform::Inverse => job.inverse(working),
            Transform::Jvp => job.jvp(working),
            Transform::Vjp => job.vjp(working),
        };
        let finished = finished.map_err(|refusal| split.explain(refusal))?;
        Ok(install(working, finished, source, &request.derived, target)?)
    })
}

/// Which arguments are linear or active: as listed, or else in the only way that fits.
fn active(request: &Request, source: Function, rules: &Rules) -> Result<Vec<bool>, Cause> {
    let types = ArgumentKinds::listed_types(source).into_iter();
    match (&request.choice.active, request.transform) {
        (Some(listed), _) => Ok(listed.clone()),
        (None, Transform::Inverse) => Ok(types.map(|ty| ty.is_pointer()).collect()),
        (None, Transform::Jvp | Transform::Vjp) => Ok(types.map(|ty| ty.int_width().is_none()).collect()),
        (None, Transform::Transpose) => {
            let search =
                |working: &mut WorkingFunctions| search_signatures(working, source, request.choice.ring);
            let Signatures { found, complete } = on_copies(source.module(), rules, false, search)?;
            match &found[..] {
                [only] if complete => Ok(only.linear.clone()),
                [_] => Err(Reason::TooManySplits.into()),
                _ => Err(Reason::Ambiguous(found.iter().take(8).map(Signature::spelling).collect()).into()),
            }
        }
    }
}
