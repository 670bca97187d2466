//! The entry points: serves the requests of a module in the order in which they need each other.

use insitu_codegen::guard;
use insitu_codegen::ir::{Function, Module, Value};
use insitu_codegen::target::Target;
use rustc_hash::FxHashSet;

use crate::abi::ArgumentKinds;
use crate::circular;
use crate::error::{Cause, Error, Reason};
use crate::install::{install, install_passes};
use crate::job::Job;
use crate::normalise::{Settings, WorkingFunctions};
use crate::request::{ModuleRequests, Request, Requests, Rules, Transform, VjpForm};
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
    let (mut failed, mut assumed) = (Vec::<Request>::new(), FxHashSet::default());
    while !waiting.is_empty() {
        let next = waiting.iter().position(|request| awaited(module, request, &waiting).is_none());
        let request = waiting.remove(next.unwrap_or(0));
        // What is still awaited now lies on a cycle. That is allowed for transposes.
        let is_transpose = |other: &&Request| {
            other.transform == Transform::Transpose && request.transform == other.transform
        };
        let (circular, others): (Vec<_>, Vec<_>) = waiting.iter().partition(is_transpose);
        let missing = awaited(module, &request, others).or_else(|| awaited(module, &request, &failed));
        let needed = needed_declarations(module, &request);
        let mut circular: Vec<_> =
            circular.into_iter().chain([&request].into_iter().filter(is_transpose)).collect();
        circular.retain(|other| needed.contains(&other.derived));
        assumed.extend(circular.iter().map(|other| other.derived.clone()));
        let rules = Rules { is_circular: assumed.contains(&request.derived), ..rules.clone() };
        match missing.map_or_else(
            || serve_in_cycle(module, &request, rules, &circular, target),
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
fn awaited<'a>(
    module: Module,
    request: &Request,
    others: impl IntoIterator<Item = &'a Request>,
) -> Option<String> {
    let others: Vec<_> = others.into_iter().filter(|&other| other != request).collect();
    needed_declarations(module, request)
        .into_iter()
        .find(|name| others.iter().any(|other| other.defines(name)))
}

/// The functions without a body that the source of a request leads to, or is.
fn needed_declarations(module: Module, request: &Request) -> Vec<String> {
    let Some(source) = module.function(&request.source) else { return vec![request.source.clone()] };
    let (mut pending, mut seen, mut found) = (vec![source], FxHashSet::default(), Vec::new());
    while let Some(function) = pending.pop() {
        if function.is_declaration() {
            found.push(function.name());
        }
        let named = function.instructions().flat_map(Value::operands).filter_map(Value::as_function);
        pending.extend(named.filter(|&callee| seen.insert(callee)));
    }
    found
}

/// Serves a request whose source calls the transposes that `circular` ask for.
fn serve_in_cycle(
    module: Module,
    request: &Request,
    mut rules: Rules,
    circular: &[&Request],
    target: Option<&Target>,
) -> Result<Vec<Function>, Cause> {
    let given = rules.transposes.len();
    let mut add_rules = || {
        circular
            .iter()
            .try_for_each(|other| circular::rule_for(module, other).map(|rule| rules.transposes.push(rule)))
    };
    let result = add_rules().map_err(Cause::from).and_then(|()| serve(module, request, &rules, target));
    rules.transposes[given..].iter().for_each(|rule| rule.derived.as_value().erase_symbol());
    result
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
                Settings { combine, differentiate, keeps_accesses: false, unrolls: false },
            );
            let result = work(&mut working);
            // Combining instructions hardly ever mends these, so a large function is spared the second attempt.
            let is_lasting = |cause: &Cause| {
                matches!(
                    cause.reason,
                    Reason::Product
                        | Reason::ConstMemory(_)
                        | Reason::UnknownTranspose(_)
                        | Reason::UnknownDerivative(_)
                        | Reason::NoInverse(_)
                )
            };
            is_exhausted =
                working.is_exhausted() || (working.is_costly() && result.as_ref().is_err_and(is_lasting));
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
    let declared = declaration(module, &request.derived)?;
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
            Transform::Vjp => match &request.form {
                VjpForm::Passes(name) => {
                    let passes = job.vjp_passes(working, declaration(module, name)?);
                    let passes = passes.map_err(|refusal| split.explain(refusal))?;
                    return Ok(install_passes(working, passes, source, [&request.derived, name], target)?);
                }
                form => job.vjp(working, *form == VjpForm::WithValue),
            },
        };
        let finished = finished.map_err(|refusal| split.explain(refusal))?;
        Ok(install(working, finished, source, &request.derived, target)?)
    })
}

/// The declaration of a function that is to be defined, if the module has one.
fn declaration(module: Module, name: &str) -> Result<Option<Function>, Reason> {
    let declared = module.function(name);
    if declared.is_some_and(|declared| !declared.is_declaration()) || module.global(name).is_some() {
        return Err(Reason::Defined(name.to_owned()));
    }
    Ok(declared)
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
