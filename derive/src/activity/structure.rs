//! Tells the lengths and positions inside an active argument from its numbers.
//!
//! An active argument may be a record such as a `std::vector` or a filter's state. Its pointers are const. So
//! is an integer in it that is used to count or to index, provided that the record also holds pointers or floats
//! and the integer overlaps none of the floats. So is every integer that the record's type declares beside floats. A
//! plain array of integers has no such structure.

use insitu_codegen::ir::{Opcode, Value};
use rustc_hash::{FxHashMap, FxHashSet};

use super::access::accesses;
use super::analysis::Activity;
use super::memory::Role;
use super::span::Span;
use crate::library;
use crate::library::KnownCall;
use crate::site::Site;

/// Whether an integer is used as a count, an index or an address. Among floats any arithmetic shows that.
fn counts(integer: Value, among_floats: bool) -> bool {
    use Opcode::*;
    let mut seen = FxHashSet::default();
    let mut pending = vec![integer];
    while let Some(value) = pending.pop() {
        for user in value.users().filter(|&user| seen.insert(user)) {
            match user.opcode() {
                Some(ICmp | GetElementPtr | SIToFP | UIToFP | Alloca | IntToPtr) => return true,
                Some(Add | Sub | Mul | SDiv | UDiv | SRem | URem) if among_floats => return true,
                Some(Call)
                    if KnownCall::of(user).is_some()
                        || (among_floats && library::operation(user).is_none()) =>
                {
                    return true;
                }
                _ if user.ty().int_width().is_some() => pending.push(user),
                _ => {}
            }
        }
    }
    false
}

impl Activity<'_> {
    /// Adds the counting integers of records to their structure, and tells whether there were new ones.
    pub(super) fn find_counters(&mut self) -> bool {
        let mut floats: FxHashMap<usize, Vec<Span>> = FxHashMap::default();
        let mut integers = Vec::new();
        for Site { id, value: access } in
            self.instructions().filter(|&Site { id, value: access }| self.is_active(id, access))
        {
            let value = match access.opcode() {
                Some(Opcode::Load) => access,
                Some(Opcode::Store) => access.operand(0),
                _ => continue,
            };
            for (object, span) in self.spans(id, accesses(access, self.module)[0]) {
                if value.ty().is_floating() {
                    floats.entry(object).or_default().push(span);
                } else {
                    integers.push((object, span, access, value));
                }
            }
        }
        let mut found = false;
        let records =
            if floats.is_empty() || integers.is_empty() { FxHashMap::default() } else { self.records() };
        for (object, span, access, value) in integers {
            let size = self.module.bytes_of(value.ty());
            let is_declared = || {
                records
                    .get(&object)
                    .into_iter()
                    .flatten()
                    .any(|records| records.is_integer_beside_floats(span, size, self.module))
            };
            let floats = floats.get(&object).map_or(&[][..], Vec::as_slice);
            let object = &mut self.memory.objects[object];
            let is_record =
                object.role() == Some(Role::Active) && !(floats.is_empty() && object.structure.is_empty());
            if is_record
                && !object.structure.contains(&span)
                && !floats.iter().any(|float| float.overlaps(span))
                && ((value == access && counts(value, !floats.is_empty()))
                    || (!floats.is_empty() && is_declared()))
            {
                object.structure.push(span);
                found = true;
            }
        }
        found
    }
}
