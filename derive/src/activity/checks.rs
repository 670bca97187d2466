//! What both transposition and differentiation demand of active values: they stay in active
//! arguments and temporaries, share no bytes with pointers, and decide no address.

use insitu_codegen::ir::{Opcode, Value};

use super::access::{Access, accesses, is_observable};
use super::analysis::Activity;
use super::memory::{Object, Origin, Role};
use super::span::Span;
use crate::error::{Outcome, Reason, Refusal};
use crate::library;
use crate::library::{Allocation, KnownCall};
use crate::site::Site;

/// Why these bytes cannot be active, if they cannot.
fn objection(object: &Object, span: Span) -> Option<Reason> {
    match object.origin {
        Origin::Argument { index, role: Role::Const(_), .. } => Some(Reason::ConstMemory(index)),
        Origin::Global(_) | Origin::Unknown => Some(Reason::ForeignMemory),
        _ if object.is_structure(span) => Some(Reason::MixedMemory),
        _ => None,
    }
}

impl Activity<'_> {
    /// Checks every instruction. A write to the wrong memory comes first, since it makes whatever else is read from
    /// there seem active, and that would be blamed in its place.
    pub fn check(&self) -> Outcome<()> {
        let writes_active = |&Site { id, value }: &Site| match KnownCall::of(value) {
            Some(KnownCall::Copy { .. }) => self.copies_active(id, value),
            _ => value.is(Opcode::Store) && self.is_active(id, value.operand(0)),
        };
        let (writes, others): (Vec<_>, Vec<_>) = self.instructions().partition(writes_active);
        writes.into_iter().try_for_each(|site| self.check_memory(site.id, site.value))?;
        self.instructions().try_for_each(|site| self.check_operands(site.id, site.value))?;
        others.into_iter().try_for_each(|site| self.check_memory(site.id, site.value))?;
        self.check_temporaries()
    }

    fn check_operands(&self, id: usize, instruction: Value) -> Outcome<()> {
        let active = instruction.operands().find(|&operand| self.is_active(id, operand));
        let is_call = instruction.is(Opcode::Call);
        let is_covered = || {
            self.instances[id].callees.contains_key(&instruction)
                || self.custom_rule(id, instruction).is_some()
        };
        match (active, KnownCall::of(instruction)) {
            (_, Some(KnownCall::Hint)) => Ok(()),
            (Some(_), Some(KnownCall::Fill)) if self.is_active(id, instruction.operand(1)) => {
                Err(Reason::Unsupported("filling memory with a byte that is not const").at(instruction))
            }
            (Some(_), Some(_)) => Err(Reason::Address.at(instruction)),
            (None, Some(_)) => Ok(()),
            (Some(condition), None) if instruction.is(Opcode::Br) => Err(self.branch_on(condition)),
            (Some(_), None) if !is_call && instruction.ty().is_pointer() => {
                Err(Reason::Address.at(instruction))
            }
            _ if !is_call
                || is_covered()
                || (self.differentiates
                    && (library::is_printing(instruction) || library::is_reading_text(instruction))) =>
            {
                Ok(())
            }
            _ => {
                let is_known = library::operation(instruction).is_some()
                    || instruction.callee().is_some_and(|callee| self.rules.operation(callee).is_some());
                let exposes = |argument: Value| match argument.ty().is_pointer() {
                    true => self.varies(id, argument),
                    false => !is_known && (self.is_active(id, argument) || self.hides_pointer(id, argument)),
                };
                if instruction.call_arguments().into_iter().any(exposes) {
                    Err(self.unknown_call(instruction))
                } else {
                    Ok(())
                }
            }
        }
    }

    /// Whether a const integer or record holds an address that leads to active memory. Many ABIs pass a pointer
    /// and a length as two integers.
    fn hides_pointer(&self, id: usize, value: Value) -> bool {
        let mut active = self.memory.reachable(self.targets(id, value));
        active.retain(|&object| self.memory.objects[object].holds_active());
        !self.is_active(id, value)
            && !active.is_empty()
            && self.addressed().iter().any(|object| active.contains(object))
    }

    fn branch_on(&self, condition: Value) -> Refusal {
        if self.differentiates { Reason::NoDerivative } else { Reason::Branch }.at(condition)
    }

    /// The refusal of a call that active values reach.
    pub fn unknown_call(&self, call: Value) -> Refusal {
        let name = library::callee_name(call);
        if self.differentiates { Reason::UnknownDerivative(name) } else { Reason::UnknownTranspose(name) }
            .at(call)
    }

    fn check_memory(&self, id: usize, instruction: Value) -> Outcome<()> {
        let mut touched = accesses(instruction, self.module);
        if let Some(rule) = self.custom_rule(id, instruction) {
            let active = instruction
                .call_arguments()
                .into_iter()
                .zip(&rule.active)
                .filter(|&(argument, &is_active)| is_active && argument.ty().is_pointer());
            touched.extend(active.map(|(address, _)| Access { address, size: None, writes: true }));
        }
        let moves_pointer = instruction.ty().is_pointer()
            || (instruction.is(Opcode::Store) && instruction.operand(0).ty().is_pointer());
        let is_copy = matches!(KnownCall::of(instruction), Some(KnownCall::Copy { .. }));
        for access in touched {
            let is_active = self.is_active(id, instruction)
                && (access.writes || !is_copy || self.copies_active(id, instruction));
            let spans = self.spans(id, access);
            if spans.is_empty() && is_made_up(access.address) {
                return Err(
                    Reason::Unsupported("an address that is computed from an integer").at(instruction)
                );
            }
            for (object, span) in spans {
                let object = &self.memory.objects[object];
                let is_plain = !is_observable(instruction);
                let fault = match is_active {
                    true if !is_plain => Some(Reason::Volatile),
                    true if self.differentiates && instruction.is(Opcode::Load) && object.is_const() => None,
                    true => objection(object, span),
                    false
                        if object.role() == Some(Role::Active)
                            && !object.structure.iter().any(|cell| cell.matches(span))
                            && !object.is_const_member(span) =>
                    {
                        Some(Reason::MixedMemory)
                    }
                    false if !object.is_active(span) || (object.published && moves_pointer) => None,
                    false if is_plain => Some(Reason::MixedMemory),
                    false => Some(Reason::Volatile),
                };
                fault.map_or(Ok(()), |reason| Err(reason.at(instruction)))?;
            }
        }
        self.check_stored_pointer(id, instruction)
    }

    /// A pointer that outside code can read must keep to its kind of memory.
    fn check_stored_pointer(&self, id: usize, store: Value) -> Outcome<()> {
        if !store.is(Opcode::Store) {
            return Ok(());
        }
        let (pointer, place) = (store.operand(0), store.operand(1));
        let fits = |holder: &Object| match holder.role() {
            Some(Role::Result) => true,
            _ if !pointer.ty().is_pointer() => !holder.is_const() || !self.hides_pointer(id, pointer),
            role if role == Some(Role::Active) || holder.published => self
                .objects(id, pointer)
                .all(|target| target.role() == Some(Role::Active) || target.is_local()),
            _ => (holder.is_local() && !holder.escaped) || !self.varies(id, pointer),
        };
        if self.objects(id, place).all(fits) { Ok(()) } else { Err(Reason::Lifetime.at(store)) }
    }

    fn check_temporaries(&self) -> Outcome<()> {
        for object in self.memory.objects.iter().filter(|object| object.holds_active()) {
            if let Origin::Local { site, .. } = object.origin
                && (object.escaped || Allocation::of(site).is_none())
            {
                return Err(Reason::Lifetime.at(site));
            }
        }
        for Site { id, value: call } in self.instructions() {
            let lost = match KnownCall::of(call) {
                Some(KnownCall::Reallocate) => self.objects(id, call.operand(0)).any(Object::holds_active),
                Some(KnownCall::Free) if !self.differentiates => {
                    self.objects(id, call.operand(0)).any(|object| object.role() == Some(Role::Active))
                }
                _ => false,
            };
            if lost {
                return Err(Reason::Lifetime.at(call));
            }
        }
        Ok(())
    }
}

/// Whether an address is derived from an integer or a vector, where its provenance may have been lost.
fn is_made_up(address: Value) -> bool {
    match address.opcode() {
        Some(Opcode::GetElementPtr) => is_made_up(address.operand(0)),
        opcode => matches!(opcode, Some(Opcode::IntToPtr | Opcode::ExtractElement)),
    }
}
