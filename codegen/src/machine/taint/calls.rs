//! What a callee's timing tells about the caller's values.
//!
//! A callee's [`Leakage`] speaks of its own inputs. At a call, a register stands for what the caller holds there,
//! and the memory behind a pointer argument for the caller's object. So a function is judged alike whether its
//! helper is called or inlined.

use std::ops::Range;

use rustc_hash::FxHashSet;

use super::builder::{Builder, Facts};
use super::graph::{ARGUMENT_BYTES, Holder, Node, Observation};
use crate::ir::{Function, Opcode, Value};
use crate::leakage::{Channel, Input, Leakage, Origin, Sighting, holder_of};
use crate::machine::accesses::{FAR, MemoryAccess, Object, Storage};
use crate::machine::snapshot::{Access, Kind, Operand};

/// The routines of the C library and of Arm's run time that follow their first arguments, and how many.
const BULK_ROUTINES: [(&str, usize); 5] =
    [("memcpy", 2), ("memmove", 2), ("memset", 1), ("memclr", 1), ("bzero", 1)];

fn bulk_pointers(name: &str) -> Option<usize> {
    let name = name.trim_start_matches("__aeabi").trim_start_matches('_').trim_end_matches(['4', '8']);
    BULK_ROUTINES.iter().find(|(known, _)| *known == name).map(|&(_, count)| count)
}

/// Whether such a routine gets a varying place in a global or a local. That address depends on its index alone, and
/// in machine code would look like a pointer argument.
pub fn copies_by_index(function: Function) -> bool {
    let mut pending: Vec<(Value, bool)> = Vec::new();
    for call in function.instructions() {
        let Some(name) = call.callee().map(Function::name) else { continue };
        let routine = name.strip_prefix("llvm.").and_then(|rest| rest.split('.').next()).unwrap_or(&name);
        let count = bulk_pointers(routine).unwrap_or(0);
        pending.extend(call.operands().take(count).map(|pointer| (pointer, false)));
    }
    let mut seen = FxHashSet::default();
    while let Some((pointer, varies)) = pending.pop() {
        match pointer.opcode() {
            _ if pointer.is_argument() || !seen.insert((pointer, varies)) => {}
            Some(Opcode::GetElementPtr) => {
                let is_indexed = pointer.operands().skip(1).any(|index| !index.is_constant());
                pending.push((pointer.operand(0), varies || is_indexed));
            }
            Some(Opcode::Phi | Opcode::Select) => {
                pending.extend(
                    pointer.operands().filter(|each| each.ty().is_pointer()).map(|each| (each, true)),
                );
            }
            Some(Opcode::Load | Opcode::Call | Opcode::Invoke) => {}
            None | Some(Opcode::Alloca) if !varies => {}
            _ => return true,
        }
    }
    false
}

/// One call, with the objects that its pointer arguments point into.
pub struct Call<'a> {
    pub facts: &'a Facts<'a>,
    pub pointees: Vec<MemoryAccess>,
}

impl Call<'_> {
    fn argument_registers(&self) -> impl Iterator<Item = &Operand> {
        let others = Access::RESERVED | Access::STACK_POINTER;
        let operands = self.facts.instruction.operands.iter();
        operands.filter(move |it| {
            it.access.contains(Access::READ | Access::IMPLICIT) && !it.access.intersects(others)
        })
    }
}

impl Builder {
    /// Observes what the callee does, and gives what its result depends on.
    pub fn enter(&mut self, call: &Call, callee: &Leakage) -> Vec<Node> {
        let here = call.facts.sighting();
        for (channel, input, there) in callee.sightings() {
            let nodes = self.passed(call, input);
            let node = self.join(nodes);
            let sighting = Sighting {
                count: here.count * there.count,
                is_in_loop: here.is_in_loop || there.is_in_loop,
                by: there.by.clone(),
            };
            self.graph.observations.push(Observation { channel, node, sighting });
        }
        for pointer in callee.pointers() {
            let nodes = self.passed(call, pointer);
            self.graph.followed.extend(nodes);
        }
        callee.results().iter().flat_map(|input| self.passed(call, input)).collect()
    }

    /// Observes the pointers that a routine such as `memcpy` follows.
    pub fn enter_bulk_routine(&mut self, call: &Call, name: &str) {
        let Some(count) = bulk_pointers(name) else { return };
        let mut positions: Vec<u32> = call.argument_registers().map(|operand| operand.position).collect();
        positions.dedup();
        for index in 0..count {
            // Each of them has two arguments at least. With fewer registers, those are on the stack.
            let nodes = if positions.len() >= 2 {
                self.operands(call.facts.instruction, |operand| operand.position == positions[index])
            } else {
                let start = ARGUMENT_BYTES * index as i32;
                self.on_stack(call, start..start + ARGUMENT_BYTES)
            };
            let pointer = self.join(nodes);
            if !self.copies_by_index {
                self.graph.followed.push(pointer);
            }
            self.observe(Channel::Address, vec![pointer], call.facts);
        }
    }

    /// The caller's values that an input of the callee stands for.
    fn passed(&mut self, call: &Call, input: &Input) -> Vec<Node> {
        match &input.origin {
            Origin::Register { unit, .. } if call.argument_registers().any(|it| it.register == *unit) => {
                vec![self.held(Holder::Unit(*unit))]
            }
            Origin::Register { .. } => Vec::new(),
            Origin::Stack => self.on_stack(call, input.bytes.clone()),
            Origin::Result(name) => vec![Node::Returned(self.graph.number(name))],
            Origin::Memory(path) => {
                let mut nodes = Vec::new();
                for (object, offsets) in self.objects(call, path) {
                    let shifted = |byte: i32, by: i32| byte.saturating_add(by).clamp(-FAR, FAR);
                    let bytes =
                        shifted(input.bytes.start, offsets.start)..shifted(input.bytes.end, offsets.end - 1);
                    nodes.push(self.load(call.facts.at, &MemoryAccess::load(object, bytes)));
                }
                nodes
            }
        }
    }

    fn on_stack(&mut self, call: &Call, bytes: Range<i32>) -> Vec<Node> {
        // A tail call finds its arguments where the caller's own were.
        if call.facts.instruction.is(Kind::RETURN) {
            let object = Object { storage: Storage::StackArgument, name: 0, instance: 0 };
            return vec![self.load(call.facts.at, &MemoryAccess::load(object, bytes))];
        }
        Holder::arguments(bytes).map(|word| self.held(word)).collect()
    }

    /// The caller's objects that a path of the callee may name, each with the offsets at which the callee's may begin.
    fn objects(&mut self, call: &Call, path: &str) -> Vec<(Object, Range<i32>)> {
        if let Some(number) = path.strip_prefix('%') {
            let pointees = call.pointees.iter().filter(|pointee| pointee.argument == number.parse().ok());
            return pointees.map(|pointee| (pointee.object, pointee.bytes.clone())).collect();
        }
        let mut paths = vec![path.to_owned()];
        if let Some((holder, offset)) = holder_of(path) {
            paths.clear();
            for (holder, offsets) in self.objects(call, holder) {
                let offset = offset + i64::from(offsets.start);
                paths.push(format!("[{}+{offset}]", self.graph.names[holder.name as usize]));
            }
        }
        let object =
            |path: &String| Object { storage: Storage::Other, name: self.graph.number(path), instance: 0 };
        paths.iter().map(object).map(|object| (object, 0..1)).collect()
    }
}
