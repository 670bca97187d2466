//! What each instruction does to activity and pointers. Integers as wide as a pointer are followed like pointers,
//! since compilers copy pointers as integers.

use insitu_codegen::ir::{Function, Opcode, Type, Value};

use super::access::{Access, accesses};
use super::analysis::Activity;
use super::memory::{Object, Origin, Role, StoredPointer, Targets, join};
use super::span::{Offsets, Span};
use crate::library;
use crate::library::KnownCall;
use crate::request::CustomRule;

/// No object has an address below this.
const PAGE: u64 = 4096;

/// The iteration has to start again.
pub struct Restart;

impl Activity<'_> {
    pub(super) fn transfer(&mut self, id: usize, instruction: Value) -> Result<(), Restart> {
        instruction
            .operands()
            .filter(|operand| operand.is_constant())
            .for_each(|constant| self.place_constant(id, constant));
        match instruction.opcode() {
            Some(Opcode::Load) => self.load(id, instruction)?,
            Some(Opcode::Store) => self.store(id, instruction)?,
            Some(Opcode::Call) => self.call(id, instruction)?,
            Some(Opcode::Alloca) => self.allocate(id, instruction),
            Some(Opcode::GetElementPtr) => {
                let step = self.instances[id].body.steps[&instruction];
                let moved = self
                    .targets(id, instruction.operand(0))
                    .iter()
                    .map(|(&object, offsets)| (object, offsets.plus(step)));
                let mut moved: Targets = moved.collect();
                let views = &self.instances[0].body.views;
                if id == 0
                    && self
                        .memory
                        .members
                        .tables
                        .iter()
                        .any(|&table| views.get(table).is_some_and(|view| view.address == instruction))
                {
                    moved = moved
                        .into_keys()
                        .map(|object| (self.memory.table_in(object), Offsets::ANY))
                        .collect();
                }
                self.derive_pointer(id, instruction, moved);
            }
            _ => self.compute(id, instruction),
        }
        Ok(())
    }

    fn activate_value(&mut self, id: usize, value: Value) {
        self.changed |= self.instances[id].active.insert(value);
    }

    /// Adds to the targets of a value that several others flow into.
    fn point(&mut self, id: usize, value: Value, targets: &Targets) {
        if !targets.is_empty() {
            self.changed |= join(self.instances[id].points.entry(value).or_default(), targets);
        }
    }

    /// Sets the targets of a value that follows from one other.
    fn derive_pointer(&mut self, id: usize, value: Value, targets: Targets) {
        if *self.targets(id, value) != targets {
            self.instances[id].points.insert(value, targets);
            self.changed = true;
        }
    }

    fn holds_address(&self, ty: Type) -> bool {
        ty.is_pointer()
            || ty.int_width() >= self.module.size_type().int_width()
            || ty.members().is_some()
            || ty.scalar().is_pointer()
    }

    fn place_constant(&mut self, id: usize, constant: Value) {
        if !constant.ty().is_pointer()
            || constant.is_null()
            || constant.is_undef()
            || constant.as_function().is_some()
        {
            return;
        }
        let (mut base, mut offset) = (constant, 0i64);
        while let Some((step, _)) = base.offset_terms(self.module) {
            (base, offset) = (base.operand(0), offset.wrapping_add(step));
        }
        let targets = match base.without_alias() {
            global if global.is_global_variable() => {
                Targets::from([(self.memory.object(Origin::Global(global)), Offsets::exactly(offset))])
            }
            // A made-up address, such as that of an empty Rust vector, holds nothing.
            _ if base.operand_count() == 1
                && base.operand(0).as_u64().is_some_and(|address| address <= PAGE) =>
            {
                return;
            }
            _ => self.memory.unknown(),
        };
        self.point(id, constant, &targets);
    }

    fn allocate(&mut self, id: usize, site: Value) {
        let object = self.memory.object(Origin::Local { instance: id, site });
        self.point(id, site, &Targets::from([(object, Offsets::exactly(0))]));
    }

    fn compute(&mut self, id: usize, instruction: Value) {
        use Opcode::*;
        let Some(opcode) = instruction.opcode() else { return };
        let ends_activity = self.differentiates && matches!(opcode, ICmp | FCmp | FPToSI | FPToUI);
        let has_value = !instruction.ty().is_void() && !instruction.ty().is_pointer();
        if has_value && !ends_activity && instruction.operands().any(|operand| self.is_active(id, operand)) {
            self.activate_value(id, instruction);
        }
        if !self.holds_address(instruction.ty()) && instruction.ty().lanes().is_none() {
            return;
        }
        // Neither the distance between two addresses nor the low bits of one lead anywhere.
        let is_number = match opcode {
            Sub => instruction.operand(1).is(PtrToInt),
            And => instruction.operand(1).as_u64().is_some_and(|mask| mask < PAGE),
            _ => false,
        };
        let keeps_offset = match opcode {
            Phi | Select | Freeze | BitCast | PtrToInt | IntToPtr | AddrSpaceCast | ExtractValue
            | InsertValue => true,
            ExtractElement | InsertElement | ShuffleVector => true,
            Add | Sub | And | Or | Xor if !is_number => false,
            _ => return,
        };
        for operand in instruction.operands() {
            let mut targets = self.targets(id, operand).clone();
            targets.values_mut().filter(|_| !keeps_offset).for_each(|offsets| *offsets = Offsets::ANY);
            self.point(id, instruction, &targets);
        }
    }

    /// Whether an access may touch active bytes.
    fn touches_active(&self, id: usize, access: Access) -> bool {
        self.spans(id, access).into_iter().any(|(object, span)| self.memory.objects[object].is_active(span))
    }

    /// A float in an active argument is never part of its structure, though it may be a const member.
    fn is_argument_float(&self, id: usize, value: Value, access: Access) -> bool {
        value.ty().is_floating()
            && self.spans(id, access).into_iter().any(|(object, span)| {
                let object = &self.memory.objects[object];
                object.role() == Some(Role::Active) && !object.is_const_member(span)
            })
    }

    fn activate_memory(&mut self, id: usize, access: Access) -> Result<(), Restart> {
        self.activate_targets(id, access, false)
    }

    fn activate_targets(&mut self, id: usize, access: Access, may_stay_const: bool) -> Result<(), Restart> {
        let mut has_spread = false;
        for (object, span) in self.spans(id, access) {
            if may_stay_const && self.memory.objects[object].is_const() {
                continue;
            }
            has_spread |= !self.memory.objects[object].holds_active();
            self.changed |= self.memory.activate(object, span);
        }
        // An object that has just become active may change the pattern of a call that it is passed to.
        if has_spread { self.check_patterns() } else { Ok(()) }
    }

    /// Notes that a pointer lies in an active argument.
    fn note_structure(&mut self, id: usize, access: Access) -> Result<(), Restart> {
        for (object, span) in self.spans(id, access) {
            let object = &mut self.memory.objects[object];
            if object.role() == Some(Role::Active) && !object.structure.contains(&span) {
                let was_active = object.active.iter().any(|other| other.overlaps(span));
                object.structure.push(span);
                if was_active {
                    return Err(Restart);
                }
            }
        }
        Ok(())
    }

    fn load(&mut self, id: usize, load: Value) -> Result<(), Restart> {
        let access = accesses(load, self.module)[0];
        if self.holds_address(load.ty()) {
            for (object, span) in self.spans(id, access) {
                let targets = self.memory.read_pointer(object, span);
                self.point(id, load, &targets);
            }
        }
        if load.ty().is_pointer() {
            return self.note_structure(id, access);
        }
        if self.touches_active(id, access) || self.is_argument_float(id, load, access) {
            self.activate_value(id, load);
            // What comes from const memory has the tangent zero, but it is not linear.
            self.activate_targets(id, access, self.differentiates)?;
        }
        Ok(())
    }

    fn store(&mut self, id: usize, store: Value) -> Result<(), Restart> {
        let (access, value) = (accesses(store, self.module)[0], store.operand(0));
        let targets = self.targets(id, value).clone();
        if !targets.is_empty() && !self.is_active(id, value) {
            for (object, span) in self.spans(id, access) {
                self.keep_pointer(object, span, &targets)?;
            }
        }
        if value.ty().is_pointer() {
            return self.note_structure(id, access);
        }
        if self.is_active(id, value)
            || self.touches_active(id, access)
            || self.is_argument_float(id, value, access)
        {
            self.activate_write(id, store, access, value)?;
        }
        Ok(())
    }

    /// Makes a write active. Zeros are const as well as linear, so in a temporary they may cover both kinds of bytes.
    fn activate_write(
        &mut self,
        id: usize,
        write: Value,
        access: Access,
        written: Value,
    ) -> Result<(), Restart> {
        self.activate_value(id, write);
        let is_neutral = written.is_null() && self.objects(id, access.address).all(Object::is_local);
        if is_neutral { Ok(()) } else { self.activate_memory(id, access) }
    }

    fn keep_pointer(&mut self, object: usize, span: Span, targets: &Targets) -> Result<(), Restart> {
        let holder = &self.memory.objects[object];
        if self.differentiates && (holder.role() == Some(Role::Active) || holder.published) {
            self.publish(targets)?;
        } else if !holder.is_local() || holder.escaped {
            self.escape(targets);
        }
        if self.memory.write_pointer(object, span, targets) {
            self.changed = true;
            self.check_patterns()?;
        }
        Ok(())
    }

    /// Hands blocks from the heap to the caller, together with their shadows.
    fn publish(&mut self, targets: &Targets) -> Result<(), Restart> {
        let mut has_spread = false;
        for object in self.memory.reachable(targets) {
            let object = &mut self.memory.objects[object];
            match object.origin {
                Origin::Local { site, .. } if site.is(Opcode::Alloca) => {
                    self.changed |= !std::mem::replace(&mut object.escaped, true)
                }
                Origin::Local { .. } => has_spread |= !std::mem::replace(&mut object.published, true),
                _ => {}
            }
        }
        self.changed |= has_spread;
        if has_spread { self.check_patterns() } else { Ok(()) }
    }

    fn escape(&mut self, targets: &Targets) {
        for object in self.memory.reachable(targets) {
            let object = &mut self.memory.objects[object];
            if object.is_local() && !object.escaped {
                (object.escaped, self.changed) = (true, true);
            }
        }
    }

    fn copy(&mut self, id: usize, call: Value) -> Result<(), Restart> {
        let [to, from] = accesses(call, self.module)[..] else { return Ok(()) };
        for (source, read) in self.spans(id, from) {
            let stored = self.memory.objects[source].pointers.iter().filter(|cell| cell.span.overlaps(read));
            let mut cells: Vec<_> = stored.cloned().collect();
            if !self.memory.objects[source].is_active(read) {
                cells.push(StoredPointer { span: read, targets: self.memory.initial_pointer(source, read) });
            }
            for (target, written) in self.spans(id, to) {
                for StoredPointer { span: cell, targets } in
                    cells.iter().filter(|cell| !cell.targets.is_empty())
                {
                    self.keep_pointer(target, cell.moved(written.starts.minus(read.starts)), targets)?;
                }
            }
        }
        let source_is_active = self.touches_active(id, from);
        if source_is_active || self.touches_active(id, to) {
            self.activate_value(id, call);
            self.activate_memory(id, to)?;
        }
        if source_is_active { self.activate_memory(id, from) } else { Ok(()) }
    }

    /// Whether a copy reads active memory.
    pub fn copies_active(&self, id: usize, copy: Value) -> bool {
        self.touches_active(id, accesses(copy, self.module)[1])
    }

    fn call(&mut self, id: usize, call: Value) -> Result<(), Restart> {
        match KnownCall::of(call) {
            Some(KnownCall::Allocate(_)) => self.allocate(id, call),
            Some(KnownCall::Reallocate) => {
                self.allocate(id, call);
                let old = self.targets(id, call.operand(0)).clone();
                self.point(id, call, &old);
            }
            Some(KnownCall::Copy { .. }) => self.copy(id, call)?,
            Some(KnownCall::Fill) => {
                let access = accesses(call, self.module)[0];
                if self.touches_active(id, access) {
                    self.activate_write(id, call, access, call.operand(1))?;
                }
            }
            Some(KnownCall::Free | KnownCall::Stack | KnownCall::Hint) => {}
            None => {
                match (
                    call.callee().filter(|callee| self.bodies.contains_key(callee)),
                    self.custom_rule(id, call),
                ) {
                    (Some(callee), _) => self.enter(id, call, callee)?,
                    (None, Some(rule)) => self.follow_rule(id, call, rule)?,
                    (None, None) => self.call_outside(id, call),
                }
            }
        }
        Ok(())
    }

    fn follow_rule(&mut self, id: usize, call: Value, rule: &CustomRule) -> Result<(), Restart> {
        self.activate_value(id, call);
        for (address, _) in
            call.call_arguments().into_iter().zip(&rule.active).filter(|&(_, &is_active)| is_active)
        {
            if address.ty().is_pointer() {
                self.activate_memory(id, Access { address, size: None, writes: true })?;
            }
        }
        Ok(())
    }

    fn call_outside(&mut self, id: usize, call: Value) {
        let arguments = call.call_arguments();
        if self.differentiates && (library::is_printing(call) || library::is_reading_text(call)) {
            if call.ty().is_pointer() {
                let unknown = self.memory.unknown();
                self.point(id, call, &unknown);
            }
            return;
        }
        let rounds = self.differentiates && library::is_step_function(call);
        if !rounds && arguments.iter().any(|&argument| self.is_active(id, argument)) {
            self.activate_value(id, call);
        }
        let passes_through = library::operation(call).is_some();
        if !passes_through && self.holds_address(call.ty()) {
            let unknown = self.memory.unknown();
            self.point(id, call, &unknown);
        }
        for argument in arguments {
            let mut targets = self.targets(id, argument).clone();
            targets.values_mut().for_each(|offsets| *offsets = Offsets::ANY);
            if !passes_through || (argument.ty().is_pointer() && call.memory_effects().writes_arguments) {
                self.escape(&targets);
            }
            if self.holds_address(call.ty()) {
                self.point(id, call, &targets);
            }
        }
    }

    /// The pattern of a call: what is known from before, and what is active now.
    fn pattern(&self, id: usize, call: Value) -> Vec<bool> {
        let before = self.instances[id].patterns.get(&call);
        let arguments = call.call_arguments().into_iter().enumerate();
        arguments
            .map(|(at, argument)| before.is_some_and(|pattern| pattern[at]) || self.varies(id, argument))
            .collect()
    }

    /// Starts again if a call that has been entered has a larger pattern now.
    fn check_patterns(&mut self) -> Result<(), Restart> {
        let mut result = Ok(());
        for id in 0..self.instances.len() {
            for (call, callee) in self.instances[id].callees.clone() {
                let pattern = self.pattern(id, call);
                if pattern != self.instances[callee].pattern {
                    self.instances[id].patterns.insert(call, pattern);
                    result = Err(Restart);
                }
            }
        }
        result
    }

    fn enter(&mut self, id: usize, call: Value, function: Function) -> Result<(), Restart> {
        let pattern = self.pattern(id, call);
        let callee = self.instance(function, pattern.clone());
        self.instances[id].patterns.insert(call, pattern);
        match self.instances[id].callees.insert(call, callee) {
            Some(before) if before != callee => return Err(Restart),
            before => self.changed |= before.is_none(),
        }
        self.instances[callee].live = true;
        for (argument, parameter) in call.call_arguments().into_iter().zip(function.arguments()) {
            if self.is_active(id, argument) {
                self.activate_value(callee, parameter);
            }
            let targets = self.targets(id, argument).clone();
            self.point(callee, parameter, &targets);
        }
        if let Some(result) = self.instances[callee].result() {
            if self.is_active(callee, result) {
                self.activate_value(id, call);
            }
            let targets = self.targets(callee, result).clone();
            self.point(id, call, &targets);
        }
        Ok(())
    }
}
