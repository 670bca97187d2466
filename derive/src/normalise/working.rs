//! Makes and owns the working copies: inlines calls and runs the passes that give the normal form.

use std::cell::Cell;

use insitu_codegen::ir::{Builder, Function, Module, Opcode, Type, Value};
use rustc_hash::{FxHashMap, FxHashSet};

use super::edit::{entry_slot, inline, inline_calls_of, passes, redirect, stop};
use super::flatten::{load_whole, store_whole};
use super::{dispatch, flatten, lower, reducible};
use crate::cfg::Cfg;
use crate::error::{Outcome, Reason};
use crate::library;
use crate::library::KnownCall;
use crate::request::Rules;

const SIMPLIFY: &str = "sroa<modify-cfg>,early-cse<memssa>,instsimplify,simplifycfg,adce";
const COMBINE: &str = "instcombine<no-verify-fixpoint>,simplifycfg,instcombine<no-verify-fixpoint>";
const SCALARIZE: &str = "scalarize-masked-mem-intrin,scalarizer<load-store>,instsimplify";
const TIDY: &str = "instsimplify,simplifycfg,early-cse<memssa>,dse,adce,lower-switch";
const ROTATE: &str = "loop-mssa(loop-rotate,licm),instsimplify,simplifycfg,lower-switch";
/// The passes above that carry values from one access to another.
const MOVE_ACCESSES: [&str; 3] = [",early-cse<memssa>", ",dse", ",licm"];
const SHAPE_LOOPS: &str = "mergereturn,loop-simplify,lcssa,dce";

/// Inlining into one function stops at this many instructions, except for small callees.
const LARGE: usize = 30_000;
const SMALL: usize = 200;
/// Inlining can turn an indirect call into a direct one; this often is that followed up.
const INLINING_ROUNDS: usize = 8;

/// After so many visits of instructions, which take a few seconds, no further way to succeed is tried.
const BUDGET: usize = 6_000_000;
/// The passes that tidy a function count as so many visits of each instruction.
const TIDY_COST: usize = 40;

/// How copies are made.
#[derive(Clone, Copy)]
pub struct Settings {
    /// Whether LLVM's instruction combiner runs. It finds cancellations and idioms, but hides the source.
    pub combine: bool,
    /// Whether calls with a given JVP stay, rather than those with a given transpose and ring operations.
    pub differentiate: bool,
    /// Whether loads and stores stay where the source has them, and its tests of data as they are.
    pub keeps_accesses: bool,
    /// Whether the loops over the taps of a convolution are unrolled.
    pub unrolls: bool,
}

/// An original function that stays a call, and the working function that is called in its place.
struct KeptCall {
    original: Function,
    stand_in: Function,
}

enum Progress {
    Started,
    Done(Function),
    Opaque,
}

/// The owner of all working functions, which leave the module when it is dropped.
pub struct WorkingFunctions<'a> {
    pub module: Module,
    pub rules: &'a Rules,
    pub settings: Settings,
    /// The functions that hold one iteration of a loop, and that are inlined again once they are transposed.
    pub iterations: Vec<Function>,
    /// How often an instruction has been visited so far.
    work: Cell<usize>,
    owned: Vec<Function>,
    copies: FxHashMap<Function, Progress>,
    recursive: FxHashSet<Function>,

    kept: Vec<KeptCall>,
}

impl<'a> WorkingFunctions<'a> {
    /// An owner of no functions yet.
    pub fn new(module: Module, rules: &'a Rules, settings: Settings) -> Self {
        let (copies, recursive) = Default::default();
        WorkingFunctions {
            module,
            rules,
            settings,
            iterations: Vec::new(),
            work: Cell::new(0),
            owned: Vec::new(),
            copies,
            recursive,
            kept: Vec::new(),
        }
    }

    /// Declares a working function for the same target as `model`.
    pub fn declare(&mut self, model: Function, result: Type, parameters: &[Type]) -> Function {
        let function = self.module.add_function("insitu.work", result, parameters);
        function.copy_environment(model);
        self.owned.push(function);
        function
    }

    /// Defines a working function that stops the program unless its argument holds. Unlike a branch, a call of it can
    /// be put in the middle of a block.
    pub fn trap_unless(&mut self, model: Function) -> Function {
        self.stop_unless(model, "")
    }

    /// The same with a message, where the target can show one.
    pub fn stop_unless(&mut self, model: Function, message: &str) -> Function {
        let function = self.declare(model, self.module.void_type(), &[self.module.int_type(1)]);
        let builder = Builder::at_end(function.add_block());
        let (good, bad) = (function.add_block(), function.add_block());
        builder.cond_br(function.arguments()[0], good, bad);
        Builder::at_end(good).ret(None);
        stop(&Builder::at_end(bad), message);
        function
    }

    /// Makes later roots start from the original functions again, and not from copies whose idioms were rewritten.
    pub fn forget_copies(&mut self) {
        (self.copies, self.kept, self.recursive) = Default::default();
    }

    /// Counts some visits of instructions.
    pub fn spend(&self, visits: usize) {
        self.work.set(self.work.get() + visits);
    }

    /// Whether the budget is used up. It counts work and not time, so the outcome is the same on every machine.
    pub fn is_exhausted(&self) -> bool {
        self.work.get() > BUDGET
    }

    /// Whether the work so far has taken most of a second.
    pub fn is_costly(&self) -> bool {
        self.work.get() > BUDGET / 6
    }

    /// Whether a function is a working function.
    pub fn owns(&self, function: Function) -> bool {
        self.owned.contains(&function)
    }

    /// A function and the working functions that it calls, directly or not.
    pub fn call_tree(&self, root: Function) -> Vec<Function> {
        let mut found = vec![root];
        let mut next = 0;
        while let Some(&caller) = found.get(next) {
            for callee in caller.instructions().filter_map(Value::callee) {
                found.extend((self.owns(callee) && !found.contains(&callee)).then_some(callee));
            }
            next += 1;
        }
        found
    }

    /// Lets a working function outlive its owner.
    pub fn release(&mut self, function: Function) {
        self.owned.retain(|&other| other != function);
    }

    /// A normalised function that does what `original` does, but takes every argument and gives its result
    /// through a pointer. The result's pointer comes last.
    pub fn root(&mut self, original: Function) -> Outcome<Function> {
        let count = original.arguments().len() + usize::from(!original.return_type().is_void());
        let root = self.declare(original, self.module.void_type(), &vec![self.module.pointer_type(); count]);
        self.fill_wrapper(root, original)?;
        self.finish_kept()?;
        Ok(root)
    }

    /// Normalises a working function that may call original ones.
    pub fn adopt(&mut self, function: Function) -> Outcome<()> {
        self.inline_calls(function)?;
        self.normalise(function)?;
        self.finish_kept()
    }

    /// Replaces a call through a pointer by direct ones, if it has any targets. Its function must be adopted again.
    pub fn dispatch(&mut self, call: Value) -> Outcome<bool> {
        let functions = self.module.functions().into_iter().filter(|&function| !self.owns(function));
        let targets = dispatch::targets(call, functions.collect());
        let Some(caller) = call.block().map(|block| block.function()).filter(|_| !targets.is_empty()) else {
            return Ok(false);
        };
        let operands: Vec<_> = call.operands().collect();
        let types: Vec<_> = operands.iter().map(|operand| operand.ty()).collect();
        let function = self.declare(caller, call.ty(), &types);
        for (direct, target) in dispatch::define_dispatch(function, &targets).into_iter().zip(targets) {
            // A target that calls through a pointer itself may be recursive, and inlining it would never end.
            if self.is_transparent(direct, target)
                && self.copy_of(target)?.is_some_and(|copy| copy.instructions().any(dispatch::is_indirect))
            {
                self.keep_call(direct, target);
            }
        }
        lower::lower_calls(function);
        redirect(call, |builder| builder.call_function(function, &operands));
        inline_calls_of(function, caller).map(|()| true)
    }

    fn finish_kept(&mut self) -> Outcome<()> {
        while let Some(&KeptCall { original, stand_in }) =
            self.kept.iter().find(|kept| kept.stand_in.is_declaration())
        {
            self.fill_wrapper(stand_in, original)?;
        }
        Ok(())
    }

    /// Defines `wrapper` by the body of `original`, reading and writing what it passes by pointer.
    fn fill_wrapper(&mut self, wrapper: Function, original: Function) -> Outcome<()> {
        let copy = self.copy_of(original)?;
        let copy = copy.ok_or(Reason::Unsupported(
            "a function that is variadic, catches exceptions, calls setjmp or has a computed goto",
        ))?;
        let builder = Builder::at_end(wrapper.add_block());
        let parameters = wrapper.arguments();
        let fetch = |(&given, ty): (&Value, Type)| {
            if given.ty() == ty { given } else { load_whole(&builder, ty, given) }
        };
        let arguments: Vec<_> = parameters.iter().zip(copy.parameter_types()).map(fetch).collect();
        let call = builder.call_function(copy, &arguments);
        if let Some(&place) = parameters.get(arguments.len()) {
            store_whole(&builder, call, place);
        }
        builder.ret((!wrapper.return_type().is_void()).then_some(call));
        inline(call)?;
        self.normalise(wrapper)
    }

    fn run(&self, function: Function, pipeline: &str) -> Outcome<()> {
        let dropped = if self.settings.keeps_accesses { &MOVE_ACCESSES[..] } else { &[] };
        passes(function, &dropped.iter().fold(pipeline.to_owned(), |rest, pass| rest.replace(pass, "")))
    }

    /// Brings a function whose calls are inlined into the normal form.
    pub fn normalise(&self, function: Function) -> Outcome<()> {
        self.run(function, SIMPLIFY)?;
        if self.settings.combine {
            passes(function, COMBINE)?;
        }
        self.tidy(function)
    }

    /// Brings a function back into the normal form after its idioms were rewritten, without undoing that.
    pub fn tidy(&self, function: Function) -> Outcome<()> {
        self.spend(TIDY_COST * function.instructions().count());
        for _ in 0..2 {
            if flatten::flatten(function) {
                passes(function, SCALARIZE)?;
                self.run(function, SIMPLIFY)?;
            }
        }
        for pipeline in [TIDY, ROTATE] {
            self.run(function, pipeline)?;
            reducible::make_reducible(function)?;
        }
        passes(function, SHAPE_LOOPS)?;
        function.instructions().for_each(Value::drop_hints);
        Ok(())
    }

    /// A simplified copy with its calls inlined; none if the body cannot be used or is still being copied.
    fn copy_of(&mut self, original: Function) -> Outcome<Option<Function>> {
        match self.copies.get(&original) {
            Some(&Progress::Done(copy)) => return Ok(Some(copy)),
            Some(Progress::Started) => {
                self.recursive.insert(original);
                return Ok(None);
            }
            Some(Progress::Opaque) => return Ok(None),
            None => {}
        }
        if !original.can_clone() || original.is_variadic() || catches(original) {
            self.copies.insert(original, Progress::Opaque);
            return Ok(None);
        }
        self.copies.insert(original, Progress::Started);
        let copy = self.declare(original, original.return_type(), &original.parameter_types());
        for index in 0..original.arguments().len() {
            copy.copy_parameter_attribute(index, original, index, "byval");
            copy.copy_parameter_attribute(index, original, index, "align");
        }
        copy.copy_body(original, &copy.arguments());
        passes(copy, "lower-invoke,unreachableblockelim,lower-expect,lower-constant-intrinsics")?;
        lower::lower_calls(copy);
        self.inline_calls(copy)?;
        self.copies.insert(original, Progress::Done(copy));
        Ok(Some(copy))
    }

    fn inline_calls(&mut self, function: Function) -> Outcome<()> {
        let mut size = function.instructions().count();
        for round in 0..INLINING_ROUNDS {
            let mut changed = round == 0;
            for call in Cfg::new(function).instructions() {
                let Some(callee) = call.matching_callee().filter(|&callee| self.is_transparent(call, callee))
                else {
                    continue;
                };
                let copy = self.copy_of(callee)?;
                let added = copy.map_or(0, |copy| copy.instructions().count());
                let stays = self.recursive.contains(&callee)
                    || copy.is_some_and(|copy| is_pure_loop(copy) || has_more_features(copy, function))
                    || (added > SMALL && size + added > LARGE);
                match copy {
                    _ if stays => self.keep_call(call, callee),
                    Some(copy) => {
                        inline(redirect(call, |builder| builder.call_function(copy, &call.call_arguments())))?
                    }
                    None => continue,
                }
                size += if stays { 0 } else { added };
                changed = true;
            }
            if !changed {
                break;
            }
            if self.settings.differentiate {
                flatten::name_copied_floats(function);
            }
            self.run(function, SIMPLIFY)?;
        }
        Ok(())
    }

    /// Whether a call is to be replaced by what its callee does.
    fn is_transparent(&self, call: Value, callee: Function) -> bool {
        let given = if self.settings.differentiate { &self.rules.jvps } else { &self.rules.transposes };
        !(callee.is_declaration()
            || callee.is_interposable()
            || self.owns(callee)
            || KnownCall::of(call).is_some()
            || library::is_printing(call)
            || given.iter().any(|rule| rule.original == callee)
            || (!self.settings.differentiate && self.rules.operation(callee).is_some()))
    }

    /// Makes a call go to a working function that passes only scalars.
    fn keep_call(&mut self, call: Value, callee: Function) {
        let by_pointer = !call.ty().is_void() && !call.ty().is_scalar();
        let stand_in =
            self.kept.iter().find(|kept| kept.original == callee).map(|kept| kept.stand_in).unwrap_or_else(
                || {
                    let pointer = self.module.pointer_type();
                    let scalar = |ty: Type| if ty.is_scalar() { ty } else { pointer };
                    let mut parameters: Vec<_> = callee.parameter_types().into_iter().map(scalar).collect();
                    parameters.extend(by_pointer.then_some(pointer));
                    let result = if by_pointer { self.module.void_type() } else { call.ty() };
                    let stand_in = self.declare(callee, result, &parameters);
                    self.kept.push(KeptCall { original: callee, stand_in });
                    stand_in
                },
            );
        redirect(call, |builder| {
            let spill = |argument: Value| {
                let place = entry_slot(builder, argument.ty());
                store_whole(builder, argument, place);
                place
            };
            let passed = call.call_arguments().into_iter();
            let mut arguments: Vec<_> =
                passed.map(|value| if value.ty().is_scalar() { value } else { spill(value) }).collect();
            let place = by_pointer.then(|| entry_slot(builder, call.ty()));
            arguments.extend(place);
            let result = builder.call_function(stand_in, &arguments);
            place.map_or(result, |place| load_whole(builder, call.ty(), place))
        });
    }
}

impl Drop for WorkingFunctions<'_> {
    fn drop(&mut self) {
        self.owned.iter().for_each(|function| function.drop_body());
        self.owned.iter().for_each(|function| function.as_value().erase_symbol());
    }
}

/// Whether a function can return after an exception or a `longjmp`.
fn catches(function: Function) -> bool {
    let resumes = |&value: &Value| {
        matches!(value.opcode(), Some(Opcode::LandingPad | Opcode::CatchPad))
            || value.callee().is_some_and(|callee| callee.has_attribute("returns_twice"))
            || library::is_operation(value, "eh.sjlj.setjmp")
    };
    Cfg::new(function).instructions().iter().any(resumes)
}

/// Whether a callee may use instructions that its caller may not.
fn has_more_features(callee: Function, caller: Function) -> bool {
    let present = caller.target_features();
    callee.target_features().iter().any(|feature| feature.starts_with('+') && !present.contains(feature))
}

/// Whether a function loops but sees only its scalar arguments. Such a call can be repeated instead of taped.
fn is_pure_loop(function: Function) -> bool {
    let cfg = Cfg::new(function);
    let is_pure = |value: &Value| match value.opcode() {
        Some(Opcode::Store | Opcode::Alloca | Opcode::Load) => false,
        Some(Opcode::Call) => library::operation(*value).is_some(),
        _ => true,
    };
    let mut types = function.parameter_types().into_iter().chain([function.return_type()]);
    !cfg.loops.is_empty()
        && types.all(|ty| ty.is_scalar() && !ty.is_pointer())
        && cfg.instructions().iter().all(is_pure)
}
