//! An independent check of the use of cells. It knows nothing of windows, lives or evictions.
//!
//! A stretch of instructions is run symbolically with the array as memory. Its behaviour is what every other
//! instruction reads, and what each element that it writes holds in the end. Two stretches with one behaviour
//! are interchangeable if nothing else in them can access the array, and control cannot leave them.

use std::collections::BTreeMap;

use insitu_codegen::ir::{Aliases, Effect, Footprint, Opcode, Type, Value};
use rustc_hash::{FxHashMap, FxHashSet};

/// Elements of one type that lie side by side with a given one, so that any two are the same or do not overlap.
#[derive(Clone, Copy)]
pub(super) struct Array {
    element: Footprint,
    pub ty: Type,
}

fn accessed_type(access: Value) -> Type {
    if access.is(Opcode::Store) { access.operand(0).ty() } else { access.ty() }
}

impl Array {
    /// The array that a load or store accesses.
    pub fn of(access: Value) -> Option<Array> {
        Some(Array { element: access.footprint().filter(|it| it.size > 0)?, ty: accessed_type(access) })
    }

    pub fn base(self) -> Value {
        self.element.base
    }

    pub fn element_bytes(self) -> u64 {
        self.element.size
    }

    /// The offset of the element that an instruction loads or stores.
    pub fn offset_of(self, instruction: Value) -> Option<i64> {
        let Footprint { mut base, mut offset, .. } = instruction.footprint()?;
        // A base register of its own is a pin on the array's address, or on one at a constant offset from it.
        while base != self.base() {
            offset += match base.offset_terms(instruction.block()?.function().module()) {
                Some((constant, terms)) if terms.is_empty() => constant,
                None if base.is_pin() => 0,
                _ => return None,
            };
            base = base.operand(0);
        }
        let is_element = offset.abs_diff(self.element.offset).is_multiple_of(self.element.size);
        (is_element && accessed_type(instruction) == self.ty).then_some(offset)
    }
}

#[derive(Clone, Copy, PartialEq, Debug)]
enum Symbol {
    /// What the array held at this offset when the stretch began.
    Initial(i64),
    Of(Value),
}

pub(super) struct Behaviour {
    /// The operations in order, each with its operands.
    operations: Vec<(Value, Vec<Symbol>)>,
    written: BTreeMap<i64, Symbol>,
}

impl Behaviour {
    /// There is none if a loaded value is read after the stretch. With
    /// `aliases`, there is also none if anything else may access the array or has effects.
    pub fn of(instructions: &[Value], array: Array, aliases: Option<&Aliases>) -> Option<Behaviour> {
        let mut behaviour = Behaviour { operations: Vec::new(), written: BTreeMap::new() };
        let mut loaded: FxHashMap<Value, Symbol> = FxHashMap::default();
        let (mut own, mut others) = (Vec::new(), Vec::new());
        for &instruction in instructions {
            let symbol = |operand: Value| loaded.get(&operand).copied().unwrap_or(Symbol::Of(operand));
            // The original has no such statement, since it ends a region.
            if aliases.is_none() && instruction.is_pin() {
                loaded.insert(instruction, symbol(instruction.operand(0)));
                continue;
            }
            let Some(offset) = array.offset_of(instruction) else {
                others.extend((instruction.effect() != Effect::Pure).then_some(instruction));
                // Addresses at constant offsets are made anew, and read no element.
                if !instruction.is(Opcode::GetElementPtr)
                    || instruction.operands().skip(1).any(|it| !it.is_constant())
                {
                    behaviour.operations.push((instruction, instruction.operands().map(symbol).collect()));
                }
                continue;
            };
            own.push(instruction);
            if instruction.is(Opcode::Store) {
                behaviour.written.insert(offset, symbol(instruction.operand(0)));
            } else {
                let content = behaviour.written.get(&offset).copied();
                loaded.insert(instruction, content.unwrap_or(Symbol::Initial(offset)));
            }
        }
        let inside: FxHashSet<Value> = instructions.iter().copied().collect();
        let stays_inside = loaded.keys().flat_map(|load| load.users()).all(|user| inside.contains(&user));
        let is_undisturbed = aliases.is_none_or(|aliases| {
            own.iter().all(|access| access.is_simple_access())
                && others.iter().all(|&other| own.iter().all(|&access| !aliases.may_alias(other, access)))
        });
        (stays_inside && is_undisturbed).then_some(behaviour)
    }

    /// The first thing that this does and `original` does not, if there is any.
    pub fn difference(&self, original: &Behaviour) -> Option<String> {
        for ((operation, operands), old) in self.operations.iter().zip(&original.operations) {
            if *operation != old.0 {
                return Some(format!("`{operation}` stands in the place of `{}`", old.0));
            }
            if *operands != old.1 {
                return Some(format!("`{operation}` reads another value"));
            }
        }
        if self.operations.len() != original.operations.len() {
            return Some("the number of operations differs".to_owned());
        }
        let mut offsets = self.written.keys().chain(original.written.keys());
        let offset = offsets.find(|offset| self.written.get(offset) != original.written.get(offset))?;
        Some(format!("the element at offset {offset} ends with another value"))
    }
}
