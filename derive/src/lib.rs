//! Transposes, inverses and derivatives of whole functions.
//!
//! A request goes through these stages, all on working copies, so that a refusal leaves the module as it was:
//!
//! 1. `prepare` inlines calls and brings the IR into one normal form;
//! 2. `flow` finds what depends on the arguments that are not const;
//! 3. for a derivative, `tangent` writes the function that is linear in the shadows, which is the JVP;
//! 4. `linear` proves linearity over one ring, or names the instruction that breaks it;
//! 5. `transpose` writes the forward and the reverse sweep, or `inverse` the inverse matrix;
//! 6. `interface` gives the result its calling convention.

mod cfg;
mod error;
mod flow;
mod interface;
mod inverse;
mod library;
mod linear;
mod prepare;
mod request;
mod signatures;
mod tangent;
mod transpose;

use std::panic::{AssertUnwindSafe, catch_unwind};

use insitu_codegen::ir::{Function, Module, Value};
use insitu_codegen::target::Target;
use rustc_hash::FxHashSet;

pub use error::{Cause, Error, Reason};
pub use request::{Requests, annotations};
pub use signatures::{Signature, Signatures};

use self::error::{Outcome, Refusal};
use self::flow::{Flow, Role};
use self::interface::{Adapter, Split};
use self::linear::Proof;
use self::prepare::{Style, Workshop};
use self::request::{Orders, Request, RingName, Rules, Task};

/// What makes the generated code good scalar code.
const CLEAN_UP: &str = "lower-expect,sroa<modify-cfg>,adce,early-cse<memssa>,sccp,simplifycfg,instcombine<no-verify-fixpoint>,adce,\
    loop-mssa(loop-instsimplify,loop-simplifycfg,licm<no-allowspeculation>,loop-rotate,licm,simple-loop-unswitch),\
    simplifycfg,instcombine<no-verify-fixpoint>,loop(loop-deletion),gvn,sccp,correlated-propagation,dse,adce,\
    simplifycfg,instcombine<no-verify-fixpoint>";

/// What an optimising pipeline would go on to do to loops.
const LOOPS: &str = "loop(indvars,loop-idiom,loop-deletion,loop-unroll-full),sroa,gvn,memcpyopt,dse,loop-mssa(licm),\
    simplifycfg,instcombine<no-verify-fixpoint>,loop(loop-rotate),inject-tli-mappings,loop-vectorize,loop-load-elim,\
    instcombine<no-verify-fixpoint>,simplifycfg,loop-unroll<O2>,instcombine<no-verify-fixpoint>,loop-mssa(licm),simplifycfg";

/// The symbol that the macros of `insitu.h` refer to, so that linking fails if the pass has not run.
const SENTINEL: &str = "insitu_pass_did_not_run__compile_with_fpass_plugin";

/// Defines the functions that `requests` and the module's own markers ask for, and gives them with their helpers.
pub fn run(
    module: Module,
    requests: &Requests,
    target: Option<&Target>,
) -> Result<Vec<Function>, Vec<Error>> {
    let Orders { requests: mut waiting, rules, rule_markers, mut errors } = Orders::read(module, requests);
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

/// Vectorises and unrolls the loops of derived functions, for hosts in which no optimiser runs after [`run`].
pub fn vectorize(functions: &[Function], target: &Target) {
    for function in functions {
        // The pipeline is a constant that the tests run, and the function is complete without it.
        function.run_passes(LOOPS, Some(target)).unwrap_or_default();
    }
}

/// Every way to split the arguments of a function into linear and const so that it is linear.
pub fn signatures(function: Function) -> Result<Signatures, Cause> {
    let rules = Orders::read(function.module(), &Requests::default()).rules;
    in_workshop(function.module(), &rules, false, |workshop| signatures::search(workshop, function, None))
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
fn in_workshop<T>(
    module: Module,
    rules: &Rules,
    differentiate: bool,
    work: impl Fn(&mut Workshop) -> Result<T, Cause>,
) -> Result<T, Cause> {
    let attempt = |combine| {
        let functions = module.functions().len();
        let result = catch_unwind(AssertUnwindSafe(|| {
            work(&mut Workshop::new(module, rules, Style { combine, differentiate }))
        }));
        module.drop_unused_declarations(functions);
        result.unwrap_or_else(|panic| {
            let message = panic
                .downcast_ref::<String>()
                .cloned()
                .or_else(|| panic.downcast_ref::<&str>().map(|&text| text.to_owned()));
            Err(Reason::Internal(message.unwrap_or_default()).into())
        })
    };
    attempt(false).or_else(|first| {
        if first.instruction.is_some() { attempt(true).map_err(|_| first) } else { Err(first) }
    })
}

/// A refusal in terms of the arguments that the user lists.
fn explain(split: &Split, mut refusal: Refusal) -> Cause {
    if let Reason::ConstMemory(index) = &mut refusal.reason {
        *index = split.listed_index(*index).unwrap_or(*index);
    }
    refusal.into()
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
    let split = Split::new(source, varying(request, source, rules)?)?;
    if !split.varying.contains(&true) {
        return Err(Reason::AllConst.into());
    }
    in_workshop(module, rules, matches!(request.task, Task::Jvp | Task::Vjp), |workshop| {
        let job = Job { split: &split, declared, ring: request.choice.ring };
        let draft = match request.task {
            Task::Transpose => job.transpose(workshop),
            Task::Inverse => job.inverse(workshop),
            Task::Jvp | Task::Vjp => job.derivative(workshop, request.task == Task::Vjp),
        };
        let draft = draft.map_err(|refusal| explain(&split, refusal))?;
        Ok(install(workshop, draft, &request.derived, target)?)
    })
}

/// Which arguments are linear or active: as listed, or else in the only way that fits.
fn varying(request: &Request, source: Function, rules: &Rules) -> Result<Vec<bool>, Cause> {
    let types = Split::listed_types(source).into_iter();
    match (&request.choice.varying, request.task) {
        (Some(listed), _) => Ok(listed.clone()),
        (None, Task::Inverse) => Ok(types.map(|ty| ty.is_pointer()).collect()),
        (None, Task::Jvp | Task::Vjp) => Ok(types.map(|ty| ty.int_width().is_none()).collect()),
        (None, Task::Transpose) => {
            let search = |workshop: &mut Workshop| signatures::search(workshop, source, request.choice.ring);
            let Signatures { found, complete } = in_workshop(source.module(), rules, false, search)?;
            match &found[..] {
                [only] if complete => Ok(only.linear.clone()),
                [_] => Err(Reason::TooManySplits.into()),
                _ => Err(Reason::Ambiguous(found.iter().take(8).map(Signature::spelling).collect()).into()),
            }
        }
    }
}

/// One request, with its arguments split.
struct Job<'a> {
    split: &'a Split,
    declared: Option<Function>,
    ring: Option<RingName>,
}

impl Job<'_> {
    fn analyse<'w>(&self, workshop: &mut Workshop<'w>, roles: &[Role]) -> Outcome<Flow<'w>> {
        let root = workshop.root(self.split.source)?;
        let mut flow = Flow::settle(workshop, root, roles)?;
        flow.declared_elements = self.split.declared_elements();
        flow.exclusive =
            (0..roles.len()).filter(|&index| self.split.source.parameter_has(index, "noalias")).collect();
        flow.by_value =
            self.split.listed().filter(|(_, ty, _)| !ty.is_pointer()).map(|(index, ..)| index).collect();
        Ok(flow)
    }

    fn adapter(&self) -> Adapter<'_> {
        Adapter::new(self.split, self.declared)
    }

    fn transpose(&self, workshop: &mut Workshop) -> Outcome<Function> {
        let mut roles = self.split.roles();
        let mut flow = self.analyse(workshop, &roles)?;
        // A result that depends on nothing linear is linear all the same if it is zero and the user expects that.
        let expects_dual =
            self.declared.is_some_and(|declared| declared.arguments().len() > self.split.varying.len());
        if let Some((index, _)) = self
            .split
            .result()
            .filter(|_| expects_dual && !self.split.result_leaves(&flow).iter().any(|leaf| leaf.varies))
        {
            roles[index] = Role::Varying;
            flow = self.analyse(workshop, &roles)?;
        }
        let proof = prove(&flow, self.ring)?;
        let reverse = transpose::transpose(workshop, &flow, &proof)?;
        self.adapter().reverse(workshop, reverse, &self.split.result_leaves(&flow), &proof.context, false)
    }

    fn inverse(&self, workshop: &mut Workshop) -> Outcome<Function> {
        if self.split.result().is_some()
            || self.split.listed().any(|(_, ty, linear)| linear && !ty.is_pointer())
        {
            return Err(Reason::NotFixed("it must work through its pointers and return nothing").into());
        }
        let flow = self.analyse(workshop, &self.split.roles())?;
        inverse::inverse(workshop, &flow, &prove(&flow, self.ring)?, self.adapter())
    }

    fn derivative(&self, workshop: &mut Workshop, is_reverse: bool) -> Outcome<Function> {
        let roles = self.split.roles();
        let primal = self.analyse(workshop, &roles)?;
        let (tangent, leaves) = (tangent::tangent(workshop, &primal)?, self.split.result_leaves(&primal));
        if !is_reverse {
            return self.adapter().forward(workshop, tangent, &leaves);
        }
        // Active arguments may overlap one another, but no const one.
        let shadowed: Vec<_> =
            (0..roles.len()).filter(|&index| !matches!(roles[index], Role::Const(_))).collect();
        let constants =
            (0..roles.len()).map(|index| self.split.const_role(index, shadowed.contains(&index).into()));
        workshop.style.differentiate = false;
        let mut flow = Flow::settle(
            workshop,
            tangent,
            &constants.chain(shadowed.iter().map(|_| Role::Varying)).collect::<Vec<_>>(),
        )?;
        let declared = |index: usize| primal.declared_elements.get(index).copied().flatten();
        let originals: Vec<_> = (0..roles.len()).chain(shadowed).collect();
        flow.declared_elements = originals.iter().copied().map(declared).collect();
        flow.by_value = (0..originals.len()).filter(|&at| primal.by_value.contains(&originals[at])).collect();
        let proof = prove(&flow, self.ring.or(Some(RingName::Floats(None))))?;
        let reverse = transpose::transpose(workshop, &flow, &proof)?;
        self.adapter().reverse(workshop, reverse, &leaves, &proof.context, true)
    }
}

fn prove(flow: &Flow, ring: Option<RingName>) -> Outcome<Proof> {
    Proof::new(flow, ring).map_err(|mut refusals| refusals.swap_remove(0))
}

/// Checks and cleans a finished draft and the working functions that it calls, and makes them the module's.
fn install(
    workshop: &mut Workshop,
    draft: Function,
    name: &str,
    target: Option<&Target>,
) -> Result<Vec<Function>, Reason> {
    for function in workshop.call_tree(draft) {
        function.strip_debug_info();
        function.verify().map_err(Reason::Internal)?;
        // What is left of a loop in the forward sweep may be deleted: the original ended.
        function.add_attribute("mustprogress");
        function.run_passes(CLEAN_UP, target).map_err(Reason::Internal)?;
    }
    let helpers = workshop.call_tree(draft).split_off(1);
    for (number, &helper) in helpers.iter().enumerate() {
        workshop.release(helper);
        helper.as_value().set_name(&format!("{name}.{number}"));
        helper.make_internal();
    }
    let derived = match workshop.module.function(name) {
        Some(declared) => {
            declared.copy_environment(draft);
            declared.copy_body(draft, &declared.arguments());
            declared.strip_debug_info();
            declared.make_external();
            declared
        }
        None => {
            workshop.release(draft);
            draft.as_value().set_name(name);
            draft
        }
    };
    Ok([vec![derived], helpers].concat())
}
