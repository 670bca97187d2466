//! What each instruction does to marks and pointers. Integers as wide as a pointer are followed like pointers,
//! since compilers copy pointers as integers.

use insitu_codegen::ir::inspect::Evolution;
use insitu_codegen::ir::{Function, Opcode, Type, Value};

use super::memory::join;
use super::{Access, Body, Flow, Object, Offsets, Origin, Restart, Role, Targets, accesses};
use crate::cfg::Cfg;
use crate::library::{self, Known};
use crate::request::Given;

/// No object has an address below this.
const PAGE: u64 = 4096;

/// The facts about a function that do not depend on its arguments.
pub fn body_of(function: Function) -> Body {
    let cfg = Cfg::new(function);
    let instructions = cfg.instructions();
    let evolution = Evolution::new(function);
    let addresses = instructions.iter().filter(|value| value.is(Opcode::GetElementPtr));
    let steps =
        addresses.map(|&address| (address, step_of(address, &evolution).unwrap_or(Offsets::ANY))).collect();
    Body { cfg, positions: instructions.iter().copied().zip(0..).collect(), instructions, steps }
}

/// What a `getelementptr` may add to its pointer.
fn step_of(address: Value, evolution: &Evolution) -> Option<Offsets> {
    let module = address.block()?.function().module();
    let (constant, terms) = address.offset_terms(module)?;
    let declared = field_length(address);
    terms.into_iter().try_fold(Offsets::exactly(constant), |sum, (index, scale)| {
        let (low, high) = evolution.signed_range(index, address)?;
        let (low, high) =
            declared.map_or((low, high), |length| (low.clamp(0, length - 1), high.clamp(0, length - 1)));
        // An index such as 2*i steps over every other element.
        let spacing = index.possible_bits(module)?.trailing_zeros().min(16);
        Some(sum.plus(Offsets::scaled(scale.checked_mul(1 << spacing)?, low >> spacing, high >> spacing)))
    })
}

/// The length of the array of scalars that an address indexes, if the address is only loaded from or stored to.
fn field_length(address: Value) -> Option<i128> {
    let array = address.pointee_type()?;
    let members = array.members()?;
    // Code that runs off the end of one row of a matrix into the next is common enough.
    let is_row = address
        .operand(0)
        .pointee_type()
        .is_some_and(|outer| outer != array && outer.array_element() != outer);
    let is_accessed =
        |user: Value| user.is(Opcode::Load) || (user.is(Opcode::Store) && user.operand(0) != address);
    let is_element =
        address.operand_count() == 3 && address.operand(1).is_null() && !address.operand(2).is_constant();
    (is_element && !is_row && members.len() > 1 && members[0].is_scalar() && address.users().all(is_accessed))
        .then_some(members.len() as i128)
}

impl Flow<'_> {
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
                self.derive_pointer(id, instruction, moved.collect());
            }
            _ => self.compute(id, instruction),
        }
        Ok(())
    }

    fn mark_value(&mut self, id: usize, value: Value) {
        self.changed |= self.instances[id].marked.insert(value);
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
        let ends_activity = self.activity && matches!(opcode, ICmp | FCmp | FPToSI | FPToUI);
        let has_value = !instruction.ty().is_void() && !instruction.ty().is_pointer();
        if has_value && !ends_activity && instruction.operands().any(|operand| self.is_marked(id, operand)) {
            self.mark_value(id, instruction);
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

    /// Whether an access may touch marked bytes.
    fn touches_marks(&self, id: usize, access: Access) -> bool {
        self.spans(id, access).into_iter().any(|(object, span)| self.memory.objects[object].is_marked(span))
    }

    /// A float in a varying argument is never part of its structure.
    fn is_varying_float(&self, id: usize, value: Value, access: Access) -> bool {
        value.ty().is_floating()
            && self.objects(id, access.address).any(|object| object.role() == Some(Role::Varying))
    }

    fn mark_memory(&mut self, id: usize, access: Access) -> Result<(), Restart> {
        self.mark_targets(id, access, false)
    }

    fn mark_targets(&mut self, id: usize, access: Access, may_stay_const: bool) -> Result<(), Restart> {
        let mut has_spread = false;
        for (object, span) in self.spans(id, access) {
            if may_stay_const && self.memory.objects[object].is_const() {
                continue;
            }
            has_spread |= !self.memory.objects[object].has_marks();
            self.changed |= self.memory.mark(object, span);
        }
        if has_spread { self.check_patterns() } else { Ok(()) }
    }

    /// Notes that a pointer lies in a varying argument.
    fn note_structure(&mut self, id: usize, access: Access) -> Result<(), Restart> {
        for (object, span) in self.spans(id, access) {
            let object = &mut self.memory.objects[object];
            if object.role() == Some(Role::Varying) && !object.structure.contains(&span) {
                let was_marked = object.marked.iter().any(|other| other.overlaps(span));
                object.structure.push(span);
                if was_marked {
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
        if self.touches_marks(id, access) || self.is_varying_float(id, load, access) {
            self.mark_value(id, load);
            // What comes from const memory has the tangent zero, but it is not linear.
            self.mark_targets(id, access, self.activity)?;
        }
        Ok(())
    }

    fn store(&mut self, id: usize, store: Value) -> Result<(), Restart> {
        let (access, value) = (accesses(store, self.module)[0], store.operand(0));
        let targets = self.targets(id, value).clone();
        if !targets.is_empty() && !self.is_marked(id, value) {
            for (object, span) in self.spans(id, access) {
                self.keep_pointer(object, span, &targets)?;
            }
        }
        if value.ty().is_pointer() {
            return self.note_structure(id, access);
        }
        if self.is_marked(id, value)
            || self.touches_marks(id, access)
            || self.is_varying_float(id, value, access)
        {
            self.mark_write(id, store, access, value)?;
        }
        Ok(())
    }

    /// Marks a write. Zeros are const as well as linear, so in a temporary they may cover both kinds of bytes.
    fn mark_write(&mut self, id: usize, write: Value, access: Access, written: Value) -> Result<(), Restart> {
        self.mark_value(id, write);
        let is_neutral = written.is_null() && self.objects(id, access.address).all(Object::is_local);
        if is_neutral { Ok(()) } else { self.mark_memory(id, access) }
    }

    fn keep_pointer(&mut self, object: usize, span: super::Span, targets: &Targets) -> Result<(), Restart> {
        let holder = &self.memory.objects[object];
        if !holder.is_local() || holder.escaped {
            self.escape(targets);
        }
        if self.memory.write_pointer(object, span, targets) {
            self.changed = true;
            self.check_patterns()?;
        }
        Ok(())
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
            let stored = self.memory.objects[source].pointers.iter().filter(|cell| cell.0.overlaps(read));
            let mut cells: Vec<_> = stored.cloned().collect();
            if !self.memory.objects[source].is_marked(read) {
                cells.push((read, self.memory.initial_pointer(source, read)));
            }
            for (target, written) in self.spans(id, to) {
                for (cell, targets) in cells.iter().filter(|cell| !cell.1.is_empty()) {
                    self.keep_pointer(target, cell.moved(written.starts.minus(read.starts)), targets)?;
                }
            }
        }
        let source_is_marked = self.touches_marks(id, from);
        if source_is_marked || self.touches_marks(id, to) {
            self.mark_value(id, call);
            self.mark_memory(id, to)?;
        }
        if source_is_marked { self.mark_memory(id, from) } else { Ok(()) }
    }

    /// Whether a copy reads marked memory.
    pub fn copies_marks(&self, id: usize, copy: Value) -> bool {
        self.touches_marks(id, accesses(copy, self.module)[1])
    }

    fn call(&mut self, id: usize, call: Value) -> Result<(), Restart> {
        match Known::of(call) {
            Some(Known::Allocate(_)) => self.allocate(id, call),
            Some(Known::Reallocate) => {
                self.allocate(id, call);
                let old = self.targets(id, call.operand(0)).clone();
                self.point(id, call, &old);
            }
            Some(Known::Copy { .. }) => self.copy(id, call)?,
            Some(Known::Fill) => {
                let access = accesses(call, self.module)[0];
                if self.touches_marks(id, access) {
                    self.mark_write(id, call, access, call.operand(1))?;
                }
            }
            Some(Known::Free | Known::Stack | Known::Hint) => {}
            None => {
                match (call.callee().filter(|callee| self.working.contains_key(callee)), self.given(id, call))
                {
                    (Some(callee), _) => self.enter(id, call, callee)?,
                    (None, Some(rule)) => self.follow_rule(id, call, rule)?,
                    (None, None) => self.call_outside(id, call),
                }
            }
        }
        Ok(())
    }

    fn follow_rule(&mut self, id: usize, call: Value, rule: &Given) -> Result<(), Restart> {
        self.mark_value(id, call);
        for (address, _) in call.call_arguments().into_iter().zip(&rule.varying).filter(|entry| *entry.1) {
            if address.ty().is_pointer() {
                self.mark_memory(id, Access { address, size: None, writes: true })?;
            }
        }
        Ok(())
    }

    fn call_outside(&mut self, id: usize, call: Value) {
        let arguments = call.call_arguments();
        let rounds = self.activity
            && call.ty().int_width().is_some()
            && library::operation(call).is_some_and(|name| {
                name.starts_with("fpto")
                    || name.ends_with("rint")
                    || name.ends_with("round")
                    || name == "is.fpclass"
            });
        if !rounds && arguments.iter().any(|&argument| self.is_marked(id, argument)) {
            self.mark_value(id, call);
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

    /// The pattern of a call: what is known from before, and what is marked now.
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
            if self.is_marked(id, argument) {
                self.mark_value(callee, parameter);
            }
            let targets = self.targets(id, argument).clone();
            self.point(callee, parameter, &targets);
        }
        if let Some(result) = self.instances[callee].result() {
            if self.is_marked(callee, result) {
                self.mark_value(id, call);
            }
            let targets = self.targets(callee, result).clone();
            self.point(id, call, &targets);
        }
        Ok(())
    }
}
