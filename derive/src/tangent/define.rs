//! Writes the tangent of each instruction beside a copy of the function.

use insitu_codegen::ir::{Builder, Function, IntPredicate, Opcode, Type, Value};
use rustc_hash::{FxHashMap, FxHashSet};

use super::agreement::{ShapeCheck, shape_checks};
use super::resizing::{ReplacedPointer, replaces_memory};
use super::rules;
use super::rules::is_singular;
use super::shadows::{Tree, shadowed_objects};
use crate::activity::{Activity, Object, Role};
use crate::error::{Outcome, Reason};
use crate::library::KnownCall;
use crate::normalise::{WorkingFunctions, convert, entry_slot, redirect};
use crate::request::CustomRule;
use crate::site::Site;
use crate::strong_zero::StrongZeros;
use crate::{library, strong_zero};

/// Defines the tangent of the root. It takes the root's arguments, then a shadow for each that is not const.
/// With `is_reverse` it is written to be transposed, and not to be run.
pub fn define_tangent(
    working: &mut WorkingFunctions,
    activity: &Activity,
    is_reverse: bool,
) -> Outcome<Function> {
    activity.check()?;
    let mut tree = Tree {
        activity,
        shadowed: shadowed_objects(activity),
        functions: FxHashMap::default(),
        checks: shape_checks(activity),
        is_reverse,
    };
    for (id, instance) in activity.live() {
        let mut parameters = instance.function.parameter_types();
        parameters.extend(tree.shadowed_parameters(id).into_iter().map(Value::ty));
        parameters.extend(tree.shadowed_result(id).map(|_| activity.module.pointer_type()));
        tree.functions
            .insert(id, working.declare(instance.function, instance.function.return_type(), &parameters));
    }
    activity.live().try_for_each(|(id, _)| Tangent::new(&tree, id).write())?;
    activity.live().try_for_each(|(id, _)| working.adopt(tree.functions[&id]))?;
    Ok(tree.functions[&0])
}

/// The zeros that must be strong in the VJP. A dual is only infinite beside finite values if the slope of some
/// operation is, so most functions are spared the second test of each product.
pub fn zeros_in_reverse(activity: &Activity) -> StrongZeros {
    let may_be_singular = |Site { id, value }| {
        activity.is_active(id, value) && (is_singular(value) || activity.custom_rule(id, value).is_some())
    };
    if activity.instructions().any(may_be_singular) { StrongZeros::Both } else { StrongZeros::Change }
}

/// Writes the tangent of one instance.
struct Tangent<'a> {
    tree: &'a Tree<'a>,
    id: usize,
    copies: FxHashMap<Value, Value>,
    /// The tangents and the shadow pointers. A tangent that is missing is zero.
    shadows: FxHashMap<Value, Value>,
    replaced: Vec<ReplacedPointer>,
}

impl<'a> Tangent<'a> {
    fn new(tree: &'a Tree<'a>, id: usize) -> Self {
        let (original, function) = (tree.activity.instances[id].function, tree.functions[&id]);
        let mut arguments = function.arguments();
        let shadows: FxHashMap<_, _> = tree
            .shadowed_parameters(id)
            .into_iter()
            .zip(arguments.split_off(original.arguments().len()))
            .collect();
        function.copy_body(original, &arguments);
        let copies = original
            .instructions()
            .zip(function.instructions())
            .chain(original.arguments().into_iter().zip(arguments))
            .collect();
        let start = Builder::before(function.blocks()[0].instructions()[0]);
        let follows = tree.is_reverse && id == 0 && tree.is_resizing();
        let replaced = if follows {
            ReplacedPointer::all(tree.activity, &start, |argument| shadows[&argument])
        } else {
            Vec::new()
        };
        Tangent { tree, id, copies, shadows, replaced }
    }

    fn is_active(&self, value: Value) -> bool {
        self.tree.activity.is_active(self.id, value)
    }

    fn has_shadow(&self, value: Value) -> bool {
        self.tree.has_shadow(self.id, value)
    }

    fn primal(&self, value: Value) -> Value {
        self.copies.get(&value).copied().unwrap_or(value)
    }

    /// The tangent of a number.
    fn tangent(&self, value: Value) -> Value {
        self.shadows.get(&value).copied().filter(|_| self.is_active(value)).unwrap_or(value.ty().zero())
    }

    /// Whether a pointer that has a shadow may point to const memory as well.
    fn may_be_const(&self, pointer: Value) -> bool {
        self.tree.activity.objects(self.id, pointer).any(Object::is_const)
    }

    /// The shadow of a pointer, or of an integer that may be one; any other integer itself.
    fn address(&self, value: Value) -> Value {
        let missing = || if value.ty().is_pointer() { value.ty().zero() } else { self.primal(value) };
        self.shadows.get(&value).copied().unwrap_or_else(missing)
    }

    /// What `operand` becomes in the shadow of `user`, which moves it.
    fn moved(&self, user: Value, operand: Value) -> Value {
        if self.is_active(user) && !operand.ty().is_pointer() {
            self.tangent(operand)
        } else {
            self.address(operand)
        }
    }

    /// Whether an instruction has to be repeated on the shadows for what it does, rather than for its value.
    fn acts_on_shadows(&self, instruction: Value) -> bool {
        let activity = self.tree.activity;
        match (instruction.opcode(), KnownCall::of(instruction)) {
            (Some(Opcode::Store), _) => {
                let may_be_pointer =
                    instruction.operand(0).ty().is_pointer() || self.has_shadow(instruction.operand(0));
                // A shadow that is resized needs the new length too.
                let is_length = !self.tree.is_reverse
                    && self.tree.is_resizing()
                    && activity
                        .objects(self.id, instruction.operand(1))
                        .all(|object| object.role() == Some(Role::Active));
                self.is_active(instruction)
                    || ((may_be_pointer || is_length) && self.has_shadow(instruction.operand(1)))
            }
            (Some(Opcode::Return), _) => {
                self.tree.shadowed_result(self.id).is_some() || !self.replaced.is_empty()
            }
            (_, Some(KnownCall::Copy { .. })) => {
                self.is_active(instruction)
                    || instruction.operands().take(2).all(|side| self.has_shadow(side))
            }
            (_, Some(KnownCall::Fill | KnownCall::Free | KnownCall::Reallocate)) => {
                self.has_shadow(instruction.operand(0))
            }
            _ => {
                activity.instances[self.id].callees.contains_key(&instruction)
                    || activity.custom_rule(self.id, instruction).is_some()
            }
        }
    }

    fn checks(&self, value: Value) -> &'a [ShapeCheck] {
        self.tree.checks.get(&Site { id: self.id, value }).map_or(&[], Vec::as_slice)
    }

    fn write(mut self) -> Outcome<()> {
        let instructions = &self.tree.activity.instances[self.id].body.instructions;
        // Only what is stored, passed or returned needs a shadow, and then what that is made of.
        let mut pending: Vec<_> =
            instructions.iter().copied().filter(|&instruction| self.acts_on_shadows(instruction)).collect();
        pending.extend(
            instructions.iter().flat_map(|&access| self.checks(access)).flat_map(ShapeCheck::pointers),
        );
        let mut wanted = FxHashSet::default();
        while let Some(next) = pending.pop() {
            if wanted.insert(next) {
                let is_pointer_step = next.is(Opcode::GetElementPtr)
                    || next.is(Opcode::Alloca)
                    || matches!(KnownCall::of(next), Some(KnownCall::Allocate(_)));
                pending.extend(next.operands().filter(|&operand| {
                    self.has_shadow(operand) && (!is_pointer_step || operand.ty().is_pointer())
                }));
            }
        }
        for &instruction in instructions {
            for check in self.checks(instruction) {
                check.write(
                    &Builder::before(self.primal(instruction)),
                    |value| self.primal(value),
                    |pointer| self.address(pointer),
                );
            }
            if wanted.contains(&instruction) {
                self.instruction(instruction)?;
            }
        }
        for &phi in instructions.iter().filter(|value| value.is(Opcode::Phi) && wanted.contains(value)) {
            for (value, (_, from)) in phi.operands().zip(self.primal(phi).incoming()) {
                self.shadows[&phi].add_incoming(self.moved(phi, value), from);
            }
        }
        Ok(())
    }

    fn instruction(&mut self, instruction: Value) -> Outcome<()> {
        let (activity, copy) = (self.tree.activity, self.primal(instruction));
        let builder = Builder::before(copy.next().filter(|_| !instruction.is(Opcode::Phi)).unwrap_or(copy));
        builder.locate_as(copy);
        let shadow = if let Some(&callee) = activity.instances[self.id].callees.get(&instruction) {
            self.call(&builder, instruction, callee)
        } else if let Some(rule) = activity.custom_rule(self.id, instruction) {
            self.follow_rule(&builder, instruction, rule)?
        } else if self.acts_on_shadows(instruction) {
            self.act(&builder, instruction)?;
            None
        } else {
            self.value(&builder, instruction)?
        };
        self.shadows.extend(shadow.map(|shadow| (instruction, shadow)));
        Ok(())
    }

    /// Repeats an instruction with the shadows of the operands that `is_moved`.
    fn mirror(
        &self,
        builder: &Builder,
        instruction: Value,
        is_moved: impl Fn(usize, Value) -> bool,
    ) -> Value {
        let mut indices = 0..;
        builder.clone_instruction(instruction, |operand| match indices.next() {
            Some(index) if is_moved(index, operand) => self.moved(instruction, operand),
            _ => self.primal(operand),
        })
    }

    fn value(&self, builder: &Builder, value: Value) -> Outcome<Option<Value>> {
        use Opcode::*;
        Ok(Some(match value.opcode() {
            Some(Phi) => builder.phi(value.ty()),
            Some(Select)
                if self.is_active(value)
                    && let Some(outcome) = strong_zero::plain_outcome(value.operand(0)) =>
            {
                self.tangent(value.operand(if outcome { 1 } else { 2 }))
            }
            Some(Select) if self.is_active(value.operand(0)) => {
                return Err(Reason::NoDerivative.at(value.operand(0)));
            }
            Some(Select) => self.mirror(builder, value, |index, _| index > 0),
            Some(Load | GetElementPtr) if self.may_be_const(value.operand(0)) => {
                self.unless_null(builder, value)
            }
            Some(PtrToInt) if self.may_be_const(value.operand(0)) => {
                return Err(Reason::MixedMemory.at(value));
            }
            Some(Load) if value.ty().is_pointer() && !self.replaced.is_empty() => {
                self.load_pointer(builder, value)
            }
            Some(Load | GetElementPtr | Alloca) => {
                self.mirror(builder, value, |_, operand| operand.ty().is_pointer())
            }
            Some(Call) if matches!(KnownCall::of(value), Some(KnownCall::Allocate(_))) => {
                self.mirror(builder, value, |_, _| false)
            }
            Some(Call)
                if !self.is_active(value) && value.ty().is_pointer() && value.intrinsic().is_none() =>
            {
                return Err(self.tree.activity.unknown_call(value));
            }
            Some(Call) if !self.is_active(value) => return Ok(None),
            _ if !self.is_active(value) => self.mirror(builder, value, |_, _| true),
            Some(Freeze | BitCast) => self.mirror(builder, value, |_, _| true),
            // Complex numbers are passed to the C library in records or vectors.
            Some(ExtractValue | InsertValue | ExtractElement | InsertElement | ShuffleVector)
                if library::holds_only_floats(value.operand(0).ty()) =>
            {
                self.mirror(builder, value, |_, operand| operand.ty().int_width().is_none())
            }
            _ if rules::moves_floats(self.tree.activity, self.id, value) => {
                self.mirror(builder, value, |index, _| index == 0 || value.is(Or))
            }
            _ => {
                let tangents: Vec<_> = value
                    .operands()
                    .map(|operand| self.shadows.get(&operand).copied().filter(|_| self.is_active(operand)))
                    .collect();
                let refusal = || {
                    if value.is(Call) {
                        self.tree.activity.unknown_call(value)
                    } else {
                        Reason::NoDerivative.at(value)
                    }
                };
                return rules::tangent(builder, self.primal(value), &tangents, self.tree.strong_zeros())
                    .ok_or_else(refusal);
            }
        }))
    }

    /// The shadow of a load or an address whose pointer's shadow may be null: then it is zero or null too.
    fn unless_null(&self, builder: &Builder, value: Value) -> Value {
        let (pointer, zero) = (self.address(value.operand(0)), value.ty().zero());
        let is_null = builder.icmp(IntPredicate::EQ, pointer, pointer.ty().zero());
        if value.is(Opcode::GetElementPtr) {
            return builder.select(is_null, zero, self.mirror(builder, value, |index, _| index == 0));
        }
        let nothing = entry_slot(builder, value.ty());
        builder.store(zero, nothing);
        builder.load_aligned(value.ty(), builder.select(is_null, nothing, pointer), 1)
    }

    /// The shadow of a pointer that is loaded in a function which replaces some.
    fn load_pointer(&self, builder: &Builder, load: Value) -> Value {
        let (activity, site) = (self.tree.activity, Site { id: self.id, value: load });
        let loaded = self.mirror(builder, load, |_, _| true);
        if let Some(pointer) = self.replaced.iter().find(|pointer| pointer.is_accessed_by(activity, site)) {
            return pointer.load(builder, None, loaded);
        }
        let in_argument =
            activity.objects(self.id, load.operand(0)).any(|object| object.role() == Some(Role::Active));
        let others = self.replaced.iter().filter(|_| in_argument);
        others.fold(loaded, |loaded, pointer| {
            pointer.load(builder, Some(self.address(load.operand(0))), loaded)
        })
    }

    /// Does what an instruction means for the caller's shadows in a VJP, and tells whether that is all.
    fn keep_callers_memory(&self, builder: &Builder, instruction: Value) -> Outcome<bool> {
        let (activity, site) = (self.tree.activity, Site { id: self.id, value: instruction });
        if let Some(pointer) = self.replaced.iter().find(|pointer| pointer.is_accessed_by(activity, site)) {
            let stored = instruction.operand(0);
            pointer.store(builder, stored, self.address(stored), &|value| self.primal(value));
        } else if replaces_memory(activity, site) {
            if activity.instances[self.id].body.cfg.always_runs(instruction) {
                return Err(Reason::Lifetime.at(instruction));
            }
            builder.intrinsic("llvm.trap", &[], &[]);
        } else if instruction.is(Opcode::Return) {
            self.replaced.iter().for_each(|pointer| pointer.hand_back(builder));
            return Ok(self.tree.shadowed_result(self.id).is_none());
        } else {
            // The reverse sweep frees the new blocks in any case.
            let is_callers = |object: &Object| object.role() == Some(Role::Active);
            return Ok(matches!(KnownCall::of(instruction), Some(KnownCall::Free))
                && activity.objects(self.id, instruction.operand(0)).any(is_callers));
        }
        Ok(true)
    }

    fn act(&self, builder: &Builder, instruction: Value) -> Outcome<()> {
        let activity = self.tree.activity;
        if self.tree.is_reverse && self.keep_callers_memory(builder, instruction)? {
            return Ok(());
        }
        if instruction.is(Opcode::Return) {
            let (result, place) = (instruction.operand(0), self.tree.functions[&self.id].arguments().pop());
            builder.store(self.moved(result, result), place.expect("a place for the result's shadow"));
            return Ok(());
        }
        let written = instruction.operand(usize::from(instruction.is(Opcode::Store)));
        if !activity.targets(self.id, written).keys().all(|target| self.tree.shadowed.contains(target)) {
            return Err(Reason::MixedMemory.at(instruction));
        }
        if matches!(KnownCall::of(instruction), Some(KnownCall::Copy { .. }))
            && self.has_shadow(instruction.operand(1))
            && self.may_be_const(instruction.operand(1))
        {
            return Err(Reason::MixedMemory.at(instruction));
        }
        let clear = || builder.memset_zero(self.address(written), self.primal(instruction.operand(2)));
        match KnownCall::of(instruction) {
            Some(KnownCall::Reallocate) => return Err(Reason::Lifetime.at(instruction)),
            Some(KnownCall::Fill) => clear(),
            Some(KnownCall::Copy { .. })
                if self.is_active(instruction) && !activity.copies_active(self.id, instruction) =>
            {
                clear()
            }
            _ => self.mirror(builder, instruction, |_, operand| {
                (operand.ty().is_pointer() && operand.as_function().is_none())
                    || instruction.is(Opcode::Store)
            }),
        };
        Ok(())
    }

    fn call(&mut self, builder: &Builder, call: Value, callee: usize) -> Option<Value> {
        let parameters = self.tree.activity.instances[callee].function.arguments();
        let mut arguments: Vec<_> =
            call.call_arguments().into_iter().map(|argument| self.primal(argument)).collect();
        for (argument, parameter) in
            call.operands().zip(parameters).filter(|&(_, parameter)| self.tree.has_shadow(callee, parameter))
        {
            arguments.push(if self.tree.activity.is_active(callee, parameter) {
                self.tangent(argument)
            } else {
                self.address(argument)
            });
        }
        let place =
            self.tree.shadowed_result(callee).map(|result| (result.ty(), entry_slot(builder, result.ty())));
        arguments.extend(place.map(|(_, address)| address));
        self.replace(call, self.tree.functions[&callee], &arguments);
        place.map(|(ty, address)| builder.load(ty, address))
    }

    fn replace(&mut self, call: Value, callee: Function, arguments: &[Value]) {
        let replacement = redirect(self.primal(call), |builder| builder.call_function(callee, arguments));
        self.copies.insert(call, replacement);
    }

    /// The arguments of a given JVP, with the shadows that `shadow` gives.
    fn interleave(
        &self,
        call: Value,
        rule: &CustomRule,
        shadow: impl Fn(usize, Value) -> Value,
    ) -> Vec<Value> {
        let pair = |(index, argument): (usize, Value)| {
            [Some(self.primal(argument)), rule.active[index].then(|| shadow(index, argument))]
        };
        call.call_arguments().into_iter().enumerate().flat_map(pair).flatten().collect()
    }

    fn follow_rule(&mut self, builder: &Builder, call: Value, rule: &CustomRule) -> Outcome<Option<Value>> {
        let arguments = call.call_arguments();
        let is_number = |ty: Type| ty.float_width().is_some();
        if is_number(call.ty())
            && arguments
                .iter()
                .zip(&rule.active)
                .all(|(argument, &active)| !active || is_number(argument.ty()))
        {
            // Asking for each partial derivative keeps the tangent linear, whatever is inside the given function.
            let term = |active: usize| {
                let unit =
                    |index, argument: Value| argument.ty().const_float(f64::from(u8::from(index == active)));
                let partial = builder.call_function(rule.derived, &self.interleave(call, rule, unit));
                let change = convert(builder, self.tangent(arguments[active]), call.ty());
                self.tree.strong_zeros().product(
                    builder,
                    builder.binary(Opcode::FMul, partial, change),
                    change,
                    partial,
                )
            };
            let terms = (0..arguments.len()).filter(|&index| self.is_active(arguments[index])).map(term);
            return Ok(terms.reduce(|a, b| builder.binary(Opcode::FAdd, a, b)));
        }
        let passed = self.interleave(call, rule, |_, argument| self.moved(call, argument));
        if !call.ty().is_floating() {
            self.replace(call, rule.derived, &passed);
            return Ok(None);
        }
        let reach = call.memory_effects();
        if reach.writes_arguments || reach.writes_elsewhere {
            return Err(Reason::Unsupported("a given JVP of a function with active pointers and an active result, unless that is declared pure,").at(call));
        }
        Ok(Some(builder.call_function(rule.derived, &passed)))
    }
}
